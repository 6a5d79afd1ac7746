//! Seeing what a run did: traces, explained faults, a time-travel debugger and an HTML report.
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//! use cerisier_check::Run;
//! use cerisier_debug::View;
//! use cerisier_emu::Limits;
//!
//! let source = Source::new("bad.s", "mov r1 7\nload r2 r1");
//! let image = assemble(source, &Options::default(), &mut NoIncludes).unwrap().image;
//! let mut run = Run::new(&image, Limits::default());
//! run.finish();
//! let error = View::new(&image).ending(&run).unwrap();
//! assert_eq!(error.message(), "load failed: r1 holds 7, not a capability");
//! ```

mod view;

pub use view::View;
