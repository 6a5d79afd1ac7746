//! The checker's rule for each instruction against the emulator's.

use std::collections::BTreeMap;

use cerisier_emu::{Fault, Limits, Machine, Status};
use cerisier_isa::{Instr, Opcode, Reg};
use cerisier_smt::{Int, Terms};
use fastrand::Rng;

use super::cases::{describe, stage};
use super::model::Model;
use super::words::Words;
use super::world::{ADDR_MAX, Known, STAGE, World, images, program};
use crate::state::State;
use crate::step::Outcome;
use crate::word::{Word, solver_int};

/// For each opcode, on each machine.
const CASES: usize = 24;

/// How often each thing has happened.
#[derive(Default)]
struct Tally(BTreeMap<String, usize>);

impl Tally {
    fn note(&mut self, event: String) {
        *self.0.entry(event).or_default() += 1;
    }

    fn expect(&self, event: &str, least: usize) {
        let count = self.0.get(event).copied().unwrap_or(0);
        assert!(count >= least, "only {count} times: {event}");
    }
}

#[test]
fn steps_on_known_words_are_the_emulators() {
    compare_all(Known::All, 1);
}

#[test]
fn steps_on_unknown_words_are_the_emulators() {
    compare_all(Known::Nothing, 2);
}

#[test]
fn steps_on_partly_known_words_are_the_emulators() {
    compare_all(Known::Some, 3);
}

#[test]
fn the_boot_state_is_the_emulators() {
    let mut rng = Rng::with_seed(4);
    for mut image in images() {
        let words = Words { addr_max: image.addr_max, otype_max: image.otype_max };
        Reg::all().for_each(|reg| image.set_register(reg, words.any(&mut rng)));
        STAGE.for_each(|addr| image.push(addr, words.any(&mut rng)));
        let held = Reg::all().map(|reg| image.register(reg)).chain(image.words().map(|(_, word)| word));
        let sealed = held.filter(|word| word.as_sealed().is_some()).cloned().collect();
        let world = World { image: &image, machine: Machine::new(&image, Limits::default()), sealed };
        let terms = Terms::default();
        let (boot, _) = State::boot(&program(&terms, &image));
        assert_same(&world, &boot, &mut Model::default(), "boot");
    }
}

fn compare_all(known: Known, seed: u64) {
    let (mut rng, mut tally) = (Rng::with_seed(seed), Tally::default());
    for image in &images() {
        let terms = Terms::default();
        let (any, truths) = State::any(&program(&terms, image));
        for &opcode in Opcode::ALL {
            for _ in 0..CASES * weight(opcode) {
                let (mut world, mut model) = (World::new(image, &mut rng), Model::default());
                let code = stage(&mut world, opcode, &mut rng);
                world.bind(&any, &mut model);
                if known == Known::Nothing {
                    let untrue = truths.iter().position(|&truth| !model.holds(truth));
                    assert_eq!(untrue, None, "a truth of every state, at {}", describe(&world, &code[0]));
                }
                let state = world.state(&any, known, &mut rng);
                compare_run(world, state, &code, &mut model, &mut tally);
            }
        }
    }
    for &opcode in Opcode::ALL {
        use Opcode::*;
        if !matches!(opcode, Fail | Halt) {
            tally.expect(&format!("{opcode:?} succeeds"), 20);
        }
        // Those that need nothing fail only by writing to `pc`, which a jump may do.
        if !matches!(opcode, Jmp | Jnz) {
            tally.expect(&format!("{opcode:?} stops"), if opcode.conditions().is_empty() { 3 } else { 10 });
        }
    }
    for enclave in ["Some(0)", "Some(1)", "None"] {
        tally.expect(&format!("EStoreId succeeds after launching {enclave}"), 3);
    }
}

/// More cases for the opcodes that have more limits.
fn weight(opcode: Opcode) -> usize {
    match opcode {
        Opcode::EInit => 6,
        Opcode::Subseg | Opcode::Restrict => 4,
        Opcode::Lea | Opcode::Seal | Opcode::Unseal | Opcode::EDeinit | Opcode::Store => 2,
        _ => 1,
    }
}

