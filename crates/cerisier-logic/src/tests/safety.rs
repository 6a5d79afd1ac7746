//! What the adversary derives from safe words is safe, and no safe word reaches further than the ghost state allows.

use std::rc::Rc;

use cerisier_emu::Place;
use cerisier_isa::{self as isa, Cap, Opcode, Perm, Reg};
use cerisier_smt::{Term, Terms, Value};
use fastrand::Rng;

use super::cases::{describe, stage};
use super::model::Model;
use super::words::{one_in, pick};
use super::world::{ADDR_MAX, STAGE, World, images, sealed_set};
use crate::ghost::Powers;
use crate::map::Map;
use crate::objects::Objects;
use crate::state::State;
use crate::{Closure, Formula, Ghost, Owner, Program, Word};

/// For each opcode, on each machine.
const CASES: usize = 40;
const CLOSURE_SIZE: u32 = 2;
const RUNNABLE: std::ops::Range<u32> = 3..10;

/// A ghost state of constants.
struct Holdings {
    /// By address.
    owners: Vec<Owner>,
    visible: Vec<bool>,
    /// By otype.
    seals: Vec<bool>,
    opens: Vec<bool>,
    entries: Vec<Cap>,
    /// By address.
    closures: Vec<bool>,
    tokens: Vec<isa::Word>,
}

/// `count` values in runs, so that a range often has only one.
fn runs<T: Copy>(rng: &mut Rng, count: u32, values: &[T]) -> Vec<T> {
    let mut value = pick(rng, values);
    let next = |_| {
        if one_in(rng, 6) {
            value = pick(rng, values);
        }
        value
    };
    (0..count).map(next).collect()
}

fn table<'t>(terms: &'t Terms<'t>, outside: Value, values: impl Iterator<Item = Value>) -> Map<'t> {
    let pieces: Vec<_> = (0..).zip(values.chain([outside.clone()])).collect();
    let table = terms.table("ghost", outside, pieces);
    Map::new(move |x| terms.apply(table, &[x]))
}

impl Holdings {
    /// Some of the sentries and sealed words in the registers of `world` are given.
    fn new(world: &World, rng: &mut Rng) -> Holdings {
        use Owner::*;
        let mut owners = runs(rng, STAGE.start, &[Shared, Shared, Shared, Image, Image, Claimed, Data(0)]);
        owners.extend(STAGE.map(|_| Shared));
        let held = Reg::general().filter_map(|reg| world.machine.register(reg).fields());
        let otypes = world.image.otype_max;
        Holdings {
            owners,
            visible: runs(rng, ADDR_MAX, &[true, false]),
            seals: runs(rng, otypes, &[true, true, false]),
            opens: runs(rng, otypes, &[true, true, false]),
            entries: held.filter(|cap| cap.perm == Perm::E && rng.bool()).collect(),
            closures: runs(rng, ADDR_MAX, &[true, false]),
            tokens: world.sealed.iter().filter(|_| rng.bool()).cloned().collect(),
        }
    }

    fn ghost<'t>(&self, program: &Rc<Program<'t>>) -> Ghost<'t> {
        let terms = program.terms;
        let set =
            |members: &[bool]| table(terms, Value::Bool(false), members.iter().copied().map(Value::Bool));
        let code = |owner| Value::Int(program.code(owner).into());
        let entries = self.entries.clone();
        let entries = Map::new(move |[base, end, addr]: [Term<'t>; 3]| {
            terms.any(
                entries.iter().map(|cap| base.equals(cap.base) & end.equals(cap.end) & addr.equals(cap.addr)),
            )
        });
        let closures = vec![set(&self.closures)];
        Ghost {
            program: program.clone(),
            owners: table(terms, code(Owner::Image), self.owners.iter().copied().map(code)),
            powers: Powers { seals: set(&self.seals), opens: set(&self.opens), entries, closures }.into(),
            visible: set(&self.visible),
            tokens: sealed_set(terms, &self.tokens),
            new_tokens: sealed_set(terms, &[]),
            objects: Objects::none(terms),
            claims: Vec::new(),
        }
    }

    /// The design's table of safe words.
    fn allow(&self, word: &isa::Word) -> bool {
        let Some(cap) = word.fields() else { return true };
        let has = |set: &[bool], index: u32| set.get(index as usize) == Some(&true);
        let is_locked = |(otype, _)| self.tokens.contains(word) && !has(&self.opens, otype);
        let could_have = |(otype, _)| self.tokens.contains(word) || has(&self.seals, otype);
        let covers = |set: &[bool]| cap.range().all(|otype| has(set, otype));
        let is_shared_or = |is_enough: &dyn Fn(u32) -> bool| {
            cap.range().all(|addr| self.owners[addr as usize] == Owner::Shared || is_enough(addr))
        };
        let may_run = || is_shared_or(&|addr| has(&self.visible, addr) && RUNNABLE.contains(&addr));
        let is_closure =
            has(&self.closures, cap.base) && cap.addr == cap.base && cap.end == cap.base + CLOSURE_SIZE;
        word.as_sealed().is_some_and(is_locked)
            || word.as_sealed().is_none_or(could_have)
                && match cap.perm {
                    Perm::O | Perm::SO => true,
                    Perm::RO => is_shared_or(&|addr| has(&self.visible, addr)),
                    Perm::RX => may_run(),
                    Perm::RW | Perm::RWX => is_shared_or(&|_| false),
                    Perm::E => may_run() || self.entries.contains(&cap) || is_closure || !cap.in_bounds(),
                    Perm::S => covers(&self.seals),
                    Perm::U => covers(&self.opens),
                    Perm::SU => covers(&self.seals) && covers(&self.opens),
                }
    }
}

