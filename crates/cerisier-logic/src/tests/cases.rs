//! Random instructions from the table, with operands that just let them succeed or just make them fail.

use cerisier_emu::Place;
use cerisier_isa::{Cap, Instr, Opcode, Operand, OperandKind, Perm, Reg, Word};
use fastrand::Rng;

use super::words::{one_in, pick};
use super::world::{ADDR_MAX, CODE, STAGE, World, reg};

/// Sets `world` up to run an instruction with this opcode. Gives that, and perhaps one after it that reads its effect.
pub fn stage(world: &mut World, opcode: Opcode, rng: &mut Rng) -> Vec<Instr> {
    for _ in 0..rng.u32(..3) {
        let place = if rng.bool() { Place::Reg(reg(rng.u8(..32))) } else { Place::Mem(rng.u32(..ADDR_MAX)) };
        world.set(place, world.words().any(rng));
    }
    let addr = rng.u32(STAGE);
    let base = if one_in(rng, 8) { 0 } else { addr };
    world.set(Place::Reg(Reg::PC), Cap::new(pick(rng, &[Perm::RX, Perm::RWX]), base, ADDR_MAX, addr).into());
    let instr = instruction(world, opcode, rng);
    let sequel = sequel(world, &instr, rng).filter(|_| addr + 1 < ADDR_MAX);
    let code: Vec<_> = [instr].into_iter().chain(sequel).collect();
    (addr..).zip(&code).for_each(|(addr, instr)| world.set(Place::Mem(addr), instr.encode().into()));
    code
}

fn instruction(world: &mut World, opcode: Opcode, rng: &mut Rng) -> Instr {
    let (words, mut operands) = (world.words(), Vec::new());
    let mut latest = world.machine.pc().unwrap();
    for &(name, kind) in opcode.operands() {
        let word = fitting(world, opcode, name, latest, rng);
        let word = match rng.u32(..10) {
            0 => words.any(rng),
            1 => words.nudged(rng, &word),
            _ => word,
        };
        let register = if one_in(rng, 12) { Reg::PC } else { reg(pick(rng, &[0, 1, 2, 3, 4, 5, 30, 31])) };
        if let Some(int) = word.as_int().filter(|_| kind == OperandKind::Value && rng.bool()) {
            operands.push(Operand::Imm(int));
            continue;
        }
        if register != Reg::PC && kind != OperandKind::Out {
            world.set(Place::Reg(register), word);
        }
        if kind == OperandKind::Reg {
            latest = world.machine.register(register).fields().unwrap_or(latest);
        }
        operands.push(register.into());
    }
    if opcode == Opcode::Load {
        world.set(Place::Mem(latest.addr), words.any(rng));
    }
    Instr::new(opcode, operands).unwrap()
}

/// A word for the operand with this name, which comes after one that holds `cap`.
fn fitting(world: &World, opcode: Opcode, name: &str, cap: Cap, rng: &mut Rng) -> Word {
    let words = world.words();
    let [base, end, addr, max] = [cap.base, cap.end, cap.addr, words.largest(cap.perm)].map(i64::from);
    let (first, next) = (2 * world.image.enclave_counter, 2 * world.machine.enclave_counter());
    match (opcode, name) {
        (Opcode::Load, "cap") => words.cap(rng, &[Perm::E, Perm::RO, Perm::RX, Perm::RW, Perm::RWX]).into(),
        (Opcode::Store, "cap") => words.cap(rng, &[Perm::RX, Perm::RW, Perm::RWX]).into(),
        (Opcode::IsUnique, "cap") => words.any(rng),
        (Opcode::Seal, "word") | (_, "cap" | "target") => words.cap(rng, &Perm::ALL).into(),
        (Opcode::Unseal, "word") => Word::sealed(cap.addr.min(words.otype_max), words.cap(rng, &Perm::ALL)),
        (_, "key") => {
            let key = words.cap(rng, &[Perm::S, Perm::U, Perm::SU, Perm::SU]);
            if rng.bool() { key } else { Cap::new(key.perm, 0, next, rng.u32(..=next)) }.into()
        }
        (_, "x" | "y" | "condition") => words.int(rng).into(),
        (_, "offset") => {
            pick(rng, &[-addr - 1, -addr, -1, 0, 1, max - addr - 1, max - addr, max - addr + 1]).into()
        }
        (_, "perm") => i64::from(pick(rng, &Perm::ALL).code()).into(),
        (_, "base") => pick(rng, &[base - 1, base, base, base + 1, end, max - 1, max]).into(),
        (_, "end") => pick(rng, &[-1, 0, base, end - 1, end, end, end + 1]).into(),
        (_, "code") => {
            let code = pick(rng, &CODE);
            Cap::new(Perm::RX, code.start, code.end, rng.u32(..=ADDR_MAX)).into()
        }
        (_, "data") => {
            let base = rng.u32(13..16);
            Cap::new(Perm::RW, base, base + rng.u32(1..3), rng.u32(..=ADDR_MAX)).into()
        }
        (_, "keys") => {
            let otype = rng.u32(first..=next).min(words.otype_max - 2);
            Cap::new(Perm::SU, otype, otype + 2, rng.u32(..=words.otype_max)).into()
        }
        (_, "otype") => rng.i64(i64::from(first) - 1..=i64::from(next)).into(),
        _ => words.any(rng),
    }
}

fn sequel(world: &mut World, instr: &Instr, rng: &mut Rng) -> Option<Instr> {
    let (dst, spare) = (reg(8), reg(9));
    match *instr {
        Instr::Store(cap, _) => Some(Instr::Load(dst, cap)),
        Instr::Seal(sealed, key, _) => Some(Instr::Unseal(dst, key, sealed)),
        Instr::EInit(..) => {
            let otype = 2 * i64::from(world.machine.enclave_counter()) + pick(rng, &[-1, 0, 0, 1, 1, 2]);
            world.set(Place::Reg(spare), otype.into());
            Some(Instr::EStoreId(dst, spare))
        }
        _ => None,
    }
}

/// The instruction and the words that it reads, for a message.
pub fn describe(world: &World, instr: &Instr) -> String {
    let words = instr.reads().chain([Reg::PC]).map(|reg| format!("{reg} = {}", world.machine.register(reg)));
    let (otype_max, counter) = (world.image.otype_max, world.machine.enclave_counter());
    format!("`{instr}` with {}, OTypeMax {otype_max}, EC {counter}", words.collect::<Vec<_>>().join(", "))
}
