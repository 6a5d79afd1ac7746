//! From an image to what is proved of it: survey, guess, drop what fails, and let the checker say what is left.

use std::collections::BTreeSet;

use cerisier_image::{Condition, Ghost, Hint, Image, Term};
use cerisier_logic::{Checker, Formula, Start};
use cerisier_smt::Terms;

use crate::activity::activity;
use crate::candidates::{Candidate, candidates, written_form};
use crate::corrections::Correction;
use crate::decide::Decider;
use crate::failures::Failures;
use crate::houdini::{Fact, Houdini, Role};
use crate::scout::{Explored, Survey, explore};
use crate::work::{Exhausted, Work};
use crate::{Failure, Inference, Settings};

/// How often a counterexample may correct the survey, and so start the proof again.
const MAX_CORRECTIONS: usize = 40;

pub fn infer(image: &Image, settings: Settings, work: &Work) -> Inference {
    let mut survey = Survey::new(image);
    let hinted = image.hints().iter().filter_map(|clause| clause.item.at).collect();
    let mut attempts = Attempts {
        image,
        settings,
        work,
        hinted,
        survey: &mut survey,
        failed: BTreeSet::new(),
        is_patient: false,
        start: None,
    };
    for corrections in 0.. {
        match attempts.attempt(corrections < MAX_CORRECTIONS) {
            Ok(Some(inference)) => return inference,
            Ok(None) => {}
            Err(exhausted) => {
                let failures = (0..image.contracts.len())
                    .map(|contract| (contract, Failure::Exhausted(exhausted, attempts.start)));
                return Inference {
                    failures: failures.collect(),
                    is_cut_short: true,
                    ..Inference::default()
                };
            }
        }
    }
    unreachable!("the attempts come to an end")
}

struct Attempts<'a> {
    image: &'a Image,
    settings: Settings<'a>,
    work: &'a Work,
    hinted: BTreeSet<u32>,
    survey: &'a mut Survey,
    /// The guesses that have failed in an earlier attempt, as text.
    failed: BTreeSet<String>,
    /// Whether an attempt has failed that gave up on some guess early.
    is_patient: bool,
    /// The task that is being explored.
    start: Option<Start>,
}

impl<'a> Attempts<'a> {
    /// `None` if it is worth another try: with more patience, or with a corrected survey if that `is_open`.
    fn attempt(&mut self, is_open: bool) -> Result<Option<Inference>, Exhausted> {
        let (terms, image) = (Terms::default(), self.image);
        let (mut formula, mut guesses) = self.surveyed(&terms)?;
        guesses.retain(|guess| self.failed.is_empty() || !self.failed.contains(&guess.hint.directive(None)));
        let written = image.hints().iter().map(|clause| clause.item.clone());
        formula.hints = written.chain(guesses.iter().map(|guess| guess.hint.clone())).collect();
        let mut checker = Checker::new(&terms, image, &formula);
        let tasks = checker
            .starts()
            .into_iter()
            .map(|start| self.explore(&mut checker, start))
            .collect::<Result<Vec<_>, _>>()?;

        let facts = roles(image, &formula.hints, &guesses);
        let alive = (0..facts.len()).map(|fact| checker.unmodelled(fact).is_none()).collect();
        let (mut houdini, mut decider) =
            (Houdini::new(&tasks, facts, alive, self.is_patient), Decider::new(&checker, self.work.clone()));
        let mut failures = Failures::new(&checker, &tasks, &guesses, is_open.then_some(&mut *self.survey));
        let outcome = houdini.run(&mut decider, &mut failures);
        if let Some(correction) = failures.correction {
            let first = houdini.alive.len() - guesses.len();
            let failed = guesses
                .iter()
                .zip(&houdini.alive[first..])
                .filter(|(guess, is_alive)| !**is_alive && guess.guards.is_none());
            match correction {
                Correction::Route => self.failed.extend(failed.map(|(guess, _)| guess.hint.directive(None))),
                Correction::Meaning => self.failed.clear(),
            }
            return Ok(None);
        }
        let (contracts, written) = (image.contracts.len(), image.contracts.len() + image.hints().len());
        let has_failed = outcome == Ok(false)
            || outcome.is_ok() && (0..contracts).any(|contract| !houdini.alive[contract]);
        if has_failed && houdini.has_been_hasty && !self.is_patient {
            self.is_patient = true;
            self.failed.clear();
            return Ok(None);
        }
        let (mut proofs, needed) = houdini.support(0..contracts);
        let mut inference = Inference { is_cut_short: outcome.is_err(), ..Inference::default() };
        if outcome == Ok(true) {
            let scripts =
                proofs.iter().filter(|_| self.settings.keeps_queries || self.settings.referee.is_some());
            inference.queries = scripts.map(|proof| proof.script(&terms)).collect();
            if let Some(referee) = self.settings.referee {
                let mut answers = referee(&inference.queries).into_iter();
                proofs.retain(|_| answers.next() == Some(true));
            }
            let established = checker.established(&proofs);
            inference.proved = established.range(..contracts).copied().collect();
            inference.hints = needed
                .range(contracts..)
                .map(|&fact| (fact - contracts, written_form(&formula.hints[fact - contracts])))
                .collect();
            inference.entries = formula.entries;
            inference.closures = formula.closures;
            if !inference.proved.is_empty() {
                let alive: Vec<_> = (0..houdini.alive.len()).map(|fact| houdini.is_shown(fact)).collect();
                inference.activity = activity(&tasks, &alive, &mut decider, self.work);
            }
        }
        inference.enclaves = checker.rest().program().enclaves.clone();
        let unproved = (0..contracts).filter(|contract| !inference.proved.contains(contract));
        inference.failures =
            unproved.map(|contract| (contract, failures.of_contract(contract, outcome))).collect();
        inference.failed_hints =
            (contracts..written).filter_map(|fact| Some((fact - contracts, failures.of(fact)?))).collect();
        Ok(Some(inference))
    }

