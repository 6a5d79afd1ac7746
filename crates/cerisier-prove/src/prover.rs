//! Runs the two ways to a proof: each strategy of the engine in turn, and the inference of a formula. A contract is proved
//! if either proves it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use cerisier_arith::Transcript;
use cerisier_check::{Premise, Unfit, audit};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_infer::{Inferring, Referee, Settings, is_from_library};

use crate::check::check;
use crate::engine::{Engine, Exhausted, Fuel, unmodelled};
use crate::find::{Attempt, Failure, Strategy, find};
use crate::proof::{Proof, Results};

/// The engine asks whether to stop at even steps of its work. It is quick where it succeeds, so it has this many
/// questions to itself. After that the two take turns.
const HEAD_START: u64 = 1500;
/// The engine looks at each contract on each path, and the inference only at those that the path touches.
const MANY_CONTRACTS: usize = 256;
/// Where the inference leads, it has this many slices to itself.
const LEAD: u64 = 400;
/// The questions that take about as long as a slice of the inference, which asks as many.
const SLICE: u64 = 24;

/// The settings for a proof.
#[derive(Clone, Copy)]
pub struct Prover<'a> {
    image: &'a Image,
    keeps_queries: bool,
    is_hurried: bool,
    has_engine: bool,
    has_formulas: bool,
    referee: Option<&'a Referee<'a>>,
}

/// A proof under way.
struct Climb<'a, 'scope> {
    image: &'a Image,
    should_stop: &'a dyn Fn() -> bool,
    progress: &'a dyn Fn(&Results),
    results: RefCell<Results>,
    /// Until it is done.
    inferring: RefCell<Option<Inferring<'scope>>>,
}

impl<'a> Prover<'a> {
    /// A prover for `image`.
    pub fn new(image: &'a Image) -> Prover<'a> {
        Prover {
            image,
            keeps_queries: false,
            is_hurried: false,
            has_engine: true,
            has_formulas: true,
            referee: None,
        }
    }

    /// Whether to try only the quick ways. Most proofs need no more, and a failure comes sooner.
    pub fn hurried(self, is_hurried: bool) -> Prover<'a> {
        Prover { is_hurried, ..self }
    }

