//! A run that can go back as well as forward, in bounded memory.
//!
//! The latest steps are kept and undone one by one. Anything earlier is reached by replaying from a
//! checkpoint, and checkpoints thin out as the run grows.

use std::collections::VecDeque;

use cerisier_check::Run;
use cerisier_emu::{Change, Machine, Step};

/// What bounds a history's memory.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The steps that are kept for undoing; also the first spacing of checkpoints.
    pub window: u64,
    pub checkpoints: usize,
    /// The bytes for all checkpoints, and for the large integers that kept steps refer to.
    pub bytes: u64,
}

pub struct History<'a> {
    run: Run<'a>,
    /// The steps that led to the present state, oldest first. It is empty only at boot.
    recent: VecDeque<Step>,
    recent_bytes: u64,
    /// At boot, and at multiples of `spacing`.
    checkpoints: Vec<Run<'a>>,
    spacing: u64,
    /// A little before the last replay's goal, so that a long way back is not replayed from far for each window.
    foothold: Option<Run<'a>>,
    /// The furthest step that is known to leave the run going.
    explored: u64,
    budget: Budget,
}

/// Asked now and then during a long run; `true` ends it where it is.
pub type Interrupt<'a> = &'a mut dyn FnMut() -> bool;

/// The steps between two looks at the interrupt. Few enough to be quick even if each is slow.
pub const STEPS_PER_POLL: u64 = 1 << 14;
const WINDOWS_PER_FOOTHOLD: u64 = 32;

impl Budget {
    pub const DEFAULT: Budget = Budget { window: 1 << 15, checkpoints: 128, bytes: 64 << 20 };
}

impl<'a> History<'a> {
    pub fn new(run: Run<'a>, budget: Budget) -> History<'a> {
        let checkpoints = vec![run.clone()];
        History {
            run,
            recent: VecDeque::new(),
            recent_bytes: 0,
            checkpoints,
            spacing: budget.window,
            foothold: None,
            explored: 0,
            budget,
        }
    }

    /// Comes to the present step again from `boot`, which is another run of the same program.
    pub fn start_again(&mut self, boot: Run<'a>) {
        let (now, has_ended) = (self.now(), self.run.outcome().is_some());
        *self = History::new(boot, self.budget);
        self.seek(now, &mut || false);
        if has_ended {
            self.forward(); // A limit shows only on trying another step.
        }
    }

    pub fn run(&self) -> &Run<'a> {
        &self.run
    }

    pub fn machine(&self) -> &Machine {
        self.run.machine()
    }

    pub fn now(&self) -> u64 {
        self.machine().steps()
    }

    pub fn last_step(&self) -> Option<&Step> {
        self.recent.back()
    }

    /// Takes a step, and says whether there was one to take.
    pub fn forward(&mut self) -> bool {
        let step = self.recent.push_back_mut(Step::default());
        if !self.run.step_into(step) {
            self.recent.pop_back();
            return false;
        }
        self.recent_bytes += large_bytes(step);
        while self.recent.len() as u64 > self.budget.window
            || (self.recent_bytes > self.budget.bytes / 2 && self.recent.len() > 1)
        {
            self.recent_bytes -= self.recent.pop_front().map_or(0, |step| large_bytes(&step));
        }
        self.note_progress();
        true
    }

    /// Takes back the last step, and returns it.
    pub fn back(&mut self) -> Option<Step> {
        let step = self.recent.pop_back()?;
        self.recent_bytes -= large_bytes(&step);
        self.run.undo(&step);
        if self.recent.is_empty() {
            self.rebuild(self.now());
        }
        Some(step)
    }

    /// Goes to the state after `goal` steps, or as near as the run's end or an interrupt allows.
    pub fn seek(&mut self, goal: u64, interrupt: Interrupt) {
        if goal < self.now() && self.now() - goal >= self.recent.len() as u64 {
            self.rebuild(goal);
        }
        while self.now() > goal && self.back().is_some() {}
        if goal - self.now() > self.budget.window && self.run.outcome().is_none() {
            let known = goal.min(self.explored);
            if known > self.now() {
                self.run = self.replayed(known);
            }
            self.hurry(goal, interrupt, |run, steps| {
                run.run_to(steps);
                false
            });
        } else {
            while self.now() < goal && self.forward() {}
        }
    }

    /// Goes far ahead without keeping steps, and then recovers the last of them. `advance` takes
    /// the run up to a step, and says whether to stop where it then is.
    pub fn hurry(
        &mut self,
        goal: u64,
        interrupt: Interrupt,
        mut advance: impl FnMut(&mut Run<'a>, u64) -> bool,
    ) {
        let mut has_stopped = false;
        while self.now() < goal && self.run.outcome().is_none() && !has_stopped && !interrupt() {
            let next_checkpoint = (self.now() + 1).next_multiple_of(self.spacing);
            let steps = goal.min(next_checkpoint).min(self.now() + STEPS_PER_POLL);
            has_stopped = advance(&mut self.run, steps);
            self.note_progress();
        }
        let has_ended = self.run.outcome().is_some();
        self.rebuild(self.now());
        if has_ended {
            self.forward(); // A limit shows only on trying another step.
        }
    }

    /// Comes to `goal`, which the run has reached before, with a full window of steps behind it.
    fn rebuild(&mut self, goal: u64) {
        self.run = self.replayed(goal.saturating_sub(self.budget.window));
        self.recent.clear();
        self.recent_bytes = 0;
        while self.now() < goal && self.forward() {}
    }

    /// The run at the latest checkpoint before step `end`, which is not 0.
    pub fn checkpoint_before(&self, end: u64) -> Run<'a> {
        self.checkpoints
            .iter()
            .rfind(|run| run.machine().steps() < end)
            .expect("the first checkpoint is boot")
            .clone()
    }

