//! The bounds of every capability in memory, packed so that a sweep reads nothing else.

use std::ops::Range;

/// The entries that one vectorised pass compares before it looks at the result.
const CHUNK: usize = 512;

/// One entry for each memory word with a footprint that is not empty, in no particular order.
#[derive(Clone, Debug, Default)]
pub struct Footprints {
    bases: Vec<i32>,
    ends: Vec<i32>,
    addrs: Vec<u32>,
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
        self.addrs.len() as u32 - 1
    }

    pub fn update(&mut self, slot: u32, range: Range<u32>) {
        self.bases[slot as usize] = biased(range.start);
        self.ends[slot as usize] = biased(range.end);
    }

    /// Drops an entry. Returns the address whose entry moved into its slot, if any did.
    pub fn remove(&mut self, slot: u32) -> Option<u32> {
        self.bases.swap_remove(slot as usize);
        self.ends.swap_remove(slot as usize);
        self.addrs.swap_remove(slot as usize);
        self.addrs.get(slot as usize).copied()
    }

    /// Whether any entry shares an address with `range`.
    pub fn any_overlaps(&self, range: &Range<u32>) -> bool {
        let (start, end) = (biased(range.start), biased(range.end));
        let mut chunks = self.bases.chunks(CHUNK).zip(self.ends.chunks(CHUNK));
        // No early exit inside a chunk, and a mask as wide as the lanes: both let it vectorise.
        let hit = |found: i32, (&b, &e): (&i32, &i32)| found | -i32::from((b < end) & (start < e));
        start < end && chunks.any(|(bases, ends)| bases.iter().zip(ends).fold(0, hit) != 0)
    }

    /// The addresses of the entries that share an address with `range`.
    pub fn overlapping(&self, range: &Range<u32>) -> impl Iterator<Item = u32> {
        let (start, end) = (biased(range.start), biased(range.end));
        let entries = self.bases.iter().zip(&self.ends).zip(&self.addrs);
        entries.filter(move |&((&b, &e), _)| b.max(start) < e.min(end)).map(|(_, &addr)| addr)
    }
}
