//! The bounds of every capability in memory, so that a sweep reads nothing else.

mod index;

use std::ops::Range;

use self::index::Index;

/// Up to this many entries, one vectorised pass over all of them beats an index.
const MAX_SCANNED: usize = 256;

/// One entry for each memory word with a footprint that is not empty, in no particular order.
#[derive(Clone, Debug, Default)]
pub struct Footprints {
    bases: Vec<i32>,
    ends: Vec<i32>,
    addrs: Vec<u32>,
    /// Made by the first sweep that needs it, so that a program which never sweeps pays nothing.
    index: Option<Box<Index>>,
}

/// Keeps the order of bounds in a signed type, which is all that baseline x86-64 vectors compare.
#[inline]
fn biased(bound: u32) -> i32 {
    (bound ^ (1 << 31)) as i32
}

impl Footprints {
    /// Records that `addr` holds `range`, and returns the entry's slot.
    pub fn insert(&mut self, addr: u32, range: Range<u32>) -> u32 {
        self.bases.push(biased(range.start));
        self.ends.push(biased(range.end));
        self.addrs.push(addr);
        self.index.iter_mut().for_each(|index| index.added.push(biased(range.start), biased(range.end)));
        self.addrs.len() as u32 - 1
    }

    pub fn update(&mut self, slot: u32, range: Range<u32>) {
        let (slot, base, end) = (slot as usize, biased(range.start), biased(range.end));
        if (self.bases[slot], self.ends[slot]) != (base, end) {
            self.unindex(slot);
            self.index.iter_mut().for_each(|index| index.added.push(base, end));
            (self.bases[slot], self.ends[slot]) = (base, end);
        }
    }

    /// Drops an entry. Returns the address whose entry moved into its slot, if any did.
    pub fn remove(&mut self, slot: u32) -> Option<u32> {
        self.unindex(slot as usize);
        self.bases.swap_remove(slot as usize);
        self.ends.swap_remove(slot as usize);
        self.addrs.swap_remove(slot as usize);
        self.addrs.get(slot as usize).copied()
    }

    /// Once the index holds more of the past than of the present, it is cheaper to make anew.
    fn unindex(&mut self, slot: usize) {
        self.index.iter_mut().for_each(|index| index.removed.push(self.bases[slot], self.ends[slot]));
        self.index.take_if(|index| index.removed.count() > self.addrs.len());
    }

    /// Makes the next sweep quick.
    pub fn prepare(&mut self) {
        if self.index.is_none() && self.addrs.len() > MAX_SCANNED {
            let index = self.index.insert(Box::default());
            self.bases.iter().zip(&self.ends).for_each(|(&base, &end)| index.added.push(base, end));
        }
        self.index.iter_mut().for_each(|index| index.sort());
    }

    /// Whether any entry shares an address with `range`.
    pub fn any_overlaps(&self, range: &Range<u32>) -> bool {
        let (start, end) = (biased(range.start), biased(range.end));
        // No early exit, and a mask as wide as the lanes: both let it vectorise.
        let hit = |found: i32, (&b, &e): (&i32, &i32)| found | -i32::from((b < end) & (start < e));
        let scan = || self.bases.iter().zip(&self.ends).fold(0, hit) != 0;
        start < end && self.index.as_ref().map_or_else(scan, |index| index.any_overlaps(&(start..end)))
    }

    /// The addresses of the entries that share an address with `range`.
    pub fn overlapping(&self, range: &Range<u32>) -> impl Iterator<Item = u32> {
        let (start, end) = (biased(range.start), biased(range.end));
        let entries = self.bases.iter().zip(&self.ends).zip(&self.addrs);
        entries.filter(move |&((&b, &e), _)| b.max(start) < e.min(end)).map(|(_, &addr)| addr)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_finds_what_a_look_at_every_entry_finds() {
        let (mut rng, mut footprints) = (fastrand::Rng::with_seed(1), Footprints::default());
        let mut answers = [0; 2];
        for round in 0..60_000 {
            let base = rng.choice([0, 1 << 31, u32::MAX - 9000]).unwrap() + rng.u32(..8000);
            let (range, slot) = (base..base + rng.u32(1..30), rng.choice(0..footprints.addrs.len() as u32));
            match (rng.u8(..5) + u8::from(round % 20_000 > 10_000), slot) {
                (2, Some(slot)) => footprints.update(slot, range),
                (4.., Some(slot)) => _ = footprints.remove(slot),
                (3, _) => {
                    if rng.bool() {
                        footprints.prepare();
                    }
                    let answer = footprints.any_overlaps(&range);
                    assert_eq!(answer, footprints.overlapping(&range).next().is_some());
                    answers[usize::from(answer)] += u32::from(footprints.index.is_some());
                }
                _ => _ = footprints.insert(round, range),
            }
        }
        assert!(answers.iter().all(|&count| count > 300), "{answers:?}");
    }
}
