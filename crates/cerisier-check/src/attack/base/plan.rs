//! What an adversary does, in terms of the words that it wants and not of how it gets them.
//!
//! Any plan can be played. A move that is impossible by then is skipped, and a word that cannot be had
//! gives way to the nearest that can, so moves can be added, dropped and reordered freely.

use std::ops::Range;
use std::sync::Arc;

use cerisier_emu::Place;
use cerisier_isa::{Cap, Instr, Int, MAX_OTYPE, Perm, Reg, Word};

use super::lead::Lead;
use super::tuning::{HASTY_ROUNDS, ROUNDS_PER_MOVE};

pub type Plan = Vec<Move>;

#[derive(Clone, Debug, PartialEq)]
pub enum Move {
    /// Whatever suits the state when it is played.
    Improvise,
    /// The same, but an `einit` of an enclave that it carries.
    Launch,
    /// The call of a lead, with the words that are most like its own by then.
    Follow(Arc<Lead>),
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
    Repeat(Repeat),
}

/// Makes the latest moves again and again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Repeat {
    /// How many moves those are.
    pub span: usize,
    pub rounds: u32,
    /// Whether to stop after a round that goes another way than the one before.
    pub is_watchful: bool,
}

/// A jump to trusted code, which lasts until the adversary has control again.
///
/// As the first move, one to the integer 0 stands for boot. Its inputs are words that the adversary's code starts with.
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

impl Call {
    /// Boot, with all that it reads still to be chosen.
    pub fn boot() -> Call {
        Call { target: Word::ZERO, inputs: Vec::new(), hoards: false }
    }

    pub fn is_boot(&self) -> bool {
        self.target.is_zero()
    }
}

impl Move {
    /// The words that it passes to trusted code, or leaves for it.
    pub fn words_mut(&mut self) -> Vec<&mut Word> {
        match self {
            Move::Store { word, .. } | Move::Forge(word) => vec![word],
            Move::Call(call) => call.inputs.iter_mut().filter_map(|(_, word)| word.as_mut()).collect(),
            Move::Improvise
            | Move::Launch
            | Move::Follow(_)
            | Move::Init { .. }
            | Move::Deinit { .. }
            | Move::Repeat(_) => Vec::new(),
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

/// An integer itself; or the address, the base or the end.
pub fn read_field(word: &Word, field: usize) -> Option<Int> {
    word.as_int().or_else(|| word.fields().map(|cap| [cap.addr, cap.base, cap.end][field].into()))
}

pub fn write_field(word: &Word, field: usize, value: Int) -> Option<Word> {
    let Some(mut cap) = word.fields() else { return Some(value.into()) };
    let value = value.to_u32().filter(|&value| value <= MAX_OTYPE || !cap.perm.is_sealing())?;
    *[&mut cap.addr, &mut cap.base, &mut cap.end][field] = value;
    Some(word.as_sealed().map_or(cap.into(), |(otype, _)| Word::sealed(otype, cap)))
}

/// Whether only a patient run can play `plan`.
pub fn is_long(plan: &[Move]) -> bool {
    plan.iter().any(|step| matches!(step, Move::Repeat(repeat) if repeat.rounds > HASTY_ROUNDS))
}

/// How long `plan` takes to play, in moves.
pub fn cost(plan: &[Move]) -> u64 {
    let rounds =
        plan.iter().map(|step| if let Move::Repeat(repeat) = step { repeat.rounds.into() } else { 0 });
    plan.len() as u64 + rounds.sum::<u64>() / ROUNDS_PER_MOVE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_keeps_its_parity_in_another_enclave() {
        let (key, inner) = (Cap::new(Perm::U, 5, 6, 5), Cap::new(Perm::O, 0, 9, 3));
        assert_eq!(with_enclave(&key.into(), 7), Cap::new(Perm::U, 15, 16, 15).into());
        assert_eq!(with_enclave(&Word::sealed(4, inner), 0), Word::sealed(0, inner));
        assert_eq!(enclave_of(&Cap::new(Perm::SU, 4, 7, 4).into()), None);
    }

    #[test]
    fn fields_are_written_through_a_seal_and_within_range() {
        let sealed = Word::sealed(3, Cap::new(Perm::RW, 1, 2, 1));
        assert_eq!(write_field(&sealed, 2, 9.into()), Some(Word::sealed(3, Cap::new(Perm::RW, 1, 9, 1))));
        assert_eq!(write_field(&sealed, 0, (-1).into()), None);
    }
}
