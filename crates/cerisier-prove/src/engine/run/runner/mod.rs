//! The top layer: the registers, and where a path starts.

mod attest;
mod close;
#[cfg(test)]
mod differential;
mod step;

use std::cell::RefCell;
use std::collections::BTreeMap;

use cerisier_arith::{Linear, number};
use cerisier_isa::{Operand, Perm, Reg, WordType};

use crate::engine::certificate::{Gift, Loc, Node, Task};
use crate::engine::claim::Log;
use crate::engine::run::Engine;
use crate::engine::run::fork::{End, Flow, Fork};
use crate::engine::run::journal::Journal;
use crate::engine::run::otypes::Otypes;
use crate::engine::run::sharing::Sharing;
use crate::engine::run::state::State;
use crate::engine::run::values::{UNSEALED, Values};
use crate::engine::word::{Cap, Word};

#[derive(Clone)]
pub struct Runner<'a> {
    sharing: Sharing<'a>,
    registers: Vec<Word>,
    /// For each jump backwards: the rounds on unknown data, and the number of facts at the latest.
    laps: BTreeMap<(u32, u32), (usize, usize)>,
}

layer!(Runner on sharing: Sharing);

impl<'a> Runner<'a> {
    /// One that has done nothing yet.
    pub fn new(engine: &'a Engine<'a>, task: Task, log: &'a RefCell<Log>) -> Runner<'a> {
        let values = Values::new(Journal::new(Fork::new(engine, log), task));
        let sharing = Sharing::new(State::new(Otypes::new(values)));
        Runner { sharing, registers: vec![Word::int(0); Reg::COUNT], laps: BTreeMap::new() }
    }
}

impl<'a> AsMut<Journal<'a>> for Runner<'a> {
    fn as_mut(&mut self) -> &mut Journal<'a> {
        self
    }
}

impl Runner<'_> {
    pub fn start(&mut self) -> Flow {
        match self.task {
            Task::Boot => self.boot(),
            Task::Init(enclave) => self.confirm_unused(enclave),
            Task::Call(gift) => {
                Reg::all().for_each(|reg| self.registers[reg.index()] = self.any());
                self.witness(gift)?;
                self.registers[Reg::PC.index()] = match gift {
                    Gift::Entry { addr, base, end, origin } => {
                        Word::Cap(Cap::new(Perm::RX, [base, end, addr].map(Into::into), origin))
                    }
                    _ => {
                        let sentry = self.subject(Node::Gift(gift))?;
                        self.entered(sentry)?
                    }
                };
                Ok(())
            }
            Task::Resume(head) => self.resume(head),
        }
    }

    fn boot(&mut self) -> Flow {
        let layout = self.layout();
        Reg::all().for_each(|reg| self.set(reg, Word::exact(self.image().register(reg))));
        (self.is_booting, self.is_pristine, self.has_changed) = (true, true, true);
        self.opened = layout.homes.values().copied().collect();
        self.hand_over_region();
        for arena in layout.arenas.iter() {
            let block = self.arena(arena)?;
            self.write(Loc::Arena(arena.start), block)?;
        }
        self.admit_contracts()?;
        let sentries: Vec<_> =
            self.certificate().carried().map(|enclave| self.enclave_sentry(enclave)).collect();
        sentries.iter().try_for_each(|sentry| self.give_sentry(sentry))
    }

    pub fn register(&self, reg: Reg) -> Word {
        self.current(&self.registers[reg.index()])
    }

    pub fn set(&mut self, reg: Reg, word: Word) {
        self.registers[reg.index()] = word;
    }

    fn value(&self, operand: &Operand) -> Word {
        match operand {
            Operand::Reg(reg) => self.register(*reg),
            Operand::Imm(int) => Word::int(number(int)),
        }
    }

    pub fn int(&mut self, operand: &Operand) -> Flow<Linear> {
        let word = self.value(operand);
        self.as_int(&word)
    }

    /// Forks on the kind of the word in `reg`, and goes on only where that is one of `kinds`.
    fn look_at(&mut self, reg: Reg, kinds: &[WordType]) -> Flow<Word> {
        let word = self.register(reg);
        self.inspect_current(word, kinds)
    }

    pub fn cap(&mut self, reg: Reg, kinds: &[WordType]) -> Flow<Cap> {
        let Word::Cap(cap) = self.look_at(reg, kinds)? else { return Err(End::Over) };
        Ok(cap)
    }

    /// The capability or seal range in `reg`, in bounds and with at least the permission `needed`.
    pub fn pointer(&mut self, reg: Reg, needed: Perm) -> Flow<Cap> {
        let cap = self.cap(reg, &[if needed.is_sealing() { WordType::SealRange } else { WordType::Cap }])?;
        self.require_perm(&cap, needed)?;
        self.require_in(&cap.addr, &cap.base, &cap.end)?;
        self.confine(&cap)?;
        Ok(cap)
    }

    /// A capability other than a sentry, or a seal range.
    fn adjustable(&mut self, reg: Reg) -> Flow<Cap> {
        let cap = self.cap(reg, &UNSEALED)?;
        self.require(cap.perm.differs(Perm::E.code()))?;
        Ok(cap)
    }
}
