//! The one way to a verdict: the proof and the search, side by side.
//!
//! Both run on threads of their own, and the caller's only keeps the time. So a limit or an interruption holds
//! whatever they are doing: one that is slow to notice is left behind, and ends by itself.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use cerisier_check::{Finding, Summary, Unfit};
use cerisier_image::Image;
use cerisier_infer::Referee;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::leads::Leads;
use crate::proof::Proof;
use crate::prover::Prover;
use crate::results::Results;
use crate::verdicts::{Cause, Verdicts};

/// How often the caller's thread looks at the clock.
const TICK: Duration = Duration::from_millis(10);
/// How long the others get to hand in what they have, once they are told to stop.
const GRACE: Duration = Duration::from_millis(200);
/// Most proofs take less than this, and a busy neighbour slows a core by a third. So the search starts this much
/// later, unless the proof has failed by then, or that is more than a tenth of the time.
const HEAD_START: Duration = Duration::from_millis(150);
const STACK_BYTES: usize = 8 << 20;

/// Once a contract is refuted, the others get only so much of the prover's work: this much, and a unit more for every
/// so many runs that the search took. That is counted, so that the race between the two decides no verdict.
const WORK_BESIDE_A_FLAW: u64 = 5000;
const RUNS_PER_WORK: u64 = 8;

/// The settings for finding a program's verdicts.
#[derive(Clone, Copy, Debug)]
pub struct Inquiry {
    time: Duration,
    is_patient: bool,
    threads: Option<usize>,
    keeps_queries: bool,
    is_only_check: bool,
    is_thorough: bool,
}

/// Why there is no verdict at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InquiryError {
    /// The program states nothing to prove.
    #[error(transparent)]
    Unfit(#[from] Unfit),
    /// The system refused, for this reason.
    #[error("cannot start the threads: {0}")]
    Threads(String),
}

/// What the threads share.
struct Orders {
    image: Image,
    referee: Option<Box<Referee<'static>>>,
    ends_proof: AtomicBool,
    ends_search: AtomicBool,
    /// The work after which the proof stops.
    allowance: AtomicU64,
    has_proof_failed: (Mutex<bool>, Condvar),
    leads: Leads,
}

enum News {
    /// What is known after this much work.
    Progress(u64, Results),
    ProofEnded,
    SearchEnded(Box<Result<Summary, Unfit>>),
    Panic(Box<dyn Any + Send>),
}

/// All the news so far.
#[derive(Default)]
struct Known {
    progress: Vec<(u64, Results)>,
    has_proof_ended: bool,
    search: Option<Result<Summary, Unfit>>,
    /// Whether there is to be no search.
    is_only_check: bool,
    /// Whether its exploit came from a counterexample.
    is_led: bool,
    /// The time or a signal, if that has come.
    stop: Option<Cause>,
}

impl Default for Inquiry {
    fn default() -> Inquiry {
        Inquiry {
            time: Inquiry::DEFAULT_TIME,
            is_patient: false,
            threads: None,
            keeps_queries: false,
            is_only_check: false,
            is_thorough: false,
        }
    }
}

impl Inquiry {
    /// How long it takes at most, unless it is told otherwise.
    pub const DEFAULT_TIME: Duration = Duration::from_secs(10);

    /// Answers after `time` at the latest.
    pub fn within(self, time: Duration) -> Inquiry {
        Inquiry { time, ..self }
    }

    /// Whether the time is only the search's. What is proved is then the same on every machine.
    pub fn patient(self, is_patient: bool) -> Inquiry {
        Inquiry { is_patient, ..self }
    }

    /// Uses so many threads, or else one for each core; but two at least, so that neither side waits.
    pub fn on_threads(self, threads: Option<usize>) -> Inquiry {
        Inquiry { threads, ..self }
    }

    /// Whether to fill [`Proof::queries`].
    pub fn keeping_queries(self, keeps_queries: bool) -> Inquiry {
        Inquiry { keeps_queries, ..self }
    }

    /// Whether to run neither a finder nor the search, and [use only the program's hints](Prover::only_checking).
    pub fn only_checking(self, is_only_check: bool) -> Inquiry {
        Inquiry { is_only_check, ..self }
    }

