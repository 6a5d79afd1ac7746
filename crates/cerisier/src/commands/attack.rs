//! `cerisier attack`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use cerisier_check::{Finding, Progress, Run, Search, Summary, Tried};
use cerisier_debug::View;
use cerisier_emu::Limits;
use cerisier_image::{Image, Names, printable};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use crate::exit::{Error, Exit, FEWER_THREADS, Result};
use crate::load::{Jobs, Program, SourceOptions, number, seconds};
use crate::save::Destination;
use crate::{output, signal};

const DEFAULT_TIME: Duration = Duration::from_secs(10);
/// How often the clock is looked at, and how long the search gets to end once it should.
const TICK: Duration = Duration::from_millis(10);
const GRACE: Duration = Duration::from_millis(700);
const MAX_UNREACHED_SHOWN: usize = 40;

/// Search for an adversary that breaks a contract
#[derive(Args)]
pub struct Attack {
    /// Source or an image; `-` is standard input
    file: PathBuf,

    /// Also write the adversary that is found to this file
    #[arg(short, long, value_name = "ADV.s")]
    output: Option<PathBuf>,

    /// Stop after this many seconds [default: 10, unless --runs is given]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,

    /// Stop after this many adversaries; with --seed, that fixes the result
    #[arg(long, value_name = "N", value_parser = number)]
    runs: Option<u64>,

    /// Searches with different seeds try different adversaries
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = number)]
    seed: u64,

    #[command(flatten)]
    jobs: Jobs,

    #[command(flatten)]
    source: SourceOptions,
}

impl Attack {
    pub fn run(self) -> Result {
        let Program { image, inputs, .. } = self.source.load(&self.file)?;
        let copy = self.output.as_ref().map(|path| Destination::new(path, &inputs)).transpose()?;
        let start = Instant::now();
        let summary = self.search(&image, start)?;
        let Progress { runs, .. } = summary.progress;
        output::tell(format_args!("searched for {:.2} s\n", start.elapsed().as_secs_f64()));
        let Some(finding) = &summary.finding else {
            let (mut out, doubt) = (output::stdout(), doubt(&summary, self.seed));
            let exit = if doubt.is_some() { Exit::Limit } else { Exit::Success };
            let clear = || {
                format!(
                    "No attack found in {runs} runs with seed {}. This is testing, not a proof.",
                    self.seed
                )
            };
            writeln!(out, "{}", doubt.unwrap_or_else(clear))?;
            write_summary(&mut out, &image, &summary)?;
            return Ok(out.flush().map(|()| exit)?);
        };
        let source = format!(
            "; Found by `cerisier attack --seed {}` within {runs} runs.\n{}",
            self.seed,
            finding.source()
        );
        let written =
            copy.filter(|copy| !copy.is_stdout()).map_or(Ok(()), |copy| copy.write(source.as_bytes()));
        let printed = output::print(&source);
        explain(finding);
        written?;
        printed?;
        if let Some(path) = &self.output {
            output::tell(format_args!("the adversary is in {}\n", printable(&path.to_string_lossy())));
        }
        Ok(Exit::Violated)
    }

    fn search(&self, image: &Image, start: Instant) -> Result<Summary> {
        signal::catch();
        let time = self.time.or(self.runs.is_none().then_some(DEFAULT_TIME));
        let should_stop = || signal::has_come() || time.is_some_and(|time| start.elapsed() >= time);
        let bar = ProgressBar::new(1000).with_style(
            ProgressStyle::with_template("{bar:30} {elapsed:>3} {msg}").expect("the template is valid"),
        );
        let mut show = |Progress { runs, reached, instructions, .. }| {
            let by_time = time.map_or(0.0, |time| start.elapsed().div_duration_f64(time));
            bar.set_position(
                (1000.0 * by_time.max(self.runs.map_or(0.0, |all| runs as f64 / all as f64))) as u64,
            );
            bar.set_message(format!("{runs} runs, {reached} of {instructions} instructions reached"));
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs.get().unwrap_or(0)).build();
        let pool = pool
            .map_err(|error| Error::with_help(format!("cannot start the threads: {error}"), FEWER_THREADS))?;
        let (runs, (sender, receiver)) = (self.runs.unwrap_or(u64::MAX), channel());
        let summary = pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                let search = Search::interruptible(image, self.seed, &should_stop);
                _ = { sender }.send(search.map(|search| search.run(runs, &should_stop, &mut show)));
            });
            wait(&receiver, &should_stop, &bar)
        });
        bar.finish_and_clear();
        Ok(summary.expect("the scope passes on a panic of the search")?)
    }
}

