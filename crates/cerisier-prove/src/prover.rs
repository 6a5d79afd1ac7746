//! Tries each strategy of the finder in turn, and has the checker judge what it finds.

use std::collections::BTreeSet;
use std::sync::Arc;

use cerisier_arith::Transcript;
use cerisier_check::{Premise, Unfit, audit};
use cerisier_emu::Limits;
use cerisier_image::Image;

use crate::check::check;
use crate::engine::{Engine, Exhausted, Fuel};
use crate::find::{Attempt, Failure, Strategy, find};
use crate::proof::{Proof, Results};

/// The settings for a proof.
#[derive(Clone, Copy)]
pub struct Prover<'a> {
    image: &'a Image,
    keeps_queries: bool,
    is_hurried: bool,
}

impl<'a> Prover<'a> {
    /// A prover for `image`.
    pub fn new(image: &'a Image) -> Prover<'a> {
        Prover { image, keeps_queries: false, is_hurried: false }
    }

    /// Whether to try only the quick ways. Most proofs need no more, and a failure comes sooner.
    pub fn hurried(self, is_hurried: bool) -> Prover<'a> {
        Prover { is_hurried, ..self }
    }

    /// Whether to fill [`Proof::queries`].
    pub fn keeping_queries(self, keeps_queries: bool) -> Prover<'a> {
        Prover { keeps_queries, ..self }
    }

    /// Proves as many of the contracts as it can, within its own limits on work.
    pub fn prove(self) -> Result<Proof<'a>, Unfit> {
        self.prove_until(&|| false)
    }

    /// As [`Prover::prove`], but gives up on the rest once `should_stop` says so.
    pub fn prove_until(self, should_stop: &dyn Fn() -> bool) -> Result<Proof<'a>, Unfit> {
        Ok(Proof { image: self.image, results: self.climb(should_stop, &|_| {})? })
    }

    /// Shows `progress` what is known after the audit, and after each strategy.
    pub(crate) fn climb(
        self,
        should_stop: &dyn Fn() -> bool,
        progress: &dyn Fn(&Results),
    ) -> Result<Results, Unfit> {
        let image = self.image;
        let mut flaws = audit(image, Limits::DEFAULT.with_max_steps(1))?.flaws;
        // The engine gives the adversary the words that miss this premise.
        flaws.retain(|flaw| flaw.premise != Premise::Confined);
        if image.contracts.is_empty() {
            return Err(Unfit::NoContract);
        }
        let mut results = Results { flaws, ..Results::default() };
        progress(&results);
        let rungs = if self.is_hurried { Strategy::QUICK_RUNGS } else { Strategy::LADDER.len() };
        let mut has_had_arenas = false;
        for strategy in &Strategy::LADDER[..rungs] {
            let wanted: BTreeSet<usize> =
                (0..image.contracts.len()).filter(|&index| !results.proves(index)).collect();
            if wanted.is_empty() || !results.flaws.is_empty() || results.is_cut_short {
                break;
            }
            if strategy.has_arenas || has_had_arenas {
                let fuel = Fuel::new(strategy.fuel / if self.is_hurried { 3 } else { 1 }, should_stop);
                let attempt = find(image, strategy, &wanted, &fuel);
                has_had_arenas |= !attempt.certificate.layout.arenas.is_empty();
                self.judge(attempt, &wanted, strategy, should_stop, &mut results);
                progress(&results);
            }
        }
        Ok(results)
    }

    /// Only this adds to what is proved.
    fn judge(
        self,
        Attempt { certificate, mut failures }: Attempt,
        wanted: &BTreeSet<usize>,
        strategy: &Strategy,
        should_stop: &dyn Fn() -> bool,
        results: &mut Results,
    ) {
        let certificate = Arc::new(certificate);
        if !wanted.is_disjoint(&certificate.contracts) {
            let fuel = &Fuel::new(strategy.fuel, should_stop);
            let transcript = self.keeps_queries.then(Transcript::default);
            match check(&Engine {
                image: self.image,
                certificate: &certificate,
                fuel,
                transcript: transcript.clone(),
            }) {
                Ok(Some(behaviour)) => {
                    results.queries.extend(transcript.into_iter().flat_map(Transcript::into_scripts));
                    results.certificates.push((certificate.clone(), behaviour));
                }
                refusal => {
                    let failure = refusal.map_or_else(Failure::from, |_| Failure::Rejected);
                    failures.extend(certificate.contracts.iter().map(|&index| (index, failure.clone())));
                }
            }
        }
        for (index, failure) in failures {
            results.is_cut_short |= matches!(failure, Failure::Exhausted(Exhausted::Stopped, _));
            let is_faithful = strategy.has_arenas && strategy.has_allocators;
            let is_clearer = |(earlier, _): &(Failure, _)| {
                failure.is_breach() && (strategy.explains || (is_faithful && !earlier.is_breach()))
            };
            if results.failures.get(&index).is_none_or(is_clearer) {
                results.failures.insert(index, (failure, certificate.clone()));
            }
        }
    }
}