    /// Whether to use only the checker for formulas, with the hints and the routine facts.
    pub fn without_engine(self, is_without: bool) -> Prover<'a> {
        Prover { has_engine: !is_without, ..self }
    }

    /// Whether to use only the engine, which takes no hints.
    pub fn without_formulas(self, is_without: bool) -> Prover<'a> {
        Prover { has_formulas: !is_without, ..self }
    }

    /// Counts a query as unsatisfiable only if `referee` says so. That gets SMT-LIB scripts, and answers for each.
    pub fn refereed_by(self, referee: &'a (dyn Fn(&[String]) -> Vec<bool> + Send + Sync)) -> Prover<'a> {
        Prover { referee: Some(referee), ..self }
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

    /// Shows `progress` what is known after the audit, after each strategy, and after the inference.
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
        let has_hints = image.hints().iter().any(|hint| !is_from_library(image, hint));
        let inference_leads = has_hints
            || !self.has_engine
            || image.contracts.len() > MANY_CONTRACTS
            || image.contracts.iter().any(|clause| unmodelled(&clause.item).is_some());
        let results = Results { flaws, inference_leads, ..Results::default() };
        progress(&results);
        if !results.flaws.is_empty() {
            return Ok(results);
        }
        Ok(std::thread::scope(|scope| {
            let settings = Settings { keeps_queries: self.keeps_queries, referee: self.referee };
            // Without a thread for it, the engine is all that there is.
            let is_wanted = self.has_formulas && (inference_leads || !self.is_hurried);
            let inferring = is_wanted.then(|| Inferring::new(scope, image, settings).ok()).flatten().into();
            let climb = Climb { image, should_stop, progress, results: results.into(), inferring };
            _ = inference_leads && (0..LEAD).all(|_| climb.infer());
            if self.has_engine {
                self.run_engine(&climb, if inference_leads { 0 } else { HEAD_START });
            }
            while (has_hints || !climb.is_complete()) && climb.infer() {}
            climb.results.into_inner()
        }))
    }

    /// Lets the inference take turns after a `head_start`.
    fn run_engine(self, climb: &Climb, head_start: u64) {
        let (image, questions, is_needless) = (self.image, Cell::new(0), Cell::new(false));
        let should_stop = || {
            let count = questions.replace(questions.get() + 1);
            if count >= head_start && count % SLICE == 0 && !climb.infer() {
                is_needless.set(climb.is_complete());
            }
            (climb.should_stop)() || is_needless.get()
        };
        let rungs = if self.is_hurried { Strategy::QUICK_RUNGS } else { Strategy::LADDER.len() };
        let mut has_had_arenas = false;
        for strategy in &Strategy::LADDER[..rungs] {
            let is_wanted = |&index: &usize| {
                !climb.results.borrow().proves(index) && unmodelled(&image.contracts[index].item).is_none()
            };
            let wanted: BTreeSet<usize> = (0..image.contracts.len()).filter(is_wanted).collect();
            if wanted.is_empty() || climb.results.borrow().is_cut_short {
                break;
            }
            if strategy.has_arenas || has_had_arenas {
                let fuel = Fuel::new(strategy.fuel / if self.is_hurried { 3 } else { 1 }, &should_stop);
                let attempt = find(image, strategy, &wanted, &fuel);
                has_had_arenas |= !attempt.certificate.layout.arenas.is_empty();
                self.judge(attempt, &wanted, strategy, &should_stop, &climb.results);
                (climb.progress)(&climb.results.borrow());
            }
        }
        climb.results.borrow_mut().is_engine_done = true;
        (climb.progress)(&climb.results.borrow());
    }

    /// Only this adds to what the engine has proved.
    fn judge(
        self,
        Attempt { certificate, mut failures }: Attempt,
        wanted: &BTreeSet<usize>,
        strategy: &Strategy,
        should_stop: &dyn Fn() -> bool,
        results: &RefCell<Results>,
    ) {
        let certificate = Arc::new(certificate);
        if !wanted.is_disjoint(&certificate.contracts) {
            let fuel = &Fuel::new(strategy.fuel, should_stop);
            let transcript = (self.keeps_queries || self.referee.is_some()).then(Transcript::default);
            let engine =
                Engine { image: self.image, certificate: &certificate, fuel, transcript: transcript.clone() };
            let checked = check(&engine);
            drop(engine);
            let queries: Vec<_> = transcript.into_iter().flat_map(Transcript::into_scripts).collect();
            let is_upheld =
                || self.referee.is_none_or(|referee| referee(&queries) == vec![true; queries.len()]);
            match checked {
                Ok(Some(behaviour)) if is_upheld() => {
                    let mut results = results.borrow_mut();
                    results.queries.extend(queries);
                    results.certificates.push((certificate.clone(), behaviour));
                }
                refusal => {
                    let failure = refusal.map_or_else(Failure::from, |_| Failure::Rejected);
                    failures.extend(certificate.contracts.iter().map(|&index| (index, failure.clone())));
                }
            }
        }
        let mut results = results.borrow_mut();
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

impl Climb<'_, '_> {
    fn is_complete(&self) -> bool {
        self.results.borrow().is_complete(self.image)
    }

    /// Has the inference do a slice of work. Returns whether it has more to do.
    fn infer(&self) -> bool {
        let mut inferring = self.inferring.borrow_mut();
        let Some(running) = &mut *inferring else { return false };
        let is_stopped = (0..SLICE).any(|_| (self.should_stop)());
        let Some(mut inference) = running.advance(!is_stopped) else { return true };
        *inferring = None;
        let mut results = self.results.borrow_mut();
        results.is_cut_short |= is_stopped;
        if !inference.proved.is_empty() {
            results.queries.append(&mut inference.queries);
        }
        results.inference = Some(inference.into());
        (self.progress)(&results);
        false
    }
}
