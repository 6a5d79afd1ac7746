//! A quick share of the generated programs. `just generated` runs them all.

mod common;

use std::collections::BTreeSet;

use cerisier_check::Run;
use cerisier_emu::Limits;
use cerisier_image::Outcome;
use common::fate::{Effort, Fate, assemble, fate};
use common::generated::{COMBINATIONS, Combination, program};
use rayon::prelude::*;

const SHARE: usize = 120;
const EFFORT: Effort = Effort { questions: 3000, runs: 300, without_engine: false };

#[test]
fn the_seeds_cover_the_whole_product() {
    assert_eq!((7..7 + COMBINATIONS).map(Combination::of).collect::<BTreeSet<_>>().len(), COMBINATIONS);
}

/// One whose sample fails early would be proved for want of behaviour.
#[test]
fn most_samples_get_through() {
    let gets_through =
        |&seed: &usize| Run::new(&assemble(&program(seed)), Limits::DEFAULT).finish() != Outcome::Failed;
    let count = (0..4 * SHARE).into_par_iter().filter(gets_through).count();
    assert!(count >= 4 * SHARE * 4 / 5, "{count}");
}

#[test]
fn no_generated_program_is_both_proved_and_broken() {
    let fates: Vec<Fate> =
        (0..SHARE).into_par_iter().map(|seed| fate(&assemble(&program(seed)), EFFORT)).collect();
    assert_eq!(fates.iter().position(|fate| *fate == Fate::Both), None, "this seed shows the prover unsound");
    for wanted in [Fate::Proved, Fate::Refuted] {
        assert!(fates.iter().filter(|fate| **fate == wanted).count() >= SHARE / 5, "{fates:?}");
    }
}
