//! Who has which key, what is sealed with it, and what an enclave keeps in its data.

use std::collections::BTreeSet;

use cerisier_image::{Contract, Ghost, Identity, KeyUse, SealedSet, Term};
use cerisier_isa::{Cap, Perm, Word};

use super::{Guarded, Guesses, bounds_near};
use crate::expr::{Expr, any, cap, data, forall_sealed, forall_tokens, ghost, mem, over, owned, variable};

const MAX_OTYPES: usize = 16;
/// The most words of an enclave's data, after its keys, that facts are guessed for.
const SLOTS: u32 = 8;
const MAX_DOORS: usize = 4;

impl Guesses<'_, '_> {
    /// For the otypes that the program has from boot.
    pub(super) fn keys(&mut self) {
        let otypes = self.program.boot_words().flat_map(|(_, word)| {
            let key = word.fields().filter(|cap| cap.perm.is_sealing()).map_or(0..0, Cap::range);
            key.take(MAX_OTYPES).chain(word.as_sealed().map(|(otype, _)| otype))
        });
        for otype in otypes.collect::<BTreeSet<_>>().into_iter().take(MAX_OTYPES) {
            self.add(None, !ghost(Ghost::CanSeal, otype), Some(Guarded::Otype(otype)));
            self.guess(!ghost(Ghost::CanUnseal, otype));
            let known = self
                .survey
                .stashed
                .iter()
                .filter(|word| word.otype() == otype.into())
                .filter_map(Word::fields);
            let facts = self.of_sealed(known.collect());
            self.guess_all(facts.into_iter().map(|fact| forall_sealed(SealedSet::OType, otype, fact)));
            self.guess_all(of_tokens(otype.into()));
        }
    }

    /// What may hold of each word under one `otype`, given some `known` ones.
    fn of_sealed(&self, known: Vec<Cap>) -> Vec<Expr> {
        let word = variable();
        let mut facts = vec![0.into(), word.has_perm(Perm::O)];
        facts.extend(any(known.iter().take(MAX_OTYPES).map(|&cap| word.equals(&Word::from(cap)))));
        let mut shapes: Vec<_> =
            known.iter().map(|cap| (cap.perm, cap.end.saturating_sub(cap.base))).collect();
        shapes.extend(self.survey.sealed_shapes.iter().copied());
        shapes.sort_by_key(|&(perm, size)| (perm.code(), size));
        shapes.dedup();
        for (perm, size) in shapes.into_iter().filter(|(perm, _)| perm.can_read()).take(MAX_OTYPES) {
            facts.push(word.equals(cap(perm, word.base(), word.base() + size, word.base())));
        }
        facts.extend(
            [Ghost::Private, Ghost::Unshared].map(|question| over(question, word.base(), word.end())),
        );
        for heap in self.survey.loose().filter(|range| range.len() > 1).take(MAX_DOORS) {
            facts.push(word.base().at_least(heap.start) & word.end().at_most(heap.end));
        }
        let starts: Vec<_> = [0]
            .into_iter()
            .chain(self.array_ranges().iter().map(|array| array.start))
            .take(MAX_DOORS)
            .collect();
        for counter in self.counters() {
            facts.push(word.addr().at_most(&counter));
            facts.extend(starts.iter().map(|&start| word.addr().below(counter.clone() + start)));
        }
        facts.extend(starts.iter().map(|&start| word.addr().at_least(start)));
        let pointers = self
            .image
            .words()
            .filter(|(addr, word)| word.as_cap().is_some() && self.survey.written.contains(addr));
        facts.extend(pointers.take(MAX_DOORS).flat_map(|(addr, _)| {
            [word.end().at_most(mem(addr).addr()), word.end().at_most(mem(addr).base())]
        }));
        facts
    }

