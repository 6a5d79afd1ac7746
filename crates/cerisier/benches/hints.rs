//! Runs the prover and the search on mutants of the hinted examples, most with a changed hint. It fails if a
//! contract is both proved and broken, or a hint is broken and not reported.

#[path = "../tests/common/fate.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod fate;
#[path = "../tests/common/hint_mutants.rs"]
mod hint_mutants;
#[path = "../tests/common/mutants.rs"]
mod mutants;
#[path = "../tests/common/systems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod systems;

use std::collections::BTreeMap;

use rayon::prelude::*;

use fate::{Effort, Fate};
use hint_mutants::{fate_with_hints, hinted_mutant};

const EFFORT: Effort = Effort { questions: 20_000, runs: 640, without_engine: true };

fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<usize>().ok());
    let (count, first) = (numbers.next().unwrap_or(560), numbers.next().unwrap_or(0));
    let systems = systems::hinted_systems();
    let fates = (first..first + count).into_par_iter().map(|seed| {
        let mutant = hinted_mutant(&systems, seed);
        let fate = fate_with_hints(&mutant.image, EFFORT);
        if fate == Fate::Both || count == 1 {
            println!("{fate:?}: mutant {seed}, of {}", mutant.change);
        }
        fate
    });
    let mut tally = BTreeMap::<Fate, usize>::new();
    fates.collect::<Vec<_>>().into_iter().for_each(|fate| *tally.entry(fate).or_default() += 1);
    println!("{count} mutants of the hinted examples: {tally:?}");
    assert!(!tally.contains_key(&Fate::Both), "the prover is unsound");
}
