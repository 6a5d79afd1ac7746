//! `cerisier prove`.

mod hints;
mod queries;
mod rocq;
mod solver;

use std::path::{Path, PathBuf};
use std::time::Duration;

use cerisier_asm::{Diagnostic, Report};
use cerisier_check::Finding;
use cerisier_image::{Image, printable};
use cerisier_prove::{Inquiry, Resistance, Verdict, Verdicts, directive};
use clap::Args;
use serde_json::{Value, json};

use self::hints::Hints;
use self::queries::QueryFolder;
use self::rocq::RocqFolder;
use self::solver::Solver;
use super::attack::explain;
use crate::exit::{Error, Exit, Result};
use crate::load::{Jobs, Program, SourceOptions, seconds};
use crate::save::Destination;
use crate::{output, signal};

/// Prove the contracts for every adversary, or find one that breaks them
#[derive(Args)]
pub struct Prove {
    /// Source or an image; `-` is standard input
    file: PathBuf,

    /// Print the verdicts as JSON
    #[arg(long)]
    json: bool,

    /// Also print the invariant that the proof rests on
    #[arg(long)]
    explain: bool,

    /// Write that invariant to this file, whole, as `%hint` lines
    #[arg(long, value_name = "OUT.s")]
    hints: Option<PathBuf>,

    /// Run no finder and no search: use only the hints in the source
    #[arg(long, conflicts_with = "output")]
    check: bool,

    /// Write the claim into this folder for Rocq. If it is refuted, `make -C DIR` has the kernel check that
    #[arg(long, value_name = "DIR")]
    rocq: Option<PathBuf>,

    /// Answer `unknown` after this many seconds
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "10")]
    time: Duration,

    /// Write each query that the checker took to be unsatisfiable into this folder, as SMT-LIB
    #[arg(long, value_name = "DIR")]
    smt: Option<PathBuf>,

    /// Have this SMT-LIB solver answer those queries, such as `z3` or `cvc5`. Only its `unsat` then counts
    #[arg(long, value_name = "CMD")]
    solver: Option<String>,

    /// If a contract is refuted, write the adversary to this file
    #[arg(short, long, value_name = "ADV.s")]
    output: Option<PathBuf>,

    #[command(flatten)]
    jobs: Jobs,

    #[command(flatten)]
    source: SourceOptions,
}

impl Prove {
    pub fn run(self) -> Result {
        let (Program { image, inputs, warnings }, origin) = self.source.load_with_origin(&self.file)?;
        let destination =
            |path: &Option<PathBuf>| path.as_ref().map(|path| Destination::new(path, &inputs)).transpose();
        let (copy, proof_file) = (destination(&self.output)?, destination(&self.hints)?);
        let [copies_to_stdout, hints_to_stdout] =
            [&copy, &proof_file].map(|it| it.as_ref().is_some_and(Destination::is_stdout));
        self.check_outputs(copies_to_stdout, hints_to_stdout)?;
        let queries = self.smt.as_deref().map(QueryFolder::new).transpose()?;
        let rocq = self.rocq.as_deref().map(|path| RocqFolder::new(path, &image, &inputs)).transpose()?;
        signal::catch();
        let solver = self.solver.as_deref().map(Solver::new).transpose()?;
        let inquiry = Inquiry::default()
            .within(self.time)
            .on_threads(self.jobs.get())
            .only_checking(self.check)
            .thorough(self.explain || self.hints.is_some())
            .keeping_queries(queries.is_some());
        let verdicts = match &solver {
            Some(solver) => inquiry.run_refereed(solver.referee(), &image, &signal::has_come)?,
            None => inquiry.run(&image, &signal::has_come, &mut |_| {})?,
        };
        drop(solver);
        diagnose(&image, &verdicts, &warnings);

        // The files come first, so that the text names only what has been written.
        let copied =
            verdicts.finding().zip(copy).map(|(finding, copy)| copy.write(exploit(finding).as_bytes()));
        let kept = queries.map(|folder| folder.write(verdicts.proof().queries()));
        let hints = proof_file.as_ref().map(|_| Hints::new(&image, &verdicts, origin, inquiry));
        let shortfall = hints.as_ref().and_then(|hints| hints.shortfall.as_ref());
        shortfall.into_iter().for_each(|warning| output::diagnostic(warning, &image.debug.sources));
        let hinted = proof_file.zip(hints.as_ref().and_then(|hints| hints.text.as_ref()));
        let hinted = hinted.map(|(file, text)| file.write(text.as_bytes()));
        let untranslated = rocq.map_or(Ok(None), |folder| folder.write(&image, &verdicts));
        if let Ok(Some(reason)) = &untranslated {
            let error = Diagnostic::error(format!("there is no `Proof.v`: {reason}"));
            output::diagnostic(&error, &image.debug.sources);
        }
        let copy_path = self.output.as_deref().filter(|_| matches!(copied, Some(Ok(()))));
        let printed = match self.json {
            true => output::print(format_args!("{:#}\n", json(&image, &verdicts, self.explain))),
            false if copies_to_stdout && copied.is_some() || hints_to_stdout => Ok(()),
            false => output::print(text(&image, &verdicts, self.explain, copy_path)),
        };
        copied.into_iter().chain(kept).chain(hinted).collect::<Result<()>>()?;
        let is_untranslated = untranslated?.is_some();
        printed?;
        Ok(match verdicts.overall() {
            _ if is_untranslated => Exit::Limit,
            Verdict::Proved if shortfall.is_none() => Exit::Success,
            Verdict::Refuted => Exit::Violated,
            Verdict::Proved | Verdict::Unknown => Exit::Limit,
        })
    }

