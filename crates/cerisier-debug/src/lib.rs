//! Seeing what a run did: traces, explained faults, a time-travel debugger and an HTML report.
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//! use cerisier_debug::Session;
//! use cerisier_emu::Limits;
//!
//! let source = Source::new("bad.s", "mov r1 7\nload r2 r1");
//! let image = assemble(source, &Options::default(), &mut NoIncludes).unwrap().image;
//! let mut session = Session::new(&image, Limits::default());
//! let mut command = |line| session.execute(line, &mut || false).unwrap();
//! assert!(command("continue").contains("load failed: r1 holds 7, not a capability"));
//! command("back 2");
//! assert_eq!(command("print r1"), "0\n");
//! ```

mod calls;
mod history;
mod report;
mod screen;
mod session;
mod view;

pub use report::report;
pub use screen::run_screen;
pub use session::Session;
pub use view::View;
