//! The checker's meaning of a condition against the emulator's.

use std::collections::HashSet;
use std::mem::discriminant;

use cerisier_emu::Place;
use cerisier_image::{self as image, Binder, Condition, Field, Image, SealedSet, Term};
use cerisier_isa::{self as isa, Cap, Int, Operator, Perm, Reg};
use cerisier_smt::Terms;
use fastrand::Rng;

use super::model::{Model, OPERATORS};
use super::words::{Words, one_in, pick};
use super::world::{ADDR_MAX, Known, World, images, program, reg};
use crate::condition::{Expression, Scene};
use crate::state::State;
use crate::{Unmodelled, Word};

/// On each machine.
const WORLDS: usize = 20;
/// In each world.
const CONDITIONS: usize = 30;
/// The variants of [`Term`], but for `steps` and the ghost state.
const FORMS: usize = 21;

/// A world, as the emulator's conditions read it.
struct View<'a> {
    world: &'a World<'a>,
    before: Option<&'a View<'a>>,
    sealing_otype: Option<u32>,
}

impl View<'_> {
    fn enclave(&self, identity: &Int) -> Option<(u32, Cap)> {
        let number = self.world.image.debug.identities.iter().position(|known| known.value == *identity)?;
        self.world.enclaves()[number]
    }
}

impl image::State for View<'_> {
    fn register(&self, reg: Reg) -> isa::Word {
        self.world.machine.register(reg).clone()
    }

    fn memory(&self, addr: u32) -> isa::Word {
        self.world.machine.memory(addr).clone()
    }

    fn steps(&self) -> u64 {
        self.world.machine.steps()
    }

    fn before(&self) -> Option<&dyn image::State> {
        self.before.map(|before| before as _)
    }

    fn sealing_otype(&self) -> Option<u32> {
        self.sealing_otype
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        let otype = match set {
            SealedSet::OType => key.to_u32(),
            SealedSet::Signed => self.enclave(key).map(|(index, _)| 2 * index + 1),
            SealedSet::Encrypted => self.enclave(key).map(|(index, _)| 2 * index),
        };
        let sealed = self.world.sealed.iter().filter_map(isa::Word::as_sealed);
        sealed.filter(|&(own, _)| Some(own) == otype).map(|(_, cap)| cap).collect()
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.enclave(identity).map(|(_, data)| data)
    }
}

/// Writes a random expression in postfix order. Most operands are of the kind that is needed, but not all.
struct Writer<'a> {
    rng: &'a mut Rng,
    image: &'a Image,
    words: Words,
    terms: Vec<Term>,
    variables: u8,
}

