//! Tells a call from a jump. The machine has no such notion, but a caller leaves a way back.

use cerisier_emu::{Machine, Step};
use cerisier_image::DebugInfo;
use cerisier_isa::{Instr, Perm, Reg};

/// The registers through which code can come back to the instruction after `step`, if that was a jump.
/// An entry point that happens to follow a jump is no way back: it has a label, and is not passed in r0.
pub fn ways_back(step: &Step, machine: &Machine, debug: &DebugInfo) -> impl Iterator<Item = Reg> {
    let after = step
        .addr()
        .map(|addr| addr + 1)
        .filter(|_| step.jumped && matches!(step.instr, Some(Instr::Jmp(_) | Instr::Jnz(..))));
    let is_entry = after.is_some_and(|after| is_labelled(debug, after));
    Reg::general().filter(move |reg| reg.index() == 0 || !is_entry).filter(move |&reg| {
        machine
            .register(reg)
            .as_cap()
            .is_some_and(|cap| Perm::E.flows_to(cap.perm) && Some(cap.addr) == after)
    })
}

pub fn is_labelled(debug: &DebugInfo, addr: u32) -> bool {
    debug.label_before(addr).is_some_and(|label| label.addr == addr)
}
