//! Private state: the places, and the parts that they are in.
//!
//! This is the one layer whose files call each other. To open a part is to assume its contracts, and those may read
//! other parts.

mod contracts;
mod evaluate;
mod gifts;
mod snapshot;

use std::collections::BTreeMap;
use std::ops::Range;

use cerisier_arith::Linear;
use cerisier_isa::Perm;

use crate::engine::certificate::{Loc, Node};
use crate::engine::claim::{Advice, Claim};
use crate::engine::run::fork::{Flow, stuck};
use crate::engine::run::journal::Journal;
use crate::engine::run::otypes::{Otypes, keys};
use crate::engine::word::{Block, Cap, Fill, Origin, Word};

pub use self::contracts::unmodelled;
pub use self::evaluate::{Reading, Sight};

#[derive(Clone)]
pub struct State<'a> {
    otypes: Otypes<'a>,
    /// The places of the parts that are open. One that is missing is as it was at boot.
    pub places: BTreeMap<Loc, Word>,
}

layer!(State on otypes: Otypes);

/// A private address, and the word that it had before this step.
pub struct Replaced {
    pub addr: Linear,
    pub word: Word,
    /// The place, unless it is in a block.
    pub cell: Option<Loc>,
}

impl<'a> State<'a> {
    pub fn new(otypes: Otypes<'a>) -> State<'a> {
        State { otypes, places: BTreeMap::new() }
    }
}

impl<'a> AsMut<Journal<'a>> for State<'a> {
    fn as_mut(&mut self) -> &mut Journal<'a> {
        self
    }
}

impl State<'_> {
    /// The word in a place. This opens its part.
    pub fn read(&mut self, loc: Loc) -> Flow<Word> {
        if let Some(&home) = self.layout().homes.get(&loc) {
            self.notes.touched.insert(loc);
            self.open_part(home)?;
        }
        Ok(self.held(loc))
    }

    /// The same for a ghost place that holds an integer.
    pub fn ghost(&mut self, loc: Loc) -> Flow<Linear> {
        let word = self.read(loc)?;
        self.as_int(&word)
    }

    /// The word in a place whose part is open.
    pub fn held(&self, loc: Loc) -> Word {
        match (self.places.get(&loc), loc) {
            (Some(word), _) => self.current(word),
            (None, Loc::Cell(addr)) => self.assembled(addr),
            (None, _) => Word::int(0),
        }
    }

    pub fn assembled(&self, addr: u32) -> Word {
        let word = Word::exact(self.image().word(addr));
        self.copy(word.excess());
        word
    }

    /// Gives the word that was there.
    pub fn write(&mut self, loc: Loc, word: Word) -> Flow<Word> {
        let old = self.read(loc)?;
        if old != word {
            self.has_changed = true;
            self.notes.touched.insert(loc);
            if !self.layout().homes.contains_key(&loc) {
                self.claim(Claim::Part(vec![loc]));
            }
            let is_new = self.places.insert(loc, word).is_none();
            self.hoarded += u64::from(is_new);
        }
        Ok(old)
    }

    /// Brings in a part as it was when the adversary last had control, unless this path has it already.
    pub fn open_part(&mut self, home: Loc) -> Flow {
        if !self.opened.insert(home) {
            return Ok(());
        }
        let first = self.blocks.len();
        let roots = self.instantiate(Node::Part(home), None)?;
        self.places.extend(roots);
        self.assume_contracts(home, (first..self.blocks.len()).collect())
    }

    /// The block `id`, with its contents. An object may be one that this path has opened by another way.
    pub fn open_object(&mut self, id: usize) -> Flow<usize> {
        let id = self.aliases.get(&id).copied().unwrap_or(id);
        let Some(class) = self.blocks[id].class.filter(|_| !self.blocks[id].is_open()) else { return Ok(id) };
        let peers =
            self.blocks.iter().enumerate().filter(|(_, block)| block.class == Some(class) && block.is_open());
        let peers: Vec<_> = peers.map(|(peer, _)| Some(peer)).chain([None]).collect();
        let Some(peer) = self.choose(peers)? else {
            return self.instantiate(Node::Object(class), Some(id)).map(|_| id);
        };
        let (own, others) = (&self.blocks[id], &self.blocks[peer]);
        for is_same in [own.start().equals(others.start()), own.end().equals(others.end())] {
            self.require(is_same)?;
        }
        self.aliases.insert(id, peer);
        Ok(peer)
    }

    /// Forks on the arena that `addr` is in, and gives its block.
    pub fn arena_at(&mut self, addr: &Linear) -> Flow<Option<usize>> {
        for arena in self.layout().arenas.iter() {
            if self.branch_in(addr, arena.start, arena.end)? {
                return self.arena_block(arena).map(Some);
            }
        }
        Ok(None)
    }

    pub fn arena_block(&mut self, arena: &Range<u32>) -> Flow<usize> {
        self.read(Loc::Arena(arena.start))?;
        match self.places.get(&Loc::Arena(arena.start)) {
            Some(Word::Cap(Cap { origin: Origin::Block(id), .. })) => Ok(*id),
            // All of it has been shared.
            Some(_) => Ok(self.add_block(
                arena.start.into(),
                arena.end.into(),
                Fill::Shared { can_store: true },
                true,
            )),
            None => stuck("this memory is taken for a heap, but has no state"),
        }
    }

    /// The result of `subseg`. If that is how an allocator hands out part of its arena, it is for a new block.
    pub fn allocate(&mut self, part: Cap, whole: &Cap) -> Flow<Cap> {
        let Some(site) = self.site.filter(|_| part.origin == Origin::Image && !part.is_key) else {
            return Ok(part);
        };
        if !self.has_perm(&part, Perm::RW)? || !self.branch(part.base.below(&part.end))? {
            return Ok(part);
        }
        if self.layout().allocators.contains(&site)
            && let Some(arena) = self.arena_at(&part.base)?
            && let fits = part.end.at_most(self.blocks[arena].end())
            && self.branch(fits)?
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
            self.suggest(Advice::Allocation(site, heap));
        }
        Ok(part)
    }

    /// The capability for the data of a carried enclave.
    ///
    /// The adversary picks that data at its `einit`: of any place, size and address, and filled from all that it has
    /// been given by then. It only ever gets more, so a choice at the first use covers each earlier one.
    pub fn carried_data(&mut self, enclave: usize) -> Flow<Word> {
        let known = self.read(Loc::Data(enclave))?;
        let Word::Int(_) = known else { return Ok(known) };
        let data = self.safe_cap(false);
        self.require(data.base.below(&data.end))?;
        let id = self.add_block(data.base.clone(), data.end.clone(), Fill::Safe, true);
        let first = self.isolate(id, &data.base, false)?;
        self.overwrite(id, first, keys(enclave));
        let data = Word::Cap(Cap { perm: Perm::RW.code().into(), origin: Origin::Block(id), ..data });
        self.write(Loc::Data(enclave), data.clone()).map(|_| data)
    }

    pub fn require_live(&mut self, enclave: usize) -> Flow {
        let flag = self.ghost(Loc::Retired(enclave))?;
        self.require(flag.equals(0))
    }
}
