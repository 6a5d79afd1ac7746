//! Forgets detail of a block at the end of a path, so that it has only finitely many shapes.

use cerisier_arith::Linear;

use crate::engine::run::fork::{Flow, stuck};
use crate::engine::run::values::Values;
use crate::engine::word::{Block, Fill, Piece, Word};

/// The most pieces that a block keeps.
const MAX_PIECES: usize = 64;
/// The most cuts between two pieces that are no cells, before those are blurred into each other.
const MAX_BORDERS: usize = 2;

fn borders(block: &Block) -> usize {
    let is_stretch = |piece: &Piece| !matches!(piece.fill, Fill::Cell { .. });
    block.pieces.windows(2).filter(|pair| pair.iter().all(is_stretch)).count()
}

impl Values<'_> {
    pub fn tidy(&mut self, id: usize) -> Flow {
        self.fold_elements(id);
        self.join_pieces(id, false)?;
        if borders(&self.blocks[id]) > MAX_BORDERS {
            self.join_pieces(id, true)?;
        }
        if borders(&self.blocks[id]) > MAX_BORDERS + 1 {
            let ints =
                self.blocks[id].pieces.iter_mut().filter(|piece| matches!(piece.fill, Fill::Ints { .. }));
            ints.for_each(|piece| piece.fill = Fill::Safe);
            self.join_pieces(id, true)?;
        }
        if self.blocks[id].pieces.len() > MAX_PIECES || borders(&self.blocks[id]) > 4 * MAX_BORDERS {
            return stuck("a private region is divided into too many pieces");
        }
        Ok(())
    }

    /// A cell at a fixed offset is a field, and stays. Any other becomes a stretch of one word, if it is safe.
    fn fold_elements(&mut self, id: usize) {
        let is_crowded = self.blocks[id].pieces.len() > MAX_PIECES;
        for index in 0..self.blocks[id].pieces.len() {
            let block = &self.blocks[id];
            let Fill::Cell { word, is_element } = &block.pieces[index].fill else { continue };
            let is_field =
                !is_element && !is_crowded && self.constant(&(&block.cuts[index] - block.start())).is_some();
            self.blocks[id].pieces[index].fill = match self.current(word) {
                Word::Any(_) => Fill::Safe,
                _ if is_field => continue,
                Word::Int(value) => Fill::Ints { min: value.clone(), max: value },
                word if self.is_safe(&word) => Fill::Safe,
                _ => continue,
            };
        }
    }

    fn join_pieces(&mut self, id: usize, is_forced: bool) -> Flow {
        for index in (1..self.blocks[id].pieces.len()).rev() {
            let [left, right] = [index - 1, index].map(|index| self.blocks[id].pieces[index].clone());
            let fill = match (left.fill, right.fill) {
                _ if left.is_visible != right.is_visible => None,
                (Fill::Ints { min, max }, Fill::Ints { min: low, max: high }) => {
                    self.join_ints([min, max], [low, high], is_forced)?
                }
                (Fill::Shared { can_store }, Fill::Shared { can_store: other }) => {
                    Some(Fill::Shared { can_store: can_store || other })
                }
                (Fill::Cell { .. }, _) => None,
                (fill, other) => (fill == other).then_some(fill),
            };
            let Some(fill) = fill else { continue };
            let block = &mut self.blocks[id];
            block.cuts.remove(index);
            block.pieces.remove(index);
            block.pieces[index - 1].fill = fill;
        }
        Ok(())
    }

    /// A stretch of one known integer is usually what a loop has done so far, or has yet to do. So that stays apart.
    fn join_ints(&mut self, left: [Linear; 2], right: [Linear; 2], is_forced: bool) -> Flow<Option<Fill>> {
        for ([min, max], [low, high]) in [(&left, &right), (&right, &left)] {
            if self.entails(min.at_most(low))? && self.entails(high.at_most(max))? {
                return Ok(Some(Fill::Ints { min: min.clone(), max: max.clone() }));
            }
        }
        let is_uniform =
            |[min, max]: &[Linear; 2]| self.constant(min).is_some_and(|min| self.constant(max) == Some(min));
        if !is_forced && (is_uniform(&left) || is_uniform(&right)) {
            return Ok(None);
        }
        let ([min, max], [low, high]) = (left, right);
        Ok(Some(Fill::Ints {
            min: if self.branch(low.below(&min))? { low } else { min },
            max: if self.branch(max.below(&high))? { high } else { max },
        }))
    }
}
