//! From an image to what is proved of it: survey, guess, drop what fails, and let the checker say what is left.

use std::collections::BTreeSet;

use cerisier_image::{Condition, Ghost, Hint, Image, Term};
use cerisier_logic::{Checker, Formula, Start};
use cerisier_smt::Terms;

use crate::activity::activity;
use crate::candidates::{Candidate, candidates};
use crate::corrections::Correction;
use crate::decide::Decider;
use crate::failures::Failures;
use crate::houdini::{Fact, Houdini, Role};
use crate::judged::judged;
use crate::scout::{Explored, Survey, explore};
use crate::work::{Exhausted, Work};
use crate::{Failure, Guessing, Inference, Offer, Plan, Settings};

/// How often a counterexample may correct the survey, and so start the proof again.
const MAX_CORRECTIONS: usize = 40;

pub fn infer(image: &Image, settings: Settings, offer: &Offer, work: &Work) -> Inference {
    let mut survey =
        offer.plan.clone().map_or_else(|| Survey::new(image), |plan| Survey::following(image, plan));
    // Most templates are false, and while they are assumed any word may seem safe.
    survey.is_thrifty &= offer.guessing != Guessing::Templates;
    let facts = image.hints().iter().map(|clause| &clause.item).chain(&offer.facts);
    let hinted =
        facts.filter(|hint| hint.condition.direction().is_none()).filter_map(|hint| hint.at).collect();
    let mut attempts = Attempts {
        image,
        settings,
        offer,
        work,
        hinted,
        survey: &mut survey,
        failed: BTreeSet::new(),
        is_patient: false,
        has_been_hasty: false,
        start: None,
    };
    let first = attempts.settle();
    if !attempts.has_been_hasty || first.failures.is_empty() || first.is_cut_short {
        return first;
    }
    (attempts.is_patient, attempts.failed) = (true, BTreeSet::new());
    let second = attempts.settle();
    if second.is_cut_short || second.proved.len() < first.proved.len() { first } else { second }
}

struct Attempts<'a> {
    image: &'a Image,
    settings: Settings<'a>,
    offer: &'a Offer,
    work: &'a Work,
    hinted: BTreeSet<u32>,
    survey: &'a mut Survey,
    /// The guesses that have failed in an earlier attempt, as text.
    failed: BTreeSet<String>,
    /// Whether to settle each guess in full.
    is_patient: bool,
    /// Whether the last attempt gave up on some guess early.
    has_been_hasty: bool,
    /// The task that is being explored.
    start: Option<Start>,
}

impl<'a> Attempts<'a> {
    /// Tries until an attempt needs no correction of the survey.
    fn settle(&mut self) -> Inference {
        let attempts =
            (0..=MAX_CORRECTIONS).find_map(|count| self.attempt(count < MAX_CORRECTIONS).transpose());
        attempts.expect("the last attempt may correct nothing").unwrap_or_else(|exhausted| {
            let failures = (0..self.image.contracts.len())
                .map(|contract| (contract, Failure::Exhausted(exhausted, self.start)));
            Inference { failures: failures.collect(), is_cut_short: true, ..Inference::default() }
        })
    }

    /// `None` if it has corrected the survey, which it may only if that `is_open`.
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

