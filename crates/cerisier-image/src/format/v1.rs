//! Format version 1. The order of every field and variant here is the format: change nothing.
//!
//! A word or an integer is stored as the bytes that are hashed, which never change either.

use std::borrow::Cow;

use cerisier_isa::{Int, Word};
use serde::{Deserialize, Serialize};

/// A start and an end.
pub type Span = (u32, u32);
pub type Clause<T> = (T, Option<Span>);

#[derive(Deserialize)]
pub struct Image<'a> {
    pub boot: Boot<'a>,
    pub contracts: Vec<Clause<Contract>>,
    pub expectations: Vec<Clause<Expectation>>,
    pub debug: Debug<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Boot<'a> {
    pub addr_max: u32,
    pub otype_max: u32,
    pub registers: Cow<'a, [Word]>,
    /// Each with its first address.
    pub segments: Vec<(u32, Cow<'a, [Word]>)>,
    /// `base`, `code_end` and `end`.
    pub adversary: Option<Clause<[u32; 3]>>,
}

#[derive(Deserialize)]
pub enum Contract {
    Invariant(Vec<Term>),
    Seals(Int, KeyUse, Vec<Term>),
    Private(u32, u32),
}

#[derive(Deserialize)]
pub enum Expectation {
    Outcome(Outcome),
    Holds(Vec<Term>),
}

#[derive(Serialize, Deserialize)]
pub enum Term {
    Word(Word),
    Reg(u8),
    Steps,
    It,
    Mem,
    Field(Field),
    Negate,
    Not,
    Binary(Operator),
    And,
    Or,
    Cap,
    Sealed,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum KeyUse {
    Encryption,
    Signing,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Outcome {
    Halted,
    Failed,
    Limit,
    Violated,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Field {
    Perm,
    Base,
    End,
    Addr,
    OType,
    WType,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[rustfmt::skip]
pub enum Operator { Add, Sub, Mul, Div, Rem, Mod, Concat, Shl, Shr, And, Or, Xor, Eq, Ne, Lt, Le, Gt, Ge }

#[derive(Serialize, Deserialize)]
pub struct Debug<'a> {
    /// Each file's name, offset and text.
    pub sources: Vec<(Cow<'a, str>, u32, Cow<'a, str>)>,
    pub labels: Vec<(Cow<'a, str>, u32)>,
    pub constants: Vec<(Cow<'a, str>, Int)>,
    pub identities: Vec<(Cow<'a, str>, Span, Int)>,
    /// Each word's address, statement and expansion, and whether it is an instruction.
    pub origins: Vec<(u32, Span, Option<u32>, bool)>,
    /// Each one's statement and parent, and whether it is a macro call.
    pub expansions: Vec<(Span, Option<u32>, bool)>,
}
