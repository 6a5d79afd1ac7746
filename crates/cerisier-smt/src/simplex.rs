//! Finds rational values within bounds on variables and on weighted sums of them, or the bounds that forbid it.
//!
//! A variable is an *unknown*, or a *slack* that stands for a form over unknowns. At any time some variables are
//! *independent*, and their values, which are integers, fix all others. Only a dependent unknown has a row that says
//! how. The row of a slack is worked out when it is out of bounds, so a constraint that holds costs no pivot anything.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::{replace, take};

use crate::effort::{Effort, Spent};
use crate::form::{Form, Var};
use crate::number::Number;
use crate::sat::{Clause, Lit, Stop};

/// After this many steps more than there are variables, a check follows Bland's rule, which cannot cycle.
const FREE_STEPS: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

/// An integer limit, and the true literal that it follows from.
#[derive(Clone)]
pub struct Bound {
    pub limit: Number,
    pub reason: Lit,
}

struct Variable {
    /// Empty for an unknown.
    definition: Form,
    /// Kept only for an unknown.
    value: Number,
    bounds: [Option<Bound>; 2],
    is_independent: bool,
    /// For a dependent unknown: what it equals, over independent variables.
    row: Form,
    /// The unknowns whose rows have it.
    column: Vec<Var>,
    /// The slacks with a bound whose definitions have it.
    users: Vec<Var>,
    is_suspect: bool,
    /// The last check in which it was moved without a pivot.
    moved_in: u64,
}

#[derive(Default)]
pub struct Simplex {
    variables: Vec<Variable>,
    /// Every variable that is out of bounds is among these.
    suspects: BinaryHeap<Reverse<Var>>,
    /// The bounds that were replaced, oldest first.
    history: Vec<(Var, Side, Option<Bound>)>,
    checks: u64,
}

impl Side {
    pub fn opposite(self) -> Side {
        if self == Side::Lower { Side::Upper } else { Side::Lower }
    }

    /// Whether `value` is strictly on this side of `limit`.
    fn is_beyond(self, value: &Number, limit: &Number) -> bool {
        if self == Side::Lower { value < limit } else { value > limit }
    }
}

impl Simplex {
    /// A new slack, or with an empty definition a new unknown.
    pub fn fresh(&mut self, definition: Form) -> Var {
        self.variables.push(Variable {
            is_independent: definition.0.is_empty(),
            definition,
            value: Number::ZERO,
            bounds: [None, None],
            row: Form::default(),
            column: Vec::new(),
            users: Vec::new(),
            is_suspect: false,
            moved_in: 0,
        });
        self.variables.len() - 1
    }

    pub fn definition(&self, var: Var) -> &Form {
        &self.variables[var].definition
    }

    pub fn bound(&self, var: Var, side: Side) -> Option<&Bound> {
        self.variables[var].bounds[side as usize].as_ref()
    }

    pub fn value(&self, var: Var) -> Number {
        let variable = &self.variables[var];
        if variable.definition.0.is_empty() {
            variable.value.clone()
        } else {
            self.total(&variable.definition)
        }
    }

    /// The value of a form over unknowns.
    pub fn total(&self, form: &Form) -> Number {
        form.0.iter().fold(Number::ZERO, |sum, (var, weight)| &sum + &(weight * &self.variables[*var].value))
    }

    /// The effort of [`Simplex::total`].
    pub fn cost(&self, form: &Form) -> u64 {
        1 + form.0.iter().map(|(var, weight)| weight.cost() * self.variables[*var].value.cost()).sum::<u64>()
    }

    /// Adds a bound, and says whether it is tighter than the last.
    pub fn restrict(&mut self, var: Var, side: Side, bound: Bound) -> Result<bool, Stop> {
        if self.bound(var, side).is_some_and(|old| !side.is_beyond(&old.limit, &bound.limit)) {
            return Ok(false);
        }
        if let Some(other) = self.bound(var, side.opposite())
            && side.is_beyond(&other.limit, &bound.limit)
        {
            return Err(Stop::Conflict(Clause::from_slice(&[!bound.reason, !other.reason])));
        }
        self.if_unbounded(var, |users| users.push(var));
        self.history.push((var, side, self.variables[var].bounds[side as usize].replace(bound)));
        self.suspect(var);
        Ok(true)
    }

    /// The point to which [`Simplex::undo`] can return.
    pub fn mark(&self) -> usize {
        self.history.len()
    }

