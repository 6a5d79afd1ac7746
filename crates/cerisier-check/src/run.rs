//! A machine together with the contracts of its program.

use cerisier_emu::{Limits, Machine, Step};
use cerisier_image::{Expectation, Image, Outcome};

use crate::monitor::{Monitor, Violation};

/// A run that stops at the step which breaks a contract.
#[derive(Clone, Debug)]
pub struct Run<'a> {
    image: &'a Image,
    machine: Machine,
    monitor: Monitor<'a>,
    violation: Option<Violation>,
}

impl<'a> Run<'a> {
    /// Boots `image`, and checks its contracts at boot.
    pub fn new(image: &'a Image, limits: Limits) -> Run<'a> {
        let (machine, monitor) = (Machine::new(image, limits), Monitor::new(image));
        let violation = machine.is_running().then(|| monitor.check_boot(&machine)).flatten();
        Run { image, machine, monitor, violation }
    }

    /// The program.
    pub fn image(&self) -> &'a Image {
        self.image
    }

    /// The machine.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The contract that the last step broke.
    pub fn violation(&self) -> Option<&Violation> {
        self.violation.as_ref()
    }

    /// How the run ended, if it has.
    pub fn outcome(&self) -> Option<Outcome> {
        if self.violation.is_some() { Some(Outcome::Violated) } else { self.machine.status().outcome() }
    }

    /// Takes one step, unless the run has ended.
    #[inline]
    pub fn step(&mut self) -> Option<Step> {
        let mut step = Step::default();
        self.step_into(&mut step).then_some(step)
    }

    /// As [`Run::step`], but writes the account over an old one, which is quicker in a long loop.
    #[inline]
    pub fn step_into(&mut self, step: &mut Step) -> bool {
        let has_stepped = self.violation.is_none() && self.machine.step_into(step);
        if has_stepped
            && !self.image.contracts.is_empty()
            && let Some(violation) = self.monitor.check(&self.machine, step)
        {
            self.violation = Some(violation);
        }
        has_stepped
    }

    /// Runs until `steps` steps have been taken in all, or the run ends. Without contracts, this is the fast loop.
    pub fn run_to(&mut self, steps: u64) {
        if self.image.contracts.is_empty() {
            self.replay_to(steps);
        }
        let mut step = Step::default();
        while self.machine.steps() < steps && self.step_into(&mut step) {}
    }

    /// As [`Run::run_to`] on the fast loop, for steps that are already known to break no contract.
    pub fn replay_to(&mut self, steps: u64) {
        if self.violation.is_none() {
            self.machine.run_to(steps);
        }
    }

    /// Runs to the end.
    pub fn finish(&mut self) -> Outcome {
        self.run_to(u64::MAX);
        self.outcome().expect("a run ends before step 2^64")
    }

    /// Takes back `step`, which must be the last one taken.
    pub fn undo(&mut self, step: &Step) {
        self.machine.undo(step);
        self.violation = None;
    }

    /// Whether the run, as it stands, meets `expectation`.
    pub fn meets(&self, expectation: &Expectation) -> bool {
        match expectation.condition() {
            Some(condition) => condition.holds(&self.machine, None),
            None => self.outcome().is_some_and(|outcome| *expectation == Expectation::Outcome(outcome)),
        }
    }
}
