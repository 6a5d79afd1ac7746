//! Loads and stores: to shared memory, to cells of the image, to an enclave's code, and to blocks.

use std::ops::Range;

use cerisier_arith::Linear;

use super::path::{Path, SharedWord, Step, stuck};
use crate::certificate::{Loc, Power, Task};
use crate::claim::{Claim, Hint};
use crate::fault::Fault;
use crate::word::{Cap, Fill, Origin, Word};

/// The most words of shared memory that a path keeps track of.
const MAX_REMEMBERED: usize = 16;
/// The most words of a table that are tried one by one.
const MAX_TABLE: u32 = 64;
/// The steps after which boot is no longer taken to be setting up single cells.
const LONG_BOOT: usize = 500;

/// What a capability points at.
#[derive(Clone, Copy)]
pub enum Target {
    Shared,
    Cell(u32),
    Code(usize, u32),
    Block(usize),
}

/// A private address, and the word that it had before this step.
pub struct Replaced {
    pub addr: Linear,
    pub word: Word,
    /// The place, unless it is in a block.
    pub cell: Option<Loc>,
}

impl Path<'_> {
    /// The word in a place. This opens its part.
    pub fn read(&mut self, loc: Loc) -> Step<Word> {
        if let Some(&home) = self.layout().homes.get(&loc) {
            self.notes.touched.insert(loc);
            self.open_part(home)?;
        }
        Ok(self.held(loc))
    }

    /// The same for a ghost place that holds an integer.
    pub fn ghost(&mut self, loc: Loc) -> Step<Linear> {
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

    fn assembled(&self, addr: u32) -> Word {
        let word = Word::exact(self.image().word(addr));
        self.copy(word.excess());
        word
    }

    /// Gives the word that was there.
    pub fn write(&mut self, loc: Loc, word: Word) -> Step<Word> {
        let old = self.read(loc)?;
        if old != word {
            self.has_changed = true;
            self.notes.touched.insert(loc);
            if !self.layout().homes.contains_key(&loc) {
                self.claim(Claim::Part(vec![loc]));
            }
            self.places.insert(loc, word);
        }
        Ok(old)
    }

    /// Forks on what `cap`, which is in bounds, points at.
    pub fn locate(&mut self, cap: &Cap) -> Step<Target> {
        match cap.origin {
            Origin::Safe => Ok(Target::Shared),
            Origin::Enclave(enclave) => Ok(Target::Code(enclave, self.enumerate(&cap.addr)?)),
            Origin::Block(id) => Ok(Target::Block(self.open_object(id)?)),
            Origin::Image => self.locate_in_image(cap),
        }
    }

    fn locate_in_image(&mut self, cap: &Cap) -> Step<Target> {
        let addr = &cap.addr;
        if let Some(id) = self.arena_at(addr)? {
            return Ok(Target::Block(id));
        }
        if self.constant(addr).is_none() {
            for shared in self.certificate().ranges(Power::Write) {
                if self.branch_in(addr, shared.start, shared.end)? {
                    self.publish_memory()?;
                    return Ok(Target::Shared);
                }
            }
            let (least, most) = self.span(addr)?;
            if most.saturating_sub(least) >= MAX_TABLE {
                self.hint_array(least..most.saturating_add(1), cap)?;
            }
        }
        let addr = self.enumerate(addr)?;
        let is_known = self.is_pristine && !self.region().contains(&addr);
        Ok(if self.certificate().grants_at(Power::Write, addr) && !is_known {
            Target::Shared
        } else {
            Target::Cell(addr)
        })
    }

    fn hint_array(&mut self, used: Range<u32>, cap: &Cap) -> Step {
        let limit = self.span(&cap.end)?.1;
        self.site.into_iter().for_each(|site| self.hint(Hint::Array { site, used: used.clone(), limit }));
        Ok(())
    }

    /// Forks on the arena that `addr` is in, and gives its block.
    pub fn arena_at(&mut self, addr: &Linear) -> Step<Option<usize>> {
        for arena in self.layout().arenas.iter() {
            if self.branch_in(addr, arena.start, arena.end)? {
                return self.arena_block(arena).map(Some);
            }
        }
        Ok(None)
    }

    pub fn arena_block(&mut self, arena: &Range<u32>) -> Step<usize> {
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

    pub fn region(&self) -> Range<u32> {
        self.image().adversary.as_ref().map_or(0..0, |clause| clause.item.region())
    }

    pub fn load(&mut self, cap: &Cap) -> Step<Word> {
        let target = self.locate(cap)?;
        self.read_target(target, &cap.addr, self.site)
    }

    /// `site` is that of the `load`, unless this is a fetch.
    pub fn read_target(&mut self, target: Target, addr: &Linear, site: Option<u32>) -> Step<Word> {
        match target {
            Target::Cell(addr) => self.read(Loc::Cell(addr)),
            Target::Code(enclave, addr) if addr == self.layout().enclaves[enclave].range.start => {
                self.carried_data(enclave)
            }
            Target::Code(_, addr) => Ok(self.assembled(addr)),
            Target::Block(id) if let Some((_, word)) = self.access(id, addr, site)? => Ok(word),
            Target::Block(_) | Target::Shared => self.load_shared(addr),
        }
    }

    fn load_shared(&mut self, addr: &Linear) -> Step<Word> {
        if let Some(known) = self.remembered(addr)? {
            return Ok(self.current(&known.word));
        }
        // A safe word is one that has escaped, so a linked word must have before it can be loaded.
        if self.is_pristine && self.image().linked_words().next().is_some() {
            self.publish_memory()?;
        }
        let word = self.any();
        self.remember(SharedWord { addr: addr.clone(), word: word.clone(), is_own: false });
        Ok(word)
    }

    /// What this path knows to be at `addr`, in shared memory.
    pub fn remembered(&mut self, addr: &Linear) -> Step<Option<SharedWord>> {
        for known in self.shared.clone() {
            if self.entails(known.addr.equals(addr))? {
                return Ok(Some(known));
            }
        }
        Ok(None)
    }

    fn remember(&mut self, word: SharedWord) {
        self.shared.drain(..self.shared.len().saturating_sub(MAX_REMEMBERED));
        self.shared.push(word);
    }

    /// Gives what was there, unless that was shared.
    pub fn store(&mut self, cap: &Cap, word: Word) -> Step<Option<Replaced>> {
        let target = self.locate(cap)?;
        self.hoarded += word.excess();
        let (old, is_visible) = match target {
            Target::Cell(addr) if self.is_pristine && self.certificate().grants_at(Power::Write, addr) => {
                self.places.insert(Loc::Cell(addr), word);
                return Ok(None);
            }
            Target::Cell(_) if Fault::LosesStores.is_made() => return Ok(None),
            Target::Cell(addr) => {
                self.log.borrow_mut().stored.insert(addr);
                if self.task != Task::Boot || self.steps > LONG_BOOT {
                    self.hint_array(addr..addr + 1, cap)?;
                }
                let is_visible = !self.is_pristine && self.certificate().grants_at(Power::Read, addr);
                (Some(self.write(Loc::Cell(addr), word.clone())?), is_visible)
            }
            Target::Block(id) if let Some((index, old)) = self.access(id, &cap.addr, self.site)? => {
                (Some(old), self.overwrite(id, index, word.clone()))
            }
            Target::Block(_) | Target::Shared => (None, true),
            Target::Code(..) => return stuck("this writes to an enclave's code"),
        };
        if is_visible {
            self.escape(&word)?;
            // Any safe capability may point here, so only what is elsewhere for certain stays known.
            for known in std::mem::take(&mut self.shared) {
                if self.entails(known.addr.differs(&cap.addr))? {
                    self.shared.push(known);
                }
            }
            self.remember(SharedWord { addr: cap.addr.clone(), word, is_own: true });
        }
        let cell = if let Target::Cell(addr) = target { Some(Loc::Cell(addr)) } else { None };
        Ok(old.map(|word| Replaced { addr: cap.addr.clone(), word, cell }))
    }
}
