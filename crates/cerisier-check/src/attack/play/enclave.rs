//! The adversary's own `einit` and `edeinit`.

use std::ops::Range;

use cerisier_emu::Place;
use cerisier_isa::{Cap, Instr, Int, Perm, Reg, Word};

use super::{End, Player, Turn, heed};
use crate::attack::base::plan::Move;
use crate::attack::base::script::{Event, Item};

impl Player<'_> {
    pub(super) fn init(&mut self, code: &Range<u32>, data: Cap, planned: Option<u32>) -> Turn {
        let Some((source, _)) = self.vault.source_of(Cap::new(Perm::RX, code.start, code.end, code.start))
        else {
            return Ok(());
        };
        let caps = [Cap::new(Perm::RX, code.start, code.end, source.addr), data];
        Reg::general().for_each(|reg| _ = self.machine.set(Place::Reg(reg), Word::ZERO));
        let holders = caps.iter().flat_map(|cap| self.machine.holders(&cap.range()));
        let holders: Vec<u32> = holders
            .filter_map(|place| if let Place::Mem(addr) = place { Some(addr) } else { None })
            .collect();
        let is_clear_of_code = caps.iter().all(|cap| !Word::from(*cap).overlaps(&self.target.body));
        if !is_clear_of_code || !holders.iter().all(|&addr| self.can_write(addr)) {
            return Ok(());
        }
        let [Some(code_value), Some(data_value)] = caps.map(|cap| self.vault.obtain_value(&cap.into()))
        else {
            return Ok(());
        };

        let index = self.machine.enclave_counter();
        self.done.push(Move::Init { code: code.clone(), data, enclave: Some(index) });
        self.renumbered.extend(planned.map(|planned| (planned, index)));
        holders.into_iter().try_for_each(|addr| self.store(addr, Item::Int(Int::ZERO)))?;
        for cap in caps {
            self.vault.surrender(&cap.range());
            self.note_data(cap.base);
        }
        let sentry = Cap::new(Perm::E, code.start, code.end, code.start + 1).into();
        let sentry =
            self.vault.script.make(sentry, |out| Event::Init { out, code: code_value, data: data_value });
        self.vault.keep(sentry);
        self.perform(&caps, |regs| Instr::EInit(regs[0], regs[1]))?;

        let is_genuine = self.target.is_genuine(&self.machine.enclave(index).identity);
        *(if is_genuine { &mut self.tried.genuine_enclaves } else { &mut self.tried.rogue_enclaves }) += 1;
        self.observer.rogues.extend((!is_genuine).then_some(index));
        self.observer.holdings(self.target, &self.machine, &self.vault);
        Ok(())
    }

    pub(super) fn deinit(&mut self, keys: Cap) -> Turn {
        let is_live = self.machine.owner(keys.base).is_some_and(|enclave| enclave.is_live);
        let Some(value) = is_live.then(|| self.vault.obtain_value(&keys.into())).flatten() else {
            return Ok(());
        };
        self.done.push(Move::Deinit { keys });
        self.vault.script.events.push(Event::Deinit { keys: value });
        self.tried.deinitialisations += 1;
        self.perform(&[keys], |regs| Instr::EDeinit(regs[0]))
    }

    /// Has the machine run one instruction for the adversary, on registers that hold `operands`.
    fn perform(&mut self, operands: &[Cap], instr: impl FnOnce(&[Reg]) -> Instr) -> Turn {
        let (regs, addr): (Vec<Reg>, u32) =
            (Reg::general().take(operands.len()).collect(), self.target.body.start);
        regs.iter().zip(operands).for_each(|(&reg, &cap)| _ = self.machine.set(Place::Reg(reg), cap.into()));
        self.machine.set(Place::Reg(Reg::PC), Cap::new(Perm::RX, addr, addr + 1, addr).into());
        let displaced = self.machine.set(Place::Mem(addr), instr(&regs).encode().into());
        let step = self.machine.step().filter(|_| self.machine.is_running()).ok_or(End::Stopped)?;
        self.machine.set(Place::Mem(addr), displaced);
        self.moment.advance(&self.machine);
        heed(self.target.judge.step(&self.machine, &step, &mut self.memo))
    }
}
