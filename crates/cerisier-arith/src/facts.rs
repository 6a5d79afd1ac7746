//! A growing conjunction of atoms, and the questions that can be put to it.

use std::collections::BTreeSet;

use crate::omega::{self, GaveUp};
use crate::repair::{Bounds, repair};
use crate::{Atom, Linear, Number, Relation, Transcript, Var};

/// What is known of some integers. Simple facts are solved as they come, so that most questions need no search.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    vars: Vec<Known>,
    /// What is neither a definition nor a bound. No defined variable is in these.
    atoms: Vec<Atom>,
    is_absurd: bool,
    count: usize,
    /// Where refutations go, and the atoms as they were given.
    transcript: Option<(Transcript, Vec<Atom>)>,
}

#[derive(Clone, Debug)]
enum Known {
    Between(Option<Number>, Option<Number>),
    Equal(Linear),
}

/// Whether some atoms can hold together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// They can, and the terms that were asked for then have these values.
    Possible(Vec<Number>),
    /// They cannot.
    Impossible,
    /// The question is too large.
    Unknown,
}

impl Facts {
    /// No facts yet. Each refutation goes to `transcript`.
    pub fn recording(transcript: Option<Transcript>) -> Facts {
        Facts { transcript: transcript.map(|transcript| (transcript, Vec::new())), ..Facts::default() }
    }

    /// A new variable. They are numbered from 0.
    pub fn fresh(&mut self) -> Linear {
        self.vars.push(Known::Between(None, None));
        Linear::var(self.vars.len() - 1)
    }

    /// A new variable in `low..=high`.
    pub fn fresh_in(&mut self, low: impl Into<Linear>, high: impl Into<Linear>) -> Linear {
        let var = self.fresh();
        self.assume(&var.at_least(low));
        self.assume(&var.at_most(high));
        var
    }

    /// The quotient, rounded down, and the remainder of `term` by a positive `divisor`.
    pub fn divide(&mut self, term: &Linear, divisor: &Number) -> (Linear, Linear) {
        let (quotient, remainder) = (self.fresh(), self.fresh_in(0, divisor - 1));
        self.assume(&remainder.plus(divisor, &quotient).equals(term));
        (quotient, remainder)
    }

    /// How many atoms with a variable have been assumed.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The facts that are neither a definition nor a bound on one variable.
    pub fn unsolved(&self) -> &[Atom] {
        &self.atoms
    }

    /// An equal term without the variables that are defined by others. The older variables stay.
    pub fn simplify(&self, term: &Linear) -> Linear {
        if term.vars().all(|var| matches!(self.vars[var], Known::Between(..))) {
            return term.clone();
        }
        term.substitute(|var| match &self.vars[var] {
            Known::Equal(value) => self.simplify(value),
            Known::Between(..) => Linear::var(var),
        })
    }

    /// Bounds on `term` that take no search, and need not be the best.
    pub fn interval(&self, term: &Linear) -> (Option<Number>, Option<Number>) {
        let term = self.simplify(term);
        let extreme = |is_most: bool| {
            term.terms().iter().try_fold(term.offset().clone(), |sum, (var, factor)| {
                let Known::Between(low, high) = &self.vars[*var] else { return None };
                Some(sum + factor * if is_most == (*factor > Number::ZERO) { high } else { low }.as_ref()?)
            })
        };
        (extreme(false), extreme(true))
    }

    /// The truth of `atom`, if that takes no search.
    pub fn evident(&self, atom: &Atom) -> Option<bool> {
        atom.truth().or_else(|| {
            let truth = self.by_intervals(&atom.map(|term| self.simplify(term)).reduced())?;
            self.record(&[if truth { !atom } else { atom.clone() }]);
            Some(truth)
        })
    }

    fn by_intervals(&self, atom: &Atom) -> Option<bool> {
        atom.truth().or_else(|| {
            let (low, high) = self.interval(&atom.term);
            let is_negative = high.is_some_and(|high| high < Number::ZERO);
            match atom.relation {
                Relation::AtLeastZero if is_negative => Some(false),
                Relation::AtLeastZero => (low? >= Number::ZERO).then_some(true),
                relation => (is_negative || low? > Number::ZERO).then_some(relation == Relation::NonZero),
            }
        })
    }

    /// Adds a fact.
    pub fn assume(&mut self, atom: &Atom) {
        self.count += usize::from(atom.truth().is_none());
        if let Some((_, given)) = self.transcript.as_mut().filter(|_| atom.truth() != Some(true)) {
            given.push(atom.clone());
        }
        self.add(atom);
    }

    fn add(&mut self, atom: &Atom) {
        let atom = atom.map(|term| self.simplify(term)).reduced();
        if let Some(truth) = self.by_intervals(&atom) {
            self.is_absurd |= !truth;
            return;
        }
        let is_unit = |factor: &Number| factor.is_one() || *factor == Number::NEG_ONE;
        let term = &atom.term;
        match (atom.relation, term.terms()) {
            (Relation::AtLeastZero, [(var, factor)]) => {
                self.bound(*var, factor.is_one(), -term.offset() * factor)
            }
            (Relation::Zero, terms)
                if let Some((var, factor)) = terms.iter().rfind(|(_, factor)| is_unit(factor)) =>
            {
                self.define(*var, term.without(*var) * -factor);
            }
            (Relation::NonZero, _) if self.interval(term).0 == Some(Number::ZERO) => {
                self.add(&term.at_least(1))
            }
            (Relation::NonZero, _) if self.interval(term).1 == Some(Number::ZERO) => self.add(&term.below(0)),
            _ if self.atoms.contains(&atom) => {}
            _ => self.atoms.push(atom),
        }
    }