/// The search's result. One step on huge integers can outlast any limit, and then the process ends without it.
fn wait<T>(receiver: &Receiver<T>, should_stop: &dyn Fn() -> bool, bar: &ProgressBar) -> Option<T> {
    loop {
        let is_last_chance = should_stop();
        match receiver.recv_timeout(if is_last_chance { GRACE } else { TICK }) {
            Err(RecvTimeoutError::Timeout) if is_last_chance => {
                bar.finish_and_clear();
                let cause = if signal::has_come() { "was interrupted" } else { "ran out of time" };
                let printed =
                    output::print(format_args!("Inconclusive: the search {cause} in a very slow step.\n"));
                let exit = printed.map_or(Exit::BadInput, |()| Exit::Limit);
                std::process::exit(exit as i32);
            }
            Err(RecvTimeoutError::Timeout) => {}
            result => return result.ok(),
        }
    }
}

/// Shows the violation as `emu` would.
pub fn explain(finding: &Finding) {
    let (image, mut run) = (finding.image(), Run::new(finding.image(), Limits::DEFAULT));
    run.finish();
    View::new(image).ending(&run).iter().for_each(|error| output::diagnostic(error, &image.debug.sources));
}

/// Why a search that found nothing is no evidence that there is nothing to find.
fn doubt(summary: &Summary, seed: u64) -> Option<String> {
    let (runs, plans) = (summary.progress.runs, summary.unconfirmed);
    if plans > 0 {
        Some(format!(
            "Inconclusive: {plans} plans broke a contract, but gave no code that fits [base, code_end) and does so.\n\
             Give the adversary more room, with `%org` before code_end, or more time, and search again."
        ))
    } else if signal::has_come() {
        Some(format!("Inconclusive: the search was interrupted after {runs} runs with seed {seed}."))
    } else {
        (runs == 0).then(|| "Inconclusive: the search made no run. Give it more `--time` or `--runs`.".into())
    }
}

fn write_summary(out: &mut impl Write, image: &Image, summary: &Summary) -> std::io::Result<()> {
    let Progress { steps, reached, instructions, .. } = summary.progress;
    let Tried { calls, stores, forgeries, genuine_enclaves, rogue_enclaves, deinitialisations, .. } =
        summary.tried;
    if summary.is_sample_endless {
        writeln!(
            out,
            "The sample adversary's own run does not end within the limits, and was checked only that far."
        )?;
    }
    if summary.exhausted > 0 {
        writeln!(
            out,
            "In {} runs, trusted code was still running when the run's steps were used up.",
            summary.exhausted
        )?;
    }
    writeln!(out, "\nTried:")?;
    let counts = [
        (steps, "steps of trusted code"),
        (calls, "calls"),
        (stores, "stores"),
        (forgeries, "sealed words of its own making"),
        (genuine_enclaves, "initialisations of enclaves that it carries"),
        (rogue_enclaves, "initialisations of tampered enclaves, or its own"),
        (deinitialisations, "deinitialisations"),
    ];
    counts.iter().try_for_each(|(count, what)| writeln!(out, "  {count:>12}  {what}"))?;
    writeln!(
        out,
        "\nReached {reached} of {instructions} trusted instructions.{}",
        if reached < instructions { " Never reached:" } else { "" }
    )?;
    let (debug, names) = (&image.debug, Names::new(&image.debug));
    for range in summary.unreached.iter().take(MAX_UNREACHED_SHOWN) {
        let position = debug.position(range.start);
        let position =
            position.map_or(String::new(), |position| format!("{}:{}", position.file.name(), position.line));
        let more = if range.len() > 1 { format!(", and {} more", range.len() - 1) } else { String::new() };
        let (location, instr) =
            (names.location(range.start).to_string(), names.contents(range.start, image.word(range.start)));
        writeln!(out, "  {location:<24} {position:<24} {instr}{more}")?;
    }
    if summary.unreached.len() > MAX_UNREACHED_SHOWN {
        writeln!(out, "  and {} more stretches", summary.unreached.len() - MAX_UNREACHED_SHOWN)?;
    }
    Ok(())
}
