//! Gives literals their meaning in the integers: turns them into bounds, and bounds into further literals.
//!
//! An integer variable is *active* while a literal with a value depends on it. Only then does its definition bind the
//! simplex. That loses nothing: a model gives each other variable the value that its definition asks for.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::effort::{Effort, Spent};
use crate::form::{Form, Sum, Var};
use crate::number::Number;
use crate::range::Ranges;
use crate::sat::{Clause, Lit, Sat, Stop};
use crate::simplex::{Bound, Side, Simplex};
use crate::split;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    AtMost,
    Equal,
}

/// `lit` holds just if `var` is in that relation to `limit`.
#[derive(Clone)]
struct Atom {
    var: Var,
    relation: Relation,
    limit: Number,
    lit: Lit,
}

/// While `guard` holds, `var` is from `low` to `high`.
#[derive(Clone)]
struct Rule {
    guard: Lit,
    var: Var,
    low: Number,
    high: Number,
}

#[derive(Default)]
struct Integer {
    /// By limit, and then by relation.
    atoms: Vec<Atom>,
    /// Its definition. If it is a choice, the last is guarded by the test or its opposite.
    rules: Vec<Rule>,

    /// The sides of a choice that have one unknown, each after its guard.
    sides: Vec<(Lit, Sum)>,
    /// The unknowns in its arguments, if it is a function's result.
    arguments: Vec<Var>,
    is_active: bool,
}

#[derive(Default)]
struct Boolean {
    atom: Option<Atom>,
    /// The unknowns with a rule that it guards.
    guarded: Vec<Var>,
    /// The unknowns in its arguments, if it is a function's result.
    arguments: Vec<Var>,
}

/// A point to which the theory can return.
#[derive(Clone, Copy)]
pub struct Mark {
    bounds: usize,
    active: usize,
    unequal: usize,
    guards: usize,
    head: usize,
}

#[derive(Default)]
pub struct Theory {
    simplex: Simplex,
    integers: Vec<Integer>,
    /// By Boolean variable: where it is in `booleans`, if it means anything here.
    places: Vec<Option<u32>>,
    booleans: Vec<Boolean>,
    slacks: FxHashMap<Form, Var>,
    ranges: Ranges,
    active: Vec<Var>,
    /// The equalities that are false.
    unequal: Vec<Atom>,
    /// The guards of active unknowns. Each needs a value.
    guards: Vec<Lit>,
    /// How much of the trail has been read.
    head: usize,
    splits: u64,
}

impl Theory {
    /// A new unknown.
    pub fn unknown(&mut self) -> Var {
        self.fresh(Form::default())
    }

    /// An unknown that is `then` if `test` holds, and else `otherwise`.
    pub fn choice(&mut self, test: Lit, then: &Sum, otherwise: &Sum) -> Var {
        let var = self.unknown();
        if let Some(range) = self.ranges.either(var, then, otherwise) {
            let offset = Form::of(var).plus(&Number::MINUS_ONE, &range.base);
            self.define(var, Lit::TRUE, offset, &range.low, &range.high);
        }
        for (guard, side) in [(test, then), (!test, otherwise)] {
            let offset = Form::of(var).plus(&Number::MINUS_ONE, &side.form);
            self.define(var, guard, offset, &side.constant, &side.constant);
            if side.form.0.len() == 1 {
                self.integers[var].sides.push((guard, side.clone()));
            }
        }
        self.boolean(test).guarded.push(var);
        var
    }

    /// An unknown that is `dividend` over a positive `divisor`, rounded down.
    pub fn quotient(&mut self, dividend: &Sum, divisor: &Number) -> Var {
        let var = self.unknown();
        let (rest, low) = (dividend.form.plus(&-divisor, &Form::of(var)), -&dividend.constant);
        self.define(var, Lit::TRUE, rest, &low, &(&low + &(divisor - &Number::ONE)));
        var
    }

    /// Has the arguments of a function be active whenever its integer result is.
    pub fn integer_result(&mut self, result: Var, arguments: &[Sum]) {
        self.integers[result].arguments = arguments.iter().flat_map(|sum| sum.form.vars()).collect();
    }

    /// Has the arguments of a function be active whenever its Boolean result has a value.
    pub fn boolean_result(&mut self, result: Lit, arguments: &[Sum]) {
        self.boolean(result).arguments = arguments.iter().flat_map(|sum| sum.form.vars()).collect();
    }

