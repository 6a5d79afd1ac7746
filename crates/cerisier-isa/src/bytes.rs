//! The canonical bytes of a word: what is hashed, and what an image stores.

use std::fmt;

use dashu_int::IBig;
use serde::de::{self, Deserialize, Deserializer};
use serde::ser::{Serialize, Serializer};
use smallvec::SmallVec;

use crate::{Cap, Int, MAX_INT_BITS, MAX_OTYPE, Perm, Word};

const INT: u8 = 0;
const CAP: u8 = 1;
const SEAL_RANGE: u8 = 2;
const SEALED: u8 = 3;

pub(crate) fn to_bytes(word: &Word) -> SmallVec<[u8; 24]> {
    let mut bytes = SmallVec::new();
    if let Some(int) = word.as_int() {
        bytes.push(INT);
        match int.to_i64() {
            Some(small) => bytes.extend_from_slice(shortest(&small.to_le_bytes())),
            None => bytes.extend_from_slice(shortest(&int.to_big().to_le_bytes())),
        }
    }
    if let Some((otype, _)) = word.as_sealed() {
        bytes.push(SEALED);
        bytes.extend_from_slice(&otype.to_le_bytes());
    }
    if let Some(cap) = word.fields() {
        bytes.extend_from_slice(&[kind(cap.perm), cap.perm.code()]);
        for field in [cap.base, cap.end, cap.addr] {
            bytes.extend_from_slice(&field.to_le_bytes());
        }
    }
    bytes
}

fn from_bytes(bytes: &[u8]) -> Option<Word> {
    match bytes.split_first()? {
        (&INT, digits) => int_from_bytes(digits).map(Word::from),
        (&SEALED, rest) => {
            let (otype, cap) = rest.split_first_chunk()?;
            let otype = Some(u32::from_le_bytes(*otype)).filter(|&otype| otype <= MAX_OTYPE)?;
            Some(Word::sealed(otype, cap_from_bytes(cap)?))
        }
        _ => cap_from_bytes(bytes).map(Word::from),
    }
}

fn int_from_bytes(digits: &[u8]) -> Option<Int> {
    if digits.len() > 8 {
        return Some(Int::from_big(IBig::from_le_bytes(digits))).filter(|int| int.bits() <= MAX_INT_BITS);
    }
    let mut extended = [sign_byte(*digits.last()?); 8];
    extended[..digits.len()].copy_from_slice(digits);
    Some(i64::from_le_bytes(extended).into())
}

fn cap_from_bytes(bytes: &[u8]) -> Option<Cap> {
    let (&[tag, code], fields) = bytes.split_first_chunk()?;
    let perm = Perm::from_code(code.into()).filter(|&perm| kind(perm) == tag)?;
    let (&[base, end, addr], []) = fields.as_chunks() else { return None };
    let [base, end, addr] = [base, end, addr].map(u32::from_le_bytes);
    Some(Cap { perm, base, end, addr })
}

fn kind(perm: Perm) -> u8 {
    if perm.is_sealing() { SEAL_RANGE } else { CAP }
}

/// Drops the high bytes of a two's complement that only repeat the sign.
fn shortest(mut digits: &[u8]) -> &[u8] {
    while let [.., below, top] = *digits
        && top == sign_byte(below)
    {
        digits = &digits[..digits.len() - 1];
    }
    digits
}

fn sign_byte(byte: u8) -> u8 {
    if byte < 0x80 { 0 } else { 0xff }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&to_bytes(self))
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Word, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Word;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("the bytes of a word")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Word, E> {
                from_bytes(bytes).ok_or_else(|| E::custom("not the bytes of a word"))
            }
        }

        deserializer.deserialize_bytes(Visitor)
    }
}

impl Serialize for Int {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Word::from(self.clone()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Int {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Int, D::Error> {
        Word::deserialize(deserializer)?.as_int().ok_or_else(|| de::Error::custom("not an integer"))
    }
}
