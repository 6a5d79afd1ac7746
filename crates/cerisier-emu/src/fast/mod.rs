//! The fast loop: a shortcut through the steps whose integers are small and whose checks pass.
//!
//! An op either does just what `step` would, or changes nothing and gives up, and `step` takes over.
//! So faults, arithmetic on large integers, new pages and stores to code have no second statement here.

mod attest;
mod execute;
pub mod op;

use cerisier_isa::{Cap, Instr, Perm, Reg};

use self::attest::Attestation;
use self::execute::Core;
use self::op::Op;
use crate::paged::{PAGE_WORDS, offset};
use crate::{Jump, Machine, Status, Step, Watches};

/// Is told what the fast loop does. The loop is compiled for each, so that `()` costs nothing.
pub(crate) trait Observer {
    /// An op has loaded from `addr`, or stored there.
    fn accessed(&mut self, _addr: u32) {}
    /// The instructions from `first` on have run.
    fn ran(&mut self, _first: u32, _length: usize, _ends_in_jump: bool) {}
    /// An op has been made that covers `instr`.
    fn translated(&mut self, _addr: u32, _instr: &Instr) {}
}

impl Observer for () {}

impl Machine {
    /// Runs to the end.
    pub fn run(&mut self) -> &Status {
        self.run_to(u64::MAX)
    }

    /// Runs until `steps` steps have been taken in all, or the run ends.
    pub fn run_to(&mut self, steps: u64) -> &Status {
        let (none, mut unread) = (Watches::default(), Step::default());
        while self.steps < steps && self.is_running() {
            self.coast(steps, &none);
            if self.steps < steps {
                self.step_into(&mut unread);
            }
        }
        &self.status
    }

    /// Takes as many steps as the fast loop can, perhaps none, up to step `steps`. None of them does what is watched.
    ///
    /// If a contract depends on who has control, the last may have passed it to the other side, or have taken
    /// untrusted code through a sentry. No other does either.
    #[inline]
    pub fn coast(&mut self, steps: u64, watches: &Watches) {
        self.coast_with(steps, watches, &mut ());
    }

    #[inline]
    pub(crate) fn coast_with(&mut self, steps: u64, watches: &Watches, observer: &mut impl Observer) {
        let last = steps.min(self.limits.max_steps);
        let Some(side) = self.pc().map(|pc| self.control.side(pc.addr)).filter(|_| self.is_running()) else {
            return;
        };
        self.code.adopt(&watches.code);
        let mut is_first = true;
        while self.steps < last
            && let Some(pc) = self.pc().filter(|pc| pc.perm.can_execute() && pc.in_bounds())
        {
            match self.code.ops(pc.addr, side).map(|ops| &ops[offset(pc.addr)]) {
                Some(Op::Slow) => return,
                Some(Op::Unseen) | None if self.control.side(pc.addr) == side => {
                    self.translate(pc.addr, observer)
                }
                Some(Op::Unseen) | None => return,
                Some(_) if is_first => {}
                Some(_) => return, // It has just given up.
            }
            is_first = false;
            let has_entered = match self.control.is_tracked || watches.has_stores() {
                true => self.run_ops::<true>(last, side, watches, observer),
                false => self.run_ops::<false>(last, side, watches, observer),
            };
            if has_entered {
                return;
            }
        }
    }

    #[cold]
    fn translate(&mut self, first: u32, observer: &mut impl Observer) {
        let covered =
            self.code.translate(first, &self.memory, &self.control, self.addr_max, self.keeps_seals());
        for addr in first..first + covered {
            self.code.instr(addr).into_iter().for_each(|instr| observer.translated(addr, instr));
        }
    }

    /// Runs one side's ops until one gives up, or step `last` has been taken. It also stops after
    /// untrusted code has gone through a sentry, and returns whether it did.
    #[inline(never)] // Alone in its function, the loop keeps its state in registers.
    fn run_ops<const IS_WATCHED: bool>(
        &mut self,
        last: u64,
        side: bool,
        watches: &Watches,
        observer: &mut impl Observer,
    ) -> bool {
        let Machine {
            registers,
            memory,
            code,
            control,
            addr_max,
            otype_max,
            enclaves,
            heap_bytes,
            work,
            limits,
            ..
        } = self;
        let attestation =
            &mut Attestation { enclaves, first_enclave: self.first_enclave, heap_bytes, work, limits };
        let Some(mut next) = registers[Reg::PC.index()].copy() else { return false };
        let (side, mut has_entered) = (IS_WATCHED && side, false);
        let (addr_max, otype_max) = (*addr_max, *otype_max);
        let mut core = Core::<_, IS_WATCHED> {
            registers,
            memory,
            code,
            control,
            watches,
            observer,
            attestation,
            side,
            addr_max,
            otype_max,
        };
        let mut fuel = last - self.steps;
        let (mut fuel_at_jump, mut after_jump) = (u64::MAX, 0);
        // Most jumps stay in their page. Keeping it at hand takes two loads out of the wait for the next op.
        let (mut page_number, mut page) = (usize::MAX, &[Op::Unseen; PAGE_WORDS]);
        'runs: while let Some(pc) = next.as_unsealed().filter(|pc| pc.perm.can_execute() && pc.in_bounds()) {
            if page_number != pc.addr as usize / PAGE_WORDS {
                let Some(ops) = core.code.ops(pc.addr, side) else { break };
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
                core.observer.ran(pc.addr, done, exit.is_some());
                let Some(target) = exit else {
                    next = Cap { addr: pc.addr + done as u32, ..pc }.into();
                    if done == run.len() && fuel > 0 { continue 'runs } else { break 'runs }
                };
                (fuel_at_jump, after_jump) = (fuel, pc.addr + done as u32);
                // A loop that jumps back to its own start has been checked already.
                if target != next || fuel < run.len() as u64 {
                    has_entered = side && target.as_cap().is_some_and(|target| target.perm == Perm::E);
                    next = target.entered();
                    if has_entered { break 'runs } else { continue 'runs }
                }
            }
        }
        self.registers[Reg::PC.index()] = next;
        self.steps = last - fuel;
        if fuel_at_jump != u64::MAX {
            self.last_jump = Some(Jump { step: last - fuel_at_jump, from: after_jump - 1 });
        }
        has_entered
    }
}
