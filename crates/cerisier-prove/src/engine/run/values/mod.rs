//! The words and the blocks of a path. An unknown safe word is split by kind only when something looks at it.

mod blocks;
mod tidy;

use std::collections::BTreeMap;

use cerisier_arith::{Linear, int, number};
use cerisier_isa::{self as isa, Int, Perm, WordType, hash};
use rangemap::RangeSet;

use crate::engine::certificate::Power;
use crate::engine::resistance::Resistance;
use crate::engine::run::fork::{End, Flow};
use crate::engine::run::journal::Journal;
use crate::engine::run::numbers::power;
use crate::engine::word::{Block, Cap, Fill, Origin, Word};

pub const UNSEALED: [WordType; 2] = [WordType::Cap, WordType::SealRange];

/// The work of hashing, against that of copying.
const HASH_COST: u64 = 16;

#[derive(Clone)]
pub struct Values<'a> {
    journal: Journal<'a>,
    /// What each unknown word has turned out to be.
    pub unknowns: Vec<Option<Word>>,
    pub blocks: Vec<Block>,
    /// Objects that have turned out to be another one.
    pub aliases: BTreeMap<usize, usize>,
    /// Earlier results of `hash`.
    hashes: Vec<(Word, Linear)>,
}

layer!(Values on journal: Journal);

impl<'a> Values<'a> {
    pub fn new(journal: Journal<'a>) -> Values<'a> {
        Values {
            journal,
            unknowns: Vec::new(),
            blocks: Vec::new(),
            aliases: BTreeMap::new(),
            hashes: Vec::new(),
        }
    }
}

impl Values<'_> {
    /// A number that no unknown word has yet.
    pub fn new_unknown(&mut self) -> usize {
        self.hoarded += 1;
        self.unknowns.push(None);
        self.unknowns.len() - 1
    }

    /// A new safe word.
    pub fn any(&mut self) -> Word {
        Word::Any(self.new_unknown())
    }

    /// `word` with all that has been learnt about it since it was copied.
    pub fn current(&self, word: &Word) -> Word {
        self.copy(word.excess());
        match word {
            Word::Any(id) | Word::Locked(id, _) if let Some(guess) = &self.unknowns[*id] => {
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
    pub fn inspect(&mut self, word: &Word, kinds: &[WordType]) -> Flow<Word> {
        self.inspect_current(self.current(word), kinds)
    }

    /// The same for a word that is [current](Values::current).
    pub fn inspect_current(&mut self, word: Word, kinds: &[WordType]) -> Flow<Word> {
        let Word::Any(id) = word else {
            return if kinds.contains(&kind(&word)) { Ok(word) } else { Err(End::Over) };
        };
        let guess = match self.choose(kinds)? {
            WordType::Int => Word::Int(self.facts.fresh()),
            WordType::Cap => Word::Cap(self.safe_cap(false)),
            WordType::SealRange => Word::Cap(self.safe_cap(true)),
            WordType::Sealed => {
                let largest = self.largest(true);
                Word::Locked(self.new_unknown(), self.facts.fresh_in(0, largest))
            }
        };
        self.unknowns[id] = Some(guess.clone());
        Ok(guess)
    }

    pub fn as_int(&mut self, word: &Word) -> Flow<Linear> {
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
    pub fn confine(&mut self, cap: &Cap) -> Flow {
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

    /// Goes on only where `cap` has at least the permission `needed`.
    pub fn require_perm(&mut self, cap: &Cap, needed: Perm) -> Flow {
        // A higher permission has a higher code, though the converse does not hold.
        self.require(cap.perm.at_least(needed.code()))?;
        let others =
            Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.is_key && !needed.flows_to(*perm));
        others
            .filter(|perm| perm.code() > needed.code())
            .try_for_each(|perm| self.require(cap.perm.differs(perm.code())))
    }

    /// Forks on whether `cap` has at least the permission `wanted`.
    pub fn has_perm(&mut self, cap: &Cap, wanted: Perm) -> Flow<bool> {
        let mut has = self.branch(cap.perm.at_least(wanted.code()))?;
        for perm in
            Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.is_key && !wanted.flows_to(*perm))
        {
            has = has && self.branch(cap.perm.differs(perm.code()))?;
        }
        Ok(has)
    }

    /// The hash of an unknown word may be any, since the adversary may know a preimage.
    pub fn hash(&mut self, word: &Word) -> Linear {
        self.copy(HASH_COST * (1 + word.excess()) + self.hashes.len() as u64);
        if let Some(word) = self.concrete(word) {
            return number(&hash::word(&word)).into();
        }
        if let Some((_, hash)) = self.hashes.iter().find(|(known, _)| known == word) {
            return hash.clone();
        }
        self.resist(Resistance::OddArithmetic);
        let hash = self.facts.fresh_in(power(hash::BLOCK_BITS - 1), power(hash::BLOCK_BITS) - 1);
        self.hoarded += 1 + word.excess();
        self.hashes.push((word.clone(), hash.clone()));
        hash
    }

    /// The machine word, if there is evidently only one.
    pub fn concrete(&self, word: &Word) -> Option<isa::Word> {
        let int = |term: &Linear| int(&self.constant(term)?);
        let field = |term: &Linear| int(term).as_ref().and_then(Int::to_u32);
        let cap = |cap: &Cap| {
            let perm = Perm::from_code(field(&cap.perm)?.into())?;
            Some(isa::Cap::new(perm, field(&cap.base)?, field(&cap.end)?, field(&cap.addr)?))
        };
        match self.current(word) {
            Word::Int(value) => Some(int(&value)?.into()),
            Word::Cap(own) => Some(cap(&own)?.into()),
            Word::Sealed(sealed) => Some(isa::Word::sealed(
                field(&sealed.otype).filter(|&otype| otype <= isa::MAX_OTYPE)?,
                cap(&sealed.inner)?,
            )),
            Word::Any(_) | Word::Locked(..) => None,
        }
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

/// The otype of a word that has been inspected, or -1.
pub fn otype(word: &Word) -> Linear {
    match word {
        Word::Sealed(sealed) => sealed.otype.clone(),
        Word::Locked(_, otype) => otype.clone(),
        _ => (-1).into(),
    }
}
