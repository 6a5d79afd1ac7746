//! Hashes of words and sequences, and enclave identities.
//!
//! A word's hash has exactly 256 bits, and a sequence's hash is its words' hashes side by side. That
//! gives `hash(m1 ++ m2) = hash(m1) || hash(m2)`, which mutual attestation needs and a plain digest lacks.

use std::fmt;

use dashu_int::UBig;
use sha3::{Digest, Sha3_256};

use crate::bytes::to_bytes;
use crate::{ArithError, Int, MAX_INT_BITS, Word};

/// The bits that each word adds to a hash.
pub const BLOCK_BITS: u64 = 256;

/// The most words that one hash can cover within [`MAX_INT_BITS`].
pub const MAX_WORDS: usize = (MAX_INT_BITS / BLOCK_BITS) as usize;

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
    let mut previous = None;
    for word in words {
        // Padding makes long runs of one word.
        blocks.push(if previous == Some(word) { blocks[blocks.len() - 1] } else { block(word) });
        previous = Some(word);
    }
    Ok(from_blocks(blocks.as_flattened()))
}

fn block(word: &Word) -> [u8; 32] {
    let mut digest: [u8; 32] = Sha3_256::digest(to_bytes(word)).into();
    digest[0] |= 0x80;
    digest
}

fn from_blocks(bytes: &[u8]) -> Int {
    Int::from_big(UBig::from_be_bytes(bytes).into())
}
