//! The semantics: one rule for each instruction.
//!
//! A rule only reads the machine and returns an [`Effect`], so a step that fails cannot have changed anything.

use std::ops::Range;

use cerisier_isa::{ArithError, Cap, Instr, Int, Operand, Operator, Perm, Reg, Word, WordType, hash};

use crate::{Enclave, Expected, Fault, Limit, Machine, Place, Region};

/// The work of hashing, against that of adding, for each byte and for each word of an enclave.
const HASH_WORK_PER_BYTE: u64 = 32;
const HASH_WORK_PER_WORD: u64 = 1024;

/// What an instruction does, once all its conditions hold.
#[repr(u64)] // Aligned fields are moved whole; packed behind a byte, they stall each step.
pub enum Effect {
    Nothing,
    Halt,
    Jump(Word),
    Write(Place, Word),
    Initialise(Box<Initialisation>),
    Deinitialise(u32),
}

pub struct Initialisation {
    pub enclave: Enclave,
    pub writes: [(Place, Word); 4],
}

/// Why an instruction has no effect.
pub enum Stop {
    Fault(Box<Fault>),
    Limit(Limit),
}

impl From<Fault> for Stop {
    #[cold]
    fn from(fault: Fault) -> Stop {
        Stop::Fault(Box::new(fault))
    }
}

type Rule<T = Effect> = Result<T, Stop>;

fn set(dst: Reg, word: impl Into<Word>) -> Rule {
    Ok(Effect::Write(Place::Reg(dst), word.into()))
}

fn require(condition: bool, fault: impl FnOnce() -> Fault) -> Rule<()> {
    if condition { Ok(()) } else { Err(fault().into()) }
}

impl Machine {
    /// The capability in `pc`, if it may fetch.
    #[inline]
    pub(crate) fn executable_pc(&self) -> Rule<Cap> {
        let pc = self.pc().filter(|pc| pc.perm.can_execute());
        let pc = pc.ok_or_else(|| Fault::PcNotExecutable { pc: self.register(Reg::PC).clone() })?;
        require(pc.in_bounds(), || Fault::PcOutOfBounds { pc })?;
        Ok(pc)
    }

    /// `pc` with its address one higher.
    #[inline]
    pub(crate) fn advanced(&self, pc: &Word) -> Rule<Word> {
        let cap = pc.as_cap().filter(|cap| cap.addr < self.addr_max);
        let cap = cap.ok_or_else(|| Fault::PcCannotAdvance { pc: pc.clone() })?;
        Ok(Cap { addr: cap.addr + 1, ..cap }.into())
    }