    /// Whether the prover is [thorough](Prover::thorough).
    pub fn thorough(self, is_thorough: bool) -> Inquiry {
        Inquiry { is_thorough, ..self }
    }

    /// Gives the verdicts, or what is known once `is_interrupted` says so.
    /// If the proof fails while the search goes on, `interim` is shown the verdicts so far.
    pub fn run<'a>(
        self,
        image: &'a Image,
        is_interrupted: &dyn Fn() -> bool,
        interim: &mut dyn FnMut(&Verdicts<'a>),
    ) -> Result<Verdicts<'a>, InquiryError> {
        self.run_with(None, image, is_interrupted, interim)
    }

    /// As [`Inquiry::run`], with a [referee](Prover::refereed_by). That may still be at work when this returns.
    pub fn run_refereed<'a>(
        self,
        referee: impl Fn(&[String]) -> Vec<bool> + Send + Sync + 'static,
        image: &'a Image,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Verdicts<'a>, InquiryError> {
        self.run_with(Some(Box::new(referee)), image, is_interrupted, &mut |_| {})
    }

    fn run_with<'a>(
        self,
        referee: Option<Box<Referee<'static>>>,
        image: &'a Image,
        is_interrupted: &dyn Fn() -> bool,
        interim: &mut dyn FnMut(&Verdicts<'a>),
    ) -> Result<Verdicts<'a>, InquiryError> {
        image.adversary.as_ref().ok_or(Unfit::NoAdversary)?;
        image.contracts.first().ok_or(Unfit::NoContract)?;
        let (start, mut known) =
            (Instant::now(), Known { is_only_check: self.is_only_check, ..Known::default() });
        let orders = Arc::new(Orders {
            image: image.clone(),
            referee,
            ends_proof: AtomicBool::new(false),
            ends_search: AtomicBool::new(false),
            allowance: AtomicU64::new(u64::MAX),
            has_proof_failed: Default::default(),
            leads: Leads::default(),
        });
        let mut stopped_at = None;
        let mut keep_time = |known: &mut Known| {
            let cause = is_interrupted().then_some(Cause::Signal);
            if let Some(cause) = cause.or((start.elapsed() >= self.time).then_some(Cause::Time)) {
                orders.ends_search.store(true, Ordering::Relaxed);
                if cause == Cause::Signal || !self.is_patient || known.has_proof_ended {
                    orders.ends_proof.store(true, Ordering::Relaxed);
                    known.stop.get_or_insert(cause);
                    return stopped_at.get_or_insert_with(Instant::now).elapsed() < GRACE;
                }
            }
            true
        };
        keep_time(&mut known);
        let (sender, news) = channel();
        let (pool, own_orders) = (self.pool()?, orders.clone());
        // A thread that is done with its side takes its share of the search's batches.
        pool.spawn_broadcast(move |thread| self.work(thread.index(), &own_orders, &sender));
        while !known.is_final(image) && keep_time(&mut known) {
            match news.recv_timeout(TICK) {
                Ok(News::Progress(work, results)) => {
                    // The prover may go on, but the search has nothing left to find, unless the old checker is wrong.
                    if results.is_checked(image) {
                        orders.ends_search.store(true, Ordering::Relaxed);
                    } else if results.is_complete(image) {
                        orders.leads.wind_down();
                    }
                    known.progress.push((work, results));
                }
                Ok(News::ProofEnded) => {
                    known.has_proof_ended = true;
                    if !known.is_final(image) && known.stop.is_none() {
                        interim(&known.verdicts(image));
                    }
                }
                Ok(News::SearchEnded(search)) => {
                    (known.search, known.is_led) = (Some(*search), orders.leads.have_paid());
                    orders.allowance.store(known.allowance(), Ordering::Relaxed);
                }
                Ok(News::Panic(payload)) => {
                    orders.end_both();
                    resume_unwind(payload)
                }
                Err(_) => {}
            }
        }
        orders.end_both();
        Ok(known.verdicts(image))
    }

    fn pool(self) -> Result<ThreadPool, InquiryError> {
        let build = |threads| {
            let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
            pool.map_err(|error| InquiryError::Threads(error.to_string()))
        };
        let pool = build(self.threads.unwrap_or(0))?;
        if pool.current_num_threads() >= 2 { Ok(pool) } else { build(2) }
    }

    /// What the thread with this index does first. The receiver may be gone, and then wants no more news.
    fn work(self, thread: usize, orders: &Orders, sender: &Sender<News>) {
        let last = catch_unwind(AssertUnwindSafe(|| match thread {
            0 => {
                self.prove(orders, sender);
                Some(News::ProofEnded)
            }
            1 if !self.is_only_check => Some(News::SearchEnded(self.search(orders).into())),
            _ => None,
        }));
        last.unwrap_or_else(|payload| Some(News::Panic(payload)))
            .into_iter()
            .for_each(|news| _ = sender.send(news));
    }

    fn prove(self, orders: &Orders, sender: &Sender<News>) {
        // The prover asks whether to stop at even steps of its work, so the questions measure that.
        let work = Cell::new(0);
        let should_stop = || {
            work.set(work.get() + 1);
            orders.ends_proof.load(Ordering::Relaxed) || work.get() > orders.allowance.load(Ordering::Relaxed)
        };
        let progress = |results: &Results| {
            _ = sender.send(News::Progress(work.get(), results.clone()));
            results.inferences.iter().for_each(|inference| orders.leads.offer(inference));
        };
        let prover = Prover::new(&orders.image).keeping_queries(self.keeps_queries);
        let prover = prover.only_checking(self.is_only_check).thorough(self.is_thorough);
        let prover = orders.referee.as_deref().map_or(prover, |referee| prover.refereed_by(referee));
        let results = prover.climb(&should_stop, &progress).expect("the program is fit");
        if !results.is_checked(&orders.image) {
            let (has_failed, change) = &orders.has_proof_failed;
            has_failed.lock().into_iter().for_each(|mut has_failed| *has_failed = true);
            change.notify_all();
        }
    }

    fn search(self, orders: &Orders) -> Result<Summary, Unfit> {
        let ((has_failed, change), head_start) = (&orders.has_proof_failed, HEAD_START.min(self.time / 10));
        drop(
            has_failed
                .lock()
                .map(|guard| change.wait_timeout_while(guard, head_start, |has_failed| !*has_failed)),
        );
        let should_stop = || orders.ends_search.load(Ordering::Relaxed);
        orders.leads.search(&orders.image, &should_stop)
    }
}

