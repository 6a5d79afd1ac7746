//! Decides claims with quantifiers, by giving the solver just the hypotheses and lemmas that its models break.
//!
//! Each model is completed with default values, and the quantifiers are tried at the points that matter in it. If none
//! fails, the model is taken for a counterexample. It may be none: that loses a proof, and cannot make one.

mod examine;
mod hypotheses;
mod model;
mod sums;
mod triggers;

use cerisier_logic::{Attempt, Checker, Lemma, Proof, Query, Task};
use cerisier_smt::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

use self::examine::{Examination, Need};
use self::hypotheses::Hypotheses;
pub use self::model::Model;
use self::model::{Defaults, Memo};
use self::triggers::Triggers;
use crate::work::{Exhausted, Work};

/// The most rounds of solving and adding lemmas, for one question.
const MAX_ROUNDS: usize = 200;

/// What all sessions of one checker share.
pub struct Decider<'t> {
    terms: &'t Terms<'t>,
    work: Work,
    at_rest: Hypotheses<'t>,
    defaults: Defaults<'t>,
    memo: Memo,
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
    query: Query<'t>,
    told: Told<'t>,
}

/// What the solver has been given.
#[derive(Default)]
struct Told<'t> {
    /// Each with the fact that it needs.
    hypotheses: Vec<(Term<'t>, Option<usize>)>,
    lemmas: FxHashSet<Lemma<'t>>,
    /// Every part of all that, outside binders.
    parts: FxHashSet<Term<'t>>,
    applications: Vec<Term<'t>>,
    /// For an argument or a binder: how many instances it took to get to it. That bounds chains of them.
    ages: FxHashMap<Term<'t>, u8>,
    /// For two sums, the points of the last lemma about them.
    sum_points: FxHashMap<(Term<'t>, Term<'t>), Vec<Term<'t>>>,
    sum_lemmas: Vec<Term<'t>>,
}

pub enum Decision<'t> {
    /// With the facts that the proof assumes.
    Proved(Proof<'t>, Vec<usize>),
    /// [`Session::model`] has a counterexample.
    Open,
    /// The question was too hard.
    Unknown,
}

impl<'t> Decider<'t> {
    pub fn new(checker: &Checker<'t>, work: Work) -> Decider<'t> {
        Decider {
            terms: checker.rest().program().terms,
            at_rest: Hypotheses::new(checker.hypotheses()),
            defaults: Defaults::new(checker.rest()),
            memo: Memo::default(),
            triggers: Triggers::default(),
            instances: FxHashMap::default(),
            witnesses: FxHashMap::default(),
            work,
        }
    }

    pub fn session<'a>(&'a mut self, task: &'a Task<'t>, known: usize) -> Session<'a, 't> {
        Session { query: Query::new(self.terms), decider: self, task, known, told: Told::default() }
    }
}

impl<'t> Session<'_, 't> {
    /// Whether all of `claims` follow from the facts that are `alive`, within a `limit` of work.
    pub fn decide(
        &mut self,
        claims: &[Term<'t>],
        alive: &[bool],
        limit: u64,
    ) -> Result<Decision<'t>, Exhausted> {
        let (work, terms) = (self.decider.work.clone(), self.decider.terms);
        let end = work.spent() + limit;
        self.told.hypotheses.retain(|(_, fact)| fact.is_none_or(|fact| alive[fact]));
        claims.iter().for_each(|&claim| self.told.note(claim, 0));
        for _ in 0..MAX_ROUNDS {
            let hypotheses: Vec<_> = self.told.hypotheses.iter().map(|(formula, _)| *formula).collect();
            let left = end.saturating_sub(work.spent());
            match work.lend(left, |effort| self.query.attempt(&hypotheses, claims, effort))? {
                Attempt::Open => {}
                Attempt::Unknown => break,
                Attempt::Proved(proof) => {
                    let needed: FxHashSet<_> = proof.hypotheses().iter().collect();
                    let used = self.told.hypotheses.iter().filter(|(formula, _)| needed.contains(formula));
                    let facts = used.filter_map(|(_, fact)| *fact).collect();
                    return Ok(Decision::Proved(proof, facts));
                }
            }
            let (needs, cost) = Examination::new(self, alive).needs(claims);
            let mut is_new = false;
            needs.into_iter().for_each(|need| is_new |= self.meet(need));
            work.spend_on(terms, cost)?;
            if !is_new {
                return Ok(Decision::Open);
            }
        }
        Ok(Decision::Unknown)
    }

    /// After an open question about `claims`: those of `others` that are false in its model too, by index.
    pub fn also_broken(
        &mut self,
        claims: &[Term<'t>],
        others: &[Term<'t>],
        alive: &[bool],
    ) -> Result<Vec<usize>, Exhausted> {
        let (broken, cost) = Examination::new(self, alive).also_broken(claims, others);
        self.decider.work.spend_on(self.decider.terms, cost).map(|()| broken)
    }

    /// The model of the last question, which was open.
    pub fn model(&mut self) -> Model<'_, 't> {
        Model::new(&self.query, &self.told.applications, &self.decider.defaults, &mut self.decider.memo)
    }

    /// The values at which the solver takes `forall` to fail, if it has been asked for some.
    pub fn witnesses(&self, forall: Term<'t>) -> Option<(&[Term<'t>], Term<'t>)> {
        let (lemma, witnesses, body) = self.decider.witnesses.get(&forall)?;
        self.told.lemmas.contains(lemma).then_some((witnesses, *body))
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
            Need::Lemma(lemma) => (lemma, 0),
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
        let is_new = self.told.lemmas.insert(lemma);
        if is_new {
            self.told.note(lemma.formula(), age);
            self.query.add(lemma);
        }
        is_new
    }
}

impl<'t> Told<'t> {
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
