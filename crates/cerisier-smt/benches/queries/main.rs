//! Solves every `.smt2` file in some folders with the built-in solver and with Z3, and compares answers and times.
//!
//! `cargo bench -p cerisier-smt --bench queries -- [--each] [--alone] DIR...`
//!
//! `--each` prints a line for each file, and `--alone` leaves Z3 out. Neither solver's time includes reading the
//! script. Z3's is that of `(check-sat)` in a process that is already running.

mod reader;

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use cerisier_smt::{Answer, Effort, Solver, Terms};

const EFFORT: u64 = 1_000_000_000;

type Outcome<T> = Result<T, Box<dyn Error>>;

struct Z3(Child);

#[derive(Clone, Copy, Default)]
struct Totals {
    queries: u64,
    effort: u64,
    own: Duration,
    z3: Duration,
}

fn main() -> Outcome<()> {
    let (flags, folders): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.starts_with("--"));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    if folders.is_empty() {
        println!("queries: name some folders of .smt2 files to measure");
        return Ok(());
    }
    let mut z3 = if has("--alone") { None } else { Some(Z3::start()?) };
    let mut all = Totals::default();
    for folder in &folders {
        let mut files =
            std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
        files.retain(|file| file.extension().is_some_and(|extension| extension == "smt2"));
        files.sort();
        let mut totals = Totals::default();
        for file in &files {
            let (answer, one) =
                measure(file, z3.as_mut()).map_err(|error| format!("{}: {error}", file.display()))?;
            if has("--each") {
                one.print(&format!("{} {answer}", file.display()));
            }
            totals.add(one);
        }
        totals.print(folder);
        all.add(totals);
    }
    all.print("total");
    if let Some(Z3(mut child)) = z3 {
        child.wait()?;
    }
    Ok(())
}

fn measure(file: &Path, z3: Option<&mut Z3>) -> Outcome<(&'static str, Totals)> {
    let (text, terms, mut effort) = (std::fs::read_to_string(file)?, Terms::default(), Effort::new(EFFORT));
    let assertions = reader::read(&terms, &text)?;
    let start = Instant::now();
    let mut solver = Solver::new(&terms);
    assertions.iter().for_each(|&assertion| solver.assert(assertion));
    let answer = match solver.check(&[], &mut effort) {
        Answer::Sat => "sat",
        Answer::Unsat(_) => "unsat",
        Answer::Unknown => "unknown",
    };
    drop(solver);
    let mut totals = Totals { queries: 1, effort: effort.used(), own: start.elapsed(), z3: Duration::ZERO };
    if let Some(z3) = z3 {
        let loaded = z3.ask(&format!("(reset)\n{}\n(echo \"loaded\")", text.replace("(check-sat)", "")))?;
        let start = Instant::now();
        let expected = if loaded == "loaded" { z3.ask("(check-sat)")? } else { loaded };
        totals.z3 = start.elapsed();
        if answer != expected {
            return Err(format!("the built-in solver says {answer}, and Z3 says {expected}").into());
        }
    }
    Ok((answer, totals))
}

impl Z3 {
    fn start() -> Outcome<Z3> {
        let child = Command::new("z3").arg("-in").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        Ok(Z3(child.map_err(|error| format!("cannot run z3: {error}"))?))
    }

    /// Sends commands that print one line.
    fn ask(&mut self, commands: &str) -> Outcome<String> {
        writeln!(self.0.stdin.as_mut().ok_or("z3 has no input")?, "{commands}")?;
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().ok_or("z3 has no output")?).read_line(&mut line)?;
        Ok(line.trim().trim_matches('"').to_owned())
    }
}

impl Totals {
    fn add(&mut self, other: Totals) {
        self.queries += other.queries;
        self.effort += other.effort;
        self.own += other.own;
        self.z3 += other.z3;
    }

    fn print(&self, label: &str) {
        let Totals { queries, effort, .. } = self;
        let [own, z3] = [self.own, self.z3].map(|time| time.as_secs_f64() * 1e3);
        let ratio = if z3 > 0.0 { format!("  Z3 {z3:8.1} ms  ratio {:.3}", own / z3) } else { String::new() };
        println!("{queries:5} queries {effort:11} units  built-in {own:8.1} ms{ratio}  {label}");
    }
}