    /// Takes a bound that is tighter than the known one.
    fn bound(&mut self, var: Var, is_lower: bool, value: Number) {
        let Known::Between(low, high) = &mut self.vars[var] else { unreachable!("the atom was simplified") };
        *if is_lower { &mut *low } else { &mut *high } = Some(value.clone());
        if low == high {
            self.define(var, value.into());
        }
    }

    fn define(&mut self, var: Var, value: Linear) {
        let known = std::mem::replace(&mut self.vars[var], Known::Equal(value));
        let outdated: Vec<Atom> =
            self.atoms.extract_if(.., |atom| atom.term.coefficient(var).is_some()).collect();
        known.bounds(var).chain(outdated).for_each(|atom| self.add(&atom));
    }

    /// Whether `atom` follows. A question that is too large gets `false`.
    pub fn entails(&self, atom: &Atom) -> bool {
        self.evident(atom).unwrap_or_else(|| self.solve(&[!atom], &[]) == Answer::Impossible)
    }

    /// Whether `atom` may hold. A question that is too large gets `true`.
    pub fn allows(&self, atom: &Atom) -> bool {
        !self.entails(&!atom)
    }

    /// Adds `extra` for one question. Facts that have no bearing on it or on `wanted` are taken to be consistent.
    pub fn solve(&self, extra: &[Atom], wanted: &[Linear]) -> Answer {
        let atoms: Vec<Atom> = extra.iter().map(|atom| atom.map(|term| self.simplify(term))).collect();
        let wanted: Vec<Linear> = wanted.iter().map(|term| self.simplify(term)).collect();
        let (vars, linked) =
            self.slice(atoms.iter().map(|atom| &atom.term).chain(&wanted).flat_map(Linear::vars).collect());
        let all: Vec<&Atom> = atoms.iter().chain(linked).collect();
        let outcome = match repair(&all, &vars, |var| self.vars[var].ends()) {
            _ if self.is_absurd => Ok(None),
            Some(model) => Ok(Some(model)),
            None => omega::solve(
                all.into_iter()
                    .cloned()
                    .chain(vars.iter().flat_map(|&var| self.vars[var].bounds(var)))
                    .collect(),
            ),
        };
        match outcome {
            Ok(Some(model)) => Answer::Possible(wanted.iter().map(|term| model.value(term)).collect()),
            Ok(None) => {
                self.record(extra);
                Answer::Impossible
            }
            Err(GaveUp) => Answer::Unknown,
        }
    }

    /// The variables that some chain of facts ties to `term`.
    pub fn neighbours(&self, term: &Linear) -> BTreeSet<Var> {
        self.slice(self.simplify(term).vars().collect()).0
    }

    fn slice(&self, mut vars: BTreeSet<Var>) -> (BTreeSet<Var>, Vec<&Atom>) {
        let (mut linked, mut others) = (Vec::new(), self.atoms.iter().collect::<Vec<_>>());
        while let Some(index) = others.iter().position(|atom| atom.term.vars().any(|var| vars.contains(&var)))
        {
            vars.extend(others[index].term.vars());
            linked.push(others.swap_remove(index));
        }
        (vars, linked)
    }

    /// The least bound on `term` from above, if it has one at or below `limit`.
    pub fn maximum(&self, term: &Linear, limit: &Number) -> Option<Number> {
        let wanted = std::slice::from_ref(term);
        let mut high = self.interval(term).1.filter(|high| high <= limit);
        if high.is_none() && self.entails(&term.at_most(limit)) {
            high = Some(limit.clone());
        }
        let mut high = high?;
        let Answer::Possible(mut values) = self.solve(&[], wanted) else { return Some(high) };
        // The two ends are the likeliest, so they are tried before the middle.
        for round in 0.. {
            let low = &values[0];
            if *low >= high {
                break;
            }
            let probe = match round {
                0 => high.clone(),
                1 => low + 1,
                _ => (low + &high + 1) >> 1usize,
            };
            match self.solve(&[term.at_least(&probe)], wanted) {
                Answer::Possible(higher) => values = higher,
                Answer::Impossible => high = probe - 1,
                Answer::Unknown => break,
            }
        }
        self.record(&[term.at_least(&high + 1)]);
        Some(high)
    }

    fn record(&self, refuted: &[Atom]) {
        if let Some((transcript, given)) = &self.transcript {
            transcript.add(given, refuted, self.is_absurd);
        }
    }
}

impl Known {
    fn ends(&self) -> Bounds<'_> {
        if let Known::Between(low, high) = self { (low.as_ref(), high.as_ref()) } else { (None, None) }
    }

    fn bounds(&self, var: Var) -> impl Iterator<Item = Atom> + use<> {
        let (var, (low, high)) = (Linear::var(var), self.ends());
        low.map(|low| var.at_least(low)).into_iter().chain(high.map(|high| var.at_most(high)))
    }
}
