//! Who may use which variable. Each quantifier that can stand inside another has its own, so none captures any.

use cerisier_smt::{Node, Term, Terms, VARIABLES};

use crate::word::{FIELDS, Word};

/// Where a quantifier stands.
#[derive(Clone, Copy)]
pub enum Level {
    /// Its body has no quantifier that reads its variable.
    Innermost,
    /// Over all of memory, with only [`Level::Innermost`] inside.
    Memory,
    /// In a condition, inside so many others.
    Condition(usize),
}

/// How deep the quantifiers of a condition can nest.
pub const MAX_DEPTH: usize = VARIABLES as usize / FIELDS.len() - 2;

/// If `variable` is one of a condition's quantifier, how many others that is inside.
pub fn condition_depth(variable: Term) -> Option<usize> {
    let Node::Variable(number, _) = variable.node() else { return None };
    (usize::from(*number) / FIELDS.len()).checked_sub(2)
}

impl Level {
    /// A word whose fields are this level's variables.
    pub fn word<'t>(self, terms: &'t Terms<'t>) -> Word<'t> {
        let level = match self {
            Level::Innermost => 0,
            Level::Memory => 1,
            Level::Condition(depth) => 2 + depth,
        };
        let variable = |field: usize| terms.variable((level * FIELDS.len() + field) as u8, FIELDS[field].1);
        Word::from_fields(std::array::from_fn(variable))
    }

    /// That `body` holds of every integer.
    pub fn forall<'t>(self, terms: &'t Terms<'t>, body: impl FnOnce(Term<'t>) -> Term<'t>) -> Term<'t> {
        let variable = self.word(terms).addr;
        terms.forall(&[variable], body(variable))
    }

    /// That `body` holds of each integer of `[from, to)`.
    pub fn every<'t>(
        self,
        from: Term<'t>,
        to: Term<'t>,
        body: impl FnOnce(Term<'t>) -> Term<'t>,
    ) -> Term<'t> {
        match (to - from).as_u32() {
            Some(1) => body(from),
            _ if to.at_most(from).is_true() => from.terms().truth(true),
            _ => self.forall(from.terms(), |x| x.within(from, to).implies(body(x))),
        }
    }

    /// The total of `summand` over `[from, to)`.
    pub fn sum<'t>(
        self,
        from: Term<'t>,
        to: Term<'t>,
        summand: impl FnOnce(Term<'t>) -> Term<'t>,
    ) -> Term<'t> {
        let variable = self.word(from.terms()).addr;
        from.terms().sum(variable, [from, to], summand(variable))
    }
}
