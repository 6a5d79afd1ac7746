//! `cerisier test`.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use cerisier_asm::{Diagnostic, Report};
use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_image::{Clause, Expectation, Image, Outcome, Span, printable};
use cerisier_prove::{Inquiry, InquiryError};
use clap::Args;

use super::prove::diagnose;
use crate::exit::{Error, Exit, Result, reason};
use crate::load::{Jobs, LimitOptions, Program, SourceOptions};
use crate::output;

/// Run every program that has `%expect` lines, and check them
#[derive(Args)]
pub struct Test {
    /// Programs, or folders to search for `.s` files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    jobs: Jobs,

    #[command(flatten)]
    limits: LimitOptions,

    #[command(flatten)]
    source: SourceOptions,
}

enum Verdict {
    /// With what is odd about the run, if anything.
    Passed(Option<String>),
    Failed,
    Skipped(&'static str),
    /// It does not assemble, and shows no sign of being a test. That is fine only if another file includes it.
    Broken(Error),
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    skipped: usize,
}

impl Test {
    pub fn run(self) -> Result {
        let mut files = Vec::new();
        self.paths.iter().try_for_each(|path| find(path, &mut files))?;
        let (mut tally, mut included, mut broken) = (Tally::default(), HashSet::new(), Vec::new());
        for path in &files {
            match self.test(path, &mut included)? {
                Verdict::Broken(error) => broken.push((path, error)),
                verdict => tally.record(path, verdict)?,
            }
        }
        for (path, error) in broken {
            let is_included = fs::canonicalize(path).is_ok_and(|path| included.contains(&path));
            tally.record(
                path,
                if is_included { Verdict::Skipped("it is included") } else { Verdict::Broken(error) },
            )?;
        }
        let Tally { passed, failed, skipped } = tally;
        if passed + failed == 0 {
            return Err(Error::with_help(
                "found no test",
                "a test is a `.s` file with a line such as `%expect halted`",
            ));
        }
        let skipped = if skipped > 0 { format!(", {skipped} skipped") } else { String::new() };
        output::print(format_args!("{passed} passed, {failed} failed{skipped}\n"))?;
        Ok(if failed == 0 { Exit::Success } else { Exit::Failed })
    }

    /// Adds the files that this one includes to `included`.
    fn test(&self, path: &Path, included: &mut HashSet<PathBuf>) -> Result<Verdict> {
        let (mut files, own) = (self.source.files(), fs::canonicalize(path).ok());
        let program = self.source.load_quietly(path, &mut files);
        included.extend(files.inputs().filter(|input| Some(input) != own.as_ref()));
        let is_named = self.paths.iter().any(|named| named == path);
        let is_empty = fs::metadata(path).is_ok_and(|metadata| metadata.len() == 0);
        Ok(match program {
            Ok(program) => {
                output::report(&program.warnings);
                self.judge(&program)?
            }
            Err(_) if is_empty && !is_named => Verdict::Skipped("it is empty"),
            Err(Error::Source(report)) if !is_named && !mentions_expect(&report) => {
                match report.lacks_only_names() {
                    true => Verdict::Skipped("it has no %expect, and uses names from elsewhere"),
                    false => Verdict::Broken(report.into()),
                }
            }
            Err(error) => {
                output::error(&error);
                Verdict::Failed
            }
        })
    }

    fn judge(&self, Program { image, warnings, .. }: &Program) -> Result<Verdict> {
        if image.expectations.is_empty() {
            return Ok(Verdict::Skipped("it has no %expect"));
        }
        let (proofs, others): (Vec<_>, Vec<_>) =
            image.expectations.iter().partition(|clause| clause.item == Expectation::Proved);
        let proof = proofs.first().map(|clause| self.prove(image, clause.span, warnings)).transpose()?;
        Ok(match (proof, others.is_empty()) {
            (Some(Verdict::Failed), _) => Verdict::Failed,
            (Some(proof), true) => proof,
            (proof, _) => match (proof, self.emulate(image, others)) {
                (Some(proof), Verdict::Passed(None)) => proof,
                (_, run) => run,
            },
        })
    }

    /// Checks `%expect proved`. Only the prover's own limits on work apply, so the clock cannot change the result.
    fn prove(&self, image: &Image, expectation: Option<Span>, shown: &Report) -> Result<Verdict> {
        let unmet = Diagnostic::error("`%expect proved` does not hold");
        let inquiry = Inquiry::default().patient(true).on_threads(self.jobs.get());
        let verdicts = match inquiry.run(image, &|| false, &mut |_| {}) {
            Ok(verdicts) => verdicts,
            Err(InquiryError::Unfit(unfit)) => {
                output::diagnostic(&unmet.at(expectation, ""), &image.debug.sources);
                output::error(&unfit.into());
                return Ok(Verdict::Failed);
            }
            Err(other) => return Err(other.into()),
        };
        let is_proved = verdicts.overall() == cerisier_prove::Verdict::Proved;
        if !is_proved {
            let unmet = unmet.at(expectation, format!("the verdict is {}", verdicts.overall().name()));
            let reason = verdicts.reason().unwrap_or("`cerisier prove` shows the exploit".into());
            output::diagnostic(&unmet.note(reason), &image.debug.sources);
        }
        diagnose(image, &verdicts, shown);
        let doubt =
            || verdicts.proof().warnings().first().map(|first| format!("but {}", printable(first.message())));
        Ok(if is_proved { Verdict::Passed(doubt()) } else { Verdict::Failed })
    }

    /// Runs the program, and checks the `others` of its expectations.
    fn emulate(&self, image: &Image, others: Vec<&Clause<Expectation>>) -> Verdict {
        let (view, mut run) = (View::new(image), Run::new(image, self.limits.get()));
        let outcome = run.finish();
        let unmet = others.into_iter().filter(|clause| !run.meets(&clause.item));
        let errors: Vec<_> = unmet.map(|clause| view.unmet(clause, &run)).collect();
        let is_asked = image.expectations.iter().any(|clause| clause.item == Expectation::Outcome(outcome));
        let unasked = (!is_asked).then(|| view.ending(&run)).flatten();
        if errors.is_empty() && (is_asked || (outcome != Outcome::Violated && run.too_large().is_none())) {
            return Verdict::Passed(unasked.map(|ending| {
                let place = ending.span().and_then(|span| image.debug.sources.position(span));
                let place = place.map_or(String::new(), |place| format!(" at {place}"));
                format!("but the run {}{place}: {}", view.headline(&run), ending.message())
            }));
        }
        errors.iter().chain(&unasked).for_each(|error| output::diagnostic(error, &image.debug.sources));
        Verdict::Failed
    }
}

impl Tally {
    fn record(&mut self, path: &Path, verdict: Verdict) -> Result<()> {
        if let Verdict::Broken(error) = &verdict {
            output::error(error);
        }
        let (count, word, remark) = match verdict {
            Verdict::Passed(remark) => (&mut self.passed, "ok  ", remark),
            Verdict::Failed | Verdict::Broken(_) => (&mut self.failed, "FAIL", None),
            Verdict::Skipped(reason) => (&mut self.skipped, "skip", Some(reason.into())),
        };
        *count += 1;
        let remark = remark.map_or(String::new(), |remark| format!(" ({remark})"));
        Ok(output::print(format_args!("{word} {}{remark}\n", printable(&path.to_string_lossy())))?)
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
