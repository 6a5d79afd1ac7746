//! The shortest plan that is known to reach each feature.

use std::collections::BTreeSet;
use std::sync::Arc;

use cerisier_isa::Int;
use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::attack::base::feature::{Feature, Kind};
use crate::attack::base::plan::{Plan, cost, is_long};
use crate::attack::base::tuning::{CONTESTANTS, TAKEOVER_PERIOD};
use crate::attack::play::{Outcome, play};
use crate::attack::study::target::Target;

/// The most features of each kind, other than coverage.
const MAX_FEATURES: usize = 4096;

pub struct Entry {
    pub plan: Plan,
    pub comparisons: Vec<(Int, Int)>,
}

struct Holder {
    entry: Arc<Entry>,
    /// The runs that reached the feature.
    hits: u64,
}

pub struct Corpus {
    holders: [Vec<Holder>; 6],
    positions: FxHashMap<Feature, usize>,
    pub sample: Arc<Entry>,
    pub unreached: BTreeSet<u32>,
}

impl Corpus {
    pub fn new(target: &Target) -> Corpus {
        let sample = play(target, &target.sample.plan, None);
        Corpus {
            holders: Default::default(),
            positions: FxHashMap::default(),
            sample: Arc::new(Entry { plan: sample.plan, comparisons: sample.comparisons }),
            unreached: &target.instructions - &target.prologue,
        }
    }

    pub fn consider(&mut self, outcome: Outcome) {
        let entry = Arc::new(Entry { plan: outcome.plan, comparisons: outcome.comparisons });
        let is_slow = outcome.is_slow || is_long(&entry.plan);
        for feature in outcome.features {
            let kind = if let Feature::Other(kind, _) = feature { kind } else { Kind::Coverage };
            // A plan that is slow to play must have found more than another value.
            if is_slow && !matches!(kind, Kind::Coverage | Kind::Authority) {
                continue;
            }
            let holders = &mut self.holders[kind as usize];
            if let Some(&position) = self.positions.get(&feature) {
                let holder = &mut holders[position];
                holder.hits += 1;
                // Now and then an equal takes over, so that the search is not tied to the first way that it found.
                if cost(&entry.plan)
                    < cost(&holder.entry.plan) + u64::from(holder.hits.is_multiple_of(TAKEOVER_PERIOD))
                {
                    holder.entry = entry.clone();
                }
            } else if kind == Kind::Coverage || holders.len() < MAX_FEATURES {
                self.positions.insert(feature, holders.len());
                holders.push(Holder { entry: entry.clone(), hits: 1 });
                if let Feature::Ran { start, end } = feature {
                    (start..end).for_each(|addr| _ = self.unreached.remove(&addr));
                }
            }
        }
    }

    /// One that took a long loop to reach something, if there is any.
    pub fn pick_long(&self, rng: &mut Rng) -> Option<&Entry> {
        let entries =
            [Kind::Coverage, Kind::Authority].into_iter().flat_map(|kind| &self.holders[kind as usize]);
        rng.choice(
            entries.map(|holder| &*holder.entry).filter(|entry| is_long(&entry.plan)).collect::<Vec<_>>(),
        )
    }

    /// A plan to vary, with a leaning to short ones whose features few runs reach.
    pub fn pick(&self, rng: &mut Rng) -> &Entry {
        let holders = &self.holders[rng.usize(..self.holders.len())];
        let contestants = (0..CONTESTANTS).filter_map(|_| rng.choice(holders));
        contestants
            .min_by_key(|holder| holder.hits * cost(&holder.entry.plan).pow(2))
            .map_or(&self.sample, |holder| &holder.entry)
    }
}
