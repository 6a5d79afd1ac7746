//! A growing conjunction of atoms, and the questions that can be put to it.

use std::collections::BTreeSet;

use crate::budget::{Allowance, GaveUp};
use crate::number::add_product;
use crate::omega::{self, Model};
use crate::repair::{Bounds, repair};
use crate::{Atom, Budget, Linear, Number, Relation, Transcript, Var};

/// The facts that can be glanced at for one unit of a budget.
const SCANS_PER_UNIT: u64 = 8;

/// What is known of some integers. Simple facts are solved as they come, so that most questions need no search.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    vars: Vec<Known>,
    /// What is neither a definition nor a bound. No defined variable is in these.
    atoms: Vec<Atom>,
    is_absurd: bool,
    count: usize,
    definitions: usize,
    size: u64,
    budget: Option<Budget>,
    /// Where refutations go, and the atoms as they were given.
    transcript: Option<(Transcript, Vec<Atom>)>,
}

#[derive(Clone, Debug)]
enum Known {
    Between(Option<Number>, Option<Number>),
    /// With the number of definitions before it. The term has no variable that was defined by then.
    Equal(Linear, usize),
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

    /// The same, with all further work counted against `budget`.
    pub fn within(self, budget: Budget) -> Facts {
        Facts { budget: Some(budget), ..self }
    }

    /// What it costs to copy or to keep, in small summands.
    pub fn size(&self) -> u64 {
        self.size
    }

    fn spend(&self, amount: u64) {
        self.budget.iter().for_each(|budget| budget.spend(amount));
    }

