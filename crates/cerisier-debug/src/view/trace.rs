//! One line for one step.

use std::fmt::{self, Write};

use cerisier_emu::{Change, Machine, Place, Status, Step};
use cerisier_isa::Reg;

use super::View;

const STEP_WIDTH: usize = 4;
const LOCATION_WIDTH: usize = 21;
const INSTRUCTION_WIDTH: usize = 23;

impl View<'_> {
    /// Appends the trace's line for `step`, which `machine` has just taken, without a line break.
    pub fn trace_line(&self, line: &mut String, step: &Step, machine: &Machine) {
        self.write_step(line, step, machine).expect("a string takes any text");
        line.truncate(line.trim_end().len());
    }

    fn write_step(&self, line: &mut String, step: &Step, machine: &Machine) -> fmt::Result {
        write!(line, "{:>STEP_WIDTH$}  ", step.number)?;
        column(line, LOCATION_WIDTH, step.addr().map(|addr| self.names.location(addr)))?;
        column(line, INSTRUCTION_WIDTH, step.instr.as_ref().map(|instr| self.names.instr(instr)))?;
        self.write_effects(line, step, machine)
    }

    /// All that the step changed.
    pub(crate) fn write_effects(&self, line: &mut String, step: &Step, machine: &Machine) -> fmt::Result {
        for (position, change) in step.changes().iter().enumerate() {
            line.push_str(if position == 0 { "" } else { ", " });
            match change {
                Change::Write { place: Place::Reg(reg), new, .. } => {
                    write!(line, "{reg} = {}", self.names.word(new))?
                }
                Change::Write { place: Place::Mem(addr), new, .. } => {
                    write!(line, "mem[{addr}] = {}", self.names.word(new))?
                }
                Change::Initialised(index) => {
                    write!(line, "enclave {index} = {}", self.names.int(&machine.enclave(*index).identity))?;
                }
                Change::Deinitialised(index) => write!(line, "enclave {index} removed")?,
            }
        }
        if step.jumped {
            write!(line, "pc = {}", self.names.word(machine.register(Reg::PC)))?;
            machine.pc().iter().try_for_each(|pc| write!(line, "  -> {}", self.names.location(pc.addr)))?;
        }
        match machine.status() {
            Status::Halted => line.write_str("halted"),
            Status::Failed(fault) => write!(line, "failed: {}", fault.describe(&self.names)),
            Status::Running | Status::Limit(_) => Ok(()),
        }
    }
}

/// Pads by hand: `{:<width$}` has no effect on what is written in pieces.
fn column(line: &mut String, width: usize, text: Option<impl fmt::Display>) -> fmt::Result {
    const SPACES: &str = "                        ";
    let end = line.len() + width;
    match text {
        Some(text) => write!(line, "{text}")?,
        None => line.push('-'),
    }
    line.push_str(&SPACES[..=end.saturating_sub(line.len())]);
    Ok(())
}