    pub(super) fn enclaves(&mut self) {
        for (number, Identity { range, value, .. }) in self.program.enclaves.iter().enumerate() {
            let (region, keys) = (data(value), ghost(Ghost::Keys, value));
            let exists = region.differs(0);
            let is_inside = |entry: &&Cap| self.program.enclave_of(**entry) == Some(number);
            let entries: Vec<Cap> = self.survey.entries.iter().filter(is_inside).copied().collect();
            // Two enclaves can start at one address, so this names the whole sentry.
            let is_given = |entry: &Cap| ghost(Ghost::Given, &Word::from(*entry));
            self.guess_all(entries.iter().map(|entry| is_given(entry).implies(exists.clone())));
            let mut once_made =
                vec![mem(range.start).equals(&region), owned(value, region.base(), region.end())];
            once_made.push(owned(value, region.base(), region.base() + 1));
            for is_signing in [false, true] {
                let otype = keys.clone() + u32::from(is_signing);
                self.add(
                    None,
                    exists.implies(!ghost(Ghost::CanSeal, &otype)),
                    Some(Guarded::Key(number, is_signing)),
                );
                once_made.push(!ghost(Ghost::CanUnseal, &otype));
            }
            self.guess_all(once_made.into_iter().map(|fact| exists.implies(fact)));

            // A door is an entry that the enclave gives out itself, mostly once it has set up its data.
            let doors: Vec<_> = entries
                .iter()
                .filter(|entry| entry.addr != range.start + 1)
                .take(MAX_DOORS)
                .map(|entry| ghost(Ghost::Given, entry.addr))
                .collect();
            let slots = self.of_data(number, &region, &keys);
            // Or it marks that it has done so by moving the address of its keys, which nobody else can hold.
            let is_marked = exists.clone() & mem(region.base()).addr().differs(&keys);
            let mut phases = vec![exists.clone(), is_marked];
            phases.extend(doors.iter().flat_map(|door| [door.clone(), exists.clone() & !door.clone()]));
            self.guess_all(
                phases.iter().flat_map(|phase| slots.iter().map(|fact| phase.implies(fact.clone()))),
            );
            let late: Vec<_> =
                self.late_entries().into_iter().map(|entry| ghost(Ghost::Given, entry)).collect();
            self.guess_all(doors.iter().flat_map(|door| {
                late.iter().filter(move |other| *other != door).map(|other| door.implies(other.clone()))
            }));

            for (set, key) in
                [(SealedSet::Encrypted, KeyUse::Encryption), (SealedSet::Signed, KeyUse::Signing)]
            {
                let otype = keys.clone() + u32::from(key == KeyUse::Signing);
                let known = self
                    .survey
                    .stashed
                    .iter()
                    .filter_map(Word::as_cap)
                    .filter(|cap| range.contains(&cap.base));
                let mut facts = self.of_sealed(known.collect());
                self.guess_all(of_tokens(otype.clone()).map(|fact| exists.implies(fact)));
                facts.extend(doors.iter().cloned());
                for predicate in self.predicates(value, key, &otype) {
                    self.restate(None, forall_sealed(set, value, predicate));
                }
                self.guess_all(facts.into_iter().map(|fact| forall_sealed(set, value, fact)));
            }
        }
    }

    /// What the data of an enclave may hold.
    fn of_data(&self, number: usize, region: &Expr, keys: &Expr) -> Vec<Expr> {
        let slot = |offset: u32| mem(region.base() + offset);
        let key = |offset: u32| cap(Perm::SU, keys, keys.clone() + 2, keys.clone() + offset);
        let mut facts = vec![
            slot(0).equals(key(0)),
            slot(0).equals(key(1)),
            slot(0).equals(key(0)) | slot(0).equals(key(1)),
        ];
        let runs = |task: &&crate::scout::Explored| matches!(task.task.start, cerisier_logic::Start::Entry(entry) if self.program.enclave_of(entry) == Some(number));
        let bounds =
            bounds_near(self.tasks.iter().filter(runs).flat_map(|task| task.notes.constants.iter().copied()));
        let sentries: Vec<_> = self
            .survey
            .stashed
            .iter()
            .filter(|word| word.as_cap().is_some_and(|cap| cap.perm == Perm::E))
            .take(MAX_DOORS)
            .collect();
        for offset in 1..=self.survey.slots.min(SLOTS) {
            let word = slot(offset);
            facts.extend([(region.base() + offset).below(region.end()), word.is_int(), word.is_safe()]);
            facts.extend(bounds.iter().flat_map(|&bound| [word.at_least(bound), word.at_most(bound)]));
            facts.extend(sentries.iter().map(|&sentry| word.equals(sentry)));
        }
        facts
    }

    /// The sealing predicates of one key, as conditions on the variable of a quantifier.
    fn predicates(&self, enclave: &cerisier_isa::Int, of: KeyUse, otype: &Expr) -> Vec<Expr> {
        let replacement = |term: &Term| match term {
            Term::It => Some(variable()),
            Term::SealingOType => Some(otype.clone()),
            Term::Variable(depth) => Some(Expr::term(Term::Variable(depth + 1))),
            _ => None,
        };
        let conditions = self.image.contracts.iter().filter_map(|clause| match &clause.item {
            Contract::Seals { identity, key, condition } if identity == enclave && *key == of => {
                Some(condition)
            }
            _ => None,
        });
        conditions.map(|condition| Expr::rewritten(condition, replacement)).collect()
    }
}

/// That the adversary is given nothing that is sealed with `otype`, or nothing that it could not have unsealed.
fn of_tokens(otype: Expr) -> [Expr; 2] {
    [0.into(), variable().is_safe()].map(|fact| forall_tokens(&otype, fact))
}
