//! What the walks so far have seen of a program, and the plain part of a formula that follows from it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::Image;
use cerisier_isa::{Cap, Perm, Word};
use cerisier_logic::{Closure, Formula, Frame, Place};
use rangemap::RangeSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::Plan;

/// It only grows, until it is [renewed](Survey::renew).
#[derive(Default)]
pub struct Survey {
    /// If there is one, it stands whatever is seen.
    pub plan: Option<Plan>,
    /// The addresses that were run.
    pub executed: BTreeSet<u32>,
    /// The addresses that are known to be written.
    pub written: RangeSet<u32>,
    /// The ranges in which some word may be written.
    pub arrays: RangeSet<u32>,
    /// The ranges that the adversary is given to write, and to read.
    pub shared: RangeSet<u32>,
    pub readable: RangeSet<u32>,
    /// The known words but integers that lie in memory or under a seal, and so may be any word that is not known.
    pub stashed: Vec<Word>,
    is_stashed: FxHashSet<Word>,
    /// Whether a capability with unknown bounds is stored through, or given away.
    pub has_wild_stores: bool,
    pub has_wild_gifts: bool,
    /// Whether a word that may be no integer is stored at an unknown address.
    pub scatters_words: bool,
    /// The known words but integers that are stored at one.
    pub scattered: Vec<Word>,
    /// The permission and the size of what may be sealed.
    pub sealed_shapes: Vec<(Perm, u32)>,
    /// The largest known offset at which an object of unknown place is used.
    pub slots: u32,
    /// Whether trusted code runs `isunique` or `einit`.
    pub has_claims: bool,
    /// How many of the entries boot gives away.
    pub entries_at_boot: Option<usize>,
    /// The otypes for which the adversary is given the key that unseals.
    pub opened: RangeSet<u32>,
    /// Every sentry that trusted code makes or holds, and those of them that it gives away.
    pub sentries: FxHashSet<Cap>,
    pub entries: Vec<Cap>,
    is_entry: FxHashSet<Cap>,
    pub closures: Vec<Closure>,
    /// By the address of its head, what each loop changes.
    pub frames: BTreeMap<u32, Frame>,
    /// For the place of a jump, where counterexamples have shown it to go.
    pub targets: FxHashMap<Place, Vec<Place>>,
    /// The jumps to unknown words that counterexamples have shown to leave trusted code.
    pub exits: FxHashSet<Place>,
    /// Whether to take every word that may reach the adversary for a gift. That is slower, and seldom needed.
    pub is_generous: bool,
    /// Whether a word from private memory is taken to be safe already. A needless gift has all that is said of the
    /// adversary proved again.
    pub is_thrifty: bool,
    /// The exit at which that has turned out wrong, if there is just one.
    pub giving_exit: Option<Place>,
    /// For a known address, what is stored there.
    pub stored: BTreeMap<u32, Stored>,
}

#[derive(Default)]
pub struct Stored {
    /// The known words.
    pub words: Vec<Word>,
    /// Whether some word may be no integer.
    pub has_others: bool,
    /// Whether some word is an integer that is not known.
    pub is_computed: bool,
}

impl Survey {
    pub fn new(image: &Image) -> Survey {
        let mut survey = Survey::default();
        let code = image.adversary.as_ref().map_or(0..0, |clause| clause.item.region());
        let words = image.words().filter(|(addr, _)| !code.contains(addr)).chain(image.linked_words());
        words.for_each(|(_, word)| survey.stash(word));
        survey
    }

    /// One that only fills in what `plan` leaves out.
    pub fn following(image: &Image, plan: Plan) -> Survey {
        let mut survey = Survey { is_generous: true, is_thrifty: true, ..Survey::new(image) };
        plan.formula.entries.iter().for_each(|&entry| _ = survey.add_entry(entry));
        survey.sentries.extend(&plan.formula.entries);
        survey.closures.clone_from(&plan.formula.closures);
        plan.routes.iter().for_each(|&(from, to)| survey.targets.entry(from).or_default().push(to));
        Survey { plan: Some(plan), ..survey }
    }

    pub fn rounds_to_unroll(&self, head: u32) -> Option<u32> {
        self.plan.as_ref()?.unrolled.get(&head).copied()
    }

    /// How often a path may come back to a loop that has no direction and no hint, if it is not to be cut.
    pub fn other_rounds(&self) -> Option<u32> {
        self.plan.as_ref()?.other_rounds
    }

    /// Forgets what may have been seen only since a word was wrongly taken to be constant.
    pub fn renew(&mut self, image: &Image) {
        let mut old = std::mem::replace(self, Survey::new(image));
        // What may change stays so, which makes the passes end.
        old.arrays.extend(old.mutable(image));
        self.written = old.written.union(&old.shared).collect();
        (self.executed, self.arrays, self.frames) = (old.executed, old.arrays, old.frames);
        (self.has_wild_stores, self.has_wild_gifts) = (old.has_wild_stores, old.has_wild_gifts);
        self.exits = old.exits;
        (self.closures, self.targets, self.is_generous) = (old.closures, old.targets, old.is_generous);
    }

    pub fn stash(&mut self, word: &Word) {
        if !word.is_int() && self.is_stashed.insert(word.clone()) {
            self.stashed.push(word.clone());
            self.sentries.extend(word.fields().filter(|cap| cap.perm == Perm::E));
        }
    }

    /// Returns whether it is new.
    pub fn add_entry(&mut self, sentry: Cap) -> bool {
        let is_new = self.plan.is_none() && self.is_entry.insert(sentry);
        self.entries.extend(is_new.then_some(sentry));
        is_new
    }

    /// The ranges of the stashed capabilities that can write.
    pub fn loose(&self) -> impl Iterator<Item = Range<u32>> {
        let caps = self.stashed.iter().filter_map(Word::fields);
        caps.filter(|cap| cap.perm.can_write()).map(Cap::range).filter(|range| !range.is_empty())
    }

    /// The addresses that may change. In an array that is not so of code, nor of the capabilities that it was built with.
    pub fn mutable(&self, image: &Image) -> RangeSet<u32> {
        let mut mutable = self.arrays.clone();
        if self.has_wild_stores || self.has_wild_gifts {
            mutable.extend(self.loose());
        }
        let fixed = image.words().filter(|(_, word)| !word.is_int()).map(|(addr, _)| addr);
        fixed.chain(self.executed.iter().copied()).for_each(|addr| mutable.remove(addr..addr + 1));
        mutable.extend(self.written.iter().chain(self.shared.iter()).cloned());
        mutable
    }

    /// The formula without hints.
    pub fn formula(&self, image: &Image) -> Formula {
        if let Some(plan) = &self.plan {
            return plan.formula.clone();
        }
        Formula {
            constants: self.mutable(image).gaps(&(0..image.addr_max.max(1))).collect(),
            entries: self.entries.clone(),
            closures: self.closures.clone(),
            ..Formula::default()
        }
    }
}

/// Adds a range that may be empty.
pub fn include(set: &mut RangeSet<u32>, range: Range<u32>) {
    set.extend((!range.is_empty()).then_some(range));
}
