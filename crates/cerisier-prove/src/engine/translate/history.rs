//! What a case says of the past: which enclaves there are, and what the adversary has been given.

use cerisier_arith::Linear;
use cerisier_image::Ghost;
use cerisier_infer::expr::{Expr, all, data, forall_named, forall_tokens, ghost, variable};
use cerisier_isa::{Cap, Perm};

use super::case::Describer;
use super::tree::{Item, Test};
use crate::engine::certificate::{Gift, Loc, Power};
use crate::engine::word::Word;

impl Describer<'_> {
    pub(super) fn say_ghosts(&mut self) {
        let roots = &self.case.shape.roots;
        for (loc, word) in roots {
            if let (Loc::Data(_), Some(identity)) = (loc, self.enclave_of(*loc)) {
                let (region, exists) = (data(&identity), !matches!(word, Word::Int(_)));
                let answer = if exists { region.differs(0) } else { region.equals(0) };
                self.choose(region, answer);
            }
        }
        for (loc, word) in roots {
            let question = match (*loc, self.enclave_of(*loc)) {
                (Loc::Index(_), Some(identity)) => {
                    self.say(data(&identity).differs(0));
                    continue;
                }
                (Loc::Retired(_), Some(identity)) => ghost(Ghost::Retired, &identity),
                (Loc::Given(Gift::Key { is_signing, power: Power::Seal, .. }), Some(identity)) => {
                    data(&identity).differs(0) & ghost(Ghost::CanSeal, super::otype(&identity, is_signing))
                }
                (Loc::Given(Gift::Entry { addr, base, end, .. }), _) => {
                    self.translator.given(Cap::new(Perm::E, base, end, addr))
                }
                _ => continue,
            };
            if let Some(is_set) = self.flag(word) {
                self.choose(question.clone(), if is_set { question } else { !question });
            }
        }
    }

    /// The identity of the enclave that a ghost place is about, if a hint can name it.
    fn enclave_of(&self, loc: Loc) -> Option<cerisier_isa::Int> {
        let (Loc::Data(enclave)
        | Loc::Index(enclave)
        | Loc::Retired(enclave)
        | Loc::Given(Gift::Key { enclave, .. })) = loc
        else {
            return None;
        };
        self.translator.identity(enclave).cloned()
    }

    fn flag(&self, word: &Word) -> Option<bool> {
        let Word::Int(flag) = word else { return None };
        self.slots.constant(flag).map(|value| !value.is_zero())
    }

    fn choose(&mut self, question: Expr, answer: Expr) {
        self.say(answer.clone());
        self.description.tests.push(Test::Choice { question, answer });
    }

    /// Tokens and closures have no name but what they are. So a flag says that each is of some other kind.
    pub(super) fn say_tokens(&mut self) {
        for (loc, word) in &self.case.shape.roots {
            match (*loc, word) {
                (Loc::Given(gift @ Gift::Token(..)), _) if self.flag(word) == Some(false) => {
                    self.limit_tokens(gift, None)
                }
                (Loc::Highest(gift), Word::Int(highest)) => {
                    if let Some(bound) = self.addresses_up_to(highest) {
                        self.limit_tokens(gift, Some(bound));
                    }
                }
                (Loc::Given(Gift::Closure(_)), _) if self.flag(word) == Some(false) => {
                    let none = forall_named(
                        "x",
                        0,
                        self.translator.image.addr_max,
                        !ghost(Ghost::Closure, variable()),
                    );
                    self.description.add(Item::Guess(none));
                }
                _ => {}
            }
        }
    }

    /// Says that each token of `gift` keeps `bound`, or without one that there is none.
    fn limit_tokens(&mut self, gift: Gift, bound: Option<Expr>) {
        for (otype, others) in self.translator.other_tokens(gift) {
            let body = match (bound.clone(), others) {
                (Some(bound), Some(others)) => bound | others,
                (bound, others) => bound.or(others).unwrap_or_else(|| 0.into()),
            };
            let exists = otype.exists.as_ref();
            let facts = self.description.facts(false);
            match exists {
                Some(exists) if facts.iter().any(|fact| fact.is_opposite_of(exists)) => {}
                Some(exists) if facts.contains(exists) => self.say(forall_tokens(&otype.expr, body)),
                _ => self.say(otype.provided(forall_tokens(&otype.expr, body))),
            }
        }
    }

    fn addresses_up_to(&self, highest: &Linear) -> Option<Expr> {
        let mut slots = self.slots.clone();
        let addr = slots.variable(&variable().addr());
        slots.assume(addr.at_most(highest));
        all(slots.statements(Some(&[&addr])))
    }
}
