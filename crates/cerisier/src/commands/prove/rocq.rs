//! The folder of `prove --rocq`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use cerisier_image::{Image, printable};
use cerisier_prove::{Verdict, Verdicts};
use cerisier_rocq::kernel::{self, File, PROOF_FILE, Untranslatable};

use crate::exit::{Error, Result, reason};
use crate::save::Destination;

/// A folder in which each file that is to be written is new, or just as an earlier run wrote it.
pub struct RocqFolder<'a> {
    path: &'a Path,
    inputs: &'a [PathBuf],
    groundwork: std::result::Result<Vec<File>, Untranslatable>,
}

impl<'a> RocqFolder<'a> {
    /// This comes before the work, so that a refusal wastes none, and no end of the work leaves an earlier proof.
    pub fn new(path: &'a Path, image: &Image, inputs: &'a [PathBuf]) -> Result<RocqFolder<'a>> {
        let folder = RocqFolder { path, inputs, groundwork: kernel::groundwork(image) };
        let names = folder.groundwork.iter().flatten().map(|file| file.path.as_str());
        names.chain([PROOF_FILE]).try_for_each(|name| folder.check_ownership(name))?;
        folder.attempt(fs::create_dir_all(path.join("library")))?;
        match fs::remove_file(path.join(PROOF_FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            removed => folder.attempt(removed)?,
        }
        Ok(folder)
    }

    /// Writes all that there is to write. Gives the reason if that has no proof.
    pub fn write(&self, image: &Image, verdicts: &Verdicts) -> Result<Option<String>> {
        let groundwork = match &self.groundwork {
            Ok(files) => files,
            Err(untranslatable) => return Ok(Some(untranslatable.to_string())),
        };
        groundwork.iter().try_for_each(|file| self.write_file(file))?;
        let proof = match (verdicts.finding(), verdicts.overall()) {
            (Some(finding), _) => kernel::refutation(image, finding),
            (None, Verdict::Proved) => {
                return Ok(Some("only a refutation is translated, and a proof is not".into()));
            }
            (None, _) => return Ok(Some("the verdict is `unknown`".into())),
        };
        match proof {
            Ok(file) => self.write_file(&file).map(|()| None),
            Err(untranslatable) => Ok(Some(untranslatable.to_string())),
        }
    }

    /// A file that stays the same is left alone, so that `make` does not check it again.
    fn write_file(&self, File { path: name, text, .. }: &File) -> Result<()> {
        self.check_ownership(name)?;
        let (path, text) = (self.path.join(name), heading(name, text) + text);
        match fs::read(&path) {
            Ok(old) if old == text.as_bytes() => Ok(()),
            _ => Destination::new(&path, self.inputs)?.write(text.as_bytes()),
        }
    }

    fn check_ownership(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let is_ours = match fs::symlink_metadata(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => true,
            metadata => {
                self.attempt(metadata)?.is_file()
                    && fs::read_to_string(&path).is_ok_and(|text| {
                        text.split_once('\n').is_some_and(|(_, rest)| text.starts_with(&heading(name, rest)))
                    })
            }
        };
        let message =
            || format!("`{}` is not as `prove --rocq` wrote it", printable(&path.to_string_lossy()));
        is_ours
            .then_some(())
            .ok_or_else(|| Error::with_help(message(), "move it away, or give another folder"))
    }

    fn attempt<T>(&self, result: io::Result<T>) -> Result<T> {
        result.map_err(|error| {
            Error::new(format!("cannot write to `{}`: {}", self.path.display(), reason(&error)))
        })
    }
}

/// The first line of a file. Its checksum tells one that has been edited, which is then the user's.
fn heading(name: &str, rest: &str) -> String {
    let text = format!(
        "Written by `cerisier prove --rocq`, with the checksum {:08x}.",
        crc32fast::hash(rest.as_bytes())
    );
    if name.ends_with(".v") { format!("(* {text} *)\n") } else { format!("# {text}\n") }
}
