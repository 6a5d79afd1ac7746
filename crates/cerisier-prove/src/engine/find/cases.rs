//! Keeps the cases of each node few. States with different constants stay apart, until a slot has had too many.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_arith::{Facts, Linear, Number};

use super::Strategy;
use super::generalise::{Rounding, generalise};
use crate::engine::certificate::{Case, Loc, Node, Shape, Snapshot};
use crate::engine::run::{Exhausted, Fuel};
use crate::engine::word::Word;

const MAX_SHAPES: usize = 400;
/// A case grows exactly, then up to thresholds, in turns. After this many it only uses thresholds, and then none.
const EXACT_JOINS: usize = 8;
const ROUNDED_JOINS: usize = 40;

pub struct Cases<'a> {
    strategy: &'a Strategy,
    nodes: BTreeMap<Node, Vec<Family>>,
}

/// The cases of one shape.
struct Family {
    shape: Shape,
    /// The slots that no longer keep cases apart.
    blurred: BTreeSet<usize>,
    members: BTreeMap<Key, Member>,
    thresholds: BTreeSet<Number>,
    strategy: Strategy,
}

/// The constants that a member is known by.
type Key = Vec<Option<Number>>;

struct Member {
    case: Case,
    joins: usize,
}

impl<'a> Cases<'a> {
    pub fn new(strategy: &'a Strategy) -> Cases<'a> {
        Cases { strategy, nodes: BTreeMap::new() }
    }

    /// Gives the node's cases, which now cover `snapshot`; or `None` if it has too many shapes.
    pub fn absorb(
        &mut self,
        node: Node,
        snapshot: Snapshot,
        compared: BTreeSet<Number>,
        fuel: &Fuel,
    ) -> Result<Option<Vec<Case>>, Exhausted> {
        let families = self.nodes.entry(node).or_default();
        let index = families.iter().position(|family| family.shape == snapshot.shape).unwrap_or_else(|| {
            let (blurred, members, thresholds) = Default::default();
            families.push(Family {
                shape: snapshot.shape.clone(),
                blurred,
                members,
                thresholds,
                strategy: *self.strategy,
            });
            families.len() - 1
        });
        let family = &mut families[index];
        let near =
            compared.into_iter().chain([Number::ZERO]).flat_map(|value| [&value - 1, &value + 1, value]);
        family.thresholds.extend(near.flat_map(|value| [-&value, value]));
        let key =
            snapshot.values.iter().map(|value| snapshot.facts.simplify(value).constant().cloned()).collect();
        family.insert(key, snapshot, fuel)?;
        while let Some(slot) = family.crowded_slot() {
            family.blur(slot, fuel)?;
        }
        let cases =
            families.iter().flat_map(|family| family.members.values()).map(|member| member.case.clone());
        Ok((families.len() <= MAX_SHAPES).then(|| cases.collect()))
    }
}

impl Family {
    fn key(&self, mut constants: Key) -> Key {
        self.blurred.iter().for_each(|&slot| constants[slot] = None);
        constants
    }

    fn insert(&mut self, constants: Key, snapshot: Snapshot, fuel: &Fuel) -> Result<(), Exhausted> {
        let key = self.key(constants);
        let old = self.members.remove(&key);
        let joins = old.as_ref().map_or(0, |old| old.joins + 1);
        let rounding = match joins {
            ..EXACT_JOINS if joins == 0 || joins % 2 == 1 => Rounding::Exact,
            ..ROUNDED_JOINS => Rounding::Thresholds,
            _ => Rounding::Drop,
        };
        let states: Vec<_> =
            [snapshot].into_iter().chain(old.iter().map(|old| states(&old.case, fuel))).collect();
        let kept = old.as_ref().map_or(&[][..], |old| &old.case.facts);
        let case = generalise(&states, kept, rounding, &self.thresholds, &self.strategy, fuel)?;
        self.members.retain(|_, other| !case.covers(&self::states(&other.case, fuel)));
        self.members.insert(key, Member { case, joins });
        Ok(())
    }

    /// The slot with the most values, if that has too many or there are too many cases. A flag says in which phase the
    /// program is, so that goes last.
    fn crowded_slot(&self) -> Option<usize> {
        let strategy = &self.strategy;
        let values = |slot: usize| self.members.keys().map(|key| &key[slot]).collect::<BTreeSet<_>>().len();
        let is_flag = |slot: usize| {
            let mut flags =
                self.shape.roots.iter().filter(|(loc, _)| matches!(loc, Loc::Given(_) | Loc::Retired(_)));
            flags.any(|(_, word)| *word == Word::Int(Linear::var(slot)))
        };
        let has_room = self.members.len() <= strategy.cases;
        let slots = (0..self.members.keys().next()?.len()).filter(|&slot| !(has_room && is_flag(slot)));
        let (count, slot) = slots.map(|slot| (values(slot), slot)).max()?;
        (count > strategy.values || !has_room).then_some(slot)
    }

    fn blur(&mut self, slot: usize, fuel: &Fuel) -> Result<(), Exhausted> {
        self.blurred.insert(slot);
        let mut groups = BTreeMap::<Key, Vec<Member>>::new();
        for (key, member) in std::mem::take(&mut self.members) {
            groups.entry(self.key(key)).or_default().push(member);
        }
        for (key, mut group) in groups {
            if group.len() > 1 {
                let all: Vec<_> = group.iter().map(|member| states(&member.case, fuel)).collect();
                group[0] = Member {
                    case: generalise(&all, &[], Rounding::Exact, &self.thresholds, &self.strategy, fuel)?,
                    joins: 1,
                };
            }
            self.members.insert(key, group.swap_remove(0));
        }
        Ok(())
    }
}

fn states(case: &Case, fuel: &Fuel) -> Snapshot {
    let mut facts = fuel.metered(Facts::default());
    Snapshot { shape: case.shape.clone(), values: case.assume(&mut facts), facts }
}
