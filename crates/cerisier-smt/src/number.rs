//! Exact rationals. An integer that fits 64 bits does not allocate.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

use dashu_int::ops::{BitTest, Gcd};
use dashu_ratio::RBig;

use crate::term::Int;

/// `Other` never holds what fits `Small`, so equality is structural.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    Small(i64),
    Other(Rc<RBig>),
}

use Number::{Other, Small};

impl Number {
    pub const ZERO: Number = Small(0);
    pub const ONE: Number = Small(1);
    pub const MINUS_ONE: Number = Small(-1);

    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    pub fn is_positive(&self) -> bool {
        *self > Number::ZERO
    }

    pub fn is_integer(&self) -> bool {
        match self {
            Small(_) => true,
            Other(other) => other.denominator().is_one(),
        }
    }

    pub fn floor(&self) -> Number {
        if self.is_integer() { self.clone() } else { Number::from(&self.ratio().floor()) }
    }

    /// The nearest integer, and of two the one nearer to 0.
    pub fn round(&self) -> Number {
        let floor = self.floor();
        let (below, above) = (self - &floor, &(&floor + &Number::ONE) - self);
        if below < above || below == above && self.is_positive() { floor } else { &floor + &Number::ONE }
    }

    /// The greatest common divisor of two integers, not both 0.
    pub fn gcd(&self, other: &Number) -> Number {
        match (self, other) {
            (Small(1 | -1), _) | (_, Small(1 | -1)) => Number::ONE,
            _ => Number::from(&Int::from(self.to_int().gcd(other.to_int()))),
        }
    }

    /// The floor, as the terms have it.
    pub fn to_int(&self) -> Int {
        match self {
            Small(small) => Int::from(*small),
            Other(other) => other.floor(),
        }
    }

    /// The effort of adding it. That of a product is the product of the two costs.
    #[inline]
    pub fn cost(&self) -> u64 {
        let Other(other) = self else { return 1 };
        let words = |bits: usize| bits as u64 / 64;
        let (above, below) = (words(other.numerator().bit_len()), words(other.denominator().bit_len()));
        // A fraction is reduced after each operation.
        4 + (above + below) / 8 + above * below / 16
    }

    fn ratio(&self) -> Cow<'_, RBig> {
        match self {
            Small(small) => Cow::Owned(RBig::from(*small)),
            Other(other) => Cow::Borrowed(other),
        }
    }

    #[cold]
    fn slowly(&self, other: &Number, operation: fn(&RBig, &RBig) -> RBig) -> Number {
        let result = operation(&self.ratio(), &other.ratio());
        match i64::try_from(result.numerator()) {
            Ok(small) if result.denominator().is_one() => Small(small),
            _ => Other(Rc::new(result)),
        }
    }
}

impl From<&Int> for Number {
    #[inline]
    fn from(int: &Int) -> Number {
        i64::try_from(int).map_or_else(|_| Other(Rc::new(RBig::from(int.clone()))), Small)
    }
}

fn exact_quotient(x: i64, y: i64) -> Option<i64> {
    if x.checked_rem(y)? == 0 { x.checked_div(y) } else { None }
}

macro_rules! operators {
    ($($operator:ident $method:ident $checked:path;)*) => {$(
        impl $operator for &Number {
            type Output = Number;

            #[inline]
            fn $method(self, other: &Number) -> Number {
                if let (Small(x), Small(y)) = (self, other)
                    && let Some(result) = $checked(*x, *y)
                {
                    return Small(result);
                }
                self.slowly(other, |x, y| x.$method(y))
            }
        }
    )*};
}
operators! {
    Add add i64::checked_add;
    Sub sub i64::checked_sub;
    Mul mul i64::checked_mul;
    Div div exact_quotient;
}

impl Neg for &Number {
    type Output = Number;

    fn neg(self) -> Number {
        &Number::ZERO - self
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Small(x), Small(y)) => x.cmp(y),
            _ => self.ratio().cmp(&other.ratio()),
        }
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
