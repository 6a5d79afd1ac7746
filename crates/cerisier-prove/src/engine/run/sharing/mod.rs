//! Memory as an instruction sees it: shared, a cell of the image, an enclave's code, or a block.

mod control;
mod escape;

use std::ops::Range;

use cerisier_arith::Linear;

use crate::engine::certificate::{Loc, Power, Task};
use crate::engine::claim::Advice;
use crate::engine::fault::Fault;
use crate::engine::run::fork::{Flow, stuck};
use crate::engine::run::state::{Replaced, State};
use crate::engine::word::{Cap, Origin, Word};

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

#[derive(Clone)]
pub struct Sharing<'a> {
    state: State<'a>,
    /// Words of shared memory. Nobody else runs during a path, so they stay until it stores there itself.
    pub shared: Vec<SharedWord>,
    /// The words that have yet to escape, while one does.
    escaping: Vec<Word>,
    /// Whether boot has shared nothing yet, so that all memory outside the adversary's region is known.
    pub is_pristine: bool,
}

layer!(Sharing on state: State);

/// A word of shared memory that a path has loaded or stored.
#[derive(Clone)]
pub struct SharedWord {
    pub addr: Linear,
    pub word: Word,
    /// Whether the path stored it. One that it only loaded may be the adversary's, whatever is known of its value.
    pub is_own: bool,
}

impl<'a> Sharing<'a> {
    pub fn new(state: State<'a>) -> Sharing<'a> {
        Sharing { state, shared: Vec::new(), escaping: Vec::new(), is_pristine: false }
    }
}

impl Sharing<'_> {
    /// Forks on what `cap`, which is in bounds, points at.
    pub fn locate(&mut self, cap: &Cap) -> Flow<Target> {
        match cap.origin {
            Origin::Safe => Ok(Target::Shared),
            Origin::Enclave(enclave) => Ok(Target::Code(enclave, self.enumerate(&cap.addr)?)),
            Origin::Block(id) => Ok(Target::Block(self.open_object(id)?)),
            Origin::Image => self.locate_in_image(cap),
        }
    }

    fn locate_in_image(&mut self, cap: &Cap) -> Flow<Target> {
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
                self.suggest_array(least..most.saturating_add(1), cap)?;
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

    fn suggest_array(&mut self, used: Range<u32>, cap: &Cap) -> Flow {
        let limit = self.span(&cap.end)?.1;
        self.site
            .into_iter()
            .for_each(|site| self.suggest(Advice::Array { site, used: used.clone(), limit }));
        Ok(())
    }

    pub fn load(&mut self, cap: &Cap) -> Flow<Word> {
        let target = self.locate(cap)?;
        self.read_target(target, &cap.addr, self.site)
    }

    /// `site` is that of the `load`, unless this is a fetch.
    pub fn read_target(&mut self, target: Target, addr: &Linear, site: Option<u32>) -> Flow<Word> {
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

    fn load_shared(&mut self, addr: &Linear) -> Flow<Word> {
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
    pub fn remembered(&mut self, addr: &Linear) -> Flow<Option<SharedWord>> {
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
    pub fn store(&mut self, cap: &Cap, word: Word) -> Flow<Option<Replaced>> {
        let (target, site) = (self.locate(cap)?, self.site);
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
                    self.suggest_array(addr..addr + 1, cap)?;
                }
                let is_visible = !self.is_pristine && self.certificate().grants_at(Power::Read, addr);
                (Some(self.write(Loc::Cell(addr), word.clone())?), is_visible)
            }
            Target::Block(id) if let Some((index, old)) = self.access(id, &cap.addr, site)? => {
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
