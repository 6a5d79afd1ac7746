//! Sets the prover against the search. What is proved must be what neither the sample nor `attack` can break.

use cerisier_check::{Run, Search};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_prove::Prover;

/// How hard to try. Both are counts, so a fate is the same on every machine.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How often the prover may ask whether to stop, which it does at even steps of its work.
    pub questions: u32,
    /// The runs of the search.
    pub runs: u64,
}

/// What the prover and the search made of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Proved,
    Refuted,
    Unknown,
    /// A contract is proved and broken, so the prover is unsound.
    Both,
}

pub fn assemble(source: &str) -> Image {
    let source = cerisier_asm::Source::new("program.s", source);
    let assembly = cerisier_asm::assemble(source, &Default::default(), &mut cerisier_asm::NoIncludes);
    assembly.unwrap_or_else(|errors| panic!("{errors}")).image
}

/// The search goes for the contracts that were proved, if there are any, since the others could hide them.
pub fn fate(image: &Image, Effort { questions, runs }: Effort) -> Fate {
    let asked = std::cell::Cell::new(0);
    let proof = Prover::new(image).prove_until(&|| asked.replace(asked.get() + 1) > questions).unwrap();
    let (mut proved, mut index) = (image.clone(), 0..);
    proved.contracts.retain(|_| proof.proves(index.next().unwrap()));
    match proof.is_complete() {
        _ if !proved.contracts.is_empty() && is_broken(&proved, runs) => Fate::Both,
        true => Fate::Proved,
        false if is_broken(image, runs / 5) => Fate::Refuted,
        false => Fate::Unknown,
    }
}

fn is_broken(image: &Image, runs: u64) -> bool {
    let mut run = Run::new(image, Limits::DEFAULT.with_max_steps(300_000));
    run.finish();
    run.violation().is_some()
        || Search::new(image, 0)
            .is_ok_and(|search| search.run(runs, &|| false, &mut |_| {}).finding.is_some())
}
