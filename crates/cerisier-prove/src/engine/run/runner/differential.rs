//! Holds the symbolic step to the emulator, on seeded operands for each row of the instruction table.

use std::cell::RefCell;
use std::collections::BTreeSet;

use cerisier_arith::{Answer, Atom, number};
use cerisier_emu::{Limits, Machine, Place};
use cerisier_image::Image;
use cerisier_isa::{self as isa, Instr, Opcode, Operand, OperandKind, Perm, Reg};
use fastrand::Rng;

use super::Runner;
use crate::engine::certificate::{Certificate, Effort, Layout, Loc, Power, Task};
use crate::engine::claim::{Claim, Impasse};
use crate::engine::run::journal::explore;
use crate::engine::run::values::otype;
use crate::engine::run::{Engine, Fuel};
use crate::engine::word::Word;

const ADDR_MAX: u32 = 24;
const OTYPE_MAX: u32 = 11;
/// The machine has one enclave, which has this otype and the next.
const ENCLAVE_OTYPE: u32 = 6;
const CODE: u32 = 20;
const ROUNDS: usize = 1500;

/// With these, the engine allows more than the machine does, whatever it knows.
const ATTESTING: [Opcode; 4] = [Opcode::IsUnique, Opcode::EInit, Opcode::EDeinit, Opcode::EStoreId];
/// With these, it does so if it does not know the operands.
const INEXACT: [Opcode; 6] =
    [Opcode::Hash, Opcode::HashConcat, Opcode::Mul, Opcode::Div, Opcode::Rem, Opcode::Mod];

fn reg(index: u8) -> Reg {
    Reg::new(index).unwrap()
}

fn integer(rng: &mut Rng) -> i64 {
    let perm = rng.choice(Perm::ALL).unwrap().code().into();
    [rng.i64(-4..10), rng.i64(-4..10), rng.i64(-30..30), perm][rng.usize(..4)]
}

fn word(rng: &mut Rng) -> isa::Word {
    let perm =
        [rng.choice(Perm::ALL).unwrap(), Perm::RW, Perm::RX, Perm::SU][rng.usize(..7).saturating_sub(3)];
    let most = if perm.is_sealing() { OTYPE_MAX } else { ADDR_MAX };
    let base = rng.u32(..=most.min(12));
    let cap = match rng.u8(..4) {
        0 => isa::Cap::new(perm, rng.u32(..=most), rng.u32(..=most), rng.u32(..=most)),
        _ => isa::Cap::new(perm, base, most.min(base + 2), base),
    };
    match rng.u8(..6) {
        0 | 1 => integer(rng).into(),
        2 => isa::Word::sealed(rng.u32(..=OTYPE_MAX), cap),
        _ => cap.into(),
    }
}

fn instr(opcode: Opcode, rng: &mut Rng) -> Instr {
    let operands = opcode.operands().iter().map(|(_, kind)| match rng.u8(..24) {
        0 => Reg::PC.into(),
        1..10 if *kind == OperandKind::Value => Operand::Imm(integer(rng).into()),
        _ => reg(rng.u8(..3)).into(),
    });
    Instr::new(opcode, operands).unwrap()
}

/// A machine that is about to run `instr`.
fn machine(image: &Image, instr: &Instr, rng: &mut Rng) -> Machine {
    let mut machine = Machine::new(image, Limits::DEFAULT);
    machine.step();
    (0..3).for_each(|index| _ = machine.set(Place::Reg(reg(index)), word(rng)));
    if let Instr::Unseal(_, key, sealed) = *instr
        && let Some(key) =
            machine.register(key).as_unsealed().filter(|key| key.perm.is_sealing() && sealed != Reg::PC)
    {
        machine.set(Place::Reg(sealed), isa::Word::sealed(key.addr, key));
    }
    if let Instr::EInit(code, data) = *instr
        && ![code, data].contains(&Reg::PC)
    {
        for (reg, perm) in [(code, Perm::RX), (data, Perm::RW)] {
            let base = rng.u32(..12);
            machine.set(Place::Reg(reg), isa::Cap::new(perm, base, base + rng.u32(..3), base).into());
        }
    }
    machine.set(Place::Mem(rng.u32(..12)), integer(rng).into());
    machine.set(Place::Mem(CODE + 1), instr.encode().into());
    machine
}

fn image() -> Image {
    let mut image = Image::new(ADDR_MAX, OTYPE_MAX);
    image.enclave_counter = ENCLAVE_OTYPE / 2;
    image.set_register(Reg::PC, isa::Cap::new(Perm::RWX, CODE, ADDR_MAX, CODE).into());
    image.set_register(reg(0), isa::Cap::new(Perm::RX, 16, 18, 16).into());
    image.set_register(reg(1), isa::Cap::new(Perm::RW, 18, 19, 18).into());
    image.push(CODE, Instr::EInit(reg(0), reg(1)).encode().into());
    image
}

/// What must hold for `word` to be `exact`; `None` if their kinds differ.
fn likeness(path: &Runner, word: &Word, exact: &isa::Word) -> Option<Vec<Atom>> {
    let word = path.current(word);
    let mut atoms = vec![otype(&word).equals(exact.otype())];
    match (&word, word.fields()) {
        (Word::Any(_), _) => atoms.clear(),
        (Word::Int(value), _) => atoms.push(value.equals(number(&exact.as_int()?))),
        (_, Some(cap)) => {
            let own = exact.fields().filter(|own| own.perm.is_sealing() == cap.is_key)?;
            let values = [own.perm.code().into(), own.base, own.end, own.addr];
            atoms.extend(cap.terms().into_iter().zip(values).map(|(term, value)| term.equals(value)));
        }
        _ => {}
    }
    Some(atoms)
}

