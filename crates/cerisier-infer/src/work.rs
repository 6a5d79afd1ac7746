//! The limits on time and memory. They are counted, so that a result does not depend on the machine.

use std::cell::Cell;
use std::rc::Rc;

use cerisier_smt::{Effort, Terms};

/// The most memory for terms.
const MAX_BYTES: usize = 400 << 20;
/// How much of that takes a unit of work to make.
const BYTES_PER_WORK: usize = 6;
/// The work between two questions to the caller.
const WORK_PER_POLL: u64 = 1 << 18;
/// The work between two reports of the solver.
const WORK_PER_REPORT: u64 = 1 << 16;

/// Why the work cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhausted {
    /// It has reached its limit.
    Work,
    /// The caller said to stop.
    Stopped,
}

/// The work so far. Clones share it.
#[derive(Clone)]
pub struct Work(Rc<Account>);

struct Account {
    limit: u64,
    spent: Cell<u64>,
    bytes: Cell<usize>,
    next_poll: Cell<u64>,
    end: Cell<Option<Exhausted>>,
    should_stop: Box<dyn Fn() -> bool>,
}

impl Work {
    /// `should_stop` is asked at even steps of the work.
    pub fn new(limit: u64, should_stop: impl Fn() -> bool + 'static) -> Work {
        Work(Rc::new(Account {
            limit,
            spent: Cell::new(0),
            bytes: Cell::new(0),
            next_poll: Cell::new(0),
            end: Cell::new(None),
            should_stop: Box::new(should_stop),
        }))
    }

    pub fn spent(&self) -> u64 {
        self.0.spent.get()
    }

    pub fn spend(&self, amount: u64) -> Result<(), Exhausted> {
        let account = &self.0;
        account.spent.set(self.spent() + amount);
        while account.end.get().is_none() && self.spent() >= account.next_poll.get() {
            account.next_poll.set(account.next_poll.get() + WORK_PER_POLL);
            let is_overworked = self.spent() > account.limit || account.bytes.get() > MAX_BYTES;
            let end = if is_overworked {
                Some(Exhausted::Work)
            } else {
                (account.should_stop)().then_some(Exhausted::Stopped)
            };
            account.end.set(end);
        }
        account.end.get().map_or(Ok(()), Err)
    }

    /// Spends `amount`, and pays for the terms that were made since the last time.
    pub fn spend_on(&self, terms: &Terms, amount: u64) -> Result<(), Exhausted> {
        let new = terms.bytes().saturating_sub(self.0.bytes.replace(terms.bytes()));
        self.spend(amount + (new / BYTES_PER_WORK) as u64)
    }

    /// Runs `solve` with at most `limit` of the work.
    pub fn lend<T>(&self, limit: u64, solve: impl FnOnce(&mut Effort) -> T) -> Result<T, Exhausted> {
        let (work, paid) = (self.clone(), Rc::new(Cell::new(0)));
        let (so_far, is_started) = (paid.clone(), Cell::new(false));
        let mut effort = Effort::new(limit).with_stop(move || {
            // The first call comes before any work.
            let amount = if is_started.replace(true) { WORK_PER_REPORT } else { 0 };
            so_far.set(so_far.get() + amount);
            work.spend(amount).is_err()
        });
        let result = solve(&mut effort);
        self.spend(effort.used().min(limit).saturating_sub(paid.get())).map(|()| result)
    }
}
