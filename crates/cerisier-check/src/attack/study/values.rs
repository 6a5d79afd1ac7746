//! Integers and words that are likely to matter to a program.

use std::ops::Range;

use cerisier_isa::{Cap, Instr, Int, Operand, Operator, Perm, Reg, Word};
use fastrand::Rng;

use super::target::Target;
use crate::attack::base::plan::{Move, read_field, write_field};
use crate::attack::base::tuning::{FIELD, Integer, NUDGE, OFF_BY, PLANT_KNOWN, TWEAK_PERMISSION};

/// The most words that are planted in an enclave's data.
pub const MAX_PLANTED: usize = 4;

/// A store that changes an immediate in `code`, past its first word, or makes an instruction do nothing.
pub fn tamper(target: &Target, code: &Range<u32>, rng: &mut Rng) -> Option<Move> {
    let original = |addr: u32| target.image.word(addr).as_instr();
    let has_number = |instr: &Instr| {
        !matches!(instr, Instr::Lea(..) | Instr::Restrict(..))
            && instr.operands().any(|operand| matches!(operand, Operand::Imm(int) if !int.is_zero()))
    };
    let tries = if rng.bool() { 12 } else { 1 };
    let candidates: Vec<_> = (0..tries)
        .filter_map(|_| rng.choice(code.start + 1..code.end))
        .filter_map(|addr| Some((addr, original(addr)?)))
        .collect();
    let (addr, instr) = candidates.iter().find(|(_, instr)| has_number(instr)).or(candidates.first())?;
    let operands = instr.operands().map(|operand| match operand {
        Operand::Imm(int) => tweak(target, &int.into(), rng).as_int().map_or(0.into(), Operand::Imm),
        register => register,
    });
    let r0 = Reg::general().next()?;
    let changed = Instr::new(instr.opcode(), operands)
        .filter(|changed| changed != instr)
        .unwrap_or(Instr::Mov(r0, r0.into()));
    Some(Move::Store { addr: *addr, word: changed.encode().into() })
}

/// An integer that is likely to matter.
pub fn integer(target: &Target, rng: &mut Rng) -> Int {
    let centre = match Integer::pick(rng) {
        Integer::Small => return rng.i64(-1..5).into(),
        Integer::Round => {
            return rng.choice([-100, -2, 7, 16, 100, 1000, 1 << 16, 1 << 40]).unwrap_or(0i64).into();
        }
        Integer::Watched => rng.choice(&target.watched).map_or(Int::ZERO, |&addr| addr.into()),
        Integer::Constant => rng.choice(&target.constants).cloned().unwrap_or(Int::ZERO),
    };
    Operator::Add.apply(&centre, &OFF_BY.pick(rng).into()).unwrap_or(centre)
}

/// A word of the same kind that differs a little.
pub fn tweak(target: &Target, word: &Word, rng: &mut Rng) -> Word {
    let reseal = |cap: Cap| word.as_sealed().map_or(cap.into(), |(otype, _)| Word::sealed(otype, cap));
    let field = FIELD.pick(rng);
    let nudged = |rng: &mut Rng| {
        let old = read_field(word, field)?;
        let new = if rng.bool() {
            integer(target, rng)
        } else {
            Operator::Add.apply(&old, &NUDGE.pick(rng).into()).ok()?
        };
        write_field(word, field, new)
    };
    match word.fields() {
        // A sentry cannot be changed, so another way into the adversary takes its place.
        Some(cap) if cap.perm == Perm::E || target.is_callback(&cap.into()) => {
            target.callback(if rng.bool() { Perm::E } else { Perm::RWX }).fields().map(reseal)
        }
        Some(cap) if TWEAK_PERMISSION.hit(rng) => {
            let of_kind: Vec<_> =
                Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.perm.is_sealing()).collect();
            rng.choice(of_kind).map(|perm| reseal(Cap { perm, ..cap }))
        }
        _ => nudged(rng),
    }
    .unwrap_or_else(|| word.clone())
}

/// Stores that fill the start of an enclave's data, past the word for its keys. They may use the words in `known`.
pub fn plant(target: &Target, data: Range<u32>, known: &[Word], rng: &mut Rng) -> Vec<Move> {
    let top = target.adversary.code_end;
    let buffer = Cap::new(Perm::RW, top.saturating_sub(1), top, top.saturating_sub(1));
    let store = |addr| {
        let words = [
            integer(target, rng).into(),
            integer(target, rng).into(),
            buffer.into(),
            target.callback(Perm::E),
        ];
        let known = rng.choice(known).filter(|_| PLANT_KNOWN.hit(rng)).cloned();
        Some(Move::Store { addr, word: known.or_else(|| rng.choice(words))? })
    };
    data.skip(1).take(MAX_PLANTED).filter_map(store).collect()
}
