//! What each op does. Everything here is inlined into the one loop, where a call would cost more than the op.

use std::slice::Iter;

use cerisier_isa::{Cap, Perm, Reg, Word};

use super::Observer;
use super::attest::Attestation;
use super::op::{Gpr, Op, Query, Source, moved};
use crate::Watches;
use crate::code::Code;
use crate::control::Control;
use crate::memory::Memory;

/// The parts of a machine that ops touch.
pub struct Core<'a, 'm, O, const IS_WATCHED: bool> {
    pub registers: &'a mut [Word; Reg::COUNT],
    pub memory: &'a mut Memory,
    pub code: &'a Code,
    pub control: &'a mut Control,
    pub watches: &'a Watches,
    pub observer: &'a mut O,
    pub attestation: &'a mut Attestation<'m>,
    /// Whether untrusted code is running.
    pub side: bool,
    pub addr_max: u32,
    pub otype_max: u32,
}

impl<O: Observer, const IS_WATCHED: bool> Core<'_, '_, O, IS_WATCHED> {
    /// Runs straight code with the bounds and permission of `pc`, and returns where it jumps to.
    /// Otherwise it has ended, or the first of the remaining `ops` has given up and changed nothing.
    #[inline(always)]
    pub fn execute(&mut self, ops: &mut Iter<Op>, pc: Cap) -> Option<Word> {
        let at = |addr| Cap { addr, ..pc };
        let mut rest = ops.clone();
        let target = loop {
            *ops = rest.clone();
            match *rest.next()? {
                Op::Unseen | Op::Slow => return None,
                Op::SetInt { dst, value } => self.set(dst, value)?,
                Op::Copy { dst, src } => self.set(dst, self.get(src).copy()?)?,
                Op::CopyPc { dst, addr } => self.set(dst, at(addr))?,
                Op::Load { dst, cap } => self.load(dst, self.get(cap).as_unsealed()?)?,
                Op::Store { cap, src } => self.store(cap, self.get(src).copy()?)?,
                Op::StoreInt { cap, value } => self.store(cap, value.into())?,
                Op::Add { dst, x, y } => self.set(dst, self.int(x)?.checked_add(self.int(y)?)?)?,
                Op::AddInt { dst, x, y } => self.set(dst, self.int(x)?.checked_add(y)?)?,
                Op::Increase { dst, by } => self.set(dst, self.int(dst)?.checked_add(self.int(by)?)?)?,
                Op::IncreaseInt { dst, by } => self.set(dst, self.int(dst)?.checked_add(by)?)?,
                Op::Sub { dst, x, y, addr } => {
                    let difference = self.int(x).zip(self.int(y)).and_then(|(x, y)| x.checked_sub(y));
                    difference
                        .and_then(|difference| self.set(dst, difference))
                        .or_else(|| self.compare(addr))?
                }
                Op::Compare { addr } => self.compare(addr)?,
                Op::Identity { dst, otype } => {
                    let otype = self.int(otype)?;
                    self.attestation.identity(&mut self.registers[dst.index()], otype, self.memory.bytes())?
                }
                Op::Lt { dst, x, y } => self.set(dst, self.int(x)? < self.int(y)?)?,
                Op::LtInt { dst, x, y } => self.set(dst, self.int(x)? < y)?,
                Op::Arithmetic { operator, dst, x, y } => {
                    self.set(dst, operator.apply_small(self.source(x)?, self.source(y)?)?)?
                }
                Op::Lea { cap, offset } => self.lea(cap, self.int(offset)?)?,
                Op::LeaInt { cap, offset } => self.lea(cap, offset)?,
                Op::Restrict { cap, perm } => self.restrict(cap, perm)?,
                Op::Subseg { cap, base, end } => self.subseg(cap, self.source(base)?, self.source(end)?)?,
                Op::Get { query, dst, src } => self.set(dst, answer(query, self.get(src))?)?,
                Op::GetPc { query, dst, addr } => self.set(dst, answer(query, &at(addr).into())?)?,
                Op::Seal { dst, key, src } => {
                    self.set(dst, Word::sealed(self.key(key, Perm::S)?, self.get(src).as_unsealed()?))?
                }
                Op::Unseal { dst, key, src } => self.unseal(dst, key, src)?,
                Op::Jnz { condition, .. } if self.get(condition).is_zero() => {}
                Op::Jnz { target, .. } | Op::Jmp { target } => break self.get(target).copy()?,
                Op::Goto { addr } => break at(addr).into(),

                // A fused op first takes the instructions after it, and gives up if the run ends among them.
                Op::Point { dst, addr } => rest.next().and_then(|_| self.set(dst, at(addr)))?,
                Op::PointSentry { dst, addr } => {
                    rest.nth(1).and_then(|_| self.set(dst, Cap { perm: Perm::E, ..at(addr) }))?
                }
                Op::PointLoad { dst, addr } => rest.nth(1).and_then(|_| self.load(dst, at(addr)))?,
                Op::PointJmp { dst, addr } => {
                    rest.nth(1).and_then(|_| self.set(dst, at(addr)))?;
                    break at(addr).into();
                }
                Op::PointJnz { dst, addr, condition } => {
                    rest.nth(1).and_then(|_| self.set(dst, at(addr)))?;
                    if !self.get(condition).is_zero() {
                        break at(addr).into();
                    }
                }
                Op::Count { dst, by, target } => {
                    let count = rest.next().and_then(|_| self.int(dst)?.checked_add(by))?;
                    let target = self.get(target).copy()?;
                    self.set(dst, count)?;
                    if count != 0 {
                        break target;
                    }
                }
            }
        };
        *ops = rest;
        Some(target)
    }

