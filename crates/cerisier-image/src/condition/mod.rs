//! Expressions that read the machine. They are kept in postfix order, so only a quantifier recurses, to a fixed depth.

mod direction;
mod evaluate;
mod ghost;
mod part;
mod roles;
mod state;
mod term;
mod text;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use direction::Direction;
pub use evaluate::Excess;
pub use ghost::Ghost;
pub use part::Part;
pub use state::State;
pub use term::{Binder, Field, SealedSet, Term};

/// An expression over the machine's state, with its names already resolved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Term>", into = "Vec<Term>")]
pub struct Condition {
    terms: Vec<Term>,
    /// For each term, whether it is inside an `old(…)`. Empty if there is none.
    past: Vec<bool>,
    /// For each term, the quantifier, `&&`, `||` or `==>` whose last operand starts just after it. Empty if there
    /// is no quantifier.
    guards: Vec<Option<u16>>,
}

impl Condition {
    /// The most terms in one condition.
    pub const MAX_TERMS: usize = 10_000;

    /// How deep quantifiers nest at most.
    pub const MAX_DEPTH: usize = 8;

    /// The terms, in postfix order.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Whether the term at `index` is inside an `old(…)`.
    pub fn is_past(&self, index: usize) -> bool {
        self.past.get(index).is_some_and(|&is_past| is_past)
    }

    /// Whether it has an `old(…)`.
    pub fn looks_back(&self) -> bool {
        !self.past.is_empty()
    }

    /// Whether it has a `forall` or a `sum`.
    pub fn has_quantifier(&self) -> bool {
        !self.guards.is_empty()
    }

    /// Whether it reads what has been sealed, or the data of an enclave: what no register or address tells.
    pub fn reads_history(&self) -> bool {
        self.terms.iter().any(|term| matches!(term, Term::ForallSealed(..) | Term::Data))
    }

    /// Where the expression that ends with the term at `index` starts.
    fn start(&self, index: usize) -> usize {
        let (mut start, mut missing) = (index, self.terms[index].arity());
        while missing > 0 {
            start -= 1;
            missing = missing - 1 + self.terms[start].arity();
        }
        start
    }

    /// Computes a value for each term from its index and those of its operands, and gives the last.
    pub fn fold<T>(&self, mut combine: impl FnMut(usize, &Term, &mut [T]) -> T) -> T {
        let mut stack = SmallVec::<[T; 8]>::new();
        for (index, term) in self.terms.iter().enumerate() {
            let first = stack.len() - term.arity();
            let result = combine(index, term, &mut stack[first..]);
            stack.truncate(first);
            stack.push(result);
        }
        stack.pop().expect("a condition leaves one value")
    }
}

/// A variable whose name would hide another gets a `_` after it, so that the text of a condition reads back the same.
impl TryFrom<Vec<Term>> for Condition {
    type Error = &'static str;

    fn try_from(terms: Vec<Term>) -> Result<Condition, Self::Error> {
        let depth = terms.iter().try_fold(0usize, |depth, term| Some(depth.checked_sub(term.arity())? + 1));
        match depth {
            _ if terms.len() > Condition::MAX_TERMS => Err("a condition passes the limit of 10,000 terms"),
            Some(1) => {
                let mut condition = Condition { past: inside_old(&terms), guards: Vec::new(), terms };
                check_variables(&condition)?;
                condition.guards = guards(&condition);
                condition.name_variables_apart();
                Ok(condition)
            }
            _ => Err("the terms are not one expression"),
        }
    }
}

impl From<Condition> for Vec<Term> {
    fn from(condition: Condition) -> Vec<Term> {
        condition.terms
    }
}

fn inside_old(terms: &[Term]) -> Vec<bool> {
    if !terms.contains(&Term::Old) {
        return Vec::new();
    }
    // Going backwards, `missing` counts the operands still to come of the outermost open `old`.
    let backwards = terms.iter().rev().scan(0, |missing, term| {
        let is_past = *missing > 0;
        *missing = if is_past { *missing - 1 + term.arity() } else { usize::from(*term == Term::Old) };
        Some(is_past)
    });
    let mut past: Vec<bool> = backwards.collect();
    past.reverse();
    past
}

fn check_variables(condition: &Condition) -> Result<(), &'static str> {
    // For each expression: how many quantifiers it needs around it, and how deep its own nest.
    let (needed, depth) = condition.fold(|_, term, operands: &mut [(usize, usize)]| {
        if let (Some(_), Some((needed, depth))) = (term.binder(), operands.last_mut()) {
            (*needed, *depth) = (needed.saturating_sub(1), *depth + 1);
        }
        let own = if let Term::Variable(depth) = term { usize::from(*depth) + 1 } else { 0 };
        operands.iter().fold((own, 0), |most, operand| (most.0.max(operand.0), most.1.max(operand.1)))
    });
    match needed {
        _ if depth > Condition::MAX_DEPTH => Err("quantifiers pass the limit of 8, one inside another"),
        0 => Ok(()),
        _ => Err("a variable has no quantifier"),
    }
}

fn guards(condition: &Condition) -> Vec<Option<u16>> {
    if condition.terms.iter().all(|term| term.binder().is_none()) {
        return Vec::new();
    }
    let mut guards = vec![None; condition.terms.len()];
    condition.fold(|index, term, ends: &mut [usize]| {
        if term.binder().is_some() || matches!(term, Term::And | Term::Or | Term::Implies) {
            guards[ends[ends.len() - 2]] = Some(index as u16);
        }
        index
    });
    guards
}
