//! Looks for what a model breaks: a hypothesis, a table, or a quantifier at some point.

use cerisier_logic::{Hypothesis, Lemma, Start};
use cerisier_smt::{Function, Int, Node, Term};
use dashu_int::ops::DivRemEuclid;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::hypotheses::Hypotheses;
use super::model::{Arguments, Model, Observer, number};
use super::triggers::{Line, Triggers, opened};
use super::{Session, Told};

/// A point that took more instances than this to get to is not tried.
const MAX_AGE: u8 = 3;
/// Trying the quantifiers finds new points, at which they are tried again, so often at most.
const MAX_PASSES: usize = 4;
/// The most instances of one quantifier that one model gives.
const MAX_INSTANCES: usize = 12;
/// The most work on one model. Nested quantifiers take a power of the number of points.
const MAX_COST: u64 = 2_000_000;

/// What the solver must be told.
pub enum Need<'t> {
    Hypothesis(Term<'t>, Option<usize>),
    /// A table, and where the model has it wrong.
    Piece(Term<'t>, Int),
    Witness(Term<'t>),
    /// With the age of the values.
    Instance(Term<'t>, Vec<Term<'t>>, u8),
    Sums(Term<'t>, Term<'t>, Vec<Term<'t>>),
}

/// Some claims that are false in a model.
#[derive(Default)]
pub struct Broken {
    pub indices: Vec<usize>,
    /// Whether the model keeps the hypotheses wherever those claims read it.
    pub is_sure: bool,
}

/// Values for the variables of a binder.
#[derive(Clone)]
pub struct Candidate<'t> {
    pub values: SmallVec<[(Term<'t>, Int); 1]>,
    pub age: u8,
}

pub struct Examination<'a, 't> {
    model: Model<'a, 't>,
    findings: Findings<'a, 't>,
    at_rest: Option<&'a Hypotheses<'t>>,
    own: &'a [Hypothesis<'t>],
    alive: &'a [bool],
    /// The hypotheses that hold only by the default value of a sum.
    about_sums: Vec<Need<'t>>,
}

pub struct Findings<'a, 't> {
    pub told: &'a Told<'t>,
    triggers: &'a mut Triggers<'t>,
    instances: &'a FxHashMap<(Term<'t>, Vec<Term<'t>>), (Lemma<'t>, Term<'t>)>,
    witnesses: &'a FxHashMap<Term<'t>, (Lemma<'t>, Vec<Term<'t>>, Term<'t>)>,
    /// Where each function matters.
    points: FxHashMap<Function<'t>, Vec<Candidate<'t>>>,
    noted_terms: FxHashSet<Term<'t>>,
    noted_values: FxHashSet<(Function<'t>, Arguments)>,
    /// The last argument of each point, once.
    cells: Vec<Int>,
    known_cells: FxHashSet<Int>,
    justified: FxHashSet<Term<'t>>,
    /// The quantifiers whose value in the solver matters, and is still to be tried.
    waiting: Vec<Term<'t>>,
    pub sums: Vec<Term<'t>>,
    /// For a quantifier that the solver has not seen, where it fails.
    failures: FxHashMap<Term<'t>, Candidate<'t>>,
    /// The age of the values that are being tried.
    age: u8,
    pub needs: Vec<Need<'t>>,
    /// These do not end the search for others, or a solver could go through a whole table first.
    pieces: Vec<(Term<'t>, Int)>,
}

impl<'a, 't> Examination<'a, 't> {
    pub fn new(session: &'a mut Session<'_, 't>, alive: &'a [bool]) -> Examination<'a, 't> {
        let decider = &mut *session.decider;
        Examination {
            model: Model::new(&session.query, &session.told, &decider.defaults, &mut decider.memo),
            at_rest: (session.task.start != Start::Boot).then_some(&decider.at_rest),
            own: &session.task.hypotheses[..session.known],
            alive,
            about_sums: Vec::new(),
            findings: Findings {
                told: &session.told,
                triggers: &mut decider.triggers,
                instances: &decider.instances,
                witnesses: &decider.witnesses,
                points: FxHashMap::default(),
                noted_terms: FxHashSet::default(),
                noted_values: FxHashSet::default(),
                cells: Vec::new(),
                known_cells: FxHashSet::default(),
                justified: FxHashSet::default(),
                waiting: Vec::new(),
                sums: Vec::new(),
                failures: FxHashMap::default(),
                age: 0,
                needs: Vec::new(),
                pieces: Vec::new(),
            },
        }
    }

    /// What keeps the model from being a counterexample to those of `claims` that it breaks, and the work that took.
    /// Sums are dear, so those that the claims do not have are brought in last, and only if it `is_thorough`.
    pub fn needs(mut self, claims: &[Term<'t>], is_thorough: bool) -> (Vec<Need<'t>>, u64) {
        self.examine(claims);
        if is_thorough && self.findings.needs.is_empty() {
            return (self.about_sums, self.model.cost);
        }
        (self.findings.needs, self.model.cost)
    }

    /// For a model that is a counterexample to `claims`: those of `others` that are false in it too.
    pub fn also_broken(mut self, claims: &[Term<'t>], others: &[Term<'t>]) -> (Broken, u64) {
        self.passes(claims);
        let is_broken = |index: &usize| self.model.value(others[*index], &mut self.findings).is_zero();
        let broken: Vec<_> = (0..others.len()).filter(is_broken).collect();
        // They may read what has only default values, and those may break a hypothesis.
        let all: Vec<_> = claims.iter().copied().chain(broken.iter().map(|&index| others[index])).collect();
        all.iter().for_each(|&claim| self.findings.justify(&mut self.model, claim));
        self.restart();
        self.examine(claims);
        let is_sure = self.findings.needs.is_empty();
        (Broken { indices: broken, is_sure }, self.model.cost)
    }

    fn restart(&mut self) {
        self.model.restart();
        self.findings.justified.clear();
    }

    fn examine(&mut self, claims: &[Term<'t>]) {
        self.passes(claims);
        let Findings { needs, pieces, .. } = &mut self.findings;
        pieces.sort_unstable();
        pieces.dedup();
        needs.extend(pieces.drain(..).map(|(table, at)| Need::Piece(table, at)));
    }

    fn passes(&mut self, claims: &[Term<'t>]) {
        for _ in 0..MAX_PASSES {
            let count = self.findings.noted_values.len();
            self.pass(claims);
            if !self.findings.needs.is_empty() || self.findings.noted_values.len() == count {
                break;
            }
            self.restart();
        }
        if self.findings.needs.is_empty() {
            self.findings.compare_sums(&mut self.model);
        }
    }

    fn pass(&mut self, claims: &[Term<'t>]) {
        let Examination { model, findings, .. } = self;
        let broken: Vec<_> = claims.iter().copied().filter(|&claim| !model.holds(claim)).collect();
        let assumed = findings.told.hypotheses.iter().map(|(formula, _)| *formula);
        let about_sums = findings.told.sum_lemmas.iter().copied();
        broken
            .into_iter()
            .chain(assumed)
            .chain(about_sums)
            .for_each(|formula| findings.justify(model, formula));
        self.try_waiting();
        let general = self.at_rest.map_or(Vec::new(), |at_rest| at_rest.in_doubt(&mut self.model));
        for hypothesis in self.own.iter().copied().chain(general) {
            self.try_hypothesis(hypothesis);
        }
        let mut next = 0;
        while let Some((cell, at_rest)) = self.findings.cells.get(next).zip(self.at_rest) {
            at_rest.about(cell).iter().for_each(|&hypothesis| self.try_hypothesis(hypothesis));
            next += 1;
        }
        self.try_waiting();
    }

    fn try_waiting(&mut self) {
        while let Some(forall) = self.findings.waiting.pop() {
            self.findings.try_quantifier(&mut self.model, forall);
        }
    }

    fn try_hypothesis(&mut self, Hypothesis { formula, fact }: Hypothesis<'t>) {
        let Examination { model, findings, .. } = self;
        if fact.is_some_and(|fact| !self.alive[fact])
            || findings.justified.contains(&formula) && model.holds(formula)
        {
            return;
        }
        let holds = !model.value(formula, findings).is_zero();
        let (sums, failures) = (findings.sums.len(), std::mem::take(&mut findings.failures));
        findings.justify(model, formula);
        // A sum that the solver has not seen has only a default value, which says nothing of those that it has.
        let has_new_sum = findings.sums[sums..].iter().any(|&sum| !model.knows(sum));
        if holds && has_new_sum && sums == 0 {
            self.about_sums.push(Need::Hypothesis(formula, fact));
        } else if !holds || has_new_sum {
            findings.needs.push(Need::Hypothesis(formula, fact));
            let mut failures: Vec<_> = failures.into_iter().collect();
            failures.sort_by_key(|(forall, _)| *forall);
            findings.needs.extend(failures.into_iter().map(|(forall, candidate)| candidate.instance(forall)));
        }
        let known: Vec<_> = findings.sums.drain(sums..).filter(|&sum| model.knows(sum)).collect();
        findings.sums.extend(known);
    }
}

impl<'t> Candidate<'t> {
    fn terms(&self) -> Vec<Term<'t>> {
        self.values.iter().map(|(term, _)| *term).collect()
    }

    fn instance(&self, forall: Term<'t>) -> Need<'t> {
        Need::Instance(forall, self.terms(), self.age)
    }
}

impl<'t> Findings<'_, 't> {
    /// Goes through the parts of a closed term that give it its value.
    fn justify(&mut self, model: &mut Model<'_, 't>, term: Term<'t>) {
        if matches!(term.node(), Node::Bool(_)) || term.as_int().is_some() || !self.justified.insert(term) {
            return;
        }
        model.cost += 2;
        match term.node() {
            Node::And(parts) if model.value(term, self).is_zero() => {
                // One that is justified already brings nothing new.
                let known = |part: &Term<'t>| self.justified.contains(part) && !model.holds(*part);
                if !parts.iter().any(known) {
                    let broken = parts.iter().find(|&&part| model.value(part, self).is_zero());
                    broken.into_iter().for_each(|&part| self.justify(model, part));
                }
            }
            &Node::Ite(test, then, otherwise) => {
                let side = if model.value(test, self).is_zero() { otherwise } else { then };
                [test, side].into_iter().for_each(|part| self.justify(model, part));
            }
            Node::Forall(..) => self.waiting.extend(model.knows(term).then_some(term)),
            Node::Sum(..) => self.sums.extend((!self.sums.contains(&term)).then_some(term)),
            node => {
                node.parts().for_each(|part| self.justify(model, part));
                if let Node::Apply(function, arguments) = node
                    && !arguments.is_empty()
                {
                    self.note_application(model, term, *function, arguments);
                }
            }
        }
    }

    fn note_application(
        &mut self,
        model: &mut Model<'_, 't>,
        term: Term<'t>,
        function: Function<'t>,
        arguments: &[Term<'t>],
    ) {
        let at: Arguments = arguments.iter().map(|&argument| model.value(argument, self)).collect();
        if function.lookup(&at[0]).is_some_and(|value| number(value) != model.value(term, self)) {
            self.pieces.push((term, at[0].clone()));
        }
        if self.noted_terms.insert(term) {
            let age = arguments.iter().map(|&argument| self.told.age(argument)).max().unwrap_or(0);
            self.note_point(function, arguments.iter().copied(), at, age);
        }
    }

    fn note_point(
        &mut self,
        function: Function<'t>,
        arguments: impl Iterator<Item = Term<'t>>,
        at: Arguments,
        age: u8,
    ) {
        let cell = at.last().expect("it has an argument");
        if self.known_cells.insert(cell.clone()) {
            self.cells.push(cell.clone());
        }
        let values = arguments.zip(at.iter().cloned()).collect();
        self.points.entry(function).or_default().push(Candidate { values, age });
        self.noted_values.insert((function, at));
    }

    /// The values that are worth a try for `binder`, whose outer variables the model has values for.
    pub fn candidates(&mut self, model: &mut Model<'_, 't>, binder: Term<'t>) -> Vec<Candidate<'t>> {
        let pattern = self.triggers.of(binder);
        let young = |points: &FxHashMap<_, Vec<Candidate<'t>>>, function| -> Vec<Candidate<'t>> {
            points.get(function).into_iter().flatten().filter(|point| point.age <= MAX_AGE).cloned().collect()
        };
        let mut candidates = pattern.set.iter().flat_map(|set| young(&self.points, set)).collect::<Vec<_>>();
        let mut seen = FxHashSet::default();
        let zero = (binder.terms().int(0), Int::ZERO);
        let own_age = if binder.is_closed() { self.told.age(binder) } else { self.age + 1 };
        for (line, functions) in &pattern.arguments {
            let (rest, mut tried) =
                ((model.close(line.rest), model.value(line.rest, &mut ())), FxHashSet::default());
            for point in functions.iter().filter_map(|function| self.points.get(function)).flatten() {
                if point.age <= MAX_AGE && tried.insert(point.values[0].0) {
                    model.cost += 2;
                    candidates.extend(solve(line, &rest, &point.values[0], point.age, true));
                }
            }
        }
        for line in pattern.zeros.iter().filter(|_| own_age <= MAX_AGE) {
            let rest = (model.close(line.rest), model.value(line.rest, &mut ()));
            candidates.extend(solve(line, &rest, &zero, own_age, false));
        }
        // An instance at an unknown stands for many at constants.
        candidates.sort_by_key(|candidate| (candidate.age, candidate.values[0].0.as_int().is_some()));
        candidates.retain(|candidate| candidate.values.len() > 1 || seen.insert(candidate.values[0].0));
        model.cost += 4 * candidates.len() as u64;
        candidates
    }

    /// The value of the body of `binder` for `candidate`.
    pub fn body(&mut self, model: &mut Model<'_, 't>, binder: Term<'t>, candidate: &Candidate<'t>) -> Int {
        let (variables, body) = opened(binder);
        let age = self.age;
        self.age = age.max(candidate.age);
        let value = model.with(variables, &candidate.values, |model| model.value(body, self));
        self.age = age;
        value
    }

    /// Checks the value that the solver gives `forall`.
    fn try_quantifier(&mut self, model: &mut Model<'_, 't>, forall: Term<'t>) {
        if !model.holds(forall) {
            match self.witnesses.get(&forall).filter(|(lemma, ..)| self.told.lemmas.contains(lemma)) {
                Some((.., body)) => self.justify(model, *body),
                None => self.needs.push(Need::Witness(forall)),
            }
            return;
        }
        let (mut found, mut tried) = (0, FxHashMap::default());
        for candidate in self.candidates(model, forall) {
            let instance = self.instances.get(&(forall, candidate.terms()));
            if let Some((_, body)) = instance.filter(|(lemma, _)| self.told.lemmas.contains(lemma)) {
                self.justify(model, *body);
            } else if found < MAX_INSTANCES && model.cost < MAX_COST {
                let at: Arguments = candidate.values.iter().map(|(_, value)| value.clone()).collect();
                if *tried.entry(at).or_insert_with(|| self.body(model, forall, &candidate).is_zero()) {
                    self.needs.push(candidate.instance(forall));
                    found += 1;
                }
            }
        }
    }
}

/// The value of the variable at which `line` is `target`, rounded down unless it must be `exact`.
fn solve<'t>(
    line: &Line<'t>,
    rest: &(Term<'t>, Int),
    target: &(Term<'t>, Int),
    age: u8,
    exact: bool,
) -> Option<Candidate<'t>> {
    let (value, remainder) = (&target.1 - &rest.1).div_rem_euclid(&line.weight);
    if exact && !remainder.is_zero() {
        return None;
    }
    let difference = if rest.0.as_int().is_some_and(Int::is_zero) { target.0 } else { target.0 - rest.0 };
    let term = match line.weight.signum() {
        _ if line.weight.is_one() => difference,
        sign => difference.times(sign.clone()).quotient(&(&line.weight * sign)),
    };
    // Rounding differs by the sign, and the value must be that of the term.
    let value = if line.weight < Int::ZERO && !remainder.is_zero() { value - 1 } else { value };
    Some(Candidate { values: [(term, value)].into(), age })
}

impl<'t> Observer<'t> for Findings<'_, 't> {
    fn point(&mut self, model: &mut Model<'_, 't>, application: Term<'t>, at: &Arguments) {
        let Node::Apply(function, arguments) = application.node() else { return };
        if !function.is_table() && !self.noted_values.contains(&(*function, at.clone())) {
            let is_same_point =
                arguments.iter().all(|argument| matches!(argument.node(), Node::Variable(..)));
            let arguments = arguments.iter().map(|&argument| model.close(argument));
            self.note_point(*function, arguments, at.clone(), self.age + u8::from(!is_same_point));
        }
    }

    fn closed(&mut self, model: &mut Model<'_, 't>, term: Term<'t>) {
        self.justify(model, term);
    }

    fn forall(&mut self, model: &mut Model<'_, 't>, forall: Term<'t>) -> bool {
        let mut tried = FxHashSet::default();
        let failure = self.candidates(model, forall).into_iter().find(|candidate| {
            let is_new = candidate.values.len() > 1 || tried.insert(candidate.values[0].1.clone());
            is_new && model.cost < MAX_COST && self.body(model, forall, candidate).is_zero()
        });
        let Some(failure) = failure else { return true };
        if forall.is_closed() {
            self.failures.insert(forall, failure);
        }
        false
    }
}
