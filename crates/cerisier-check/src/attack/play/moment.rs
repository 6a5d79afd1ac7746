//! The state in which the adversary last had control.
//!
//! A word that is chosen in the middle of a call is really made before the call, and so is judged in this state.

use cerisier_emu::Machine;
use cerisier_image::{SealedSet, State};
use cerisier_isa::{Cap, Int, Reg, Word};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Moment {
    /// By [`Reg::index`].
    registers: Vec<Word>,
    steps: u64,
    /// What was at each address that trusted code has written since.
    overwritten: FxHashMap<u32, Word>,
}

pub struct Then<'a>(&'a Moment, &'a Machine);

impl Moment {
    pub fn of(machine: &Machine) -> Moment {
        let registers = Reg::general().chain([Reg::PC]).map(|reg| machine.register(reg).clone()).collect();
        Moment { registers, steps: machine.steps(), overwritten: FxHashMap::default() }
    }

    /// The adversary has taken a step of its own, and still has control.
    pub fn advance(&mut self, machine: &Machine) {
        self.steps = machine.steps();
    }

    pub fn note_write(&mut self, addr: u32, old: &Word) {
        self.overwritten.entry(addr).or_insert_with(|| old.clone());
    }

    /// That state, given the machine as it is now.
    pub fn state<'a>(&'a self, now: &'a Machine) -> Then<'a> {
        Then(self, now)
    }
}

impl State for Then<'_> {
    fn register(&self, reg: Reg) -> Word {
        self.0.registers[reg.index()].clone()
    }

    fn memory(&self, addr: u32) -> Word {
        self.0.overwritten.get(&addr).unwrap_or(self.1.memory(addr)).clone()
    }

    fn steps(&self) -> u64 {
        self.0.steps
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        self.1
            .history(self.0.steps)
            .sealed(set, key)
            .into_iter()
            .flat_map(|(_, caps)| caps)
            .copied()
            .collect()
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.1.history(self.0.steps).data(identity)
    }
}
