//! What the words in memory are: their types, their bounds, and how they relate.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::Ghost;
use cerisier_isa::{Cap, Word};

use super::{Guesses, bounds_near, mentions};
use crate::expr::{Expr, any, cap, forall, ghost, mem, over, variable};

/// Cells are related in pairs only if so few are used together.
const MAX_RELATED: usize = 12;
/// A task that uses more cells than this works on arrays, and gets only the facts of those.
const MAX_CELLS: usize = 2000;
/// With more cells than this, none gets the guesses that are looked at in every model.
const MAX_IN_FULL: usize = 100;
const MAX_ARRAYS: usize = 64;
const MAX_COUNTERS: usize = 4;
const MAX_GUARDS: usize = 6;

impl Guesses<'_, '_> {
    pub(super) fn cells(&mut self) {
        let mutable = self.survey.mutable(self.image);
        let is_kept = |addr: &u32| {
            mutable.contains(addr)
                && !self.program.region.contains(addr)
                && !self.survey.shared.contains(addr)
        };
        let of_tasks = self
            .tasks
            .iter()
            .filter(|task| task.notes.cells.len() <= MAX_CELLS)
            .map(|task| (task.notes.cells.clone(), task.notes.constants.clone()));
        let (mut cells, mut pairs) = (BTreeMap::<u32, BTreeSet<i64>>::new(), BTreeSet::new());
        for (index, (mut group, constants)) in of_tasks.chain(self.conditions().map(mentions)).enumerate() {
            group.retain(is_kept);
            group.iter().for_each(|&cell| cells.entry(cell).or_default().extend(&constants));
            // Boot runs once, so what it uses together need not be related.
            if group.len() <= MAX_RELATED && index > 0 {
                pairs.extend(group.iter().flat_map(|&x| group.range(x + 1..).map(move |&y| (x, y))));
            }
        }
        let late = self.late_entries();
        let never_given = self
            .survey
            .entries
            .iter()
            .skip(self.survey.entries_at_boot.unwrap_or(0))
            .map(|entry| !ghost(Ghost::Given, &Word::from(*entry)));
        self.guess_all(never_given);
        for (&addr, constants) in &cells {
            self.cell(addr, constants, cells.len() <= MAX_IN_FULL);
            let is_as_at_boot = mem(addr).equals(self.image.word(addr));
            self.guess_all(
                late.iter().map(|&entry| (!ghost(Ghost::Given, entry)).implies(is_as_at_boot.clone())),
            );
        }
        for (x, y) in pairs {
            let Some((first, second)) = self.image.word(x).as_i64().zip(self.image.word(y).as_i64()) else {
                continue;
            };
            self.guess_all([mem(x).at_most(mem(y)), mem(y).at_most(mem(x))]);
            self.guess_all(first.checked_add(second).map(|sum| (mem(x) + mem(y)).equals(sum)));
            self.guess_all(
                first.checked_sub(second).filter(|gap| *gap != 0).map(|gap| (mem(x) - mem(y)).equals(gap)),
            );
        }
    }

    /// The addresses of the first few entries that boot does not give away.
    pub(super) fn late_entries(&self) -> Vec<u32> {
        let late = self.survey.entries.iter().skip(self.survey.entries_at_boot.unwrap_or(0));
        late.map(|entry| entry.addr).take(MAX_GUARDS).collect()
    }

    fn cell(&mut self, addr: u32, constants: &BTreeSet<i64>, is_in_full: bool) {
        let (word, first, stored) = (mem(addr), self.image.word(addr), self.survey.stored.get(&addr));
        let mut known: Vec<&Word> =
            [first].into_iter().chain(stored.iter().flat_map(|stored| &stored.words)).collect();
        known.dedup();
        self.guess_all(known.iter().map(|&known| word.equals(known)));
        let is_known = any(known.iter().map(|&known| word.equals(known))).expect("there is the first");
        self.guess_all((known.len() > 1).then(|| is_known.clone()));
        if is_in_full && (stored.is_some_and(|stored| stored.has_others) || self.survey.scatters_words) {
            self.guess_all([word.is_safe(), is_known | word.is_safe()]);
        }
        if let Some(first) = first.as_i64() {
            self.guess(word.is_int());
            for bound in bounds_near(
                constants.iter().copied().chain([first]).chain(known.iter().filter_map(|word| word.as_i64())),
            ) {
                self.guess_all([word.at_least(bound), word.at_most(bound)]);
            }
            self.guess(((word.clone() - first) % 2).equals(0));
        }
        let mut shapes: Vec<_> =
            known.iter().filter_map(|word| word.as_cap()).filter(|cap| cap.perm.can_read()).collect();
        shapes.dedup_by_key(|cap| (cap.perm, cap.end));
        shapes.into_iter().for_each(|shape| self.pointer(&word, shape));
    }

