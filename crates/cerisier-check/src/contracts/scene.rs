//! The machine as a condition sees it: now, before the step, and while a word is being sealed.

use std::cell::RefCell;

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::State;
use cerisier_isa::{Reg, Word};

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
}

impl<'a> Scene<'a> {
    /// `machine`, just after a step that has `replaced` these words. With none, the past is the present.
    pub fn new(machine: &'a Machine, replaced: &'a [(Place, Word)], log: Option<&'a Log>) -> Scene<'a> {
        let now = View { machine, replaced: &[], steps: machine.steps(), is_past: false, log };
        let steps = now.steps.saturating_sub((!replaced.is_empty()).into());
        Scene { now, before: View { replaced, steps, is_past: true, ..now } }
    }

    pub fn get(&self, place: Place, is_past: bool) -> Word {
        if is_past { self.before.get(place) } else { self.now.get(place) }
    }
}

impl View<'_> {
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
}
