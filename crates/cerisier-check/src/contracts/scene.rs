//! The machine as a condition sees it: now, before the step, and while a word is being sealed.

use std::cell::RefCell;

use cerisier_emu::{Change, History, Machine, Place, Step};
use cerisier_image::{SealedSet, State};
use cerisier_isa::{Cap, Int, Reg, Word};

/// Each place that is read, and whether that was inside `old(…)`.
pub type Log = RefCell<Vec<(Place, bool)>>;

/// The places that a step wrote, with the words that it replaced.
pub fn replaced(step: &Step) -> Vec<(Place, Word)> {
    let writes = step.changes().iter().filter_map(|change| match change {
        Change::Write { place, old, .. } => Some((*place, old.clone())),
        _ => None,
    });
    writes.chain([(Place::Reg(Reg::PC), step.pc.clone())]).collect()
}

pub struct Scene<'a> {
    now: View<'a>,
    before: View<'a>,
}

#[derive(Clone, Copy)]
struct View<'a> {
    machine: &'a Machine,
    replaced: &'a [(Place, Word)],
    steps: u64,
    is_past: bool,
    log: Option<&'a Log>,
    /// The otype and the contents of a word that is left out of the sealed sets.
    omitted: Option<(u32, Cap)>,
}

impl<'a> Scene<'a> {
    /// `machine`, just after a step that has `replaced` these words. With none, the past is the present.
    pub fn new(machine: &'a Machine, replaced: &'a [(Place, Word)], log: Option<&'a Log>) -> Scene<'a> {
        let now = View { machine, replaced: &[], steps: machine.steps(), is_past: false, log, omitted: None };
        let steps = now.steps.saturating_sub((!replaced.is_empty()).into());
        Scene { now, before: View { replaced, steps, is_past: true, ..now } }
    }

    /// The same, with no such sealed word in any set.
    pub fn without(mut self, omitted: Option<(u32, Cap)>) -> Scene<'a> {
        self.now.omitted = omitted;
        self
    }

    pub fn history(&self, is_past: bool) -> History<'a> {
        if is_past { self.before.history() } else { self.now.history() }
    }

    pub fn view(&self, is_past: bool) -> &dyn State {
        if is_past { &self.before } else { &self.now }
    }

    pub fn get(&self, place: Place, is_past: bool) -> Word {
        if is_past { self.before.get(place) } else { self.now.get(place) }
    }
}

impl<'a> View<'a> {
    fn history(&self) -> History<'a> {
        self.machine.history(self.steps)
    }

    fn get(&self, place: Place) -> Word {
        self.log.into_iter().for_each(|log| log.borrow_mut().push((place, self.is_past)));
        let replaced = self.replaced.iter().find(|(written, _)| *written == place);
        replaced.map_or_else(|| self.machine.get(place), |(_, old)| old).clone()
    }
}

impl State for View<'_> {
    fn register(&self, reg: Reg) -> Word {
        self.get(Place::Reg(reg))
    }

    fn memory(&self, addr: u32) -> Word {
        self.get(Place::Mem(addr))
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        let by_otype = self.history().sealed(set, key).into_iter();
        let words = by_otype.flat_map(|(otype, caps)| caps.iter().map(move |&cap| (otype, cap)));
        words.filter(|&word| Some(word) != self.omitted).map(|(_, cap)| cap).collect()
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.history().data(identity)
    }
}

impl State for Scene<'_> {
    fn register(&self, reg: Reg) -> Word {
        self.now.register(reg)
    }

    fn memory(&self, addr: u32) -> Word {
        self.now.memory(addr)
    }

    fn steps(&self) -> u64 {
        self.now.steps
    }

    fn before(&self) -> Option<&dyn State> {
        Some(&self.before)
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        self.now.sealed(set, key)
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.now.data(identity)
    }
}

/// A state in which a word is sealed with this otype, if there is one.
pub struct Sealing<'a, S>(pub &'a S, pub Option<u32>);

impl<S: State> State for Sealing<'_, S> {
    fn register(&self, reg: Reg) -> Word {
        self.0.register(reg)
    }

    fn memory(&self, addr: u32) -> Word {
        self.0.memory(addr)
    }

    fn steps(&self) -> u64 {
        self.0.steps()
    }

    fn before(&self) -> Option<&dyn State> {
        self.0.before()
    }

    fn sealing_otype(&self) -> Option<u32> {
        self.1
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        self.0.sealed(set, key)
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.0.data(identity)
    }
}
