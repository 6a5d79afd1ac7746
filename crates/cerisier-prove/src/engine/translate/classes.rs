//! Numbers the classes of objects. The engine tells them apart by where they were made, which no state shows, so those
//! that can stand in one place are taken together.

use std::collections::BTreeMap;

use crate::engine::certificate::{Certificate, Gift, Node};

pub struct Classes(BTreeMap<u32, u32>);

impl Classes {
    pub fn new(certificate: &Certificate) -> Classes {
        let classes = certificate
            .cases
            .keys()
            .filter_map(|node| if let Node::Object(class) = node { Some(*class) } else { None });
        let mut numbers = Classes(classes.zip(1..).collect());
        let mut first_seen = BTreeMap::new();
        for (&node, cases) in &certificate.cases {
            for case in cases {
                let (holder, otype) = match (node, case.shape.roots.first()) {
                    (Node::Gift(Gift::Closure(_)), _) => (Node::Gift(Gift::Closure(0)), None),
                    // The first slot that a token's otype has is the one that differs from key to key.
                    (
                        Node::Gift(Gift::Token(owner, _)),
                        Some((_, crate::engine::word::Word::Sealed(token))),
                    ) => (
                        Node::Gift(Gift::Token(owner, 0)),
                        token.otype.vars().last().and_then(|slot| case.constants[slot].clone()),
                    ),
                    _ => (node, None),
                };
                for (position, block) in
                    case.shape.blocks.iter().enumerate().filter(|(_, block)| !block.is_open())
                {
                    let Some(class) = block.class else { continue };
                    numbers
                        .unite(class, *first_seen.entry((holder, otype.clone(), position)).or_insert(class));
                }
            }
        }
        let mut distinct: Vec<u32> = numbers.0.values().copied().collect();
        distinct.sort_unstable();
        distinct.dedup();
        numbers
            .0
            .values_mut()
            .for_each(|number| *number = distinct.partition_point(|other| other <= number) as u32);
        numbers
    }

    fn unite(&mut self, one: u32, other: u32) {
        let (one, other) = (self.number(one), self.number(other));
        self.0
            .values_mut()
            .filter(|number| **number == one.max(other))
            .for_each(|number| *number = one.min(other));
    }

    /// From 1 on; or 0 for a class that has no object.
    pub fn number(&self, class: u32) -> u32 {
        self.0.get(&class).copied().unwrap_or(0)
    }

    /// Each number, with its classes.
    pub fn groups(&self) -> BTreeMap<u32, Vec<u32>> {
        let mut groups = BTreeMap::<u32, Vec<u32>>::new();
        self.0.iter().for_each(|(&class, &number)| groups.entry(number).or_default().push(class));
        groups
    }
}
