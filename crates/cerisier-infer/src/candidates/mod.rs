//! Guesses at the routine facts, from templates. Most are false, and cost a little time each.

mod cells;
mod keys;
mod loops;
mod regions;

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_image::{Condition, Hint, Image, Term};
use cerisier_isa::Operator;
use cerisier_logic::Program;

use crate::expr::Expr;
use crate::scout::{Explored, Survey};
use crate::{Guessing, Offer};

/// The most constants that one value is compared with.
const MAX_BOUNDS: usize = 12;

pub struct Candidate {
    pub hint: Hint,
    /// What it keeps from the adversary, if that is all it says. How it fails then explains what fails later.
    pub guards: Option<Guarded>,
    /// Whether it is from a template, and not from a condition of the program's.
    pub is_template: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Guarded {
    Cells(Range<u32>),
    /// The key that seals with this otype from boot.
    Otype(u32),
    /// The key that seals for this enclave, with the odd otype or else the even one.
    Key(usize, bool),
}

struct Guesses<'a, 't> {
    program: &'a Program<'t>,
    image: &'a Image,
    survey: &'a Survey,
    tasks: &'a [Explored<'t>],
    all: Vec<Candidate>,
}

/// The facts of `offer`, and what is made of those, of the program's own conditions, and perhaps of templates.
pub fn candidates<'t>(
    program: &Program<'t>,
    survey: &Survey,
    tasks: &[Explored<'t>],
    offer: &Offer,
) -> Vec<Candidate> {
    let offered =
        offer.facts.iter().map(|hint| Candidate { hint: hint.clone(), guards: None, is_template: false });
    let mut guesses = Guesses { program, image: program.image, survey, tasks, all: offered.collect() };
    if offer.guessing == Guessing::Nothing {
        return guesses.all;
    }
    guesses.floored();
    if offer.guessing == Guessing::Templates {
        guesses.cells();
        guesses.arrays();
        guesses.regions();
        guesses.keys();
        guesses.enclaves();
        guesses.closures();
    }
    guesses.loops(offer.guessing);
    guesses.all
}

impl Guesses<'_, '_> {
    fn guess(&mut self, fact: Expr) {
        self.add(None, fact, None);
    }

    fn guess_all(&mut self, facts: impl IntoIterator<Item = Expr>) {
        facts.into_iter().for_each(|fact| self.guess(fact));
    }

    fn add(&mut self, at: Option<u32>, fact: Expr, guards: Option<Guarded>) {
        self.all.extend(fact.condition().map(|condition| Candidate {
            hint: Hint::new(at, condition),
            guards,
            is_template: true,
        }));
    }

    /// Adds what is made of a condition of the program's.
    fn restate(&mut self, at: Option<u32>, fact: Expr) {
        let hint = fact.condition().map(|condition| Hint::new(at, condition));
        self.all.extend(hint.map(|hint| Candidate { hint, guards: None, is_template: false }));
    }

    /// `%` keeps the sign of what it divides, but a hint about a ring mostly means it as `mod` does.
    fn floored(&mut self) {
        let is_remainder = |term: &Term| *term == Term::Binary(Operator::Rem);
        for Hint { at, condition, .. } in self.image.hints().iter().map(|clause| &clause.item) {
            if condition.terms().iter().any(is_remainder) {
                let floored =
                    |term: &Term| is_remainder(term).then(|| Expr::term(Term::Binary(Operator::Mod)));
                self.restate(*at, Expr::rewritten(condition, floored));
            }
        }
    }

    /// The conditions of the program's contracts and hints.
    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        let hints = self.image.hints().iter().map(|clause| &clause.item.condition);
        let hints = hints.filter(|condition| condition.direction().is_none());
        self.image.contracts.iter().filter_map(|clause| clause.item.condition()).chain(hints)
    }
}

/// The same hint in the forms that source text has, where `x mod m` is `(x % m + m) % m`.
pub fn written_form(hint: &Hint) -> Hint {
    let terms = hint.condition.fold(|_, term, operands: &mut [Vec<Term>]| match (term, &*operands) {
        (Term::Binary(Operator::Mod), [x, m]) => {
            let [rem, add] = [Operator::Rem, Operator::Add].map(|operator| vec![Term::Binary(operator)]);
            [x, m, &rem, m, &add, m, &rem]
                .into_iter()
                .flatten()
                .take(Condition::MAX_TERMS + 1)
                .cloned()
                .collect()
        }
        _ => operands.iter_mut().flat_map(std::mem::take).chain([term.clone()]).collect(),
    });
    terms.try_into().map_or_else(|_| hint.clone(), |condition| Hint::new(hint.at, condition))
}

/// The constant addresses that `condition` reads, and its other small constants.
fn mentions(condition: &Condition) -> (BTreeSet<u32>, BTreeSet<i64>) {
    let (mut cells, mut constants, terms) = (BTreeSet::new(), BTreeSet::new(), condition.terms());
    for (index, term) in terms.iter().enumerate() {
        match (if let Term::Word(word) = term { word.as_i64() } else { None }, terms.get(index + 1)) {
            (Some(addr), Some(Term::Mem)) => cells.extend(u32::try_from(addr)),
            (constant, _) => constants.extend(constant),
        }
    }
    (cells, constants)
}

/// The bounds to try for a value that is compared with `constants`, the smallest first.
fn bounds_near(constants: impl IntoIterator<Item = i64>) -> Vec<i64> {
    let mut constants: Vec<_> = constants.into_iter().chain([0]).collect();
    constants.sort_by_key(|constant| (constant.unsigned_abs(), *constant));
    constants.dedup();
    let near = constants
        .into_iter()
        .take(MAX_BOUNDS)
        .flat_map(|constant| [-1, 0, 1].map(|step| constant.saturating_add(step)));
    near.collect::<BTreeSet<_>>().into_iter().collect()
}
