//! A set of sealed words that only grows.

use cerisier_smt::{Function, Term, Terms};

use crate::quantifier::Level;
use crate::word::Word;

/// Each part counts only on the paths that added it, so the sets of two paths merge by their union.
#[derive(Clone, Default, PartialEq)]
pub struct SealedWords<'t>(Vec<(Term<'t>, Part<'t>)>);

#[derive(Clone, Copy, PartialEq)]
pub enum Part<'t> {
    One(Word<'t>),
    /// Those of whose fields this holds.
    Many(Function<'t>),
}

impl<'t> SealedWords<'t> {
    pub fn add(&mut self, when: Term<'t>, part: Part<'t>) {
        self.0.push((when, part));
    }

    pub fn merge(&mut self, other: &SealedWords<'t>) {
        let shared = self.0.iter().zip(&other.0).take_while(|(own, others)| own == others).count();
        let new: Vec<_> = other.0[shared..].iter().filter(|part| !self.0[shared..].contains(part)).collect();
        self.0.extend(new);
    }

    pub fn has(&self, word: Word<'t>) -> Term<'t> {
        let terms = word.addr.terms();
        terms.any(self.0.iter().map(|&(when, part)| match part {
            Part::One(member) => when & member.equals(word),
            Part::Many(set) => when & terms.apply(set, &word.fields()[1..]),
        }))
    }

    /// That `body` holds of each member.
    pub fn every(
        &self,
        terms: &'t Terms<'t>,
        level: Level,
        mut body: impl FnMut(Word<'t>) -> Term<'t>,
    ) -> Term<'t> {
        terms.all(self.0.iter().map(|&(when, part)| match part {
            Part::One(member) => when.implies(body(member)),
            Part::Many(set) => {
                let member = Word { is_int: terms.truth(false), ..level.word(terms) };
                let variables = &member.fields()[1..];
                when.implies(terms.forall(variables, terms.apply(set, variables).implies(body(member))))
            }
        }))
    }
}
