//! Sparse memory that keeps the sweep's index up to date.

use std::ops::Range;

use cerisier_isa::Word;

use crate::paged::{PAGE_WORDS, Paged, filled, offset};
use crate::sweep::Footprints;

/// What a page counts for: its words, their slots, and an entry in the index for each.
const PAGE_BYTES: u64 = PAGE_WORDS as u64 * 32;

static ZERO: Word = Word::ZERO;

#[derive(Clone, Debug, Default)]
pub struct Memory {
    pages: Paged<Page>,
    /// An address in each page, oldest first, so that undoing a step can give its pages back.
    allocated: Vec<u32>,
    footprints: Footprints,
}

#[derive(Clone, Debug)]
struct Page {
    words: [Word; PAGE_WORDS],
    /// Each word's slot in the index, if it has a footprint.
    slots: [u32; PAGE_WORDS],
}

impl Memory {
    #[inline]
    pub fn get(&self, addr: u32) -> &Word {
        self.pages.page(addr).map_or(&ZERO, |page| &page.words[offset(addr)])
    }

    /// Writes a word, and returns the one that was there.
    pub fn replace(&mut self, addr: u32, word: Word) -> Word {
        if word.is_zero() && self.pages.page(addr).is_none() {
            return word;
        }
        let page = self.pages.entry(addr).get_or_insert_with(|| {
            self.allocated.push(addr);
            Box::new(Page { words: filled(|| Word::ZERO), slots: [0; PAGE_WORDS] })
        });
        let footprint = |word: &Word| word.footprint().filter(|range| !range.is_empty());
        let (new, slot) = (footprint(&word), &mut page.slots[offset(addr)]);
        let old = std::mem::replace(&mut page.words[offset(addr)], word);
        match (footprint(&old), new) {
            (None, None) => {}
            (None, Some(range)) => *slot = self.footprints.insert(addr, range),
            (Some(_), Some(range)) => self.footprints.update(*slot, range),
            (Some(_), None) => {
                let slot = *slot;
                if let Some(moved) = self.footprints.remove(slot) {
                    self.pages.page_mut(moved).expect("an indexed word is in a page").slots[offset(moved)] =
                        slot;
                }
            }
        }
        old
    }

    /// As [`Memory::replace`], for a word that is not large, if that leaves the memory in use as it is.
    #[inline(always)] // Part of the fast loop's store.
    pub fn overwrite(&mut self, addr: u32, word: Word) -> Option<()> {
        let slot = &mut self.pages.page_mut(addr)?.words[offset(addr)];
        match (slot.as_i64(), word.as_i64()) {
            (Some(_), Some(int)) => *slot = int.into(),
            _ if slot.is_large() => return None,
            _ => _ = self.replace(addr, word),
        }
        Some(())
    }

    /// The words in `range` that are not 0, in ascending order.
    pub fn words_in(&self, range: Range<u32>) -> impl Iterator<Item = (u32, &Word)> {
        let within = self.pages.pages(range.start, range.end).flat_map(move |(first, page)| {
            (range.start.max(first)..range.end).zip(&page.words[range.start.saturating_sub(first) as usize..])
        });
        within.filter(|(_, word)| !word.is_zero())
    }

    #[inline]
    pub fn footprints(&self) -> &Footprints {
        &self.footprints
    }

    pub fn prepare_sweep(&mut self) {
        self.footprints.prepare();
    }

    pub fn page_count(&self) -> u32 {
        self.allocated.len() as u32
    }

    /// Frees the pages added since there were `count`. They hold only zeros again by now.
    pub fn release_pages(&mut self, count: u32) {
        for addr in self.allocated.drain((count as usize).min(self.allocated.len())..) {
            *self.pages.entry(addr) = None;
        }
    }

    pub fn bytes(&self) -> u64 {
        self.allocated.len() as u64 * PAGE_BYTES
    }
}