    /// For a capability whose address or base moves up, as an allocator's does.
    fn pointer(&mut self, word: &Expr, Cap { perm, base, end, .. }: Cap) {
        self.guess_all([
            word.equals(cap(perm, base, end, word.addr())),
            word.equals(cap(perm, word.base(), end, word.addr())),
        ]);
        for top in [word.addr(), word.base()] {
            self.guess_all([
                top.at_least(base),
                top.at_most(end),
                over(Ghost::Unshared, &top, end),
                over(Ghost::Private, &top, end),
            ]);
            self.guess(forall(&top, end, mem(variable()).equals(0)));
        }
    }

    pub(super) fn arrays(&mut self) {
        let constants: Vec<_> =
            self.tasks.iter().flat_map(|task| task.notes.constants.iter().copied()).collect();
        let (word, bounds) = (mem(variable()), bounds_near(constants));
        let sentries = self
            .survey
            .stashed
            .iter()
            .filter(|word| word.as_cap().is_some_and(|cap| self.survey.sentries.contains(&cap)));
        let known = self.survey.scattered.iter().chain(sentries);
        let is_known = any(known.take(MAX_RELATED).map(|known| word.equals(known)));
        for array in self.array_ranges() {
            let above = self
                .counters()
                .into_iter()
                .map(|counter| forall(counter + array.start, array.end, word.equals(0)));
            self.guess_all(above);
            let mut facts = vec![word.is_int(), word.equals(0), word.is_safe()];
            facts.extend(is_known.clone().map(|is_known| is_known | word.is_safe()));
            facts.extend(bounds.iter().flat_map(|&bound| [word.at_least(bound), word.at_most(bound)]));
            self.guess_all(facts.into_iter().map(|fact| forall(array.start, array.end, fact)));
        }
    }

    /// The first few cells that start at 0, and are given integers that are not known.
    pub(super) fn counters(&self) -> Vec<Expr> {
        let cells = self
            .survey
            .stored
            .iter()
            .filter(|(addr, stored)| self.image.word(**addr).is_zero() && stored.is_computed);
        cells
            .filter(|(addr, _)| !self.program.region.contains(addr))
            .take(MAX_COUNTERS)
            .map(|(addr, _)| mem(*addr))
            .collect()
    }

    /// The stretches of memory between two labels that may be written at addresses that are not known.
    pub(super) fn array_ranges(&self) -> Vec<Range<u32>> {
        let mut mutable = self.survey.mutable(self.image);
        self.survey
            .shared
            .iter()
            .chain([&self.program.region])
            .filter(|range| !range.is_empty())
            .for_each(|range| mutable.remove(range.clone()));
        let labels = self.image.debug.labels.iter().map(|label| label.addr);
        let cuts: BTreeSet<u32> =
            labels.chain(self.survey.loose().flat_map(|range| [range.start, range.end])).collect();
        let pieces = mutable.iter().flat_map(|range| pieces(range, &cuts));
        pieces.filter(|piece| piece.len() > 1).take(MAX_ARRAYS).collect()
    }
}

/// `range`, cut at each of `cuts`.
pub fn pieces(range: &Range<u32>, cuts: &BTreeSet<u32>) -> Vec<Range<u32>> {
    let inner = cuts.range(range.clone()).copied().filter(|&cut| cut > range.start);
    let ends: Vec<u32> = [range.start].into_iter().chain(inner).chain([range.end]).collect();
    ends.windows(2).map(|pair| pair[0]..pair[1]).collect()
}
