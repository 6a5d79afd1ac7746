//! Questions on several sets of states at once. A fact is guessed from sample points, and weakened until it holds.

use std::collections::BTreeSet;

use cerisier_arith::{Answer, Atom, Linear, Number, gcd};

use crate::engine::certificate::{Fact, Snapshot};
use crate::engine::run::{Exhausted, Fuel};

const QUERY_COST: u64 = 40;
/// A bound past this is not worth looking for exactly.
const LARGEST_BOUND: u64 = 1 << 33;

pub struct Sampler<'a> {
    states: &'a [Snapshot],
    /// A value for each slot, in some state. There is one at least.
    points: Vec<Vec<Number>>,
    fuel: &'a Fuel<'a>,
}

fn at(term: &Linear, point: &[Number]) -> Number {
    term.evaluate(|slot| point[slot].clone())
}

impl<'a> Sampler<'a> {
    /// `None` if no state can be found.
    pub fn new(states: &'a [Snapshot], fuel: &'a Fuel) -> Result<Option<Sampler<'a>>, Exhausted> {
        let mut sampler = Sampler { states, points: Vec::new(), fuel };
        states.iter().try_for_each(|state| sampler.sample(state, &[]))?;
        Ok((!sampler.points.is_empty()).then_some(sampler))
    }

    fn sample(&mut self, state: &Snapshot, extra: &[Atom]) -> Result<(), Exhausted> {
        if let Answer::Possible(point) = state.facts.solve(extra, &state.values) {
            self.points.push(point);
        }
        self.fuel.burn(2 * QUERY_COST + state.values.len() as u64)
    }

    /// A state in which `atom` may be false.
    fn doubter(&self, atom: &Atom) -> Result<Option<(&'a Snapshot, Atom)>, Exhausted> {
        for state in self.states {
            let claim = atom.map(|term| state.value(term));
            self.fuel.burn(if claim.truth().is_some() { 1 } else { QUERY_COST })?;
            if !state.facts.entails(&claim) {
                return Ok(Some((state, !&claim)));
            }
        }
        Ok(None)
    }

    pub fn holds(&self, atom: &Atom) -> Result<bool, Exhausted> {
        Ok(self.points.iter().all(|point| atom.relation.holds(&at(&atom.term, point)))
            && self.doubter(atom)?.is_none())
    }

    /// The affine hull, as terms that are 0.
    pub fn equalities(&mut self) -> Result<Vec<Linear>, Exhausted> {
        let mut open: Vec<Linear> =
            self.points[0].iter().enumerate().rev().map(|(slot, value)| Linear::var(slot) - value).collect();
        let mut confirmed = Vec::new();
        while let Some(zero) = open.pop() {
            if self.points.iter().all(|point| at(&zero, point).is_zero()) {
                let Some((state, exception)) = self.doubter(&zero.equals(0))? else {
                    confirmed.push(zero);
                    continue;
                };
                self.sample(state, &[exception])?;
            }
            let Some(point) = self.points.iter().find(|point| !at(&zero, point).is_zero()) else { continue };
            self.fuel.burn(open.len() as u64)?;
            for other in open.iter_mut().filter(|other| !at(other, point).is_zero()) {
                let through = (&*other * at(&zero, point)).plus(&-at(other, point), &zero);
                *other = through.divided(&gcd(&through.divisor(), through.offset()).max(Number::ONE));
            }
        }
        Ok(confirmed)
    }

    pub fn maximum(&self, term: &Linear) -> Result<Option<Number>, Exhausted> {
        self.fuel.burn(4 * QUERY_COST * self.states.len() as u64)?;
        let maxima =
            self.states.iter().map(|state| state.facts.maximum(&state.value(term), &LARGEST_BOUND.into()));
        Ok(maxima.collect::<Option<Vec<_>>>().and_then(|maxima| maxima.into_iter().max()))
    }

    /// The least threshold that bounds `term`, if one below `implied` does.
    pub fn threshold(
        &self,
        term: &Linear,
        thresholds: &BTreeSet<Number>,
        implied: Option<&Number>,
    ) -> Result<Option<Number>, Exhausted> {
        let candidates: Vec<&Number> =
            thresholds.iter().filter(|bound| implied.is_none_or(|implied| *bound < implied)).collect();
        let (mut open, mut best) = (&candidates[..], None);
        while let Some(last) = open.len().checked_sub(1) {
            // Most terms have no bound at all, which the largest shows at once.
            let index = if best.is_none() { last } else { last / 2 };
            if self.holds(&term.at_most(open[index]))? {
                (open, best) = (&open[..index], Some(open[index].clone()));
            } else {
                open = &open[index + 1..];
            }
        }
        Ok(best)
    }

    pub fn congruence(&self, term: &Linear) -> Result<Option<Fact>, Exhausted> {
        let distance = term - at(term, &self.points[0]);
        let mut modulus =
            self.points.iter().fold(Number::ZERO, |all, point| gcd(&all, &at(&distance, point)));
        for state in self.states {
            while modulus > Number::ONE {
                self.fuel.burn(2 * QUERY_COST)?;
                match state.stray(&distance, &modulus) {
                    Answer::Possible(value) => modulus = gcd(&modulus, &value[0]),
                    Answer::Impossible => break,
                    Answer::Unknown => return Ok(None),
                }
            }
        }
        Ok((modulus > Number::ONE).then(|| {
            let residue = (distance.offset() % &modulus - &modulus) % &modulus;
            Fact::Multiple(distance.slope() + residue, modulus)
        }))
    }
}