    fn check_outputs(&self, copies_to_stdout: bool, hints_to_stdout: bool) -> Result<()> {
        let (message, help) = match () {
            _ if self.json && copies_to_stdout => {
                ("`--json` and `-o -` both need standard output", "the JSON has the adversary too")
            }
            _ if hints_to_stdout && (self.json || self.explain) => {
                ("`--hints -` needs standard output to itself", "give `--hints` a file")
            }
            _ if self.hints.is_some() && self.hints == self.output => {
                ("`--hints` and `-o` name the same file", "give each its own")
            }
            _ => return Ok(()),
        };
        Err(Error::with_help(message, help))
    }
}

/// Shows all that is to be said beside the verdicts, but for the warnings that have been `shown`.
pub fn diagnose(image: &Image, verdicts: &Verdicts, shown: &Report) {
    for diagnostic in verdicts.obstacles().into_values().chain(verdicts.remarks(shown.diagnostics())) {
        output::diagnostic(&diagnostic, &image.debug.sources);
    }
    verdicts.finding().into_iter().for_each(explain);
}

fn text(image: &Image, verdicts: &Verdicts, explains: bool, copy: Option<&Path>) -> String {
    let row = |index| {
        let mark = if verdicts.resistance(index).is_some() { "  (by the old checker)" } else { "" };
        format!("{:<8}{}{mark}\n", verdicts.of(index).name(), directive(image, index))
    };
    let conclusion = match (verdicts.finding(), copy, verdicts.reason()) {
        (Some(_), Some(path), _) => {
            format!("Refuted: the adversary is in {}.\n", printable(&path.to_string_lossy()))
        }
        (Some(finding), None, _) => format!("Refuted by this adversary:\n\n{}", exploit(finding)),
        (None, _, Some(reason)) => format!("Unknown: {reason}\n"),
        (None, _, None) => "Proved for every adversary, in runs of any length.\n".into(),
    };
    let explanation = explains.then(|| verdicts.proof().explanation()).filter(|text| !text.is_empty());
    let table: String = (0..image.contracts.len()).map(row).collect();
    format!("{}{table}\n{conclusion}", explanation.map_or(String::new(), |text| text + "\n"))
}

fn json(image: &Image, verdicts: &Verdicts, explains: bool) -> Value {
    let (sources, proof) = (&image.debug.sources, verdicts.proof());
    let place = |span: Option<_>| {
        let position = span.and_then(|span| sources.position(span));
        position.map(|position| json!({ "file": position.file.name(), "line": position.line }))
    };
    let remark = |diagnostic: Diagnostic| {
        let (at, text) = (place(diagnostic.span()), diagnostic.render(sources, false));
        json!({ "message": diagnostic.message(), "at": at, "text": text })
    };
    let checker = |resistance: Option<Resistance>| if resistance.is_some() { "old" } else { "formula" };
    let resistance = (0..image.contracts.len()).find_map(|index| verdicts.resistance(index));
    let mut obstacles = verdicts.obstacles();
    let contracts = image.contracts.iter().enumerate().map(|(index, clause)| {
        json!({
            "contract": directive(image, index),
            "kind": clause.item.kind(),
            "at": place(clause.span),
            "verdict": verdicts.of(index).name(),
            "checker": (verdicts.of(index) == Verdict::Proved).then(|| checker(verdicts.resistance(index))),
            "resistance": verdicts.resistance(index).map(Resistance::name),
            "obstacle": obstacles.remove(&index).map(remark),
        })
    });
    json!({
        "verdict": verdicts.overall().name(),
        "cause": verdicts.cause().map(|cause| cause.name()),
        "contracts": contracts.collect::<Value>(),
        "checker": (verdicts.overall() == Verdict::Proved).then(|| checker(resistance)),
        "omitted": verdicts.omitted(),
        "flaws": proof.flaws().into_iter().map(remark).collect::<Value>(),
        "failed_hints": proof.failed_hints().into_iter().map(remark).collect::<Value>(),
        "warnings": proof.warnings().into_iter().map(remark).collect::<Value>(),
        "adversary": verdicts.finding().map(exploit),
        "explanation": explains.then(|| proof.explanation()),
    })
}

fn exploit(finding: &Finding) -> String {
    format!("; Found by `cerisier prove`.\n{}", finding.source())
}