impl Orders {
    fn end_both(&self) {
        [&self.ends_proof, &self.ends_search].iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }
}

impl Known {
    /// The work of the prover that counts.
    fn allowance(&self) -> u64 {
        match &self.search {
            Some(Ok(Summary { finding: Some(_), progress, .. })) => {
                // The work that gave the lead is done by then, so it counts.
                let inferred =
                    self.progress.iter().find(|(_, results)| self.is_led && !results.inferences.is_empty());
                (WORK_BESIDE_A_FLAW + progress.runs / RUNS_PER_WORK)
                    .max(inferred.map_or(0, |(work, _)| *work))
            }
            _ => u64::MAX,
        }
    }

    fn is_final(&self, image: &Image) -> bool {
        let is_checked = |(_, results): &(_, Results)| results.is_checked(image);
        // Nothing that the inference could add is shown then.
        let is_settled = |(_, results): &(_, Results)| {
            let refuted = self
                .search
                .as_ref()
                .and_then(|search| search.as_ref().ok()?.finding.as_ref())
                .map(Finding::contract);
            let mut contracts = 0..image.contracts.len();
            results.is_engine_done
                && !results.checker_leads
                && refuted.is_some()
                && contracts.all(|index| results.proves(index) || refuted == Some(index))
        };
        self.progress.last().is_some_and(is_settled)
            || self.has_proof_ended
                && (self.search.is_some()
                    || self.is_only_check
                    || self.progress.last().is_some_and(is_checked))
    }

    fn verdicts<'a>(&self, image: &'a Image) -> Verdicts<'a> {
        let counted = self.progress.iter().rfind(|(work, _)| *work <= self.allowance());
        let mut results = counted.map(|(_, results)| results.clone()).unwrap_or_default();
        results.is_cut_short |= !self.has_proof_ended;
        Verdicts::new(Proof { image, results }, self.search.clone(), self.stop, self.is_only_check)
    }
}
