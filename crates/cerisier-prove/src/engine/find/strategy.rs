//! How hard to try. The quick ways come first, and each later one gets only the contracts that are left.

use crate::engine::certificate::Effort;

#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub effort: Effort,
    /// Whether private state records what the adversary has been given, as the paper's one-shot invariants do.
    pub records_gifts: bool,
    /// Whether memory that seems to be a heap or an array is treated as one.
    pub has_arenas: bool,
    /// Whether a `subseg` that seems to allocate does.
    pub has_allocators: bool,
    /// Whether to use the costly means: following pre-identities, serial numbers, late sharing, and bounds on three slots.
    pub is_last_resort: bool,
    /// The words that one instruction may reach before they count as an array.
    pub cells: usize,
    /// The values of one slot, and the cases of one shape, that are kept apart.
    pub values: usize,
    pub cases: usize,
    pub fuel: u64,
    /// Whether its account of a failure is the one to show: exact enough to be the real one, and short.
    pub explains: bool,
}

/// The fuel for a try that succeeds soon or never. Without its arenas, a real heap never comes to a fixed point.
const SHORT: u64 = 400_000;

const QUICK: Strategy = Strategy {
    effort: Effort { laps: 3, steps: 20_000, places_blocks: true },
    cells: 4,
    records_gifts: false,
    has_arenas: true,
    has_allocators: true,
    is_last_resort: false,
    values: 3,
    cases: 24,
    fuel: 6_000_000,
    explains: false,
};

/// It keeps few cases apart, and so gives the shortest formulas. Most programs need no more.
const PLAIN: Strategy = Strategy {
    effort: Effort { places_blocks: false, ..QUICK.effort },
    records_gifts: true,
    values: 1,
    fuel: SHORT,
    ..QUICK
};

const THOROUGH: Strategy = Strategy {
    effort: Effort { laps: 70, steps: 500_000, ..QUICK.effort },
    cells: 64,
    records_gifts: true,
    is_last_resort: true,
    values: 40,
    cases: 200,
    fuel: 1_500_000,
    ..QUICK
};

impl Strategy {
    /// For facts that only help a proof along.
    pub const FOR_FACTS: Strategy = Strategy { values: 6, fuel: 1_500_000, ..PLAIN };
    /// How many of the ladder a hurried proof tries.
    pub const QUICK_RUNGS: usize = 3;
    /// But for the first, each is the only one to prove some of the mutants or generated programs.
    pub const LADDER: [Strategy; 6] = [
        PLAIN,
        QUICK,
        Strategy { records_gifts: true, values: 6, explains: true, ..QUICK },
        Strategy { records_gifts: true, has_arenas: false, fuel: SHORT, ..QUICK },
        Strategy { records_gifts: true, is_last_resort: true, has_allocators: false, fuel: SHORT, ..QUICK },
        THOROUGH,
    ];

    /// Whether it is a try that succeeds soon or never.
    pub fn is_short(&self) -> bool {
        self.fuel == SHORT
    }
}
