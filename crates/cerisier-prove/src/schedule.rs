//! Which finder works when, and what the checker is offered. All of that is decided by counted work, and none of it by time.
//!
//! 1. If the program has directions, its own hints are checked as they stand.
//! 2. The engine and the templates take turns. Whatever the engine finds is translated and checked at once.
//! 3. If neither is enough, the facts of both are offered together.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use cerisier_arith::Transcript;
use cerisier_image::{Hint, Image};
use cerisier_infer::{Guessing, Inference, Inferring, Offer, Plan, Settings, is_directed, is_from_library};

use crate::engine::certificate::Certificate;
use crate::engine::find::{Attempt, Failure, Strategy, find, find_facts};
use crate::engine::resistance::{Resistance, resistance};
use crate::engine::review::review;
use crate::engine::run::{Engine, Exhausted, Fuel, unmodelled};
use crate::engine::translate::{Translation, translate};
use crate::results::Results;

/// The engine asks whether to stop at even steps of its work. It is quick where it succeeds, so it has this many
/// questions to itself. After that it takes turns with the templates.
const HEAD_START: u64 = 1500;
/// The engine looks at each contract on each path, and the checker only at those that the path touches.
const MANY_CONTRACTS: usize = 256;
/// Where the templates lead, they have this many slices to themselves.
const LEAD: u64 = 400;
/// The questions that take about as long as a slice of an inference, which asks as many.
const SLICE: u64 = 24;
/// The work for one offer of the engine's, and for all of them.
const WORK_PER_OFFER: u64 = 120_000_000;
const WORK_FOR_OFFERS: u64 = 180_000_000;
/// In terms: a formula that is worth shortening, a fact that stays then, and one that is first left out in any case.
const LONG_FORMULA: usize = 4000;
const SHORT_FACT: usize = 24;
const LONG_FACT: usize = 500;
/// The work for its facts together with the templates. That is less if the old checker has accepted them.
const WORK_TOGETHER: u64 = 200_000_000;
const WORK_TO_DO_WITHOUT_OLD_CHECKER: u64 = 30_000_000;

/// Which finders may run.
#[derive(Clone, Copy)]
pub struct Finders {
    pub has_engine: bool,
    pub has_templates: bool,
    pub is_hurried: bool,
}

/// A proof under way.
pub struct Schedule<'a> {
    image: &'a Image,
    finders: Finders,
    settings: Settings<'a>,
    should_stop: &'a dyn Fn() -> bool,
    progress: &'a dyn Fn(&Results),
    results: RefCell<Results>,
    /// The last that the engine has found, and whether it was too much for the checker.
    found: RefCell<Option<(Translation, bool)>>,
    /// What is left of [`WORK_FOR_OFFERS`].
    work_for_offers: Cell<u64>,
}

/// An inference, until it is done.
type Running<'scope> = RefCell<Option<Inferring<'scope>>>;

