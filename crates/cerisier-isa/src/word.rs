//! The machine word, in 16 bytes.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use dashu_int::IBig;

use crate::int::{self, IntRepr};
use crate::{Int, Perm};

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

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64),
    Large(Arc<IBig>),
    Unsealed(Unsealed),
    Sealed(Sealed),
}

/// Packed, so that it fits after the tag.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(C, packed)]
struct Unsealed {
    perm: Perm,
    base: u32,
    end: u32,
    addr: u32,
}

/// Fills all 16 bytes. `Repr` keeps its tag in the values that `perm` leaves unused, so that comes first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(C)]
struct Sealed {
    perm: Perm,
    otype: [u8; 3],
    base: u32,
    end: u32,
    addr: u32,
}

const _: () = assert!(size_of::<Word>() == 16);

impl Word {
    /// The integer 0.
    pub const ZERO: Word = Word(Repr::Small(0));

    /// `cap` sealed with `otype`.
    ///
    /// # Panics
    /// If `otype` is above [`MAX_OTYPE`].
    #[inline]
    pub fn sealed(otype: u32, cap: Cap) -> Word {
        assert!(otype <= MAX_OTYPE, "an otype has 24 bits");
        let ([low, middle, high, _], Cap { perm, base, end, addr }) = (otype.to_le_bytes(), cap);
        Word(Repr::Sealed(Sealed { perm, otype: [low, middle, high], base, end, addr }))
    }

    /// Which kind of word this is.
    #[inline]
    pub fn word_type(&self) -> WordType {
        match self.0 {
            Repr::Small(_) | Repr::Large(_) => WordType::Int,
            Repr::Unsealed(cap) if cap.perm.is_sealing() => WordType::SealRange,
            Repr::Unsealed(_) => WordType::Cap,
            Repr::Sealed(_) => WordType::Sealed,
        }
    }

    /// Whether this is an integer.
    #[inline]
    pub fn is_int(&self) -> bool {
        matches!(self.0, Repr::Small(_) | Repr::Large(_))
    }

    /// Whether this is an integer that does not fit an `i64`.
    #[inline]
    pub fn is_large(&self) -> bool {
        matches!(self.0, Repr::Large(_))
    }

    /// Whether this is the integer 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Repr::Small(0))
    }

    /// The integer, if this is one.
    #[inline]
    pub fn as_int(&self) -> Option<Int> {
        match &self.0 {
            Repr::Small(small) => Some(Int(IntRepr::Small(*small))),
            Repr::Large(large) => Some(Int(IntRepr::Large(large.clone()))),
            _ => None,
        }
    }

    /// The integer, if this is one that fits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        if let Repr::Small(small) = self.0 { Some(small) } else { None }
    }

    /// The capability or seal range, if this is one and is not sealed.
    #[inline]
    pub fn as_unsealed(&self) -> Option<Cap> {
        let Repr::Unsealed(Unsealed { perm, base, end, addr }) = self.0 else { return None };
        Some(Cap { perm, base, end, addr })
    }

    /// The capability, if this is one: neither sealed nor a seal range.
    #[inline]
    pub fn as_cap(&self) -> Option<Cap> {
        self.as_unsealed().filter(|cap| !cap.perm.is_sealing())
    }

    /// The otype and what is sealed with it, if this is sealed.
    #[inline]
    pub fn as_sealed(&self) -> Option<(u32, Cap)> {
        let Repr::Sealed(Sealed { perm, otype: [low, middle, high], base, end, addr }) = self.0 else {
            return None;
        };
        Some((u32::from_le_bytes([low, middle, high, 0]), Cap { perm, base, end, addr }))
    }

    /// What `getotype` gives: the otype of a sealed word, else -1.
    #[inline]
    pub fn otype(&self) -> i64 {
        self.as_sealed().map_or(-1, |(otype, _)| otype.into())
    }

    /// The fields of anything but an integer, looking through a seal.
    #[inline]
    pub fn fields(&self) -> Option<Cap> {
        self.as_unsealed().or_else(|| Some(self.as_sealed()?.1))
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

    /// As [`Int::heap_bytes`]; 0 for other words.
    #[inline]
    pub fn heap_bytes(&self) -> u64 {
        if let Repr::Large(large) = &self.0 { int::heap_bytes(large) } else { 0 }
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

    /// What `pc` becomes on a jump to this: a sentry turns into `RX`.
    #[inline]
    pub fn entered(self) -> Cap {
        Cap { perm: if self.perm == Perm::E { Perm::RX } else { self.perm }, ..self }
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
    fn from(Cap { perm, base, end, addr }: Cap) -> Word {
        Word(Repr::Unsealed(Unsealed { perm, base, end, addr }))
    }
}

impl<T: Into<Int>> From<T> for Word {
    #[inline]
    fn from(int: T) -> Word {
        match int.into().0 {
            IntRepr::Small(small) => Word(Repr::Small(small)),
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
