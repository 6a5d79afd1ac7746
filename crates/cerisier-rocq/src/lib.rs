//! Writes Gallina: a verdict for the [`kernel`] to check, or a program's code with the names of the paper's Rocq
//! development (logsem/cerisier).
//!
//! Codes and hashes are parameters there, so each stays the term that the source wrote.
//!
//! ```
//! use cerisier_asm::{NoIncludes, Options, Source, assemble_symbolic};
//!
//! let program = assemble_symbolic(Source::new("a.s", "main: restrict r1 RO"), &Options::default(), &mut NoIncludes).unwrap();
//! assert!(cerisier_rocq::export(&program, &[]).unwrap().contains("Restrict r_t1 (encodePerm RO)"));
//! ```

mod comments;
mod differences;
mod file;
pub mod kernel;
mod labels;
mod names;
mod pieces;
mod terms;

use std::ops::Range;

use cerisier_asm::{Diagnostic, Symbolic};

pub use self::differences::differences;

/// The text of a `.v` file for `ranges`; or if there are none, for each piece of trusted code and each enclave.
///
/// Otherwise, an error for each line that cannot be exported.
pub fn export(program: &Symbolic, ranges: &[Range<u32>]) -> Result<String, Vec<Diagnostic>> {
    let ranges = if ranges.is_empty() { &pieces::trusted(&program.image) } else { ranges };
    if ranges.is_empty() {
        return Err(vec![
            Diagnostic::error("the program has no trusted code to export")
                .note("name a range, as in `main..main_end`"),
        ]);
    }
    file::File::new(program, ranges).write(ranges)
}