    /// The effect of `instr`. Adds to `work` what it spends on large integers.
    #[inline]
    pub(crate) fn rule(&self, instr: &Instr, work: &mut u64) -> Rule {
        match *instr {
            Instr::Jmp(target) => self.jmp(target),
            Instr::Jnz(_, condition) if self.register(condition).is_zero() => Ok(Effect::Nothing),
            Instr::Jnz(target, _) => self.jmp(target),
            Instr::Fail => Err(Fault::Fail.into()),
            Instr::Halt => Ok(Effect::Halt),
            Instr::Mov(dst, ref value) => set(dst, self.value(value)),
            Instr::Load(dst, cap) => self.load(dst, cap),
            Instr::Store(cap, ref value) => self.store(cap, value),
            Instr::Add(dst, ref x, ref y) => set(dst, self.compute(Operator::Add, x, y, work)?),
            Instr::Sub(dst, ref x, ref y) => set(dst, self.compute(Operator::Sub, x, y, work)?),
            Instr::Lt(dst, ref x, ref y) => set(dst, self.compute(Operator::Lt, x, y, work)?),
            Instr::Mod(dst, ref x, ref y) => set(dst, self.compute(Operator::Mod, x, y, work)?),
            Instr::Lea(cap, ref offset) => self.lea(cap, offset),
            Instr::Restrict(cap, ref perm) => self.restrict(cap, perm),
            Instr::Subseg(cap, ref base, ref end) => self.subseg(cap, base, end),
            Instr::GetP(dst, cap) => set(dst, self.unsealed(cap)?.perm.code()),
            Instr::GetB(dst, cap) => set(dst, self.unsealed(cap)?.base),
            Instr::GetE(dst, cap) => set(dst, self.unsealed(cap)?.end),
            Instr::GetA(dst, cap) => set(dst, self.unsealed(cap)?.addr),
            Instr::GetWType(dst, word) => set(dst, self.register(word).word_type().code()),
            Instr::GetOType(dst, word) => set(dst, self.register(word).otype()),
            Instr::Seal(dst, key, word) => self.seal(dst, key, word),
            Instr::Unseal(dst, key, word) => self.unseal(dst, key, word),
            Instr::IsUnique(dst, cap) => self.isunique(dst, cap),
            Instr::Hash(dst, word) => self.hash(dst, word, work),
            Instr::HashConcat(dst, ref x, ref y) => set(dst, self.compute(Operator::Concat, x, y, work)?),
            Instr::EInit(code, data) => self.einit(code, data, work),
            Instr::EDeinit(keys) => self.edeinit(keys),
            Instr::EStoreId(dst, otype) => self.estoreid(dst, otype),
            Instr::Mul(dst, ref x, ref y) => set(dst, self.compute(Operator::Mul, x, y, work)?),
            Instr::Div(dst, ref x, ref y) => set(dst, self.compute(Operator::Div, x, y, work)?),
            Instr::Rem(dst, ref x, ref y) => set(dst, self.compute(Operator::Rem, x, y, work)?),
        }
    }

    fn jmp(&self, target: Reg) -> Rule {
        Ok(Effect::Jump(self.register(target).clone().entered()))
    }

    fn load(&self, dst: Reg, cap: Reg) -> Rule {
        let addr = self.pointed_at(cap, &[Perm::RO, Perm::RX, Perm::RW, Perm::RWX])?;
        set(dst, self.memory(addr).clone())
    }

    fn store(&self, cap: Reg, value: &Operand) -> Rule {
        let addr = self.pointed_at(cap, &[Perm::RW, Perm::RWX])?;
        Ok(Effect::Write(Place::Mem(addr), self.value(value)))
    }

    fn compute(&self, operator: Operator, x: &Operand, y: &Operand, work: &mut u64) -> Rule<Int> {
        let (x, y) = (self.int(x)?, self.int(y)?);
        *work += operator.work(&x, &y);
        operator.apply(&x, &y).map_err(|error| match error {
            ArithError::DivisionByZero => Fault::DivisionByZero.into(),
            ArithError::Negative => Fault::NegativeOperand { value: x.min(y) }.into(),
            ArithError::TooLarge => Stop::Limit(Limit::IntegerSize),
            ArithError::FactorTooLarge => Stop::Limit(Limit::OperandSize),
        })
    }

    fn lea(&self, reg: Reg, offset: &Operand) -> Rule {
        let (cap, offset) = (self.adjustable(reg)?, self.int(offset)?);
        let max = self.largest(cap);
        let addr =
            offset.to_i64().and_then(|offset| u32::try_from(offset.checked_add(cap.addr.into())?).ok());
        let addr = addr.filter(|&addr| addr <= max).ok_or_else(|| Fault::AddressOutOfRange {
            reg,
            cap,
            offset,
            max,
        })?;
        set(reg, Cap { addr, ..cap })
    }

    fn restrict(&self, reg: Reg, code: &Operand) -> Rule {
        let (cap, code) = (self.unsealed(reg)?, self.int(code)?);
        let perm = match code.to_i64().and_then(Perm::from_code) {
            Some(Perm::O) if cap.perm.is_sealing() => Perm::SO,
            Some(perm) if perm.is_sealing() == cap.perm.is_sealing() => perm,
            _ => return Err(Fault::NotAPermission { reg, cap, code }.into()),
        };
        require(perm.flows_to(cap.perm), || Fault::PermissionNotLower { reg, cap, perm })?;
        set(reg, Cap { perm, ..cap })
    }