    /// The literal which says that `sum` is in that relation to 0.
    pub fn compare(&mut self, Sum { mut form, constant }: Sum, relation: Relation, sat: &mut Sat) -> Lit {
        if form.0.is_empty() {
            return Lit::TRUE.is(relation.holds(&constant, &Number::ZERO));
        }
        let factor = form.normalize();
        let (var, limit) = (self.variable(form), &-&constant / &factor);
        match relation {
            Relation::Equal if limit.is_integer() => self.atom(var, relation, limit, sat),
            Relation::Equal => Lit::FALSE,
            Relation::AtMost if factor.is_positive() => self.atom(var, relation, limit.floor(), sat),
            // An integer is at least the limit just if it is not at most the ceiling less 1.
            Relation::AtMost => !self.atom(var, relation, &Number::MINUS_ONE - &(-&limit).floor(), sat),
        }
    }

    pub fn is_active(&self, var: Var) -> bool {
        self.integers[var].is_active
    }

    pub fn simplex(&self) -> &Simplex {
        &self.simplex
    }

    /// See [`Simplex::scatter`].
    pub fn scatter(&mut self, form: &Form, effort: &mut Effort) -> Result<bool, Spent> {
        self.simplex.scatter(form, effort)
    }

    /// The literals that need a value, so that each active choice is made.
    pub fn guards(&self) -> &[Lit] {
        &self.guards
    }

    /// Whether the present values satisfy `lit`, if it is a comparison.
    pub fn evaluate(&self, lit: Lit) -> Option<bool> {
        let atom = self.booleans[self.place(lit)?].atom.as_ref()?;
        Some(atom.relation.holds(&self.simplex.value(atom.var), &atom.limit) == lit.is_positive())
    }

    pub fn mark(&self) -> Mark {
        let (active, unequal, guards) = (self.active.len(), self.unequal.len(), self.guards.len());
        Mark { bounds: self.simplex.mark(), active, unequal, guards, head: self.head }
    }

    pub fn undo(&mut self, mark: Mark) {
        self.simplex.undo(mark.bounds);
        self.active.drain(mark.active..).for_each(|var| self.integers[var].is_active = false);
        self.unequal.truncate(mark.unequal);
        self.guards.truncate(mark.guards);
        self.head = mark.head;
    }

    /// Reads the literals that are new on the trail. If they imply no others, checks their bounds over the rationals.
    pub fn propagate(&mut self, sat: &mut Sat, effort: &mut Effort) -> Result<(), Stop> {
        let end = sat.trail().len();
        while self.head < end {
            effort.pay(1)?;
            let lit = sat.trail()[self.head];
            self.head += 1;
            if let Some(place) = self.place(lit) {
                self.assume(lit, place, sat, effort)?;
            }
        }
        if sat.trail().len() == end { self.simplex.check(effort) } else { Ok(()) }
    }

    /// If an active unknown is a fraction: an open literal that rules the present values out, true or false.
    /// Any comparison may be decided, so no answer's truth depends on which this is.
    pub fn split(&mut self, sat: &mut Sat, effort: &mut Effort) -> Result<Option<Lit>, Spent> {
        effort.pay(1 + self.active.len() as u64 / 2)?;
        let is_fraction = |var: &Var| self.simplex.is_unknown(*var) && !self.simplex.value(*var).is_integer();
        let fractions: Vec<Var> = self.active.iter().copied().filter(is_fraction).collect();
        if fractions.is_empty() {
            return Ok(None);
        }
        self.splits += 1;
        let form = split::form(&fractions, self.splits, &self.simplex, effort)?;
        let value = self.simplex.total(&form);
        let var = self.variable(form);
        Ok(Some(self.atom(var, Relation::AtMost, value.floor(), sat).is(value.is_positive())))
    }

    /// Nothing if no false equality holds of the present values. Otherwise changes those, or else gives the clause for
    /// each such equality: equal, or less, or greater.
    pub fn separations(&mut self, sat: &mut Sat, effort: &mut Effort) -> Result<Option<Vec<Clause>>, Spent> {
        let mut clauses = None;
        for index in 0..self.unequal.len() {
            let Atom { var, limit, lit, .. } = self.unequal[index].clone();
            effort.pay(self.simplex.cost(self.simplex.definition(var)))?;
            if self.simplex.value(var) == limit {
                effort.pay(20 * limit.cost())?;
                let clauses = clauses.get_or_insert_with(Vec::new);
                if self.scatter(&self.simplex.definition(var).clone(), effort)? {
                    continue;
                }
                let less = self.atom(var, Relation::AtMost, &limit - &Number::ONE, sat);
                clauses.push(smallvec![lit, less, !self.atom(var, Relation::AtMost, limit, sat)]);
            }
        }
        Ok(clauses)
    }

