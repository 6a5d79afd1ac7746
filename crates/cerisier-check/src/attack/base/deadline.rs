//! Lets every long loop of the search notice that it should end.

/// The steps between two looks at the clock: cheap against those steps, and soon even if each is slow.
const STEPS_PER_LOOK: u64 = 64;

/// Says whether to stop. Once it has said so, it must go on saying so.
#[derive(Clone, Copy)]
pub struct Deadline<'a>(pub &'a (dyn Fn() -> bool + Sync));

impl Deadline<'_> {
    pub fn has_passed(self) -> bool {
        (self.0)()
    }

    /// As [`Deadline::has_passed`], for a loop that asks at every step.
    #[inline]
    pub fn has_passed_at(self, step: u64) -> bool {
        step.is_multiple_of(STEPS_PER_LOOK) && self.has_passed()
    }
}
