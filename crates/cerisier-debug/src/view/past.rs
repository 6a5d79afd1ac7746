//! Looks back from the end of a run. Runs are deterministic, so the way to do that is to run again.

use cerisier_emu::{Limits, Machine, Place, Step, Watches};
use cerisier_image::Image;

/// The steps that are looked at one by one, which takes a few milliseconds.
const WINDOW: u64 = 1 << 16;

/// The machine after `steps` steps, which a run of `image` has taken before.
fn replayed(image: &Image, steps: u64) -> Machine {
    let mut machine = Machine::new(image, Limits::DEFAULT.with_max_steps(u64::MAX).with_max_memory(u64::MAX));
    machine.run_to(steps);
    machine
}

/// Shows `look` each of the last steps up to step `end`, with the machine before it.
pub fn last_steps(image: &Image, end: u64, mut look: impl FnMut(&Machine, &Step)) {
    let mut before = replayed(image, end.saturating_sub(WINDOW));
    let mut after = before.clone();
    while after.steps() < end
        && let Some(step) = after.step()
    {
        look(&before, &step);
        before.step();
    }
}

/// The last step up to step `end` that changed the word at `addr`.
pub fn last_change(image: &Image, end: u64, addr: u32) -> Option<Step> {
    let (mut machine, mut watches, mut last) = (replayed(image, 0), Watches::default(), None);
    watches.add(Place::Mem(addr));
    while machine.steps() < end && machine.is_running() {
        machine.coast(end, &watches);
        let old = machine.memory(addr).clone();
        let step = (machine.steps() < end).then(|| machine.step()).flatten();
        last = step.filter(|_| *machine.memory(addr) != old).or(last);
    }
    last
}
