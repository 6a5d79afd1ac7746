//! The end of a path: each block gets one owner, and all that was opened must be back within its invariant.

use std::collections::{BTreeMap, VecDeque};

use cerisier_isa::{Perm, Reg};

use crate::engine::certificate::{Loc, Node};
use crate::engine::fault::Fault;
use crate::engine::resistance::Resistance;
use crate::engine::run::fork::{End, Flow};
use crate::engine::run::runner::Runner;
use crate::engine::word::{Origin, Word};

/// How many blocks in a row an owner keeps exactly. The next is an object, so a linked list has finitely many shapes.
const MAX_DEPTH: usize = 3;

type Roots = Vec<(Loc, Word)>;

impl Runner<'_> {
    /// Hands control to the adversary.
    pub fn exit<T>(&mut self) -> Flow<T> {
        self.log.borrow_mut().gets_through.insert(self.notes.start);
        self.log.borrow_mut().gives_control = true;
        self.publish_memory()?;
        for word in Reg::all().map(|reg| self.register(reg)).collect::<Vec<_>>() {
            if !Fault::KeepsRegisters.is_made()
                || word.fields().is_some_and(|cap| cap.perm == Perm::E.code().into())
            {
                self.escape(&word)?;
            }
        }
        if self.has_changed {
            let parts = self.open_parts();
            let owners = self.assign_owners(&parts.values().collect::<Vec<_>>());
            for (index, home) in parts.keys().enumerate() {
                let own = owners.iter().filter(|(_, owner)| **owner == index).map(|(id, _)| *id);
                self.confirm_part(*home, own.collect())?;
            }
            self.release_blocks(&owners)?;
            parts.into_iter().for_each(|(home, roots)| self.claim_state(Node::Part(home), roots, None));
        }
        self.advise();
        Err(End::Over)
    }

    /// Ends the path at the head of a loop. The open parts stay open, since the adversary has not run.
    pub fn suspend(&mut self, head: u32) -> Flow {
        self.publish_memory()?;
        if self.notes.has_traded {
            self.resist(Resistance::BusyLoop);
        }
        let mut roots: Roots =
            Reg::all().map(|reg| (Loc::Register(reg.index()), self.register(reg))).collect();
        roots.extend(self.open_parts().into_values().flatten());
        roots.extend(self.is_booting.then(|| (Loc::Subject, Word::int(0))));
        let owners = self.assign_owners(&[&roots]);
        self.release_blocks(&owners)?;
        self.claim_state(Node::Loop(head), roots, None);
        self.advise();
        Err(End::Over)
    }

    /// Takes up what [`Runner::suspend`] left.
    pub fn resume(&mut self, head: u32) -> Flow {
        self.has_changed = true;
        for (loc, word) in self.instantiate(Node::Loop(head), None)? {
            match loc {
                Loc::Register(index) => self.registers[index] = word,
                Loc::Subject => self.is_booting = true,
                _ => {
                    let home = self.layout().homes.get(&loc);
                    self.opened.extend(home);
                    self.notes.touched.insert(loc);
                    self.places.insert(loc, word);
                }
            }
        }
        self.assume_invariants()
    }

    /// Each open part, with the words in its places.
    fn open_parts(&self) -> BTreeMap<Loc, Roots> {
        let mut parts = BTreeMap::<Loc, Roots>::new();
        for (&loc, home) in self.layout().homes.iter().filter(|(_, home)| self.opened.contains(home)) {
            parts.entry(*home).or_default().push((loc, self.held(loc)));
        }
        parts
    }

    fn open_objects(&self) -> Vec<usize> {
        (0..self.blocks.len())
            .filter(|&id| self.blocks[id].class.is_some() && self.blocks[id].is_open())
            .collect()
    }

    /// Promotes blocks until each other one that can be reached has one owner: one of `groups`, or else an object.
    fn assign_owners(&mut self, groups: &[&Roots]) -> BTreeMap<usize, usize> {
        loop {
            match self.try_owners(groups) {
                Ok(owners) => return owners,
                Err(contested) => _ = self.promote(contested),
            }
        }
    }

    fn try_owners(&self, groups: &[&Roots]) -> Result<BTreeMap<usize, usize>, usize> {
        // An arena, and what a loop works on, is at depth 0.
        let depth = |loc: &Loc| usize::from(!matches!(loc, Loc::Arena(_) | Loc::Register(_)));
        let roots = groups.iter().enumerate();
        let roots =
            roots.flat_map(|(owner, roots)| roots.iter().map(move |(loc, word)| (word, owner, depth(loc))));
        let mut queue: VecDeque<_> = roots.collect();
        queue.make_contiguous().sort_by_key(|(.., depth)| *depth);
        for id in self.open_objects() {
            queue.extend(self.blocks[id].words().map(|word| (word, groups.len() + id, 2)));
        }
        let mut owners = BTreeMap::new();
        while let Some((word, owner, depth)) = queue.pop_front() {
            let Some(Origin::Block(id)) = self.current(word).fields().map(|cap| cap.origin) else { continue };
            if self.blocks[id].class.is_some() {
                continue;
            }
            match owners.insert(id, owner) {
                None if self.may_keep(id, depth) => {
                    queue.extend(self.blocks[id].words().map(|word| (word, owner, depth.max(1) + 1)))
                }
                Some(earlier) if earlier == owner => {}
                _ => return Err(id),
            }
        }
        Ok(owners)
    }

    fn may_keep(&self, id: usize, depth: usize) -> bool {
        depth <= if self.layout().effort.places_blocks || self.blocks[id].was_shared { MAX_DEPTH } else { 0 }
    }

    /// Tidies the blocks that live on, and claims that each object is within the invariant of its class.
    fn release_blocks(&mut self, owners: &BTreeMap<usize, usize>) -> Flow {
        let objects = self.open_objects();
        owners.keys().chain(&objects).try_for_each(|&id| self.tidy(id))?;
        for id in objects {
            let class = self.promote(id);
            self.claim_state(Node::Object(class), Vec::new(), Some(id));
        }
        Ok(())
    }
}
