//! Proves that a program keeps its contracts against every adversary, in runs of any length.
//!
//! A *finder* computes the paper's logical relation as a fixed point, and a small *checker* confirms that the result
//! is inductive. Both run trusted code on one symbolic *engine*. `docs/proofs.md` states the claim.
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//! use cerisier_prove::Prover;
//!
//! let text = "
//!     %adversary start end end
//!     %invariant mem[secret] == 42
//!     %reg pc := (RWX, start, end, start)
//!     %reg r1 := (RO, secret, secret + 1, secret)
//!     start: halt
//!     end: secret: #42";
//! let image = assemble(Source::new("safe.s", text), &Options::default(), &mut NoIncludes).unwrap().image;
//! assert!(Prover::new(&image).prove().unwrap().is_complete());
//! ```

mod certificate;
mod check;
mod claim;
mod engine;
mod find;
mod report;
mod word;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cerisier_arith::Transcript;
use cerisier_asm::Diagnostic;
use cerisier_check::{Flaw, Premise, Unfit, audit};
use cerisier_emu::Limits;
use cerisier_image::Image;

use crate::certificate::Certificate;
use crate::check::{Behaviour, check};
use crate::engine::{Engine, Fuel};
use crate::find::{Attempt, Failure, Strategy, find};
use crate::report::Report;
pub use crate::report::directive;

/// The settings for a proof.
#[derive(Clone, Copy)]
pub struct Prover<'a> {
    image: &'a Image,
    keeps_queries: bool,
    is_hurried: bool,
}

/// What was proved, and what stood in the way of the rest.
pub struct Proof<'a> {
    image: &'a Image,
    flaws: Vec<Flaw>,
    /// Each has passed the checker.
    certificates: Vec<(Rc<Certificate>, Behaviour)>,
    failures: BTreeMap<usize, (Failure, Rc<Certificate>)>,
    queries: Vec<String>,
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
        let image = self.image;
        let mut flaws = audit(image, Limits::DEFAULT.with_max_steps(1))?.flaws;
        // The engine gives the adversary the words that miss this premise.
        flaws.retain(|flaw| flaw.premise != Premise::Confined);
        if image.contracts.is_empty() {
            return Err(Unfit::NoContract);
        }
        let mut proof =
            Proof { image, flaws, certificates: Vec::new(), failures: BTreeMap::new(), queries: Vec::new() };
        let mut has_had_arenas = false;
        for strategy in
            &Strategy::LADDER[..if self.is_hurried { Strategy::QUICK_RUNGS } else { Strategy::LADDER.len() }]
        {
            let wanted: BTreeSet<usize> =
                (0..image.contracts.len()).filter(|&index| !proof.proves(index)).collect();
            if wanted.is_empty() || !proof.flaws.is_empty() || !(strategy.has_arenas || has_had_arenas) {
                continue;
            }
            let attempt = find(
                image,
                strategy,
                &wanted,
                &Fuel::new(strategy.fuel / if self.is_hurried { 3 } else { 1 }, should_stop),
            );
            has_had_arenas |= !attempt.certificate.layout.arenas.is_empty();
            self.judge(attempt, &wanted, strategy, should_stop, &mut proof);
        }
        Ok(proof)
    }

    /// Only this adds to what is proved.
    fn judge(
        self,
        Attempt { certificate, mut failures }: Attempt,
        wanted: &BTreeSet<usize>,
        strategy: &Strategy,
        should_stop: &dyn Fn() -> bool,
        proof: &mut Proof,
    ) {
        let certificate = Rc::new(certificate);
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
                    proof.queries.extend(transcript.into_iter().flat_map(Transcript::into_scripts));
                    proof.certificates.push((certificate.clone(), behaviour));
                }
                refusal => {
                    let failure = refusal.map_or_else(Failure::from, |_| Failure::Rejected);
                    failures.extend(certificate.contracts.iter().map(|&index| (index, failure.clone())));
                }
            }
        }
        for (index, failure) in failures {
            let is_faithful = strategy.has_arenas && strategy.has_allocators;
            let is_clearer = |(earlier, _): &(Failure, _)| {
                failure.is_breach() && (strategy.explains || (is_faithful && !earlier.is_breach()))
            };
            if proof.failures.get(&index).is_none_or(is_clearer) {
                proof.failures.insert(index, (failure, certificate.clone()));
            }
        }
    }
}

impl Proof<'_> {
    /// Whether every contract is proved.
    pub fn is_complete(&self) -> bool {
        (0..self.image.contracts.len()).all(|index| self.proves(index))
    }

    /// Whether the contract with this index in the image is proved.
    pub fn proves(&self, contract: usize) -> bool {
        self.certificates.iter().any(|(certificate, _)| certificate.contracts.contains(&contract))
    }

    /// The premises of the theorem that the boot state misses. With one, nothing is proved.
    pub fn flaws(&self) -> Vec<Diagnostic> {
        self.flaws.iter().map(report::flaw).collect()
    }

    /// Why a contract is not proved, if it is not and the boot state has no flaw.
    pub fn obstacle(&self, contract: usize) -> Option<Diagnostic> {
        let (failure, certificate) = self.failures.get(&contract).filter(|_| !self.proves(contract))?;
        Some(Report::new(self.image, certificate).obstacle(contract, failure))
    }

    /// Signs that a contract holds only because too little can happen.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let last = self.certificates.last().filter(|_| self.is_complete());
        last.map_or(Vec::new(), |(certificate, behaviour)| {
            Report::new(self.image, certificate).warnings(behaviour)
        })
    }

    /// The invariant that was found, for a person to read. It is empty if nothing is proved.
    pub fn explanation(&self) -> String {
        let is_needed = |index: usize, own: &Certificate| {
            let later = &self.certificates[index + 1..];
            own.contracts
                .iter()
                .any(|contract| later.iter().all(|(other, _)| !other.contracts.contains(contract)))
        };
        let needed = self.certificates.iter().enumerate().filter(|(index, (own, _))| is_needed(*index, own));
        needed
            .map(|(_, (certificate, _))| Report::new(self.image, certificate).explanation())
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// Each query that the checker took to be unsatisfiable, as an SMT-LIB script that stands alone.
    pub fn queries(&self) -> &[String] {
        &self.queries
    }
}
