//! The monitor's part for `%assert`. An assertion matters at one address, so it watches nothing else unless that pays.

use std::collections::BTreeSet;

use cerisier_emu::Machine;
use cerisier_image::{Condition, Contract, Image};
use rustc_hash::FxHashMap;

use super::judge::trusted_addr;
use super::tracker::{Tracker, Upkeep};

#[derive(Debug)]
pub struct Assertions<'a> {
    all: Vec<Assertion<'a>>,
    /// Indices in `all`.
    by_addr: FxHashMap<u32, Vec<usize>>,
    /// Those that have a tracker.
    tracked: Vec<usize>,
}

#[derive(Debug)]
struct Assertion<'a> {
    condition: &'a Condition,
    /// Whether it has been reached, and not left alone for long since.
    is_warm: bool,
    /// A quantifier gets one when it is reached while warm.
    tracker: Option<Tracker>,
    /// The stores that have mattered to the tracker since it was last asked.
    stores: usize,
}

impl<'a> Assertions<'a> {
    pub fn new(image: &'a Image) -> Assertions<'a> {
        let mut assertions =
            Assertions { all: Vec::new(), by_addr: FxHashMap::default(), tracked: Vec::new() };
        for clause in &image.contracts {
            if let Contract::Assert { addr, condition } = &clause.item {
                assertions.by_addr.entry(*addr).or_default().push(assertions.all.len());
                assertions.all.push(Assertion { condition, is_warm: false, tracker: None, stores: 0 });
            }
        }
        assertions
    }

    pub fn addrs(&self) -> BTreeSet<u32> {
        self.by_addr.keys().copied().collect()
    }

    /// Notes a change to the word at `addr`. A tracker goes once such stores have cost more than starting again would.
    pub fn doubt(&mut self, addr: u32, upkeep: &mut Upkeep) {
        self.tracked.retain(|&index| {
            let Assertion { is_warm, tracker, stores, .. } = &mut self.all[index];
            *stores += usize::from(tracker.as_mut().is_some_and(|tracker| tracker.doubt(addr)));
            if let Some(idle) = tracker.take_if(|tracker| *stores > tracker.size()) {
                idle.release(upkeep);
                *is_warm = false;
            }
            tracker.is_some()
        });
    }

    /// Whether one that is due in this state does not hold.
    #[inline]
    pub fn any_fails(&mut self, machine: &Machine, upkeep: &mut Upkeep) -> bool {
        if self.all.is_empty() {
            return false;
        }
        let Some(due) = trusted_addr(machine).and_then(|addr| self.by_addr.get(&addr)) else { return false };
        due.iter().any(|&index| {
            let Assertion { condition, is_warm, tracker, stores } = &mut self.all[index];
            if !(condition.has_quantifier() && std::mem::replace(is_warm, true)) {
                return !condition.holds(machine, None);
            }
            *stores = 0;
            self.tracked.extend(tracker.is_none().then_some(index));
            !tracker
                .get_or_insert_with(|| Tracker::new(condition, None))
                .truth(condition, machine, &[], upkeep)
                .holds
        })
    }
}
