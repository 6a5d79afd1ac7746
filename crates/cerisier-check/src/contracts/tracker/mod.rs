//! Keeps the value of a condition that has quantifiers, so that a store costs only the members that read its address.
//!
//! The condition, and the body of a quantifier for each member, is a cell that knows its value and what it read.
//! A change puts its readers in doubt, and with them the cells around them. Only those are evaluated again.
//!
//! The answer is always that of [`Condition::holds`]. Where the cells cannot give it, because a limit is near or they
//! would take too much memory, the tracker goes flat: it then starts again whenever anything that it read changes.

mod cells;
mod refresh;
mod source;

use cerisier_emu::{Machine, Place};
use cerisier_image::Condition;
use cerisier_isa::{Int, Word};

pub use self::cells::Upkeep;
use self::cells::{Cells, ROOT};
use self::refresh::Refresh;
use self::source::{Source, Spy};
use super::scene::Scene;

#[derive(Debug)]
pub struct Tracker {
    it: Option<Word>,
    /// What it may read besides memory, each as it last was. It looks at those itself.
    polled: Vec<(Source, Word)>,
    /// Counts the times that the history was replaced by another.
    epoch: u64,
    memory: Memory,
}

#[derive(Debug)]
enum Memory {
    Cells(Cells),
    /// What the last evaluation read, in order, and its truth unless that is in doubt.
    Flat(Vec<Source>, Option<bool>),
}

/// How a condition came out after a step.
pub struct Truth {
    pub holds: bool,
    /// With `old(…)`, how it would come out after a further step that changes nothing that it reads.
    pub holds_at_rest: bool,
}

impl Tracker {
    pub fn new(condition: &Condition, it: Option<Word>) -> Tracker {
        let polled = Source::polled(condition).into_iter().map(|source| (source, Word::ZERO)).collect();
        Tracker { it, polled, epoch: 0, memory: Memory::Cells(Cells::new()) }
    }

    /// About the work of making it anew.
    pub fn size(&self) -> usize {
        match &self.memory {
            Memory::Cells(cells) => cells.count(),
            Memory::Flat(reads, _) => reads.len(),
        }
    }

    /// Notes that the word at `addr` may have changed, and returns whether that can matter.
    pub fn doubt(&mut self, addr: u32) -> bool {
        self.memory.doubt(Source::Memory(addr))
    }

    /// Notes that the machine's history is no longer a continuation of the one that it has seen.
    pub fn forget_history(&mut self) {
        self.epoch += 1;
        for (source, _) in self.polled.iter().filter(|(source, _)| source.is_history()) {
            self.memory.doubt(*source);
        }
    }

    /// Gives back all that it takes of `upkeep`.
    pub fn release(self, upkeep: &mut Upkeep) {
        self.memory.release(upkeep);
    }

    /// The truth of its `condition` in `machine`, just after a step that has `replaced` these words. It must have been told of them.
    pub fn truth(
        &mut self,
        condition: &Condition,
        machine: &Machine,
        replaced: &[(Place, Word)],
        upkeep: &mut Upkeep,
    ) -> Truth {
        let looks_back = condition.looks_back() && !replaced.is_empty();
        let holds = looks_back.then(|| {
            let holds = self.holds(condition, &Scene::new(machine, replaced, None), upkeep);
            for (place, _) in replaced {
                if let Place::Mem(addr) = place {
                    self.doubt(*addr);
                }
            }
            holds
        });
        let holds_at_rest = self.holds(condition, &Scene::new(machine, &[], None), upkeep);
        Truth { holds: holds.unwrap_or(holds_at_rest), holds_at_rest }
    }

    /// What the outermost `sum` at `index` came to for the latest [truth](Tracker::truth), if it kept that.
    pub fn total(&self, index: usize) -> Option<Int> {
        let Memory::Cells(cells) = &self.memory else { return None };
        let group = cells[ROOT].groups.iter().find(|group| group.index == index && group.is_reached)?;
        (group.tally.failures == 0).then(|| group.tally.sum.clone())
    }

    fn holds(&mut self, condition: &Condition, scene: &Scene, upkeep: &mut Upkeep) -> bool {
        for (source, seen) in &mut self.polled {
            let now = source.poll(scene);
            if *seen != now {
                *seen = now;
                self.memory.doubt(*source);
            }
        }
        let (it, log) = (self.it.as_ref(), Default::default());
        let before = Spy { scene, is_past: true, before: None, log: &log };
        let spy = &Spy { is_past: false, before: Some(&before), ..before };
        if let Memory::Cells(cells) = &mut self.memory {
            let mut refresh = Refresh { condition, it, spy, epoch: self.epoch, cells, upkeep, spent: 0 };
            if refresh.cell(ROOT, condition.whole(), &[]).is_ok() && cells[ROOT].work <= Condition::MAX_WORK {
                return cells[ROOT].value.as_ref().is_some_and(|word| !word.is_zero());
            }
            log.borrow_mut().clear();
        } else if let Memory::Flat(_, Some(holds)) = self.memory {
            return holds;
        }
        let (holds, mut reads) = (condition.holds(spy, it), log.take());
        reads.sort_unstable();
        reads.dedup();
        reads.shrink_to_fit();
        reads.iter().filter_map(|source| source.place()).for_each(|place| upkeep.watches.add(place));
        std::mem::replace(&mut self.memory, Memory::Flat(reads, Some(holds))).release(upkeep);
        holds
    }
}

impl Memory {
    fn doubt(&mut self, source: Source) -> bool {
        match self {
            Memory::Cells(cells) => cells.doubt_readers(source),
            Memory::Flat(reads, holds) => {
                let is_read = reads.binary_search(&source).is_ok();
                *holds = holds.filter(|_| !is_read);
                is_read
            }
        }
    }

    fn release(self, upkeep: &mut Upkeep) {
        match self {
            Memory::Cells(cells) => cells.release(upkeep),
            Memory::Flat(reads, _) => reads
                .iter()
                .filter_map(|source| source.place())
                .for_each(|place| upkeep.watches.remove(place)),
        }
    }
}

#[cfg(test)]
mod tests;