impl<'a> Schedule<'a> {
    pub fn new(
        image: &'a Image,
        finders: Finders,
        settings: Settings<'a>,
        should_stop: &'a dyn Fn() -> bool,
        progress: &'a dyn Fn(&Results),
    ) -> Schedule<'a> {
        Schedule {
            image,
            finders,
            settings,
            should_stop,
            progress,
            results: RefCell::default(),
            found: RefCell::default(),
            work_for_offers: WORK_FOR_OFFERS.into(),
        }
    }

    pub fn run(self) -> Results {
        let has_finder = self.finders.has_engine || self.finders.has_templates;
        if is_directed(self.image) || !has_finder {
            self.results.borrow_mut().checker_leads = true;
            let plan = Some(Plan::of(self.image).0);
            self.check(Offer {
                plan,
                facts: Vec::new(),
                guessing: Guessing::Nothing,
                work: Offer::FULL_WORK,
            });
        }
        if has_finder && !self.is_over() {
            self.take_turns();
            self.join_forces();
        }
        self.results.into_inner()
    }

    fn is_over(&self) -> bool {
        let results = self.results.borrow();
        results.is_cut_short || results.is_checked_in_one(self.image)
    }

    fn take_turns(&self) {
        let (image, finders) = (self.image, self.finders);
        let has_hints = image.hints().iter().any(|hint| !is_from_library(image, hint));
        let templates_lead = has_hints
            || !finders.has_engine
            || image.contracts.len() > MANY_CONTRACTS
            || image.contracts.iter().any(|clause| unmodelled(&clause.item).is_some());
        self.results.borrow_mut().checker_leads |= templates_lead;
        std::thread::scope(|scope| {
            let offer = Offer {
                plan: None,
                facts: Vec::new(),
                guessing: Guessing::Templates,
                work: Offer::FULL_WORK,
            };
            let is_wanted = finders.has_templates && (templates_lead || !finders.is_hurried);
            let templates =
                is_wanted.then(|| Inferring::new(scope, image, self.settings, offer).ok()).flatten().into();
            _ = templates_lead && (0..LEAD).all(|_| self.advance(&templates));
            if finders.has_engine {
                self.climb_ladder(&templates, if templates_lead { 0 } else { HEAD_START });
            }
            // Once the engine is sure of every contract, the templates have a better chance with its facts.
            while !self.is_over() && !self.results.borrow().is_complete(image) && self.advance(&templates) {}
        });
    }

    /// Tries the engine's strategies in turn, and lets `templates` take turns after a `head_start`.
    fn climb_ladder(&self, templates: &Running, head_start: u64) {
        let (image, questions, is_needless) = (self.image, Cell::new(0), Cell::new(false));
        let should_stop = || {
            let count = questions.replace(questions.get() + 1);
            if count >= head_start && count % SLICE == 0 && !self.advance(templates) {
                is_needless.set(self.is_over());
            }
            (self.should_stop)() || is_needless.get()
        };
        let rungs = if self.finders.is_hurried { Strategy::QUICK_RUNGS } else { Strategy::LADDER.len() };
        let mut has_had_arenas = false;
        for strategy in &Strategy::LADDER[..rungs] {
            let is_wanted = |&index: &usize| {
                !self.results.borrow().checks(index) && unmodelled(&image.contracts[index].item).is_none()
            };
            let wanted: BTreeSet<usize> = (0..image.contracts.len()).filter(is_wanted).collect();
            let is_futile = self.work_for_offers.get() == 0 && self.results.borrow().is_complete(image);
            if wanted.is_empty() || self.is_over() || is_futile {
                break;
            }
            if strategy.has_arenas || has_had_arenas {
                let fuel =
                    Fuel::new(strategy.fuel / if self.finders.is_hurried { 3 } else { 1 }, &should_stop);
                let attempt = find(image, strategy, &wanted, &fuel);
                has_had_arenas |= !attempt.certificate.layout.arenas.is_empty();
                if !is_needless.get() {
                    self.take(attempt, &wanted, strategy);
                }
            }
        }
        self.results.borrow_mut().is_engine_done = true;
        (self.progress)(&self.results.borrow());
    }

    /// Has the checker judge what the engine has found, and keeps the engine's account of what it has not.
    fn take(
        &self,
        Attempt { certificate, mut failures }: Attempt,
        wanted: &BTreeSet<usize>,
        strategy: &Strategy,
    ) {
        let certificate = Arc::new(certificate);
        if !wanted.is_disjoint(&certificate.contracts)
            && let Err(cause) = self.submit(&certificate, &Fuel::new(strategy.fuel, self.should_stop))
        {
            failures.extend(certificate.contracts.iter().map(|&index| (index, cause.into())));
        }
        let mut results = self.results.borrow_mut();
        for (index, failure) in failures {
            results.is_cut_short |= matches!(failure, Failure::Exhausted(Exhausted::Stopped, _));
            // A later try has more fuel, so this says nothing of what the prover can do.
            if strategy.is_short()
                && matches!(failure, Failure::Exhausted(cause, _) if cause != Exhausted::Stopped)
            {
                continue;
            }
            let is_faithful = strategy.has_arenas && strategy.has_allocators;
            let is_clearer = |(earlier, _): &(Failure, _)| {
                failure.is_breach() && (strategy.explains || (is_faithful && !earlier.is_breach()))
            };
            if results.failures.get(&index).is_none_or(is_clearer) {
                results.failures.insert(index, (failure, certificate.clone()));
            }
        }
        (self.progress)(&results);
    }

    /// Offers a certificate to the checker, and else perhaps takes the old checker's word for it.
    fn submit(&self, certificate: &Arc<Certificate>, fuel: &Fuel) -> Result<(), Exhausted> {
        let Settings { keeps_queries, referee, .. } = self.settings;
        let transcript = (keeps_queries || referee.is_some()).then(Transcript::default);
        let behaviour =
            review(&Engine { image: self.image, certificate, fuel, transcript: transcript.clone() })?;
        let translation = translate(self.image, certificate, &behaviour);
        let kind = resistance(self.image, certificate, &behaviour, &translation);
        let is_too_large = self.offer(translation);

        let mut results = self.results.borrow_mut();
        let is_needed = certificate.contracts.iter().any(|&contract| !results.proves(contract));
        if let Some(kind) = kind
            .into_iter()
            .chain(is_too_large.then_some(Resistance::Size))
            .min()
            .filter(|_| is_needed && behaviour.is_inductive)
        {
            let queries: Vec<_> = transcript.into_iter().flat_map(Transcript::into_scripts).collect();
            if referee.is_none_or(|referee| referee(&queries) == vec![true; queries.len()]) {
                results.queries.extend(queries);
                results.unchecked.push((certificate.clone(), kind));
            }
        }
        results.certificates.push((certificate.clone(), behaviour));
        Ok(())
    }

    /// Offers a translation, first in short forms if it is long. Returns whether it was too much for the checker.
    fn offer(&self, translation: Translation) -> bool {
        let Translation { plan, facts, outline, .. } = &translation;
        if let Some((last, is_too_large)) = &*self.found.borrow()
            && last.facts == *facts
            && last.plan.directions() == plan.directions()
        {
            return *is_too_large;
        }
        let up_to =
            |size: usize| facts.iter().filter(move |fact| fact.condition.terms().len() <= size).cloned();
        let mut offers: Vec<_> = outline.iter().map(|outline| (plan.clone(), outline.clone())).collect();
        // Many cases make a long formula, and often a few of its short facts are all that an earlier one lacked.
        if let Some(earlier) = self.results.borrow().best().filter(|earlier| !earlier.proved.is_empty())
            && facts.iter().map(|fact| fact.condition.terms().len()).sum::<usize>() > LONG_FORMULA
        {
            let known = earlier.hints.iter().map(|(_, hint)| hint.clone());
            offers.push((earlier.plan.clone(), known.chain(up_to(SHORT_FACT)).collect()));
        }
        // A long disjunction comes with a summary, which mostly does instead.
        if up_to(LONG_FACT).count() < facts.len() {
            offers.push((plan.clone(), up_to(LONG_FACT).collect()));
        }
        offers.push((plan.clone(), facts.clone()));
        let mut is_too_large = false;
        for (plan, facts) in offers {
            if !self.results.borrow().is_checked_in_one(self.image) {
                is_too_large = self.check_for_engine(plan, facts);
            }
        }
        self.found.replace(Some((translation, is_too_large)));
        is_too_large
    }

    /// Returns whether the offer was too much for the checker.
    fn check_for_engine(&self, plan: Plan, facts: Vec<Hint>) -> bool {
        let left = self.work_for_offers.get();
        let work = left.min(WORK_PER_OFFER);
        self.check(Offer { plan: Some(plan), facts, guessing: Guessing::Variants, work }).is_some_and(
            |inference| {
                self.work_for_offers.set(left.saturating_sub(inference.work));
                inference.is_cut_short || inference.has_given_up
            },
        )
    }

    /// Offers the engine's facts beside the templates, even if it could show no contract by itself.
    fn join_forces(&self) {
        if !self.finders.has_engine || self.finders.is_hurried || self.is_over() {
            return;
        }
        if !self.results.borrow().is_complete(self.image) {
            let fuel = Fuel::new(Strategy::FOR_FACTS.fuel, self.should_stop);
            let found = find_facts(self.image, &fuel).and_then(|certificate| {
                let behaviour = review(&Engine {
                    image: self.image,
                    certificate: &certificate,
                    fuel: &fuel,
                    transcript: None,
                })?;
                Ok(translate(self.image, &certificate, &behaviour))
            });
            match found {
                Ok(translation) => _ = self.offer(translation),
                Err(cause) => self.results.borrow_mut().is_cut_short |= cause == Exhausted::Stopped,
            }
        }
        let Some((Translation { plan, facts, .. }, _)) =
            self.found.take().filter(|_| self.finders.has_templates)
        else {
            return;
        };
        let work = if self.results.borrow().is_complete(self.image) {
            WORK_TO_DO_WITHOUT_OLD_CHECKER
        } else {
            WORK_TOGETHER
        };
        for plan in [Some(plan), None] {
            if !self.is_over() {
                self.check(Offer { plan, facts: facts.clone(), guessing: Guessing::Templates, work });
            }
        }
    }

    /// Runs one inference to its end, unless there is no thread for it.
    fn check(&self, offer: Offer) -> Option<Arc<Inference>> {
        std::thread::scope(|scope| {
            let mut inferring = Inferring::new(scope, self.image, self.settings, offer).ok()?;
            std::iter::repeat_with(|| self.slice(&mut inferring)).flatten().next()
        })
    }

    /// Has an inference do a slice of work. Returns whether it has more to do.
    fn advance(&self, running: &Running) -> bool {
        let mut running = running.borrow_mut();
        running.take_if(|inferring| self.slice(inferring).is_some());
        running.is_some()
    }

    /// The same, but gives its result once it is done, and keeps that.
    fn slice(&self, inferring: &mut Inferring) -> Option<Arc<Inference>> {
        let is_stopped = (0..SLICE).any(|_| (self.should_stop)());
        let mut inference = inferring.advance(!is_stopped)?;
        let mut results = self.results.borrow_mut();
        results.is_cut_short |= is_stopped;
        if inference.proved.iter().any(|&contract| !results.checks(contract)) {
            results.queries.append(&mut inference.queries);
        }
        let inference = Arc::new(inference);
        results.inferences.push(inference.clone());
        (self.progress)(&results);
        Some(inference)
    }
}
