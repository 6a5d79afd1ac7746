//! Starts a question with what it is likely to need, since each round of finding that out is dear.
//!
//! The goals of one site mostly hold for one reason, such as that no run gets there, or that a gift is nothing new. And
//! a goal mostly says of a later state what a hypothesis says of the first.

use cerisier_logic::{Duty, Goal, Lemma, Proof, Query, Start, Subject};
use cerisier_smt::{Node, Term};
use rustc_hash::FxHashMap;

use super::examine::Need;
use super::triggers::opened;
use super::{Assumed, Session, Told};

/// The most hypotheses that are kept for one site, and the most lemmas. The oldest go first.
const MAX_KEPT: usize = 64;
/// A solver is kept if its last answer took this much work, and so many are kept at most.
const WORK_TO_SEASON: u64 = 200_000;
const MAX_SEASONED: usize = 8;
/// Claims with more quantifiers than this need few of them.
const MAX_QUANTIFIERS: usize = 6;
/// How many connectives of a formula are looked through.
const MAX_DEPTH: usize = 8;

/// The start of a task, and the index of one of its sites.
type SiteId = (Start, usize);

/// What the proofs so far have needed.
#[derive(Default)]
pub struct Precedents<'t> {
    of_sites: FxHashMap<SiteId, Precedent<'t>>,
    /// What the state between calls gave to the proofs of each duty.
    of_duties: FxHashMap<Duty, Vec<Assumed<'t>>>,
    /// The solvers that have had a hard time at a site, the oldest first. Most of what one learns is about the path.
    seasoned: Vec<(SiteId, Query<'t>)>,
    has_witness: FxHashMap<Term<'t>, bool>,
}

#[derive(Clone, Default)]
struct Precedent<'t> {
    hypotheses: Vec<Assumed<'t>>,
    lemmas: Vec<Lemma<'t>>,
}

impl<'t> Precedents<'t> {
    /// Whether `term` has an unknown that a lemma has brought. Such a term is of no use to another question.
    fn has_witness(&mut self, term: Term<'t>) -> bool {
        if let Some(&known) = self.has_witness.get(&term) {
            return known;
        }
        let has = matches!(term.node(), Node::Apply(function, _) if function.name() == Lemma::WITNESS)
            || term.node().parts().any(|part| self.has_witness(part));
        self.has_witness.insert(term, has);
        has
    }
}

