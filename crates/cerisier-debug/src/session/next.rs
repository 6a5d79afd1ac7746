//! `next`: runs a line of source, and so steps over a macro call.

use std::collections::BTreeSet;

use cerisier_emu::Machine;
use cerisier_image::DebugInfo;
use cerisier_isa::Instr;

use super::{Reply, Session};
use crate::calls::ways_back;
use crate::history::Interrupt;

impl Session<'_> {
    pub(super) fn next(&mut self, count: &str, interrupt: Interrupt) -> Reply {
        let count = if count.is_empty() { 1 } else { self.count(count)? };
        let mut lines = (0..count)
            .map_while(|_| self.history.run().outcome().is_none().then(|| self.next_line(interrupt)));
        let reasons = lines.find_map(|reasons| reasons);
        Ok(reasons.unwrap_or_default() + &self.position())
    }

    /// Runs until control leaves the line for good. Says why, if a stop or an interrupt comes first.
    fn next_line(&mut self, interrupt: Interrupt) -> Option<String> {
        let debug = &self.view.image.debug;
        let here = |machine: &Machine| machine.pc().map(|pc| pc.addr);
        let call = here(self.history.machine()).and_then(|addr| macro_call(debug, addr));
        let (mut branch_targets, mut way_back) = (BTreeSet::new(), None);
        while self.history.forward() {
            let (step, machine) =
                (self.history.last_step().expect("a step was just taken"), self.history.machine());
            let reasons = self.stops.reasons(step, self.history.run(), &self.view.names);
            if let Some(reasons) = reasons.or_else(|| self.poll(interrupt)) {
                return Some(reasons);
            }
            if way_back.is_some() && way_back != here(machine) {
                continue;
            }
            way_back = None;
            if let Some(Instr::Jnz(target, _)) = step.instr {
                branch_targets.insert(target);
            }
            if call.is_none() || here(machine).and_then(|addr| macro_call(debug, addr)) != call {
                // A macro that calls a routine has not ended until the routine comes back.
                let is_call = call.is_some()
                    && ways_back(step, machine, debug).any(|reg| !branch_targets.contains(&reg));
                way_back =
                    step.addr().map(|addr| addr + 1).filter(|&addr| is_call && Some(addr) != here(machine));
                way_back?;
            }
        }
        None
    }
}

/// The outermost macro call that made the word at `addr`.
fn macro_call(debug: &DebugInfo, addr: u32) -> Option<u32> {
    debug.backtrace(debug.origin(addr)?).filter(|(_, call)| call.is_macro).last().map(|(index, _)| index)
}
