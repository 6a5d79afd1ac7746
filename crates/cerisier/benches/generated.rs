//! Runs the prover and the search on many generated programs, and fails if one is both proved and broken.
//! With `--without-engine`, the templates are the only finder, and else the engine is.
//! With a count of 1, it also prints that program.

#[path = "../tests/common/fate.rs"]
mod fate;
#[path = "../tests/common/generated/mod.rs"]
mod generated;

use std::collections::BTreeMap;

use rayon::prelude::*;

use fate::{Effort, Fate, assemble, fate};
use generated::{COMBINATIONS, Combination, program};

const EFFORT: Effort = Effort { questions: 10_000, runs: 640, without_engine: false };

fn main() {
    let without_engine = std::env::args().any(|argument| argument == "--without-engine");
    let effort = Effort { without_engine, ..EFFORT };
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<usize>().ok());
    let (count, first) = (numbers.next().unwrap_or(3 * COMBINATIONS), numbers.next().unwrap_or(0));
    if count == 1 {
        println!("{}", program(first));
    }
    let fates = (first..first + count).into_par_iter().map(|seed| {
        let fate = fate(&assemble(&program(seed)), effort);
        if fate == Fate::Both || (fate == Fate::Unknown && !without_engine) {
            eprintln!("{fate:?}: seed {seed}, {:?}", Combination::of(seed));
        }
        fate
    });
    let mut tally = BTreeMap::<Fate, usize>::new();
    fates.collect::<Vec<_>>().into_iter().for_each(|fate| *tally.entry(fate).or_default() += 1);
    eprintln!("{count} generated programs: {tally:?}");
    assert!(!tally.contains_key(&Fate::Both), "the prover is unsound");
}