    fn fresh(&mut self, definition: Form) -> Var {
        self.integers.push(Integer::default());
        self.simplex.fresh(definition)
    }

    /// The variable for a normalized form that is not empty.
    fn variable(&mut self, form: Form) -> Var {
        if let [(only, _)] = form.0[..] {
            return only;
        }
        self.slacks.get(&form).copied().unwrap_or_else(|| {
            let slack = self.fresh(form.clone());
            self.slacks.insert(form, slack);
            slack
        })
    }

    fn place(&self, lit: Lit) -> Option<usize> {
        Some((*self.places.get(lit.var())?)? as usize)
    }

    fn boolean(&mut self, lit: Lit) -> &mut Boolean {
        if self.places.len() <= lit.var() {
            self.places.resize(lit.var() + 1, None);
        }
        let place = self.places[lit.var()].get_or_insert_with(|| {
            self.booleans.push(Boolean::default());
            self.booleans.len() as u32 - 1
        });
        &mut self.booleans[*place as usize]
    }

    fn atom(&mut self, var: Var, relation: Relation, limit: Number, sat: &mut Sat) -> Lit {
        let atoms = &mut self.integers[var].atoms;
        let index = match atoms.binary_search_by(|atom| (&atom.limit, atom.relation).cmp(&(&limit, relation)))
        {
            Ok(index) => return atoms[index].lit,
            Err(index) => index,
        };
        let lit = sat.fresh(relation.holds(&self.simplex.value(var), &limit));
        let atom = Atom { var, relation, limit, lit };
        atoms.insert(index, atom.clone());
        if let Some((implied, reasons)) = self.implied(&atom) {
            // The literal is new, so it cannot be in conflict.
            _ = sat.imply(implied, reasons);
        }
        self.boolean(lit).atom = Some(atom);
        lit
    }

    /// Adds to the definition of `unknown` that `form`, which has it, is from `low` to `high` while `guard` holds.
    fn define(&mut self, unknown: Var, guard: Lit, mut form: Form, low: &Number, high: &Number) {
        let factor = form.normalize();
        let (low, high) = if factor.is_positive() { (low, high) } else { (high, low) };
        // The form is an integer, so its limits are rounded inwards.
        let (low, high) = (-&(&-low / &factor).floor(), (high / &factor).floor());
        let var = self.variable(form);
        self.integers[unknown].rules.push(Rule { guard, var, low, high });
    }

    /// Takes in a true literal. It is never left half done for lack of effort.
    fn assume(&mut self, lit: Lit, place: usize, sat: &mut Sat, effort: &mut Effort) -> Result<(), Stop> {
        let mut needed = SmallVec::from_slice(&self.booleans[place].arguments);
        if let Some(atom) = self.booleans[place].atom.clone() {
            let Atom { var, relation, limit, .. } = atom.clone();
            needed.push(var);
            match (relation, lit.is_positive()) {
                (Relation::AtMost, true) => self.restrict(var, Side::Upper, limit, lit, sat, effort)?,
                (Relation::AtMost, false) => {
                    self.restrict(var, Side::Lower, &limit + &Number::ONE, lit, sat, effort)?
                }
                (Relation::Equal, true) => {
                    self.enforce(Rule { guard: lit, var, low: limit.clone(), high: limit }, sat, effort)?
                }
                (Relation::Equal, false) => self.unequal.push(atom.clone()),
            }
            self.pass_on(&atom, sat, effort)?;
        }
        effort.spend(self.booleans[place].guarded.len() as u64 / 4);
        for index in 0..self.booleans[place].guarded.len() {
            let var = self.booleans[place].guarded[index];
            if self.is_active(var) {
                effort.spend(self.integers[var].atoms.len() as u64);
                for index in 0..self.integers[var].atoms.len() {
                    self.pass_on(&self.integers[var].atoms[index].clone(), sat, effort)?;
                }
                self.follow_rules(var, &mut needed, sat, effort)?;
            }
        }
        while let Some(var) = needed.pop() {
            let integer = &mut self.integers[var];
            if !std::mem::replace(&mut integer.is_active, true) {
                self.active.push(var);
                needed.extend(self.simplex.definition(var).vars().chain(integer.arguments.iter().copied()));
                effort.spend(2 + (self.simplex.definition(var).0.len() + integer.arguments.len()) as u64);
                self.guards.extend(
                    integer.rules.last().map(|rule| rule.guard).filter(|&guard| sat.value(guard).is_none()),
                );
                self.follow_rules(var, &mut needed, sat, effort)?;
            }
        }
        Ok(())
    }

