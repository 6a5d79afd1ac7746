//! The machine word, in 16 bytes.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use dashu_int::IBig;

use crate::int::{self, IntRepr};
use crate::{Instr, Int, Perm};

/// The largest otype that any machine has.
pub const MAX_OTYPE: u32 = (1 << 24) - 1;

/// What a register or a memory cell holds: an integer, a capability, a seal range, or one of the
/// last two under a seal.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Word(Repr);

/// Authority over `[base, end)`: over addresses, or over otypes if `perm` is a seal range's.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cap {
    /// What it allows.
    pub perm: Perm,
    /// The first address or otype.
    pub base: u32,
    /// One past the last. It may be at or below `base`, and the range is then empty.
    pub end: u32,
    /// Where it points, in bounds or not.
    pub addr: u32,
}

/// The kinds of word, with the codes that `getwtype` gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordType {
    /// An integer.
    Int = 3,
    /// A capability.
    Cap = 11,
    /// A seal range.
    SealRange = 19,
    /// A sealed capability or seal range.
    Sealed = 27,
}

/// All but large integers are two plain halves, which are copied and compared as such. Separate
/// fields would be written piecemeal and read whole, and that stalls the processor.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    /// `head` is `INT`, and `tail` the integer. Or else `head` holds, from its low end, the
    /// permission code with `UNSEALED` or `SEALED`, the otype, and the address; `tail` holds the bounds.
    Plain {
        head: NonZeroU64,
        tail: u64,
    },
    Large(Arc<IBig>),
}

const INT: NonZeroU64 = NonZeroU64::MIN;
const UNSEALED: NonZeroU64 = NonZeroU64::new(0x40).unwrap();
const SEALED: NonZeroU64 = NonZeroU64::new(0x80).unwrap();

/// Turns the low bits of a head back into a permission without a branch.
const PERM_BY_CODE: [Perm; 64] = {
    let (mut table, mut index) = ([Perm::O; 64], 0);
    while index < Perm::ALL.len() {
        table[Perm::ALL[index] as usize] = Perm::ALL[index];
        index += 1;
    }
    table
};

const _: () = assert!(size_of::<Word>() == 16);

impl Word {
    /// The integer 0.
    pub const ZERO: Word = Word(Repr::Plain { head: INT, tail: 0 });

    /// `cap` sealed with `otype`.
    ///
    /// # Panics
    /// If `otype` is above [`MAX_OTYPE`].
    #[inline]
    pub fn sealed(otype: u32, cap: Cap) -> Word {
        assert!(otype <= MAX_OTYPE, "an otype has 24 bits");
        Word::pack(SEALED | u64::from(otype) << 8, cap)
    }

    /// Which kind of word this is.
    #[inline]
    pub fn word_type(&self) -> WordType {
        match self.as_unsealed() {
            Some(cap) if cap.perm.is_sealing() => WordType::SealRange,
            Some(_) => WordType::Cap,
            None if self.is_int() => WordType::Int,
            None => WordType::Sealed,
        }
    }

    /// Whether this is an integer.
    #[inline]
    pub fn is_int(&self) -> bool {
        matches!(self.0, Repr::Plain { head: INT, .. } | Repr::Large(_))
    }

    /// Whether this is an integer that does not fit an `i64`.
    #[inline]
    pub fn is_large(&self) -> bool {
        matches!(self.0, Repr::Large(_))
    }

    /// A clone, unless this is large and cloning would touch the heap.
    #[inline]
    pub fn copy(&self) -> Option<Word> {
        if let Repr::Plain { head, tail } = self.0 { Some(Word(Repr::Plain { head, tail })) } else { None }
    }

