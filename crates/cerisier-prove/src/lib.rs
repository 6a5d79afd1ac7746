//! Proves that a program keeps its contracts against every adversary, in runs of any length, or else refutes one.
//!
//! *Finders* offer an invariant in the language of hints, and a small *checker* says what follows from it.
//! `docs/proofs.md` states the claim.
//!
//! [`Prover`] only proves. An [`Inquiry`] runs it beside the search for an attack, and gives the [`Verdicts`].
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//! use cerisier_prove::Prover;
//!
//! let text = "
//!     %adversary start end end
//!     %invariant mem[secret] == 42
//!     %reg pc := (RWX, start, end, start)
//!     %reg r1 := (RO, secret, secret + 1, secret)
//!     start: halt
//!     end: secret: #42";
//! let image = assemble(Source::new("safe.s", text), &Options::default(), &mut NoIncludes).unwrap().image;
//! assert!(Prover::new(&image).prove().unwrap().is_complete());
//! ```

mod engine;
mod inquiry;
mod leads;
mod proof;
mod prover;
mod report;
mod results;
mod schedule;
mod verdicts;

#[cfg(feature = "faults")]
#[doc(hidden)]
pub use engine::fault::Fault;
pub use engine::resistance::Resistance;
pub use inquiry::{Inquiry, InquiryError};
pub use proof::Proof;
pub use prover::Prover;
pub use report::directive;
pub use verdicts::{Cause, Verdict, Verdicts};