    /// Enforces the rules of `var` whose guards hold, and notes what they depend on.
    fn follow_rules(
        &mut self,
        var: Var,
        needed: &mut SmallVec<[Var; 8]>,
        sat: &mut Sat,
        effort: &mut Effort,
    ) -> Result<(), Stop> {
        for index in 0..self.integers[var].rules.len() {
            let rule = &self.integers[var].rules[index];
            if sat.value(rule.guard) == Some(true) {
                needed.push(rule.var);
                self.enforce(rule.clone(), sat, effort)?;
            }
        }
        Ok(())
    }

    fn enforce(&mut self, rule: Rule, sat: &mut Sat, effort: &mut Effort) -> Result<(), Stop> {
        self.restrict(rule.var, Side::Lower, rule.low, rule.guard, sat, effort)?;
        self.restrict(rule.var, Side::Upper, rule.high, rule.guard, sat, effort)
    }

    /// Adds a bound, and sets the comparisons of the same variable that it settles.
    fn restrict(
        &mut self,
        var: Var,
        side: Side,
        limit: Number,
        reason: Lit,
        sat: &mut Sat,
        effort: &mut Effort,
    ) -> Result<(), Stop> {
        effort.spend(limit.cost());
        let old = self.simplex.bound(var, side).map(|bound| bound.limit.clone());
        if !self.simplex.restrict(var, side, Bound { limit: limit.clone(), reason }, effort)? {
            return Ok(());
        }
        // Those beyond the old bound were settled by it.
        let (low, high) = if side == Side::Lower { (old, Some(limit)) } else { (Some(limit), old) };
        let atoms = &self.integers[var].atoms;
        let start = low.map_or(0, |low| atoms.partition_point(|atom| atom.limit < low));
        for atom in
            atoms[start..].iter().take_while(|atom| high.as_ref().is_none_or(|high| atom.limit <= *high))
        {
            effort.spend(1);
            if let Some((implied, reasons)) = self.implied(atom) {
                sat.imply(implied, reasons)?;
            }
        }
        Ok(())
    }

    /// Restates a comparison of a choice as one of the side that is chosen. The simplex would find what follows
    /// from it too, but along n choices with n² work, and with nothing to learn about the values in between.
    fn pass_on(&mut self, atom: &Atom, sat: &mut Sat, effort: &mut Effort) -> Result<(), Stop> {
        let chosen = self.integers[atom.var].sides.iter().find(|(guard, _)| sat.value(*guard) == Some(true));
        let (Some((guard, chosen)), Some(truth)) = (chosen, sat.value(atom.lit)) else { return Ok(()) };
        let reasons = [atom.lit.is(truth), *guard];
        // If it follows from another bound, passing that one on is enough.
        if self.implied(atom).is_some_and(|(_, bounds)| !bounds.contains(&reasons[0])) {
            return Ok(());
        }
        effort.spend(4 + chosen.form.cost() * atom.limit.cost());
        let excess = chosen.minus(&Sum::constant(atom.limit.clone()));
        let lit = self.compare(excess, atom.relation, sat).is(truth);
        sat.imply(lit, reasons)
    }

    /// The atom or its opposite, if the bounds of its variable imply one, with their reasons.
    fn implied(&self, &Atom { var, relation, ref limit, lit }: &Atom) -> Option<(Lit, [Lit; 2])> {
        match (self.simplex.bound(var, Side::Lower), self.simplex.bound(var, Side::Upper), relation) {
            (Some(low), _, _) if low.limit > *limit => Some((!lit, [low.reason, Lit::TRUE])),
            (_, Some(high), Relation::AtMost) if high.limit <= *limit => {
                Some((lit, [high.reason, Lit::TRUE]))
            }
            (_, Some(high), Relation::Equal) if high.limit < *limit => Some((!lit, [high.reason, Lit::TRUE])),
            // The limit is between the two, by the cases above.
            (Some(low), Some(high), Relation::Equal) if low.limit == high.limit => {
                Some((lit, [low.reason, high.reason]))
            }
            _ => None,
        }
    }
}

impl Relation {
    pub fn holds(self, value: &Number, limit: &Number) -> bool {
        if self == Relation::AtMost { value <= limit } else { value == limit }
    }
}
