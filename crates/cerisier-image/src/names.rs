//! How addresses, words and instructions are shown to people.

use std::collections::HashMap;
use std::fmt::{self, Display};

use cerisier_isa::hash::Fingerprint;
use cerisier_isa::{Instr, Int, Word};

use crate::{DebugInfo, Identity};

/// Integers up to this size are shown in full.
const SHORT_BITS: u64 = 128;
/// An address further than this from a label has nothing to do with it.
const MAX_OFFSET: u32 = 99_999;

/// Shows an address by its label, and a long integer by its symbol or fingerprint.
#[derive(Clone, Debug)]
pub struct Names<'a> {
    debug: &'a DebugInfo,
    long_integers: HashMap<&'a Int, &'a str>,
    /// Whether a long integer that has no name is written in full.
    is_exact: bool,
    /// The end of memory, if that is to be shown as `MAX_ADDR`.
    addr_max: Option<u32>,
}

impl<'a> Names<'a> {
    /// The names that `debug` gives.
    pub fn new(debug: &'a DebugInfo) -> Names<'a> {
        let constants =
            debug.constants.iter().rev().map(|constant| (&constant.value, constant.name.as_str()));
        let identities = debug.identities.iter().map(|identity| (&identity.value, identity.name.as_str()));
        let long_integers = constants.chain(identities).filter(|(int, _)| int.bits() > SHORT_BITS).collect();
        Names { debug, long_integers, is_exact: false, addr_max: None }
    }

    /// For text that is to be assembled again: a long integer is the name of one of `identities`, or else in full.
    pub fn exact(debug: &'a DebugInfo, identities: &'a [Identity]) -> Names<'a> {
        let long_integers =
            identities.iter().map(|identity| (&identity.value, identity.name.as_str())).collect();
        Names { debug, long_integers, is_exact: true, addr_max: None }
    }

    /// The same, but that [`Names::address`] has a name for the end of memory.
    pub fn up_to(self, addr_max: u32) -> Names<'a> {
        Names { addr_max: Some(addr_max), ..self }
    }

    /// `main`, `main+3`, or the number where no label is near.
    pub fn location(&self, addr: u32) -> impl Display {
        let label = self.label_near(addr);
        fmt::from_fn(move |f| match label {
            Some((name, 0)) => f.write_str(name),
            Some((name, offset)) => write!(f, "{name}+{offset}"),
            None => write!(f, "{addr}"),
        })
    }

    /// The same as an expression, such as `main + 3`.
    pub fn address(&self, addr: u32) -> String {
        match self.label_near(addr) {
            Some((name, 0)) => name.into(),
            _ if self.addr_max == Some(addr) => "MAX_ADDR".into(),
            Some((name, offset)) => format!("{name} + {offset}"),
            None => addr.to_string(),
        }
    }

    /// `mem[43] (flag)`, or `mem[43]` where no label is near.
    pub fn cell(&self, addr: u32) -> impl Display {
        fmt::from_fn(move |f| match self.label_near(addr) {
            Some(_) => write!(f, "mem[{addr}] ({})", self.location(addr)),
            None => write!(f, "mem[{addr}]"),
        })
    }

    /// The integer if it is short, else its symbol, else its fingerprint and size.
    pub fn int(&self, int: &Int) -> impl Display {
        fmt::from_fn(move |f| {
            if int.bits() <= SHORT_BITS {
                return int.fmt(f);
            }
            match self.long_integers.get(int) {
                Some(name) => f.write_str(name),
                None if self.is_exact => int.fmt(f),
                None => {
                    let sign = if int.is_negative() { "-" } else { "" };
                    write!(f, "{sign}<{:.16}, {} bits>", Fingerprint::of(int), int.bits())
                }
            }
        })
    }

    /// A word, with a long integer shortened.
    pub fn word(&self, word: &Word) -> impl Display {
        fmt::from_fn(move |f| match word.as_int() {
            Some(int) => self.int(&int).fmt(f),
            None => word.fmt(f),
        })
    }

    /// An instruction, with long immediates shortened.
    pub fn instr(&self, instr: &Instr) -> impl Display {
        fmt::from_fn(move |f| instr.write_with(f, |f, int| self.int(int).fmt(f)))
    }

    /// The word at `addr` as an instruction if it is one, unless the source wrote data there.
    pub fn contents(&self, addr: u32, word: &Word) -> impl Display {
        let is_code =
            self.debug.origin(addr).map_or(self.debug.origins.is_empty(), |origin| origin.is_instruction);
        fmt::from_fn(move |f| if is_code { self.instr_or_word(word).fmt(f) } else { self.word(word).fmt(f) })
    }

    /// A word as an instruction if it is one.
    pub fn instr_or_word(&self, word: &Word) -> impl Display {
        fmt::from_fn(move |f| match word.as_instr() {
            Some(instr) => self.instr(&instr).fmt(f),
            None => self.word(word).fmt(f),
        })
    }

    fn label_near(&self, addr: u32) -> Option<(&'a str, u32)> {
        let label = self.debug.label_before(addr)?;
        Some((label.name.as_str(), addr - label.addr)).filter(|(_, offset)| *offset <= MAX_OFFSET)
    }
}
