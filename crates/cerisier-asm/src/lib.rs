//! The capasm assembler: source text to an [`Image`](cerisier_image::Image), and back.
//!
//! It does no I/O. Included files come through [`Includes`].
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble};
//!
//! let source = Source::new("answer.s", "mov r1 (end + 40)\nhalt\nend:");
//! let image = assemble(source, &Options::default(), &mut NoIncludes).unwrap().image;
//! assert!(cerisier_asm::disassemble(&image).to_string().contains("mov r1 42"));
//!
//! let errors = assemble(Source::new("typo.s", "hlt"), &Options::default(), &mut NoIncludes).unwrap_err();
//! assert!(errors.to_string().contains("did you mean `halt`?"));
//! ```

mod assemble;
mod diagnostic;
mod disassemble;
mod highlight;
mod input;
mod library;
mod lint;
mod listing;
mod suggest;
mod syntax;

pub use assemble::built_in_names;
pub use assemble::{
    Assembly, Form, Item, ItemKind, Mention, Outline, Symbolic, assemble, assemble_adversary,
    assemble_adversary_in, assemble_symbolic, condition, outline,
};
pub use diagnostic::{Diagnostic, Report};
pub use disassemble::disassemble;
pub use highlight::{Class, directives, highlight};
pub use input::{Boot, Dialect, Includes, MAX_SOURCE_BYTES, NoIncludes, Options, Source};
pub use lint::{idle_contracts, lint, overwritten_instruction};
pub use listing::listing;
pub use suggest::closest;
pub use syntax::Original;
