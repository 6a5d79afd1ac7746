//! Decides claims with quantifiers, by giving the solver just the hypotheses and lemmas that its models break.
//!
//! Each model is completed with default values, and the quantifiers are tried at the points that matter in it. If none
//! fails, the model is taken for a counterexample. It may be none: that loses a proof, and cannot make one.

mod examine;
mod hypotheses;
mod model;
mod precedent;
mod sums;
mod triggers;

use std::collections::BTreeSet;

use cerisier_logic::{Attempt, Checker, Lemma, Proof, Query, Start, Task};
use cerisier_smt::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::examine::Broken;
use self::examine::{Examination, Need};
use self::hypotheses::Hypotheses;
pub use self::model::Model;
use self::model::{Defaults, Memo};
use self::precedent::Precedents;
use self::triggers::{Triggers, opened};
use crate::work::{Exhausted, Work};

/// How hard to try on one question.
#[derive(Clone, Copy)]
pub struct Limits {
    pub work: u64,
    /// After so many rounds of solving and adding lemmas, the last model is taken for a counterexample.
    pub patience: Option<usize>,
}

/// The most rounds for one question.
const MAX_ROUNDS: usize = 200;
/// The most work on doing without one fact.
const WORK_TO_TRIM: u64 = 100_000;
/// It is asked whether any run gets to a site, if the goals that are left there may take this much work.
const WORK_WORTH_SPARING: u64 = 1_000_000;
/// A solver that keeps asking about a table is going through it, and is told of twice as much each time.
const PIECES_ONE_BY_ONE: u32 = 4;
const MAX_DOUBLINGS: u32 = 11;

/// What all sessions of one checker share.
pub struct Decider<'t> {
    terms: &'t Terms<'t>,
    work: Work,
    at_rest: Hypotheses<'t>,
    /// The facts to bring in only if a model breaks nothing else.
    pub last_resorts: Vec<usize>,
    defaults: Defaults<'t>,
    memo: Memo,
    precedents: Precedents<'t>,
    triggers: Triggers<'t>,
    /// The same lemma is the same term in each session, and so costs nothing to make again.
    instances: FxHashMap<(Term<'t>, Vec<Term<'t>>), (Lemma<'t>, Term<'t>)>,
    witnesses: FxHashMap<Term<'t>, (Lemma<'t>, Vec<Term<'t>>, Term<'t>)>,
}

/// Some questions about one task, which share a solver.
pub struct Session<'a, 't> {
    decider: &'a mut Decider<'t>,
    task: &'a Task<'t>,
    /// How many of the task's hypotheses may be assumed.
    known: usize,
    /// The work of the solver's last answer.
    last_work: u64,
    /// Whether the solver is from an earlier session.
    is_seasoned: bool,
    query: Query<'t>,
    told: Told<'t>,
    /// The facts that are being proved again, and so come first.
    subjects: Vec<usize>,
    /// Whether some model has been taken for a counterexample for want of patience.
    pub is_unsure: bool,
}

/// A hypothesis, with the fact that it needs.
type Assumed<'t> = (Term<'t>, Option<usize>);

/// What the solver has been given.
#[derive(Default)]
struct Told<'t> {
    hypotheses: Vec<Assumed<'t>>,
    lemmas: FxHashSet<Lemma<'t>>,
    /// Every part of all that, outside binders.
    parts: FxHashSet<Term<'t>>,
    applications: Vec<Term<'t>>,
    /// For an argument or a binder: how many instances it took to get to it. That bounds chains of them.
    ages: FxHashMap<Term<'t>, u8>,
    /// For two sums, the points of the last lemma about them.
    sum_points: FxHashMap<(Term<'t>, Term<'t>), Vec<Term<'t>>>,
    /// For a table at some argument, how often the solver has been told of it.
    pieces: FxHashMap<Term<'t>, u32>,
    sum_lemmas: Vec<Term<'t>>,
}

pub enum Decision<'t> {
    Proved(Proof<'t>),
    /// [`Session::model`] has a counterexample.
    Open,
    /// The question was too hard.
    Unknown,
}

impl<'t> Decider<'t> {
    pub fn new(checker: &Checker<'t>, work: Work) -> Decider<'t> {
        let (terms, defaults) = (checker.rest().program().terms, Defaults::new(checker.rest()));
        let (silent, mut memo) = (Query::new(terms), Memo::default());
        Decider {
            terms,
            at_rest: Hypotheses::new(
                checker.hypotheses(),
                &mut Model::new(&silent, &Told::default(), &defaults, &mut memo),
            ),
            last_resorts: Vec::new(),
            defaults,
            memo,
            precedents: Precedents::default(),
            triggers: Triggers::default(),
            instances: FxHashMap::default(),
            witnesses: FxHashMap::default(),
            work,
        }
    }

    pub fn session<'a>(&'a mut self, task: &'a Task<'t>, known: usize) -> Session<'a, 't> {
        Session {
            query: Query::new(self.terms),
            last_work: 0,
            is_seasoned: false,
            decider: self,
            task,
            known,
            told: Told::default(),
            subjects: Vec::new(),
            is_unsure: false,
        }
    }
}

