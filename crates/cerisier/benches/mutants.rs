//! Runs the prover and the search on many mutants, and fails if one is both proved and broken.
//! With `--without-engine`, the templates are the only finder, and else the engine is.

#[path = "../tests/common/fate.rs"]
mod fate;
#[path = "../tests/common/mutants.rs"]
mod mutants;
#[path = "../tests/common/systems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod systems;

use std::collections::BTreeMap;

use fastrand::Rng;
use rayon::prelude::*;

use fate::{Effort, Fate, fate};
use mutants::mutant;

const EFFORT: Effort = Effort { questions: 3000, runs: 640, without_engine: false };
/// How many times as often each sound program is taken as each flawed one.
const SOUND_SHARE: usize = 3;

fn main() {
    let without_engine = std::env::args().any(|argument| argument == "--without-engine");
    let effort = Effort { without_engine, ..EFFORT };
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<usize>().ok());
    let (count, first) = (numbers.next().unwrap_or(5000), numbers.next().unwrap_or(0));
    // A flawed program that carries its exploit tests the prover even where the search would find nothing.
    let exploited = systems::systems()
        .into_iter()
        .flat_map(|system| system.flaws)
        .map(|flaw| (flaw.title, flaw.exploited));
    let programs: Vec<_> =
        (0..SOUND_SHARE).flat_map(|_| systems::sound_programs()).chain(exploited).collect();
    let fates = (first..first + count).into_par_iter().map(|seed| {
        let (name, source) = &programs[seed % programs.len()];
        let mutant = mutant(source, &mut Rng::with_seed(seed as u64));
        let fate = fate(&mutant.image, effort);
        if fate == Fate::Both || (fate == Fate::Unknown && !without_engine) {
            println!("{fate:?}: mutant {seed}, of {name}: {}", mutant.change);
        }
        fate
    });
    let mut tally = BTreeMap::<Fate, usize>::new();
    fates.collect::<Vec<_>>().into_iter().for_each(|fate| *tally.entry(fate).or_default() += 1);
    println!("{count} mutants: {tally:?}");
    assert!(!tally.contains_key(&Fate::Both), "the prover is unsound");
}
