//! Finds the hypotheses that a model can break, without a look at those about cells that it leaves alone.

use cerisier_logic::Hypothesis;
use cerisier_smt::{Int, Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Hypotheses<'t> {
    /// Those that are not about fixed points only.
    pub general: Vec<Hypothesis<'t>>,
    /// The others, under each of their points.
    by_point: FxHashMap<&'t Int, Vec<Hypothesis<'t>>>,
    /// The same, by their fact.
    pub by_fact: FxHashMap<usize, Term<'t>>,
}

impl<'t> Hypotheses<'t> {
    pub fn new(all: &[Hypothesis<'t>]) -> Hypotheses<'t> {
        let mut hypotheses = Hypotheses::default();
        for &hypothesis in all {
            match fixed_points(hypothesis.formula).filter(|points| !points.is_empty()) {
                Some(points) => {
                    points
                        .into_iter()
                        .for_each(|at| hypotheses.by_point.entry(at).or_default().push(hypothesis));
                    hypotheses.by_fact.extend(hypothesis.fact.map(|fact| (fact, hypothesis.formula)));
                }
                None => hypotheses.general.push(hypothesis),
            }
        }
        hypotheses
    }

    pub fn about(&self, point: &Int) -> &[Hypothesis<'t>] {
        self.by_point.get(point).map_or(&[], Vec::as_slice)
    }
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