/// For each path that fits the machine's state `before`: whether its result can be `after`, and whether it must be.
fn outcomes(
    engine: &Engine,
    instr: &Instr,
    before: &Machine,
    after: &Machine,
    knows_words: bool,
) -> Vec<(bool, bool)> {
    let (log, outcomes) = (RefCell::default(), RefCell::new(Vec::new()));
    let explored = explore(&Runner::new(engine, Task::Boot, &log), |path| {
        for reg in [Reg::PC, reg(0), reg(1), reg(2)] {
            let word =
                if knows_words || reg == Reg::PC { Word::exact(before.register(reg)) } else { path.any() };
            path.set(reg, word);
        }
        let cells = (0..ADDR_MAX).filter(|_| knows_words);
        path.places = cells.clone().map(|addr| (Loc::Cell(addr), Word::exact(before.memory(addr)))).collect();
        let inputs = path.registers.clone();
        path.execute(instr)?;
        let inputs: Option<Vec<_>> =
            Reg::all().map(|reg| likeness(path, &inputs[reg.index()], before.register(reg))).collect();
        let Some(inputs) = inputs.map(|atoms| atoms.concat()) else { return Ok(()) };
        if path.facts.solve(&inputs, &[]) == Answer::Impossible {
            return Ok(());
        }
        inputs.iter().for_each(|atom| path.facts.assume(atom));
        let registers = Reg::all().map(|reg| {
            // A safe sentry is left as it is, since the path ends at it.
            let word = after.register(reg);
            let jumped_to = instr
                .reads()
                .next()
                .map(|target| before.register(target))
                .filter(|_| reg == Reg::PC && path.is_safe(&path.register(reg)));
            likeness(
                path,
                &path.register(reg),
                jumped_to.filter(|target| (*target).clone().entered() == *word).unwrap_or(word),
            )
        });
        let cells = cells
            .filter(|_| instr.opcode() != Opcode::EInit)
            .map(|addr| likeness(path, &path.held(Loc::Cell(addr)), after.memory(addr)));
        let outputs = registers.chain(cells).collect::<Option<Vec<_>>>().map(|atoms| atoms.concat());
        let can = outputs.as_ref().is_some_and(|atoms| path.facts.solve(atoms, &[]) != Answer::Impossible);
        outcomes
            .borrow_mut()
            .push((can, can && outputs.iter().flatten().all(|atom| path.facts.entails(atom))));
        Ok(())
    });
    explored.unwrap();
    // A finder would add the enclave and try again.
    let is_unfollowed =
        log.borrow().claims.iter().any(|(claim, _)| matches!(claim, Claim::Stuck(Impasse::Enclave(_))));
    outcomes.borrow_mut().extend(is_unfollowed.then_some((true, false)));
    outcomes.into_inner()
}

fn certificate(is_all_shared: bool) -> Certificate {
    let powers = [Power::Read, Power::Write, Power::Seal, Power::Unseal];
    let powers = powers
        .into_iter()
        .filter(|_| is_all_shared)
        .map(|power| (power, std::iter::once(0..ADDR_MAX).collect()));
    let layout = Layout::new(Vec::new(), Effort { laps: 1, steps: 1, places_blocks: true });
    Certificate { layout, powers: powers.collect(), cases: Default::default(), contracts: BTreeSet::new() }
}

#[test]
fn each_step_of_the_machine_is_one_of_the_engine_and_few_others_are() {
    let (image, certificates, fuel) =
        (image(), [true, false].map(certificate), Fuel::new(u64::MAX, &|| false));
    let engines = certificates.each_ref().map(|certificate| Engine {
        image: &image,
        certificate,
        fuel: &fuel,
        transcript: None,
    });
    for &opcode in Opcode::ALL {
        let (mut rng, mut successes) = (Rng::with_seed(opcode as u64), 0);
        for _ in 0..ROUNDS {
            let instr = instr(opcode, &mut rng);
            let before = machine(&image, &instr, &mut rng);
            let mut after = before.clone();
            after.step();
            successes += usize::from(after.is_running());
            let operands = || (0..3).map(|index| before.register(reg(index)));
            // No word of an image has an enclave's otypes, so those can only be unknown words.
            let is_enclaves = |word: &isa::Word| {
                word.otype() >= ENCLAVE_OTYPE.into()
                    || word.fields().is_some_and(|key| key.perm.is_sealing() && key.end > ENCLAVE_OTYPE)
            };
            for knows_words in
                [false, true].into_iter().filter(|knows_words| !knows_words || !operands().any(is_enclaves))
            {
                let outcomes =
                    outcomes(&engines[usize::from(knows_words)], &instr, &before, &after, knows_words);
                let context =
                    format!("`{instr}` on {:?}, known: {knows_words}", operands().collect::<Vec<_>>());
                assert!(
                    !after.is_running() || outcomes.iter().any(|(can, _)| *can),
                    "the engine misses {context}"
                );
                let is_exact = !ATTESTING.contains(&opcode) && (knows_words || !INEXACT.contains(&opcode));
                let is_spurious = |&(_, must): &(bool, bool)| !after.is_running() || !must;
                // What is loaded through an unknown capability is unknown, and so may be a `pc` that works.
                let is_excused = !knows_words && opcode == Opcode::Load;
                assert!(
                    !is_exact || is_excused || !outcomes.iter().any(is_spurious),
                    "the engine adds to {context}"
                );
            }
        }
        assert!(
            successes >= 3 || matches!(opcode, Opcode::Fail | Opcode::Halt),
            "{opcode:?} worked {successes} times"
        );
    }
}
