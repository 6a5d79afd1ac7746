//! Taking a step, the account that it gives of itself, and undoing it from that account.

use cerisier_isa::{Cap, Instr, Reg, Word};
use smallvec::SmallVec;

use crate::limits::{DECODE_WORK_PER_BYTE, FREE_WORK};
use crate::rules::{Effect, Stop};
use crate::{Fault, Jump, Limit, Machine, Place, Status};

/// What an entry of the enclave table counts for, besides its identity.
const ENCLAVE_BYTES: u64 = 48;

/// All that one step did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Step {
    /// Its number, from 1.
    pub number: u64,
    /// `pc` before it.
    pub pc: Word,
    /// What it ran; `None` if the fetch failed.
    pub instr: Option<Instr>,
    /// Whether it jumped or wrote to `pc`.
    pub jumped: bool,
    changes: SmallVec<[Change; 1]>,
    earlier_jump: Option<Jump>,
    earlier_work: u64,
    earlier_pages: u32,
    /// For a store, whether untrusted code had stored the word that it replaced.
    earlier_mark: Option<bool>,
}

/// One thing that a step changed, apart from `pc`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// A word was written, perhaps the same again.
    Write {
        /// Where.
        place: Place,
        /// What was there.
        old: Word,
        /// What is there now.
        new: Word,
    },
    /// The enclave with this index was added to the table.
    Initialised(u32),
    /// The enclave with this index was removed from the table.
    Deinitialised(u32),
}

impl Step {
    /// What it changed, apart from `pc`.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// The places that it wrote, with their new words.
    pub fn writes(&self) -> impl Iterator<Item = (Place, &Word)> {
        self.changes.iter().filter_map(|change| match change {
            Change::Write { place, new, .. } => Some((*place, new)),
            _ => None,
        })
    }

    /// The address that it ran at, if `pc` held a capability.
    pub fn addr(&self) -> Option<u32> {
        Some(self.pc.as_cap()?.addr)
    }
}

impl Machine {
    /// Takes one step. There is none if the run has ended, or a limit ends it now.
    #[inline]
    pub fn step(&mut self) -> Option<Step> {
        let mut step = Step::default();
        self.step_into(&mut step).then_some(step)
    }

    /// As [`Machine::step`], but writes the account over an old one, which is quicker in a long loop.
    pub fn step_into(&mut self, step: &mut Step) -> bool {
        if self.is_running() && self.steps >= self.limits.max_steps {
            self.status = Status::Limit(Limit::Steps(self.limits.max_steps));
        }
        if !self.is_running() {
            return false;
        }
        self.steps += 1;
        step.changes.clear();
        step.earlier_mark = None;
        (step.number, step.pc, step.instr, step.jumped) =
            (self.steps, self.register(Reg::PC).clone(), None, false);
        (step.earlier_jump, step.earlier_work, step.earlier_pages) =
            (self.last_jump, self.work, self.memory.page_count());
        match self.execute(step) {
            Ok(()) => {}
            Err(Stop::Fault(fault)) => self.status = Status::Failed(*fault),
            Err(Stop::Limit(limit)) => {
                self.undo(step);
                self.status = Status::Limit(limit);
                return false;
            }
        }
        true
    }

    /// The instruction that the next step would run.
    pub fn next_instr(&mut self) -> Option<&Instr> {
        let addr = self.executable_pc().ok()?.addr;
        self.code.decode(addr, &self.memory);
        self.code.instr(addr)
    }

