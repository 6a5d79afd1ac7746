//! Proves that a program keeps its contracts against every adversary, in runs of any length, or else refutes one.
//!
//! A *finder* computes the paper's logical relation as a fixed point, and a small *checker* confirms that the result
//! is inductive. Both run trusted code on one symbolic *engine*. `docs/proofs.md` states the claim.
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

mod behaviour;
mod certificate;
mod check;
mod claim;
mod engine;
mod fault;
mod find;
mod inquiry;
mod leads;
mod proof;
mod prover;
mod report;
mod resistance;
mod schedule;
mod translate;
mod verdicts;
mod word;

#[cfg(feature = "faults")]
#[doc(hidden)]
pub use fault::Fault;
pub use inquiry::{Inquiry, InquiryError};
pub use proof::Proof;
pub use prover::Prover;
pub use report::directive;
pub use resistance::Resistance;
pub use verdicts::{Cause, Verdict, Verdicts};
