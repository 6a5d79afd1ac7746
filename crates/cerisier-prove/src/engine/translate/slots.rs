//! Gets rid of the slots of a case. A hint has no unknowns of its own, so each slot is either worked out from what can be
//! *observed* of the state, such as `mem[count]`, or is projected away.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_arith::{Answer, Atom, Facts, Linear, Number, Relation, Var, int};
use cerisier_infer::expr::Expr;
use cerisier_isa::Operator;

use crate::engine::certificate::{Case, Fact};

/// A slot whose projection would give more comparisons than this is dropped with all that is said of it.
const MAX_PROJECTED: usize = 400;
/// Only so few comparisons are searched for those that the others imply.
const MAX_PRUNED: usize = 60;

/// The terms here are over the slots, and then a variable for each observation.
#[derive(Clone)]
pub struct Slots {
    count: usize,
    observations: Vec<Observation>,
    solved: BTreeMap<Var, Linear>,
    comparisons: Vec<Atom>,
    multiples: Vec<(Linear, Number)>,
    /// What goes without saying.
    evident: Vec<Atom>,
}

#[derive(Clone, PartialEq)]
struct Observation {
    expr: Expr,
    /// Whether the variable is half of that, as an enclave's index is of its otype.
    is_doubled: bool,
}

impl Slots {
    pub fn new(case: &Case) -> Slots {
        let known = case
            .constants
            .iter()
            .enumerate()
            .filter_map(|(slot, value)| Some((slot, value.as_ref()?.into())));
        let mut slots = Slots {
            count: case.constants.len(),
            observations: Vec::new(),
            solved: known.collect(),
            comparisons: Vec::new(),
            multiples: Vec::new(),
            evident: Vec::new(),
        };
        for fact in &case.facts {
            match fact {
                Fact::Compare(atom) => slots.assume(atom.clone()),
                Fact::Multiple(term, modulus) => slots.multiples.push((term.clone(), modulus.clone())),
            }
        }
        slots
    }

    /// Has `term` read from the state even if it is a constant, so that more cases say the same of what depends on it.
    pub fn loosen(&mut self, term: &Linear) {
        if let Some((slot, value)) = term.vars().next().zip(self.constant(term)) {
            self.solved.remove(&slot);
            self.comparisons.push(term.equals(value));
        }
    }

    pub fn assume(&mut self, atom: Atom) {
        if atom.relation != Relation::Zero || !self.solve(&atom.term) {
            self.comparisons.push(atom);
        }
    }

    /// Has what follows from `atom` left unsaid.
    pub fn take_for_granted(&mut self, atom: Atom) {
        self.evident.push(atom);
    }

    /// Returns whether `zero == 0` gives the value of some slot.
    fn solve(&mut self, zero: &Linear) -> bool {
        let zero = self.resolved(zero);
        let is_unit = |(var, factor): &&(Var, Number)| *var < self.count && (factor * factor).is_one();
        let Some((slot, factor)) = zero.terms().iter().rfind(is_unit) else { return false };
        let value = Linear::var(*slot).plus(&-factor, &zero);
        for known in self.solved.values_mut() {
            *known = known.substitute(|var| if var == *slot { value.clone() } else { Linear::var(var) });
        }
        self.solved.insert(*slot, value);
        true
    }

    /// A variable for the value of `expr`.
    pub fn variable(&mut self, expr: &Expr) -> Linear {
        self.variable_for(Observation { expr: expr.clone(), is_doubled: false })
    }

    fn variable_for(&mut self, observation: Observation) -> Linear {
        let index = self.observations.iter().position(|known| *known == observation).unwrap_or_else(|| {
            self.observations.push(observation);
            self.observations.len() - 1
        });
        Linear::var(self.count + index)
    }

    /// Takes note that `term` can be read as `expr`.
    pub fn observe(&mut self, term: &Linear, expr: &Expr) {
        if !self.is_known(term) {
            let variable = self.variable(expr);
            self.assume(term.equals(variable));
        }
    }

    /// The same for twice `term`.
    pub fn observe_doubled(&mut self, term: &Linear, expr: Expr) {
        let variable = self.variable_for(Observation { expr, is_doubled: true });
        self.assume(term.equals(variable));
    }

