//! What the assembler is given: sources, a way to find more, and options.

/// The most source that one program may have, over all its files.
pub const MAX_SOURCE_BYTES: usize = 256 << 20;

/// A file as it was saved.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) path: String,
    pub(crate) bytes: Vec<u8>,
}

/// Finds the files that `%include "…"` names.
pub trait Includes {
    /// Reads `name` for the file whose path is `from`, or says why it cannot.
    /// Give one file the same path each time: that is how a cycle is noticed.
    fn read(&mut self, name: &str, from: &str) -> Result<Source, String>;
}

/// For programs that include nothing but the built-in library.
#[derive(Clone, Copy, Debug)]
pub struct NoIncludes;

/// What is set from outside the source. Each wins over the directive that does the same.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Constants, each as `NAME=expr`; `NAME` alone is 1.
    pub defines: Vec<String>,
    /// Lines of the form `r1 := word`.
    pub regfile: Option<Source>,
    /// How the program's own files are read. Programs of the Cerise interpreter also need [`Boot::Cerise`].
    pub dialect: Dialect,
    /// The registers that nothing sets.
    pub boot: Boot,
    /// `AddrMax`.
    pub mem_size: Option<u32>,
    /// `OTypeMax`.
    pub otype_max: Option<u32>,
}

/// A way to read source. The built-in library, contracts and `%if` are read the same in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// As the manual describes.
    #[default]
    Capasm,
    /// As the Cerise interpreter does: `docs/cerise.md` lists the differences.
    Cerise,
}

/// A convention for the registers at boot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boot {
    /// `pc` covers all of memory, and the rest are 0.
    #[default]
    Plain,
    /// Also `r0 = [SU, 0, STK_ADDR, 0]`, as in the Cerise interpreter. That can forge any attestation.
    Cerise,
}

impl Source {
    /// Diagnostics show `path` whole; the image keeps only what does not depend on the folder.
    pub fn new(path: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Source {
        Source { path: path.into(), bytes: bytes.into() }
    }
}

impl Includes for NoIncludes {
    fn read(&mut self, _name: &str, _from: &str) -> Result<Source, String> {
        Err("only the built-in library is available here".into())
    }
}
