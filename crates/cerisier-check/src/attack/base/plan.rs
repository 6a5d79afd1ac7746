//! What an adversary does, in terms of the words that it wants and not of how it gets them.
//!
//! Any plan can be played. A move that is impossible by then is skipped, and a word that cannot be had
//! gives way to the nearest that can, so moves can be added, dropped and reordered freely.

use std::ops::Range;

use cerisier_emu::Place;
use cerisier_isa::{Cap, Instr, MAX_OTYPE, Perm, Reg, Word};

pub type Plan = Vec<Move>;

#[derive(Clone, Debug, PartialEq)]
pub enum Move {
    /// Whatever suits the state when it is played.
    Improvise,
    Store {
        addr: u32,
        word: Word,
    },
    /// `enclave` is the index that the plan's later words know it by; playing may give it another.
    Init {
        code: Range<u32>,
        data: Cap,
        enclave: Option<u32>,
    },
    Deinit {
        keys: Cap,
    },
    /// Makes a sealed word, which may break a sealing predicate by itself.
    Forge(Word),
    Call(Call),
}

/// A jump to trusted code, which lasts until the adversary has control again.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub target: Word,
    /// What trusted code finds in the registers that it reads, and in memory that the adversary can
    /// write. `None` leaves memory as it is.
    pub inputs: Vec<(Place, Option<Word>)>,
    /// Whether to keep a copy of what trusted code sweeps for, so that the sweep fails.
    pub hoards: bool,
}

/// The words that [`own_enclave`] takes.
pub const OWN_ENCLAVE_WORDS: u32 = 4;

/// The moves that get the adversary keys of its own. They make an enclave at `base` that only hands
/// out its `pc`, through which the keys can be read.
pub fn own_enclave(base: u32, callback: Word, enclave: Option<u32>) -> [Move; 4] {
    let [r0, r1] = [0, 1].map(|index| Reg::new(index).expect("these registers exist"));
    let (data, store) = (base + 3, |addr, instr: Instr| Move::Store { addr, word: instr.encode().into() });
    let target = Cap::new(Perm::E, base, data, base + 1).into();
    [
        store(base + 1, Instr::Mov(r1, Reg::PC.into())),
        store(base + 2, Instr::Jmp(r0)),
        Move::Init { code: base..data, data: Cap::new(Perm::RW, data, data + 1, data), enclave },
        Move::Call(Call { target, inputs: vec![(Place::Reg(r0), Some(callback))], hoards: false }),
    ]
}

impl Move {
    /// The words that it passes to trusted code, or leaves for it.
    pub fn words_mut(&mut self) -> Vec<&mut Word> {
        match self {
            Move::Store { word, .. } | Move::Forge(word) => vec![word],
            Move::Call(call) => call.inputs.iter_mut().filter_map(|(_, word)| word.as_mut()).collect(),
            Move::Improvise | Move::Init { .. } | Move::Deinit { .. } => Vec::new(),
        }
    }
}

/// The enclave whose otypes a sealed word or a key uses.
pub fn enclave_of(word: &Word) -> Option<u32> {
    let key = word.as_unsealed().filter(|key| key.perm.is_sealing() && key.end <= (key.base | 1) + 1);
    Some(word.as_sealed().map(|(otype, _)| otype).or(key.map(|key| key.base))? / 2)
}

/// `word` with the otypes of `enclave` in place of those of its own.
pub fn with_enclave(word: &Word, enclave: u32) -> Word {
    let Some(own) = enclave_of(word) else { return word.clone() };
    let shift = |otype: u32| (otype + 2 * enclave).saturating_sub(2 * own).min(MAX_OTYPE);
    match (word.as_sealed(), word.as_unsealed()) {
        (Some((otype, cap)), _) => Word::sealed(shift(otype), cap),
        (_, Some(key)) => Cap::new(key.perm, shift(key.base), shift(key.end), shift(key.addr)).into(),
        _ => word.clone(),
    }
}
