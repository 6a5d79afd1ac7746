//! A state of a small machine, both as the emulator has it and as the checker does.

use std::ops::Range;
use std::rc::Rc;

use cerisier_emu::{Limits, Machine, Place};
use cerisier_image::{Identity, Image};
use cerisier_isa::{self as isa, Cap, Instr, Perm, Reg, overlap};
use cerisier_smt::{Int, Term, Terms};
use fastrand::Rng;

use super::model::{Model, fields};
use super::words::{Words, one_in};
use crate::memory::{Memory, Store};
use crate::program::Program;
use crate::sealed::{Part, SealedWords};
use crate::state::{Enclave, State};
use crate::{Formula, Word};

pub const ADDR_MAX: u32 = 20;
const CONSTANTS: Range<u32> = 0..2;
/// The code of two trusted enclaves, and of another.
pub const CODE: [Range<u32>; 3] = [2..5, 5..7, 7..9];
const TRUSTED: usize = 2;
/// The data of those that have been initialised before a test starts.
const DATA: [Range<u32>; 3] = [9..10, 10..12, 12..13];
/// Where a test puts the instructions that it runs.
pub const STAGE: Range<u32> = 17..ADDR_MAX;

pub fn reg(index: u8) -> Reg {
    Reg::new(index).unwrap()
}

/// Machines with an odd and an even `OTypeMax`, below and above `AddrMax`, with and without otypes left for `einit`.
pub fn images() -> [Image; 5] {
    [(6, 0), (8, 1), (9, 1), (8, 4), (23, 9)].map(|(otype_max, counter)| {
        let mut image = Image::new(ADDR_MAX, otype_max);
        image.enclave_counter = counter;
        image.push(0, (-7i64).into());
        image.push(1, Cap::new(Perm::RO, 1, 1, 0).into());
        (2..9).for_each(|addr| image.push(addr, (addr % 4).into()));
        for (number, range) in CODE[..TRUSTED].iter().cloned().enumerate() {
            let value = image.identity(range.clone()).unwrap();
            image.debug.identities.push(Identity { name: format!("enclave{number}"), range, value });
        }
        image
    })
}

pub fn program<'t>(terms: &'t Terms<'t>, image: &'t Image) -> Rc<Program<'t>> {
    let program = Program::new(terms, image, &Formula { constants: vec![CONSTANTS], ..Formula::default() });
    assert_eq!(program.enclaves.len(), TRUSTED);
    Rc::new(program)
}

/// How much of a state the checker is given as constants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    All,
    Some,
    Nothing,
}

#[derive(Clone)]
pub struct World<'a> {
    pub image: &'a Image,
    pub machine: Machine,
    /// Each word that has ever been sealed.
    pub sealed: Vec<isa::Word>,
}

