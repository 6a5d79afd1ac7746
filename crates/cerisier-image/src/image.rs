//! The assembled program: everything that a machine needs to boot, and what explains it.

use std::ops::Range;

use cerisier_isa::{ArithError, Cap, Int, MAX_OTYPE, Perm, Reg, Word, hash};
use serde::{Deserialize, Serialize};

use crate::{Adversary, Clause, Condition, Contract, DebugInfo, Expectation, Hint, Identity, Origin};

/// `AddrMax` unless a program or a flag sets it.
pub const DEFAULT_MEM_SIZE: u32 = 1 << 20;

static ZERO: Word = Word::ZERO;

/// An assembled program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Image {
    /// `AddrMax`: addresses run from 0 to this, which is itself never accessible.
    pub addr_max: u32,
    /// `OTypeMax`: otypes run from 0 to this.
    pub otype_max: u32,
    pub(crate) registers: Vec<Word>,
    /// In ascending order, and disjoint.
    pub(crate) segments: Vec<Segment>,
    /// The untrusted region, if the program names one.
    pub adversary: Option<Clause<Adversary>>,
    /// What every run must respect.
    pub contracts: Vec<Clause<Contract>>,
    /// What a test requires at the end.
    pub expectations: Vec<Clause<Expectation>>,
    /// Symbols and source; empty once stripped.
    pub debug: DebugInfo,
    /// `EC` at boot. No enclave gets the otypes below twice this.
    #[serde(default)]
    pub enclave_counter: u32,
    /// The identities that only the symbols told of before they were stripped.
    #[serde(default)]
    pub(crate) kept_identities: Vec<Identity>,
    /// Without their names. `None` until they are fixed: then they follow from the identities.
    #[serde(default)]
    pub(crate) own_enclaves: Option<Vec<Identity>>,
    #[serde(default)]
    pub(crate) hints: Vec<Clause<Hint>>,
}

/// Words at consecutive addresses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub start: u32,
    pub words: Vec<Word>,
}

impl Segment {
    pub fn end(&self) -> u64 {
        u64::from(self.start) + self.words.len() as u64
    }
}

impl Image {
    /// A program with no words, whose `pc` covers all of memory.
    pub fn new(addr_max: u32, otype_max: u32) -> Image {
        let mut registers = vec![Word::ZERO; Reg::COUNT];
        registers[Reg::PC.index()] = Cap::new(Perm::RWX, 0, addr_max, 0).into();
        Image {
            addr_max,
            otype_max: otype_max.min(MAX_OTYPE),
            registers,
            segments: Vec::new(),
            adversary: None,
            contracts: Vec::new(),
            expectations: Vec::new(),
            debug: DebugInfo::default(),
            enclave_counter: 0,
            kept_identities: Vec::new(),
            own_enclaves: None,
            hints: Vec::new(),
        }
    }

    /// A register at boot.
    pub fn register(&self, reg: Reg) -> &Word {
        &self.registers[reg.index()]
    }

    /// Sets a register at boot.
    pub fn set_register(&mut self, reg: Reg, word: Word) {
        self.registers[reg.index()] = word;
    }

    /// The conditions that a run judges: those of its contracts and its expectations.
    pub fn conditions(&self) -> impl Iterator<Item = &Condition> + Clone {
        let of_contracts = self.contracts.iter().filter_map(|clause| clause.item.condition());
        of_contracts.chain(self.expectations.iter().filter_map(|clause| clause.item.condition()))
    }

    /// What the program offers to the prover.
    pub fn hints(&self) -> &[Clause<Hint>] {
        &self.hints
    }

    /// Replaces the hints. That changes no word, identity or meaning.
    pub fn set_hints(&mut self, hints: Vec<Clause<Hint>>) {
        self.hints = hints;
    }

    /// Adds a word.
    ///
    /// # Panics
    /// Unless `addr` is past every word so far, and below `addr_max`.
    pub fn push(&mut self, addr: u32, word: Word) {
        let end = self.segments.last().map_or(0, Segment::end);
        assert!(end <= addr.into() && addr < self.addr_max, "words go in ascending order, inside memory");
        match self.segments.last_mut() {
            Some(last) if end == addr.into() => last.words.push(word),
            _ => self.segments.push(Segment { start: addr, words: vec![word] }),
        }
    }

    /// The word at boot; 0 where nothing was assembled.
    pub fn word(&self, addr: u32) -> &Word {
        let before = &self.segments[..self.segments.partition_point(|segment| segment.start <= addr)];
        before.last().and_then(|segment| segment.words.get((addr - segment.start) as usize)).unwrap_or(&ZERO)
    }

    /// The assembled words with their addresses, in ascending order.
    pub fn words(&self) -> impl Iterator<Item = (u32, &Word)> {
        let numbered = self.segments.iter().map(|segment| (segment.start..u32::MAX).zip(&segment.words));
        numbered.flatten()
    }

    /// The assembled words within `range`.
    pub fn words_in(&self, range: Range<u32>) -> impl Iterator<Item = (u32, &Word)> {
        self.words()
            .skip_while(move |(addr, _)| *addr < range.start)
            .take_while(move |(addr, _)| *addr < range.end)
    }

    /// What `einit` would measure for the words at boot in `range`.
    pub fn identity(&self, range: Range<u32>) -> Result<Int, ArithError> {
        hash::identity(range.start, range.skip(1).map(|addr| self.word(addr)))
    }

    /// Replaces all of `range` by the words that `other` has there. They have no source.
    pub fn overlay(&mut self, range: Range<u32>, other: &Image) {
        self.before_overlay(&range);
        let kept = self.words().filter(|(addr, _)| !range.contains(addr));
        let added = other.words_in(range.start..range.end.min(self.addr_max));
        let mut words: Vec<_> = kept.chain(added).map(|(addr, word)| (addr, word.clone())).collect();
        words.sort_by_key(|(addr, _)| *addr);
        self.segments.clear();
        words.into_iter().for_each(|(addr, word)| self.push(addr, word));
        self.debug.origins.retain(|Origin { addr, .. }| !range.contains(addr));
        // The labels at the very start still name the region; those inside named the old code.
        self.debug.labels.retain(|label| label.addr == range.start || !range.contains(&label.addr));
    }

    /// A copy without symbols and source. What the program does, contracts and hints included, stays.
    pub fn stripped(&self) -> Image {
        fn unplaced<T: Clone>(clause: &Clause<T>) -> Clause<T> {
            Clause { item: clause.item.clone(), span: None }
        }
        Image {
            registers: self.registers.clone(),
            segments: self.segments.clone(),
            adversary: self.adversary.as_ref().map(unplaced),
            contracts: self.contracts.iter().map(unplaced).collect(),
            expectations: self.expectations.iter().map(unplaced).collect(),
            debug: DebugInfo::default(),
            kept_identities: self.unmentioned_identities(),
            own_enclaves: self.own_enclaves.clone(),
            hints: self.hints.iter().map(unplaced).collect(),
            ..*self
        }
    }
}
