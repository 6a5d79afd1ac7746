//! Contracts during a run.
//!
//! The `judge` says what each means, and keeps no state. The `monitor` only spares it work: it knows what each
//! contract has read, and so which steps can matter, and leaves all others to the fast loop. A `tracker`
//! does the same within one condition, for the members of its quantifiers.

mod assertions;
mod explain;
mod exposure;
mod judge;
mod memo;
mod monitor;
mod reach;
mod run;
mod scene;
mod tracker;
mod violation;

pub use explain::{Explanation, Reading, Total, explain, readings};
pub(crate) use judge::{Judge, Objection};
pub(crate) use memo::Memo;
pub use reach::{Link, Via};
pub(crate) use reach::{Reach, Route, exposes};
pub use run::Run;
pub use violation::{Evidence, Violation};
