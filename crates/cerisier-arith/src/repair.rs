//! A shortcut to a model. Most questions have one close to the origin, which a few nudges find.

use std::collections::BTreeSet;

use crate::budget::Allowance;
use crate::number::ceiling;
use crate::omega::Model;
use crate::{Atom, Number, Relation, Var};

/// The nudges for each variable.
const PATIENCE: usize = 2;

pub type Bounds<'a> = (Option<&'a Number>, Option<&'a Number>);

/// A model of `atoms` within each variable's bounds. `None` says nothing.
pub fn repair<'a>(
    atoms: &[&Atom],
    vars: &BTreeSet<Var>,
    bounds: impl Fn(Var) -> Bounds<'a>,
    mut allowance: Allowance,
) -> Option<Model> {
    let clamped = |var: Var, value: Number| {
        let (low, high) = bounds(var);
        high.into_iter().cloned().fold(low.into_iter().cloned().fold(value, Number::max), Number::min)
    };
    let mut model =
        vars.iter().fold(Model::default(), |model, &var| model.with(var, clamped(var, Number::ZERO)));
    let mut moved = Vec::new();
    let weight: u64 = atoms.iter().map(|atom| atom.term.weight()).sum();
    for _ in 0..=PATIENCE * vars.len() {
        // Evaluating a summand is far less work than making one.
        allowance.pay(1 + weight / 4).ok()?;
        let mut values = atoms.iter().map(|atom| (atom, model.value(&atom.term)));
        let Some((atom, value)) = values.find(|(atom, value)| !atom.relation.holds(value)) else {
            return Some(model);
        };
        let missing = if atom.relation == Relation::NonZero { Number::ONE } else { -value };
        let nudges = atom.term.terms().iter().filter_map(|(var, factor)| {
            let old = model.get(*var);
            let new = clamped(*var, &old + ceiling(&missing, &(factor * factor.signum())) * factor.signum());
            (new != old).then_some((*var, new))
        });
        // The variable that was moved longest ago is the least likely to undo a repair.
        let (var, new) = nudges.min_by_key(|(var, _)| moved.iter().rposition(|other| other == var))?;
        moved.push(var);
        model = model.with(var, new);
    }
    None
}
