//! The search for an adversary that breaks a contract.
//!
//! It does not search among instructions, most of which only move words between registers. It plays an adversary that
//! remembers all that it has held, and follows a plan of moves against the real trusted code. What trusted code reads
//! from the adversary is chosen only at the moment of reading, when it is plain what would fit.
//!
//! | Layer | Does |
//! | --- | --- |
//! | `base` | Plans, leads, scripts, puzzles, and all the weights |
//! | `study` | Learns of the program and of its sample adversary |
//! | `play` | Plays one plan |
//! | `breed` | Keeps the plans that reach something new, and varies them, with the solver too |
//! | `compile` | Makes a plan into short code, which counts only if it breaks a contract from boot |
//!
//! Each uses only those above it in this table.

mod base;
mod breed;
mod compile;
mod play;
mod study;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_image::Image;
use cerisier_isa::Instr;
use fastrand::Rng;
use rayon::prelude::*;

pub use self::base::lead::Lead;
pub use self::compile::finding::Finding;
pub use self::play::Tried;

use self::base::deadline::Deadline;
use self::base::plan::{Plan, cost};
use self::base::tuning::{BACKLOG, PATIENCE_PRICE};
use self::breed::backlog::Backlog;
use self::breed::corpus::Corpus;
use self::breed::leads::Leads;
use self::breed::mutate::{Offspring, vary};
use self::compile::shrink;
use self::play::{Outcome, play};
use self::study::target::Target;
use crate::Unfit;

/// The runs between two updates of the corpus. Each depends only on the seed, its own number and the
/// corpus before its batch, so the threads that share the batch cannot change the result.
const BATCH: u64 = 128;
/// How many of a batch's successful plans are compiled, in search of the shortest adversary.
const CANDIDATES: usize = 4;
/// About how many moves those may have in all. The time to shrink a plan grows with the square of its length.
const CANDIDATE_MOVES: usize = 32;

/// For how many more batches to hope for a shorter adversary than one of this many instructions.
fn patience(instructions: usize) -> u32 {
    match instructions {
        ..=40 => 0,
        41..=60 => 12,
        _ => 64,
    }
}

/// A search in progress. It runs on the current rayon thread pool.
///
/// ```
/// use cerisier_asm::{NoIncludes, Options, Source, assemble};
/// use cerisier_check::Search;
///
/// let source = "%reg r1 := (RW, flag, flag + 1, flag)
///               %reg pc := (RWX, 0, flag, 0)
///               %adversary 0 flag flag
///               %invariant mem[flag] == 0
///               %org 20
///               flag:";
/// let image = assemble(Source::new("leak.s", source), &Options::default(), &mut NoIncludes).unwrap().image;
/// let summary = Search::new(&image, 0).unwrap().run(1000, &|| false, &mut |_| {});
/// assert!(summary.finding.unwrap().source().contains("store r1"));
/// ```
pub struct Search<'a> {
    target: Target<'a>,
    seed: u64,
    corpus: Corpus,
    backlog: Backlog,
    leads: Leads,
    summary: Summary,
    spent_on_loops: u64,
    /// The moves of the latest plan that was compiled.
    shortest_plan: usize,
}

/// How far a search has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The adversaries tried.
    pub runs: u64,
    /// The steps of trusted code in them.
    pub steps: u64,
    /// The trusted instructions that some run reached.
    pub reached: usize,
    /// The trusted instructions in all.
    pub instructions: usize,
    /// Whether it has an adversary, and goes on only in hope of a shorter one.
    pub has_found: bool,
}

/// What a search did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The adversary that it found.
    pub finding: Option<Finding>,
    /// How far it got.
    pub progress: Progress,
    /// The moves that it made.
    pub tried: Tried,
    /// The trusted instructions that no run reached.
    pub unreached: Vec<Range<u32>>,
    /// The plans that broke a contract, but gave no code that fits the adversary's region and does the same.
    pub unconfirmed: u64,
    /// The runs that used up their steps in trusted code.
    pub exhausted: u64,
    /// Whether a limit or the deadline stopped the run of the sample adversary, which is then checked only that far.
    pub is_sample_endless: bool,
}

impl<'a> Search<'a> {
    /// Prepares a search of `image`.
    pub fn new(image: &'a Image, seed: u64) -> Result<Search<'a>, Unfit> {
        Search::interruptible(image, seed, &|| false)
    }

    /// As [`Search::new`], but ends early once `should_stop` says so. Give the same to [`Search::run`].
    pub fn interruptible(
        image: &'a Image,
        seed: u64,
        should_stop: &'a (dyn Fn() -> bool + Sync),
    ) -> Result<Search<'a>, Unfit> {
        let target = Target::new(image, Deadline(should_stop))?;
        let (corpus, instructions) = (Corpus::new(&target), target.instructions.len());
        let progress =
            Progress { instructions, reached: instructions - corpus.unreached.len(), ..Progress::default() };
        Ok(Search {
            target,
            seed,
            corpus,
            backlog: Backlog::default(),
            leads: Leads::default(),
            spent_on_loops: 0,
            shortest_plan: usize::MAX,
            summary: Summary { progress, ..Summary::default() },
        })
    }

