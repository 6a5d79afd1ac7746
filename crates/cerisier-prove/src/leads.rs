//! Hands the prover's counterexamples to the search.
//!
//! They go to a second search, which runs between two batches of the first and shares nothing with it. So what each
//! finds does not depend on when the counterexamples come, and neither waits for the prover.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use cerisier_check::{Lead, Progress, Search, Summary, Unfit};
use cerisier_image::Image;
use cerisier_infer::{Counterexample, Failure, Inference};
use cerisier_logic::Start;

/// The runs that the plain search has to itself. What it finds in them is the exploit, whatever the prover does.
const PLAIN_RUNS: u64 = 8192;
/// The runs of the search with leads, which is all that wrong ones cost.
const LED_RUNS: u64 = 8192;
const MAX_LEADS: usize = 32;

/// What the prover's thread leaves for the search's.
#[derive(Default)]
pub struct Leads {
    leads: OnceLock<Vec<Lead>>,
    have_paid: AtomicBool,
    is_winding_down: AtomicBool,
}

impl Leads {
    /// Takes the counterexamples of the first inference that it is shown.
    pub fn offer(&self, inference: &Inference) {
        self.leads.get_or_init(|| leads(inference));
    }

    /// Has the search end once it has had its first runs, and those with leads.
    pub fn wind_down(&self) {
        self.is_winding_down.store(true, Ordering::Relaxed);
    }

    /// Whether the exploit came from a lead.
    pub fn have_paid(&self) -> bool {
        self.have_paid.load(Ordering::Relaxed)
    }

    /// Searches until there is an exploit, or `should_stop` says so.
    pub fn search(&self, image: &Image, should_stop: &(dyn Fn() -> bool + Sync)) -> Result<Summary, Unfit> {
        let (mut led, has_had_enough) = (None, AtomicBool::new(false));
        let mut between_batches = |progress: Progress| {
            let is_due = progress.runs >= PLAIN_RUNS && !progress.has_found && led.is_none();
            if let Some(leads) = self.leads.get().filter(|leads| is_due && !leads.is_empty()) {
                let search = Search::interruptible(image, 0, should_stop).expect("the program is fit");
                let summary = search.with_leads(leads.clone()).run(LED_RUNS, should_stop, &mut |_| {});
                self.have_paid.store(summary.progress.has_found, Ordering::Relaxed);
                led = Some(summary);
            }
            has_had_enough.store(
                progress.runs >= PLAIN_RUNS && self.is_winding_down.load(Ordering::Relaxed),
                Ordering::Relaxed,
            );
        };
        let is_over = || should_stop() || self.have_paid() || has_had_enough.load(Ordering::Relaxed);
        let mut plain =
            Search::interruptible(image, 0, should_stop)?.run(u64::MAX, &is_over, &mut between_batches);
        plain.unconfirmed += led.as_ref().map_or(0, |led| led.unconfirmed);
        Ok(led.filter(|_| self.have_paid()).unwrap_or(plain))
    }
}

/// Those of the contracts come first.
fn leads(inference: &Inference) -> Vec<Lead> {
    let failures =
        inference.failures.values().chain(inference.failed_hints.iter().map(|(_, failure)| failure));
    let examples = failures.flat_map(|failure| match failure {
        Failure::Broken { example, leak, .. } => [Some(&**example), leak.as_deref()],
        _ => [None, None],
    });
    let mut leads = Vec::new();
    for lead in examples.flatten().filter_map(lead) {
        if leads.len() < MAX_LEADS && !leads.contains(&lead) {
            leads.push(lead);
        }
    }
    leads
}

/// The call in `example`, if it starts with one.
fn lead(example: &Counterexample) -> Option<Lead> {
    let mut lead = Lead::default();
    lead.entry = match example.start {
        Start::Entry(sentry) => Some(sentry.addr),
        Start::Closure(_) => None,
        Start::Boot | Start::Store | Start::Seal | Start::Launch => return None,
    };
    lead.arguments.clone_from(&example.arguments);
    for (addr, word) in &example.memory {
        if example.readable.contains(addr) {
            lead.memory.insert(*addr, word.clone());
        } else {
            lead.state.push(word.clone());
        }
    }
    Some(lead)
}
