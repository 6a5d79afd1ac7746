//! Compares the sums that matter in a model, with each other and with 0, at the points where their summands differ.

use cerisier_smt::{Int, Node, Term};

use super::examine::{Candidate, Findings, Need};
use super::model::Model;
use super::triggers::opened;

/// The most points in one lemma, which grows with their square.
const MAX_POINTS: usize = 24;
/// A sum over constant bounds that are at most this far apart is tried at each index.
const SHORT: u64 = 16;

impl<'t> Findings<'_, 't> {
    pub fn compare_sums(&mut self, model: &mut Model<'_, 't>) {
        let sums: Vec<_> = self.sums.iter().copied().filter(|&sum| model.knows(sum)).collect();
        for (index, &first) in sums.iter().enumerate() {
            for &second in &sums[..index] {
                self.compare(model, first, second, false);
            }
        }
        for is_thorough in [false, true] {
            for &sum in &sums {
                if self.needs.is_empty() {
                    self.compare(model, sum, sum.terms().int(0), is_thorough);
                }
            }
        }
    }

    /// Asks for the lemma whose conclusion the model breaks, unless the solver has it.
    fn compare(&mut self, model: &mut Model<'_, 't>, first: Term<'t>, second: Term<'t>, is_thorough: bool) {
        let sums = [first, second].into_iter().filter(|sum| sum.as_int().is_none());
        let mut candidates: Vec<_> = match is_thorough {
            true => indices(first),
            false => sums.flat_map(|sum| self.candidates(model, sum)).collect(),
        };
        candidates.retain(|candidate| candidate.age == 0);
        let (mut gaps, mut points) = (Int::ZERO, Vec::<(Term, Int)>::new());
        for candidate in candidates {
            let mut summand = |sum: Term<'t>| {
                if sum.as_int().is_some() { Int::ZERO } else { self.body(model, sum, &candidate) }
            };
            let gap = summand(first) - summand(second);
            let (term, at) = candidate.values[0].clone();
            if (is_thorough || !gap.is_zero()) && points.iter().all(|(known, _)| *known != term) {
                gaps += if points.iter().all(|(_, known)| *known != at) { gap } else { Int::ZERO };
                points.push((term, at));
            }
        }
        let difference = model.int(first) - model.int(second);
        let pair = match difference.cmp(&gaps) {
            std::cmp::Ordering::Equal => return,
            std::cmp::Ordering::Less => (first, second),
            std::cmp::Ordering::Greater => (second, first),
        };
        let known = self.told.sum_points.get(&pair);
        let mut all = known.cloned().filter(|_| !is_thorough).unwrap_or_default();
        all.extend(points.into_iter().map(|(term, _)| term));
        all.sort_unstable();
        all.dedup();
        let is_new = known.is_none_or(|known| all.iter().any(|point| !known.contains(point)));
        if is_new && all.len() <= MAX_POINTS {
            self.needs.push(Need::Sums(pair.0, pair.1, all));
        }
    }
}

/// Each index of `sum`, if its bounds are constants that are close together.
fn indices(sum: Term) -> Vec<Candidate> {
    let Node::Ite(in_range, ..) = opened(sum).1.node() else { return Vec::new() };
    let bound = |test: Term| match test.node() {
        Node::AtMostZero(line) if line.parts.len() == 1 => i64::try_from(-&line.constant).ok(),
        _ => None,
    };
    let tests =
        in_range.node().parts().map(|test| if let Node::Not(test) = test.node() { *test } else { test });
    let bounds: Option<Vec<i64>> = tests.map(bound).collect();
    let Some(&[x, y]) =
        bounds.as_deref().filter(|bounds| matches!(bounds, &[x, y] if x.abs_diff(*y) <= SHORT))
    else {
        return Vec::new();
    };
    let indices = x.min(y) + 1..=x.max(y);
    indices
        .map(|index| Candidate { values: [(sum.terms().int(index), index.into())].into(), age: 0 })
        .collect()
}