    fn subseg(&self, reg: Reg, base: &Operand, end: &Operand) -> Rule {
        let (cap, base, end) = (self.adjustable(reg)?, self.int(base)?, self.int(end)?);
        let max = self.largest(cap);
        let new_base = base.to_u32().filter(|base| (cap.base..max).contains(base));
        let base = new_base.ok_or_else(|| Fault::BadBase { reg, cap, base, max })?;
        let end =
            end.to_u32().filter(|&end| end <= cap.end).ok_or_else(|| Fault::BadEnd { reg, cap, end })?;
        set(reg, Cap { base, end, ..cap })
    }

    fn seal(&self, dst: Reg, key: Reg, word: Reg) -> Rule {
        let otype = self.pointed_at(key, &[Perm::S, Perm::SU])?;
        set(dst, Word::sealed(otype, self.unsealed(word)?))
    }

    fn unseal(&self, dst: Reg, key: Reg, word: Reg) -> Rule {
        let opens = self.pointed_at(key, &[Perm::U, Perm::SU])?;
        let (otype, cap) = self.expect(word, Expected::Type(WordType::Sealed), Word::as_sealed)?;
        if otype != opens {
            return Err(Fault::WrongKey { reg: key, key: self.unsealed(key)?, otype }.into());
        }
        set(dst, cap)
    }

    fn isunique(&self, dst: Reg, cap: Reg) -> Rule {
        let range = self.expect(cap, Expected::Sweepable, Word::footprint)?;
        set(dst, self.sweep_passes(cap, &range))
    }

    fn hash(&self, dst: Reg, word: Reg, work: &mut u64) -> Rule {
        *work += self.register(word).heap_bytes() * HASH_WORK_PER_BYTE;
        set(dst, hash::word(self.register(word)))
    }

    fn einit(&self, code_reg: Reg, data_reg: Reg, work: &mut u64) -> Rule {
        require(code_reg != Reg::PC, || Fault::CodeIsPc)?;
        let code = self.region(Region::Code, code_reg, &[Perm::RX])?;
        let data = self.region(Region::Data, data_reg, &[Perm::RW])?;
        self.exclusive(Region::Code, code_reg, code.range())?;
        self.exclusive(Region::Data, data_reg, data.range())?;
        let measured = code.base + 1..code.end;
        for (addr, word) in self.words_in(measured.clone()) {
            require(word.is_int(), || Fault::CodeNotIntegers { addr, word: word.clone() })?;
            *work += word.heap_bytes() * HASH_WORK_PER_BYTE;
        }
        let counter = self.enclave_counter();
        let otype = 2 * counter;
        require(otype + 2 <= self.otype_max, || Fault::OutOfOTypes { counter, max: self.otype_max })?;

        *work += measured.len() as u64 * HASH_WORK_PER_WORD;
        let identity = hash::identity(code.base, measured.map(|addr| self.memory(addr)));
        let identity = identity.map_err(|_| Stop::Limit(Limit::IntegerSize))?;
        let writes = [
            (Place::Reg(code_reg), Cap::new(Perm::E, code.base, code.end, code.base + 1).into()),
            (Place::Reg(data_reg), Word::ZERO),
            (Place::Mem(code.base), data.into()),
            (Place::Mem(data.base), Cap::new(Perm::SU, otype, otype + 2, otype).into()),
        ];
        let enclave = Enclave {
            identity,
            code: code.range(),
            data: data.range(),
            is_live: true,
            data_addr: data.addr,
            step: self.steps,
        };
        Ok(Effect::Initialise(Box::new(Initialisation { enclave, writes })))
    }

    fn edeinit(&self, reg: Reg) -> Rule {
        let key = self.permitted(reg, &[Perm::SU])?;
        require(key.end.checked_sub(key.base) == Some(2), || Fault::NotEnclaveKeys { reg, key })?;
        self.live_owner(key.base)?;
        Ok(Effect::Deinitialise(key.base / 2))
    }

