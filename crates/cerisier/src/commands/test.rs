//! `cerisier test`.

use std::fs;
use std::path::{Path, PathBuf};

use cerisier_asm::Report;
use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_image::{Expectation, Image, Outcome, printable};
use clap::Args;

use crate::exit::{Error, Exit, Result, reason};
use crate::load::{LimitOptions, SourceOptions};
use crate::output;

/// Run every program that has `%expect` lines, and check them
#[derive(Args)]
pub struct Test {
    /// Programs, or folders to search for `.s` files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    limits: LimitOptions,

    #[command(flatten)]
    source: SourceOptions,
}

impl Test {
    pub fn run(self) -> Result {
        let mut files = Vec::new();
        self.paths.iter().try_for_each(|path| find(path, &mut files))?;
        let (mut passed, mut failed) = (0, 0);
        for path in &files {
            let Some(has_passed) = self.test(path) else { continue };
            *(if has_passed { &mut passed } else { &mut failed }) += 1;
            let verdict = if has_passed { "ok  " } else { "FAIL" };
            output::print(format_args!("{verdict} {}\n", printable(&path.to_string_lossy())))?;
        }
        if passed + failed == 0 {
            return Err(Error::with_help(
                "found no test",
                "a test is a `.s` file with a line such as `%expect halted`",
            ));
        }
        output::print(format_args!("{passed} passed, {failed} failed\n"))?;
        Ok(if failed == 0 { Exit::Success } else { Exit::Failed })
    }

    /// Whether the program passes; `None` if it is no test.
    fn test(&self, path: &Path) -> Option<bool> {
        match self.source.load(path) {
            Ok(program) => (!program.image.expectations.is_empty()).then(|| self.judge(&program.image)),
            // A file that is meant to be included need not assemble alone.
            Err(Error::Source(report)) if !mentions_expect(&report) => None,
            Err(_) if fs::metadata(path).is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0) => {
                None
            }
            Err(error) => {
                error.report();
                Some(false)
            }
        }
    }

    fn judge(&self, image: &Image) -> bool {
        let (view, mut run) = (View::new(image), Run::new(image, self.limits.get()));
        let outcome = run.finish();
        let unmet = image.expectations.iter().filter(|clause| !run.meets(&clause.item));
        let mut errors: Vec<_> = unmet.map(|clause| view.unmet(clause, &run)).collect();
        let is_expected =
            image.expectations.iter().any(|clause| clause.item == Expectation::Outcome(outcome));
        if !is_expected && (outcome == Outcome::Violated || !errors.is_empty()) {
            errors.extend(view.ending(&run));
        }
        errors.iter().for_each(|error| output::diagnostic(error, &image.debug.sources));
        errors.is_empty()
    }
}

/// Whether a program that did not assemble was meant as a test. One that could not be read may have been.
fn mentions_expect(report: &Report) -> bool {
    let files = report.sources().files();
    let mut code =
        files.iter().flat_map(|file| file.text().lines()).filter_map(|line| line.split(';').next());
    files.is_empty() || code.any(|line| line.to_ascii_lowercase().contains("%expect"))
}

/// Adds `path`, or the `.s` files below it in order. Links to folders are not followed, since they can form a cycle.
fn find(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    let unreadable = |error| Error::new(format!("cannot read `{}`: {}", path.display(), reason(&error)));
    if path == "-" || !fs::metadata(path).map_err(unreadable)?.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(unreadable)?;
    entries.sort();
    for entry in entries {
        if entry.is_dir() && !entry.is_symlink() {
            find(&entry, files)?;
        } else if entry.is_file()
            && entry.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("s"))
        {
            files.push(entry);
        }
    }
    Ok(())
}
