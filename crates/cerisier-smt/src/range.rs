//! What is known of a choice whichever way it goes. Without that, a bound on n choices in a row takes 2^n cases.

use rustc_hash::FxHashMap;

use crate::form::{Form, Sum, Var};
use crate::number::Number;

/// The most that a range may cost. Its numbers could grow with each choice, and this work is not counted.
const MAX_COST: u64 = 16;

/// A value is `base` plus something from `low` to `high`.
#[derive(Clone)]
pub struct Range {
    pub base: Form,
    pub low: Number,
    pub high: Number,
}

#[derive(Default)]
pub struct Ranges(FxHashMap<Var, Range>);

impl Ranges {
    /// Notes that `var` is always one of two sums, and returns its range if theirs have the same base.
    pub fn either(&mut self, var: Var, first: &Sum, second: &Sum) -> Option<Range> {
        let (first, second) = (self.of(first)?, self.of(second)?);
        if first.base != second.base {
            return None;
        }
        let range =
            Range { base: first.base, low: first.low.min(second.low), high: first.high.max(second.high) };
        self.0.insert(var, range.clone());
        Some(range)
    }

    fn of(&self, sum: &Sum) -> Option<Range> {
        let (mut base, mut low, mut high) = (Form::default(), sum.constant.clone(), sum.constant.clone());
        for (var, weight) in &sum.form.0 {
            let Some(range) = self.0.get(var) else {
                base.0.push((*var, weight.clone()));
                continue;
            };
            base.0.extend(range.base.times(weight));
            let (first, second) = (weight * &range.low, weight * &range.high);
            (low, high) = (&low + (&first).min(&second), &high + (&first).max(&second));
        }
        let base = Form::total(base.0);
        (base.cost() + low.cost() + high.cost() <= MAX_COST).then_some(Range { base, low, high })
    }
}
