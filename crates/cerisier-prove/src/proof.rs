//! What the prover came to.

use std::collections::BTreeMap;
use std::sync::Arc;

use cerisier_asm::{Diagnostic, idle_contracts};
use cerisier_check::Flaw;
use cerisier_image::Image;
use cerisier_infer::{Failure as Inferred, Inference, is_from_library};

use crate::behaviour::Behaviour;
use crate::certificate::Certificate;
use crate::claim::Breach;
use crate::find::Failure;
use crate::report::{self, InferenceReport, Report};

/// What was proved, and what stood in the way of the rest.
pub struct Proof<'a> {
    pub(crate) image: &'a Image,
    pub(crate) results: Results,
}

/// A [`Proof`] without its image, so that it can pass between threads.
#[derive(Clone, Default)]
pub struct Results {
    pub flaws: Vec<Flaw>,
    /// Each has passed the checker.
    pub certificates: Vec<(Arc<Certificate>, Behaviour)>,
    pub failures: BTreeMap<usize, (Failure, Arc<Certificate>)>,
    /// What the checker for formulas came to, if it has run.
    pub inference: Option<Arc<Inference>>,
    /// Whether that ran before the engine, which it does if the program has hints, or contracts that suit it.
    pub inference_leads: bool,
    /// Whether the engine has tried all that it can.
    pub is_engine_done: bool,
    pub queries: Vec<String>,
    /// Whether the prover was stopped before it had tried all that it could.
    pub is_cut_short: bool,
}

impl Results {
    pub fn is_complete(&self, image: &Image) -> bool {
        (0..image.contracts.len()).all(|index| self.proves(index))
    }

    pub fn proves(&self, contract: usize) -> bool {
        self.certifies(contract)
            || self.inference.as_ref().is_some_and(|inference| inference.proved.contains(&contract))
    }

    fn certifies(&self, contract: usize) -> bool {
        self.certificates.iter().any(|(certificate, _)| certificate.contracts.contains(&contract))
    }

    /// Why the checker for formulas has not proved a contract, unless that is only that it was stopped.
    pub fn inferred_failure(&self, contract: usize) -> Option<&Inferred> {
        let failure = self.inference.as_ref()?.failures.get(&contract)?;
        (!matches!(failure, Inferred::Exhausted(cerisier_infer::Exhausted::Stopped, _))).then_some(failure)
    }
}

impl Proof<'_> {
    /// Whether every contract is proved.
    pub fn is_complete(&self) -> bool {
        self.results.is_complete(self.image)
    }

    /// Whether the contract with this index in the image is proved.
    pub fn proves(&self, contract: usize) -> bool {
        self.results.proves(contract)
    }

    /// The premises of the theorem that the boot state misses. With one, nothing is proved.
    pub fn flaws(&self) -> Vec<Diagnostic> {
        self.results.flaws.iter().map(report::flaw).collect()
    }

    /// Why a contract is not proved, if it is not and the boot state has no flaw.
    pub fn obstacle(&self, contract: usize) -> Option<Diagnostic> {
        if self.proves(contract) {
            return None;
        }
        let (inferred, own) = (self.results.inferred_failure(contract), self.results.failures.get(&contract));
        // A counterexample says the most. Else the engine's account does, if it got as far as an obstacle.
        let is_clear = |failure: &Failure| match failure {
            Failure::Broken { breach, .. } => !matches!(breach, Breach::Unmodelled(_)),
            _ => matches!(failure, Failure::Stuck(..)),
        };
        match (inferred, own) {
            (Some(failure), _)
                if matches!(failure, Inferred::Broken { .. })
                    || !own.is_some_and(|(own, _)| is_clear(own)) =>
            {
                Some(self.inferred()?.obstacle(contract, failure))
            }
            _ => own.map(|(failure, certificate)| {
                Report::new(self.image, certificate).obstacle(contract, failure)
            }),
        }
    }

    /// The hints that fail, and so are not used. If all contracts are proved before each hint is judged, it says so too.
    pub fn failed_hints(&self) -> Vec<Diagnostic> {
        let mut failed = self.inferred().map_or(Vec::new(), |report| report.failed_hints());
        let is_cut_short = self.results.inference.as_ref().is_none_or(|inference| inference.is_cut_short);
        let own =
            self.image.hints().iter().find(|hint| hint.span.is_some() && !is_from_library(self.image, hint));
        if let Some(hint) = own.filter(|_| is_cut_short && self.is_complete()) {
            let warning = Diagnostic::warning("the work ended before each hint was judged").at(hint.span, "");
            failed.push(warning.note("the contracts are proved without them"));
        }
        failed
    }

    fn inferred(&self) -> Option<InferenceReport<'_>> {
        self.results.inference.as_deref().map(|inference| {
            InferenceReport::new(
                self.image,
                inference,
                (0..self.image.contracts.len()).map(|index| self.proves(index)).collect(),
            )
        })
    }

    /// Signs that a contract holds only because too little can happen.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let reports: Vec<_> = self
            .results
            .certificates
            .iter()
            .map(|(own, behaviour)| (own, Report::new(self.image, own), behaviour))
            .collect();
        let inferred = self.inferred();
        let of_contracts = (0..self.image.contracts.len()).filter_map(|index| {
            match reports.iter().rfind(|(own, ..)| own.contracts.contains(&index)) {
                Some((_, report, behaviour)) => report.idle_contract(index, behaviour),
                None => inferred.as_ref().filter(|_| self.proves(index))?.idle_contract(index),
            }
        });
        // Beside a contract that is not proved, code that does too little is no news.
        let of_code = match (reports.last(), &inferred) {
            _ if !self.is_complete() => Vec::new(),
            (Some((_, report, behaviour)), _) => report.idle_code(behaviour),
            (None, report) => report.iter().flat_map(InferenceReport::idle_code).collect(),
        };
        idle_contracts(self.image).chain(of_contracts).chain(of_code).collect()
    }

    /// The invariant that was found, for a person to read. It is empty if nothing is proved.
    pub fn explanation(&self) -> String {
        let is_needed = |index: usize, own: &Certificate| {
            let later = &self.results.certificates[index + 1..];
            own.contracts
                .iter()
                .any(|contract| later.iter().all(|(other, _)| !other.contracts.contains(contract)))
        };
        let needed =
            self.results.certificates.iter().enumerate().filter(|(index, (own, _))| is_needed(*index, own));
        let of_engine =
            needed.map(|(_, (certificate, _))| Report::new(self.image, certificate).explanation());
        let is_inferred =
            (0..self.image.contracts.len()).any(|index| self.proves(index) && !self.results.certifies(index));
        let inferred = self.inferred().filter(|_| is_inferred).map(|report| report.explanation());
        of_engine.chain(inferred).collect::<Vec<_>>().join("\n")
    }

    /// Each query that the checker took to be unsatisfiable, as an SMT-LIB script that stands alone.
    pub fn queries(&self) -> &[String] {
        &self.results.queries
    }
}
