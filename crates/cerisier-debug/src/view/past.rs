//! Looks back from the end of a run. Runs are deterministic, so the way to do that is to run again.

use cerisier_emu::{Limits, Machine, Place, Step};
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
    let (mut machine, mut changed_by) = (replayed(image, 0), None);
    while machine.steps() < end && machine.is_running() {
        let old = machine.memory(addr).clone();
        machine.run_to(end.min(machine.steps() + WINDOW));
        changed_by = if *machine.memory(addr) == old { changed_by } else { Some(machine.steps()) };
    }
    let mut last = None;
    last_steps(image, changed_by?, |before, step| {
        if step.writes().any(|(place, word)| place == Place::Mem(addr) && word != before.memory(addr)) {
            last = Some(step.clone());
        }
    });
    last
}
