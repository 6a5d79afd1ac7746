//! What an inquiry found out, and all that is to be said of it, wherever that is shown.

use std::collections::BTreeMap;
use std::sync::Arc;

use cerisier_asm::Diagnostic;
use cerisier_check::{Finding, Summary, Unfit};
use cerisier_infer::{Failure as Inferred, is_directed};

use crate::engine::find::Failure;
use crate::engine::resistance::Resistance;
use crate::engine::run::Exhausted;
use crate::proof::Proof;
use crate::report::stopped;

/// The most messages of one kind.
const MAX_SHOWN: usize = 100;

/// What is known of a contract, or of a whole program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It holds for every adversary.
    Proved,
    /// An adversary has been seen to break it.
    Refuted,
    /// Neither.
    Unknown,
}

/// Why a program's verdict is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The time ran out before the prover was done.
    Time,
    /// The prover reached its limit of work.
    Work,
    /// The inquiry was interrupted.
    Signal,
    /// The boot state misses a premise.
    Premise,
    /// The prover came to something that it cannot show.
    Obstacle,
}

/// The verdict on each contract of a program.
pub struct Verdicts<'a> {
    proof: Proof<'a>,
    /// `None` if it has not ended.
    search: Option<Result<Summary, Unfit>>,
    stop: Option<Cause>,
    is_only_check: bool,
}

impl Verdict {
    /// The name in text and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Proved => "proved",
            Verdict::Refuted => "refuted",
            Verdict::Unknown => "unknown",
        }
    }
}

impl Cause {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Cause::Time => "time",
            Cause::Work => "work",
            Cause::Signal => "signal",
            Cause::Premise => "premise",
            Cause::Obstacle => "obstacle",
        }
    }
}

