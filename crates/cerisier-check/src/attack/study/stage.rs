//! Where and for how long the adversary's code runs.

use std::ops::Range;

use cerisier_isa::{Cap, Perm};

/// The most steps before the adversary first gets control, and in a run of the sample.
pub const MAX_STEPS: u64 = 10_000_000;

/// Whether `pc` is about to run an instruction in `code`.
#[inline]
pub fn runs_in(pc: Cap, code: &Range<u32>) -> bool {
    code.contains(&pc.addr) && pc.perm.can_execute() && pc.in_bounds()
}

pub fn callback(body: &Range<u32>, perm: Perm) -> Cap {
    Cap::new(perm, body.start, body.end, body.start)
}
