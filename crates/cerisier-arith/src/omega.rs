//! Decides a conjunction of atoms over the integers, by Pugh's Omega test, and gives a model.

use std::collections::BTreeMap;

use dashu_int::ops::Abs;

use crate::budget::{Allowance, GaveUp};
use crate::number::{ceiling, floor};
use crate::{Atom, Linear, Number, Relation, Var};

/// The atoms that one query may look at, summed over its steps.
const FUEL: usize = 200_000;
/// The most nested steps, which keeps the stack small.
const MAX_DEPTH: usize = 400;

/// A value for each variable. One that is missing is 0.
#[derive(Default)]
pub struct Model(BTreeMap<Var, Number>);

impl Model {
    pub fn value(&self, term: &Linear) -> Number {
        term.evaluate(|var| self.get(var))
    }

    pub fn get(&self, var: Var) -> Number {
        self.0.get(&var).cloned().unwrap_or_default()
    }

    pub fn with(mut self, var: Var, value: Number) -> Model {
        self.0.insert(var, value);
        self
    }
}

type Outcome = Result<Option<Model>, GaveUp>;

pub fn solve(atoms: Vec<Atom>, allowance: Allowance) -> Outcome {
    let (avoided, atoms): (Vec<_>, _) =
        atoms.into_iter().partition(|atom| atom.relation == Relation::NonZero);
    Solver { fuel: FUEL, depth: 0, allowance }.avoiding(atoms, &avoided)
}

/// How much longer a step here takes over a summand than a copy does.
const STEP_COST: u64 = 3;

fn weight<'a>(terms: impl IntoIterator<Item = &'a Linear>) -> u64 {
    terms.into_iter().map(Linear::weight).sum()
}

struct Solver<'a> {
    fuel: usize,
    depth: usize,
    allowance: Allowance<'a>,
}

impl Solver<'_> {
    fn nested(&mut self, size: usize, step: impl FnOnce(&mut Solver) -> Outcome) -> Outcome {
        self.fuel = self.fuel.checked_sub(size + 1).filter(|_| self.depth < MAX_DEPTH).ok_or(GaveUp)?;
        self.depth += 1;
        let outcome = step(self);
        self.depth -= 1;
        outcome
    }

    /// Splits a disequality only when a model runs into it.
    fn avoiding(&mut self, atoms: Vec<Atom>, avoided: &[Atom]) -> Outcome {
        let Some(model) = self.convex(atoms.clone())? else { return Ok(None) };
        self.allowance.pay(weight(avoided.iter().map(|atom| &atom.term)))?;
        let Some(hit) = avoided.iter().find(|atom| model.value(&atom.term).is_zero()) else {
            return Ok(Some(model));
        };
        self.any([hit.term.at_least(1), hit.term.below(0)], |solver, side| {
            solver.avoiding([&atoms[..], &[side]].concat(), avoided)
        })
    }

    fn any(
        &mut self,
        cases: impl IntoIterator<Item = Atom>,
        solve: impl Fn(&mut Solver, Atom) -> Outcome,
    ) -> Outcome {
        cases
            .into_iter()
            .find_map(|case| self.nested(0, |solver| solve(solver, case)).transpose())
            .transpose()
    }

    fn convex(&mut self, atoms: Vec<Atom>) -> Outcome {
        self.allowance.pay(STEP_COST * weight(atoms.iter().map(|atom| &atom.term)))?;
        self.nested(atoms.len(), |solver| {
            let Some(atoms) = tidied(atoms) else { return Ok(None) };
            let equalities = atoms.iter().filter(|atom| atom.relation == Relation::Zero);
            let pivots =
                equalities.flat_map(|atom| atom.term.terms().iter().map(move |term| (term, &atom.term)));
            match pivots.min_by_key(|((_, factor), _)| factor.abs()) {
                Some(((var, factor), term)) => solver.substitute(&atoms, *var, &(term * factor.signum())),
                None if atoms.is_empty() => Ok(Some(Model::default())),
                None => solver.project(atoms),
            }
        })
    }

    /// Uses `zero == 0`, where `var` has the smallest coefficient, and a positive one.
    fn substitute(&mut self, atoms: &[Atom], var: Var, zero: &Linear) -> Outcome {
        let factor = zero.coefficient(var).expect("the pivot is in its equality");
        let quotient = zero.without(var).divided(factor);
        // Without a unit coefficient, this change of variable is a step of Euclid's algorithm on the equality.
        let value = if factor.is_one() { -quotient } else { Linear::var(var) - quotient };
        let uses = atoms.iter().filter(|atom| atom.term.coefficient(var).is_some()).count();
        self.allowance.pay(value.weight().saturating_mul(uses as u64))?;
        let model =
            self.convex(atoms.iter().map(|atom| atom.map(|term| term.replace(var, &value))).collect())?;
        Ok(model.map(|model| {
            let value = model.value(&value);
            model.with(var, value)
        }))
    }

    /// Takes one variable out of a set of inequalities.
    fn project(&mut self, atoms: Vec<Atom>) -> Outcome {
        let (var, is_exact) = easiest(&atoms);
        let bounds = |sign: Number| -> Vec<(Number, Linear)> {
            let bounds =
                atoms.iter().filter_map(|atom| Some((atom.term.coefficient(var)? * &sign, &atom.term)));
            bounds
                .filter(|(factor, _)| *factor > Number::ZERO)
                .map(|(factor, term)| (factor, term.without(var)))
                .collect()
        };
        let (lower, upper) = (bounds(Number::ONE), bounds(Number::NEG_ONE));
        if lower.len() * upper.len() > self.fuel {
            return Err(GaveUp);
        }
        for (near, far) in [(&lower, &upper), (&upper, &lower)] {
            let factors: u64 = far.iter().map(|(factor, _)| Linear::from(factor).size()).sum();
            self.allowance.pay(weight(near.iter().map(|(_, rest)| rest)).saturating_mul(factors))?;
        }
        // The real shadow is necessary. The dark one leaves room for an integer, and so is sufficient.
        let shadow = |is_dark: bool| {
            let pairs = lower.iter().flat_map(|low| upper.iter().map(move |high| (low, high)));
            let pairs = pairs.map(|((a, low), (b, high))| {
                (low * b.clone()).plus(a, high).at_least(if is_dark {
                    (a - 1) * (b - 1)
                } else {
                    Number::ZERO
                })
            });
            atoms.iter().filter(|atom| atom.term.coefficient(var).is_none()).cloned().chain(pairs).collect()
        };
        if let Some(model) = self.convex(shadow(true))? {
            let least = lower.iter().map(|(a, low)| ceiling(&-model.value(low), a)).max();
            let most = upper.iter().map(|(b, high)| floor(&model.value(high), b)).min();
            let value = most.into_iter().fold(least.into_iter().fold(Number::ZERO, Number::max), Number::min);
            return Ok(Some(model.with(var, value)));
        }
        if is_exact || self.convex(shadow(false))?.is_none() {
            return Ok(None);
        }
        // What is left lies close to one of the bounds. The side with fewer such planes is tried.
        let planes = |near: &[(Number, Linear)],
                      far: &[(Number, Linear)],
                      sign: i32|
         -> Vec<(Linear, Number)> {
            let largest = far.iter().map(|(b, _)| b).max().expect("an inexact shadow has both bounds");
            let plane = |(a, rest): &(Number, Linear)| {
                (rest.plus(&(a * sign), &Linear::var(var)), floor(&(a * largest - a - largest), largest) + 1)
            };
            near.iter().map(plane).collect()
        };
        let sides = [planes(&lower, &upper, 1), planes(&upper, &lower, -1)].into_iter();
        let planes = sides.min_by_key(|planes| planes.iter().map(|(_, count)| count).sum::<Number>());
        let splinters = planes.into_iter().flatten().flat_map(|(term, count)| {
            (0i64..).take_while(move |&gap| Number::from(gap) < count).map(move |gap| term.equals(gap))
        });
        self.any(splinters, |solver, splinter| solver.convex([&atoms[..], &[splinter]].concat()))
    }
}

