//! A machine together with the contracts of its program.

use std::collections::BTreeSet;

use cerisier_emu::{Limits, Machine, Place, Step};
use cerisier_image::{Expectation, Image, Outcome};

use super::judge::{Judge, Objection};
use super::memo::Memo;
use super::monitor::Monitor;
use super::violation::Violation;

/// A run that stops at the step which breaks a contract.
#[derive(Debug)]
pub struct Run<'a> {
    image: &'a Image,
    machine: Machine,
    judge: Judge<'a>,
    /// Made when it is needed, and dropped when the machine moves behind its back.
    monitor: Option<Box<Monitor<'a>>>,
    violation: Option<Violation>,
    too_large: Option<usize>,
}

impl Clone for Run<'_> {
    fn clone(&self) -> Self {
        Run {
            machine: self.machine.clone(),
            judge: self.judge.clone(),
            monitor: None,
            violation: self.violation.clone(),
            ..*self
        }
    }
}

impl<'a> Run<'a> {
    /// Boots `image`, and checks its contracts at boot.
    pub fn new(image: &'a Image, limits: Limits) -> Run<'a> {
        Run::boot(image, Machine::new(image, limits))
    }

    /// As [`Run::new`], on a machine that [keeps its whole history](Machine::with_history).
    pub fn with_history(image: &'a Image, limits: Limits) -> Run<'a> {
        Run::boot(image, Machine::with_history(image, limits))
    }

    fn boot(image: &'a Image, machine: Machine) -> Run<'a> {
        let judge = Judge::new(image);
        let objection = machine.is_running().then(|| judge.boot(&machine)).flatten();
        let mut run = Run { image, machine, judge, monitor: None, violation: None, too_large: None };
        run.heed(objection);
        run
    }

    fn heed(&mut self, objection: Option<Objection>) {
        match objection {
            Some(Objection::Broken(violation)) => self.violation = Some(violation),
            Some(Objection::TooLarge(contract, limit)) => {
                self.too_large = Some(contract);
                self.machine.stop(limit);
            }
            None => {}
        }
    }

    /// The program.
    pub fn image(&self) -> &'a Image {
        self.image
    }

    /// The machine.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The machine, to go on without contracts.
    pub fn into_machine(self) -> Machine {
        self.machine
    }

    /// The contract that the last step broke.
    pub fn violation(&self) -> Option<&Violation> {
        self.violation.as_ref()
    }

    /// The index of the contract whose condition was too large to work out, if that is the limit that ended the run.
    pub fn too_large(&self) -> Option<usize> {
        self.too_large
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
        if self.violation.is_some() {
            return false;
        }
        if self.image.contracts.is_empty() {
            return self.machine.step_into(step);
        }
        let Run { image, machine, judge, .. } = self;
        let monitor = self.monitor.get_or_insert_with(|| Box::new(Monitor::new(image, machine)));
        let has_stepped = machine.step_into(step);
        if has_stepped
            && (monitor.suspects(machine, step)
                || (judge.has_predicates() && judge.seals(machine, step).is_some()))
        {
            let objection = judge.step(machine, step, &mut Memo::default());
            self.heed(objection);
        }
        has_stepped
    }

    /// Runs until `steps` steps have been taken in all, or the run ends. It leaves the fast loop only
    /// for a step that can matter to a contract.
    pub fn run_to(&mut self, steps: u64) {
        self.run_until(steps, |_, _| false);
    }

    /// As [`Run::run_to`], but also shows `should_stop` each step that may change the word in one of `places`, or that
    /// ends at one of `addrs`, and perhaps others. Of a step that changes none of `places`, it may get no account.
    /// Returns whether it said to stop.
    pub fn run_watching(
        &mut self,
        steps: u64,
        (places, addrs): (&[Place], &BTreeSet<u32>),
        should_stop: impl FnMut(&Run, Option<&Step>) -> bool,
    ) -> bool {
        let monitor = self.monitor.get_or_insert_with(|| Box::new(Monitor::new(self.image, &self.machine)));
        places.iter().for_each(|&place| monitor.upkeep.watches.add(place));
        monitor.stop_also_at(addrs);
        let has_stopped = self.run_until(steps, should_stop);
        if let Some(monitor) = &mut self.monitor {
            places.iter().for_each(|&place| monitor.upkeep.watches.remove(place));
            monitor.stop_also_at(&BTreeSet::new());
        }
        has_stopped
    }

    #[inline]
    fn run_until(&mut self, steps: u64, mut should_stop: impl FnMut(&Run, Option<&Step>) -> bool) -> bool {
        let mut step = Step::default();
        while self.machine.steps() < steps && self.outcome().is_none() {
            let has_stopped = match self.coast(steps) {
                true => should_stop(self, None),
                false => self.step_into(&mut step) && should_stop(self, Some(&step)),
            };
            if has_stopped {
                return true;
            }
        }
        false
    }

    /// Takes steps on the fast loop, and says whether there were any.
    #[inline]
    fn coast(&mut self, steps: u64) -> bool {
        let Run { image, machine, judge, .. } = self;
        let (monitor, before) =
            (self.monitor.get_or_insert_with(|| Box::new(Monitor::new(image, machine))), machine.steps());
        if monitor.is_at_ease(machine) {
            machine.coast(steps, &monitor.upkeep.watches);
        }
        let step = machine.steps();
        if step > before && monitor.suspects_control(machine, true) {
            let jump = machine.last_jump().filter(|jump| jump.step == step);
            let addr = jump.map(|jump| jump.from).or_else(|| Some(machine.pc()?.addr - 1));
            let objection = judge.control(machine).map(|objection| objection.at(step, addr));
            self.heed(objection);
        }
        step > before
    }

    /// As [`Run::run_to`], for steps that are already known to break no contract.
    pub fn replay_to(&mut self, steps: u64) {
        if self.violation.is_none() && self.machine.steps() < steps {
            self.machine.run_to(steps);
            self.monitor = None;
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
        (self.monitor, self.violation, self.too_large) = (None, None, None);
    }

    /// Whether the run, as it stands, meets `expectation`.
    pub fn meets(&self, expectation: &Expectation) -> bool {
        match expectation.condition() {
            Some(condition) => condition.holds(&self.machine, None),
            None => self.outcome().is_some_and(|outcome| *expectation == Expectation::Outcome(outcome)),
        }
    }
}
