//! Private regions, as pieces between symbolic cuts. An access splits a piece, and `tidy.rs` joins them again.

use std::ops::Range;

use cerisier_arith::Linear;
use cerisier_isa::{Perm, overlap};

use crate::engine::claim::Advice;
use crate::engine::run::fork::{Flow, stuck};
use crate::engine::run::values::Values;
use crate::engine::word::{Block, Cap, Fill, Origin, Word};

/// An arena with more words than this in the image is taken for an array of them.
const MAX_FIELDS: usize = 8;
/// The pieces at which a walk over an array tidies up behind itself.
const MAX_UNTIDY: usize = 32;

impl Values<'_> {
    pub fn add_block(&mut self, start: Linear, end: Linear, fill: Fill, was_shared: bool) -> usize {
        self.hoarded += 1;
        self.blocks.push(Block::filled(start, end, fill, was_shared));
        self.blocks.len() - 1
    }

    /// A capability for a new block that has the words of the image in `range`.
    pub fn arena(&mut self, range: &Range<u32>) -> Flow<Word> {
        if overlap(range, &self.region()) {
            return stuck("a heap overlaps the adversary's region");
        }
        let zeros = Fill::Ints { min: 0.into(), max: 0.into() };
        let id = self.add_block(range.start.into(), range.end.into(), zeros, false);
        let words: Vec<_> =
            self.image().words_in(range.clone()).filter(|(_, word)| !word.is_zero()).collect();
        for (addr, word) in &words {
            self.burn(self.blocks[id].pieces.len() as u64)?;
            let index = self.isolate(id, &(*addr).into(), false)?;
            self.blocks[id].pieces[index].fill =
                Fill::Cell { word: Word::exact(word), is_element: words.len() > MAX_FIELDS };
            self.tidy(id)?;
        }
        Ok(Word::Cap(Cap::new(
            Perm::O,
            [range.start, range.end, range.start].map(Linear::from),
            Origin::Block(id),
        )))
    }

    /// Forks on the piece that has `addr`. The last one also has the end of the block.
    fn piece_at(&mut self, id: usize, addr: &Linear) -> Flow<usize> {
        let last = self.blocks[id].pieces.len() - 1;
        for index in 0..last {
            let is_inside = addr.below(&self.blocks[id].cuts[index + 1]);
            if self.branch(is_inside)? {
                return Ok(index);
            }
        }
        Ok(last)
    }

    /// Divides a piece that is no cell at `at`, and gives the index of that cut.
    fn split(&mut self, id: usize, index: usize, at: &Linear) -> Flow<usize> {
        for cut in [index, index + 1] {
            let is_there = at.equals(&self.blocks[id].cuts[cut]);
            if self.entails(is_there)? {
                return Ok(cut);
            }
        }
        let block = &mut self.blocks[id];
        block.cuts.insert(index + 1, at.clone());
        block.pieces.insert(index, block.pieces[index].clone());
        Ok(index + 1)
    }

    /// Gives the pieces that make up `[start, end)`, which is in the block and is not empty.
    pub fn section(&mut self, id: usize, start: &Linear, end: &Linear) -> Flow<Range<usize>> {
        for is_inside in [start.at_least(self.blocks[id].start()), end.at_most(self.blocks[id].end())] {
            self.require(is_inside)?;
        }
        let is_cell =
            |path: &Values, index: usize| matches!(path.blocks[id].pieces[index].fill, Fill::Cell { .. });
        let first = self.piece_at(id, start)?;
        let first = if is_cell(self, first) { first } else { self.split(id, first, start)? };
        let last = self.piece_at(id, &(end - 1))?;
        Ok(first..if is_cell(self, last) { last + 1 } else { self.split(id, last, end)? })
    }

    /// The piece that has `addr`. It is made a cell, unless it is shared or lost.
    pub fn isolate(&mut self, id: usize, addr: &Linear, is_element: bool) -> Flow<usize> {
        let (start, end) = (self.blocks[id].start().clone(), self.blocks[id].end().clone());
        self.require_in(addr, start, end)?;
        let index = self.piece_at(id, addr)?;
        let word = match self.blocks[id].pieces[index].fill.clone() {
            Fill::Ints { min, max } if min == max => Word::Int(min),
            Fill::Ints { min, max } => Word::Int(self.facts.fresh_in(min, max)),
            Fill::Safe => self.any(),
            Fill::Cell { .. } | Fill::Shared { .. } | Fill::Lost => return Ok(index),
        };
        let index = self.split(id, index, addr)?;
        self.split(id, index, &(addr + 1))?;
        self.blocks[id].pieces[index].fill = Fill::Cell { word, is_element };
        Ok(index)
    }

    /// For a load, a store or a fetch: the cell at `addr` and its word, unless that is shared.
    pub fn access(&mut self, id: usize, addr: &Linear, site: Option<u32>) -> Flow<Option<(usize, Word)>> {
        if let Some(site) = site
            && let Some(offset) =
                self.constant(&(addr - self.blocks[id].start())).and_then(|offset| u32::try_from(offset).ok())
        {
            self.suggest(Advice::Field { site, offset });
        }
        let is_element = site.is_some_and(|site| self.layout().array_sites.contains(&site));
        if is_element && self.blocks[id].pieces.len() > MAX_UNTIDY {
            self.tidy(id)?;
        }
        let index = self.isolate(id, addr, is_element)?;
        match &self.blocks[id].pieces[index].fill {
            Fill::Cell { word, .. } => Ok(Some((index, self.current(word)))),
            Fill::Shared { .. } => Ok(None),
            _ => stuck("this may reach memory that was allocated to something else"),
        }
    }

    /// Puts `new` in a cell, and gives whether the adversary can read it.
    pub fn overwrite(&mut self, id: usize, index: usize, new: Word) -> bool {
        self.has_changed = true;
        self.blocks[id].site = self.site;
        let piece = &mut self.blocks[id].pieces[index];
        if let Fill::Cell { word, .. } = &mut piece.fill {
            *word = new;
        }
        piece.is_visible
    }

    /// Makes a block an object, and gives its class.
    pub fn promote(&mut self, id: usize) -> u32 {
        let (block, journal) = (&mut self.blocks[id], &mut self.journal);
        journal.has_changed |= block.class.is_none();
        *block.class.get_or_insert(block.site.or(journal.site).unwrap_or(0))
    }
}
