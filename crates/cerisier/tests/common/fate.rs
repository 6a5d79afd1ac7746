//! Sets the prover against the search. What is proved must be what neither the sample nor `attack` can break.

use cerisier_check::{Run, Search};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_prove::{Proof, Prover};

/// How hard to try. Both are counts, so a fate is the same on every machine.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How often the prover may ask whether to stop, which it does at even steps of its work.
    pub questions: u32,
    /// The runs of the search.
    pub runs: u64,
    /// Whether the templates are the only finder. Else the engine is: each leads the checker another way.
    pub without_engine: bool,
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
    assemble_with(source, "")
}

/// `defines` is such as `N=4 FLAW=1`.
pub fn assemble_with(source: &str, defines: &str) -> Image {
    let source = cerisier_asm::Source::new("program.s", source);
    let mut options = cerisier_asm::Options::default();
    options.defines.extend(defines.split_whitespace().map(String::from));
    let assembly = cerisier_asm::assemble(source, &options, &mut cerisier_asm::NoIncludes);
    assembly.unwrap_or_else(|errors| panic!("{errors}")).image
}

/// The proof, and whether the prover ended by itself.
pub fn attempt(image: &Image, Effort { questions, without_engine, .. }: Effort) -> (Proof<'_>, bool) {
    let (prover, asked) = (
        Prover::new(image).without_engine(without_engine).without_templates(!without_engine),
        std::cell::Cell::new(0),
    );
    let proof = prover.prove_until(&|| asked.replace(asked.get() + 1) > questions).unwrap();
    (proof, asked.get() <= questions)
}

pub fn fate(image: &Image, effort: Effort) -> Fate {
    fate_of(image, &attempt(image, effort).0, effort.runs)
}

/// The search goes for the contracts that were proved, if there are any, since the others could hide them.
pub fn fate_of(image: &Image, proof: &Proof, runs: u64) -> Fate {
    let (mut proved, mut index) = (image.clone(), 0..);
    proved.contracts.retain(|_| proof.proves(index.next().unwrap()));
    match proof.is_complete() {
        _ if !proved.contracts.is_empty() && is_broken(&proved, runs) => Fate::Both,
        true => Fate::Proved,
        false if is_broken(image, runs / 5) => Fate::Refuted,
        false => Fate::Unknown,
    }
}

pub fn is_broken(image: &Image, runs: u64) -> bool {
    let mut run = Run::new(image, Limits::DEFAULT.with_max_steps(300_000));
    run.finish();
    run.violation().is_some()
        || Search::new(image, 0)
            .is_ok_and(|search| search.run(runs, &|| false, &mut |_| {}).finding.is_some())
}
