//! Hashes of words and sequences, and enclave identities.
//!
//! A word's hash has exactly 256 bits, and a sequence's hash is its words' hashes side by side. That
//! gives `hash(m1 ++ m2) = hash(m1) || hash(m2)`, which mutual attestation needs and a plain digest lacks.

use std::fmt;

use dashu_int::UBig;
use keccak::{Backend, BackendClosure, Keccak, ParState1600};
use sha3::{Digest, Sha3_256};

use crate::bytes::to_bytes;
use crate::{ArithError, Int, MAX_INT_BITS, Word};

/// The bits that each word adds to a hash.
pub const BLOCK_BITS: u64 = 256;

/// The most words that one hash can cover within [`MAX_INT_BITS`].
pub const MAX_WORDS: usize = (MAX_INT_BITS / BLOCK_BITS) as usize;

/// Set in the first byte of each digest, so that its leading zeros count.
const TOP_BIT: u8 = 0x80;

/// What the `hash` instruction gives.
pub fn word(word: &Word) -> Int {
    from_blocks(&block(word))
}

/// The concatenation of the words' hashes.
pub fn sequence<'a>(words: impl ExactSizeIterator<Item = &'a Word>) -> Result<Int, ArithError> {
    append(Vec::new(), words)
}

/// What `einit` measures for an enclave at `base`, given the words after its first.
pub fn identity<'a>(base: u32, code: impl ExactSizeIterator<Item = &'a Word>) -> Result<Int, ArithError> {
    append(vec![block(&base.into())], code)
}

/// A short stand-in for a long integer: the SHA3-256 of its magnitude's big-endian bytes.
///
/// It prints as 64 hexadecimal digits, or as many as a precision asks for: `{:.16}`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    /// The fingerprint of `int`.
    pub fn of(int: &Int) -> Fingerprint {
        Fingerprint(Sha3_256::digest(int.magnitude().to_be_bytes()).into())
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = f.precision().map_or(self.0.len(), |digits| digits / 2);
        self.0.iter().take(bytes).try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

fn append<'a>(
    mut blocks: Vec<[u8; 32]>,
    words: impl ExactSizeIterator<Item = &'a Word>,
) -> Result<Int, ArithError> {
    if words.len() > MAX_WORDS - blocks.len() {
        return Err(ArithError::TooLarge);
    }
    blocks.reserve_exact(words.len());
    Keccak::new().with_backend(Batch { words, blocks: &mut blocks });
    Ok(from_blocks(blocks.as_flattened()))
}

fn block(word: &Word) -> [u8; 32] {
    let mut digest: [u8; 32] = Sha3_256::digest(to_bytes(word)).into();
    digest[0] |= TOP_BIT;
    digest
}

fn from_blocks(bytes: &[u8]) -> Int {
    Int::from_big(UBig::from_be_bytes(bytes).into())
}

/// Gives the [`block`] of each word, several at a time where the processor has the vectors for it.
///
/// Nearly every word is shorter than SHA3-256's rate, and its digest is then one permutation.
struct Batch<'b, I> {
    words: I,
    blocks: &'b mut Vec<[u8; 32]>,
}

impl<'a, I: Iterator<Item = &'a Word>> BackendClosure for Batch<'_, I> {
    fn call_once<B: Backend>(mut self) {
        const RATE_LANES: usize = 17;
        let (permute, mut states) = (B::get_par_f1600(), ParState1600::<B>::default());
        let mut batch = Vec::new();
        loop {
            batch.clear();
            batch.extend(self.words.by_ref().take(states.len()));
            if batch.is_empty() {
                return;
            }
            for (state, word) in states.iter_mut().zip(&batch).filter(|(_, word)| !word.is_large()) {
                // The padding of FIPS 202: 0x06 after the message, and a 1 in the last bit of the rate.
                let (bytes, mut padded) = (to_bytes(word), [0; 24]);
                padded[..bytes.len()].copy_from_slice(&bytes);
                padded[bytes.len()] = 0x06;
                *state = [0; _];
                state
                    .iter_mut()
                    .zip(padded.as_chunks().0)
                    .for_each(|(lane, bytes)| *lane = u64::from_le_bytes(*bytes));
                state[RATE_LANES - 1] = 1 << 63;
            }
            permute(&mut states);
            self.blocks.extend(states.iter().zip(&batch).map(|(state, word)| {
                let mut digest = [0; 32];
                digest
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(state)
                    .for_each(|(bytes, lane)| *bytes = lane.to_le_bytes());
                digest[0] |= TOP_BIT;
                if word.is_large() { block(word) } else { digest }
            }));
        }
    }
}