    pub fn resolved(&self, term: &Linear) -> Linear {
        term.substitute(|var| self.solved.get(&var).cloned().unwrap_or_else(|| Linear::var(var)))
    }

    pub fn is_known(&self, term: &Linear) -> bool {
        self.resolved(term).vars().all(|var| var >= self.count)
    }

    pub fn constant(&self, term: &Linear) -> Option<Number> {
        self.resolved(term).constant().cloned()
    }

    /// `term`, if it can be worked out from the state.
    pub fn expr(&self, term: &Linear) -> Option<Expr> {
        let term = self.is_known(term).then(|| self.resolved(term))?;
        let (added, taken) = self.sides(&term);
        let offset = (!term.offset().is_zero()).then(|| constant(&(term.offset() * term.offset().signum())));
        let mut added = added.into_iter().chain(offset.clone().filter(|_| *term.offset() > Number::ZERO));
        let first = added.next().unwrap_or_else(|| 0.into());
        let taken = taken.into_iter().chain(offset.filter(|_| *term.offset() < Number::ZERO));
        Some(match term.constant() {
            Some(value) => constant(value),
            None => taken.fold(added.fold(first, |sum, part| sum + part), |sum, part| sum - part),
        })
    }

    /// The summands with a positive factor, and the others with theirs negated.
    fn sides(&self, term: &Linear) -> (Vec<Expr>, Vec<Expr>) {
        let summand = |(var, factor): &(Var, Number)| {
            let (Observation { expr, is_doubled }, size) =
                (&self.observations[var - self.count], factor * factor.signum());
            let (expr, size) = match is_doubled {
                true if (&size % Number::from(2)).is_zero() => (expr.clone(), size / 2),
                true => (expr.binary(Operator::Div, 2), size),
                false => (expr.clone(), size),
            };
            if size.is_one() { expr } else { constant(&size).binary(Operator::Mul, expr) }
        };
        let side = |is_added: bool| {
            term.terms()
                .iter()
                .filter(|(_, factor)| (*factor > Number::ZERO) == is_added)
                .map(summand)
                .collect()
        };
        (side(true), side(false))
    }

    pub fn is_possible(&self) -> bool {
        let mut comparisons = self.comparisons.iter().map(|atom| atom.map(|term| self.resolved(term)));
        comparisons.all(|atom| atom.truth() != Some(false))
            && self.facts().solve(&[], &[]) != Answer::Impossible
    }

    /// All that is known, for questions about it.
    pub fn facts(&self) -> Facts {
        let mut facts = self.blank();
        self.comparisons.iter().for_each(|atom| facts.assume(&atom.map(|term| self.resolved(term))));
        facts
    }

    fn blank(&self) -> Facts {
        let mut facts = Facts::default();
        (0..self.count + self.observations.len()).for_each(|_| _ = facts.fresh());
        facts
    }

    /// What is known of the observations. With `about`, only what has one of those variables.
    pub fn statements(&self, about: Option<&[&Linear]>) -> Vec<Expr> {
        let is_wanted = |term: &Linear| {
            about.is_none_or(|about| {
                about.iter().flat_map(|it| it.vars()).any(|var| term.coefficient(var).is_some())
            })
        };
        let comparisons = self.pruned(self.projected(), is_wanted);
        let multiples = self.multiples.iter().filter(|(term, _)| is_wanted(&self.resolved(term)));
        let multiples = multiples.filter(|(term, _)| self.constant(term).is_none());
        let multiples =
            multiples.filter_map(|(term, modulus)| Some((self.expr(term)? % constant(modulus)).equals(0)));
        comparisons.iter().map(|atom| self.comparison(atom)).chain(multiples).collect()
    }