/// Keeps the tightest of parallel inequalities, and joins opposite ones that meet. `None` is a contradiction.
fn tidied(atoms: Vec<Atom>) -> Option<Vec<Atom>> {
    let (mut kept, mut tightest) = (Vec::new(), BTreeMap::<Linear, Number>::new());
    for atom in atoms.into_iter().map(Atom::reduced) {
        match atom.truth() {
            Some(false) => return None,
            Some(true) => {}
            None if atom.relation == Relation::Zero => kept.push(atom),
            None => {
                let offset = atom.term.offset();
                let known = tightest.entry(atom.term.slope()).or_insert_with(|| offset.clone());
                *known = offset.min(known).clone();
            }
        }
    }
    for (slope, offset) in &tightest {
        match tightest.get(&-slope).map(|opposite| offset + opposite) {
            Some(room) if room < Number::ZERO => return None,
            Some(room) if room.is_zero() => kept.push(slope.equals(-offset)),
            _ => kept.push(slope.at_least(-offset)),
        }
    }
    Some(kept)
}

/// The variable that is cheapest to project, and whether its two shadows are the same.
fn easiest(atoms: &[Atom]) -> (Var, bool) {
    // For each side: the number of bounds, and whether one has a coefficient other than 1.
    let mut sides = BTreeMap::<Var, [(usize, bool); 2]>::new();
    for (var, factor) in atoms.iter().flat_map(|atom| atom.term.terms()) {
        let (count, is_scaled) = &mut sides.entry(*var).or_default()[usize::from(*factor < Number::ZERO)];
        *count += 1;
        *is_scaled |= !factor.abs().is_one();
    }
    let costs = sides.into_iter().map(|(var, [low, high])| (low.1 && high.1, low.0 * high.0, var));
    let (is_inexact, _, var) = costs.min().expect("each atom has a variable");
    (var, !is_inexact)
}