impl<'a> Verdicts<'a> {
    pub(crate) fn new(
        proof: Proof<'a>,
        search: Option<Result<Summary, Unfit>>,
        stop: Option<Cause>,
        is_only_check: bool,
    ) -> Verdicts<'a> {
        let mut verdicts = Verdicts { proof, search, stop, is_only_check };
        let refuted = verdicts.finding().map(Finding::contract);
        let results = &mut verdicts.proof.results;
        // Whether an inference that follows the engine is done by then is a race, which must not show.
        if let Some(refuted) = refuted.filter(|_| !results.checker_leads) {
            results
                .inferences
                .iter_mut()
                .for_each(|inference| _ = Arc::make_mut(inference).failures.remove(&refuted));
        }
        // An exploit shows that the old checker is wrong, and so takes back all that it said.
        results.unchecked.retain(|(certificate, _)| {
            refuted.is_none_or(|refuted| !certificate.contracts.contains(&refuted))
        });
        verdicts
    }

    /// The verdict on the whole program.
    pub fn overall(&self) -> Verdict {
        match self.finding() {
            Some(_) => Verdict::Refuted,
            None if self.proof.is_complete() => Verdict::Proved,
            None => Verdict::Unknown,
        }
    }

    /// The verdict on the contract with this index in the image.
    pub fn of(&self, contract: usize) -> Verdict {
        match self.finding() {
            Some(finding) if finding.contract() == contract => Verdict::Refuted,
            _ if self.proof.proves(contract) => Verdict::Proved,
            _ => Verdict::Unknown,
        }
    }

    /// Why that verdict, if it is `proved`, rests on the engine's old checker.
    pub fn resistance(&self, contract: usize) -> Option<Resistance> {
        self.proof.resistance(contract).filter(|_| self.of(contract) == Verdict::Proved)
    }

    /// The prover's side.
    pub fn proof(&self) -> &Proof<'a> {
        &self.proof
    }

    /// The adversary that refutes a contract.
    pub fn finding(&self) -> Option<&Finding> {
        self.search.as_ref()?.as_ref().ok()?.finding.as_ref()
    }

    /// Why the overall verdict is unknown, if it is.
    pub fn cause(&self) -> Option<Cause> {
        let results = &self.proof.results;
        let is_overworked = |contract: usize| match results.inferred_failure(contract) {
            Some(Inferred::Exhausted(..) | Inferred::TooHard(..)) => true,
            Some(Inferred::Broken { .. }) => false,
            _ => matches!(results.failures.get(&contract), Some((Failure::Exhausted(Exhausted::Work, _), _))),
        };
        Some(match self.stop {
            _ if self.overall() != Verdict::Unknown => return None,
            Some(Cause::Signal) => Cause::Signal,
            _ if !results.flaws.is_empty() => Cause::Premise,
            _ if results.is_cut_short => Cause::Time,
            _ if self.unproved().any(is_overworked) => Cause::Work,
            _ => Cause::Obstacle,
        })
    }

    /// The same in words, with what the search did.
    pub fn reason(&self) -> Option<String> {
        let proof = match self.cause()? {
            Cause::Time => "the time ran out before the prover was done.",
            Cause::Work => "the prover reached its limit of work.",
            Cause::Signal => "a signal interrupted the work.",
            Cause::Premise => "the boot state misses a premise of the proof.",
            Cause::Obstacle => "not every contract is proved.",
        };
        let search = match &self.search {
            _ if self.is_only_check && !is_directed(self.proof.image) => {
                "The program has no `%hint constant(…)`, so no whole proof to check: `--hints` writes one."
                    .into()
            }
            _ if self.is_only_check => "Only the program's hints were tried, and no attack.".into(),
            Some(Err(unfit)) => format!("The search cannot run, since {unfit}."),
            Some(Ok(summary)) if summary.unconfirmed > 0 => {
                "The search broke a contract, but its code does not fit [base, code_end): give it more room."
                    .into()
            }
            _ => "The search found no attack in its time.".into(),
        };
        Some(format!("{proof} {search}"))
    }

    /// Why each contract is not proved, by index. Only the first hundred are explained.
    pub fn obstacles(&self) -> BTreeMap<usize, Diagnostic> {
        let explained = self.to_explain().take(MAX_SHOWN);
        explained.filter_map(|contract| Some((contract, self.obstacle(contract)?))).collect()
    }

    /// How many obstacles that leaves out.
    pub fn omitted(&self) -> usize {
        self.to_explain().count().saturating_sub(MAX_SHOWN)
    }

    /// The messages that go with the obstacles: the missed premises, the hints that fail, the signs of an empty proof, and a line for
    /// each kind of which some are left out. A warning that the assembler has `shown` is not given again.
    pub fn remarks(&self, shown: &[Diagnostic]) -> Vec<Diagnostic> {
        let more = |count: usize, what: &str| {
            (count > 0).then(|| Diagnostic::warning(format!("{count} more {what} are left out")))
        };
        let first = |mut all: Vec<Diagnostic>, what: &str| {
            let rest = more(all.len().saturating_sub(MAX_SHOWN), what);
            all.truncate(MAX_SHOWN);
            all.into_iter().chain(rest)
        };
        let mut warnings = self.proof.warnings();
        warnings.retain(|warning| !shown.contains(warning));
        let omitted = more(self.omitted(), "errors for contracts that are not proved");
        omitted
            .into_iter()
            .chain(first(self.proof.flaws(), "missed premises"))
            .chain(first(self.proof.failed_hints(), "hints that fail"))
            .chain(first(warnings, "warnings"))
            .collect()
    }

    fn unproved(&self) -> impl Iterator<Item = usize> {
        (0..self.proof.image.contracts.len()).filter(|&contract| !self.proof.proves(contract))
    }

    /// A missed premise speaks for all contracts, and an exploit for the one that it breaks.
    fn to_explain(&self) -> impl Iterator<Item = usize> {
        self.unproved().filter(|&contract| {
            self.proof.results.flaws.is_empty()
                && (self.has_failed(contract) || self.of(contract) != Verdict::Refuted)
        })
    }

    /// Whether the prover gave up on a contract by itself.
    fn has_failed(&self, contract: usize) -> bool {
        let failure = self.proof.results.failures.get(&contract);
        failure.is_some_and(|(failure, _)| !matches!(failure, Failure::Exhausted(Exhausted::Stopped, _)))
            || self.proof.results.inferred_failure(contract).is_some()
    }

    fn obstacle(&self, contract: usize) -> Option<Diagnostic> {
        let reason = match self.stop {
            _ if self.has_failed(contract) => return self.proof.obstacle(contract),
            _ if self.finding().is_some() => "the prover did not go on, since another contract is refuted",
            Some(Cause::Signal) => "a signal interrupted the prover",
            _ => "the prover reached its limit of time",
        };
        Some(stopped(self.proof.image, contract, reason))
    }
}