fn formula() -> Formula {
    Formula {
        closures: vec![Closure { size: CLOSURE_SIZE, code: Vec::new() }],
        runnable: vec![RUNNABLE],
        ..Formula::default()
    }
}

fn is_safe(ghost: &Ghost, word: &isa::Word) -> bool {
    Model::default().holds(ghost.is_safe(Word::known(ghost.program.terms, word)))
}

#[test]
fn the_safe_words_are_those_of_the_design() {
    let (mut rng, mut counts) = (Rng::with_seed(1), [0; 2]);
    for image in &images() {
        let terms = Terms::default();
        let program = Rc::new(Program::new(&terms, image, &formula()));
        for _ in 0..CASES {
            let mut world = World::new(image, &mut rng);
            Reg::general().for_each(|reg| world.set(Place::Reg(reg), world.words().any(&mut rng)));
            let holdings = Holdings::new(&world, &mut rng);
            let ghost = holdings.ghost(&program);
            for word in Reg::general().map(|reg| world.machine.register(reg)) {
                for word in [word, &world.words().nudged(&mut rng, word)] {
                    let mut model = Model::default();
                    let unknown = model.unknown(&terms, word);
                    let found = [is_safe(&ghost, word), model.holds(ghost.is_safe(unknown))];
                    assert_eq!(found, [holdings.allow(word); 2], "{word}");
                    counts[usize::from(found[0])] += 1;
                }
            }
        }
    }
    assert!(counts.iter().all(|&count| count > 1000), "{counts:?} unsafe and safe words");
}

#[test]
fn a_step_on_safe_registers_leaves_them_safe() {
    use Opcode::*;
    let (mut rng, images) = (Rng::with_seed(2), images());
    for &opcode in Opcode::ALL.iter().filter(|opcode| !matches!(opcode, Fail | Halt | Load | Store | EInit)) {
        let mut steps = 0;
        for image in &images {
            let terms = Terms::default();
            let program = Rc::new(Program::new(&terms, image, &formula()));
            let (mut state, _) = State::any(&program);
            for _ in 0..if matches!(opcode, Seal | Unseal | EDeinit) { 4 * CASES } else { CASES } {
                let mut world = World::new(image, &mut rng);
                let instr = stage(&mut world, opcode, &mut rng).remove(0);
                state.ghost = Holdings::new(&world, &mut rng).ghost(&program);
                let case = describe(&world, &instr);
                let mut read = instr.reads().chain([Reg::PC]);
                if !read.all(|reg| is_safe(&state.ghost, world.machine.register(reg))) {
                    continue;
                }
                let before = world.machine.clone();
                if !world.step(&instr) {
                    continue;
                }
                steps += 1;
                for reg in Reg::general().filter(|&reg| world.machine.register(reg) != before.register(reg)) {
                    assert!(is_safe(&state.ghost, world.machine.register(reg)), "{reg} after {case}");
                }
                if let Some(pc) = world.machine.pc().filter(|pc| pc.perm.can_execute() && pc.in_bounds()) {
                    state.registers[Reg::PC.index()] = Word::known(&terms, &pc.into());
                    assert!(Model::default().holds(state.has_safe_pc()), "pc after {case}");
                }
            }
        }
        assert!(steps >= 15, "{opcode:?} ran only {steps} times");
    }
}