    /// The comparisons that follow for the observations, by Fourier and Motzkin's method.
    fn projected(&self) -> Vec<Atom> {
        let (mut settled, mut bounds) = (Vec::new(), BTreeSet::new());
        for atom in self.comparisons.iter().map(|atom| atom.map(|term| self.resolved(term))) {
            match atom.relation {
                Relation::AtLeastZero => _ = bounds.insert(atom.term),
                _ if self.is_known(&atom.term) => settled.push(atom),
                Relation::Zero => bounds.extend([-&atom.term, atom.term]),
                Relation::NonZero => {}
            }
        }
        for slot in (0..self.count).filter(|slot| !self.solved.contains_key(slot)) {
            let with: Vec<Linear> = bounds.extract_if(.., |term| term.coefficient(slot).is_some()).collect();
            let factor = |term: &Linear| term.coefficient(slot).expect("it has the slot").clone();
            let (lower, upper): (Vec<_>, Vec<_>) = with.iter().partition(|term| factor(term) > Number::ZERO);
            if lower.len() * upper.len() <= MAX_PROJECTED {
                let pairs = lower.iter().flat_map(|&low| upper.iter().map(move |&high| (low, high)));
                bounds.extend(pairs.map(|(low, high)| (low * -factor(high)).plus(&factor(low), high)));
            }
            bounds = tightest(bounds);
        }
        for term in &tightest(bounds) {
            match settled
                .iter_mut()
                .find(|known| known.term == -term && known.relation == Relation::AtLeastZero)
            {
                Some(opposite) => opposite.relation = Relation::Zero,
                None => settled.push(term.at_least(0)),
            }
        }
        settled.retain(|atom| atom.truth() != Some(true));
        settled
    }

    /// The wanted ones among `atoms`, but for those that the others imply, or that go without saying.
    fn pruned(&self, atoms: Vec<Atom>, is_wanted: impl Fn(&Linear) -> bool) -> Vec<Atom> {
        let mut given = self.blank();
        self.evident.iter().for_each(|atom| given.assume(&atom.map(|term| self.resolved(term))));
        let (mut kept, others): (Vec<_>, Vec<_>) = atoms.into_iter().partition(|atom| is_wanted(&atom.term));
        others.iter().for_each(|atom| given.assume(atom));
        // The longer ones go first.
        kept.sort_by_key(|atom| atom.term.terms().len());
        for index in (0..kept.len()).rev().filter(|index| *index < MAX_PRUNED) {
            let mut rest = given.clone();
            kept.iter()
                .enumerate()
                .filter(|(other, _)| *other != index)
                .for_each(|(_, atom)| rest.assume(atom));
            if rest.entails(&kept[index]) {
                kept.remove(index);
            }
        }
        kept
    }

    fn comparison(&self, Atom { term, relation }: &Atom) -> Expr {
        // The latest observation goes on the left.
        let is_flipped = term.terms().last().is_some_and(|(_, factor)| *factor < Number::ZERO);
        let term = if is_flipped { -term } else { term.clone() };
        let added = term.terms().iter().filter(|(_, factor)| *factor > Number::ZERO);
        let left = added.fold(Linear::default(), |sum, (var, factor)| sum.plus(factor, &Linear::var(*var)));
        let (operator, right) = match relation {
            Relation::Zero => (Operator::Eq, &left - &term),
            Relation::NonZero => (Operator::Ne, &left - &term),
            Relation::AtLeastZero if !is_flipped => (Operator::Ge, &left - &term),
            Relation::AtLeastZero if term.offset().is_one() && left != term.slope() => {
                (Operator::Lt, &left - &term + 1)
            }
            Relation::AtLeastZero => (Operator::Le, &left - &term),
        };
        let [left, right] = [left, right].map(|side| self.expr(&side).expect("no slot is left"));
        left.binary(operator, right)
    }
}

/// Of the terms that are at least 0: the strongest for each direction, in lowest terms.
fn tightest(bounds: BTreeSet<Linear>) -> BTreeSet<Linear> {
    let mut offsets = BTreeMap::<Linear, Number>::new();
    for term in
        bounds.iter().filter(|term| term.constant().is_none()).map(|term| term.divided(&term.divisor()))
    {
        let offset = offsets.entry(term.slope()).or_insert_with(|| term.offset().clone());
        *offset = term.offset().clone().min(offset.clone());
    }
    offsets.into_iter().map(|(slope, offset)| slope + offset).collect()
}

/// One that the machine cannot hold becomes 0, which makes a false hint at worst.
pub fn constant(number: &Number) -> Expr {
    int(number).as_ref().map_or_else(|| 0.into(), Expr::from)
}
