//! The fast loop: a shortcut through the steps whose integers are small and whose checks pass.
//!
//! An op either does just what `step` would, or changes nothing and gives up, and `step` takes over.
//! So faults, large integers, new pages and stores to code have no second statement here.

mod execute;
pub mod op;

use cerisier_isa::{Cap, Reg};

use self::execute::Core;
use self::op::Op;
use crate::paged::{PAGE_WORDS, offset};
use crate::{Jump, Machine, Status, Step};

impl Machine {
    /// Runs to the end.
    pub fn run(&mut self) -> &Status {
        self.run_to(u64::MAX)
    }

    /// Runs until `steps` steps have been taken in all, or the run ends.
    pub fn run_to(&mut self, steps: u64) -> &Status {
        let mut unread = Step::default();
        while self.steps < steps && self.is_running() {
            if let Ok(pc) = self.executable_pc() {
                self.code.translate(pc.addr, &self.memory, self.addr_max);
                let before = self.steps;
                self.run_ops(steps.min(self.limits.max_steps));
                if self.steps > before {
                    continue;
                }
            }
            self.step_into(&mut unread);
        }
        &self.status
    }

    /// Runs ops until one gives up, or step `last` has been taken.
    #[inline(never)] // Alone in its function, the loop keeps its state in registers.
    fn run_ops(&mut self, last: u64) {
        let Machine { registers, memory, code, addr_max, otype_max, .. } = self;
        let Some(mut next) = registers[Reg::PC.index()].copy() else { return };
        let mut core = Core { registers, memory, code, addr_max: *addr_max, otype_max: *otype_max };
        let mut fuel = last - self.steps;
        let (mut fuel_at_jump, mut after_jump) = (u64::MAX, 0);
        // Most jumps stay in their page. Keeping it at hand takes two loads out of the wait for the next op.
        let (mut page_number, mut page) = (usize::MAX, &[Op::Unseen; PAGE_WORDS]);
        'runs: while let Some(pc) = next.as_unsealed().filter(|pc| pc.perm.can_execute() && pc.in_bounds()) {
            if page_number != pc.addr as usize / PAGE_WORDS {
                let Some(ops) = core.code.ops(pc.addr) else { break };
                (page_number, page) = (pc.addr as usize / PAGE_WORDS, ops);
            }
            // `pc` is checked once for each run of straight code. The run ends where `pc` would leave
            // its bounds, its page or its steps, so that one test for its end stands for all three.
            let run = &page[offset(pc.addr)..];
            let run = &run[..run.len().min(fuel.min((pc.end - pc.addr).into()) as usize)];
            loop {
                let mut ops = run.iter();
                let exit = core.execute(&mut ops, pc);
                let done = run.len() - ops.len();
                fuel -= done as u64;
                let Some(target) = exit else {
                    next = Cap { addr: pc.addr + done as u32, ..pc }.into();
                    if done == run.len() && fuel > 0 { continue 'runs } else { break 'runs }
                };
                (fuel_at_jump, after_jump) = (fuel, pc.addr + done as u32);
                // A loop that jumps back to its own start has been checked already.
                if target != next || fuel < run.len() as u64 {
                    next = target.entered();
                    continue 'runs;
                }
            }
        }
        self.registers[Reg::PC.index()] = next;
        self.steps = last - fuel;
        if fuel_at_jump != u64::MAX {
            self.last_jump = Some(Jump { step: last - fuel_at_jump, from: after_jump - 1 });
        }
    }
}
