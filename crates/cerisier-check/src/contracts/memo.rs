//! Spares the judge its quantifiers, for those who show it every step and have no monitor.

use cerisier_emu::{Machine, Place, Step};
use cerisier_image::Condition;
use cerisier_isa::{Int, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use super::tracker::{Tracker, Upkeep};

/// The default keeps nothing, and costs nothing. No memo changes what the judge says.
#[derive(Default)]
pub struct Memo(Option<Box<Kept>>);

#[derive(Default)]
struct Kept {
    /// By the index of the contract, and what `it` is.
    trackers: FxHashMap<(usize, Option<Word>), Tracker>,
    upkeep: Upkeep,
    /// The addresses that have been written since it was made or rewound.
    written: FxHashSet<u32>,
}

impl Memo {
    /// One that must be told of every write to memory.
    pub fn keeping() -> Memo {
        Memo(Some(Box::default()))
    }

    pub fn is_keeping(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub fn note_step(&mut self, step: &Step) {
        if self.is_keeping() {
            for (place, _) in step.writes() {
                if let Place::Mem(addr) = place {
                    self.note_write(addr);
                }
            }
        }
    }

    pub fn note_write(&mut self, addr: u32) {
        if let Some(kept) = &mut self.0 {
            kept.written.insert(addr);
            kept.trackers.values_mut().for_each(|tracker| _ = tracker.doubt(addr));
        }
    }

    /// Goes back to the machine that it began with.
    pub fn rewind(&mut self) {
        let Some(Kept { trackers, upkeep, written }) = self.0.as_deref_mut() else { return };
        // The next run may have other enclaves.
        trackers.extract_if(|(_, it), _| it.is_some()).for_each(|(_, tracker)| tracker.release(upkeep));
        for tracker in trackers.values_mut() {
            written.iter().for_each(|&addr| _ = tracker.doubt(addr));
            tracker.forget_history();
        }
        written.clear();
    }

    /// The value of the outermost `sum` at `term` in a contract's condition, if that is known without a new start.
    pub fn total(
        &mut self,
        contract: (usize, &Condition),
        it: Option<&Word>,
        machine: &Machine,
        term: usize,
    ) -> Option<Int> {
        self.vouches(contract, it, machine, &[]);
        self.0.as_ref()?.trackers.get(&(contract.0, it.cloned()))?.total(term)
    }

    /// Whether the condition of the contract at `index` is known to hold, just after a step that has `replaced` these words.
    #[inline]
    pub(super) fn vouches(
        &mut self,
        (index, condition): (usize, &Condition),
        it: Option<&Word>,
        machine: &Machine,
        replaced: &[(Place, Word)],
    ) -> bool {
        self.0.as_deref_mut().filter(|_| condition.has_quantifier()).is_some_and(|kept| {
            let tracker = kept
                .trackers
                .entry((index, it.cloned()))
                .or_insert_with(|| Tracker::new(condition, it.cloned()));
            tracker.truth(condition, machine, replaced, &mut kept.upkeep).holds
        })
    }
}
