//! Every weight of the search. Changing one changes what is found soonest, and never whether a finding is true.

use fastrand::Rng;

/// A chance of so many in so many.
#[derive(Clone, Copy)]
pub struct Odds(u32, u32);

/// Options, each with its share.
pub struct Weights<T: 'static>(&'static [(u32, T)]);

impl Odds {
    pub fn hit(self, rng: &mut Rng) -> bool {
        rng.u32(..self.1) < self.0
    }
}

impl<T: Copy> Weights<T> {
    pub fn pick(&self, rng: &mut Rng) -> T {
        let mut left = rng.u32(..self.0.iter().map(|(share, _)| share).sum::<u32>());
        let mut options = self.0.iter();
        options
            .find(|(share, _)| left.checked_sub(*share).map(|rest| left = rest).is_none())
            .expect("the shares add up")
            .1
    }
}

/// Declares an enum of options together with the share of each.
macro_rules! weighted {
    ($(#[$doc:meta])* $name:ident { $($option:ident: $share:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($option),* }

        impl $name {
            pub fn pick(rng: &mut Rng) -> $name {
                Weights(&[$(($share, $name::$option)),*]).pick(rng)
            }
        }
    };
}

// The corpus.

/// The plans that compete to be varied next.
pub const CONTESTANTS: usize = 3;
/// Once in this many hits, a plan that is as short takes over a feature.
pub const TAKEOVER_PERIOD: u64 = 16;
/// The rounds of a loop that cost as much as one move.
pub const ROUNDS_PER_MOVE: u64 = 8;

// New plans.

weighted! {
    /// Where a new plan comes from.
    Parent { Nothing: 1, Sample: 4, Corpus: 11 }
}
weighted! {
    /// How a plan is varied. The last three use the solver.
    Method { Change: 25, Bursts: 1, Solve: 3, Loop: 2, Unroll: 1 }
}
weighted! {
    /// One change to a plan.
    Change { Cut: 2, Insert: 3, Remove: 1, Reorder: 1, Overtake: 2, Duplicate: 2, Borrow: 1, Forget: 4, Tweak: 3, Compare: 3, Impersonate: 2, Meddle: 2 }
}
weighted! {
    /// Which inputs of a call are chosen afresh.
    Forget { Hoarding: 1, Later: 2, Last: 1, One: 4 }
}
weighted! {
    /// What is done to an enclave before its `einit`.
    Meddle { MoveData: 1, Plant: 2, Postpone: 1, Tamper: 3 }
}
pub const CHANGES: Weights<usize> = Weights(&[(3, 1), (2, 2), (1, 3)]);
pub const FRESH_MOVES: std::ops::Range<usize> = 1..10;
pub const TRAILING_MOVES: std::ops::Range<usize> = 0..5;
/// To change the last move that fits, which is where the run got stuck.
pub const LAST_MOVE: Odds = Odds(1, 3);
/// To take one of the last few branches or comparisons, and how many those are.
pub const RECENT: Odds = Odds(1, 2);
pub const RECENT_COUNT: usize = 3;
/// A larger integer is not kept for comparing or solving, since many copies would fill memory.
pub const MAX_FOLLOWED_BYTES: u64 = 16 << 10;
/// The work that the solver may put into one new plan.
pub const SOLVER_WORK: u64 = 500_000;
pub const COMPARE_UNTOUCHED: Odds = Odds(1, 3);
pub const COMPARE_MENTIONED: Odds = Odds(3, 4);
pub const TWEAK_IMPERSONATED: Odds = Odds(3, 4);
/// To make an enclave of its own just before or after a genuine one, so that their otypes touch. Else it is made first.
pub const NEIGHBOUR: Odds = Odds(1, 3);

// Leads.

/// For a run to go to the leads, if there are any.
pub const LED: Odds = Odds(1, 2);
weighted! {
    /// What comes before the call of a lead; or else, to vary a plan that has made it.
    Approach { Fresh: 1, Sample: 2, Corpus: 3, Vary: 3 }
}
pub const MOVES_BEFORE_LEAD: std::ops::Range<usize> = 0..3;
/// For those moves to pass the integers that the lead finds in trusted memory.
pub const PASS_STATE: Odds = Odds(1, 2);
/// To move a lead's buffers to the adversary's own memory, even if it can have them where they are.
pub const MOVE_BUFFERS: Odds = Odds(1, 3);
pub const IGNORE_ARGUMENT: Odds = Odds(1, 16);
pub const IGNORE_CAPABILITY: Odds = Odds(1, 6);

// Loops.

/// Only a *patient* run has long loops. One is earned by this many steps outside loops, and pays for its own steps too.
pub const PATIENCE_PRICE: u64 = 100_000;
/// For a patient run to take a plan from the backlog.
pub const BACKLOG: Odds = Odds(2, 3);
pub const HASTY_ROUNDS: u32 = 20;
/// For a patient run to go on from a plan that has a long loop already.
pub const LONG_PARENT: Odds = Odds(1, 2);
pub const SHORT_ROUNDS: std::ops::Range<u32> = 2..6;
pub const COPIES: std::ops::Range<usize> = 1..12;
/// The rows of like calls that are added to a plan, and the calls in each.
pub const BURSTS: std::ops::Range<usize> = 3..7;
pub const BURST_LENGTH: std::ops::Range<usize> = 1..8;
/// To make the call once more after its loop, with inputs of its own.
pub const CALL_AFTER_LOOP: Odds = Odds(3, 4);
pub const MAX_ROUNDS: u32 = 10_000;
/// The moves in a loop: a call, or a call and its return.
pub const LOOP_SPAN: Weights<usize> = Weights(&[(3, 1), (1, 2)]);

// Moves that are chosen as a plan is played.

weighted! {
    /// What to do next.
    Action { Call: 20, Carried: 6, Store: 8, OwnEnclave: 2, Forge: 2, Deinit: 2, Overwrite: 1 }
}
/// For a run to get only the brief budget of steps.
pub const BRIEF: Odds = Odds(7, 8);
pub const HOARD: Odds = Odds(1, 8);
pub const INTENDED_DATA: Odds = Odds(7, 8);
pub const TAMPER: Odds = Odds(1, 5);
pub const PLANT: Odds = Odds(1, 5);
/// The same, where a contract speaks of an enclave's data.
pub const PLANT_WATCHED: Odds = Odds(2, 3);
/// To plant a word that trusted code gave, and not one of its own.
pub const PLANT_KNOWN: Odds = Odds(1, 2);
pub const USUAL_PLACE: Odds = Odds(3, 4);
/// To store an instruction over itself.
pub const STORE_AGAIN: Odds = Odds(1, 4);
pub const STORE_ELSEWHERE: Odds = Odds(3, 4);

// Words.

weighted! {
    /// Where an argument comes from.
    Argument { Handover: 3, Latest: 2, Sample: 1, Sibling: 1, Fresh: 3 }
}
weighted! {
    /// What to pass where code is expected.
    Code { Held: 1, Sentry: 2, Callback: 7 }
}
weighted! {
    /// Where a capability that is passed points.
    Aim { Inside: 1, Watched: 1, Anywhere: 1, Unmoved: 1 }
}
weighted! {
    /// Where a buffer ends.
    Space { CodeEnd: 3, BelowCodeEnd: 1, End: 1, Material: 1 }
}
weighted! {
    /// Which address of a capability to use.
    Address { Watched: 3, First: 1, Last: 1, Pointed: 1, Capability: 1, Any: 1 }
}
weighted! {
    /// What a forgery seals.
    Forgery { Code: 1, Tweaked: 1, Capability: 2 }
}
weighted! {
    /// Where an integer comes from.
    Integer { Small: 4, Round: 1, Watched: 1, Constant: 4 }
}
pub const UNFIT_ARGUMENT: Odds = Odds(1, 4);
pub const TWEAK_ARGUMENT: Odds = Odds(1, 6);
pub const OTHER_ROLE: Odds = Odds(1, 12);
pub const OWN_BUFFER: Odds = Odds(2, 3);
/// To restrict a sentry to `O`, which can then be moved and narrowed.
pub const DISARM_SENTRY: Odds = Odds(1, 2);
pub const FITTING_KEY: Odds = Odds(7, 8);
pub const TWEAK_PERMISSION: Odds = Odds(1, 6);
pub const BUFFER_LENGTH: Weights<u32> = Weights(&[(2, 1), (1, 2), (1, 4), (1, 8), (1, 16)]);
pub const OFF_BY: Weights<i64> = Weights(&[(5, 0), (2, 1), (2, -1)]);
pub const NUDGE: Weights<i64> = Weights(&[(2, 1), (1, -1), (1, 2), (1, -2)]);
/// The address, the base or the end.
pub const FIELD: Weights<usize> = Weights(&[(4, 0), (1, 1), (1, 2)]);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_come_up_in_their_shares() {
        let (mut rng, mut counts) = (Rng::with_seed(0), [0u32; 3]);
        (0..6000).for_each(|_| counts[Weights(&[(1, 0), (0, 1), (5, 2)]).pick(&mut rng)] += 1);
        assert!((900..1100).contains(&counts[0]) && counts[1] == 0, "{counts:?}");
    }
}
