//! A verdict as a folder that the Rocq kernel checks. `docs/rocq.md` has what it says, and `library/` the proofs that it builds on.

mod library;
mod refutation;
mod statement;
mod text;

use cerisier_check::Finding;
use cerisier_image::Image;

/// A file of that folder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Its path in the folder, with `/` between the names.
    pub path: String,
    /// What it holds.
    pub text: String,
}

/// Why a verdict cannot be put to the kernel.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Untranslatable(String);

/// The file that depends on the verdict.
pub const PROOF_FILE: &str = "Proof.v";

impl File {
    fn new(path: impl Into<String>, text: impl Into<String>) -> File {
        File { path: path.into(), text: text.into() }
    }
}

/// All the others: the statement about `image`, the library, and what `make` needs.
pub fn groundwork(image: &Image) -> Result<Vec<File>, Untranslatable> {
    Ok([File::new("Statement.v", statement::statement(image)?)].into_iter().chain(library::files()).collect())
}

/// The proof that the statement about `image` is false, by the run of `finding`.
pub fn refutation(image: &Image, finding: &Finding) -> Result<File, Untranslatable> {
    Ok(File::new(PROOF_FILE, refutation::refutation(image, finding)?))
}
