//! What a cell can depend on, and a state that notes each such thing as it is read.

use std::cell::RefCell;

use cerisier_emu::Place;
use cerisier_image::{Condition, SealedSet, State, Term};
use cerisier_isa::{Cap, Int, Reg, Word};

use crate::contracts::scene::Scene;

/// Each but memory says whether it is read inside `old(…)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Memory(u32),
    Register(Reg, bool),
    Steps(bool),
    Seals(bool),
    Enclaves(bool),
}

impl Source {
    /// All that `condition` may read besides memory.
    pub fn polled(condition: &Condition) -> Vec<Source> {
        let mut sources = Vec::new();
        for (index, term) in condition.terms().iter().enumerate() {
            let is_past = condition.is_past(index);
            match term {
                Term::Reg(reg) => sources.push(Source::Register(*reg, is_past)),
                Term::Steps => sources.push(Source::Steps(is_past)),
                Term::Data => sources.push(Source::Enclaves(is_past)),
                Term::ForallSealed(set, _) => sources.extend(Source::of_set(*set, is_past)),
                _ => {}
            }
        }
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    /// A new enclave may bring words that were sealed before it with its otypes.
    pub fn of_set(set: SealedSet, is_past: bool) -> impl Iterator<Item = Source> {
        (set != SealedSet::OType)
            .then_some(Source::Enclaves(is_past))
            .into_iter()
            .chain([Source::Seals(is_past)])
    }

    /// A word that changes whenever it does.
    pub fn poll(self, scene: &Scene) -> Word {
        match self {
            Source::Memory(addr) => scene.memory(addr),
            Source::Register(reg, is_past) => scene.view(is_past).register(reg),
            Source::Steps(is_past) => scene.view(is_past).steps().into(),
            Source::Seals(is_past) => (scene.history(is_past).seal_count() as u64).into(),
            Source::Enclaves(is_past) => (scene.history(is_past).enclave_count() as u64).into(),
        }
    }

    pub fn is_history(self) -> bool {
        matches!(self, Source::Seals(_) | Source::Enclaves(_))
    }

    /// The place to watch for it, if it is not polled.
    pub fn place(self) -> Option<Place> {
        if let Source::Memory(addr) = self { Some(Place::Mem(addr)) } else { None }
    }
}

/// One moment of a scene.
#[derive(Clone, Copy)]
pub struct Spy<'a> {
    pub scene: &'a Scene<'a>,
    pub is_past: bool,
    pub before: Option<&'a Spy<'a>>,
    pub log: &'a RefCell<Vec<Source>>,
}

impl Spy<'_> {
    fn noting(&self, sources: impl IntoIterator<Item = Source>) -> &dyn State {
        self.log.borrow_mut().extend(sources);
        self.scene.view(self.is_past)
    }
}

impl State for Spy<'_> {
    fn register(&self, reg: Reg) -> Word {
        self.noting([Source::Register(reg, self.is_past)]).register(reg)
    }

    fn memory(&self, addr: u32) -> Word {
        self.noting([Source::Memory(addr)]).memory(addr)
    }

    fn steps(&self) -> u64 {
        self.noting([Source::Steps(self.is_past)]).steps()
    }

    fn before(&self) -> Option<&dyn State> {
        self.before.map(|before| before as &dyn State)
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        self.noting(Source::of_set(set, self.is_past)).sealed(set, key)
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.noting([Source::Enclaves(self.is_past)]).data(identity)
    }
}