    /// Takes back `step`, which must be the last one taken. The machine is then running.
    pub fn undo(&mut self, step: &Step) {
        for change in step.changes.iter().rev() {
            match change {
                Change::Write { place, old, .. } => {
                    if let (Place::Mem(addr), Some(is_marked)) = (place, step.earlier_mark) {
                        self.control.mark(*addr, is_marked);
                    }
                    self.set(*place, old.clone());
                }
                Change::Initialised(index) => {
                    if self.control.remove_enclave(*index) {
                        self.code.clear();
                    }
                    let enclave = self.enclaves.pop().expect("the step added an enclave");
                    self.records.remove_enclave(&enclave);
                    self.heap_bytes -= ENCLAVE_BYTES + enclave.identity.heap_bytes();
                }
                Change::Deinitialised(index) => {
                    self.enclaves[(index - self.first_enclave) as usize].is_live = true
                }
            }
        }
        self.set(Place::Reg(Reg::PC), step.pc.clone());
        self.forget_seals(step.number);
        self.memory.release_pages(step.earlier_pages);
        (self.last_jump, self.work) = (step.earlier_jump, step.earlier_work);
        (self.steps, self.status) = (step.number - 1, Status::Running);
    }

    fn execute(&mut self, step: &mut Step) -> Result<(), Stop> {
        let pc = self.executable_pc()?;
        let addr = pc.addr;
        self.code.decode(addr, &self.memory);
        let Some(instr) = self.code.instr(addr) else {
            return Err(Fault::NotAnInstruction { addr, word: self.memory(addr).clone() }.into());
        };
        // Charged whether or not it was cached, so that the limit falls at the same step either way.
        let mut work = self.memory(addr).heap_bytes() * DECODE_WORK_PER_BYTE;
        step.instr = Some(instr.clone());
        if matches!(instr, Instr::IsUnique(..) | Instr::EInit(..)) {
            self.memory.prepare_sweep();
        }
        let effect = self.rule(instr, &mut work)?;
        let next_pc = match &effect {
            Effect::Halt => step.pc.clone(),
            Effect::Jump(target) => target.clone(),
            Effect::Write(Place::Reg(Reg::PC), written) => self.advanced(written)?,
            // An address in bounds is below `AddrMax`.
            _ => Cap { addr: addr + 1, ..pc }.into(),
        };

        // Every condition holds. Only a limit can still take the step back.
        self.set(Place::Reg(Reg::PC), next_pc);
        if let (true, Effect::Write(Place::Mem(target), word)) = (self.control.is_tracked, &effect) {
            step.earlier_mark = Some(self.control.is_marked(*target));
            self.control.note_store(*target, word, self.control.is_untrusted(addr));
        }
        if let (Some(Instr::Seal(..)), Effect::Write(_, word)) = (&step.instr, &effect) {
            self.note_seal(word);
        }
        self.commit(effect, step);
        if step.jumped {
            self.last_jump = Some(Jump { step: step.number, from: addr });
        }
        self.work += work.saturating_sub(FREE_WORK);
        if self.work > self.limits.max_work() {
            return Err(Stop::Limit(Limit::Work));
        }
        if self.bytes_in_use() > self.limits.max_memory {
            return Err(Stop::Limit(Limit::Memory(self.limits.max_memory)));
        }
        Ok(())
    }

    fn commit(&mut self, effect: Effect, step: &mut Step) {
        match effect {
            Effect::Nothing => {}
            Effect::Halt => self.status = Status::Halted,
            Effect::Jump(_) | Effect::Write(Place::Reg(Reg::PC), _) => step.jumped = true,
            Effect::Write(place, word) => step.changes.push(self.write(place, word)),
            Effect::Initialise(initialisation) => {
                step.changes.extend(initialisation.writes.map(|(place, word)| self.write(place, word)));
                step.changes.push(Change::Initialised(self.enclave_counter()));
                if self.control.add_enclave(self.enclave_counter(), &initialisation.enclave) {
                    self.code.clear();
                }
                self.heap_bytes += ENCLAVE_BYTES + initialisation.enclave.identity.heap_bytes();
                self.records.add_enclave(self.enclave_counter(), &initialisation.enclave);
                self.enclaves.push(initialisation.enclave);
            }
            Effect::Deinitialise(index) => {
                self.enclaves[(index - self.first_enclave) as usize].is_live = false;
                step.changes.push(Change::Deinitialised(index));
            }
        }
    }

    #[inline]
    fn write(&mut self, place: Place, new: Word) -> Change {
        Change::Write { place, old: self.set(place, new.clone()), new }
    }
}
