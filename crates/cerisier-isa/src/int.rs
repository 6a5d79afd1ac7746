//! Unbounded integers that allocate only beyond 64 bits.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};

/// An integer of any size. Clones share their digits.
///
/// It prints in decimal if it fits an `i64`, and in hexadecimal otherwise.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Int(pub(crate) IntRepr);

/// `Large` never holds what fits `Small`, so equality is structural.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum IntRepr {
    Small(i64),
    Large(Arc<IBig>),
}

impl Int {
    /// Zero.
    pub const ZERO: Int = Int(IntRepr::Small(0));

    /// Reads unsigned digits in the given radix.
    pub fn from_digits(digits: &str, radix: u32) -> Option<Int> {
        if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
            return None;
        }
        match i64::from_str_radix(digits, radix) {
            Ok(small) => Some(small.into()),
            Err(_) => IBig::from_str_radix(digits, radix).ok().map(Int::from_big),
        }
    }

    /// Reads little-endian two's complement, unless that passes [`MAX_INT_BITS`](crate::MAX_INT_BITS).
    pub fn from_le_bytes(bytes: &[u8]) -> Option<Int> {
        Some(Int::from_big(IBig::from_le_bytes(bytes))).filter(|int| int.bits() <= crate::MAX_INT_BITS)
    }

    /// Little-endian two's complement.
    pub fn to_le_bytes(&self) -> Box<[u8]> {
        self.to_big().to_le_bytes()
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        match self.0 {
            IntRepr::Small(small) => Some(small),
            IntRepr::Large(_) => None,
        }
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_u32(&self) -> Option<u32> {
        self.to_i64()?.try_into().ok()
    }

    /// Whether this is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.to_i64() == Some(0)
    }

    /// Whether this is below 0.
    pub fn is_negative(&self) -> bool {
        match &self.0 {
            IntRepr::Small(small) => *small < 0,
            IntRepr::Large(large) => large.sign() == Sign::Negative,
        }
    }

    /// The number of binary digits of the magnitude; 0 has none.
    #[inline]
    pub fn bits(&self) -> u64 {
        match &self.0 {
            IntRepr::Small(small) => u64::from(64 - small.unsigned_abs().leading_zeros()),
            IntRepr::Large(large) => magnitude_bits(large),
        }
    }

    /// The bytes that this takes beyond its word, counted alike on every platform.
    #[inline]
    pub fn heap_bytes(&self) -> u64 {
        match &self.0 {
            IntRepr::Small(_) => 0,
            IntRepr::Large(large) => heap_bytes(large),
        }
    }

    pub(crate) fn from_big(big: IBig) -> Int {
        match i64::try_from(&big) {
            Ok(small) => small.into(),
            Err(_) => Int(IntRepr::Large(Arc::new(big))),
        }
    }

    pub(crate) fn to_big(&self) -> Cow<'_, IBig> {
        match &self.0 {
            IntRepr::Small(small) => Cow::Owned(IBig::from(*small)),
            IntRepr::Large(large) => Cow::Borrowed(large),
        }
    }

    pub(crate) fn magnitude(&self) -> UBig {
        self.to_big().into_owned().unsigned_abs()
    }
}

fn magnitude_bits(big: &IBig) -> u64 {
    match big.as_sign_words().1 {
        [] => 0,
        [low @ .., high] => size_of_val(low) as u64 * 8 + high.bit_len() as u64,
    }
}

pub(crate) fn heap_bytes(big: &IBig) -> u64 {
    const HEADER: u64 = 48;
    HEADER + magnitude_bits(big).div_ceil(8)
}

impl From<i64> for Int {
    #[inline]
    fn from(small: i64) -> Int {
        Int(IntRepr::Small(small))
    }
}

macro_rules! widen {
    ($($narrow:ty),*) => {$(
        impl From<$narrow> for Int {
            #[inline]
            fn from(narrow: $narrow) -> Int {
                i64::from(narrow).into()
            }
        }
    )*};
}
widen!(bool, u8, i32, u32);

impl From<u64> for Int {
    #[inline]
    fn from(unsigned: u64) -> Int {
        i64::try_from(unsigned).map_or_else(|_| Int::from_big(unsigned.into()), Int::from)
    }
}

impl Ord for Int {
    fn cmp(&self, other: &Int) -> Ordering {
        match (self.to_i64(), other.to_i64()) {
            (Some(x), Some(y)) => x.cmp(&y),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Int {
    fn partial_cmp(&self, other: &Int) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            IntRepr::Small(small) => f.write_str(itoa::Buffer::new().format(*small)),
            IntRepr::Large(large) => write!(f, "{:#x}", **large),
        }
    }
}

impl fmt::LowerHex for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::LowerHex::fmt(&*self.to_big(), f)
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
