//! Learns a layout from what paths do.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::{Identity, Image, Term};
use cerisier_isa::overlap;
use rangemap::RangeSet;

use super::Strategy;
use crate::engine::certificate::{Gift, Layout, Loc, Node, Power};
use crate::engine::claim::{Advice, Claim, Impasse, Trace};

/// The layout for the next round.
pub struct Draft<'a> {
    image: &'a Image,
    strategy: &'a Strategy,
    pub layout: Layout,
    pub has_changed: bool,
    /// What the adversary has from the start says nothing of the state.
    from_boot: BTreeSet<Gift>,
    /// The offsets in blocks, and the cells, that each access has reached.
    offsets: BTreeMap<u32, BTreeSet<u32>>,
    reached: BTreeMap<u32, RangeSet<u32>>,
    /// The enclaves that turned out to have more than one instance. They count as the adversary's.
    abandoned: Vec<Identity>,
    /// Whether what was learnt of places no longer applies, since there are other arenas or enclaves.
    is_outdated: bool,
}

impl<'a> Draft<'a> {
    pub fn new(image: &'a Image, strategy: &'a Strategy) -> Draft<'a> {
        let own = own_enclaves(image);
        let is_prefix = |one: &Identity| {
            own.iter().any(|other| other.range.start == one.range.start && other.range.end > one.range.end)
                && image.contracts.iter().all(|clause| clause.item.identity() != Some(&one.value))
        };
        let enclaves = own.iter().filter(|one| strategy.is_last_resort || !is_prefix(one));
        let layout = Layout::new(enclaves.cloned().collect(), strategy.effort);
        Draft {
            image,
            strategy,
            layout,
            has_changed: false,
            from_boot: BTreeSet::new(),
            offsets: BTreeMap::new(),
            reached: BTreeMap::new(),
            abandoned: Vec::new(),
            is_outdated: true,
        }
        .settled()
    }

    /// The same, ready for a round.
    pub fn settled(mut self) -> Draft<'a> {
        if self.is_outdated {
            let layout = &mut self.layout;
            layout.enclaves.retain(|enclave| !self.abandoned.contains(enclave));
            let data = (0..layout.enclaves.len()).map(Loc::Data);
            let arenas = layout.arenas.iter().map(|arena| Loc::Arena(arena.start));
            let contracts = (0..self.image.contracts.len()).map(Loc::Contract);
            layout.homes = data.chain(arenas).chain(contracts).map(|loc| (loc, loc)).collect();
            layout.witnesses.clear();
            self.from_boot.clear();
        }
        Draft { has_changed: false, is_outdated: false, ..self }
    }

    pub fn note_boot(&mut self, claims: &[(Claim, Trace)]) {
        let gifts = claims.iter().filter_map(|(claim, _)| {
            if let Claim::State(Node::Gift(gift), ..) = claim { Some(*gift) } else { None }
        });
        self.from_boot.extend(gifts);
    }

    pub fn consider(&mut self, advice: Advice) {
        match advice {
            Advice::Together(locs) => self.unite(&locs),
            // What a public key opens is a gift of its own.
            Advice::Witness(_, Gift::Key { power: Power::Unseal, .. }) => {}
            Advice::Witness(task, gift) if self.strategy.records_gifts && !self.from_boot.contains(&gift) => {
                self.has_changed |= self.layout.witnesses.insert((task, gift));
                let highest = (self.strategy.is_last_resort && matches!(gift, Gift::Token(..)))
                    .then_some(Loc::Highest(gift));
                self.unite(&highest.into_iter().chain([Loc::Given(gift)]).collect::<Vec<_>>());
            }
            Advice::Witness(..) => {}
            Advice::Allocation(site, heap) => {
                self.has_changed |= self.strategy.has_allocators
                    && self.add_arena(heap)
                    && self.layout.allocators.insert(site);
            }
            // A block, unlike a cell, can be private in one case and shared in another.
            Advice::Handover(range) => _ = self.strategy.is_last_resort && self.add_arena(range),
            Advice::Field { site, offset } => {
                let offsets = self.offsets.entry(site).or_default();
                offsets.insert(offset);
                self.has_changed |=
                    offsets.len() > self.strategy.cells && self.layout.array_sites.insert(site);
            }
            Advice::Array { site, used, limit } => {
                let cells = self.reached.entry(site).or_default();
                cells.insert(used);
                for run in
                    cells.iter().filter(|run| run.len() > self.strategy.cells).cloned().collect::<Vec<_>>()
                {
                    self.has_changed |=
                        self.add_arena(self.array(run, limit)) && self.layout.array_sites.insert(site);
                }
            }
        }
    }

    /// Changes the layout to suit `claim`, and gives whether that is what it needs.
    pub fn meet(&mut self, claim: &Claim) -> bool {
        match claim {
            Claim::Part(locs) => self.unite(locs),
            Claim::Stuck(Impasse::Loop(head)) => {
                self.layout.loop_heads.insert(*head);
                self.has_changed = true;
            }
            Claim::Stuck(Impasse::Enclave(enclave)) if !self.abandoned.contains(enclave) => {
                self.layout
                    .enclaves
                    .extend((!self.layout.enclaves.contains(enclave)).then(|| enclave.clone()));
                (self.has_changed, self.is_outdated) = (true, true);
            }
            Claim::Stuck(Impasse::Cloned(index)) if self.strategy.is_last_resort => {
                self.abandoned.push(self.layout.enclaves[*index].clone());
                (self.has_changed, self.is_outdated) = (true, true);
            }
            _ => return false,
        }
        true
    }

    fn unite(&mut self, locs: &[Loc]) {
        if self.layout.unites(locs) {
            return;
        }
        self.has_changed = true;
        let homes: Vec<Loc> = locs.iter().map(|&loc| *self.layout.homes.entry(loc).or_insert(loc)).collect();
        if homes.len() == 1 {
            return;
        }
        let first = *homes.iter().min().expect("no places at all are united already");
        self.layout.homes.values_mut().filter(|home| homes.contains(home)).for_each(|home| *home = first);
    }

    /// The array that starts with `run` goes on for as long as the image holds zeros that no contract names.
    fn array(&self, run: Range<u32>, limit: u32) -> Range<u32> {
        let conditions = self.image.contracts.iter().filter_map(|clause| clause.item.condition());
        let named =
            conditions.flat_map(|condition| condition.terms().windows(2)).filter_map(|terms| match terms {
                [Term::Word(addr), Term::Mem] => addr.as_int()?.to_u32(),
                _ => None,
            });
        let filled =
            self.image.words_in(run.end..limit).find(|(_, word)| !word.is_zero()).map(|(addr, _)| addr);
        let stops = named.chain(filled).chain(self.image.adversary.iter().map(|clause| clause.item.base));
        run.start..stops.filter(|&stop| stop >= run.end).fold(limit.max(run.end), u32::min)
    }

    /// Gives whether `range` is in an arena now.
    fn add_arena(&mut self, range: Range<u32>) -> bool {
        let is_adversarys = self.image.adversary.iter().any(|clause| overlap(&clause.item.region(), &range));
        let is_allowed = self.strategy.has_arenas && !range.is_empty() && !is_adversarys;
        if is_allowed && self.layout.arenas.gaps(&range).next().is_some() {
            self.layout.arenas.insert(range);
            (self.has_changed, self.is_outdated) = (true, true);
        }
        is_allowed
    }
}

/// The enclaves whose code is in the image, and is trusted when it runs.
fn own_enclaves(image: &Image) -> Vec<Identity> {
    let trusted = image.trusted_identities();
    let mut enclaves = image.own_enclaves();
    enclaves.extend(image.identities().into_iter().filter(|identity| trusted.contains(&identity.value)));
    enclaves.sort_by_key(|own| (own.range.start, own.range.end));
    enclaves.dedup_by_key(|own| own.range.clone());
    enclaves
        .retain(|own| !own.range.is_empty() && image.identity(own.range.clone()).as_ref() == Ok(&own.value));
    enclaves
}
