//! Instructions specialised to their operands, and idioms fused into one op.
//!
//! Every address has an op of its own, so a jump into the middle of a fused idiom needs no care.

use cerisier_isa::{Instr, Operand, Operator, Perm, Reg, Word};

/// The most instructions in one op.
pub const MAX_FUSED: usize = 3;

/// A register other than `pc`, which the fast loop keeps to itself. It is held as the byte offset of its word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gpr(u16);

/// An operand of an op that is too rare to have a variant for each kind.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Reg(Gpr),
    /// An `i32`, as bytes so that it needs no padding.
    Imm([u8; 4]),
}

/// What `getp` and its like read.
#[derive(Clone, Copy, Debug)]
pub enum Query {
    Perm,
    Base,
    End,
    Addr,
    WType,
    OType,
}

/// The explicit tag is a plain byte to dispatch on. It also fixes the order of fields: widest last.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
#[rustfmt::skip]
pub enum Op {
    /// Not translated yet.
    Unseen,
    /// Left to `step`.
    Slow,

    SetInt { dst: Gpr, value: i64 },
    Copy { dst: Gpr, src: Gpr },
    CopyPc { dst: Gpr, addr: u32 },
    Load { dst: Gpr, cap: Gpr },
    Store { cap: Gpr, src: Gpr },
    StoreInt { cap: Gpr, value: i64 },
    Add { dst: Gpr, x: Gpr, y: Gpr },
    AddInt { dst: Gpr, x: Gpr, y: i64 },
    /// `add dst dst by`, which has one word less to check than `Add`.
    Increase { dst: Gpr, by: Gpr },
    IncreaseInt { dst: Gpr, by: i64 },
    Sub { dst: Gpr, x: Gpr, y: Gpr, addr: u32 },
    /// The `sub` at `addr`, which has a large immediate.
    Compare { addr: u32 },
    Identity { dst: Gpr, otype: Gpr },
    Lt { dst: Gpr, x: Gpr, y: Gpr },
    LtInt { dst: Gpr, x: Gpr, y: i64 },
    Arithmetic { operator: Operator, dst: Gpr, x: Source, y: Source },
    Lea { cap: Gpr, offset: Gpr },
    LeaInt { cap: Gpr, offset: i64 },
    Restrict { cap: Gpr, perm: Perm },
    Subseg { cap: Gpr, base: Source, end: Source },
    Get { query: Query, dst: Gpr, src: Gpr },
    GetPc { query: Query, dst: Gpr, addr: u32 },
    Seal { dst: Gpr, key: Gpr, src: Gpr },
    Unseal { dst: Gpr, key: Gpr, src: Gpr },
    Jmp { target: Gpr },
    Jnz { target: Gpr, condition: Gpr },
    /// `lea pc k` or `jmp pc`, which goes on at `addr`.
    Goto { addr: u32 },

    /// `mov dst pc; lea dst k`, which gives `addr`.
    Point { dst: Gpr, addr: u32 },
    /// `Point`, then `restrict dst E`.
    PointSentry { dst: Gpr, addr: u32 },
    /// `Point`, then `load dst dst`.
    PointLoad { dst: Gpr, addr: u32 },
    /// `Point`, then `jmp dst`.
    PointJmp { dst: Gpr, addr: u32 },
    /// `Point`, then `jnz dst condition`.
    PointJnz { dst: Gpr, condition: Gpr, addr: u32 },
    /// `IncreaseInt`, then `jnz target dst`: the end of a counted loop.
    Count { dst: Gpr, target: Gpr, by: i64 },
}

const _: () = assert!(size_of::<Op>() == 16);

impl Gpr {
    fn new(reg: Reg) -> Option<Gpr> {
        (reg != Reg::PC).then_some(Gpr((reg.index() * size_of::<Word>()) as u16))
    }

    /// The remainder changes nothing, but proves the index in bounds. Indexing with it is one `and`.
    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0) / size_of::<Word>() % 32
    }
}

/// The op for the first of `instrs`, which is at `addr`, and how many of them it covers.
pub fn translate(instrs: &[Instr], addr: u32, addr_max: u32) -> (Op, usize) {
    let single = |position: usize| specialise(instrs.get(position)?, addr + position as u32, addr_max);
    match (single(0).unwrap_or(Op::Slow), single(1)) {
        (first @ Op::CopyPc { dst, .. }, Some(Op::LeaInt { cap, offset })) if cap == dst => {
            let Some(addr) = moved(addr, offset, addr_max) else { return (first, 1) };
            match single(2) {
                Some(Op::Restrict { cap, perm: Perm::E }) if cap == dst => (Op::PointSentry { dst, addr }, 3),
                Some(Op::Load { dst: loaded, cap }) if cap == dst && loaded == dst => {
                    (Op::PointLoad { dst, addr }, 3)
                }
                Some(Op::Jmp { target }) if target == dst => (Op::PointJmp { dst, addr }, 3),
                Some(Op::Jnz { target, condition }) if target == dst => {
                    (Op::PointJnz { dst, addr, condition }, 3)
                }
                _ => (Op::Point { dst, addr }, 2),
            }
        }
        (Op::AddInt { dst, x, y: by }, next) if x == dst => match next {
            Some(Op::Jnz { target, condition }) if condition == dst && target != dst => {
                (Op::Count { dst, by, target }, 2)
            }
            _ => (Op::IncreaseInt { dst, by }, 1),
        },
        (Op::Add { dst, x, y: by }, _) if x == dst => (Op::Increase { dst, by }, 1),
        (first, _) => (first, 1),
    }
}

