//! The checker: it turns an image and a [`Formula`] into goals for the solver, and says what their proofs establish.
//! It serves the other crates of `cerisier`, and is no stable interface.
//!
//! It must be trusted, so it chooses nothing. A [`Guide`] says which paths to follow and what the adversary gains, and
//! its caller picks the [`Lemma`]s. `docs/checker.md` has the argument, and the order in which to read these files.
//!
//! Terms are as deep as the code is long, and are walked by recursion. The guide bounds that length, and the caller
//! provides a stack to match.

mod arithmetic;
mod checker;
mod condition;
mod facts;
mod formula;
mod ghost;
mod invariant;
mod map;
mod memory;
mod objects;
mod program;
mod proof;
mod quantifier;
mod rounds;
mod sealed;
mod state;
mod step;
mod task;
#[cfg(test)]
mod tests;
mod walk;
mod word;

pub use checker::Checker;
pub use condition::{Expression, Unmodelled};
pub use formula::{Abandoned, Closure, Extent, Formula, Frame, Gift, Guide, NewObject, Place, Stop, Taken};
pub use ghost::{Ghost, Owner};
pub use memory::{Changes, Memory, Store};
pub use program::Program;
pub use proof::{Attempt, Lemma, Proof, Query};
pub use quantifier::condition_depth;
pub use state::{Enclave, State};
pub use task::{Duty, Goal, Hypothesis, Moment, Site, Start, Subject, Task};
pub use word::{Word, machine_int, solver_int};
