//! Bounds the solver's work. It is counted, so a limit falls at the same point on every machine.

/// The work between two calls of the stop callback.
const POLL_INTERVAL: u64 = 1 << 16;

/// An allowance of work, in units of some tens of nanoseconds.
pub struct Effort {
    limit: u64,
    used: u64,
    is_spent: bool,
    next_poll: u64,
    stop: Option<Box<dyn FnMut() -> bool>>,
}

/// The effort ran out.
pub(crate) struct Spent;

impl Effort {
    /// One that allows this much.
    pub fn new(limit: u64) -> Effort {
        Effort { limit, used: 0, is_spent: false, next_poll: 0, stop: None }
    }

    /// The same, but spent as soon as `stop` returns true. It is called every millisecond or so.
    pub fn with_stop(self, stop: impl FnMut() -> bool + 'static) -> Effort {
        Effort { stop: Some(Box::new(stop)), ..self }
    }

    /// Counts some work, and says whether it is allowed. After one refusal, all is refused.
    #[inline]
    pub fn spend(&mut self, amount: u64) -> bool {
        self.used = self.used.saturating_add(amount);
        if self.used >= self.next_poll {
            self.poll();
        }
        !self.is_spent
    }

    /// The work counted so far, with what was refused.
    pub fn used(&self) -> u64 {
        self.used
    }

    /// Whether work has been refused.
    pub fn is_spent(&self) -> bool {
        self.is_spent
    }

    #[inline]
    pub(crate) fn pay(&mut self, amount: u64) -> Result<(), Spent> {
        if self.spend(amount) { Ok(()) } else { Err(Spent) }
    }

    #[cold]
    fn poll(&mut self) {
        self.is_spent =
            self.is_spent || self.used > self.limit || self.stop.as_mut().is_some_and(|stop| stop());
        self.next_poll = self.used.saturating_add(POLL_INTERVAL).min(self.limit.saturating_add(1));
    }
}
