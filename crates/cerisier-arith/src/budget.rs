//! Bounds the work on numbers and terms of any size. It is counted, so a limit falls at the same point on every machine.

use std::cell::Cell;
use std::rc::Rc;

/// The work that one question may take.
const MAX_QUESTION: u64 = 8_000_000;

/// The work that is left, in units of one small summand. Its copies share it.
#[derive(Clone, Debug)]
pub struct Budget(Rc<Cell<u64>>);

impl Budget {
    /// One with this much left.
    pub fn new(amount: u64) -> Budget {
        Budget(Rc::new(Cell::new(amount)))
    }

    /// What is left. With nothing, each question that needs a search is too large.
    pub fn left(&self) -> u64 {
        self.0.get()
    }

    /// Counts some work.
    pub fn spend(&self, amount: u64) {
        self.0.set(self.0.get().saturating_sub(amount));
    }
}

/// The question is too large to decide.
pub struct GaveUp;

/// What one question may still take of a budget.
pub struct Allowance<'a> {
    budget: Option<&'a Budget>,
    left: u64,
}

impl<'a> Allowance<'a> {
    pub fn of(budget: Option<&'a Budget>) -> Allowance<'a> {
        Allowance { budget, left: budget.map_or(MAX_QUESTION, |budget| budget.left().min(MAX_QUESTION)) }
    }

    /// Pays for work before it is done. What is refused is not paid for.
    pub fn pay(&mut self, amount: u64) -> Result<(), GaveUp> {
        self.left = self.left.checked_sub(amount).ok_or(GaveUp)?;
        self.budget.inspect(|budget| budget.spend(amount));
        Ok(())
    }
}
