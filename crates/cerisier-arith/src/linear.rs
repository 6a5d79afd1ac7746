//! Linear terms.

use std::ops::{Add, Mul, Neg, Sub};

use smallvec::{SmallVec, smallvec};

use crate::number::{Number, add_product, bytes, floor, gcd};

/// The digits that take as much room, and as long to copy, as a small summand.
const BYTES_PER_SUMMAND: u64 = 128;
/// The same for the time of a product or a common divisor, which grows with the square.
const BYTES_PER_FACTOR: u64 = 32;

/// An unknown integer.
pub type Var = usize;

/// `a₁·x₁ + … + aₙ·xₙ + c`. Equal terms are written alike.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    /// In ascending order of variable, without zeros.
    terms: SmallVec<[(Var, Number); 2]>,
    offset: Number,
}

/// Most terms are constants, and copying even no summands the general way is a large part of a proof's time.
impl Clone for Linear {
    #[inline]
    fn clone(&self) -> Linear {
        self.with_offset(self.offset.clone())
    }
}

impl Linear {
    /// The variable alone.
    pub fn var(var: Var) -> Linear {
        Linear { terms: smallvec![(var, Number::ONE)], offset: Number::ZERO }
    }

    /// Each variable with its coefficient, in ascending order.
    pub fn terms(&self) -> &[(Var, Number)] {
        &self.terms
    }

    /// Its variables.
    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.terms.iter().map(|(var, _)| *var)
    }

    /// `c`.
    pub fn offset(&self) -> &Number {
        &self.offset
    }

    /// Its value, if it has no variable.
    pub fn constant(&self) -> Option<&Number> {
        self.terms.is_empty().then_some(&self.offset)
    }

    /// The coefficient of `var`, unless that is 0.
    pub fn coefficient(&self, var: Var) -> Option<&Number> {
        self.terms.binary_search_by_key(&var, |(own, _)| *own).ok().map(|index| &self.terms[index].1)
    }

    /// What it costs to copy or to keep, in small summands.
    pub fn size(&self) -> u64 {
        let digits = self.terms.iter().fold(bytes(&self.offset), |sum, (_, factor)| sum + bytes(factor));
        1 + self.terms.len() as u64 + digits / BYTES_PER_SUMMAND
    }

    /// What it costs to divide by its coefficients, or to multiply by one.
    pub(crate) fn weight(&self) -> u64 {
        let size = self.size();
        let largest = self.terms.iter().map(|(_, factor)| bytes(factor)).max().unwrap_or(0);
        size + (largest / BYTES_PER_FACTOR).saturating_mul(size * (BYTES_PER_SUMMAND / BYTES_PER_FACTOR))
    }

    /// The term without `c`.
    pub fn slope(&self) -> Linear {
        self.with_offset(Number::ZERO)
    }

    #[inline(always)] // For a constant, that leaves a few moves.
    fn with_offset(&self, offset: Number) -> Linear {
        let terms = match &self.terms[..] {
            [] => SmallVec::new(),
            [only] => smallvec![only.clone()],
            _ => self.terms.clone(),
        };
        Linear { terms, offset }
    }

    /// `self + factor · other`.
    pub fn plus(&self, factor: &Number, other: &Linear) -> Linear {
        let offset = add_product(self.offset.clone(), factor, &other.offset);
        if other.terms.is_empty() {
            return self.with_offset(offset);
        }
        let (mut terms, mut own) = (SmallVec::new(), self.terms.iter().peekable());
        for (var, coefficient) in &other.terms {
            while let Some(earlier) = own.next_if(|(own, _)| own < var) {
                terms.push(earlier.clone());
            }
            let before = own.next_if(|(own, _)| own == var).map_or(Number::ZERO, |(_, own)| own.clone());
            let sum = add_product(before, factor, coefficient);
            if !sum.is_zero() {
                terms.push((*var, sum));
            }
        }
        own.for_each(|later| terms.push(later.clone()));
        Linear { terms, offset }
    }

    /// The term with another in the place of each variable.
    pub fn substitute(&self, mut value: impl FnMut(Var) -> Linear) -> Linear {
        self.terms
            .iter()
            .fold(self.offset.clone().into(), |sum: Linear, (var, factor)| sum.plus(factor, &value(*var)))
    }

    /// Its value, given that of each variable.
    pub fn evaluate(&self, mut value: impl FnMut(Var) -> Number) -> Number {
        self.terms
            .iter()
            .fold(self.offset.clone(), |sum, (var, factor)| add_product(sum, factor, &value(*var)))
    }

    /// The term with `value` in the place of `var`.
    pub(crate) fn replace(&self, var: Var, value: &Linear) -> Linear {
        self.coefficient(var).map_or_else(|| self.clone(), |factor| self.without(var).plus(factor, value))
    }

    pub(crate) fn without(&self, var: Var) -> Linear {
        let terms = self.terms.iter().filter(|(own, _)| *own != var).cloned().collect();
        Linear { terms, offset: self.offset.clone() }
    }

    /// The greatest common divisor of the coefficients.
    pub fn divisor(&self) -> Number {
        self.terms
            .iter()
            .fold(Number::ZERO, |all, (_, factor)| if all.is_one() { all } else { gcd(&all, factor) })
    }

    /// Each coefficient and `c` divided by a positive `divisor`, and rounded down.
    pub fn divided(&self, divisor: &Number) -> Linear {
        let terms = self.terms.iter().map(|(var, factor)| (*var, floor(factor, divisor)));
        Linear {
            terms: terms.filter(|(_, factor)| !factor.is_zero()).collect(),
            offset: floor(&self.offset, divisor),
        }
    }
}

impl From<&Linear> for Linear {
    fn from(term: &Linear) -> Linear {
        term.clone()
    }
}

impl From<&Number> for Linear {
    fn from(offset: &Number) -> Linear {
        offset.clone().into()
    }
}

macro_rules! from_constant {
    ($($source:ty),*) => {$(
        impl From<$source> for Linear {
            fn from(offset: $source) -> Linear {
                Linear { terms: SmallVec::new(), offset: Number::from(offset) }
            }
        }
    )*};
}
from_constant!(Number, i32, i64, u32, u8, bool);

macro_rules! operators {
    ($($left:ty),*) => {$(
        impl<T: Into<Linear>> Add<T> for $left {
            type Output = Linear;
            fn add(self, other: T) -> Linear {
                let other = other.into();
                match other.terms.is_empty() {
                    true => self.with_offset(&self.offset + other.offset),
                    false => self.plus(&Number::ONE, &other),
                }
            }
        }

        impl<T: Into<Linear>> Sub<T> for $left {
            type Output = Linear;
            fn sub(self, other: T) -> Linear {
                let other = other.into();
                match other.terms.is_empty() {
                    true => self.with_offset(&self.offset - other.offset),
                    false => self.plus(&Number::NEG_ONE, &other),
                }
            }
        }

        impl<T: Into<Number>> Mul<T> for $left {
            type Output = Linear;
            fn mul(self, factor: T) -> Linear {
                Linear::default().plus(&factor.into(), &self)
            }
        }

        impl Neg for $left {
            type Output = Linear;
            fn neg(self) -> Linear {
                self * -1
            }
        }
    )*};
}
operators!(Linear, &Linear);
