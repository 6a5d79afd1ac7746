//! Runs trusted code symbolically, under a certificate, and logs what it needs of that.
//!
//! The adversary is never run. A path starts at boot, at its `einit` of an enclave that it carries, at a sentry that it
//! may have, or at the head of a loop. It ends when the machine stops, or when it jumps to a safe word: then all registers escape.

mod attest;
mod blocks;
mod close;
mod contracts;
mod control;
#[cfg(test)]
mod differential;
mod escape;
mod evaluate;
mod fuel;
mod guess;
mod memory;
mod numbers;
mod path;
mod scene;
mod step;
mod tidy;

use std::cell::RefCell;

use cerisier_arith::Transcript;
use cerisier_image::Image;
use cerisier_isa::{Perm, Reg};

pub use self::contracts::unmodelled;
pub use self::fuel::{Exhausted, Fuel};
use self::path::{Path, Step};
use crate::certificate::{Certificate, Gift, Loc, Node, Task};
use crate::claim::Log;
use crate::word::{Cap, Word};

/// What all paths have in common.
pub struct Engine<'a> {
    pub image: &'a Image,
    pub certificate: &'a Certificate,
    pub fuel: &'a Fuel<'a>,
    pub transcript: Option<Transcript>,
}

impl Engine<'_> {
    /// Follows every path of `task`.
    pub fn run(&self, task: Task) -> Result<Log, Exhausted> {
        let log = RefCell::default();
        Path::new(self, task, &log).explore(|path| {
            path.start()?;
            loop {
                path.step()?;
            }
        })?;
        Ok(log.into_inner())
    }
}

impl Path<'_> {
    fn start(&mut self) -> Step {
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

    fn boot(&mut self) -> Step {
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
        self.certificate().carried().try_for_each(|enclave| self.give_sentry(&self.enclave_sentry(enclave)))
    }
}