    fn allowance(&self) -> Allowance<'_> {
        Allowance::of(self.budget.as_ref())
    }

    /// A new variable. They are numbered from 0.
    pub fn fresh(&mut self) -> Linear {
        self.size += 1;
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
        let definition = |var: Var| match &self.vars[var] {
            Known::Equal(value, order) => Some((*order, var, value)),
            Known::Between(..) => None,
        };
        let mut term = term.clone();
        self.spend(term.size());
        // In the order of their making, no definition brings back a variable that is gone.
        while let Some((_, var, value)) = term.vars().filter_map(definition).min() {
            term = term.replace(var, value);
            self.spend(term.weight());
        }
        term
    }

    /// Bounds on `term` that take no search, and need not be the best.
    pub fn interval(&self, term: &Linear) -> (Option<Number>, Option<Number>) {
        self.simple_interval(&self.simplify(term))
    }

    /// The same for a term that is simplified already.
    fn simple_interval(&self, term: &Linear) -> (Option<Number>, Option<Number>) {
        let extreme = |is_most: bool| {
            term.terms().iter().try_fold(term.offset().clone(), |sum, (var, factor)| {
                let Known::Between(low, high) = &self.vars[*var] else { return None };
                let bound = if is_most == (*factor > Number::ZERO) { high } else { low };
                Some(add_product(sum, factor, bound.as_ref()?))
            })
        };
        (extreme(false), extreme(true))
    }

    /// The truth of `atom`, if that takes no search.
    pub fn evident(&self, atom: &Atom) -> Option<bool> {
        atom.truth().or_else(|| {
            let truth = self.by_intervals(&self.reduced(atom))?;
            self.record(&[if truth { !atom } else { atom.clone() }]);
            Some(truth)
        })
    }

    fn reduced(&self, atom: &Atom) -> Atom {
        let atom = atom.map(|term| self.simplify(term));
        self.spend(atom.term.weight());
        atom.reduced()
    }

    fn by_intervals(&self, atom: &Atom) -> Option<bool> {
        atom.truth().or_else(|| {
            let (low, high) = self.simple_interval(&atom.term);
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
        // One fact can settle a long chain of others, so they wait on a stack of their own.
        let mut pending = Vec::new();
        self.add(atom, &mut pending);
        while let Some(atom) = pending.pop() {
            self.add(&atom, &mut pending);
        }
    }

    /// What must be added in turn goes to `pending`.
    fn add(&mut self, atom: &Atom, pending: &mut Vec<Atom>) {
        let atom = self.reduced(atom);
        if let Some(truth) = self.by_intervals(&atom) {
            self.is_absurd |= !truth;
            return;
        }
        let is_unit = |factor: &Number| factor.is_one() || *factor == Number::NEG_ONE;
        let term = &atom.term;
        match (atom.relation, term.terms()) {
            (Relation::AtLeastZero, [(var, factor)]) => {
                self.size += term.size() - 2;
                self.bound(*var, factor.is_one(), -term.offset() * factor, pending)
            }
            (Relation::Zero, terms)
                if let Some((var, factor)) = terms.iter().rfind(|(_, factor)| is_unit(factor)) =>
            {
                self.define(*var, term.without(*var) * -factor, pending);
            }
            (Relation::NonZero, _) if self.interval(term).0 == Some(Number::ZERO) => {
                pending.push(term.at_least(1))
            }
            (Relation::NonZero, _) if self.interval(term).1 == Some(Number::ZERO) => {
                pending.push(term.below(0))
            }
            _ => {
                self.spend(self.atoms.len() as u64 / SCANS_PER_UNIT);
                if !self.atoms.contains(&atom) {
                    self.size += term.size();
                    self.atoms.push(atom);
                }
            }
        }
    }

    /// Takes a bound that is tighter than the known one.
    fn bound(&mut self, var: Var, is_lower: bool, value: Number, pending: &mut Vec<Atom>) {
        let Known::Between(low, high) = &mut self.vars[var] else { unreachable!("the atom was simplified") };
        *if is_lower { &mut *low } else { &mut *high } = Some(value.clone());
        if low == high {
            self.define(var, value.into(), pending);
        }
    }

    fn define(&mut self, var: Var, value: Linear, pending: &mut Vec<Atom>) {
        self.spend(self.atoms.len() as u64 / SCANS_PER_UNIT);
        self.size += value.size() - 1;
        let known = std::mem::replace(&mut self.vars[var], Known::Equal(value, self.definitions));
        self.definitions += 1;
        let outdated: Vec<Atom> =
            self.atoms.extract_if(.., |atom| atom.term.coefficient(var).is_some()).collect();
        self.size -= outdated.iter().map(|atom| atom.term.size()).sum::<u64>();
        pending.extend(outdated.into_iter().rev().chain(known.bounds(var).rev()));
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
        match self.model(&atoms, &wanted) {
            Ok(Some(model)) => Answer::Possible(wanted.iter().map(|term| model.value(term)).collect()),
            Ok(None) => {
                self.record(extra);
                Answer::Impossible
            }
            Err(GaveUp) => Answer::Unknown,
        }
    }

    /// Values for the variables of `atoms` and `wanted`, which are simplified, under which those atoms and the facts hold.
    fn model(&self, atoms: &[Atom], wanted: &[Linear]) -> Result<Option<Model>, GaveUp> {
        if self.is_absurd {
            return Ok(None);
        }
        let mut vars = atoms.iter().map(|atom| &atom.term).chain(wanted).flat_map(Linear::vars).collect();
        let all: Vec<&Atom> = atoms.iter().chain(self.slice(&mut vars)?).collect();
        if let Some(model) = repair(&all, &vars, |var| self.vars[var].ends(), self.allowance()) {
            return Ok(Some(model));
        }
        let bounds = vars.iter().flat_map(|&var| self.vars[var].bounds(var));
        omega::solve(all.into_iter().cloned().chain(bounds).collect(), self.allowance())
    }

    /// The variables that some chain of facts ties to `term`; only some of them, if that question is too large.
    pub fn neighbours(&self, term: &Linear) -> BTreeSet<Var> {
        let mut vars = self.simplify(term).vars().collect();
        _ = self.slice(&mut vars);
        vars
    }

    /// The facts that are tied to `vars`, which grows by their variables.
    fn slice(&self, vars: &mut BTreeSet<Var>) -> Result<Vec<&Atom>, GaveUp> {
        let (mut linked, mut others) = (Vec::new(), self.atoms.iter().collect::<Vec<_>>());
        let mut allowance = self.allowance();
        let summands = |atoms: &[&Atom]| atoms.iter().map(|atom| atom.term.terms().len() as u64).sum();
        while let Some(index) = others.iter().position(|atom| atom.term.vars().any(|var| vars.contains(&var)))
        {
            allowance.pay(summands(&others[..=index]))?;
            vars.extend(others[index].term.vars());
            linked.push(others.swap_remove(index));
        }
        allowance.pay(summands(&others)).map(|()| linked)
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

    fn bounds(&self, var: Var) -> impl DoubleEndedIterator<Item = Atom> + use<> {
        let (var, (low, high)) = (Linear::var(var), self.ends());
        low.map(|low| var.at_least(low)).into_iter().chain(high.map(|high| var.at_most(high)))
    }
}
