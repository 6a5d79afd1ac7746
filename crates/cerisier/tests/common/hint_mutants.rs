//! Small changes to hints. No hint may lead to a false proof, and one that is not reported must be true.

use cerisier_image::{Clause, Condition, Contract, Ghost, Hint, Image, Term};
use cerisier_isa::{Int, Operator};
use cerisier_prove::Proof;
use fastrand::Rng;

use super::fate::{Effort, Fate, assemble, attempt, fate_of, is_broken};
use super::mutants::{Mutant, mutant};
use super::systems::System;

const COMPARISONS: [Operator; 6] =
    [Operator::Eq, Operator::Ne, Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge];

/// A mutant of one of `systems`. In turn it has a changed hint, changed code, both, or a flaw and a changed hint.
pub fn hinted_mutant(systems: &[System], seed: usize) -> Mutant {
    let (system, rng) = (&systems[seed % systems.len()], &mut Rng::with_seed(seed as u64));
    let kind = seed / systems.len() % 4;
    let Mutant { mut change, mut image } = match kind {
        0 => Mutant { change: "sound".into(), image: assemble(&system.source) },
        1 | 2 => mutant(&system.source, rng),
        _ => {
            let flaw = rng.choice(&system.flaws).unwrap();
            Mutant { change: flaw.title.clone(), image: assemble(&flaw.exploited) }
        }
    };
    if kind != 1 && !image.hints().is_empty() {
        let mut hints = image.hints().to_vec();
        change = format!("{change}; {}", change_one(&mut hints, rng));
        image.set_hints(hints);
    }
    Mutant { change: format!("{}: {change}", system.name), image }
}

/// As [`super::fate::fate`], but it is also [`Fate::Both`] if the search breaks a hint that is not reported.
pub fn fate_with_hints(image: &Image, effort: Effort) -> Fate {
    let (proof, has_ended) = attempt(image, effort);
    let mut claimed = image.clone();
    claimed.contracts = upheld_hints(image, &proof);
    match has_ended && !claimed.contracts.is_empty() && is_broken(&claimed, effort.runs) {
        true => Fate::Both,
        false => fate_of(image, &proof, effort.runs),
    }
}

/// The program's own hints that are not reported and that a run can judge, as contracts.
fn upheld_hints(image: &Image, proof: &Proof) -> Vec<Clause<Contract>> {
    let failed = proof.failed_hints();
    let reported: Vec<_> = failed.iter().flat_map(|warning| warning.places()).map(|(span, _)| span).collect();
    let upheld = image.hints().iter().filter(|hint| {
        hint.span.is_some_and(|span| !image.debug.sources.is_built_in(span) && !reported.contains(&span))
            && !hint.item.condition.terms().iter().any(|term| matches!(term, Term::Ghost(_)))
    });
    let contract = |Hint { at, condition, .. }| match at {
        Some(addr) => Contract::Assert { addr, condition },
        None => Contract::Stable { identity: None, condition },
    };
    upheld.map(|hint| Clause { item: contract(hint.item.clone()), span: hint.span }).collect()
}

/// Drops a hint, swaps the places of two, or changes a term. Says what it did.
fn change_one(hints: &mut Vec<Clause<Hint>>, rng: &mut Rng) -> String {
    let (index, other) = (rng.usize(..hints.len()), rng.usize(..hints.len()));
    match rng.u8(..8) {
        0 => format!("no `{}`", hints.remove(index).item.directive(None)),
        1 if index != other => {
            (hints[index].item.at, hints[other].item.at) = (hints[other].item.at, hints[index].item.at);
            hints.swap(index, other);
            format!("hints {index} and {other} swapped")
        }
        _ => {
            hints[index].item.condition = with_changed_term(&hints[index].item.condition, rng);
            format!("`{}`", hints[index].item.directive(None))
        }
    }
}

fn with_changed_term(condition: &Condition, rng: &mut Rng) -> Condition {
    let mut terms = condition.terms().to_vec();
    loop {
        let index = rng.usize(..terms.len());
        if let Some(new) = changed(&terms[index], rng).filter(|new| *new != terms[index]) {
            terms[index] = new;
            return terms.try_into().unwrap();
        }
    }
}

fn changed(term: &Term, rng: &mut Rng) -> Option<Term> {
    match term {
        Term::Word(word) => {
            Some(Term::Word(Int::from(word.as_int()?.to_i64()? + rng.choice([-1, 1, 2])?).into()))
        }
        Term::Binary(operator) if COMPARISONS.contains(operator) => rng.choice(COMPARISONS).map(Term::Binary),
        Term::Binary(_) => rng.choice([Operator::Add, Operator::Sub]).map(Term::Binary),
        Term::And | Term::Or | Term::Implies => rng.choice([Term::And, Term::Or, Term::Implies]),
        Term::Ghost(ghost) => {
            rng.choice(Ghost::ALL).filter(|new| new.arity() == ghost.arity()).copied().map(Term::Ghost)
        }
        _ => None,
    }
}
