//! The paper's guarantees, made executable: contracts at run time, an audit of the boot state, and a
//! search for an adversary that breaks a contract.
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//! use cerisier_check::Run;
//! use cerisier_emu::Limits;
//! use cerisier_image::Outcome;
//!
//! let source = Source::new("count.s", "%invariant r1 < 2\nadd r1 r1 1\nadd r1 r1 1\nhalt");
//! let image = assemble(source, &Options::default(), &mut NoIncludes).unwrap().image;
//! let mut run = Run::new(&image, Limits::default());
//! assert_eq!(run.finish(), Outcome::Violated);
//! assert_eq!(run.machine().steps(), 2);
//! ```

mod attack;
mod audit;
mod contracts;
mod error;

pub use attack::{Finding, Lead, Progress, Search, Summary, Tried};
pub use audit::{Audit, Flaw, Premise, audit};
pub use contracts::{Evidence, Explanation, Link, Reading, Run, Total, Via, Violation, explain, readings};
pub use error::Unfit;
