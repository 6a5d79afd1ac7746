//! Finds the hypotheses that a model can break, without a look at those about cells and unknowns that it leaves alone.

use cerisier_logic::Hypothesis;
use cerisier_smt::{Int, Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::model::Model;

/// How many connectives are looked through for the reasons of a value.
const MAX_DEPTH: usize = 10;

#[derive(Default)]
pub struct Hypotheses<'t> {
    /// Those that are not about fixed points only, each with what makes it hold by default.
    general: Vec<(Hypothesis<'t>, Option<Reasons<'t>>)>,
    /// The others, under each of their points.
    by_point: FxHashMap<&'t Int, Vec<Hypothesis<'t>>>,
    /// For a fact, what it says, and whether that is about fixed points only.
    by_fact: FxHashMap<usize, (Term<'t>, bool)>,
}

/// Some unknowns, with their values.
type Reasons<'t> = Vec<(Term<'t>, Int)>;

impl<'t> Hypotheses<'t> {
    /// `defaults` is the model of which no solver has said anything.
    pub fn new(all: &[Hypothesis<'t>], defaults: &mut Model<'_, 't>) -> Hypotheses<'t> {
        let mut hypotheses = Hypotheses::default();
        for &hypothesis @ Hypothesis { formula, fact } in all {
            let points = fixed_points(formula).filter(|points| !points.is_empty());
            hypotheses.by_fact.extend(fact.map(|fact| (fact, (formula, points.is_some()))));
            match points {
                Some(points) => points
                    .into_iter()
                    .for_each(|at| hypotheses.by_point.entry(at).or_default().push(hypothesis)),
                None => {
                    let reasons = reasons(formula, defaults, 0).filter(|_| defaults.holds(formula));
                    hypotheses.general.push((hypothesis, reasons));
                }
            }
        }
        hypotheses
    }

    pub fn of_fact(&self, fact: usize) -> Option<Term<'t>> {
        self.by_fact.get(&fact).map(|(formula, _)| *formula)
    }

    /// The same, if it is about fixed points only.
    pub fn of_cells(&self, fact: usize) -> Option<Term<'t>> {
        self.by_fact.get(&fact).and_then(|&(formula, is_fixed)| is_fixed.then_some(formula))
    }

    pub fn about(&self, point: &Int) -> &[Hypothesis<'t>] {
        self.by_point.get(point).map_or(&[], Vec::as_slice)
    }

    /// Those that are not about fixed points only, but for those that hold in `model` as they do by default.
    pub fn in_doubt(&self, model: &mut Model<'_, 't>) -> Vec<Hypothesis<'t>> {
        let mut are_kept =
            |reasons: &Reasons<'t>| reasons.iter().all(|(unknown, value)| model.int(*unknown) == *value);
        let doubted = self.general.iter().filter(|(_, reasons)| !reasons.as_ref().is_some_and(&mut are_kept));
        doubted.map(|(hypothesis, _)| *hypothesis).collect()
    }
}

/// The unknowns that give `term` its value in `model`, unless that takes a quantifier, or a point at which one is tried.
fn reasons<'t>(term: Term<'t>, model: &mut Model<'_, 't>, depth: usize) -> Option<Reasons<'t>> {
    let parts: Vec<_> = match term.node() {
        Node::Forall(..) | Node::Sum(..) => return None,
        _ if depth > MAX_DEPTH => return None,
        Node::Apply(_, arguments) => {
            let is_plain =
                arguments.len() != 1 && arguments.iter().all(|argument| argument.as_int().is_some());
            return is_plain.then(|| vec![(term, model.int(term))]);
        }
        Node::And(parts) if !model.holds(term) => {
            let broken: Vec<_> = parts.iter().copied().filter(|&part| !model.holds(part)).collect();
            return broken.into_iter().find_map(|part| reasons(part, model, depth + 1));
        }
        &Node::Ite(test, then, otherwise) => vec![test, if model.holds(test) { then } else { otherwise }],
        node => node.parts().collect(),
    };
    let all: Option<Vec<_>> = parts.into_iter().map(|part| reasons(part, model, depth + 1)).collect();
    let mut all = all?.concat();
    all.sort();
    all.dedup();
    Some(all)
}

/// The last argument of each function in `formula`, if all are constants and it has no other unknown.
fn fixed_points<'t>(formula: Term<'t>) -> Option<Vec<&'t Int>> {
    let (mut points, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![formula]);
    while let Some(term) = waiting.pop() {
        match term.node() {
            _ if !seen.insert(term) => {}
            Node::Forall(..) | Node::Sum(..) => return None,
            Node::Apply(_, arguments) => {
                points.push(arguments.last()?.as_int()?);
                waiting.extend(arguments);
            }
            node => waiting.extend(node.parts()),
        }
    }
    points.sort_unstable();
    points.dedup();
    Some(points)
}
