//! The settings for a proof.

use cerisier_check::{Premise, Unfit, audit};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_infer::Settings;

use crate::proof::Proof;
use crate::results::Results;
use crate::schedule::{Finders, Schedule};

/// The settings for a proof.
#[derive(Clone, Copy)]
pub struct Prover<'a> {
    image: &'a Image,
    finders: Finders,
    settings: Settings<'a>,
}

impl<'a> Prover<'a> {
    /// A prover for `image`.
    pub fn new(image: &'a Image) -> Prover<'a> {
        let finders = Finders { has_engine: true, has_templates: true, is_hurried: false };
        Prover { image, finders, settings: Settings::default() }
    }

    /// Whether to try only the quick ways. Most proofs need no more, and a failure comes sooner.
    pub fn hurried(self, is_hurried: bool) -> Prover<'a> {
        Prover { finders: Finders { is_hurried, ..self.finders }, ..self }
    }

    /// Whether to do without what the engine finds.
    pub fn without_engine(self, is_without: bool) -> Prover<'a> {
        Prover { finders: Finders { has_engine: !is_without, ..self.finders }, ..self }
    }

    /// Whether to do without the routine facts that are guessed from templates.
    pub fn without_templates(self, is_without: bool) -> Prover<'a> {
        Prover { finders: Finders { has_templates: !is_without, ..self.finders }, ..self }
    }

    /// Whether to run no finder at all, and use only the program's own hints.
    pub fn only_checking(self, is_only: bool) -> Prover<'a> {
        self.without_engine(is_only).without_templates(is_only)
    }

    /// Whether to find out what holds even if some contract is not proved, for [`Proof::explanation`] and [`Proof::hints`].
    pub fn thorough(self, is_thorough: bool) -> Prover<'a> {
        Prover { settings: Settings { is_thorough, ..self.settings }, ..self }
    }

    /// Counts a query as unsatisfiable only if `referee` says so. That gets SMT-LIB scripts, and answers for each.
    pub fn refereed_by(self, referee: &'a (dyn Fn(&[String]) -> Vec<bool> + Send + Sync)) -> Prover<'a> {
        Prover { settings: Settings { referee: Some(referee), ..self.settings }, ..self }
    }

    /// Whether to fill [`Proof::queries`].
    pub fn keeping_queries(self, keeps_queries: bool) -> Prover<'a> {
        Prover { settings: Settings { keeps_queries, ..self.settings }, ..self }
    }

    /// Proves as many of the contracts as it can, within its own limits on work.
    pub fn prove(self) -> Result<Proof<'a>, Unfit> {
        self.prove_until(&|| false)
    }

    /// As [`Prover::prove`], but gives up on the rest once `should_stop` says so.
    pub fn prove_until(self, should_stop: &dyn Fn() -> bool) -> Result<Proof<'a>, Unfit> {
        Ok(Proof { image: self.image, results: self.climb(should_stop, &|_| {})? })
    }

    /// Shows `progress` what is known after the audit, and after each attempt.
    pub(crate) fn climb(
        self,
        should_stop: &dyn Fn() -> bool,
        progress: &dyn Fn(&Results),
    ) -> Result<Results, Unfit> {
        let image = self.image;
        let mut flaws = audit(image, Limits::DEFAULT.with_max_steps(1))?.flaws;
        // The adversary is given the words that miss this premise.
        flaws.retain(|flaw| flaw.premise != Premise::Confined);
        if image.contracts.is_empty() {
            return Err(Unfit::NoContract);
        }
        let results = Results { flaws, ..Results::default() };
        progress(&results);
        if !results.flaws.is_empty() {
            return Ok(results);
        }
        Ok(Schedule::new(image, self.finders, self.settings, should_stop, progress).run())
    }
}
