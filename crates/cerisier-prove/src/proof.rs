//! What the prover came to, and all that is to be said of it.

use cerisier_asm::{Diagnostic, idle_contracts};
use cerisier_image::Image;
use cerisier_infer::{Failure as Inferred, Inference, Plan, is_from_library};

use crate::engine::claim::Breach;
use crate::engine::find::Failure;
use crate::engine::resistance::Resistance;
use crate::report::{self, InferenceReport, Invariant, Report};
use crate::results::Results;

/// What was proved, and what stood in the way of the rest.
pub struct Proof<'a> {
    pub(crate) image: &'a Image,
    pub(crate) results: Results,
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

    /// Why its proof rests on the engine's old checker, if it does.
    pub fn resistance(&self, contract: usize) -> Option<Resistance> {
        self.results.resistance(contract)
    }

    /// The invariant that the checker has established, as source text: `%hint` lines in the program's own names.
    /// `None` if it has established nothing.
    pub fn hints(&self) -> Option<String> {
        self.established().map(|inference| Invariant::new(self.image, inference).source())
    }

    /// Whether [`Proof::hints`] alone prove the contract with this index.
    pub fn has_hints_for(&self, contract: usize) -> bool {
        self.established().is_some_and(|inference| inference.proved.contains(&contract))
    }

    /// Whether the engine took every contract to hold, whatever the checker made of that.
    #[cfg(feature = "faults")]
    #[doc(hidden)]
    pub fn engine_believes_all(&self) -> bool {
        self.results.certificates.iter().any(|(found, _)| found.contracts.len() == self.image.contracts.len())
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
        let misdirections = Plan::of(self.image).1.into_iter().map(|(index, reason)| {
            Diagnostic::warning("this direction is not used")
                .at(self.image.hints()[index].span, "")
                .note(reason)
        });
        let mut failed: Vec<_> =
            misdirections.chain(self.inferred().iter().flat_map(InferenceReport::failed_hints)).collect();
        let is_cut_short = self.results.best().is_none_or(|inference| inference.is_cut_short);
        let own =
            self.image.hints().iter().find(|hint| hint.span.is_some() && !is_from_library(self.image, hint));
        if let Some(hint) = own.filter(|_| is_cut_short && self.is_complete()) {
            let warning = Diagnostic::warning("the work ended before each hint was judged").at(hint.span, "");
            failed.push(warning.note("the contracts are proved without them"));
        }
        failed
    }

    fn inferred(&self) -> Option<InferenceReport<'_>> {
        self.results.best().map(|inference| {
            InferenceReport::new(
                self.image,
                inference,
                (0..self.image.contracts.len()).map(|index| self.proves(index)).collect(),
            )
        })
    }

    /// Signs that a contract holds only because too little can happen, and that a proof rests on the old checker.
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
        let unchecked =
            (0..self.image.contracts.len()).find_map(|index| Some((index, self.resistance(index)?)));
        let unchecked = unchecked.map(|(index, kind)| {
            Diagnostic::warning(
                "this proof rests on the old checker, which is large and has no written argument",
            )
            .at(self.image.contracts[index].span, "")
            .note(format!("the formula that was found does not prove it, and {}", kind.reason()))
        });
        unchecked.into_iter().chain(idle_contracts(self.image)).chain(of_contracts).chain(of_code).collect()
    }

    /// That invariant for a person to read, with only what the proof needs. Beside a contract that is not proved, a
    /// [thorough](crate::Prover::thorough) prover gives all that it has established.
    pub fn explanation(&self) -> String {
        let checked = self.established().map(|inference| Invariant::new(self.image, inference).explanation());
        let unchecked = self.results.unchecked.last().filter(|_| !self.results.is_checked_in_one(self.image));
        let unchecked = unchecked.map(|(certificate, _)| Report::new(self.image, certificate).outline());
        checked.into_iter().chain(unchecked).collect::<Vec<_>>().join("\n")
    }

    fn established(&self) -> Option<&Inference> {
        self.results.best().filter(|inference| !inference.proved.is_empty() || !inference.hints.is_empty())
    }

    /// Each query that the checker took to be unsatisfiable, as an SMT-LIB script that stands alone.
    pub fn queries(&self) -> &[String] {
        &self.results.queries
    }
}