impl<'t> Session<'_, 't> {
    /// Tells the solver what `goals` are likely to need, if they hold.
    pub fn prepare(&mut self, goals: &[&Goal<'t>]) {
        let (precedents, site) = (&mut self.decider.precedents, (self.task.start, goals[0].site));
        if let Some(index) = precedents.seasoned.iter().position(|(own, _)| *own == site) {
            (self.query, self.is_seasoned) = (precedents.seasoned.remove(index).1, true);
        }
        let Precedent { hypotheses, lemmas } = precedents.of_sites.get(&site).cloned().unwrap_or_default();
        let counterparts: Vec<_> = goals.iter().flat_map(|goal| self.counterparts(goal.subject)).collect();
        for &(formula, fact) in hypotheses.iter().chain(&counterparts) {
            self.meet(Need::Hypothesis(formula, fact));
        }
        lemmas.into_iter().for_each(|lemma| _ = self.tell(lemma, 0));
        self.match_quantifiers(goals, &counterparts);
        goals.iter().for_each(|goal| self.told.note(goal.claim, 0));
        for hypothesis in &self.task.hypotheses[..self.known] {
            if self.told.has_unknowns_of(hypothesis.formula, 0) {
                self.meet(Need::Hypothesis(hypothesis.formula, hypothesis.fact));
            }
        }
    }

    /// Keeps what the `proof` of `goals` has needed, for the next ones.
    pub fn remember(mut self, goals: &[&Goal<'t>], proof: &Proof<'t>) {
        let (precedents, site) = (&mut self.decider.precedents, (self.task.start, goals[0].site));
        let needed =
            self.told.hypotheses.iter().copied().filter(|(formula, _)| proof.hypotheses().contains(formula));
        if let [Goal { subject: Subject::Duty(duty), .. }] = goals {
            let is_at_rest = |&(formula, fact): &Assumed<'t>| {
                fact.is_none() && self.task.hypotheses.iter().all(|own| own.formula != formula)
            };
            keep(precedents.of_duties.entry(*duty).or_default(), needed.clone().filter(is_at_rest));
        }
        let lemmas: Vec<_> =
            proof.lemmas().iter().copied().filter(|lemma| !precedents.has_witness(lemma.formula())).collect();
        let precedent = precedents.of_sites.entry(site).or_default();
        keep(&mut precedent.lemmas, lemmas);
        let is_for_others = |(_, fact): &Assumed<'t>| fact.is_none_or(|fact| !self.subjects.contains(&fact));
        keep(&mut precedent.hypotheses, needed.filter(is_for_others));
        if self.is_seasoned || self.last_work >= WORK_TO_SEASON {
            self.query.drop_lemmas();
            precedents.seasoned.push((site, self.query));
            precedents.seasoned.drain(..precedents.seasoned.len().saturating_sub(MAX_SEASONED));
        }
    }

    /// The hypotheses that say the same as a goal for `subject`, of the state between calls.
    fn counterparts(&self, subject: Subject) -> Vec<Assumed<'t>> {
        match subject {
            _ if self.task.start == Start::Boot => Vec::new(),
            Subject::Fact(fact) => {
                self.decider.at_rest.of_fact(fact).map(|formula| (formula, Some(fact))).into_iter().collect()
            }
            Subject::Duty(duty) => self.decider.precedents.of_duties.get(&duty).cloned().unwrap_or_default(),
        }
    }

    /// Tries each quantifier of `counterparts` where one of `goals` would fail.
    fn match_quantifiers(&mut self, goals: &[&Goal<'t>], counterparts: &[Assumed<'t>]) {
        let claimed: Vec<_> = goals.iter().flat_map(|goal| quantifiers(goal.claim)).collect();
        if claimed.len() > MAX_QUANTIFIERS {
            return;
        }
        let assumed: Vec<_> = counterparts.iter().flat_map(|(formula, _)| quantifiers(*formula)).collect();
        for forall in claimed {
            self.meet(Need::Witness(forall));
            let (_, witnesses, _) = self.decider.witnesses[&forall].clone();
            for &other in assumed.iter().filter(|&&other| opened(other).0 == opened(forall).0) {
                self.meet(Need::Instance(other, witnesses.clone(), 0));
            }
        }
    }
}

impl<'t> Told<'t> {
    /// Whether `term` would bring the solver no new unknown. It is `depth` connectives down in a formula.
    fn has_unknowns_of(&self, term: Term<'t>, depth: usize) -> bool {
        match term.node() {
            _ if self.parts.contains(&term) => true,
            Node::Apply(..) | Node::Forall(..) | Node::Sum(..) => false,
            node => depth < MAX_DEPTH && node.parts().all(|part| self.has_unknowns_of(part, depth + 1)),
        }
    }
}

fn keep<T: PartialEq>(kept: &mut Vec<T>, more: impl IntoIterator<Item = T>) {
    for item in more {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept.drain(..kept.len().saturating_sub(MAX_KEPT));
}

/// The outermost quantifiers that help `formula` to hold by holding.
fn quantifiers<'t>(formula: Term<'t>) -> Vec<Term<'t>> {
    let (mut found, mut waiting) = (Vec::new(), vec![(formula, true, 0)]);
    while let Some((term, is_positive, depth)) = waiting.pop() {
        match term.node() {
            _ if depth > MAX_DEPTH => {}
            Node::Forall(..) if is_positive && !found.contains(&term) => found.push(term),
            Node::Not(opposite) => waiting.push((*opposite, !is_positive, depth + 1)),
            Node::And(parts) => waiting.extend(parts.iter().map(|&part| (part, is_positive, depth + 1))),
            _ => {}
        }
    }
    found
}
