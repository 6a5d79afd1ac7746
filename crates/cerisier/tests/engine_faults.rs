//! A mistake in the engine can lose a proof, and cannot make one.

mod common;

use cerisier_image::Image;
use cerisier_prove::{Fault, Prover};
use common::fate::{assemble, is_broken};
use common::generated::program;
use common::mutants::mutant;
use common::systems::{sound_programs, systems};
use fastrand::Rng;

const FAULTS: [Fault; 4] =
    [Fault::TrustsContracts, Fault::KeepsRegisters, Fault::LosesStores, Fault::SkipsBranches];
/// How often the prover may ask whether to stop.
const QUESTIONS: u32 = 3000;

/// `image` with only the contracts that the checker proves from what a faulty engine finds, and whether that engine
/// took them all to hold.
fn checked_under(fault: Fault, image: &Image) -> (Image, bool) {
    let asked = std::cell::Cell::new(0);
    let prover = Prover::new(image).without_templates(true).hurried(true);
    let proof = fault.during(|| prover.prove_until(&|| asked.replace(asked.get() + 1) > QUESTIONS).unwrap());
    let (mut checked, mut indices) = (image.clone(), 0..);
    checked
        .contracts
        .retain(|_| indices.next().is_some_and(|it| proof.proves(it) && proof.resistance(it).is_none()));
    (checked, proof.engine_believes_all())
}

#[test]
fn no_flawed_system_is_proved_though_the_engine_is_fooled() {
    let flaws: Vec<_> = systems().into_iter().flat_map(|system| system.flaws).collect();
    for (start, fault) in FAULTS.into_iter().enumerate() {
        let mut fooled = 0;
        for flaw in flaws.iter().skip(start % 2).step_by(2) {
            let (checked, is_fooled) = checked_under(fault, &assemble(&flaw.exploited));
            assert!(checked.contracts.is_empty() || !is_broken(&checked, 0), "{fault:?}: {}", flaw.title);
            fooled += usize::from(is_fooled);
        }
        assert!(fooled > 0, "{fault:?} makes no difference");
    }
}

#[test]
#[ignore = "it takes some minutes"]
fn nor_is_a_mutant_or_a_generated_program() {
    let programs = sound_programs();
    for seed in 0..160 {
        let mutated = mutant(&programs[seed % programs.len()].1, &mut Rng::with_seed(seed as u64)).image;
        for image in [mutated, assemble(&program(seed))] {
            let (checked, _) = checked_under(FAULTS[seed / 3 % FAULTS.len()], &image);
            assert!(checked.contracts.is_empty() || !is_broken(&checked, 300), "seed {seed}");
        }
    }
}
