//! What a certificate says once and for all: which memory and keys the adversary never gets.

use std::ops::Range;

use cerisier_image::Ghost;
use cerisier_infer::expr::{Expr, cap, data, forall, forall_named, ghost, mem, over, variable};
use cerisier_isa::{Cap, Perm, Word};
use rangemap::RangeSet;

use super::{Translator, otype};
use crate::engine::certificate::{Gift, Loc, Node, Power};
use crate::engine::claim::Spot;
use crate::engine::word::Origin;

/// The most constant capabilities for shared memory that each get a fact.
const MAX_PINS: usize = 16;

impl Translator<'_> {
    pub(super) fn granted(&self, power: Power) -> RangeSet<u32> {
        self.certificate.ranges(power).cloned().collect()
    }

    pub(super) fn of_memory(&self) -> Vec<Expr> {
        let (layout, whole) = (&self.certificate.layout, 0..self.image.addr_max.max(1));
        let mut moving = layout.arenas.clone();
        moving.extend(self.named().map(|(index, _)| layout.enclaves[index].range.clone()));
        let [hidden, intact] = [self.granted(Power::Read), self.shared()].map(|given| {
            given.union(&moving).collect::<RangeSet<u32>>().gaps(&whole).collect::<RangeSet<u32>>()
        });
        let mut facts: Vec<_> =
            hidden.iter().map(|range| over(Ghost::Unshared, range.start, range.end)).collect();
        for shown in intact.iter().flat_map(|range| hidden.gaps(range)) {
            facts.extend(
                [Ghost::Intact, Ghost::Readonly].map(|question| over(question, shown.start, shown.end)),
            );
        }
        let is_rewritten =
            |addr: &&u32| !layout.homes.contains_key(&Loc::Cell(**addr)) && !self.shared().contains(addr);
        facts.extend(
            self.record
                .stored
                .iter()
                .filter(is_rewritten)
                .map(|&addr| mem(addr).equals(self.image.word(addr))),
        );
        // So whatever of it passes `isunique` is claimed.
        let lent = self.certificate.ranges(Power::Write);
        facts.extend(
            lent.map(|range| {
                forall(range.start, range.end, !over(Ghost::Intact, variable(), variable() + 1))
            }),
        );
        // No sweep can take memory from the adversary while trusted code keeps a capability for it.
        let kept = self.kept();
        let (shared, constantly) = (self.shared(), self.pinned());
        let pinned =
            constantly.iter().chain(kept.iter().filter(|range| !constantly.iter().any(|pin| pin == *range)));
        let pinned = pinned.flat_map(|pin| {
            shared.overlapping(pin).map(|range| range.start.max(pin.start)..range.end.min(pin.end))
        });
        facts.extend(
            pinned.take(MAX_PINS).map(|range| cap(Perm::RW, range.start, range.end, range.start).is_safe()),
        );
        facts
    }

    /// The otypes that `einit` never gives out.
    pub(super) fn own_otypes(&self) -> impl Iterator<Item = Range<u32>> + use<> {
        let image = self.image;
        [0..2 * image.enclave_counter, image.otype_max & !1..image.otype_max]
            .into_iter()
            .filter(|range| !range.is_empty())
    }

    pub(super) fn of_keys(&self) -> Vec<Expr> {
        let mut facts = Vec::new();
        for (power, question) in [(Power::Seal, Ghost::CanSeal), (Power::Unseal, Ghost::CanUnseal)] {
            for kept in self.own_otypes().flat_map(|own| self.granted(power).gaps(&own).collect::<Vec<_>>()) {
                facts.push(match kept.len() {
                    1 => !ghost(question, kept.start),
                    _ => forall_named("o", kept.start, kept.end, !ghost(question, variable())),
                });
            }
            let given = self.certificate.ranges(power);
            facts.extend(
                given.map(|range| forall_named("o", range.start, range.end, ghost(question, variable()))),
            );
            for ((enclave, identity), is_signing) in self.named().flat_map(|it| [(it, false), (it, true)]) {
                let has_key = ghost(question, otype(identity, is_signing));
                let fact = match self.certificate.cases(Node::Gift(Gift::Key { enclave, is_signing, power }))
                {
                    [] => !has_key,
                    _ if power == Power::Unseal => has_key,
                    _ => continue,
                };
                facts.push(data(identity).differs(0).implies(fact));
            }
        }
        facts
    }

    /// A jump that may go to trusted code is followed there. If its word is safe, that may have to be ruled out.
    pub(super) fn of_sentries(&self) -> Vec<Expr> {
        let is_target = |sentry: &Cap| {
            let target = Spot::Code(Perm::RX.code(), [sentry.base, sentry.end, sentry.addr]);
            self.record.jumps.iter().any(|(_, to)| *to == target)
        };
        let sentries =
            self.image.words().filter_map(|(_, word)| word.as_cap()).filter(|cap| cap.perm == Perm::E);
        let mut kept: Vec<Cap> = Vec::new();
        for sentry in sentries.filter(is_target) {
            kept.extend(
                (!kept.contains(&sentry) && self.entries().all(|entry| entry != sentry)).then_some(sentry),
            );
        }
        kept.into_iter().map(|sentry| !Expr::from(&Word::from(sentry)).is_safe()).collect()
    }

    pub(super) fn of_enclaves(&self) -> Vec<Expr> {
        let mut facts = Vec::new();
        for (enclave, identity) in self.named() {
            let (code, region) = (&self.certificate.layout.enclaves[enclave].range, data(identity));
            let is_carried = self.certificate.is_carried(enclave);
            let inside = self.certificate.gifts().filter_map(|gift| match gift {
                Gift::Entry { addr, base, end, origin }
                    if origin == Origin::Enclave(enclave) || !is_carried && code.contains(&addr) =>
                {
                    Some(Cap::new(Perm::E, base, end, addr))
                }
                _ => None,
            });
            facts.extend(inside.map(|entry| self.given(entry).implies(region.differs(0))));
            facts.push(match is_carried {
                true => region.differs(0).implies(mem(code.start).equals(&region)),
                false => region.equals(0).implies(over(Ghost::Unshared, code.start, code.end)),
            });
            facts.push(region.differs(0).implies(over(Ghost::Private, code.start, code.end)));
        }
        facts
    }

    /// That the adversary has been given `entry`.
    pub(super) fn given(&self, entry: Cap) -> Expr {
        match self.entries().filter(|other| other.addr == entry.addr).count() {
            1 => ghost(Ghost::Given, entry.addr),
            _ => ghost(Ghost::Given, &Word::from(entry)),
        }
    }
}
