//! Mistakes that tests put into the engine, to see that the checker catches them. Only the feature `faults` has them.

/// A mistake of the engine's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// It takes every contract to hold.
    TrustsContracts,
    /// It forgets that the adversary gets what is in the registers, unless that is a sentry.
    KeepsRegisters,
    /// It loses each store to a cell.
    LosesStores,
    /// It follows only the first side of each branch.
    SkipsBranches,
}

#[cfg(feature = "faults")]
thread_local!(static FAULT: std::cell::Cell<Option<Fault>> = const { std::cell::Cell::new(None) });

impl Fault {
    /// Runs `work`, in which the engine makes this mistake on this thread.
    #[cfg(feature = "faults")]
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        let before = FAULT.replace(Some(self));
        let result = work();
        FAULT.set(before);
        result
    }

    pub(crate) fn is_made(self) -> bool {
        #[cfg(feature = "faults")]
        return FAULT.get() == Some(self);
        #[cfg(not(feature = "faults"))]
        false
    }
}
