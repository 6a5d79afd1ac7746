//! What the finders and the checker have come to, and which contracts that proves.

use std::collections::BTreeMap;
use std::sync::Arc;

use cerisier_check::Flaw;
use cerisier_image::Image;
use cerisier_infer::{Failure as Inferred, Inference};

use crate::engine::behaviour::Behaviour;
use crate::engine::certificate::Certificate;
use crate::engine::find::Failure;
use crate::engine::resistance::Resistance;

/// A [`Proof`](crate::Proof) without its image, so that it can pass between threads.
#[derive(Clone, Default)]
pub struct Results {
    pub flaws: Vec<Flaw>,
    /// What the checker made of each offer, in order.
    pub inferences: Vec<Arc<Inference>>,
    /// What the engine has found. Only warnings depend on it.
    pub certificates: Vec<(Arc<Certificate>, Behaviour)>,
    /// Those of them that only the old checker has accepted, each with why that counts.
    pub unchecked: Vec<(Arc<Certificate>, Resistance)>,
    /// The engine's account of the contracts that it gave up.
    pub failures: BTreeMap<usize, (Failure, Arc<Certificate>)>,
    /// Whether the checker ran before the engine, which it does if the program has hints, or contracts that suit it.
    pub checker_leads: bool,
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

    pub fn is_checked(&self, image: &Image) -> bool {
        (0..image.contracts.len()).all(|index| self.checks(index))
    }

    /// Whether one inference has established every contract.
    pub fn is_checked_in_one(&self, image: &Image) -> bool {
        self.inferences.iter().any(|inference| inference.proved.len() == image.contracts.len())
    }

    pub fn proves(&self, contract: usize) -> bool {
        self.checks(contract) || self.resistance(contract).is_some()
    }

    pub fn checks(&self, contract: usize) -> bool {
        self.inferences.iter().any(|inference| inference.proved.contains(&contract))
    }

    /// The inference that has come furthest, and among those the last.
    pub fn best(&self) -> Option<&Inference> {
        let inferences = self.inferences.iter().map(|inference| &**inference);
        inferences.max_by_key(|inference| {
            (inference.proved.len(), !inference.is_cut_short, !inference.hints.is_empty())
        })
    }

    /// Why the old checker counts for a contract, if that alone has accepted it.
    pub fn resistance(&self, contract: usize) -> Option<Resistance> {
        let mut unchecked = self.unchecked.iter().filter(|_| !self.checks(contract));
        unchecked.find(|(certificate, _)| certificate.contracts.contains(&contract)).map(|(_, kind)| *kind)
    }

    /// Why the checker has not proved a contract, unless that is only that it was stopped.
    pub fn inferred_failure(&self, contract: usize) -> Option<&Inferred> {
        let failure = self.best()?.failures.get(&contract)?;
        (!matches!(failure, Inferred::Exhausted(cerisier_infer::Exhausted::Stopped, _))).then_some(failure)
    }
}
