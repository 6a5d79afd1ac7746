//! The limits on an attempt's time and memory. They are counted, so that a result does not depend on the machine.

use std::cell::Cell;

use cerisier_arith::{Budget, Facts};

/// The arithmetic that may go with each unit of fuel. Usual programs need far less: it bounds those whose terms grow.
const ARITHMETIC_PER_UNIT: u64 = 16;
/// The arithmetic that takes about as long as a unit of fuel.
const ARITHMETIC_PER_STEP: u64 = 8;
/// The work between two questions to the caller.
const WORK_PER_POLL: u64 = 256;
/// What a path, or the log of a task, may hold, in small summands of some tens of bytes each.
const MAX_KEPT: u64 = 1_500_000;

/// The work that is left.
pub struct Fuel<'a> {
    amount: u64,
    left: Cell<u64>,
    arithmetic: Budget,
    next_poll: Cell<u64>,
    is_stopped: Cell<bool>,
    should_stop: &'a dyn Fn() -> bool,
}

/// Why the work cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhausted {
    Work,
    /// The caller said to stop.
    Stopped,
}

impl<'a> Fuel<'a> {
    /// `should_stop` is asked at even steps of the work.
    pub fn new(amount: u64, should_stop: &'a dyn Fn() -> bool) -> Fuel<'a> {
        Fuel {
            amount,
            left: Cell::new(amount),
            arithmetic: Budget::new(amount.saturating_mul(ARITHMETIC_PER_UNIT)),
            next_poll: Cell::new(0),
            is_stopped: Cell::new(false),
            should_stop,
        }
    }

    /// `facts`, whose work counts from now on.
    pub fn metered(&self, facts: Facts) -> Facts {
        facts.within(self.arithmetic.clone())
    }

    /// Counts the copying of terms of this size. The next [`Fuel::burn`] notices if that was too much.
    pub fn copy(&self, size: u64) {
        self.arithmetic.spend(size);
    }

    /// The work so far, in units of fuel.
    pub fn spent(&self) -> u64 {
        let arithmetic = self.amount.saturating_mul(ARITHMETIC_PER_UNIT) - self.arithmetic.left();
        (self.amount - self.left.get()).max(arithmetic / ARITHMETIC_PER_STEP)
    }

    /// One unit is a step on known words.
    pub fn burn(&self, amount: u64) -> Result<(), Exhausted> {
        self.left.set(self.left.get().saturating_sub(amount));
        while !self.is_stopped.get() && self.spent() >= self.next_poll.get() {
            self.next_poll.set(self.next_poll.get() + WORK_PER_POLL);
            self.is_stopped.set((self.should_stop)());
        }
        match self.is_stopped.get() {
            true => Err(Exhausted::Stopped),
            false if self.left.get() == 0 || self.arithmetic.left() == 0 => Err(Exhausted::Work),
            false => Ok(()),
        }
    }
}

/// Whether there is room for something of this size.
pub fn keep(size: u64) -> Result<(), Exhausted> {
    if size <= MAX_KEPT { Ok(()) } else { Err(Exhausted::Work) }
}
