//! The tree of cells, and the index of what each has read.

use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};

use cerisier_emu::Watches;
use cerisier_isa::{Int, Word};
use smallvec::SmallVec;

use super::source::Source;

/// The bytes that all the trackers of one run may keep, and about what each cell and each reading takes of them.
const ROOM: isize = 512 << 20;
const CELL_BYTES: isize = 128;
const READ_BYTES: isize = 32;

pub type CellId = u32;

/// The cell of the whole condition.
pub const ROOT: CellId = 0;

/// What the trackers of one run share.
#[derive(Debug)]
pub struct Upkeep {
    /// Has each address that some tracker must be told of.
    pub watches: Watches,
    /// What is left of [`ROOM`].
    pub(super) room: isize,
}

#[derive(Debug)]
pub struct Cells {
    all: Vec<Cell>,
    free: Vec<CellId>,
    readers: BTreeSet<(Source, CellId)>,
}

/// The whole condition, or a quantifier's body for one member.
#[derive(Debug, Default)]
pub struct Cell {
    /// The cell around it, and the position of its group there.
    parent: Option<(CellId, u16)>,
    pub member: Word,
    pub value: Option<Word>,
    /// At least what a plain evaluation of it counts for.
    pub work: u64,
    pub is_doubted: bool,
    /// What it read outside its quantifiers, in order.
    reads: SmallVec<[Source; 2]>,
    /// A group stays while `&&` or its like skips it, so that it need not start again afterwards.
    pub groups: Vec<Group>,
}

/// One quantifier of a cell.
#[derive(Debug, Default)]
pub struct Group {
    /// The index of its term.
    pub index: usize,
    /// Whether the latest evaluation of its cell came to it.
    pub is_reached: bool,
    pub domain: Domain,
    pub members: VecDeque<CellId>,
    pub doubted: Vec<CellId>,
    pub tally: Tally,
}

/// What the members of a group are.
#[derive(Debug, Default)]
pub enum Domain {
    #[default]
    Empty,
    /// Integers in a row, from this one.
    Integers(i64),
    /// The words of a set, with how many it has of each otype.
    Sealed { key: Int, epoch: u64, taken: Vec<usize> },
}

/// What the members of a group come to.
#[derive(Debug)]
pub struct Tally {
    /// Those that make a `forall` false, or leave a `sum` without a value.
    pub failures: u64,
    pub sum: Int,
    /// The length of the longest summand that there has been.
    pub most_bits: u64,
    pub work: u64,
}

impl Default for Tally {
    fn default() -> Tally {
        Tally { failures: 0, sum: Int::ZERO, most_bits: 0, work: 0 }
    }
}

impl Default for Upkeep {
    fn default() -> Upkeep {
        Upkeep { watches: Watches::default(), room: ROOM }
    }
}

impl Cells {
    pub fn new() -> Cells {
        let root = Cell { is_doubted: true, ..Cell::default() };
        Cells { all: vec![root], free: Vec::new(), readers: BTreeSet::new() }
    }

    pub fn count(&self) -> usize {
        self.all.len() - self.free.len()
    }

    /// Whether so many more cells would fit, with one reading each.
    pub fn have_room(&self, more: u64, upkeep: &Upkeep) -> bool {
        more <= self.free.len() as u64 + (upkeep.room.max(0) / (CELL_BYTES + READ_BYTES)) as u64
    }

    /// A cell that has no value yet, and is in doubt.
    pub fn add(&mut self, parent: (CellId, u16), member: Word, upkeep: &mut Upkeep) -> CellId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.all.push(Cell::default());
            upkeep.room -= CELL_BYTES;
            self.all.len() as CellId - 1
        });
        self[id] = Cell { parent: Some(parent), member, is_doubted: true, ..Cell::default() };
        id
    }

    /// Removes a cell, and those inside it.
    pub fn remove(&mut self, id: CellId, upkeep: &mut Upkeep) {
        self.set_reads(id, &[], upkeep);
        let groups = std::mem::take(&mut self[id]).groups;
        groups.into_iter().flat_map(|group| group.members).for_each(|member| self.remove(member, upkeep));
        self.free.push(id);
    }

    pub fn set_reads(&mut self, id: CellId, reads: &[Source], upkeep: &mut Upkeep) {
        if self[id].reads[..] == *reads {
            return;
        }
        for source in std::mem::replace(&mut self[id].reads, reads.into()) {
            self.readers.remove(&(source, id));
            source.place().into_iter().for_each(|place| upkeep.watches.remove(place));
            upkeep.room += READ_BYTES;
        }
        for &source in reads {
            self.readers.insert((source, id));
            source.place().into_iter().for_each(|place| upkeep.watches.add(place));
            upkeep.room -= READ_BYTES;
        }
    }

    /// Returns whether there were any.
    pub fn doubt_readers(&mut self, source: Source) -> bool {
        let mut is_read = false;
        for &(_, mut id) in self.readers.range((source, 0)..).take_while(|(read, _)| *read == source) {
            is_read = true;
            while !std::mem::replace(&mut self.all[id as usize].is_doubted, true)
                && let Some((parent, group)) = self.all[id as usize].parent
            {
                self.all[parent as usize].groups[usize::from(group)].doubted.push(id);
                id = parent;
            }
        }
        is_read
    }

    /// Gives back all that they take of `upkeep`, even if a refresh was left unfinished.
    pub fn release(self, upkeep: &mut Upkeep) {
        upkeep.room += (self.all.len() - 1) as isize * CELL_BYTES + self.readers.len() as isize * READ_BYTES;
        self.readers
            .iter()
            .filter_map(|(source, _)| source.place())
            .for_each(|place| upkeep.watches.remove(place));
    }
}

impl Index<CellId> for Cells {
    type Output = Cell;

    fn index(&self, id: CellId) -> &Cell {
        &self.all[id as usize]
    }
}

impl IndexMut<CellId> for Cells {
    fn index_mut(&mut self, id: CellId) -> &mut Cell {
        &mut self.all[id as usize]
    }
}