    /// Takes back bounds. The values stay, as the next check most likely wants much the same.
    pub fn undo(&mut self, mark: usize) {
        while self.history.len() > mark
            && let Some((var, side, old)) = self.history.pop()
        {
            self.variables[var].bounds[side as usize] = old;
            self.if_unbounded(var, |users| _ = users.pop());
        }
    }

    /// Brings every variable within its bounds.
    pub fn check(&mut self, effort: &mut Effort) -> Result<(), Stop> {
        self.checks += 1;
        let mut steps = 0;
        while let Some(&Reverse(var)) = self.suspects.peek() {
            effort.pay(self.cost(self.definition(var)))?;
            let value = self.value(var);
            let broken = [Side::Lower, Side::Upper].into_iter().find_map(|side| {
                let bound = self.bound(var, side).filter(|bound| side.is_beyond(&value, &bound.limit))?;
                Some((side, &bound.limit - &value, bound.reason))
            });
            let Some((side, gap, reason)) = broken else {
                self.suspects.pop();
                self.variables[var].is_suspect = false;
                continue;
            };
            if self.variables[var].is_independent {
                self.shift(var, &gap, effort)?;
                continue;
            }
            steps += 1;
            let row = self.row(var, effort)?;
            // The side to which a variable of the row must move to help.
            let toward = |weight: &Number| if weight.is_positive() { side.opposite() } else { side };
            let blocker = |(other, weight): &(Var, Number)| {
                let side = toward(weight);
                self.bound(*other, side).filter(|bound| !side.is_beyond(&bound.limit, &self.value(*other)))
            };
            let mut movable = row.0.iter().filter(|part| blocker(part).is_none());
            let choice = if steps > self.variables.len() + FREE_STEPS {
                movable.next()
            } else {
                movable.min_by_key(|(other, weight)| self.disturbance(*other, weight))
            };
            let Some((other, weight)) = choice else {
                // With each variable of the row as helpful as its bound allows, `var` is still out of bounds.
                let reasons = row.0.iter().filter_map(blocker).map(|bound| bound.reason).chain([reason]);
                return Err(Stop::Conflict(reasons.map(|reason| !reason).collect()));
            };
            let (other, change, side) = (*other, &gap / weight, toward(weight));
            let target = &self.value(other) + &change;
            let fits = self.bound(other, side).is_none_or(|bound| !side.is_beyond(&target, &bound.limit));
            // Moving without a pivot keeps rows short. It could go on for ever, so each variable gets one try.
            if fits
                && change.is_integer()
                && replace(&mut self.variables[other].moved_in, self.checks) < self.checks
            {
                self.shift(other, &change, effort)?;
            } else {
                effort.pay(self.pivot_cost(other, &row))?;
                self.shift(other, &change, effort)?;
                self.pivot(var, other, &row, weight);
            }
        }
        Ok(())
    }

    /// For an unknown whose value is a fraction: a form over unknowns, with integer weights, whose value is one too.
    ///
    /// It is the unknown less its row with rounded weights. That hardly changes as the independent variables move, so a
    /// split on it cuts across a long thin region, along which splits on unknowns would creep.
    pub fn thin_direction(&self, var: Var, effort: &mut Effort) -> Result<Form, Spent> {
        let mut parts = vec![(var, Number::ONE)];
        for (other, weight) in &self.variables[var].row.0 {
            let definition = self.definition(*other);
            effort.pay(definition.cost().saturating_mul(4 * weight.cost()))?;
            let factor = -&weight.round();
            if definition.0.is_empty() {
                parts.push((*other, factor))
            } else {
                parts.extend(definition.times(&factor))
            }
        }
        Ok(Form::total(parts))
    }

    /// Ranks the variables that could move: fractions are worst, and then the constraints that it may break.
    fn disturbance(&self, var: Var, weight: &Number) -> (bool, bool, usize) {
        let variable = &self.variables[var];
        let is_unit = matches!(weight, Number::Small(1 | -1));
        let bounds = variable.bounds.iter().flatten().count();
        (!is_unit, variable.moved_in == self.checks, variable.column.len() + variable.users.len() + bounds)
    }