/// `addr + offset`, if that is in `0..=max`.
#[inline(always)]
pub fn moved(addr: u32, offset: i64, max: u32) -> Option<u32> {
    // A sum that wraps is negative, and so too large as an unsigned number.
    let moved = offset.wrapping_add(addr.into()) as u64;
    (moved <= max.into()).then_some(moved as u32)
}

fn specialise(instr: &Instr, addr: u32, addr_max: u32) -> Option<Op> {
    use Operand::{Imm, Reg as R};
    let gpr = |reg: &Reg| Gpr::new(*reg);
    let source = |operand: &Operand| match operand {
        R(reg) => gpr(reg).map(Source::Reg),
        Imm(int) => Some(Source::Imm(i32::try_from(int.to_i64()?).ok()?.to_ne_bytes())),
    };
    let arithmetic =
        |operator, dst, x, y| Some(Op::Arithmetic { operator, dst: gpr(dst)?, x: source(x)?, y: source(y)? });
    let get = |query, dst, src| {
        gpr(dst).map(|dst| gpr(src).map_or(Op::GetPc { query, dst, addr }, |src| Op::Get { query, dst, src }))
    };
    Some(match instr {
        Instr::Mov(dst, Imm(value)) => Op::SetInt { dst: gpr(dst)?, value: value.to_i64()? },
        Instr::Mov(dst, R(Reg::PC)) => Op::CopyPc { dst: gpr(dst)?, addr },
        Instr::Mov(dst, R(src)) => Op::Copy { dst: gpr(dst)?, src: gpr(src)? },
        Instr::Load(dst, cap) => Op::Load { dst: gpr(dst)?, cap: gpr(cap)? },
        Instr::Store(cap, R(src)) => Op::Store { cap: gpr(cap)?, src: gpr(src)? },
        Instr::Store(cap, Imm(value)) => Op::StoreInt { cap: gpr(cap)?, value: value.to_i64()? },
        Instr::Add(dst, R(x), R(y)) => Op::Add { dst: gpr(dst)?, x: gpr(x)?, y: gpr(y)? },
        Instr::Add(dst, R(x), Imm(y)) | Instr::Add(dst, Imm(y), R(x)) => {
            Op::AddInt { dst: gpr(dst)?, x: gpr(x)?, y: y.to_i64()? }
        }
        Instr::Sub(dst, R(x), R(y)) => Op::Sub { dst: gpr(dst)?, x: gpr(x)?, y: gpr(y)?, addr },
        Instr::Sub(dst, R(_), Imm(y)) | Instr::Sub(dst, Imm(y), R(_)) if y.to_i64().is_none() => {
            gpr(dst).map(|_| Op::Compare { addr })?
        }
        Instr::EStoreId(dst, otype) => Op::Identity { dst: gpr(dst)?, otype: gpr(otype)? },
        Instr::Sub(dst, R(x), Imm(y)) => {
            Op::AddInt { dst: gpr(dst)?, x: gpr(x)?, y: y.to_i64()?.checked_neg()? }
        }
        Instr::Lt(dst, R(x), R(y)) => Op::Lt { dst: gpr(dst)?, x: gpr(x)?, y: gpr(y)? },
        Instr::Lt(dst, R(x), Imm(y)) => Op::LtInt { dst: gpr(dst)?, x: gpr(x)?, y: y.to_i64()? },
        Instr::Add(dst, x, y) => arithmetic(Operator::Add, dst, x, y)?,
        Instr::Sub(dst, x, y) => arithmetic(Operator::Sub, dst, x, y)?,
        Instr::Lt(dst, x, y) => arithmetic(Operator::Lt, dst, x, y)?,
        Instr::Mod(dst, x, y) => arithmetic(Operator::Mod, dst, x, y)?,
        Instr::Mul(dst, x, y) => arithmetic(Operator::Mul, dst, x, y)?,
        Instr::Div(dst, x, y) => arithmetic(Operator::Div, dst, x, y)?,
        Instr::Rem(dst, x, y) => arithmetic(Operator::Rem, dst, x, y)?,
        Instr::Lea(Reg::PC, Imm(offset)) => {
            Op::Goto { addr: moved(addr, offset.to_i64()?, addr_max - 1)? + 1 }
        }
        Instr::Lea(cap, Imm(offset)) => Op::LeaInt { cap: gpr(cap)?, offset: offset.to_i64()? },
        Instr::Lea(cap, R(offset)) => Op::Lea { cap: gpr(cap)?, offset: gpr(offset)? },
        Instr::Restrict(cap, Imm(code)) => {
            Op::Restrict { cap: gpr(cap)?, perm: Perm::from_code(code.to_i64()?)? }
        }
        Instr::Subseg(cap, base, end) => {
            Op::Subseg { cap: gpr(cap)?, base: source(base)?, end: source(end)? }
        }
        Instr::GetP(dst, src) => get(Query::Perm, dst, src)?,
        Instr::GetB(dst, src) => get(Query::Base, dst, src)?,
        Instr::GetE(dst, src) => get(Query::End, dst, src)?,
        Instr::GetA(dst, src) => get(Query::Addr, dst, src)?,
        Instr::GetWType(dst, src) => get(Query::WType, dst, src)?,
        Instr::GetOType(dst, src) => get(Query::OType, dst, src)?,
        Instr::Seal(dst, key, src) => Op::Seal { dst: gpr(dst)?, key: gpr(key)?, src: gpr(src)? },
        Instr::Unseal(dst, key, src) => Op::Unseal { dst: gpr(dst)?, key: gpr(key)?, src: gpr(src)? },
        Instr::Jmp(Reg::PC) => Op::Goto { addr },
        Instr::Jmp(target) => Op::Jmp { target: gpr(target)? },
        Instr::Jnz(target, condition) => Op::Jnz { target: gpr(target)?, condition: gpr(condition)? },
        _ => return None,
    })
}
