//! `cerisier prove`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cerisier_asm::Diagnostic;
use cerisier_check::{Finding, Search};
use cerisier_image::{Image, printable};
use cerisier_prove::{Proof, Prover, directive};
use clap::Args;
use serde_json::{Value, json};

use super::attack::explain;
use crate::exit::{Error, Exit, Result, reason};
use crate::load::{Program, SourceOptions, seconds};
use crate::save::Destination;
use crate::{output, signal};

/// The share of the time that the proof may take. The search gets what is left.
const PROOF_SHARE: f64 = 0.6;
/// The most contracts whose failure is explained. Each still gets its verdict.
const MAX_SHOWN: usize = 100;
/// The runs of the short search between a hurried attempt at a proof and the full one.
const FIRST_RUNS: u64 = 2000;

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

    /// Answer `unknown` after this many seconds
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "10")]
    time: Duration,

    /// Write each query that the checker took to be unsatisfiable into this folder, as SMT-LIB
    #[arg(long, value_name = "DIR")]
    smt: Option<PathBuf>,

    /// If a contract is refuted, write the adversary to this file
    #[arg(short, long, value_name = "ADV.s")]
    output: Option<PathBuf>,

    #[command(flatten)]
    source: SourceOptions,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Proved,
    Refuted,
    Unknown,
}

/// All that was found out.
struct Inquiry<'a> {
    image: &'a Image,
    proof: Proof<'a>,
    finding: Option<Finding>,
    /// What the search did, if it ran and found nothing.
    search: Option<String>,
}

impl Prove {
    pub fn run(self) -> Result {
        let Program { image, inputs, .. } = self.source.load(&self.file)?;
        let copy = self.output.as_ref().map(|path| Destination::new(path, &inputs)).transpose()?;
        if self.json && copy.as_ref().is_some_and(Destination::is_stdout) {
            return Err(Error::with_help(
                "`--json` and `-o -` both need standard output",
                "the JSON has the adversary too",
            ));
        }
        let inquiry = self.inquire(&image)?;
        inquiry.diagnose();
        let printed = match self.json {
            true => output::print(format_args!("{:#}\n", inquiry.json(self.explain))),
            false if inquiry.finding.is_some() && copy.as_ref().is_some_and(Destination::is_stdout) => Ok(()),
            false => output::print(inquiry.text(self.explain, self.output.as_deref())),
        };
        if let (Some(finding), Some(copy)) = (&inquiry.finding, copy) {
            copy.write(exploit(finding).as_bytes())?;
        }
        if let Some(folder) = &self.smt {
            write_queries(folder, inquiry.proof.queries())?;
        }
        Ok(match inquiry.verdict() {
            Verdict::Proved => printed.map(|()| Exit::Success)?,
            Verdict::Refuted => Exit::Violated,
            Verdict::Unknown => Exit::Limit,
        })
    }

    fn inquire<'a>(&self, image: &'a Image) -> Result<Inquiry<'a>> {
        signal::catch();
        let start = Instant::now();
        let is_past = |time: Duration| signal::has_come() || start.elapsed() >= time;
        let (ends_proof, ends_search) = (|| is_past(self.time.mul_f64(PROOF_SHARE)), || is_past(self.time));
        let prover = Prover::new(image).keeping_queries(self.smt.is_some());
        let attempt = |is_hurried: bool| -> Result<Inquiry> {
            let proof = prover.hurried(is_hurried).prove_until(&ends_proof)?;
            let runs = if is_hurried { FIRST_RUNS } else { u64::MAX };
            let (finding, search) =
                if proof.is_complete() { (None, None) } else { search(image, runs, &ends_search) };
            Ok(Inquiry { image, proof, finding, search })
        };
        // A plain flaw should not have to wait for the prover's last resort.
        let first = attempt(true)?;
        if first.verdict() != Verdict::Unknown {
            return Ok(first);
        }
        let second = attempt(false)?;
        let proved =
            |inquiry: &Inquiry| inquiry.verdicts().filter(|(_, verdict)| *verdict == Verdict::Proved).count();
        Ok(if ends_proof() && proved(&second) <= proved(&first) {
            Inquiry { proof: first.proof, ..second }
        } else {
            second
        })
    }
}

/// An exploit, or else what the search did.
fn search(
    image: &Image,
    runs: u64,
    should_stop: &(dyn Fn() -> bool + Sync),
) -> (Option<Finding>, Option<String>) {
    let account = match Search::interruptible(image, 0, should_stop)
        .map(|search| search.run(runs, should_stop, &mut |_| {}))
    {
        Ok(summary) if summary.finding.is_some() => return (summary.finding, None),
        Ok(summary) if summary.unconfirmed > 0 => {
            "The search broke one, but its code does not fit [base, code_end): give it more room.".into()
        }
        Ok(_) => "The search found no attack in the time that was left.".into(),
        Err(unfit) => format!("The search cannot run, since {unfit}."),
    };
    (None, Some(account))
}

