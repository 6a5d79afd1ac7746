//! `cerisier emu`.

mod trace;

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cerisier_asm::Diagnostic;
use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_emu::Machine;
use clap::Args;

use self::trace::TraceOptions;
use crate::exit::Result;
use crate::load::{LimitOptions, Program, SourceOptions};
use crate::output;
use crate::save::Destination;

/// Run a program, and check its contracts
#[derive(Args)]
pub struct Emu {
    /// An image or source; `-` is standard input
    file: PathBuf,

    /// Print the final state as one JSON object, in place of the summary
    #[arg(long)]
    json: bool,

    /// Print the time, speed and memory of the run to standard error
    #[arg(long)]
    stats: bool,

    /// Write a self-contained page that shows the run
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,

    /// Replace the sample adversary's code with this source
    #[arg(long, value_name = "FILE")]
    adversary: Option<PathBuf>,

    #[command(flatten)]
    trace: TraceOptions,

    #[command(flatten)]
    limits: LimitOptions,

    #[command(flatten)]
    source: SourceOptions,
}

impl Emu {
    pub fn run(self) -> Result {
        let Program { image, inputs, warnings } =
            self.source.load_with(&self.file, self.adversary.as_deref())?;
        let report = self.report.map(|path| Destination::new(&path, &inputs)).transpose()?;
        let (view, mut run) = (View::new(&image), Run::new(&image, self.limits.get()));
        let mut out = output::stdout();
        let start = Instant::now();
        self.trace.write(&mut out, &view, &mut run)?;
        let outcome = run.finish();
        let elapsed = start.elapsed();

        if let Some(report) = report {
            out.flush()?;
            report.write(cerisier_debug::report(&run, self.limits.get()).as_bytes())?;
        }
        if self.json {
            view.write_state(&mut out, &run)?;
        } else if !self.trace.is_json() {
            out.write_all(view.summary(&run).as_bytes())?;
        }
        out.flush()?;
        // The assembler has warned of those that show without a run.
        let is_new =
            |warning: &Diagnostic| warnings.diagnostics().iter().all(|known| known.span() != warning.span());
        for warning in view.warnings(&run).into_iter().filter(is_new) {
            output::diagnostic(&warning, &image.debug.sources);
        }
        if let Some(ending) = view.ending(&run) {
            output::diagnostic(&ending, &image.debug.sources);
        }
        if self.stats {
            output::tell(stats(run.machine(), elapsed));
        }
        Ok(outcome.into())
    }
}

fn stats(machine: &Machine, elapsed: Duration) -> String {
    let speed = machine.steps() as f64 / elapsed.as_secs_f64().max(1e-9) / 1e6;
    format!(
        "steps     {}\ntime      {elapsed:.3?}\nspeed     {speed:.1} million steps a second\nmemory    {} bytes\nenclaves  {}\n",
        machine.steps(),
        machine.bytes_in_use(),
        machine.enclaves().len()
    )
}
