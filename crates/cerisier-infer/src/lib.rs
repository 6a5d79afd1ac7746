//! Finds an invariant from a program's hints, from what is offered and from templates, and has the checker in `cerisier-logic` judge it.
//! It serves the other crates of `cerisier`, and is no stable interface.
//!
//! Nothing here is trusted, but for `judged.rs`, which passes on the checker's answer.
//!
//! | Layer | Does |
//! | --- | --- |
//! | `work` | Counts the work |
//! | `expr`, `plan` | Write conditions; read and write directions |
//! | `scout` | Guides the checker through trusted code, and surveys it |
//! | `candidates` | Guesses the routine facts |
//! | `decide` | Picks the lemmas for one question |
//! | `houdini` | Drops facts until the rest prove each other |
//! | `corrections`, `counterexample`, `failures`, `activity` | Say why a goal fails, and whether a proof is empty |
//! | `judged` | Asks the checker what the proofs establish |
//! | `inference` | Runs those in turn |
//!
//! Each uses only those above it in this table.

mod activity;
mod candidates;
mod corrections;
mod counterexample;
mod decide;
pub mod expr;
mod failures;
mod houdini;
mod inference;
mod judged;
mod plan;
mod scout;
mod work;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{Builder, Scope, ScopedJoinHandle};

use cerisier_image::{Clause, Hint, Identity, Image};
use cerisier_logic::{Place, Start, Unmodelled};

pub use activity::Activity;
pub use counterexample::{Counterexample, Happening, When};
pub use plan::{Misdirection, Plan, is_directed, jump_of};
pub use work::Exhausted;
use work::Work;

/// Terms are walked by recursion, and are about as deep as a task is long. Only what is used takes memory.
const STACK_BYTES: usize = scout::MAX_STEPS * 4096;

/// Says of each of some SMT-LIB scripts whether it is unsatisfiable.
pub type Referee<'a> = dyn Fn(&[String]) -> Vec<bool> + Send + Sync + 'a;

/// How to infer.
#[derive(Clone, Copy, Default)]
pub struct Settings<'a> {
    /// Whether to fill [`Inference::queries`].
    pub keeps_queries: bool,
    /// Whether to find out what holds even if some contract does not.
    pub is_thorough: bool,
    /// With one, no other answer counts for a proof.
    pub referee: Option<&'a Referee<'a>>,
}

/// What a finder, or the user, brings to one inference. The program's own hints are always tried.
#[derive(Clone, Debug)]
pub struct Offer {
    /// Without one, the program is surveyed.
    pub plan: Option<Plan>,
    /// What may hold.
    pub facts: Vec<Hint>,
    /// What else to try.
    pub guessing: Guessing,
    /// The most work to spend, in units of some tens of nanoseconds.
    pub work: u64,
}

/// What an inference guesses by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guessing {
    /// It only checks.
    Nothing,
    /// That what holds between calls also holds at the head of a loop, and what a remainder is meant to be.
    Variants,
    /// Those, and the routine facts.
    Templates,
}

impl Offer {
    /// The work that any inference may take.
    pub const FULL_WORK: u64 = 600_000_000;
}

/// What came of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Inference {
    /// The contracts that the checker has established, by index.
    pub proved: BTreeSet<usize>,
    /// Why each other one is not.
    pub failures: BTreeMap<usize, Failure>,
    /// The image's hints that fail, by index.
    pub failed_hints: Vec<(usize, Failure)>,
    /// Whether the work ended before each of them was judged.
    pub is_cut_short: bool,
    /// Whether some goal was too hard, so that a fact was dropped that may be true.
    pub has_given_up: bool,
    /// The work that it took.
    pub work: u64,
    /// The hints that the proof rests on, each with its index. One past the image's is a guess.
    pub hints: Vec<(usize, Hint)>,
    /// What else it takes to check the proof again.
    pub plan: Plan,
    /// The trusted enclaves.
    pub enclaves: Vec<Identity>,
    /// What trusted code may do, if anything is proved.
    pub activity: Activity,
    /// The questions that the proof takes to be unsatisfiable, as SMT-LIB scripts.
    pub queries: Vec<String>,
}

/// Why a contract or a hint is not proved.
#[derive(Clone, Debug)]
pub enum Failure {
    /// The checker has no meaning for it.
    Unmodelled(Unmodelled),
    /// It, or a duty, has a counterexample.
    Broken {
        /// That.
        example: Box<Counterexample>,
        /// If the adversary has more there than it should, how it gets that.
        leak: Option<Box<Counterexample>>,
        /// How many contracts and hints had failed before.
        order: usize,
    },
    /// The solver gave up on a goal of this task, at this place.
    TooHard(Start, Option<Place>),
    /// The work ended, perhaps while this task was being explored.
    Exhausted(Exhausted, Option<Start>),
    /// The checker or the referee did not accept the proof.
    Refused,
}

/// Whether the built-in library brought this hint.
pub fn is_from_library(image: &Image, hint: &Clause<Hint>) -> bool {
    hint.span.is_some_and(|span| image.debug.sources.is_built_in(span))
}

/// An inference on a thread of its own, which works only while it is told to. So the order of work is the same on
/// every machine. Dropping it ends the thread.
pub struct Inferring<'scope> {
    worker: Option<ScopedJoinHandle<'scope, Inference>>,
    /// Lets it work for another slice, or else makes it stop.
    orders: SyncSender<bool>,
    pauses: Receiver<()>,
}

impl<'scope> Inferring<'scope> {
    /// The thread waits for the first [`Inferring::advance`].
    pub fn new(
        scope: &'scope Scope<'scope, '_>,
        image: &'scope Image,
        settings: Settings<'scope>,
        offer: Offer,
    ) -> io::Result<Self> {
        let ((pause, pauses), (orders, own_orders)) = (sync_channel(0), sync_channel(0));
        let worker = Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
            let work =
                Work::new(offer.work, move || pause.send(()).is_err() || own_orders.recv() != Ok(true));
            work.spend(0).map_or_else(
                |_| Inference { is_cut_short: true, ..Inference::default() },
                |()| {
                    let inference = inference::infer(image, settings, &offer, &work);
                    Inference { work: work.spent(), ..inference }
                },
            )
        })?;
        _ = pauses.recv();
        Ok(Inferring { worker: Some(worker), orders, pauses })
    }

    /// Has it do a slice of work, of some ten milliseconds, or else stop. Gives the result once, when it is done.
    pub fn advance(&mut self, goes_on: bool) -> Option<Inference> {
        if self.orders.send(goes_on).is_ok() && self.pauses.recv().is_ok() {
            return None;
        }
        Some(self.worker.take()?.join().unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