impl<'a> World<'a> {
    /// One in which some enclaves have been initialised, and some of those removed. Its registers are all 0.
    pub fn new(image: &'a Image, rng: &mut Rng) -> World<'a> {
        let mut world = World { image, machine: Machine::new(image, Limits::default()), sealed: Vec::new() };
        let mut order = [0, 1, 2];
        rng.shuffle(&mut order);
        for number in order.into_iter().take(rng.usize(..=3)) {
            if !world.unused().is_empty() {
                world.launch(number, rng);
            }
        }
        Reg::all().for_each(|reg| _ = world.machine.set(Place::Reg(reg), isa::Word::ZERO));
        world
    }

    fn launch(&mut self, number: usize, rng: &mut Rng) {
        let (code, data) = (&CODE[number], &DATA[number]);
        let data_cap = Cap::new(Perm::RW, data.start, data.end, rng.u32(..=ADDR_MAX));
        self.set(Place::Reg(reg(0)), Cap::new(Perm::RX, code.start, code.end, 0).into());
        self.set(Place::Reg(reg(1)), data_cap.into());
        self.run(&Instr::EInit(reg(0), reg(1)));
        if one_in(rng, 5) {
            self.set(Place::Reg(reg(0)), self.machine.memory(data.start).clone());
            self.run(&Instr::EDeinit(reg(0)));
        }
    }

    fn run(&mut self, instr: &Instr) {
        self.set(Place::Reg(Reg::PC), Cap::new(Perm::RX, STAGE.start, STAGE.end, STAGE.start).into());
        self.set(Place::Mem(STAGE.start), instr.encode().into());
        assert!(self.step(instr), "{instr}: {:?}", self.machine.status());
    }

    /// Runs `instr`, which is at `pc`, and says whether the machine can go on.
    pub fn step(&mut self, instr: &Instr) -> bool {
        assert_eq!(self.machine.next_instr(), Some(instr));
        self.machine.step();
        if let (Instr::Seal(dst, ..), true) = (instr, self.machine.is_running()) {
            self.sealed.push(self.machine.register(*dst).clone());
        }
        self.machine.is_running()
    }

    pub fn words(&self) -> Words {
        Words { addr_max: self.image.addr_max, otype_max: self.image.otype_max }
    }

    /// The otypes that `einit` may yet give out.
    pub fn unused(&self) -> Range<u32> {
        2 * self.machine.enclave_counter()..self.image.otype_max / 2 * 2
    }

    /// The index and the data of the latest instance of each trusted enclave.
    pub fn enclaves(&self) -> [Option<(u32, Cap)>; TRUSTED] {
        std::array::from_fn(|number| {
            let identity = &self.image.debug.identities[number].value;
            let mut instances =
                self.machine.indexed_enclaves().filter(|(_, made)| made.identity == *identity);
            instances.next_back().map(|(index, made)| (index, made.data_capability()))
        })
    }

    fn is_retired(&self, made: Option<(u32, Cap)>) -> bool {
        made.is_some_and(|(index, _)| {
            self.machine.indexed_enclaves().any(|(own, it)| own == index && !it.is_live)
        })
    }

    /// Writes `word`, as far as a run could: no constant or enclave's code changes, and no unused otype is in use.
    pub fn set(&mut self, place: Place, word: isa::Word) {
        if let Place::Mem(addr) = place {
            let mut launched = CODE.iter().zip(self.enclaves()).filter(|(_, made)| made.is_some());
            let is_code = launched.any(|(code, _)| (code.start + 1..code.end).contains(&addr));
            if is_code || !(CONSTANTS.end..ADDR_MAX).contains(&addr) {
                return;
            }
        }
        let word = self.without_unused_otypes(word);
        self.sealed.extend(word.as_sealed().map(|_| word.clone()));
        self.machine.set(place, word);
    }

    fn without_unused_otypes(&self, word: isa::Word) -> isa::Word {
        let (unused, Some(mut cap)) = (self.unused(), word.fields()) else { return word };
        if cap.perm.is_sealing() && overlap(&cap.range(), &unused) {
            cap.end = unused.start;
        }
        match word.as_sealed() {
            Some((otype, _)) if !unused.contains(&otype) => isa::Word::sealed(otype, cap),
            _ => cap.into(),
        }
    }

    /// Ties the unknowns of `any`, which is from [`State::any`], to this state.
    pub fn bind<'t>(&self, any: &State<'t>, model: &mut Model<'t>) {
        let terms = any.program().terms;
        for reg in Reg::all() {
            let pairs = any.register(reg).fields().into_iter().zip(fields(self.machine.register(reg)));
            pairs.for_each(|(unknown, value)| model.set(unknown, value));
        }
        let cells: Rc<[_]> = (0..=ADDR_MAX).map(|addr| fields(self.machine.memory(addr))).collect();
        for (field, application) in any.memory.at(terms.int(0)).fields().into_iter().enumerate() {
            let cells = cells.clone();
            model.define(application, move |addr| {
                let addr = u32::try_from(&addr[0]).unwrap_or(ADDR_MAX).min(ADDR_MAX);
                cells[addr as usize][field].clone()
            });
        }
        model.set(any.counter, self.machine.enclave_counter());
        for (enclave, made) in any.enclaves.iter().zip(self.enclaves()) {
            // Nothing may depend on what is said of an enclave that does not exist.
            let (index, data) = made.unwrap_or((1, Cap::new(Perm::RW, 3, 8, 5)));
            model.set(enclave.exists, made.is_some());
            model.set(enclave.is_retired, self.is_retired(made));
            model.set(enclave.index, index);
            model.set(enclave.data.base, data.base);
            model.set(enclave.data.end, data.end);
            model.set(enclave.data.addr, data.addr);
        }
        for set in [&any.sealed, &any.ghost.tokens] {
            let members: Vec<_> = self.sealed.iter().map(fields).collect();
            let is_member = move |word: &[Int]| members.iter().any(|member| member[1..] == *word).into();
            model.define(set.has(any.register(reg(0))), is_member);
        }
        model.sealed_words.extend(self.sealed.iter().cloned());
        for keys in [&any.ghost.powers.seals, &any.ghost.powers.opens] {
            model.set(keys.at(terms.int(0)), false);
        }
    }

    /// `any`, with this state's constants for some of its unknowns.
    pub fn state<'t>(&self, any: &State<'t>, known: Known, rng: &mut Rng) -> State<'t> {
        let (terms, mut state) = (any.program().terms, any.clone());
        let mut is_known = || known == Known::All || (known == Known::Some && rng.bool());
        for reg in Reg::all().filter(|_| is_known()) {
            state.registers[reg.index()] = Word::known(terms, self.machine.register(reg));
        }
        if is_known() {
            state.memory = Memory::new(|addr: Term<'t>| Word::int(addr.terms().int(0)));
            for (addr, word) in self.machine.words_in(0..ADDR_MAX) {
                let through = Word::known(terms, &Cap::new(Perm::RW, 0, ADDR_MAX, addr).into());
                state.memory = state.memory.with(Store { through, word: Word::known(terms, word) });
            }
        }
        if is_known() {
            state.counter = terms.int(self.machine.enclave_counter());
            for (enclave, made) in state.enclaves.iter_mut().zip(self.enclaves()) {
                let (index, data) = made.unwrap_or((0, Cap::new(Perm::RW, 0, 0, 0)));
                let (exists, data) = (terms.truth(made.is_some()), Word::known(terms, &data.into()));
                *enclave = Enclave {
                    exists,
                    data,
                    index: terms.int(index),
                    is_retired: terms.truth(self.is_retired(made)),
                };
            }
        }
        if is_known() {
            state.sealed = sealed_set(terms, &self.sealed);
        }
        state
    }
}

pub fn sealed_set<'t>(terms: &'t Terms<'t>, words: &[isa::Word]) -> SealedWords<'t> {
    let mut set = SealedWords::default();
    words.iter().for_each(|word| set.add(terms.truth(true), Part::One(Word::known(terms, word))));
    set
}