impl Writer<'_> {
    fn constant(&mut self, word: impl Into<isa::Word>) {
        self.terms.push(Term::Word(word.into()));
    }

    fn identity(&mut self) {
        let identity = pick(self.rng, &self.image.debug.identities).value;
        self.constant(identity);
    }

    /// An integer of `[from, from + count)`, or now and then no value.
    fn small(&mut self, from: i64, count: i64, depth: u32) {
        if self.rng.bool() {
            let int = self.rng.i64(from..from + count);
            return self.constant(int);
        }
        self.int(depth);
        self.constant(count);
        self.terms.push(Term::Binary(Operator::Mod));
        self.constant(from);
        self.terms.push(Term::Binary(Operator::Add));
    }

    fn leaf(&mut self) {
        let term = match self.rng.u32(..6) {
            0..3 if self.variables > 0 => Term::Variable(self.rng.u8(..self.variables)),
            0 | 3 => Term::Reg(reg(self.rng.u8(..4))),
            4 => Term::SealingOType,
            _ => Term::Word(self.words.int(self.rng).into()),
        };
        self.terms.push(term);
    }

    fn word(&mut self, depth: u32) {
        let below = depth.saturating_sub(1);
        let term = match self.rng.u32(..if depth == 0 { 5 } else { 10 }) {
            0 => Term::Word(self.words.any(self.rng)),
            1 => Term::Reg(pick(self.rng, &[reg(4), reg(5), reg(6), Reg::PC])),
            2 => Term::It,
            3 if self.variables > 0 => Term::Variable(self.variables - 1),
            3 | 4 => {
                self.identity();
                Term::Data
            }
            5 | 6 => {
                self.field(-1, i64::from(ADDR_MAX) + 3, below);
                Term::Mem
            }
            7 => {
                let perm = i64::from(pick(self.rng, &Perm::ALL).code());
                if one_in(self.rng, 4) {
                    self.int(below)
                } else {
                    self.constant(perm)
                }
                (0..3).for_each(|_| self.field(0, 4, below));
                Term::Cap
            }
            8 => {
                self.field(-1, 6, below);
                self.word(below);
                Term::Sealed
            }
            _ => {
                self.word(below);
                Term::Old
            }
        };
        self.terms.push(term);
    }

    /// Mostly a small integer, and else one that may be too large for a field of a word.
    fn field(&mut self, from: i64, count: i64, depth: u32) {
        match self.rng.u32(..8) {
            0 => self.int(depth),
            1 => {
                let limit = i64::from(pick(self.rng, &[isa::MAX_OTYPE, u32::MAX])) + self.rng.i64(0..2);
                self.constant(limit);
            }
            _ => self.small(from, count, depth),
        }
    }

    fn int(&mut self, depth: u32) {
        if one_in(self.rng, 16) {
            return self.word(depth);
        }
        let Some(below) = depth.checked_sub(1) else { return self.leaf() };
        let term = match self.rng.u32(..16) {
            0 => return self.leaf(),
            1..4 => {
                self.word(below);
                Term::Field(pick(self.rng, &Field::ALL))
            }
            4 => {
                self.int(below);
                pick(self.rng, &[Term::Negate, Term::Old])
            }
            5..11 => self.operation(below),
            11 if self.variables < 2 => {
                self.range(below);
                self.body(below, Writer::int);
                Term::Sum(Binder::new("i"))
            }
            _ => return self.test(depth),
        };
        self.terms.push(term);
    }

    fn operation(&mut self, depth: u32) -> Term {
        let operator = pick(self.rng, &OPERATORS);
        self.int(depth);
        match operator {
            Operator::Shl | Operator::Shr => {
                let from = pick(self.rng, &[-1, -1, 62, 1023]);
                self.small(from, 4, depth);
            }
            _ => self.int(depth),
        }
        Term::Binary(operator)
    }

    fn test(&mut self, depth: u32) {
        let Some(below) = depth.checked_sub(1) else { return self.int(0) };
        let term = match self.rng.u32(..12) {
            0 => {
                self.test(below);
                Term::Not
            }
            1 => {
                self.word(below);
                Term::IsInt
            }
            2 => {
                (0..2).for_each(|_| self.word(below));
                Term::Binary(pick(self.rng, &[Operator::Eq, Operator::Ne]))
            }
            3..7 => {
                (0..2).for_each(|_| if one_in(self.rng, 3) { self.int(below) } else { self.test(below) });
                pick(self.rng, &[Term::And, Term::Or, Term::Implies])
            }
            7 | 8 if self.variables < 2 => {
                self.range(below);
                self.body(below, Writer::test);
                Term::Forall(Binder::new("i"))
            }
            9 | 10 if self.variables < 2 => {
                let set = pick(self.rng, &SealedSet::ALL);
                if set == SealedSet::OType {
                    self.field(-1, 7, below)
                } else {
                    self.identity()
                }
                self.body(below, Writer::test);
                Term::ForallSealed(set, Binder::new("w"))
            }
            _ => {
                (0..2).for_each(|_| self.int(below));
                Term::Binary(pick(self.rng, &[Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge]))
            }
        };
        self.terms.push(term);
    }

    fn range(&mut self, depth: u32) {
        self.small(-2, 5, depth);
        self.small(-1, 7, depth);
    }

    fn body(&mut self, depth: u32, write: fn(&mut Self, u32)) {
        self.variables += 1;
        write(self, depth);
        self.variables -= 1;
    }
}

fn expression(world: &World, rng: &mut Rng) -> Vec<Term> {
    let (depth, write) = (rng.u32(1..4), rng.u32(..5));
    let mut writer =
        Writer { rng, image: world.image, words: world.words(), terms: Vec::new(), variables: 0 };
    match write {
        0 => writer.word(depth),
        1 | 2 => writer.int(depth),
        _ => writer.test(depth),
    }
    writer.terms
}