    /// What a dependent variable equals, over independent ones.
    fn row(&self, var: Var, effort: &mut Effort) -> Result<Form, Spent> {
        let variable = &self.variables[var];
        effort.pay(variable.row.cost())?;
        let mut parts = variable.row.0.clone();
        for (unknown, weight) in &variable.definition.0 {
            let Variable { is_independent, row, .. } = &self.variables[*unknown];
            effort.pay(row.cost().saturating_mul(2 * weight.cost()))?;
            if *is_independent {
                parts.push((*unknown, weight.clone()))
            } else {
                parts.extend(row.times(weight))
            }
        }
        Ok(Form::total(parts))
    }

    /// Changes the value of an independent variable. It does all of that or nothing.
    fn shift(&mut self, var: Var, change: &Number, effort: &mut Effort) -> Result<(), Spent> {
        let weight = |unknown: Var| self.variables[unknown].row.weight(var).unwrap_or(&Number::ONE);
        let own = self.definition(var).0.is_empty().then_some(var);
        let moved = self.variables[var].column.iter().copied().chain(own);
        let moved: Vec<_> = moved.map(|unknown| (unknown, weight(unknown).clone())).collect();
        let cost = |(unknown, weight): &(Var, Number)| {
            let Variable { value, users, .. } = &self.variables[*unknown];
            weight.cost() * change.cost() + value.cost() + users.len() as u64 / 2
        };
        effort.pay(2 + moved.iter().map(cost).fold(0, u64::saturating_add))?;
        for (unknown, weight) in moved {
            self.variables[unknown].value = &self.variables[unknown].value + &(&weight * change);
            self.suspect(unknown);
            for index in 0..self.variables[unknown].users.len() {
                self.suspect(self.variables[unknown].users[index]);
            }
        }
        Ok(())
    }

    fn pivot_cost(&self, entering: Var, row: &Form) -> u64 {
        let cost = |row: &Form| row.weight(entering).map_or(1, Number::cost);
        let solved = row.cost().saturating_mul(cost(row));
        let rows = self.variables[entering].column.iter().map(|unknown| &self.variables[*unknown].row);
        rows.map(|other| solved.saturating_mul(cost(other)).saturating_add(other.cost()))
            .fold(solved, u64::saturating_add)
    }

    /// Makes `leaving`, which equals `row`, independent in place of `entering`, which has `weight` there.
    fn pivot(&mut self, leaving: Var, entering: Var, row: &Form, weight: &Number) {
        // This is 0, and has the weight -1 for `entering`. So adding a multiple of it rids a row of that variable.
        let mut zero = row.plus(&Number::MINUS_ONE, &Form::of(leaving));
        let divisor = -weight;
        zero.0.iter_mut().for_each(|(_, weight)| *weight = &*weight / &divisor);
        self.set_row(leaving, Form::default());
        for unknown in take(&mut self.variables[entering].column) {
            let old = &self.variables[unknown].row;
            self.set_row(unknown, old.plus(old.weight(entering).unwrap_or(&Number::ZERO), &zero));
        }
        if self.definition(entering).0.is_empty() {
            self.set_row(entering, zero.plus(&Number::ONE, &Form::of(entering)));
        }
        self.variables[leaving].is_independent = true;
        self.variables[entering].is_independent = false;
    }

    fn set_row(&mut self, unknown: Var, row: Form) {
        let old = take(&mut self.variables[unknown].row);
        let mut remaining = old.vars().peekable();
        // Both ascend, so one pass finds the variables that come and those that go.
        for var in row.vars().map(Some).chain([None]) {
            while let Some(gone) = remaining.next_if(|old| var.is_none_or(|var| *old < var)) {
                let column = &mut self.variables[gone].column;
                if let Some(index) = column.iter().rposition(|other| *other == unknown) {
                    column.swap_remove(index);
                }
            }
            if let Some(var) = var
                && remaining.next_if_eq(&var).is_none()
            {
                self.variables[var].column.push(unknown);
            }
        }
        self.variables[unknown].row = row;
    }

    #[inline]
    fn suspect(&mut self, var: Var) {
        if !replace(&mut self.variables[var].is_suspect, true) {
            self.suspects.push(Reverse(var));
        }
    }

    /// If `var` has no bound, changes the users of each unknown in its definition.
    fn if_unbounded(&mut self, var: Var, change: impl Fn(&mut Vec<Var>)) {
        if let [None, None] = self.variables[var].bounds {
            for index in 0..self.definition(var).0.len() {
                let unknown = self.definition(var).0[index].0;
                change(&mut self.variables[unknown].users);
            }
        }
    }
}
