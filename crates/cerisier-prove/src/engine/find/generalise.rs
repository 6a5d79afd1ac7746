//! One case that covers several sets of states: their linear equalities, congruences, and bounds on one or two slots.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_arith::{Atom, Facts, Linear, Number, Relation, Var};

use super::Strategy;
use super::sampler::Sampler;
use crate::engine::certificate::{Case, Fact, Loc, Shape, Snapshot};
use crate::engine::run::{Exhausted, Fuel};
use crate::engine::word::Word;

/// The most slots whose sums and differences are bounded.
const MAX_PAIRED: usize = 24;
const MAX_TRIPLED: usize = 6;

/// What becomes of a bound that is new, or no longer holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    Exact,
    Thresholds,
    Drop,
}

/// `kept` are facts that stay as they are if they hold.
pub fn generalise(
    states: &[Snapshot],
    kept: &[Fact],
    rounding: Rounding,
    thresholds: &BTreeSet<Number>,
    strategy: &Strategy,
    fuel: &Fuel,
) -> Result<Case, Exhausted> {
    let Snapshot { shape, values, .. } = &states[0];
    let mut case = Case { shape: shape.clone(), constants: vec![None; values.len()], facts: Vec::new() };
    let Some(mut sampler) = Sampler::new(states, fuel)? else { return Ok(case) };
    // What is known so far, which shows up a fact that would add nothing.
    let mut known = fuel.metered(Facts::default());
    let slots: Vec<Linear> = values.iter().map(|_| known.fresh()).collect();
    sampler.equalities()?.iter().for_each(|zero| known.assume(&zero.equals(0)));
    for (index, slot) in slots.iter().enumerate() {
        let value = known.simplify(slot);
        case.constants[index] = value.constant().cloned();
        case.facts.extend(
            (value.constant().is_none() && value != *slot).then(|| Fact::Compare(slot.equals(value))),
        );
    }
    case.facts.extend(known.unsolved().iter().cloned().map(Fact::Compare));

    let mut bounds = BTreeMap::new();
    let kept: Vec<Atom> = inequalities(kept).collect();
    for atom in &kept {
        let term = known.simplify(&atom.term);
        if term.constant().is_none() && sampler.holds(atom)? {
            let term = term.divided(&term.divisor());
            bounds.insert(-term.slope(), term.offset().clone());
        }
    }
    let (singles, others) = directions(states, &known, &kept, strategy);
    for (term, is_single) in
        singles.iter().map(|term| (term, true)).chain(others.iter().map(|term| (term, false)))
    {
        let implied = known.interval(term).1;
        let bound = match (bounds.remove(term), rounding) {
            (Some(bound), _) => Some(bound),
            (None, Rounding::Drop) => None,
            (None, Rounding::Exact) if is_single => sampler.maximum(term)?,
            (None, _) => sampler.threshold(term, thresholds, implied.as_ref())?,
        };
        if let Some(bound) = bound.filter(|bound| implied.is_none_or(|implied| *bound < implied)) {
            case.facts.push(Fact::Compare(term.at_most(&bound)));
            is_single.then(|| known.assume(&term.at_most(bound)));
        }
    }
    // Code may have tested the parity of where a region lies.
    let places = shape
        .blocks
        .iter()
        .filter(|block| block.was_shared)
        .map(|block| known.simplify(block.start()).slope());
    let places: Vec<Linear> = places.filter(|place| place.constant().is_none()).collect();
    let cuts: BTreeSet<Var> = shape
        .blocks
        .iter()
        .flat_map(|block| &block.cuts)
        .flat_map(|cut| known.simplify(cut).vars().collect::<Vec<_>>())
        .collect();
    let is_wanted =
        |term: &&Linear| strategy.effort.places_blocks || term.vars().all(|slot| !cuts.contains(&slot));
    for term in
        singles.iter().filter(|term| term.terms()[0].1 > Number::ZERO).chain(&places).filter(is_wanted)
    {
        case.facts.extend(sampler.congruence(term)?);
    }
    Ok(case)
}

fn inequalities(facts: &[Fact]) -> impl Iterator<Item = Atom> {
    let atoms =
        facts.iter().filter_map(|fact| if let Fact::Compare(atom) = fact { Some(atom) } else { None });
    atoms
        .flat_map(|atom| {
            [Some(atom.term.at_least(0)), (atom.relation == Relation::Zero).then(|| atom.term.at_most(0))]
        })
        .flatten()
}

/// The terms that are worth a bound from above: those of one slot, and the others.
fn directions(
    states: &[Snapshot],
    known: &Facts,
    kept: &[Atom],
    strategy: &Strategy,
) -> (Vec<Linear>, Vec<Linear>) {
    let (mut seen, arbitrary) = (BTreeSet::new(), arbitrary_slots(&states[0].shape));
    let starts = states[0]
        .shape
        .blocks
        .iter()
        .filter(|_| !strategy.effort.places_blocks)
        .map(|block| known.simplify(block.start()));
    let ignored: BTreeSet<Var> = starts.flat_map(|start| start.vars().collect::<Vec<_>>()).collect();
    let mut direction = |term: Linear| {
        let slope = known.simplify(&term).slope();
        let slope = slope.divided(&slope.divisor().max(Number::ONE));
        let is_telling = slope.vars().any(|slot| !arbitrary.contains(&slot))
            && slope.vars().all(|slot| !ignored.contains(&slot));
        (is_telling && seen.insert(slope.clone())).then_some(slope)
    };
    let slots = (0..states[0].values.len()).map(Linear::var);
    let singles: Vec<Linear> = slots.flat_map(|slot| [-&slot, slot]).filter_map(&mut direction).collect();
    let paired = &singles[..singles.len().min(2 * MAX_PAIRED)];
    // Two slots can have a bound of their own only if some state ties them, or one is fixed in it.
    let ties: Vec<Vec<_>> = paired
        .iter()
        .map(|term| states.iter().map(|state| state.facts.neighbours(&state.value(term))).collect())
        .collect();
    let are_tied = |&(x, y): &(usize, usize)| {
        ties[x].iter().zip(&ties[y]).any(|(x, y)| x.is_empty() || y.is_empty() || !x.is_disjoint(y))
    };
    let pairs = (0..paired.len())
        .flat_map(|x| (0..x).map(move |y| (x, y)))
        .filter(are_tied)
        .map(|(x, y)| &paired[x] + &paired[y]);
    let few = if strategy.is_last_resort && singles.len() <= 2 * MAX_TRIPLED { &singles[..] } else { &[] };
    let triples = (0..few.len())
        .flat_map(|x| (0..x).flat_map(move |y| (0..y).map(move |z| &few[x] + &few[y] + &few[z])));
    let others =
        pairs.chain(triples).chain(kept.iter().map(|atom| -&atom.term)).filter_map(direction).collect();
    (singles, others)
}

/// The slots that the adversary picks freely: where its regions lie, and the index of each enclave.
fn arbitrary_slots(shape: &Shape) -> BTreeSet<Var> {
    let starts = shape.blocks.iter().filter(|block| block.was_shared).map(|block| block.start());
    let indices = shape
        .roots
        .iter()
        .filter_map(|root| if let (Loc::Index(_), Word::Int(slot)) = root { Some(slot) } else { None });
    starts.chain(indices).flat_map(Linear::vars).collect()
}
