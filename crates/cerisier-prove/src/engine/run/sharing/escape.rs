//! What the adversary gains from a word. This is the paper's "safe to share", read as a rule for growing a set.

use std::ops::Range;

use cerisier_arith::Linear;
use cerisier_image::Contract;
use cerisier_isa::{Perm, overlap};

use crate::engine::certificate::{Gift, Loc, Node, Power};
use crate::engine::claim::{Advice, Breach, Claim, Impasse};
use crate::engine::resistance::Resistance;
use crate::engine::run::fork::{End, Flow, stuck};
use crate::engine::run::otypes::enclave_otype;
use crate::engine::run::sharing::Sharing;
use crate::engine::word::{Cap, Fill, Origin, Owner, Piece, Sealed, Word};

impl Sharing<'_> {
    /// Gives the adversary `word`, and all that it leads to.
    pub fn escape(&mut self, word: &Word) -> Flow {
        self.escape_alone(word)?;
        while let Some(word) = self.escaping.pop() {
            self.burn(1)?;
            self.escape_alone(&word)?;
        }
        Ok(())
    }

    /// What it exposes of a block is left in `escaping`, so that a chain of any length takes no room on the call stack.
    fn escape_alone(&mut self, word: &Word) -> Flow {
        if self.is_safe(word) {
            return Ok(());
        }
        self.publish_memory()?;
        self.notes.has_traded = true;
        match self.current(word) {
            Word::Cap(key) if key.is_key => self.escape_key(&key),
            Word::Cap(cap) if self.branch(cap.perm.equals(Perm::E.code()))? => self.give_sentry(&cap),
            Word::Cap(cap) if self.has_perm(&cap, Perm::RO)? && self.branch(cap.base.below(&cap.end))? => {
                self.share(&cap)
            }
            Word::Sealed(sealed) => self.escape_sealed(*sealed),
            _ => Ok(()),
        }
    }

    /// The adversary's region may hold capabilities for all of itself.
    pub fn hand_over_region(&mut self) {
        [Power::Read, Power::Write].into_iter().for_each(|power| self.grant(power, self.region()));
    }

    /// Ends the first phase of boot: what is in readable memory now escapes, and later words do as they are stored.
    pub fn publish_memory(&mut self) -> Flow {
        if !std::mem::take(&mut self.is_pristine) {
            return Ok(());
        }
        let assembled = self.image().words().filter(|(_, word)| !word.is_int()).map(|(addr, _)| addr);
        let stored =
            self.places.keys().filter_map(|loc| if let Loc::Cell(addr) = loc { Some(*addr) } else { None });
        let is_published =
            |addr: &u32| self.certificate().grants_at(Power::Read, *addr) && !self.region().contains(addr);
        let published = assembled.chain(stored).filter(is_published).map(|addr| self.held(Loc::Cell(addr)));
        // The region may hold a copy of each of these anywhere, whatever boot has stored over the one in the image.
        let linked = self.image().linked_words().map(|(_, word)| Word::exact(word));
        let words: Vec<Word> = published.chain(linked).collect();
        words.iter().try_for_each(|word| self.escape(word))
    }

    fn grant(&self, power: Power, range: Range<u32>) {
        self.object(Claim::Power(power, range));
    }

    /// Gives the adversary something, which is `subject` if it is not all in the gift's name.
    fn give(&mut self, gift: Gift, subject: Option<Word>) -> Flow {
        self.claim_state(
            Node::Gift(gift),
            subject.map(|word| (Loc::Subject, word)).into_iter().collect(),
            None,
        );
        if self.layout().homes.contains_key(&Loc::Given(gift)) {
            self.write(Loc::Given(gift), Word::int(1))?;
        }
        Ok(())
    }

    pub fn give_sentry(&mut self, sentry: &Cap) -> Flow {
        if !self.branch_in(&sentry.addr, &sentry.base, &sentry.end)? {
            return Ok(());
        }
        if let Origin::Block(id) = sentry.origin {
            let class = self.promote(id);
            return self.give(Gift::Closure(class), Some(Word::Cap(sentry.clone())));
        }
        let (base, end, addr) =
            (self.enumerate(&sentry.base)?, self.enumerate(&sentry.end)?, self.enumerate(&sentry.addr)?);
        self.give(Gift::Entry { addr, base, end, origin: sentry.origin }, None)
    }

    /// A readable capability that is not empty escapes.
    fn share(&mut self, cap: &Cap) -> Flow {
        let (can_write, can_execute) = (self.has_perm(cap, Perm::RW)?, self.has_perm(cap, Perm::RX)?);
        match cap.origin {
            Origin::Safe => Ok(()),
            Origin::Enclave(enclave) => {
                if can_execute {
                    self.resist(Resistance::RunOnly);
                }
                let first = self.layout().enclaves[enclave].range.start;
                if self.branch(cap.base.differs(first))? {
                    return Ok(());
                }
                if can_execute {
                    return Err(End::Stuck(Impasse::Cloned(enclave)));
                }
                let data = self.carried_data(enclave)?;
                self.escape_alone(&data)
            }
            Origin::Block(id) => {
                let id = self.open_object(id)?;
                // If the adversary had this memory before, that was judged then.
                if !self.blocks[id].was_shared && self.private_ranges().next().is_some() {
                    let range = self.hull(&cap.base, &cap.end)?;
                    self.confirm_privacy(&range);
                }
                self.expose(id, &cap.base, &cap.end, can_write, can_execute)
            }
            Origin::Image => {
                let range = self.hull(&cap.base, &cap.end)?;
                self.confirm_privacy(&range);
                if can_write && !self.is_booting && self.site.is_some_and(|site| !range.contains(&site)) {
                    self.suggest(Advice::Handover(range.clone()));
                }
                for (power, is_given) in
                    [(Power::Read, true), (Power::Write, can_write), (Power::Execute, can_execute)]
                {
                    self.layout()
                        .arenas
                        .gaps(&range)
                        .filter(|_| is_given)
                        .for_each(|gap| self.grant(power, gap));
                }
                for arena in self.layout().arenas.overlapping(&range) {
                    let start = if self.branch(cap.base.below(arena.start))? {
                        arena.start.into()
                    } else {
                        cap.base.clone()
                    };
                    let end = if self.branch(cap.end.at_most(arena.end))? {
                        cap.end.clone()
                    } else {
                        arena.end.into()
                    };
                    if self.branch(start.below(&end))? {
                        let id = self.arena_block(arena)?;
                        self.expose(id, &start, &end, can_write, can_execute)?;
                    }
                }
                Ok(())
            }
        }
    }

    fn private_ranges(&self) -> impl Iterator<Item = (usize, &Range<u32>)> {
        self.contracts().filter_map(|(index, contract)| {
            if let Contract::Private(range) = contract { Some((index, range)) } else { None }
        })
    }

    fn confirm_privacy(&self, shared: &Range<u32>) {
        for (index, _) in self.private_ranges().filter(|(_, private)| overlap(private, shared)) {
            self.object(Claim::Broken(index, Breach::Exposed(shared.clone())));
        }
    }

    fn expose(
        &mut self,
        id: usize,
        start: &Linear,
        end: &Linear,
        can_write: bool,
        can_execute: bool,
    ) -> Flow {
        let mut words = Vec::new();
        for index in self.section(id, start, end)? {
            let block = &self.blocks[id];
            let Piece { fill, is_visible } = block.pieces[index].clone();
            let has_words = block.cuts[index].below(&block.cuts[index + 1]);
            match &fill {
                Fill::Lost if self.branch(has_words)? => {
                    return stuck("this may share memory that was allocated to something else");
                }
                Fill::Cell { word, .. } if !is_visible => words.push(word.clone()),
                _ => {}
            }
            let can_store = can_write || fill == Fill::Shared { can_store: true };
            let fill = if can_store || can_execute { Fill::Shared { can_store } } else { fill };
            let exposed = Piece { fill, is_visible: true };
            self.has_changed |=
                std::mem::replace(&mut self.blocks[id].pieces[index], exposed.clone()) != exposed;
        }
        self.escaping.extend(words.into_iter().rev());
        Ok(())
    }

    fn escape_key(&mut self, key: &Cap) -> Flow {
        for (power, perm) in [(Power::Seal, Perm::S), (Power::Unseal, Perm::U)] {
            if !self.has_perm(key, perm)? || !self.branch(key.base.below(&key.end))? {
                continue;
            }
            let Origin::Enclave(enclave) = key.origin else {
                let otypes = self.hull(&key.base, &key.end)?;
                self.grant(power, otypes);
                continue;
            };
            for is_signing in [false, true] {
                if self.branch_in(&enclave_otype(enclave, is_signing), &key.base, &key.end)? {
                    self.give(Gift::Key { enclave, is_signing, power }, None)?;
                    if power == Power::Seal {
                        self.confirm_forgeries(enclave, is_signing)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn escape_sealed(&mut self, sealed: Sealed) -> Flow {
        let can_open = match sealed.owner {
            Owner::Foreign => return self.escape_alone(&Word::Cap(sealed.inner)),
            Owner::Enclave(enclave) => {
                let is_signing = self.is_signing(enclave, &sealed.otype)?;
                !self.cases(Node::Gift(Gift::Key { enclave, is_signing, power: Power::Unseal })).is_empty()
            }
            Owner::Program => {
                self.certificate().ranges(Power::Unseal).try_fold(false, |is_found, otypes| {
                    Ok::<_, End>(is_found || self.branch_in(&sealed.otype, otypes.start, otypes.end)?)
                })?
            }
        };
        if can_open {
            self.escape_alone(&Word::Cap(sealed.inner.clone()))?;
        }
        if let Origin::Block(id) = self.current_cap(&sealed.inner).origin {
            self.promote(id);
        }
        let gift = Gift::Token(sealed.owner, sealed.site.unwrap_or(0));
        if self.layout().homes.contains_key(&Loc::Highest(gift)) {
            let highest = self.ghost(Loc::Highest(gift))?;
            if self.branch(highest.below(&sealed.inner.addr))? {
                self.write(Loc::Highest(gift), Word::Int(sealed.inner.addr.clone()))?;
            }
        }
        self.give(gift, Some(Word::Sealed(Box::new(Sealed { site: None, ..sealed }))))
    }
}
