//! A few short facts in place of a disjunction of many cases.
//!
//! Such cases mostly differ in where they keep some private word, as the frames of a stack do. So this says what
//! goes with each such word being in its place, and with its not being there.

use cerisier_arith::Number;
use cerisier_infer::expr::{Expr, all};
use cerisier_isa::Word;

use super::slots::constant;

/// What a place holds, without regard to the others.
#[derive(Clone, PartialEq)]
pub enum Sketch {
    /// An integer within these bounds.
    Int(Option<Number>, Option<Number>),
    Safe,
    /// Just this word, which is not known to be safe.
    Private(Word),
    Anything,
}

/// What each place of a case holds.
pub type Sketches = Vec<(Expr, Sketch)>;

impl Sketch {
    /// The least that covers both.
    fn join(self, other: Sketch) -> Sketch {
        match (self, other) {
            (Sketch::Int(least, most), Sketch::Int(other_least, other_most)) => {
                Sketch::Int(least.min(other_least), most.zip(other_most).map(|(x, y)| x.max(y)))
            }
            (Sketch::Int(..) | Sketch::Safe, Sketch::Int(..) | Sketch::Safe) => Sketch::Safe,
            (own, other) if own == other => own,
            _ => Sketch::Anything,
        }
    }

    fn said_of(&self, place: &Expr) -> Option<Expr> {
        match self {
            Sketch::Int(Some(least), Some(most)) if least == most => Some(place.equals(constant(least))),
            Sketch::Int(least, most) => {
                let above = least.iter().map(|least| place.at_least(constant(least)));
                let below = most.iter().map(|most| place.at_most(constant(most)));
                all(above.chain(below)).or(Some(place.is_int()))
            }
            Sketch::Safe => Some(place.is_safe()),
            Sketch::Private(word) => Some(place.equals(word)),
            Sketch::Anything => None,
        }
    }
}

/// Facts that hold if one of `cases` does, provided that no private word is safe.
pub fn summary(cases: &[&Sketches]) -> Vec<Expr> {
    let always = joined(cases);
    let mut facts: Vec<_> = always.iter().filter_map(|(place, sketch)| sketch.said_of(place)).collect();
    let mut covered = Vec::new();
    for (place, _) in always.iter().filter(|(_, sketch)| *sketch == Sketch::Anything) {
        let words = private_words(cases, place);
        // Where another place tells the same cases apart, it says all that this one would.
        let division: Vec<_> =
            cases.iter().map(|case| words.iter().position(|word| has(case, place, word))).collect();
        if words.is_empty() || covered.contains(&division) {
            continue;
        }
        let others = all(words.iter().map(|word| place.differs(word))).map(|guard| (None, guard));
        for (which, guard) in
            words.iter().enumerate().map(|(index, word)| (Some(index), place.equals(word))).chain(others)
        {
            let group: Vec<_> = cases
                .iter()
                .zip(&division)
                .filter(|(_, own)| **own == which)
                .map(|(case, _)| *case)
                .collect();
            let news = joined(&group).into_iter().filter(|it| !always.contains(it));
            let news =
                news.filter_map(|(place, sketch)| sketch.said_of(&place)).filter(|fact| *fact != guard);
            facts.extend(news.map(|fact| guard.implies(fact)));
        }
        facts.extend(words.iter().map(|word| !Expr::from(word).is_safe()));
        covered.push(division);
    }
    facts
}

/// What covers all of `cases`, for each place that all have.
fn joined(cases: &[&Sketches]) -> Sketches {
    let places = cases.iter().take(1).copied().flatten();
    let joined = places.filter_map(|(place, _)| {
        let sketches: Option<Vec<_>> = cases.iter().map(|case| sketch(case, place).cloned()).collect();
        Some((place.clone(), sketches?.into_iter().reduce(Sketch::join)?))
    });
    joined.collect()
}

fn private_words(cases: &[&Sketches], place: &Expr) -> Vec<Word> {
    let mut words = Vec::new();
    for case in cases {
        if let Some(Sketch::Private(word)) = sketch(case, place)
            && !words.contains(word)
        {
            words.push(word.clone());
        }
    }
    words
}

fn has(case: &Sketches, place: &Expr, word: &Word) -> bool {
    matches!(sketch(case, place), Some(Sketch::Private(own)) if own == word)
}

fn sketch<'a>(case: &'a Sketches, place: &Expr) -> Option<&'a Sketch> {
    case.iter().find(|(own, _)| own == place).map(|(_, sketch)| sketch)
}

#[cfg(test)]
mod tests {
    use cerisier_infer::expr::mem;
    use cerisier_isa::{Cap, Perm};

    use super::*;

    #[test]
    fn a_summary_says_what_goes_with_a_private_word_and_without_it() {
        let int = |least: i32, most: i32| Sketch::Int(Some(least.into()), Some(most.into()));
        let sentry = || Sketch::Private(Cap::new(Perm::E, 7, 9, 7).into());
        let cases = [
            [int(0, 0), int(0, 0)],
            [Sketch::Safe, Sketch::Safe],
            [sentry(), int(5, 5)],
            [sentry(), int(8, 9)],
        ];
        let cases: Vec<Sketches> = cases.map(|case| [mem(1), mem(2)].into_iter().zip(case).collect()).into();
        let facts = summary(&cases.iter().collect::<Vec<_>>()).into_iter();
        assert_eq!(
            facts.map(|fact| fact.hint(None).unwrap().directive(None)).collect::<Vec<_>>(),
            [
                "%hint safe(mem[2])",
                "%hint mem[1] == (E, 7, 9, 7) ==> mem[2] >= 5 && mem[2] <= 9",
                "%hint mem[1] != (E, 7, 9, 7) ==> safe(mem[1])",
                "%hint !safe((E, 7, 9, 7))",
            ]
        );
    }
}
