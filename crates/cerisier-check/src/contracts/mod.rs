//! Contracts during a run.
//!
//! The `judge` says what each means, and keeps no state. The `monitor` only spares it work: it knows what each
//! contract has read, and so which steps can matter, and leaves all others to the fast loop.

mod exposure;
mod judge;
mod monitor;
mod reach;
mod run;
mod scene;
mod violation;

pub(crate) use judge::{Judge, Objection};
pub use reach::{Link, Via};
pub(crate) use reach::{Reach, Route, exposes};
pub use run::Run;
pub use violation::{Evidence, Reading, Violation, readings};