fn compare_run<'t>(
    mut world: World,
    mut state: State<'t>,
    code: &[Instr],
    model: &mut Model<'t>,
    tally: &mut Tally,
) {
    let mut launched = None;
    for instr in code {
        if world.machine.next_instr() != Some(instr) {
            return;
        }
        let (opcode, before) = (instr.opcode(), world.enclaves());
        let Some(outcome) = compare_step(&mut world, &state, instr, model) else {
            return tally.note(format!("{opcode:?} stops"));
        };
        tally.note(format!("{opcode:?} succeeds"));
        if let Some(enclave) = launched {
            tally.note(format!("{opcode:?} succeeds after launching {enclave:?}"));
        }
        let changed = before.iter().zip(world.enclaves()).position(|(old, new)| *old != new);
        assert_eq!(outcome.launched, changed);
        // These break a duty, so what the checker makes of the steps after them does not count.
        let hits_frozen = outcome.stores.iter().any(|store| model.holds(state.is_frozen(store.through.addr)));
        if hits_frozen || changed.is_some_and(|number| before[number].is_some()) {
            return;
        }
        launched = (opcode == Opcode::EInit).then_some(changed);
        state = outcome.state;
    }
}

/// Takes the step on both sides, and gives the outcome that the emulator took, unless that stopped.
fn compare_step<'t>(
    world: &mut World,
    state: &State<'t>,
    instr: &Instr,
    model: &mut Model<'t>,
) -> Option<Outcome<'t>> {
    let case = describe(world, instr);
    let has_succeeded = world.step(instr);
    let result = instr.overwrites().and_then(|dst| world.machine.register(dst).as_int());
    let result = result.filter(|_| has_succeeded).map_or(Int::ZERO, |int| solver_int(&int));
    match instr.opcode() {
        Opcode::IsUnique => _ = model.choices.insert("unique", result),
        Opcode::EStoreId => _ = model.choices.insert("identity", result),
        _ => {}
    }
    let outcomes = state.outcomes(instr).into_iter().map(Outcome::advanced);
    let mut reached: Vec<_> = outcomes.filter(|outcome| model.holds(outcome.state.reach)).collect();
    if !has_succeeded {
        let status = world.machine.status();
        assert!(reached.len() <= usize::from(is_overlooked(status)), "{case} goes on, after {status:?}");
        return None;
    }
    assert_eq!(reached.len(), 1, "the outcomes of {case}");
    let outcome = reached.remove(0);
    let untrue = outcome.truths.iter().position(|&truth| !model.holds(truth));
    assert_eq!(untrue, None, "a truth of {case}");
    assert_same(world, &outcome.state, model, &case);
    assert!(!model.has_used_opaque || may_be_opaque(state, instr), "{case} is not exact");
    let sealed = (instr.opcode() == Opcode::Seal).then(|| world.sealed.last().cloned());
    assert_eq!(outcome.sealed.map(|word| model.word(word)), sealed, "what is sealed by {case}");
    Some(outcome)
}

/// Whether the checker may go on where the machine has stopped so.
fn is_overlooked(status: &Status) -> bool {
    matches!(
        status,
        Status::Failed(
            Fault::NotExclusive { .. } | Fault::CodeNotIntegers { .. } | Fault::NoSuchEnclave { .. }
        )
    )
}

/// Whether the solver may be told less than the result.
fn may_be_opaque(state: &State, instr: &Instr) -> bool {
    let is_unknown = |reg| state.register(reg).as_known().is_none();
    let is_opaque = matches!(
        instr.opcode(),
        Opcode::Hash | Opcode::HashConcat | Opcode::Mul | Opcode::Div | Opcode::Rem | Opcode::Mod
    );
    is_opaque && instr.reads().any(is_unknown)
}

fn assert_same<'t>(world: &World, state: &State<'t>, model: &mut Model<'t>, case: &str) {
    let (machine, terms) = (&world.machine, state.program().terms);
    for reg in Reg::all() {
        assert_eq!(
            model.word(state.register(reg)).as_ref(),
            Some(machine.register(reg)),
            "{reg} after {case}"
        );
    }
    for addr in 0..=ADDR_MAX {
        let word = model.word(state.memory.at(terms.int(addr)));
        assert_eq!(word.as_ref(), Some(machine.memory(addr)), "mem[{addr}] after {case}");
    }
    assert_eq!(model.value(state.counter), machine.enclave_counter().into(), "EC after {case}");
    for (enclave, made) in state.enclaves.iter().zip(world.enclaves()) {
        let found =
            model.holds(enclave.exists).then(|| (model.value(enclave.index), model.word(enclave.data)));
        let made = made.map(|(index, data)| (index.into(), Some(data.into())));
        assert_eq!(found, made, "an enclave after {case}");
    }
    let (mut rng, words) = (Rng::with_seed(machine.steps()), world.words());
    let near: Vec<_> = world.sealed.iter().map(|word| words.nudged(&mut rng, word)).collect();
    for word in world.sealed.iter().chain(&near) {
        let is_member = model.holds(state.sealed.has(Word::known(terms, word)));
        assert_eq!(is_member, world.sealed.contains(word), "whether {word} is sealed after {case}");
    }
}
