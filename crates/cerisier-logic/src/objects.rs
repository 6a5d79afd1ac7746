//! Ghost state that marks some ranges of memory as *objects*, so that a hint can speak of each object of a class.
//!
//! Only hints read it, and it means only what they say of it. So any change to it is sound.

use cerisier_smt::{Sort, Term, Terms};

use crate::formula::NewObject;
use crate::map::Map;

#[derive(Clone)]
pub struct Objects<'t> {
    /// By its first address, the class of each object; and else 0.
    pub classes: Map<'t>,
    /// By its first address, where each object ends.
    pub ends: Map<'t>,
}

impl<'t> Objects<'t> {
    pub fn none(terms: &'t Terms<'t>) -> Objects<'t> {
        let zeros = Map::new(move |_| terms.int(0));
        Objects { classes: zeros.clone(), ends: zeros }
    }

    pub fn fresh(terms: &'t Terms<'t>) -> Objects<'t> {
        Objects {
            classes: Map::fresh(terms, "object", Sort::Int),
            ends: Map::fresh(terms, "object_end", Sort::Int),
        }
    }

    pub fn is_same(&self, other: &Objects<'t>) -> bool {
        self.classes.is_same(&other.classes)
    }

    /// `then` if `test` holds, and else `otherwise`.
    pub fn choose(test: Term<'t>, then: &Objects<'t>, otherwise: &Objects<'t>) -> Objects<'t> {
        Objects {
            classes: Map::choose(test, &then.classes, &otherwise.classes),
            ends: Map::choose(test, &then.ends, &otherwise.ends),
        }
    }

    pub fn add(&mut self, NewObject { when, class, base, end }: NewObject<'t>) {
        // A quantifier could capture a variable in one.
        if [when, class, base, end].iter().all(|term| term.is_closed()) {
            let is_new = when & self.classes.at(base).equals(0);
            self.classes = self.classes.with(class, move |addr| is_new & addr.equals(base));
            self.ends = self.ends.with(end, move |addr| is_new & addr.equals(base));
        }
    }

    /// Ends the objects that overlap `[base, end)`, `when` that is taken from the adversary.
    pub fn forget(&mut self, when: Term<'t>, [base, end]: [Term<'t>; 2]) {
        let ends = self.ends.clone();
        self.classes = self
            .classes
            .with(base.terms().int(0), move |addr| when & addr.below(end) & base.below(ends.at(addr)));
    }
}
