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

/// After this many repairs more than there are variables, a check follows Bland's rule, which cannot cycle.
const FREE_REPAIRS: usize = 50;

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
    /// Not kept for a slack without bounds.
    value: Number,
    bounds: [Option<Bound>; 2],
    is_independent: bool,
    /// For a dependent unknown: what it equals, over independent variables.
    row: Form,
    /// The unknowns whose rows have it.
    column: Vec<Var>,
    /// The slacks with a bound whose definitions have it, and its weight there.
    users: Vec<(Var, Number)>,
    is_suspect: bool,
    /// The last check in which it was moved without a pivot.
    moved_in: u64,
    was_scattered: bool,
}

#[derive(Default)]
pub struct Simplex {
    variables: Vec<Variable>,
    /// Every variable that is out of bounds is among these.
    suspects: BinaryHeap<Reverse<Var>>,
    /// The bounds that were replaced, oldest first.
    history: Vec<(Var, Side, Option<Bound>)>,
    checks: u64,
    scattered: i64,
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

impl Variable {
    /// Whether it is a slack without bounds.
    fn is_idle(&self) -> bool {
        matches!(self.bounds, [None, None]) && !self.definition.0.is_empty()
    }

    /// A bound that its value breaks.
    #[inline]
    fn broken(&self) -> Option<(Side, &Bound)> {
        let on = |side: Side| {
            Some((
                side,
                self.bounds[side as usize]
                    .as_ref()
                    .filter(|bound| side.is_beyond(&self.value, &bound.limit))?,
            ))
        };
        on(Side::Lower).or_else(|| on(Side::Upper))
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
            was_scattered: false,
        });
        self.variables.len() - 1
    }

    pub fn definition(&self, var: Var) -> &Form {
        &self.variables[var].definition
    }

    pub fn is_unknown(&self, var: Var) -> bool {
        self.definition(var).0.is_empty()
    }

    /// What an unknown equals over independent variables. It is empty if it is one of them.
    pub fn stored_row(&self, unknown: Var) -> &Form {
        &self.variables[unknown].row
    }

    pub fn bound(&self, var: Var, side: Side) -> Option<&Bound> {
        self.variables[var].bounds[side as usize].as_ref()
    }

    pub fn value(&self, var: Var) -> Number {
        let variable = &self.variables[var];
        if variable.is_idle() { self.total(&variable.definition) } else { variable.value.clone() }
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
    pub fn restrict(
        &mut self,
        var: Var,
        side: Side,
        bound: Bound,
        effort: &mut Effort,
    ) -> Result<bool, Stop> {
        if self.bound(var, side).is_some_and(|old| !side.is_beyond(&old.limit, &bound.limit)) {
            return Ok(false);
        }
        if let Some(other) = self.bound(var, side.opposite())
            && side.is_beyond(&other.limit, &bound.limit)
        {
            return Err(Stop::Conflict(Clause::from_slice(&[!bound.reason, !other.reason])));
        }
        if self.variables[var].is_idle() {
            effort.spend(self.cost(self.definition(var)));
            self.variables[var].value = self.value(var);
            for index in 0..self.definition(var).0.len() {
                let (unknown, weight) = self.definition(var).0[index].clone();
                self.variables[unknown].users.push((var, weight));
            }
        }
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
            if self.variables[var].is_idle() {
                // Bounds go in the reverse of the order in which they came, so it is the last user of each.
                for index in 0..self.definition(var).0.len() {
                    let unknown = self.definition(var).0[index].0;
                    self.variables[unknown].users.pop();
                }
            }
        }
    }

    /// Brings every variable within its bounds.
    pub fn check(&mut self, effort: &mut Effort) -> Result<(), Stop> {
        self.checks += 1;
        let mut repairs = 0;
        while let Some((var, side, bound)) = self.first_broken() {
            let variable = &self.variables[var];
            if variable.is_independent {
                self.shift(var, &(&bound.limit - &variable.value), effort)?;
            } else {
                repairs += 1;
                self.repair(var, side, bound, repairs > self.variables.len() + FREE_REPAIRS, effort)?;
            }
        }
        Ok(())
    }

    /// Tries, once for each unknown, to move one in this form by a distance of its own, breaking no bound. Says
    /// whether it did. Values that are equal only by chance cost a lemma for each pair.
    pub fn scatter(&mut self, form: &Form, effort: &mut Effort) -> Result<bool, Spent> {
        for var in form.vars() {
            if !self.variables[var].is_independent || replace(&mut self.variables[var].was_scattered, true) {
                continue;
            }
            for change in [self.scattered + 1, -self.scattered - 1].map(Number::Small) {
                self.shift(var, &change, effort)?;
                if self.first_broken().is_none() {
                    self.scattered += 1;
                    return Ok(true);
                }
                self.shift(var, &-&change, effort)?;
            }
        }
        Ok(false)
    }

    /// The first variable that is out of bounds, as Bland's rule asks, and the bound.
    fn first_broken(&mut self) -> Option<(Var, Side, Bound)> {
        loop {
            let Reverse(var) = *self.suspects.peek()?;
            if let Some((side, bound)) = self.variables[var].broken() {
                return Some((var, side, bound.clone()));
            }
            self.suspects.pop();
            self.variables[var].is_suspect = false;
        }
    }

    /// Moves a dependent variable towards a bound that it breaks.
    fn repair(
        &mut self,
        var: Var,
        side: Side,
        bound: Bound,
        is_bland: bool,
        effort: &mut Effort,
    ) -> Result<(), Stop> {
        let row = self.row(var, effort)?;
        // The side to which a variable of the row must move to help.
        let toward = |weight: &Number| if weight.is_positive() { side.opposite() } else { side };
        let mut extreme = Some(Number::ZERO);
        let mut movable = Vec::new();
        for (other, weight) in &row.0 {
            let limit = self.bound(*other, toward(weight)).map(|bound| &bound.limit);
            effort.pay(weight.cost() * limit.map_or(1, Number::cost))?;
            extreme = extreme.zip(limit).map(|(sum, limit)| &sum + &(weight * limit));
            if limit.is_none_or(|limit| toward(weight).is_beyond(limit, &self.variables[*other].value)) {
                movable.push((*other, weight));
            }
        }
        if extreme.is_some_and(|extreme| side.is_beyond(&extreme, &bound.limit)) {
            // With each variable of the row as helpful as its bound allows, `var` is still out of bounds.
            let limits = row.0.iter().filter_map(|(other, weight)| self.bound(*other, toward(weight)));
            return Err(Stop::Conflict(limits.chain([&bound]).map(|bound| !bound.reason).collect()));
        }
        if !is_bland {
            movable.sort_by_key(|(other, weight)| self.disturbance(*other, weight));
        }
        for (other, weight) in movable {
            let change = &(&bound.limit - &self.variables[var].value) / weight;
            let room =
                self.bound(other, toward(weight)).map(|bound| &bound.limit - &self.variables[other].value);
            let room = room.filter(|room| toward(weight).is_beyond(&change, room));
            // Moving without a pivot keeps rows short. It could go on for ever, so each variable gets one try.
            let is_first_try = replace(&mut self.variables[other].moved_in, self.checks) < self.checks;
            match room {
                Some(room) if is_first_try => self.shift(other, &room, effort)?,
                None if is_first_try && change.is_integer() => return Ok(self.shift(other, &change, effort)?),
                _ => {
                    effort.pay(self.pivot_cost(other, &row))?;
                    self.shift(other, &change, effort)?;
                    self.pivot(var, other, &row, weight);
                    break;
                }
            }
        }
        Ok(())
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
        let own = self.is_unknown(var).then_some(var);
        let moved = self.variables[var].column.iter().copied().chain(own);
        let moved: Vec<_> = moved.map(|unknown| (unknown, weight(unknown).clone())).collect();
        let cost = |(unknown, weight): &(Var, Number)| {
            let Variable { value, users, .. } = &self.variables[*unknown];
            let users = users.iter().map(|(_, weight)| weight.cost()).sum::<u64>();
            (weight.cost() * change.cost() + value.cost()).saturating_mul(2 + users) / 2
        };
        effort.pay(2 + moved.iter().map(cost).fold(0, u64::saturating_add))?;
        for (unknown, weight) in moved {
            let change = &weight * change;
            self.add(unknown, &change);
            for index in 0..self.variables[unknown].users.len() {
                let (user, weight) = &self.variables[unknown].users[index];
                self.add(*user, &(weight * &change));
            }
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, var: Var, change: &Number) {
        self.variables[var].value = &self.variables[var].value + change;
        self.suspect(var);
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
        if self.is_unknown(entering) {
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
        let variable = &mut self.variables[var];
        if variable.broken().is_some() && !replace(&mut variable.is_suspect, true) {
            self.suspects.push(Reverse(var));
        }
    }
}
