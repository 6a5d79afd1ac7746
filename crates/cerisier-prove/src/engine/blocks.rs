//! Private regions, as pieces between symbolic cuts. An access splits a piece, and `tidy.rs` joins them again.

use std::ops::Range;

use cerisier_arith::Linear;
use cerisier_isa::{Perm, overlap};

use super::path::{Path, Step, stuck};
use crate::certificate::Loc;
use crate::claim::Hint;
use crate::word::{Block, Cap, Fill, Origin, Word};

/// An arena with more words than this in the image is taken for an array of them.
const MAX_FIELDS: usize = 8;
/// The pieces at which a walk over an array tidies up behind itself.
const MAX_UNTIDY: usize = 32;

impl Path<'_> {
    pub fn add_block(&mut self, start: Linear, end: Linear, fill: Fill, was_shared: bool) -> usize {
        self.blocks.push(Block::filled(start, end, fill, was_shared));
        self.blocks.len() - 1
    }

    /// A capability for a new block that has the words of the image in `range`.
    pub fn arena(&mut self, range: &Range<u32>) -> Step<Word> {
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
    fn piece_at(&mut self, id: usize, addr: &Linear) -> Step<usize> {
        let last = self.blocks[id].pieces.len() - 1;
        for index in 0..last {
            if self.branch(addr.below(&self.blocks[id].cuts[index + 1]))? {
                return Ok(index);
            }
        }
        Ok(last)
    }

    /// Divides a piece that is no cell at `at`, and gives the index of that cut.
    fn split(&mut self, id: usize, index: usize, at: &Linear) -> Step<usize> {
        for cut in [index, index + 1] {
            if self.entails(at.equals(&self.blocks[id].cuts[cut]))? {
                return Ok(cut);
            }
        }
        let block = &mut self.blocks[id];
        block.cuts.insert(index + 1, at.clone());
        block.pieces.insert(index, block.pieces[index].clone());
        Ok(index + 1)
    }

    /// Gives the pieces that make up `[start, end)`, which is in the block and is not empty.
    pub fn section(&mut self, id: usize, start: &Linear, end: &Linear) -> Step<Range<usize>> {
        self.require(start.at_least(self.blocks[id].start()))?;
        self.require(end.at_most(self.blocks[id].end()))?;
        let is_cell =
            |path: &Path, index: usize| matches!(path.blocks[id].pieces[index].fill, Fill::Cell { .. });
        let first = self.piece_at(id, start)?;
        let first = if is_cell(self, first) { first } else { self.split(id, first, start)? };
        let last = self.piece_at(id, &(end - 1))?;
        Ok(first..if is_cell(self, last) { last + 1 } else { self.split(id, last, end)? })
    }

    /// The piece that has `addr`. It is made a cell, unless it is shared or lost.
    pub fn isolate(&mut self, id: usize, addr: &Linear, is_element: bool) -> Step<usize> {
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
    pub fn access(&mut self, id: usize, addr: &Linear, site: Option<u32>) -> Step<Option<(usize, Word)>> {
        if let Some(site) = site
            && let Some(offset) =
                self.constant(&(addr - self.blocks[id].start())).and_then(|offset| u32::try_from(offset).ok())
        {
            self.hint(Hint::Field { site, offset });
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

    /// The result of `subseg`. If that is how an allocator hands out part of its arena, it is for a new block.
    pub fn allocate(&mut self, part: Cap, whole: &Cap) -> Step<Cap> {
        let Some(site) = self.site.filter(|_| part.origin == Origin::Image && !part.is_key) else {
            return Ok(part);
        };
        if !self.has_perm(&part, Perm::RW)? || !self.branch(part.base.below(&part.end))? {
            return Ok(part);
        }
        if self.layout().allocators.contains(&site)
            && let Some(arena) = self.arena_at(&part.base)?
            && self.branch(part.end.at_most(self.blocks[arena].end()))?
        {
            let section = self.section(arena, &part.base, &part.end)?;
            let parent = &mut self.blocks[arena];
            let cuts = parent.cuts[section.start..=section.end].to_vec();
            parent.cuts.drain(section.start + 1..section.end);
            let pieces = parent.pieces.splice(section, [Fill::Lost.into()]).collect();
            self.blocks.push(Block { cuts, pieces, was_shared: false, class: None, site: None });
            self.has_changed = true;
            return Ok(Cap { origin: Origin::Block(self.blocks.len() - 1), ..part });
        }
        if !self.is_booting && self.notes.touched.iter().any(|loc| matches!(loc, Loc::Cell(_))) {
            let heap = self.hull(&part.base, &whole.end)?;
            self.hint(Hint::Allocation(site, heap));
        }
        Ok(part)
    }
}