impl Inquiry<'_> {
    fn verdict(&self) -> Verdict {
        match self.finding {
            Some(_) => Verdict::Refuted,
            None if self.proof.is_complete() => Verdict::Proved,
            None => Verdict::Unknown,
        }
    }

    fn verdicts(&self) -> impl Iterator<Item = (usize, Verdict)> {
        (0..self.image.contracts.len()).map(|index| match &self.finding {
            Some(finding) if finding.contract() == index => (index, Verdict::Refuted),
            _ if self.proof.proves(index) => (index, Verdict::Proved),
            _ => (index, Verdict::Unknown),
        })
    }

    /// Those of the first few contracts that are not proved, by index.
    fn obstacles(&self) -> BTreeMap<usize, Diagnostic> {
        self.verdicts()
            .filter_map(|(index, _)| Some((index, self.proof.obstacle(index)?)))
            .take(MAX_SHOWN)
            .collect()
    }

    fn diagnose(&self) {
        let obstacles = self.obstacles().into_values();
        for diagnostic in
            self.proof.flaws().into_iter().take(MAX_SHOWN).chain(obstacles).chain(self.proof.warnings())
        {
            output::diagnostic(&diagnostic, &self.image.debug.sources);
        }
        self.finding.iter().for_each(explain);
    }

    fn text(&self, explains: bool, copy: Option<&Path>) -> String {
        let table = self
            .verdicts()
            .map(|(index, verdict)| format!("{:<8}{}\n", verdict.name(), directive(self.image, index)));
        let conclusion = match (&self.finding, copy) {
            (Some(_), Some(path)) => {
                format!("Refuted: the adversary is in {}.\n", printable(&path.to_string_lossy()))
            }
            (Some(finding), None) => format!("Refuted by this adversary:\n\n{}", exploit(finding)),
            (None, _) if self.proof.is_complete() => {
                "Proved for every adversary, in runs of any length.\n".into()
            }
            (None, _) => format!(
                "Unknown: not every contract is proved. {}\n",
                self.search.as_deref().unwrap_or_default()
            ),
        };
        let explanation = explains.then(|| self.proof.explanation()).filter(|text| !text.is_empty());
        format!(
            "{}{}\n{conclusion}",
            explanation.map_or(String::new(), |text| text + "\n"),
            table.collect::<String>()
        )
    }

    fn json(&self, explains: bool) -> Value {
        let sources = &self.image.debug.sources;
        let place = |span: Option<_>| {
            let position = span.and_then(|span| sources.position(span));
            position.map(|position| json!({ "file": position.file.name(), "line": position.line }))
        };
        let remark = |diagnostic: Diagnostic| json!({ "message": diagnostic.message(), "at": place(diagnostic.span()), "text": diagnostic.render(sources, false) });
        let mut obstacles = self.obstacles();
        let contracts = self.verdicts().map(|(index, verdict)| {
            let clause = &self.image.contracts[index];
            json!({
                "contract": directive(self.image, index),
                "kind": clause.item.kind(),
                "at": place(clause.span),
                "verdict": verdict.name(),
                "obstacle": obstacles.remove(&index).map(remark),
            })
        });
        json!({
            "verdict": self.verdict().name(),
            "contracts": contracts.collect::<Value>(),
            "flaws": self.proof.flaws().into_iter().map(remark).collect::<Value>(),
            "warnings": self.proof.warnings().into_iter().map(remark).collect::<Value>(),
            "adversary": self.finding.as_ref().map(exploit),
            "explanation": explains.then(|| self.proof.explanation()),
        })
    }
}

impl Verdict {
    fn name(self) -> &'static str {
        match self {
            Verdict::Proved => "proved",
            Verdict::Refuted => "refuted",
            Verdict::Unknown => "unknown",
        }
    }
}

fn exploit(finding: &Finding) -> String {
    format!("; Found by `cerisier prove`.\n{}", finding.source())
}

/// Queries of an earlier proof would pass for this one's, so they are removed. No other file is.
fn write_queries(folder: &Path, queries: &[String]) -> Result<()> {
    let is_query = |name: &str| {
        let number = name.strip_prefix("query-").and_then(|rest| rest.strip_suffix(".smt2"));
        number.is_some_and(|number| number.len() >= 6 && number.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let write = || {
        fs::create_dir_all(folder)?;
        for entry in fs::read_dir(folder)?.collect::<std::io::Result<Vec<_>>>()? {
            if entry.file_name().to_str().is_some_and(is_query) {
                fs::remove_file(entry.path())?;
            }
        }
        queries
            .iter()
            .zip(1..)
            .try_for_each(|(query, number)| fs::write(folder.join(format!("query-{number:06}.smt2")), query))
    };
    write().map_err(|error| Error::new(format!("cannot write to `{}`: {}", folder.display(), reason(&error))))
}
