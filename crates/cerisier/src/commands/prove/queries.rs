//! The folder of `prove --smt`.

use std::io::Write;
use std::path::Path;
use std::{fs, io};

use crate::exit::{Error, Result, reason};

/// A folder that has been seen to take a file.
pub struct QueryFolder<'a>(&'a Path);

impl<'a> QueryFolder<'a> {
    /// Makes it if need be. This comes before the work, so that a refusal wastes none.
    pub fn new(path: &'a Path) -> Result<QueryFolder<'a>> {
        let folder = QueryFolder(path);
        folder.attempt(|| {
            fs::create_dir_all(path)?;
            fs::read_dir(path)?;
            tempfile::tempfile_in(path)?.write_all(b"\n")
        })?;
        Ok(folder)
    }

    /// Queries of an earlier proof would pass for this one's, so they are removed. No other file is.
    pub fn write(&self, queries: &[String]) -> Result<()> {
        self.attempt(|| {
            for entry in fs::read_dir(self.0)?.collect::<io::Result<Vec<_>>>()? {
                if entry.file_name().to_str().is_some_and(is_query) {
                    fs::remove_file(entry.path())?;
                }
            }
            let mut numbered = queries.iter().zip(1..);
            numbered.try_for_each(|(query, number)| {
                fs::write(self.0.join(format!("query-{number:06}.smt2")), query)
            })
        })
    }

    fn attempt(&self, work: impl FnOnce() -> io::Result<()>) -> Result<()> {
        work().map_err(|error| {
            Error::new(format!("cannot write to `{}`: {}", self.0.display(), reason(&error)))
        })
    }
}

fn is_query(name: &str) -> bool {
    let number = name.strip_prefix("query-").and_then(|rest| rest.strip_suffix(".smt2"));
    number.is_some_and(|number| number.len() >= 6 && number.bytes().all(|byte| byte.is_ascii_digit()))
}