    /// Spends half of the runs on `leads`: it makes their calls after the plans that it has, and varies the results.
    pub fn with_leads(mut self, leads: impl IntoIterator<Item = Lead>) -> Search<'a> {
        leads.into_iter().for_each(|lead| self.leads.add(lead));
        self
    }

    /// Tries up to `runs` adversaries, until one is found or `should_stop` says so.
    pub fn run(
        self,
        runs: u64,
        should_stop: &(dyn Fn() -> bool + Sync),
        report: &mut dyn FnMut(Progress),
    ) -> Summary {
        let Search { target, seed, corpus, backlog, leads, summary, spent_on_loops, shortest_plan } = self;
        let target = Target { deadline: Deadline(should_stop), ..target };
        Search { target, seed, corpus, backlog, leads, summary, spent_on_loops, shortest_plan }
            .search(runs, report)
    }

    fn search(mut self, runs: u64, report: &mut dyn FnMut(Progress)) -> Summary {
        let (mut waited, deadline) = (0, self.target.deadline);
        self.summary.finding = Finding::try_out(&self.target, vec![Instr::Halt.encode().into()]).ok();
        let sample = Finding::from_sample(&self.target);
        self.summary.is_sample_endless = matches!(sample, Err(None | Some(cerisier_image::Outcome::Limit)));
        while self.summary.progress.runs < runs && !deadline.has_passed() {
            if let Some(finding) = &self.summary.finding {
                if waited >= patience(finding.length()) {
                    break;
                }
                waited += 1;
            }
            let first = self.summary.progress.runs;
            let numbers = first..runs.min(first.saturating_add(BATCH));
            let (mut rng, patient) = (self.rng(!first), self.patient_runs().min(BATCH));
            let waiting: Vec<Plan> =
                (0..patient).filter(|_| BACKLOG.hit(&mut rng)).filter_map(|_| self.backlog.take()).collect();
            let (outcomes, deferred): (Vec<_>, Vec<_>) = numbers
                .into_par_iter()
                .filter(|_| !deadline.has_passed())
                .map(|number| self.attempt(number, waiting.get((number - first) as usize)))
                .filter(|(outcome, _)| !outcome.is_cut)
                .unzip();
            deferred.into_iter().flatten().for_each(|(site, plan)| self.backlog.add(site, plan));
            self.digest(outcomes);
            report(self.summary.progress);
        }
        self.summary.finding = self.summary.finding.or(sample.ok());
        Summary { unreached: ranges(&self.corpus.unreached), ..self.summary }
    }

    /// Plays `waiting`, or else a new plan. Also gives any plan that must wait for a patient run.
    fn attempt(&self, number: u64, waiting: Option<&Plan>) -> (Outcome, Option<(u32, Plan)>) {
        if number == 0 {
            return (play(&self.target, &self.target.sample.plan, None), None);
        }
        let (mut rng, is_patient) = (self.rng(number), number % BATCH < self.patient_runs());
        let given = waiting.cloned().or_else(|| self.leads.plan(&self.target, &self.corpus, &mut rng));
        let Offspring { plan, deferred } = match given {
            Some(plan) => Offspring { plan, deferred: None },
            None => vary(&self.target, &self.corpus, is_patient, &mut rng),
        };
        (play(&self.target, &plan, Some(rng)), deferred)
    }

    fn rng(&self, number: u64) -> Rng {
        Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ Rng::with_seed(number).u64(..))
    }

    /// How many runs of the next batch may have long loops.
    fn patient_runs(&self) -> u64 {
        self.summary.progress.steps.saturating_sub(self.spent_on_loops) / PATIENCE_PRICE
    }

    fn digest(&mut self, outcomes: Vec<Outcome>) {
        self.spent_on_loops += self.patient_runs().min(BATCH) * PATIENCE_PRICE;
        let mut successes: Vec<&Plan> =
            outcomes.iter().filter(|outcome| outcome.is_violation).map(|outcome| &outcome.plan).collect();
        successes.sort_by_key(|plan| (plan.len(), cost(plan)));
        // Compiling is slow, so once there is an adversary, only a plan that is shorter than the last gets a try.
        successes.retain(|plan| self.summary.finding.is_none() || plan.len() < self.shortest_plan);
        successes.truncate(
            successes.first().map_or(0, |plan| (CANDIDATE_MOVES / plan.len().max(1)).clamp(1, CANDIDATES)),
        );
        self.shortest_plan = successes.first().map_or(self.shortest_plan, |plan| plan.len());
        let findings: Vec<_> = successes.par_iter().map(|plan| shrink::exploit(&self.target, plan)).collect();
        let Summary { finding, progress, tried, unconfirmed, exhausted, .. } = &mut self.summary;
        *unconfirmed += findings.iter().filter(|finding| finding.is_none()).count() as u64;
        *finding =
            finding.take().into_iter().chain(findings.into_iter().flatten()).min_by_key(Finding::length);
        for outcome in outcomes {
            progress.runs += 1;
            progress.steps += outcome.steps;
            self.spent_on_loops += 2 * outcome.looped_steps;
            *tried += outcome.tried;
            *exhausted += u64::from(outcome.is_exhausted);
            self.leads.consider(&outcome);
            self.corpus.consider(outcome);
        }
        progress.has_found = finding.is_some();
        progress.reached = progress.instructions - self.corpus.unreached.len();
    }
}

fn ranges(addrs: &BTreeSet<u32>) -> Vec<Range<u32>> {
    let addrs: Vec<u32> = addrs.iter().copied().collect();
    addrs.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u32).collect()
}
