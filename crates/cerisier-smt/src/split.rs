//! Chooses what to split on when an unknown is a fraction. No answer's truth depends on the choice.

use rustc_hash::FxHashMap;

use crate::effort::{Effort, Spent};
use crate::form::{Form, Var};
use crate::number::Number;
use crate::simplex::{Side, Simplex};

/// A normalized form over unknowns whose value is a fraction, given some unknowns whose values are.
///
/// Each kind of form ends searches that the others do not, so they take turns, and so do the unknowns.
pub fn form(fractions: &[Var], turn: u64, simplex: &Simplex, effort: &mut Effort) -> Result<Form, Spent> {
    let unknown = fractions[(turn / 5 % fractions.len() as u64) as usize];
    let mut form = match turn % 5 {
        0 | 2 => across_row(unknown, simplex, effort)?,
        1 | 3 => across_equations(unknown, equations(fractions, simplex, effort)?, simplex, effort)?,
        _ => Form::of(unknown),
    };
    effort.pay(simplex.cost(&form).saturating_mul(8).saturating_add(form.cost().saturating_pow(2) / 16))?;
    form.normalize();
    Ok(form)
}

/// The unknown less its row with rounded weights. That hardly changes as the independent variables move, so a split on
/// it cuts across a long thin region, along which splits on unknowns would creep.
fn across_row(unknown: Var, simplex: &Simplex, effort: &mut Effort) -> Result<Form, Spent> {
    let mut parts = vec![(unknown, Number::ONE)];
    for (var, weight) in &simplex.stored_row(unknown).0 {
        let form = expanded(*var, simplex);
        effort.pay(form.cost().saturating_mul(4 * weight.cost()))?;
        parts.extend(form.times(&-&weight.round()));
    }
    Ok(Form::total(parts))
}

/// The forms that these unknowns depend on, and that their bounds leave one value.
fn equations(unknowns: &[Var], simplex: &Simplex, effort: &mut Effort) -> Result<Vec<Form>, Spent> {
    effort.pay(unknowns.iter().map(|var| 2 * simplex.stored_row(*var).cost()).sum())?;
    let limit = |var, side| simplex.bound(var, side).map(|bound| &bound.limit);
    let mut vars: Vec<_> = unknowns.iter().flat_map(|var| simplex.stored_row(*var).vars()).collect();
    vars.retain(|&var| limit(var, Side::Lower).is_some_and(|low| Some(low) == limit(var, Side::Upper)));
    vars.sort_unstable();
    vars.dedup();
    Ok(vars.iter().map(|&var| expanded(var, simplex)).collect())
}

fn expanded(var: Var, simplex: &Simplex) -> Form {
    if simplex.is_unknown(var) { Form::of(var) } else { simplex.definition(var).clone() }
}

/// If the `held` forms cannot keep their values in integers: a form whose value they fix, so that both sides of a
/// split on it fail at once. Otherwise one that counts steps between their integer solutions.
fn across_equations(
    unknown: Var,
    mut held: Vec<Form>,
    simplex: &Simplex,
    effort: &mut Effort,
) -> Result<Form, Spent> {
    // Euclid's algorithm changes the coordinates, in ways that keep integer points integer, until each held form is
    // one coordinate. A coordinate has the number of the unknown that it began as.
    let mut coordinates = FxHashMap::default();
    let mut changed = Vec::new();
    while let Some(mut form) = held.pop() {
        let size = |weight: &Number| if weight.is_positive() { weight.clone() } else { -weight };
        while let Some((least, divisor)) = form.0.iter().min_by_key(|(_, weight)| size(weight)).cloned() {
            effort.pay(form.cost().saturating_mul(8 * divisor.cost()) + held.len() as u64)?;
            let others = form.0.iter().filter(|(var, _)| *var != least);
            let step = Form::total(others.map(|(var, weight)| (*var, (weight / &divisor).round())));
            let mut coordinate = coordinates.remove(&least).unwrap_or_else(|| Form::of(least));
            for (var, factor) in &step.0 {
                let other = coordinates.entry(*var).or_insert_with(|| Form::of(*var));
                effort.pay(other.cost().saturating_mul(factor.cost()) + coordinate.cost())?;
                coordinate = coordinate.plus(factor, other);
            }
            let is_fixed = form.0.len() == 1;
            effort.pay(simplex.cost(&coordinate))?;
            if is_fixed && !simplex.total(&coordinate).is_integer() {
                return Ok(coordinate);
            }
            coordinates.insert(least, coordinate);
            changed.push(least);
            // A coordinate that is fixed at an integer is a constant from here on.
            let step = if is_fixed { Form::of(least) } else { step };
            for form in held.iter_mut().chain([&mut form]) {
                if let Some(weight) = form.weight(least) {
                    effort.pay(step.cost().saturating_mul(weight.cost()) + form.cost())?;
                    *form = form.plus(&-weight, &step);
                }
            }
        }
    }
    effort.pay(coordinates.values().map(|form| simplex.cost(form)).sum())?;
    let mut candidates = changed.iter().rev().filter_map(|var| coordinates.remove(var));
    Ok(candidates.find(|form| !simplex.total(form).is_integer()).unwrap_or_else(|| Form::of(unknown)))
}
