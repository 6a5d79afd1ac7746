//! The operators on integers, for instructions and conditions alike. What is not linear is a function of which only a
//! little is known, so the true result is always among those that the solver allows.

use std::cell::RefCell;

use cerisier_isa::{Operator, hash};
use cerisier_smt::{Function, Int, Sort, Term, Terms};

use crate::word::{Word, machine_int, solver_int};

/// A longer constant is not worked with, to bound the time of a step.
const MAX_BITS: u64 = 1 << 20;
/// The same for a factor, a divisor or a shift, which the solver multiplies by.
const MAX_FACTOR_BITS: u32 = 1 << 10;

pub struct Arithmetic<'t> {
    terms: &'t Terms<'t>,
    hash: Function<'t>,
    opaque: RefCell<Vec<(Operator, Function<'t>)>>,
}

impl<'t> Arithmetic<'t> {
    pub fn new(terms: &'t Terms<'t>) -> Arithmetic<'t> {
        Arithmetic { terms, hash: terms.function("hash", Sort::Int), opaque: RefCell::default() }
    }

    pub fn hash(&self, word: Word<'t>) -> Term<'t> {
        match word.as_known() {
            Some(word) => self.terms.int(solver_int(&hash::word(&word))),
            None => self.terms.apply(self.hash, &word.fields()),
        }
    }

    /// That the operation has a result, and that result.
    pub fn apply(&self, operator: Operator, x: Term<'t>, y: Term<'t>) -> (Term<'t>, Term<'t>) {
        let has_result = match operator {
            Operator::Div | Operator::Rem => !y.equals(0),
            Operator::Concat => x.at_least(0) & y.at_least(0),
            Operator::Shl | Operator::Shr => y.at_least(0),
            _ => self.terms.truth(true),
        };
        let exact = || self.of_constants(operator, x, y);
        (has_result, linear(operator, x, y).or_else(exact).unwrap_or_else(|| self.opaque(operator, x, y)))
    }

    fn of_constants(&self, operator: Operator, x: Term<'t>, y: Term<'t>) -> Option<Term<'t>> {
        let result = operator.apply(&machine_int(x.as_int()?)?, &machine_int(y.as_int()?)?).ok()?;
        (result.bits() <= MAX_BITS).then(|| self.terms.int(solver_int(&result)))
    }

    fn opaque(&self, operator: Operator, x: Term<'t>, y: Term<'t>) -> Term<'t> {
        let mut functions = self.opaque.borrow_mut();
        let index = functions.iter().position(|(known, _)| *known == operator).unwrap_or_else(|| {
            functions.push((operator, self.terms.function(format!("{operator:?}"), Sort::Int)));
            functions.len() - 1
        });
        let arguments = if operator == Operator::Mul { [x.min(y), x.max(y)] } else { [x, y] };
        let result = self.terms.apply(functions[index].1, &arguments);
        if !matches!(operator, Operator::Mod | Operator::Rem) {
            return result;
        }
        // The true remainder lies in [0, y) here, so moving any other value into that range loses nothing.
        let is_natural = y.at_least(1) & (x.at_least(0) | (operator == Operator::Mod));
        let wrapped = x.within(y, y.times(2)).choose(x - y, result.within(0, y).choose(result, 0));
        is_natural.choose(x.within(0, y).choose(x, wrapped), result)
    }
}

fn linear<'t>(operator: Operator, x: Term<'t>, y: Term<'t>) -> Option<Term<'t>> {
    let factor = |term: Term<'t>| {
        term.as_int().filter(|int| machine_int(int).is_some_and(|int| int.bits() <= MAX_FACTOR_BITS.into()))
    };
    let power =
        || y.as_u32().filter(|&count| count <= MAX_FACTOR_BITS).map(|count| Int::ONE << count as usize);
    let divisor = || factor(y).filter(|divisor| !divisor.is_zero());
    let truncated = |divisor: &Int| {
        let size = divisor * divisor.signum();
        x.at_least(0).choose(x.quotient(&size), -(-x).quotient(&size)).times(divisor.signum())
    };
    Some(match operator {
        Operator::Add => x + y,
        Operator::Sub => x - y,
        Operator::Eq => x.equals(y).choose(1, 0),
        Operator::Ne => x.equals(y).choose(0, 1),
        Operator::Lt => x.below(y).choose(1, 0),
        Operator::Le => x.at_most(y).choose(1, 0),
        Operator::Gt => y.below(x).choose(1, 0),
        Operator::Ge => y.at_most(x).choose(1, 0),
        _ if x.as_int().and(y.as_int()).is_some() => return None,
        Operator::Mul => {
            factor(x).map(|k| y.times(k.clone())).or_else(|| Some(x.times(factor(y)?.clone())))?
        }
        Operator::Div => truncated(divisor()?),
        Operator::Rem => x - truncated(divisor()?).times(divisor()?.clone()),
        Operator::Mod => match factor(y)? {
            divisor if divisor.is_zero() => x,
            divisor if *divisor > Int::ZERO => x.modulo(divisor),
            divisor => -(-x).modulo(&-divisor),
        },
        Operator::Shl => x.times(power()?),
        Operator::Shr => x.quotient(&power()?),
        _ => return None,
    })
}
