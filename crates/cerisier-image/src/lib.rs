//! An assembled program for the Cerisier machine, and its file format.
//!
//! ```
//! use cerisier_image::Image;
//! use cerisier_isa::Instr;
//!
//! let mut image = Image::new(100, 7);
//! image.push(0, Instr::Halt.encode().into());
//! assert_eq!(image.word(0).to_string(), "4");
//! assert_eq!(Image::from_bytes(&image.to_bytes()), Ok(image));
//! ```

mod condition;
mod contract;
mod debug_info;
mod format;
mod identity;
mod image;
mod names;
mod source;
mod trust;
mod validate;

pub use condition::{Binder, Condition, Direction, Excess, Field, Ghost, Part, SealedSet, State, Term};
pub use contract::{Adversary, Clause, Contract, Expectation, Hint, KeyUse, Outcome};
pub use debug_info::{Constant, DebugInfo, Expansion, Identity, Label, Origin};
pub use format::{FORMAT_VERSION, ImageError};
pub use identity::could_be_identity;
pub use image::{DEFAULT_MEM_SIZE, Image};
pub use names::Names;
pub use source::{Position, SourceFile, Sources, Span, is_printable, printable};