    #[inline(always)]
    fn get(&self, reg: Gpr) -> &Word {
        &self.registers[reg.index()]
    }

    /// Gives up on overwriting a large integer, which changes the memory in use.
    #[inline(always)]
    fn set(&mut self, reg: Gpr, word: impl Into<Word>) -> Option<()> {
        let slot = &mut self.registers[reg.index()];
        (!slot.is_large()).then(|| *slot = word.into())
    }

    #[inline(always)]
    fn int(&self, reg: Gpr) -> Option<i64> {
        self.get(reg).as_i64()
    }

    #[inline(always)]
    fn source(&self, source: Source) -> Option<i64> {
        match source {
            Source::Reg(reg) => self.int(reg),
            Source::Imm(bytes) => Some(i32::from_ne_bytes(bytes).into()),
        }
    }

    #[inline(always)]
    fn load(&mut self, dst: Gpr, cap: Cap) -> Option<()> {
        (cap.perm.can_read() && cap.in_bounds()).then_some(())?;
        self.set(dst, self.memory.get(cap.addr).copy()?)?;
        self.observer.accessed(cap.addr);
        Some(())
    }

    #[inline(always)]
    fn store(&mut self, cap: Gpr, word: Word) -> Option<()> {
        let cap = self.get(cap).as_unsealed().filter(|cap| cap.perm.can_write() && cap.in_bounds())?;
        self.code.instr(cap.addr).is_none().then_some(())?;
        if IS_WATCHED {
            let is_noticed = self.watches.has_word(cap.addr) && *self.memory.get(cap.addr) != word;
            (!is_noticed && (self.side || !self.watches.exposes(cap.addr, &word))).then_some(())?;
        }
        self.memory.overwrite(cap.addr, word.copy()?)?;
        if IS_WATCHED && self.control.is_tracked {
            self.control.note_store(cap.addr, &word, self.side);
        }
        self.observer.accessed(cap.addr);
        Some(())
    }

    #[inline(always)]
    fn compare(&mut self, addr: u32) -> Option<()> {
        self.attestation.compare(self.registers, self.code.instr(addr)?, self.memory.get(addr))
    }

    /// A capability other than a sentry, or a seal range, with `AddrMax` or `OTypeMax`.
    #[inline(always)]
    fn adjustable(&self, reg: Gpr) -> Option<(Cap, u32)> {
        let cap = self.get(reg).as_unsealed().filter(|cap| cap.perm != Perm::E)?;
        Some((cap, if cap.perm.is_sealing() { self.otype_max } else { self.addr_max }))
    }

    #[inline(always)]
    fn lea(&mut self, reg: Gpr, offset: i64) -> Option<()> {
        let (cap, max) = self.adjustable(reg)?;
        self.set(reg, Cap { addr: moved(cap.addr, offset, max)?, ..cap })
    }

    #[inline(always)]
    fn restrict(&mut self, reg: Gpr, perm: Perm) -> Option<()> {
        let cap = self.get(reg).as_unsealed().filter(|cap| perm.flows_to(cap.perm))?;
        self.set(reg, Cap { perm, ..cap })
    }

    #[inline(always)]
    fn subseg(&mut self, reg: Gpr, base: i64, end: i64) -> Option<()> {
        let (cap, max) = self.adjustable(reg)?;
        let base = u32::try_from(base).ok().filter(|base| (cap.base..max).contains(base))?;
        let end = u32::try_from(end).ok().filter(|&end| end <= cap.end)?;
        self.set(reg, Cap { base, end, ..cap })
    }

    /// The otype that `reg` points at, in bounds and with at least `perm`.
    #[inline(always)]
    fn key(&self, reg: Gpr, perm: Perm) -> Option<u32> {
        self.get(reg)
            .as_unsealed()
            .filter(|key| perm.flows_to(key.perm) && key.in_bounds())
            .map(|key| key.addr)
    }

    #[inline(always)]
    fn unseal(&mut self, dst: Gpr, key: Gpr, src: Gpr) -> Option<()> {
        let (otype, cap) = self.get(src).as_sealed()?;
        (self.key(key, Perm::U)? == otype).then_some(())?;
        self.set(dst, cap)
    }
}

#[inline(always)]
fn answer(query: Query, word: &Word) -> Option<i64> {
    Some(match query {
        Query::Perm => word.as_unsealed()?.perm.code().into(),
        Query::Base => word.as_unsealed()?.base.into(),
        Query::End => word.as_unsealed()?.end.into(),
        Query::Addr => word.as_unsealed()?.addr.into(),
        Query::WType => word.word_type().code().into(),
        Query::OType => word.otype(),
    })
}