/// A world with integers in `r0` to `r3`, any words in the next three and in memory, and many sealed words.
fn filled<'a>(image: &'a Image, rng: &mut Rng) -> World<'a> {
    let mut world = World::new(image, rng);
    let words = world.words();
    for _ in 0..6 {
        let otype = (2 * world.machine.enclave_counter()).saturating_sub(rng.u32(1..7));
        world.set(Place::Reg(Reg::PC), isa::Word::sealed(otype, words.cap(rng, &Perm::ALL)));
    }
    world.set(Place::Reg(Reg::PC), words.cap(rng, &[Perm::RX]).into());
    (0..4).for_each(|index| world.set(Place::Reg(reg(index)), words.int(rng).into()));
    (4..7).for_each(|index| world.set(Place::Reg(reg(index)), words.any(rng)));
    (0..ADDR_MAX).for_each(|addr| world.set(Place::Mem(addr), words.any(rng)));
    world
}

/// Conditions that between them tell whether `terms` has a value, whether that is 0, and whether it is `value`.
fn probes(terms: &[Term], value: Option<isa::Word>) -> [Condition; 3] {
    let other = value.map_or(terms.to_vec(), |word| vec![Term::Word(word)]);
    let endings = [Vec::new(), vec![Term::Not], [other, vec![Term::Binary(Operator::Eq)]].concat()];
    endings.map(|ending| [terms, &ending].concat().try_into().unwrap())
}

fn compare_all(known: Known, seed: u64) {
    let (mut rng, mut forms) = (Rng::with_seed(seed), HashSet::new());
    let (mut undefined, mut zero, mut other) = (0, 0, 0);
    for image in images().iter().flat_map(|image| [image; WORLDS]) {
        let terms = Terms::default();
        let mut model = Model::default();
        let program = program(&terms, image);
        let worlds = [filled(image, &mut rng), filled(image, &mut rng)];
        let [before, now] = worlds.each_ref().map(|world| {
            let (any, _) = State::any(&program);
            world.bind(&any, &mut model);
            world.state(&any, known, &mut rng)
        });
        let words = worlds[1].words();
        let it = if one_in(&mut rng, 4) {
            words.cap(&mut rng, &[Perm::RW]).into()
        } else {
            words.sealed(&mut rng)
        };
        let it_term = if known == Known::All { Word::known(&terms, &it) } else { model.unknown(&terms, &it) };
        let scene = Scene { now: &now, before: &before, has_registers: true, it: Some(it_term) };
        let sealing_otype = it.as_sealed().map(|(otype, _)| otype);
        let contents = it.fields().map_or(it.clone(), isa::Word::from);
        let earlier = View { world: &worlds[0], before: None, sealing_otype };
        let view = View { world: &worlds[1], before: Some(&earlier), sealing_otype };
        for _ in 0..CONDITIONS {
            let written = expression(&worlds[1], &mut rng);
            let value = Condition::try_from(written.clone()).unwrap().value(&view, Some(&contents)).unwrap();
            match &value {
                None => undefined += 1,
                Some(word) if word.is_zero() => zero += 1,
                Some(_) => other += 1,
            }
            forms.extend(value.iter().flat_map(|_| written.iter().map(discriminant)));
            for probe in probes(&written, value) {
                let (meaning, _) = Expression::new(&probe).holds(scene).unwrap();
                assert_eq!(model.holds(meaning), probe.holds(&view, Some(&contents)), "{}", probe.text(None));
            }
        }
    }
    assert_eq!(forms.len(), FORMS);
    assert!(undefined.min(zero).min(other) > 300, "{undefined} with no value, {zero} of 0, {other} others");
}

#[test]
fn conditions_on_known_words_are_the_emulators() {
    compare_all(Known::All, 1);
}

#[test]
fn conditions_on_unknown_words_are_the_emulators() {
    compare_all(Known::Nothing, 2);
}

#[test]
fn conditions_on_partly_known_words_are_the_emulators() {
    compare_all(Known::Some, 3);
}

#[test]
fn what_the_checker_does_not_follow_has_no_meaning() {
    let (images, terms) = (images(), Terms::default());
    let (any, _) = State::any(&program(&terms, &images[0]));
    let scene = Scene { now: &any, before: &any, has_registers: false, it: None };
    let stranger = Term::Word(5i64.into());
    for (written, reason) in [
        (vec![Term::Steps], Unmodelled::Steps),
        (vec![Term::Reg(reg(0))], Unmodelled::Register),
        (vec![Term::It], Unmodelled::Form),
        (vec![Term::SealingOType], Unmodelled::Form),
        (vec![stranger, Term::Data], Unmodelled::Identity),
    ] {
        for probe in probes(&written, None) {
            assert_eq!(Expression::new(&probe).holds(scene).err(), Some(reason), "{}", probe.text(None));
        }
    }
}