    fn estoreid(&self, dst: Reg, reg: Reg) -> Rule {
        let (value, max) = (self.int(&reg.into())?, self.otype_max);
        let otype = value.to_u32().filter(|&otype| otype <= max).ok_or_else(|| Fault::NotAnOType {
            reg,
            value,
            max,
        })?;
        set(dst, self.live_owner(otype)?.identity.clone())
    }
}

/// The conditions that several rules share.
impl Machine {
    fn value(&self, operand: &Operand) -> Word {
        match operand {
            Operand::Reg(reg) => self.register(*reg).clone(),
            Operand::Imm(int) => int.clone().into(),
        }
    }

    #[inline]
    fn expect<T>(&self, reg: Reg, expected: Expected, view: impl FnOnce(&Word) -> Option<T>) -> Rule<T> {
        let word = self.register(reg);
        view(word).ok_or_else(|| Fault::WrongType { reg, word: word.clone(), expected }.into())
    }

    #[inline]
    fn int(&self, operand: &Operand) -> Rule<Int> {
        match operand {
            Operand::Reg(reg) => self.expect(*reg, Expected::Type(WordType::Int), Word::as_int),
            Operand::Imm(int) => Ok(int.clone()),
        }
    }

    fn unsealed(&self, reg: Reg) -> Rule<Cap> {
        self.expect(reg, Expected::Unsealed, Word::as_unsealed)
    }

    /// A capability other than a sentry, or a seal range.
    fn adjustable(&self, reg: Reg) -> Rule<Cap> {
        let cap = self.unsealed(reg)?;
        require(cap.perm != Perm::E, || Fault::SentryIsImmutable { reg, cap })?;
        Ok(cap)
    }

    /// A capability or seal range with one of the permissions in `needs`, which are all of one kind.
    fn permitted(&self, reg: Reg, needs: &'static [Perm]) -> Rule<Cap> {
        let kind = if needs[0].is_sealing() { WordType::SealRange } else { WordType::Cap };
        let of_kind = |word: &Word| word.as_unsealed().filter(|_| word.word_type() == kind);
        let cap = self.expect(reg, Expected::Type(kind), of_kind)?;
        require(needs.contains(&cap.perm), || Fault::MissingPermission { reg, cap, needs })?;
        Ok(cap)
    }

    /// The address or otype that `reg` points at, in bounds and with permission.
    fn pointed_at(&self, reg: Reg, needs: &'static [Perm]) -> Rule<u32> {
        let cap = self.permitted(reg, needs)?;
        require(cap.in_bounds(), || Fault::OutOfBounds { reg, cap })?;
        Ok(cap.addr)
    }

    /// `AddrMax` for a capability, `OTypeMax` for a seal range.
    #[inline]
    pub(crate) fn largest(&self, cap: Cap) -> u32 {
        if cap.perm.is_sealing() { self.otype_max } else { self.addr_max }
    }

    fn region(&self, region: Region, reg: Reg, needs: &'static [Perm]) -> Rule<Cap> {
        let cap = self.permitted(reg, needs)?;
        require(cap.base < cap.end, || Fault::EmptyRegion { region, reg, cap })?;
        Ok(cap)
    }

    fn sweep_passes(&self, owner: Reg, range: &Range<u32>) -> bool {
        let in_registers = Reg::all().any(|reg| reg != owner && self.register(reg).overlaps(range));
        !in_registers && !self.memory.footprints().any_overlaps(range)
    }

    fn exclusive(&self, region: Region, owner: Reg, range: Range<u32>) -> Rule<()> {
        require(self.sweep_passes(owner, &range), || {
            let others = self.holders(&range).into_iter().filter(|&place| place != Place::Reg(owner));
            let holders = others.map(|place| (place, self.get(place).clone())).collect();
            Fault::NotExclusive { region, range, holders }
        })
    }

    fn live_owner(&self, otype: u32) -> Rule<&Enclave> {
        let owner = self.owner(otype);
        let missing = || Fault::NoSuchEnclave { otype, was_removed: owner.is_some() }.into();
        owner.filter(|enclave| enclave.is_live).ok_or_else(missing)
    }
}