    /// Explores the program until that shows nothing new. Gives the formula without hints, and the guesses.
    fn surveyed<'t>(&mut self, terms: &'t Terms<'t>) -> Result<(Formula, Vec<Candidate>), Exhausted>
    where
        'a: 't,
    {
        loop {
            let formula = self.survey.formula(self.image);
            let (mut checker, mut tasks) = (Checker::new(terms, self.image, &formula), Vec::new());
            tasks.push(self.explore(&mut checker, Start::Boot)?);
            tasks.push(self.explore(&mut checker, Start::Launch)?);
            for kind in 0..formula.closures.len() {
                tasks.push(self.explore(&mut checker, Start::Closure(kind))?);
            }
            let mut next = 0;
            while let Some(&entry) = self.survey.entries.get(next) {
                tasks.push(self.explore(&mut checker, Start::Entry(entry))?);
                next += 1;
            }
            let new = self.survey.formula(self.image);
            if new.constants == formula.constants && new.closures == formula.closures {
                return Ok((new, candidates(checker.rest().program(), self.survey, &tasks)));
            }
            self.survey.renew(self.image);
        }
    }

    fn explore<'t>(&mut self, checker: &mut Checker<'t>, start: Start) -> Result<Explored<'t>, Exhausted> {
        self.start = Some(start);
        let explored = explore(checker, start, self.survey, &self.hinted, self.work)?;
        self.start = None;
        Ok(explored)
    }
}

/// What each contract and each of the formula's `hints` is. Those of the library are tried only if they are needed.
fn roles(image: &Image, hints: &[Hint], guesses: &[Candidate]) -> Vec<Fact> {
    let contracts = image.contracts.iter().map(|clause| Fact {
        role: Role::Contract,
        has_quantifier: clause.item.condition().is_none_or(has_quantifier),
        drops_easily: false,
    });
    let hints = hints.iter().enumerate().map(|(index, hint)| {
        let has_quantifier = has_quantifier(&hint.condition);
        let role = match image.hints().get(index) {
            Some(clause) if !crate::is_from_library(image, clause) => Role::Hint,
            _ if has_quantifier => Role::Guess,
            _ => Role::PlainGuess,
        };
        let guess = index.checked_sub(image.hints().len()).map(|guess| &guesses[guess]);
        let drops_easily = guess.is_some_and(|guess| guess.guards.is_none() && guess.is_template);
        Fact { role, has_quantifier, drops_easily }
    });
    contracts.chain(hints).collect()
}

fn has_quantifier(condition: &Condition) -> bool {
    let is_over_range =
        |term: &Term| matches!(term, Term::Ghost(ghost) if *ghost == Ghost::Safe || ghost.takes_range());
    condition.has_quantifier() || condition.terms().iter().any(is_over_range)
}
