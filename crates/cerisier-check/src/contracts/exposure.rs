//! All that the adversary has ever been able to reach. It only grows, so keeping it up to date costs
//! what has changed, and while it has no private address in it, neither has the adversary's present reach.

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_isa::{Cap, Instr, Perm, Reg, Word};
use rangemap::RangeSet;
use rustc_hash::FxHashSet;

/// Sealed words that are long gone are forgotten once there are this many more than at the last count.
const SPARE_LOCKED: usize = 1 << 16;

/// The addresses that it can read are kept in the fast loop's watches, and passed in as `readable`.
#[derive(Debug, Default)]
pub struct Exposure {
    private: RangeSet<u32>,
    /// The otypes that it can unseal.
    keys: RangeSet<u32>,
    /// What it holds under any other otype: that otype, the bounds, and whether they are a key's.
    locked: BTreeSet<(u32, u32, u32, bool)>,
    max_locked: Option<usize>,
    /// The readable addresses where trusted code has stored authority since the last look.
    written: FxHashSet<u32>,
    /// By register, a word that has been taken in already.
    seen: Vec<Word>,
    pending: Vec<Word>,
}

impl Exposure {
    pub fn new(private: impl Iterator<Item = Range<u32>>) -> Exposure {
        Exposure { private: private.filter(|range| !range.is_empty()).collect(), ..Exposure::default() }
    }

    /// Takes in a step that the fast loop did not take.
    #[inline]
    pub fn note(&mut self, machine: &Machine, step: &Step, is_trusted: bool, readable: &mut RangeSet<u32>) {
        // After a sweep that passes, nobody else can read the range.
        match (&step.instr, step.changes()) {
            (&Some(Instr::IsUnique(_, cap)), [Change::Write { new, .. }]) if is_trusted && !new.is_zero() => {
                self.revoke(machine.register(cap).footprint(), readable);
            }
            (_, [.., Change::Initialised(index)]) => {
                let enclave = machine.enclave(*index);
                self.revoke([enclave.code.clone(), enclave.data.clone()], readable);
            }
            (_, [Change::Write { place: Place::Mem(addr), new, .. }])
                if !new.is_int() && readable.contains(addr) =>
            {
                self.written.insert(*addr);
            }
            _ => {}
        }
    }

    fn revoke(&mut self, ranges: impl IntoIterator<Item = Range<u32>>, readable: &mut RangeSet<u32>) {
        ranges.into_iter().filter(|range| !range.is_empty()).for_each(|range| readable.remove(range));
        self.seen.clear();
    }

    /// Whether the adversary, which has control, can reach private memory.
    pub fn leaks(&mut self, machine: &Machine, readable: &mut RangeSet<u32>) -> bool {
        if !self.grow(machine, readable) && self.max_locked.is_some_and(|max| self.locked.len() <= max) {
            return false;
        }
        // It may have let go of what led there. From nothing, the answer is exact.
        *self = Exposure { private: std::mem::take(&mut self.private), ..Exposure::default() };
        readable.clear();
        let leaks = self.grow(machine, readable);
        self.max_locked = Some(2 * self.locked.len() + SPARE_LOCKED);
        leaks
    }

    /// Takes in the registers and what has been written, until that leads to private memory.
    fn grow(&mut self, machine: &Machine, readable: &mut RangeSet<u32>) -> bool {
        self.seen.resize(Reg::COUNT, Word::ZERO);
        for (reg, seen) in Reg::all().zip(&mut self.seen) {
            let word = machine.register(reg);
            if !word.is_int() && word != seen {
                seen.clone_from(word);
                self.pending.push(word.clone());
            }
        }
        if !self.written.is_empty() {
            let written =
                std::mem::take(&mut self.written).into_iter().filter(|addr| readable.contains(addr));
            self.pending.extend(written.map(|addr| machine.memory(addr).clone()));
        }
        while let Some(word) = self.pending.pop() {
            let Some(cap) = word.fields().filter(|cap| cap.base < cap.end) else { continue };
            let (range, is_key) = (cap.range(), Perm::U.flows_to(cap.perm));
            match word.as_sealed() {
                _ if !is_key && !cap.perm.can_read() => {}
                Some((otype, _)) if !self.keys.contains(&otype) => {
                    _ = self.locked.insert((otype, cap.base, cap.end, is_key))
                }
                _ if is_key => self.add_key(range),
                _ if covers(readable, &range) => {}
                _ if self.private.overlaps(&range) => return true,
                _ => {
                    let words = readable.gaps(&range).flat_map(|gap| machine.words_in(gap));
                    self.pending
                        .extend(words.filter(|(_, word)| !word.is_int()).map(|(_, word)| word.clone()));
                    readable.insert(range);
                }
            }
        }
        false
    }

    fn add_key(&mut self, otypes: Range<u32>) {
        if !covers(&self.keys, &otypes) {
            let opened =
                self.locked.extract_if((otypes.start, 0, 0, false)..(otypes.end, 0, 0, false), |_| true);
            let unsealed = |(_, base, end, is_key)| {
                Word::from(Cap::new(if is_key { Perm::U } else { Perm::RO }, base, end, base))
            };
            self.pending.extend(opened.map(unsealed));
            self.keys.insert(otypes);
        }
    }
}

fn covers(set: &RangeSet<u32>, range: &Range<u32>) -> bool {
    set.get(&range.start).is_some_and(|known| range.end <= known.end)
}
