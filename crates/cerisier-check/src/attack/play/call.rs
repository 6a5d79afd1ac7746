//! A call to trusted code, whose inputs are settled only as it reads them.
//!
//! That is sound: nothing has looked at the register or the address since the jump, so the adversary
//! could have set it just before, and the script says that it did.

use std::ops::Range;

use cerisier_emu::{Change, Place, Step};
use cerisier_image::Term;
use cerisier_isa::{Cap, Instr, Int, Reg, Word};
use rustc_hash::FxHashSet;

use super::choose::Chooser;
use super::shadow::Occasion;
use super::vault::Vault;
use super::{End, Player, Turn, heed};
use crate::attack::base::plan::{Call, Move};
use crate::attack::base::script::{Event, Item, Jump, RegSet};

/// The most addresses that one call gets as inputs.
const MAX_SHARED: usize = 24;
/// The same for boot, which may well read a whole table.
const MAX_DATA: usize = 64;

struct Visit<'a> {
    planned: &'a Call,
    actual: Call,
    jump: Jump,
    /// At boot, what the adversary's words can be made from.
    material: Option<Vault<'a>>,
    /// What trusted code has read or written, and so is past choosing.
    settled_registers: RegSet,
    settled_addrs: FxHashSet<u32>,
}

impl Player<'_> {
    pub(super) fn call(&mut self, planned: &Call) -> Turn {
        let Some(target) = self.vault.obtain_nearest(&planned.target).and_then(|item| item.value()) else {
            return Ok(());
        };
        let word = self.vault.script.values[target].clone();
        Reg::general().for_each(|reg| _ = self.machine.set(Place::Reg(reg), Word::ZERO));
        self.machine.set(Place::Reg(Reg::PC), word.clone().entered());
        self.tried.calls += 1;
        self.observer.call(self.target, &self.machine);
        let mut visit = Visit {
            planned,
            actual: Call { target: word, inputs: Vec::new(), hoards: planned.hoards },
            jump: Jump { target, arguments: Vec::new(), written: RegSet::default(), swept: Vec::new() },
            material: None,
            settled_registers: RegSet::from_iter([Reg::PC]),
            settled_addrs: FxHashSet::default(),
        };
        let result = self.visit(&mut visit);
        self.done.push(Move::Call(visit.actual));
        let written = visit.jump.written;
        if !self.has_evidence {
            self.vault.script.events.push(Event::Jump(visit.jump));
        }
        result.and_then(|()| self.enter(written))
    }

    /// Runs the rest of boot. What it reads from the adversary's code region is settled as a call's inputs are.
    pub(super) fn boot(&mut self, planned: &Call) -> Turn {
        let mut visit = Visit {
            planned,
            actual: Call::boot(),
            jump: Jump::default(),
            material: Some(Vault::at_boot(self.target)),
            settled_registers: RegSet::ALL,
            settled_addrs: FxHashSet::default(),
        };
        let result = self.visit(&mut visit);
        self.done.push(Move::Call(visit.actual));
        result.and_then(|()| self.enter(RegSet::ALL))
    }

    fn visit(&mut self, visit: &mut Visit) -> Turn {
        self.target.watched_registers.iter().try_for_each(|&reg| self.settle_register(visit, reg))?;
        self.approach_assertions(visit)?;
        heed(self.target.judge.assertions(&self.machine, &mut self.memo))?;
        while self.target.has_control(&self.machine).is_none_or(|pc| self.lay_trampoline(visit, pc)) {
            let instr = self.machine.next_instr().cloned().ok_or(End::Stopped)?;
            // Last operand first: a key can then be chosen to fit the word that it must open.
            instr.reads().rev().try_for_each(|reg| self.settle_register(visit, reg))?;
            self.prepare(visit, &instr)?;
            self.shadow.iter_mut().for_each(|shadow| shadow.step(self.target, &self.machine, &instr));
            let step = self.machine.step().ok_or(End::Stopped)?;
            match (&mut self.shadow, &instr) {
                (Some(shadow), Instr::Store(..)) => {
                    shadow.aim(self.target, &self.machine, &mut self.memo, Occasion::Store)
                }
                (Some(shadow), &Instr::Seal(dst, ..)) => {
                    shadow.aim(self.target, &self.machine, &mut self.memo, Occasion::Seal(dst))
                }
                _ => {}
            }
            self.observer.step(self.target, &self.machine, &step);
            self.follow(visit, &step);
            self.memo.note_step(&step);
            self.approach_assertions(visit)?;
            heed(self.target.judge.step(&self.machine, &step, &mut self.memo))?;
            match step.number {
                _ if !self.machine.is_running() => return Err(End::Stopped),
                number if number > self.target.start.steps() + self.budget + self.looped_steps => {
                    return Err(End::Exhausted);
                }
                number if self.target.deadline.has_passed_at(number) => return Err(End::Cut),
                _ => {}
            }
        }
        Ok(())
    }

    /// Chooses the registers that the assertions which are due read, and aims at those assertions.
    #[inline]
    fn approach_assertions(&mut self, visit: &mut Visit) -> Turn {
        for &(index, condition) in self.target.judge.due(&self.machine) {
            for term in condition.terms() {
                if let Term::Reg(reg) = term {
                    self.settle_register(visit, *reg)?;
                }
            }
            self.shadow.iter_mut().for_each(|shadow| {
                shadow.aim_at_assertion((index, condition), &self.machine, &mut self.memo)
            });
        }
        Ok(())
    }

    /// Control has come to a buffer, from which `pc` cannot reach the adversary's code. Has a jump through a register
    /// that is still to be chosen lie there from boot, and says whether it did.
    fn lay_trampoline(&mut self, visit: &Visit, pc: Cap) -> bool {
        let is_stranded = pc.base >= self.target.body.end;
        let Some(reg) = Reg::general().rfind(|&reg| is_stranded && !visit.settled_registers.contains(reg))
        else {
            return false;
        };
        let jump = Word::from(Instr::Jmp(reg).encode());
        self.machine.set(Place::Mem(pc.addr), jump.clone());
        self.memo.note_write(pc.addr);
        self.vault.script.data.insert(pc.addr, jump);
        true
    }

    /// Does what else the adversary could have arranged for `instr`.
    fn prepare(&mut self, visit: &mut Visit, instr: &Instr) -> Turn {
        self.observer.operands(self.target, &self.machine, instr);
        match *instr {
            Instr::Load(dst, cap) => {
                let cap =
                    self.machine.register(cap).as_cap().filter(|cap| cap.perm.can_read() && cap.in_bounds());
                cap.map_or(Ok(()), |cap| self.settle_addr(visit, cap.addr, dst))
            }
            Instr::IsUnique(_, cap) => {
                let Some(range) = self.machine.register(cap).footprint() else { return Ok(()) };
                let copy = self
                    .vault
                    .held
                    .iter()
                    .rfind(|held| held.word.overlaps(&range))
                    .filter(|_| visit.planned.hoards);
                if let Some((copy, reg)) =
                    copy.zip(Reg::general().skip(10).find(|&reg| !visit.settled_registers.contains(reg)))
                {
                    visit.settled_registers.insert(reg);
                    visit.jump.arguments.push((reg, Item::Value(copy.value)));
                    self.machine.set(Place::Reg(reg), copy.word.clone());
                }
                let others =
                    self.machine.holders(&range).into_iter().filter(|&place| place != Place::Reg(cap));
                if others.count() == 0 {
                    self.swept(visit, range);
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Notes what `step` has put past choosing.
    fn follow(&mut self, visit: &mut Visit, step: &Step) {
        for change in step.changes() {
            match *change {
                Change::Write { place: Place::Reg(reg), .. } => {
                    visit.settled_registers.insert(reg);
                    visit.jump.written.insert(reg);
                }
                Change::Write { place: Place::Mem(addr), ref old, .. } => {
                    if self.target.judge.has_predicates() {
                        self.moment.note_write(addr, old);
                    }
                    if self.is_looping {
                        self.overwritten.entry(addr).or_insert_with(|| old.clone());
                    }
                    visit.settled_addrs.insert(addr);
                    if visit.material.is_none() {
                        self.note_data(addr);
                    }
                }
                Change::Initialised(index) => {
                    let enclave = self.machine.enclave(index);
                    [enclave.code.clone(), enclave.data.clone()]
                        .into_iter()
                        .for_each(|range| self.swept(visit, range));
                }
                Change::Deinitialised(_) => {}
            }
        }
    }

    fn swept(&mut self, visit: &mut Visit, range: Range<u32>) {
        self.vault.surrender(&range);
        self.note_data(range.start);
        visit.jump.swept.push(range);
    }

    #[inline]
    fn settle_register(&mut self, visit: &mut Visit, reg: Reg) -> Turn {
        if !visit.settled_registers.insert(reg) {
            return Ok(());
        }
        let planned =
            visit.planned.input(Place::Reg(reg)).flatten().and_then(|word| self.vault.obtain_nearest(word));
        let item = planned.or_else(|| {
            let word = self.chooser()?.argument(reg, &visit.actual);
            self.vault.obtain(&word)
        });
        let item = item.unwrap_or(Item::Int(Int::ZERO));
        let word = self.vault.script.word(&item);
        self.machine.set(Place::Reg(reg), word.clone());
        self.shade(visit.actual.inputs.len(), &word, |shadow, shade| shadow.set_register(reg, shade));
        visit.actual.inputs.push((Place::Reg(reg), Some(word)));
        visit.jump.arguments.push((reg, item.clone()));
        self.judge(&item)
    }

    /// Trusted code is about to load from `addr` into `dst`.
    fn settle_addr(&mut self, visit: &mut Visit, addr: u32, dst: Reg) -> Turn {
        if visit.material.is_some() {
            self.settle_data(visit, addr, dst);
            return Ok(());
        }
        self.note_data(addr);
        if !self.can_write(addr)
            || !visit.settled_addrs.insert(addr)
            || visit.actual.inputs.len() >= MAX_SHARED
        {
            return Ok(());
        }
        self.observer.shared(self.target, &self.machine);
        let word = match visit.planned.input(Place::Mem(addr)) {
            Some(planned) => planned.cloned(),
            None => self.chooser().and_then(|mut chooser| chooser.shared_word(addr, dst)),
        };
        let item = word.and_then(|word| self.vault.obtain_nearest(&word));
        let word = item.as_ref().map(|item| self.vault.script.word(item));
        let is_change = word.as_ref().is_some_and(|word| word != self.machine.memory(addr));
        let found = word.clone().unwrap_or_else(|| self.machine.memory(addr).clone());
        self.shade(visit.actual.inputs.len(), &found, |shadow, shade| shadow.set_cell(addr, shade));
        visit.actual.inputs.push((Place::Mem(addr), word));
        item.filter(|_| is_change)
            .map_or(Ok(()), |item| self.judge(&item).and_then(|()| self.store(addr, item)))
    }

    /// The same at boot, when the adversary can do nothing but have been assembled with that word.
    fn settle_data(&mut self, visit: &mut Visit, addr: u32, dst: Reg) {
        let (target, adversary) = (self.target, self.target.adversary);
        if !adversary.code().contains(&addr)
            || !visit.settled_addrs.insert(addr)
            || visit.actual.inputs.len() >= MAX_DATA
        {
            return;
        }
        self.observer.shared(target, &self.machine);
        let word = match visit.planned.input(Place::Mem(addr)) {
            Some(planned) => planned.cloned(),
            None => visit.material.as_ref().zip(self.rng.as_mut()).and_then(|(vault, rng)| {
                Chooser { target, machine: &self.machine, vault, rng }.shared_word(addr, dst)
            }),
        };
        // A callback has no address until the code is laid out, so code that boot can jump to starts after this word.
        let word = word.map(|word| match word.as_cap().filter(|_| target.is_callback(&word)) {
            Some(callback) => Cap::new(callback.perm, adversary.base, adversary.end, addr + 1).into(),
            None => word,
        });
        let is_linked = |word: &Word| target.image.linked_words().any(|(_, linked)| linked == word);
        let word =
            word.filter(|word| target.image.admits(word) && (adversary.may_hold(word) || is_linked(word)));
        let found = word.clone().unwrap_or_else(|| self.machine.memory(addr).clone());
        self.shade(visit.actual.inputs.len(), &found, |shadow, shade| shadow.set_cell(addr, shade));
        self.machine.set(Place::Mem(addr), found);
        self.memo.note_write(addr);
        self.vault.script.data.extend(word.clone().map(|word| (addr, word)));
        visit.actual.inputs.push((Place::Mem(addr), word));
    }
}

impl Call {
    /// What is planned for `place`, if anything is.
    fn input(&self, place: Place) -> Option<Option<&Word>> {
        self.inputs.iter().find(|(planned, _)| *planned == place).map(|(_, word)| word.as_ref())
    }
}
