//! Runs and steps as text, the same for the command line, the debugger and the report.

mod attestation;
mod ending;
mod json;
mod past;
mod trace;

use std::fmt::Write;

use cerisier_check::Run;
use cerisier_emu::{Enclave, Machine};
use cerisier_image::{Image, Names, Outcome};
use cerisier_isa::Reg;

/// The most lines in a list that a run can make as long as it likes.
pub(crate) const MAX_LISTED: usize = 100;

/// The last line of such a list, if it has more than [`MAX_LISTED`] of these `things`.
pub(crate) fn and_more(count: usize, things: &str) -> Option<String> {
    (count > MAX_LISTED).then(|| format!("and {} more {things}, which are not shown", count - MAX_LISTED))
}

/// Describes the runs of one program, in its own names.
#[derive(Clone, Debug)]
pub struct View<'a> {
    pub(crate) image: &'a Image,
    pub(crate) names: Names<'a>,
}

impl<'a> View<'a> {
    /// A view of the runs of `image`.
    pub fn new(image: &'a Image) -> View<'a> {
        View { image, names: Names::new(&image.debug) }
    }

    /// The outcome, the steps, the registers that are not 0, and the enclaves.
    pub fn summary(&self, run: &Run) -> String {
        format!("{}\n{}{}", self.headline(run), self.registers(run.machine()), self.enclaves(run.machine()))
    }

    /// "halted after 77 steps".
    pub fn headline(&self, run: &Run) -> String {
        let verb = match run.outcome() {
            None => "running",
            Some(Outcome::Limit) => "stopped by a limit",
            Some(Outcome::Violated) => "violated a contract",
            Some(outcome) => outcome.name(),
        };
        let steps = run.machine().steps();
        format!("{verb} after {steps} step{}", if steps == 1 { "" } else { "s" })
    }

    /// A line for `pc` and for each register that is not 0.
    pub(crate) fn registers(&self, machine: &Machine) -> String {
        let mut text = String::new();
        for reg in Reg::all().filter(|&reg| reg == Reg::PC || !machine.register(reg).is_zero()) {
            _ = writeln!(text, "  {:<3} = {}", reg.to_string(), self.names.word(machine.register(reg)));
        }
        text
    }

    /// A line for each enclave ever initialised, up to [`MAX_LISTED`].
    pub(crate) fn enclaves(&self, machine: &Machine) -> String {
        let mut text = String::new();
        for (index, Enclave { identity, code, data, is_live, .. }) in
            machine.indexed_enclaves().take(MAX_LISTED)
        {
            _ = writeln!(
                text,
                "  enclave {index} = {}: code [{}, {}), data [{}, {}), otypes {} and {}{}",
                self.names.int(identity),
                code.start,
                code.end,
                data.start,
                data.end,
                2 * index,
                2 * index + 1,
                if *is_live { "" } else { ", deinitialised" }
            );
        }
        text.extend(and_more(machine.enclaves().len(), "enclaves").map(|more| format!("  {more}\n")));
        text
    }
}
