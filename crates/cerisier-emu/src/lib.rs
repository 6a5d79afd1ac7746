//! The Cerisier machine.
//!
//! [`Machine::step`] is the one statement of the semantics, and says what each step changed.
//! [`Machine::run`] reaches the same state much faster, and says nothing. [`Machine::coast`] is as fast,
//! and stops before each step that someone wants to look at.
//!
//! ```
//! use cerisier_emu::{Limits, Machine, Status};
//! use cerisier_image::Image;
//! use cerisier_isa::{Instr, Reg};
//!
//! let r1 = Reg::new(1).unwrap();
//! let mut image = Image::new(100, 7);
//! image.push(0, Instr::Add(r1, 40.into(), 2.into()).encode().into());
//! image.push(1, Instr::Halt.encode().into());
//!
//! let mut machine = Machine::new(&image, Limits::default());
//! assert_eq!(machine.run(), &Status::Halted);
//! assert_eq!(machine.register(r1).as_i64(), Some(42));
//! ```

mod code;
mod control;
mod fast;
mod fault;
mod history;
mod journal;
mod limits;
mod machine;
mod memory;
mod paged;
mod rules;
mod step;
mod sweep;
mod watches;

pub use control::is_untrusted_code;
pub use fault::{Expected, Fault, Region};
pub use history::History;
pub use journal::{Journal, Taken};
pub use limits::{Limit, Limits};
pub use machine::{Enclave, Jump, Machine, Place, Status};
pub use step::{Change, Step};
pub use watches::Watches;
