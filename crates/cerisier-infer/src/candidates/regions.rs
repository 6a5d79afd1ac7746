//! What stays private, and what the closures on a heap look like.

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_image::{Contract, Ghost};
use cerisier_isa::Perm;

use super::cells::pieces;
use super::{Guarded, Guesses, mentions};
use crate::expr::{any, forall, ghost, mem, over, variable};

/// The most cuts at the bounds of capabilities, and at labels. Each range is looked at in every model.
const MAX_CUTS: usize = 200;

impl Guesses<'_, '_> {
    pub(super) fn regions(&mut self) {
        let (survey, region) = (self.survey, self.program.region.clone());
        let ends = |range: &Range<u32>| [range.start, range.end];
        let given = survey.shared.iter().chain(survey.readable.iter()).chain([&region]);
        let mut cuts: BTreeSet<u32> =
            given.chain(self.program.enclaves.iter().map(|enclave| &enclave.range)).flat_map(ends).collect();
        let mut ranges = pieces(&(0..self.image.addr_max), &cuts);
        if survey.has_wild_gifts {
            let private = self.image.contracts.iter().filter_map(|clause| match &clause.item {
                Contract::Private(range) => Some(range.clone()),
                _ => None,
            });
            let objects =
                survey.loose().chain(survey.arrays.iter().cloned()).chain(private).chain(self.array_ranges());
            cuts.extend(objects.flat_map(|range| ends(&range)).take(MAX_CUTS));
            ranges.extend(pieces(&(0..self.image.addr_max), &cuts));
        }
        let cells = self.conditions().flat_map(|condition| mentions(condition).0);
        let cells: BTreeSet<u32> = cells
            .chain(
                self.tasks.iter().flat_map(|task| task.notes.cells.clone()).filter(|_| survey.has_wild_gifts),
            )
            .collect();
        ranges.extend(cells.into_iter().map(|cell| cell..cell.saturating_add(1)));
        let mut seen = BTreeSet::new();
        for range in
            ranges.into_iter().filter(|range| !region.contains(&range.start) && seen.insert(ends(range)))
        {
            self.add(
                None,
                over(Ghost::Unshared, range.start, range.end),
                Some(Guarded::Cells(range.clone())),
            );
            if survey.has_claims {
                self.guess(over(Ghost::Private, range.start, range.end));
            }
            if survey.readable.overlaps(&range) {
                self.guess(over(Ghost::Intact, range.start, range.end));
            }
        }
    }

    pub(super) fn closures(&mut self) {
        let (start, max) = (variable(), self.image.addr_max);
        let is_closure = ghost(Ghost::Closure, &start);
        let pointers = self.image.words().filter(|(addr, word)| {
            word.as_cap().is_some_and(|cap| cap.perm == Perm::RWX) && self.survey.written.contains(addr)
        });
        let pointers: Vec<_> =
            pointers.map(|(addr, word)| (mem(addr), word.as_cap().expect("it is one"))).collect();
        for closure in &self.survey.closures {
            let end = start.clone() + closure.size;
            let words = (0..)
                .zip(&closure.code)
                .map(|(offset, code): (u32, _)| mem(start.clone() + offset).equals(code));
            let mut facts = vec![over(Ghost::Unshared, &start, &end)];
            facts.extend(words.reduce(|x, y| x & y));
            facts.extend(
                pointers
                    .iter()
                    .map(|(pointer, heap)| start.at_least(heap.base) & end.at_most(pointer.addr())),
            );
            for offset in closure.code.len() as u32..closure.size {
                let word = mem(start.clone() + offset);
                facts.extend(any(self
                    .survey
                    .scattered
                    .iter()
                    .filter(|word| word.as_cap().is_some())
                    .map(|known| word.equals(known))));
                facts.extend([word.is_safe(), word.is_int()]);
            }
            self.guess_all(facts.into_iter().map(|fact| forall(0, max, is_closure.implies(fact))));
        }
    }
}
