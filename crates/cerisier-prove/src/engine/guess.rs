//! Unknown safe words. One is split by kind only when something looks at it.

use cerisier_arith::Linear;
use cerisier_isa::{Perm, WordType};
use rangemap::RangeSet;

use super::path::{End, Path, Step};
use crate::certificate::Power;
use crate::word::{Cap, Fill, Origin, Word};

pub const UNSEALED: [WordType; 2] = [WordType::Cap, WordType::SealRange];

impl Path<'_> {
    /// A number that no unknown word has yet.
    pub fn unguessed(&mut self) -> usize {
        self.guesses.push(None);
        self.guesses.len() - 1
    }

    /// A new safe word.
    pub fn any(&mut self) -> Word {
        Word::Any(self.unguessed())
    }

    /// `word` with all that has been learnt about it since it was copied.
    pub fn current(&self, word: &Word) -> Word {
        self.copy(word.excess());
        match word {
            Word::Any(id) | Word::Locked(id, _) if let Some(guess) = &self.guesses[*id] => {
                self.current(guess)
            }
            Word::Cap(cap) => Word::Cap(self.current_cap(cap)),
            Word::Sealed(sealed) => {
                let mut sealed = sealed.clone();
                sealed.inner = self.current_cap(&sealed.inner);
                Word::Sealed(sealed)
            }
            _ => word.clone(),
        }
    }

    pub fn current_cap(&self, cap: &Cap) -> Cap {
        let Origin::Block(id) = cap.origin else { return cap.clone() };
        let id = self.aliases.get(&id).copied().unwrap_or(id);
        let block = &self.blocks[id];
        // A safe word never escapes, so a capability is one only if its escape could add nothing.
        let is_shared = block.is_open()
            && block.pieces.iter().all(|piece| piece.fill == Fill::Shared { can_store: true });
        Cap { origin: if is_shared { Origin::Safe } else { Origin::Block(id) }, ..cap.clone() }
    }

    /// Whether the adversary may have `word` already.
    pub fn is_safe(&self, word: &Word) -> bool {
        match self.current(word) {
            Word::Cap(cap) => cap.origin == Origin::Safe,
            Word::Sealed(sealed) => sealed.site.is_none(),
            Word::Int(_) | Word::Any(_) | Word::Locked(..) => true,
        }
    }

    /// Forks on the kind of `word`, and goes on only where that is one of `kinds`.
    pub fn inspect(&mut self, word: &Word, kinds: &[WordType]) -> Step<Word> {
        self.inspect_current(self.current(word), kinds)
    }

    /// The same for a word that is [current](Path::current).
    pub fn inspect_current(&mut self, word: Word, kinds: &[WordType]) -> Step<Word> {
        let Word::Any(id) = word else {
            return if kinds.contains(&kind(&word)) { Ok(word) } else { Err(End::Over) };
        };
        let guess = match self.choose(kinds)? {
            WordType::Int => Word::Int(self.facts.fresh()),
            WordType::Cap => Word::Cap(self.safe_cap(false)),
            WordType::SealRange => Word::Cap(self.safe_cap(true)),
            WordType::Sealed => {
                Word::Locked(self.unguessed(), self.facts.fresh_in(0, self.image().otype_max))
            }
        };
        self.guesses[id] = Some(guess.clone());
        Ok(guess)
    }

    pub fn as_int(&mut self, word: &Word) -> Step<Linear> {
        let Word::Int(value) = self.inspect(word, &[WordType::Int])? else { return Err(End::Over) };
        Ok(value)
    }

    /// Any capability, or any seal range, of the adversary's.
    pub fn safe_cap(&mut self, is_key: bool) -> Cap {
        let (least, most) = if is_key { (Perm::SO, Perm::SU) } else { (Perm::O, Perm::RWX) };
        let (perm, largest) = (self.facts.fresh_in(least.code(), most.code()), self.largest(is_key));
        let [base, end, addr] = [(); 3].map(|()| self.facts.fresh_in(0, largest));
        Cap { is_key, perm, base, end, addr, origin: Origin::Safe }
    }

    /// A safe capability that grants anything lies within what has been shared. Forks on where.
    pub fn confine(&mut self, cap: &Cap) -> Step {
        if cap.origin != Origin::Safe
            || cap.is_key
            || !self.has_perm(cap, Perm::RO)?
            || !self.branch(cap.base.below(&cap.end))?
        {
            return Ok(());
        }
        let shared = |power| -> RangeSet<u32> {
            self.certificate().ranges(power).chain(self.layout().arenas.iter()).cloned().collect()
        };
        let (readable, writable) = (shared(Power::Read), shared(Power::Write));
        let ranges = if readable != writable && self.has_perm(cap, Perm::RW)? { writable } else { readable };
        let range = self.choose(ranges)?;
        self.require(cap.base.at_least(range.start))?;
        self.require(cap.end.at_most(range.end))
    }

    pub fn largest(&self, is_key: bool) -> u32 {
        if is_key { self.image().otype_max } else { self.image().addr_max }
    }

    /// Goes on only where `cap` has at least the permission `needed`.
    pub fn require_perm(&mut self, cap: &Cap, needed: Perm) -> Step {
        // A higher permission has a higher code, though the converse does not hold.
        self.require(cap.perm.at_least(needed.code()))?;
        let others =
            Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.is_key && !needed.flows_to(*perm));
        others
            .filter(|perm| perm.code() > needed.code())
            .try_for_each(|perm| self.require(cap.perm.differs(perm.code())))
    }

    /// Forks on whether `cap` has at least the permission `wanted`.
    pub fn has_perm(&mut self, cap: &Cap, wanted: Perm) -> Step<bool> {
        let mut has = self.branch(cap.perm.at_least(wanted.code()))?;
        for perm in
            Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.is_key && !wanted.flows_to(*perm))
        {
            has = has && self.branch(cap.perm.differs(perm.code()))?;
        }
        Ok(has)
    }
}

/// The kind of a word that has been inspected.
pub fn kind(word: &Word) -> WordType {
    match word {
        Word::Int(_) => WordType::Int,
        Word::Cap(Cap { is_key: false, .. }) => WordType::Cap,
        Word::Cap(_) => WordType::SealRange,
        Word::Sealed(_) | Word::Locked(..) => WordType::Sealed,
        Word::Any(_) => unreachable!("the word has been inspected"),
    }
}
