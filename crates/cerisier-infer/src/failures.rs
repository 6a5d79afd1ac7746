//! What to make of a goal that fails: correct the survey, or keep the counterexample that says the most.

use std::collections::BTreeMap;

use cerisier_logic::{Checker, Start, Subject};

use crate::Failure;
use crate::candidates::{Candidate, Guarded};
use crate::corrections::{Correction, correct};
use crate::counterexample::{Counterexample, Happening};
use crate::decide::Session;
use crate::houdini::{GoalId, Judge};
use crate::scout::{Explored, Survey};
use crate::work::Exhausted;

/// The most counterexamples that are worked out.
const MAX_KEPT: usize = 400;

pub struct Failures<'a, 't> {
    checker: &'a Checker<'t>,
    tasks: &'a [Explored<'t>],
    guesses: &'a [Candidate],
    /// The index of the first guess among the facts.
    first_guess: usize,
    /// If it may be corrected.
    survey: Option<&'a mut Survey>,
    pub correction: Option<Correction>,
    /// Whether some goal was too hard.
    pub has_given_up: bool,
    of_facts: BTreeMap<usize, Failure>,
    of_duty: Option<Failure>,
    /// How the adversary got each thing that it was guessed not to get.
    leaks: Vec<(Guarded, Counterexample)>,
}

impl<'a, 't> Failures<'a, 't> {
    pub fn new(
        checker: &'a Checker<'t>,
        tasks: &'a [Explored<'t>],
        guesses: &'a [Candidate],
        survey: Option<&'a mut Survey>,
    ) -> Self {
        let image = checker.rest().program().image;
        let first_guess = image.contracts.len() + image.hints().len();
        Failures {
            checker,
            tasks,
            guesses,
            first_guess,
            survey,
            correction: None,
            has_given_up: false,
            of_facts: BTreeMap::new(),
            of_duty: None,
            leaks: Vec::new(),
        }
    }

    /// Why a contract or a hint of the program's fails, if it does by itself.
    pub fn of(&self, fact: usize) -> Option<Failure> {
        self.checker.unmodelled(fact).map(Failure::Unmodelled).or_else(|| self.of_facts.get(&fact).cloned())
    }

    /// Why a contract is not proved, after the goals came to `outcome`.
    pub fn of_contract(&self, contract: usize, outcome: Result<bool, Exhausted>) -> Failure {
        let exhausted = outcome.err().map(|exhausted| Failure::Exhausted(exhausted, None));
        self.of(contract).or(exhausted).or(self.of_duty.clone()).unwrap_or(Failure::Refused)
    }

    /// The failure of the guess that would have kept the adversary from what it does in `example`.
    fn leak(&self, example: &mut Counterexample) -> Option<Box<Counterexample>> {
        let region = &self.checker.rest().program().region;
        let stored = example
            .path
            .iter()
            .filter_map(|it| if let Happening::Store(None, addr, _) = it { Some(addr) } else { None });
        let cells: Vec<_> = stored.chain(&example.readable).filter(|addr| !region.contains(addr)).collect();
        let key = example.registers[0]
            .as_ref()
            .and_then(|word| word.as_sealed())
            .filter(|_| example.start == Start::Seal);
        let first_unused = 2 * self.checker.rest().program().image.enclave_counter;
        let size = |guarded: &Guarded| match (guarded, key) {
            (Guarded::Cells(range), None) => {
                cells.iter().any(|cell| range.contains(cell)).then(|| range.len())
            }
            (Guarded::Otype(otype), Some((own, _))) => (*otype == own).then_some(0),
            (Guarded::Key(enclave, is_signing), Some((own, _))) => (own >= first_unused
                && *is_signing == (own % 2 == 1)
                && example.enclaves.contains_key(enclave))
            .then_some(0),
            _ => None,
        };
        let leaks = self.leaks.iter().filter_map(|leak| Some((size(&leak.0)?, leak)));
        let (_, (guarded, leak)) = leaks.min_by_key(|(size, _)| *size)?;
        if let Guarded::Cells(range) = guarded {
            example.leaked_cell = cells.into_iter().copied().find(|cell| range.contains(cell));
        }
        Some(leak.clone().into())
    }
}

impl<'t> Judge<'t> for Failures<'_, 't> {
    fn fails(
        &mut self,
        (task, index): GoalId,
        session: Option<&mut Session<'_, 't>>,
        alive: &[bool],
    ) -> bool {
        let explored = &self.tasks[task];
        let (goal, rest) = (&explored.task.goals[index], self.checker.rest());
        let site = &explored.task.sites[goal.site];
        let guess =
            if let Subject::Fact(fact) = goal.subject { fact.checked_sub(self.first_guess) } else { None };
        let guards = guess.and_then(|guess| self.guesses[guess].guards.clone());
        let is_wanted =
            (guess.is_none() || guards.is_some()) && self.of_facts.len() + self.leaks.len() < MAX_KEPT;
        self.has_given_up |= session.is_none();
        let mut failure = Failure::TooHard(explored.task.start, site.place);
        if let Some(session) = session {
            let survey = self.survey.as_deref_mut();
            self.correction = survey.and_then(|survey| correct(survey, (explored, goal), session, alive));
            if is_wanted && self.correction.is_none() {
                let mut example = Counterexample::new(rest, explored, goal, session);
                self.leaks.extend(guards.map(|guards| (guards, example.clone())));
                let leak = self.leak(&mut example);
                failure = Failure::Broken { leak, example: example.into(), order: self.of_facts.len() };
            }
        }
        match goal.subject {
            Subject::Fact(fact) if guess.is_none() => _ = self.of_facts.insert(fact, failure),
            Subject::Fact(_) => {}
            Subject::Duty(_) => self.of_duty = Some(failure),
        }
        self.correction.is_none()
    }
}
