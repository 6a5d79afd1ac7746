//! Integers of any size, and the roundings that the solver needs.

use cerisier_isa::Int;
use dashu_int::Sign;
use dashu_int::ops::{DivEuclid, Gcd};

/// An integer of any size.
pub type Number = dashu_int::IBig;

/// A machine integer as a number.
pub fn number(int: &Int) -> Number {
    int.to_i64().map_or_else(|| Number::from_le_bytes(&int.to_le_bytes()), Number::from)
}

/// A number as a machine integer, unless it is too large for one.
pub fn int(number: &Number) -> Option<Int> {
    i64::try_from(number)
        .map_or_else(|_| Int::from_le_bytes(&number.to_le_bytes()), |small| Some(small.into()))
}

/// The room that its digits take.
#[inline]
pub fn bytes(number: &Number) -> u64 {
    // Digits are counted in pairs of 64 bits, so that the count is the same where they have 32.
    size_of_val(number.as_sign_words().1).next_multiple_of(16) as u64
}

/// `sum + factor · x`. Most factors are 1 or -1, and a product costs several times what a sum does.
#[inline]
pub(crate) fn add_product(sum: Number, factor: &Number, x: &Number) -> Number {
    match factor.as_sign_words() {
        _ if x.is_zero() => sum,
        (Sign::Positive, [1]) => sum + x,
        (Sign::Negative, [1]) => sum - x,
        _ => sum + factor * x,
    }
}

/// The greatest common divisor, which is 0 only for two zeros.
pub fn gcd(x: &Number, y: &Number) -> Number {
    if x.is_zero() && y.is_zero() { Number::ZERO } else { x.gcd(y).into() }
}

/// `x / y` rounded down, for a positive `y`.
pub(crate) fn floor(x: &Number, y: &Number) -> Number {
    x.div_euclid(y)
}

/// `x / y` rounded up, for a positive `y`.
pub(crate) fn ceiling(x: &Number, y: &Number) -> Number {
    -floor(&-x, y)
}
