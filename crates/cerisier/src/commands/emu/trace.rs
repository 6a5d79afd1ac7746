//! `--trace`, and the options that narrow it.

use std::io::Write;

use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_emu::Step;
use cerisier_isa::Instr;
use clap::{Args, ValueEnum};

use crate::exit::Result;
use crate::load::number;
use crate::output;
use crate::range;

#[derive(Args)]
#[command(next_help_heading = "Tracing")]
pub struct TraceOptions {
    /// Print a line for each step: where it ran, what ran, and all that it changed
    #[arg(long, value_enum, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "text")]
    trace: Option<Format>,

    /// Trace only the steps at addresses from FROM up to TO, which are labels or expressions
    #[arg(long, value_name = "FROM..TO")]
    trace_range: Option<String>,

    /// Trace only the last N steps before the end
    #[arg(long, value_name = "N", value_parser = number)]
    trace_last: Option<u64>,

    /// Trace only control transfers, `einit`, `edeinit`, `estoreid` and the last step
    #[arg(long)]
    trace_events: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl TraceOptions {
    pub fn is_json(&self) -> bool {
        self.trace == Some(Format::Json)
    }

    /// If a trace is wanted, takes `run` on and writes each line, for as long as anyone reads them.
    pub fn write(&self, out: &mut impl Write, view: &View, run: &mut Run) -> Result<()> {
        if self.trace.is_none()
            && self.trace_range.is_none()
            && self.trace_last.is_none()
            && !self.trace_events
        {
            return Ok(());
        }
        let range = self
            .trace_range
            .as_deref()
            .map(|text| range::parse("trace", text, run.machine(), run.image(), u32::MAX))
            .transpose()?;
        if let Some(count) = self.trace_last {
            // Runs are deterministic: a first one finds the end, and nothing needs to be kept.
            let mut scout = run.clone();
            scout.finish();
            run.replay_to(scout.machine().steps().saturating_sub(count.max(1)));
            run.run_to(scout.machine().steps().saturating_sub(count));
        }
        let (mut line, mut step) = (String::new(), Step::default());
        while !output::is_closed() && run.step_into(&mut step) {
            let is_in_range =
                range.as_ref().is_none_or(|range| step.addr().is_some_and(|addr| range.contains(&addr)));
            if !is_in_range || (self.trace_events && !is_event(&step) && run.outcome().is_none()) {
                continue;
            }
            if self.is_json() {
                view.write_step_json(&mut *out, &step, run.machine())?;
            } else {
                line.clear();
                view.trace_line(&mut line, &step, run.machine());
                line.push('\n');
                out.write_all(line.as_bytes())?;
            }
        }
        Ok(())
    }
}

fn is_event(step: &Step) -> bool {
    step.jumped || matches!(step.instr, Some(Instr::EInit(..) | Instr::EDeinit(_) | Instr::EStoreId(..)))
}