impl<'t> Session<'_, 't> {
    /// Assumes a fact about fixed cells at once. Of many that are to be proved again, each model would bring in only one.
    pub fn assume(&mut self, fact: usize) {
        self.subjects.push(fact);
        if let Some(formula) = self.decider.at_rest.of_cells(fact).filter(|_| self.task.start != Start::Boot)
        {
            self.meet(Need::Hypothesis(formula, Some(fact)));
        }
    }

    /// Whether all of `claims` follow from the facts that are `alive`, within `limits`.
    pub fn decide(
        &mut self,
        claims: &[Term<'t>],
        alive: &[bool],
        limits: Limits,
    ) -> Result<Decision<'t>, Exhausted> {
        let (work, terms) = (self.decider.work.clone(), self.decider.terms);
        let end = work.spent() + limits.work;
        self.told.hypotheses.retain(|(_, fact)| fact.is_none_or(|fact| alive[fact]));
        claims.iter().for_each(|&claim| self.told.note(claim, 0));
        let stages = self.stages(alive, limits);
        for round in 0..MAX_ROUNDS {
            // A solver takes what comes first, so a proof rests on guesses only where it must.
            self.told.hypotheses.sort_by_key(|(_, fact)| *fact);
            let hypotheses = self.told.formulas();
            let start = work.spent();
            let attempt = work
                .lend(end.saturating_sub(start), |effort| self.query.attempt(&hypotheses, claims, effort))?;
            self.last_work = work.spent() - start;
            match attempt {
                Attempt::Open if limits.patience == Some(round) => {
                    self.is_unsure = true;
                    return Ok(Decision::Open);
                }
                Attempt::Open => {}
                Attempt::Unknown => break,
                Attempt::Proved(proof) => return Ok(Decision::Proved(proof)),
            }
            let mut is_new = false;
            for admitted in &stages {
                let (needs, cost) = Examination::new(self, admitted).needs(claims, limits.patience.is_none());
                needs.into_iter().for_each(|need| is_new |= self.meet(need));
                work.spend_on(terms, cost)?;
                if is_new {
                    break;
                }
            }
            if !is_new {
                return Ok(Decision::Open);
            }
        }
        Ok(Decision::Unknown)
    }

    /// The facts that are `alive`: first without the last resorts, and then all of them.
    fn stages(&self, alive: &[bool], limits: Limits) -> Vec<Vec<bool>> {
        let mut early = alive.to_vec();
        // A guess is most likely false, and it takes all facts to be sure of that.
        let late = self
            .decider
            .last_resorts
            .iter()
            .filter(|fact| limits.patience.is_none() && !self.subjects.contains(fact));
        late.for_each(|&fact| early[fact] = false);
        let mut stages = vec![early, alive.to_vec()];
        stages.dedup();
        stages
    }

    /// A proof of the same claims that does without as many as it can of the facts that are not `wanted` yet.
    pub fn trimmed(
        &mut self,
        mut proof: Proof<'t>,
        wanted: &[bool],
    ) -> Result<(Proof<'t>, Vec<usize>), Exhausted> {
        let is_new =
            |fact: &Option<usize>| fact.is_some_and(|fact| !wanted[fact] && !self.subjects.contains(&fact));
        let (new, old): (Vec<(Term, _)>, Vec<_>) =
            self.told.hypotheses.iter().partition(|(_, fact)| is_new(fact));
        for (candidate, _) in new.iter().rev() {
            if !proof.hypotheses().contains(candidate) {
                continue;
            }
            let others = new
                .iter()
                .filter(|(formula, _)| formula != candidate && proof.hypotheses().contains(formula));
            let hypotheses: Vec<_> = old.iter().chain(others).map(|(formula, _)| *formula).collect();
            let attempt = self
                .decider
                .work
                .lend(WORK_TO_TRIM, |effort| self.query.attempt(&hypotheses, proof.claims(), effort))?;
            if let Attempt::Proved(shorter) = attempt {
                proof = shorter;
            }
        }
        let used = self.told.hypotheses.iter().filter(|(formula, _)| proof.hypotheses().contains(formula));
        let facts = used.filter_map(|(_, fact)| *fact).collect();
        Ok((proof, facts))
    }

    /// After a proof: one of `claim` too, if the solver has learnt enough for that. It would spare so many `others` like
    /// the first.
    pub fn by_the_way(&mut self, claim: Term<'t>, others: usize) -> Result<Option<Proof<'t>>, Exhausted> {
        if self.last_work.saturating_mul(others as u64) < WORK_WORTH_SPARING {
            return Ok(None);
        }
        let hypotheses = self.told.formulas();
        let attempt = self
            .decider
            .work
            .lend(self.last_work, |effort| self.query.attempt(&hypotheses, &[claim], effort))?;
        Ok(if let Attempt::Proved(proof) = attempt { Some(proof) } else { None })
    }

    /// After an open question about `claims`: those of `others` that are false in its model too.
    pub fn also_broken(
        &mut self,
        claims: &[Term<'t>],
        others: &[Term<'t>],
        alive: &[bool],
    ) -> Result<Broken, Exhausted> {
        let (broken, cost) = Examination::new(self, alive).also_broken(claims, others);
        self.decider.work.spend_on(self.decider.terms, cost).map(|()| broken)
    }

    /// The model of the last question, which was open.
    pub fn model(&mut self) -> Model<'_, 't> {
        Model::new(&self.query, &self.told, &self.decider.defaults, &mut self.decider.memo)
    }

    /// The values at which the solver takes `forall` to fail, if it has been asked for some.
    pub fn witnesses(&self, forall: Term<'t>) -> Option<(&[Term<'t>], Term<'t>)> {
        let (lemma, witnesses, body) = self.decider.witnesses.get(&forall)?;
        self.told.lemmas.contains(lemma).then_some((witnesses, *body))
    }

    /// The summands of `sum` that the solver has been told of.
    pub fn summands(&self, sum: Term<'t>) -> Vec<Term<'t>> {
        let lemmas = self.told.sum_points.iter().filter(|((upper, lower), _)| sum == *upper || sum == *lower);
        let (points, (variables, summand)): (BTreeSet<_>, _) =
            (lemmas.flat_map(|(_, points)| points).collect(), opened(sum));
        points.into_iter().map(|&point| summand.substitute(variables, &[point])).collect()
    }

    /// Returns whether the solver did not know it yet.
    fn meet(&mut self, need: Need<'t>) -> bool {
        let (lemma, age) = match need {
            Need::Hypothesis(formula, fact) => {
                let is_new = self.told.hypotheses.iter().all(|(known, _)| *known != formula);
                if is_new {
                    self.told.note(formula, 0);
                    self.told.hypotheses.push((formula, fact));
                }
                return is_new;
            }
            Need::Piece(table, at) => {
                let asked = self.told.pieces.entry(table).or_default();
                *asked += 1;
                let reach = (1 << asked.saturating_sub(PIECES_ONE_BY_ONE).min(MAX_DOUBLINGS)) - 1;
                let pieces = (-reach..=reach).filter_map(|offset: i32| Lemma::piece(table, &(&at + offset)));
                return pieces.fold(false, |is_new, piece| self.tell(piece, 0) | is_new);
            }
            Need::Witness(forall) => {
                let (lemma, ..) =
                    self.decider.witnesses.entry(forall).or_insert_with(|| Lemma::witness(forall));
                (*lemma, self.told.age(forall))
            }
            Need::Instance(forall, values, age) => {
                values.iter().for_each(|&value| _ = self.told.ages.entry(value).or_insert(age));
                let entry = self.decider.instances.entry((forall, values));
                (entry.or_insert_with_key(|(forall, values)| Lemma::instance(*forall, values)).0, age + 1)
            }
            Need::Sums(upper, lower, points) => {
                let lemma = Lemma::sums(upper, lower, &points);
                self.told.sum_points.insert((upper, lower), points);
                self.told.sum_lemmas.push(lemma.formula());
                (lemma, 1)
            }
        };
        self.tell(lemma, age)
    }

    fn tell(&mut self, lemma: Lemma<'t>, age: u8) -> bool {
        let is_new = self.told.lemmas.insert(lemma);
        if is_new {
            self.told.note(lemma.formula(), age);
            self.query.add(lemma);
        }
        is_new
    }
}

impl<'t> Told<'t> {
    /// The hypotheses, without their facts.
    fn formulas(&self) -> Vec<Term<'t>> {
        self.hypotheses.iter().map(|(formula, _)| *formula).collect()
    }

    fn age(&self, term: Term<'t>) -> u8 {
        self.ages.get(&term).copied().unwrap_or(0)
    }

    /// Takes note of the parts of `formula`. Those that are new have this `age`.
    fn note(&mut self, formula: Term<'t>, age: u8) {
        let mut waiting = vec![formula];
        while let Some(term) = waiting.pop() {
            if !self.parts.insert(term) {
                continue;
            }
            match term.node() {
                Node::Forall(..) | Node::Sum(..) => _ = self.ages.entry(term).or_insert(age),
                node => {
                    if let Node::Apply(_, arguments) = node
                        && !arguments.is_empty()
                    {
                        self.applications.push(term);
                        arguments.iter().for_each(|&argument| _ = self.ages.entry(argument).or_insert(age));
                    }
                    waiting.extend(node.parts());
                }
            }
        }
    }
}