    /// Whether this is the integer 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.as_i64() == Some(0)
    }

    /// The integer, if this is one.
    #[inline]
    pub fn as_int(&self) -> Option<Int> {
        match &self.0 {
            Repr::Large(large) => Some(Int(IntRepr::Large(large.clone()))),
            Repr::Plain { .. } => self.as_i64().map(Int::from),
        }
    }

    /// The integer, if this is one that fits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        if let Repr::Plain { head: INT, tail } = self.0 { Some(tail as i64) } else { None }
    }

    /// The instruction, if this is the encoding of one.
    pub fn as_instr(&self) -> Option<Instr> {
        Instr::decode(&self.as_int()?)
    }

    /// The capability or seal range, if this is one and is not sealed.
    #[inline]
    pub fn as_unsealed(&self) -> Option<Cap> {
        self.unpack(UNSEALED).map(|(_, cap)| cap)
    }

    /// The capability, if this is one: neither sealed nor a seal range.
    #[inline]
    pub fn as_cap(&self) -> Option<Cap> {
        self.as_unsealed().filter(|cap| !cap.perm.is_sealing())
    }

    /// The otype and what is sealed with it, if this is sealed.
    #[inline]
    pub fn as_sealed(&self) -> Option<(u32, Cap)> {
        self.unpack(SEALED)
    }

    /// What `getotype` gives: the otype of a sealed word, else -1.
    #[inline]
    pub fn otype(&self) -> i64 {
        self.as_sealed().map_or(-1, |(otype, _)| otype.into())
    }

    /// The fields of anything but an integer, looking through a seal.
    #[inline]
    pub fn fields(&self) -> Option<Cap> {
        self.unpack(UNSEALED | SEALED).map(|(_, cap)| cap)
    }

    /// The addresses that the sweep counts for this word: those of a capability, sealed or not.
    #[inline]
    pub fn footprint(&self) -> Option<Range<u32>> {
        self.fields().filter(|cap| !cap.perm.is_sealing()).map(Cap::range)
    }

    /// Whether the sweep for `range` would find this word.
    #[inline]
    pub fn overlaps(&self, range: &Range<u32>) -> bool {
        self.footprint().is_some_and(|footprint| overlap(&footprint, range))
    }

    /// What `pc` becomes on a jump to this: a sentry turns into `RX`.
    #[inline]
    pub fn entered(self) -> Word {
        match self.0 {
            // The code of `RX` has the bits of `E`, and one more.
            Repr::Plain { head, tail } if head.get() as u8 == UNSEALED.get() as u8 | Perm::E.code() => {
                Word(Repr::Plain { head: head | u64::from(Perm::RX.code()), tail })
            }
            _ => self,
        }
    }

    /// As [`Int::heap_bytes`]; 0 for other words.
    #[inline]
    pub fn heap_bytes(&self) -> u64 {
        if let Repr::Large(large) = &self.0 { int::heap_bytes(large) } else { 0 }
    }

    #[inline]
    fn pack(kind: NonZeroU64, cap: Cap) -> Word {
        let head = kind | u64::from(cap.perm.code()) | u64::from(cap.addr) << 32;
        Word(Repr::Plain { head, tail: u64::from(cap.base) | u64::from(cap.end) << 32 })
    }

    /// The otype and the fields, if the word is of one of these kinds.
    #[inline]
    fn unpack(&self, kinds: NonZeroU64) -> Option<(u32, Cap)> {
        let Repr::Plain { head, tail } = self.0 else { return None };
        let (head, perm) = (head.get(), PERM_BY_CODE[head.get() as usize % 64]);
        let cap = Cap { perm, base: tail as u32, end: (tail >> 32) as u32, addr: (head >> 32) as u32 };
        (head & kinds.get() != 0).then_some((head as u32 >> 8, cap))
    }
}

impl Cap {
    /// `(perm, base, end, addr)`.
    #[inline]
    pub const fn new(perm: Perm, base: u32, end: u32, addr: u32) -> Cap {
        Cap { perm, base, end, addr }
    }

    /// The bounds.
    #[inline]
    pub fn range(self) -> Range<u32> {
        self.base..self.end
    }

    /// Whether `base <= addr < end`.
    #[inline]
    pub fn in_bounds(self) -> bool {
        self.base <= self.addr && self.addr < self.end
    }
}

impl WordType {
    /// Every kind.
    pub const ALL: [WordType; 4] = [WordType::Int, WordType::Cap, WordType::SealRange, WordType::Sealed];

    /// The integer that `getwtype` gives.
    #[inline]
    pub fn code(self) -> u8 {
        self as u8
    }

    /// The name in source text.
    pub fn name(self) -> &'static str {
        match self {
            WordType::Int => "Int",
            WordType::Cap => "Cap",
            WordType::SealRange => "SealRange",
            WordType::Sealed => "Sealed",
        }
    }
}

/// Whether two ranges share an element. An empty or reversed range shares none.
#[inline]
pub fn overlap(x: &Range<u32>, y: &Range<u32>) -> bool {
    x.start.max(y.start) < x.end.min(y.end)
}

impl Default for Word {
    fn default() -> Word {
        Word::ZERO
    }
}

impl From<Cap> for Word {
    #[inline]
    fn from(cap: Cap) -> Word {
        Word::pack(UNSEALED, cap)
    }
}

impl<T: Into<Int>> From<T> for Word {
    #[inline]
    fn from(int: T) -> Word {
        match int.into().0 {
            IntRepr::Small(small) => Word(Repr::Plain { head: INT, tail: small as u64 }),
            IntRepr::Large(large) => Word(Repr::Large(large)),
        }
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.as_int(), self.as_unsealed(), self.as_sealed()) {
            (Some(int), ..) => int.fmt(f),
            (_, Some(cap), _) => cap.fmt(f),
            (.., sealed) => sealed.iter().try_for_each(|(otype, cap)| write!(f, "{{{otype}: {cap}}}")),
        }
    }
}

impl fmt::Display for Cap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Piece by piece, which takes half the time of `write!`: traces print millions of these.
        let (open, close) = if self.perm.is_sealing() { ("[", "]") } else { ("(", ")") };
        f.write_str(open)?;
        f.write_str(self.perm.name())?;
        for field in [self.base, self.end, self.addr] {
            f.write_str(", ")?;
            f.write_str(itoa::Buffer::new().format(field))?;
        }
        f.write_str(close)
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Debug for Cap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