        let facts = roles(image, &formula.hints, &guesses, self.offer);
        let alive = (0..facts.len()).map(|fact| checker.unmodelled(fact).is_none()).collect();
        let (mut houdini, mut decider) =
            (Houdini::new(&tasks, facts, alive, self.is_patient), Decider::new(&checker, self.work.clone()));
        let hints = formula.hints.iter().zip(image.contracts.len()..);
        decider.last_resorts =
            hints.filter(|(hint, _)| is_last_resort(&hint.condition)).map(|(_, fact)| fact).collect();
        let mut failures = Failures::new(&checker, &tasks, &guesses, is_open.then_some(&mut *self.survey));
        let outcome = houdini.run(&mut decider, &mut failures, self.settings.is_thorough);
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
        self.has_been_hasty = houdini.has_been_hasty;
        let mut inference = match outcome {
            Ok(true) => judged(&checker, &houdini, &formula, self.settings),
            _ => Inference { is_cut_short: outcome.is_err(), ..Inference::default() },
        };
        if !inference.proved.is_empty() {
            let shown: Vec<_> = (0..houdini.alive.len()).map(|fact| houdini.is_shown(fact)).collect();
            inference.activity = activity(&tasks, &shown, &mut decider, self.work);
        }
        inference.has_given_up = failures.has_given_up;
        inference.enclaves = checker.rest().program().enclaves.clone();
        let unproved = (0..contracts).filter(|contract| !inference.proved.contains(contract));
        inference.failures =
            unproved.map(|contract| (contract, failures.of_contract(contract, outcome))).collect();
        let stated = (contracts..written)
            .filter(|fact| image.hints()[fact - contracts].item.condition.direction().is_none());
        inference.failed_hints =
            stated.filter_map(|fact| Some((fact - contracts, failures.of(fact)?))).collect();
        inference.plan = self.plan(formula, &tasks, &inference.hints);
        Ok(Some(inference))
    }

    /// The plan that leads a guide the way that `tasks` went, if it has no facts but those `needed`.
    fn plan(&self, formula: Formula, tasks: &[Explored], needed: &[(usize, Hint)]) -> Plan {
        let mut plan = Plan {
            formula: Formula { hints: Vec::new(), ..formula },
            routes: Vec::new(),
            ..self.offer.plan.clone().unwrap_or_default()
        };
        for &route in tasks.iter().flat_map(|explored| &explored.notes.routes) {
            plan.routes.extend((!plan.routes.contains(&route)).then_some(route));
        }
        // The first arrival counts too, where a direction names the loop.
        let others = plan.other_rounds.take().map(|rounds| rounds + 1);
        let rounds =
            |head: &u32| plan.unrolled.get(head).copied().or(others.filter(|_| !self.hinted.contains(head)));
        let heads = tasks.iter().flat_map(|explored| &explored.notes.unrolled);
        plan.unrolled = heads.filter_map(|head| Some((*head, rounds(head)?))).collect();
        let is_bare = |head: &u32| needed.iter().all(|(_, hint)| hint.at != Some(*head));
        plan.bare_heads = self.survey.frames.keys().copied().filter(is_bare).collect();
        plan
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
            if self.offer.guessing != Guessing::Nothing {
                tasks.push(self.explore(&mut checker, Start::Launch)?);
            }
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
                return Ok((new, candidates(checker.rest().program(), self.survey, &tasks, self.offer)));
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
fn roles(image: &Image, hints: &[Hint], guesses: &[Candidate], offer: &Offer) -> Vec<Fact> {
    let contracts = image.contracts.iter().map(|clause| Fact {
        role: Role::Contract,
        is_dear: clause.item.condition().is_none_or(|it| has_quantifier(it) || follows_pointers(it)),
        drops_easily: false,
        is_offered: false,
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
        let is_offered = (image.hints().len()..image.hints().len() + offer.facts.len()).contains(&index);
        let is_dear = has_quantifier || !drops_easily && follows_pointers(&hint.condition);
        Fact { role, is_dear, drops_easily, is_offered }
    });
    contracts.chain(hints).collect()
}

/// Whether it says that some words in memory are safe. Few goals need that, and it brings many lemmas with it.
fn is_last_resort(condition: &Condition) -> bool {
    [Term::Mem, Term::Ghost(Ghost::Safe)].iter().all(|term| condition.terms().contains(term))
}

/// Whether it reads an address that is not constant. A solver that has many of those must tell each from the others.
fn follows_pointers(condition: &Condition) -> bool {
    condition.terms().windows(2).any(|pair| pair[1] == Term::Mem && !matches!(pair[0], Term::Word(_)))
}

fn has_quantifier(condition: &Condition) -> bool {
    let is_over_range =
        |term: &Term| matches!(term, Term::Ghost(ghost) if *ghost == Ghost::Safe || ghost.takes_range());
    condition.has_quantifier() || condition.terms().iter().any(is_over_range)
}
