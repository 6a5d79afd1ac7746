//! What the prover came to.

use std::collections::BTreeMap;
use std::sync::Arc;

use cerisier_asm::{Diagnostic, idle_contracts};
use cerisier_check::Flaw;
use cerisier_image::Image;

use crate::behaviour::Behaviour;
use crate::certificate::Certificate;
use crate::find::Failure;
use crate::report::{self, Report};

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
    pub queries: Vec<String>,
    /// Whether the prover was stopped before it had tried all that it could.
    pub is_cut_short: bool,
}

impl Results {
    pub fn is_complete(&self, image: &Image) -> bool {
        (0..image.contracts.len()).all(|index| self.proves(index))
    }

    pub fn proves(&self, contract: usize) -> bool {
        self.certificates.iter().any(|(certificate, _)| certificate.contracts.contains(&contract))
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
        let (failure, certificate) =
            self.results.failures.get(&contract).filter(|_| !self.proves(contract))?;
        Some(Report::new(self.image, certificate).obstacle(contract, failure))
    }

    /// Signs that a contract holds only because too little can happen.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let reports: Vec<_> = self
            .results
            .certificates
            .iter()
            .map(|(own, behaviour)| (own, Report::new(self.image, own), behaviour))
            .collect();
        let of_contracts = (0..self.image.contracts.len()).filter_map(|index| {
            let (_, report, behaviour) = reports.iter().rfind(|(own, ..)| own.contracts.contains(&index))?;
            report.idle_contract(index, behaviour)
        });
        // Beside a contract that is not proved, code that does too little is no news.
        let whole = reports.last().filter(|_| self.is_complete());
        let of_code = whole.into_iter().flat_map(|(_, report, behaviour)| report.idle_code(behaviour));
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
        needed
            .map(|(_, (certificate, _))| Report::new(self.image, certificate).explanation())
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// Each query that the checker took to be unsatisfiable, as an SMT-LIB script that stands alone.
    pub fn queries(&self) -> &[String] {
        &self.results.queries
    }
}