    fn replayed(&mut self, goal: u64) -> Run<'a> {
        let steps = |run: &Run| run.machine().steps();
        let earlier = self.checkpoints.iter().chain(&self.foothold).filter(|run| steps(run) <= goal);
        let mut run = earlier.max_by_key(|run| steps(run)).expect("the first checkpoint is boot").clone();
        let foothold = goal.saturating_sub(WINDOWS_PER_FOOTHOLD * self.budget.window);
        if steps(&run) < foothold {
            self.foothold = None;
            run.replay_to(foothold);
            self.foothold = Some(run.clone());
        }
        run.replay_to(goal);
        run
    }

    fn note_progress(&mut self) {
        if self.now() <= self.explored || self.run.outcome().is_some() {
            return;
        }
        self.explored = self.now();
        if self.now().is_multiple_of(self.spacing) {
            self.checkpoints.push(self.run.clone());
            let bytes = |checkpoints: &[Run]| {
                checkpoints[1..].iter().map(|run| run.machine().bytes_in_use()).sum::<u64>()
            };
            while self.checkpoints.len() > self.budget.checkpoints
                || bytes(&self.checkpoints) > self.budget.bytes
            {
                self.spacing *= 2;
                self.checkpoints.retain(|run| run.machine().steps().is_multiple_of(self.spacing));
            }
        }
    }
}

fn large_bytes(step: &Step) -> u64 {
    step.changes()
        .iter()
        .map(|change| if let Change::Write { old, .. } = change { old.heap_bytes() } else { 0 })
        .sum()
}

#[cfg(test)]
mod tests {
    use cerisier_asm::{NoIncludes, Options, Source, assemble};
    use cerisier_emu::Limits;
    use fastrand::Rng;

    use super::*;

    /// Makes and retires an enclave in each round, and stores to ever new pages and to its own code.
    const BUSY: &str = "
        %include <std>
        %reg pc := (RWX, 0, 100, 0)
        %reg r20 := (RWX, 100, 100000, 100)
        %reg r22 := [SU, 0, 1000, 0]
        %reg r5 := 100
        round:  add r6 r5 5
                add r7 r5 6
                mov r1 r20
                point_at r1 r5
                lea r1 1
                load_at r2 enclave
                store r1 r2
                carve r1 r20 RX r5 r6
                carve r2 r20 RW r6 r7
                add r5 r5 300
                subseg r20 r5 100000
                einit r1 r2
                mov r21 r22
                add r13 r12 2
                subseg r21 r12 r13
                edeinit r21
                mov r12 r13
                hashconcat r8 r8 r5
                address_of r9 patched
                store r9 encode(mov r11 1)
        patched: mov r11 0
                branch_lt r5 4000 round
                END
        enclave: halt";

    #[test]
    fn any_walk_equals_a_fresh_run() {
        let endings = [
            ("halt", "", 10_000),
            ("load r1 r5", "", 10_000),
            ("halt", "%invariant r5 < 2000", 10_000),
            ("halt", "", 333),
        ];
        for (seed, (end, contract, max_steps)) in (0..40).zip(endings.iter().cycle()) {
            let source = Source::new("busy.s", format!("{}\n{contract}", BUSY.replace("END", end)));
            let image = assemble(source, &Options::default(), &mut NoIncludes).unwrap().image;
            let boot = Run::new(&image, Limits::DEFAULT.with_max_steps(*max_steps));
            let mut whole = boot.clone();
            whole.finish();
            assert!(whole.machine().enclaves().iter().filter(|enclave| !enclave.is_live).count() > 5);

            let mut rng = Rng::with_seed(seed);
            let budget =
                Budget { window: rng.u64(1..12), checkpoints: rng.usize(2..9), bytes: rng.u64(1..400_000) };
            let (mut history, last) = (History::new(boot.clone(), budget), whole.machine().steps());
            let mut expected = 0;
            for _ in 0..80 {
                match rng.u8(..4) {
                    0 => expected += u64::from(history.forward()),
                    1 => expected -= u64::from(history.back().is_some()),
                    _ => {
                        let goal = if rng.bool() {
                            rng.u64(..last + 100)
                        } else {
                            expected.saturating_sub(10) + rng.u64(..20)
                        };
                        history.seek(goal, &mut || false);
                        expected = goal.min(last);
                    }
                }
                let mut fresh = boot.clone();
                let step = (0..expected).map(|_| fresh.step().unwrap()).last();
                if history.run().outcome().is_some() {
                    assert_eq!(fresh.step(), None);
                }
                assert!(history.machine() == fresh.machine(), "seed {seed}, step {expected}");
                assert_eq!(
                    (history.run().violation(), history.last_step()),
                    (fresh.violation(), step.as_ref())
                );
                assert!(
                    history.checkpoints.len() <= budget.checkpoints
                        && history.recent.len() as u64 <= budget.window
                );
            }
        }
    }
}
