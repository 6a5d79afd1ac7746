//! Exact arithmetic within the integer limits, shared by instructions, expressions and conditions.

use dashu_int::IBig;
use serde::{Deserialize, Serialize};

use crate::Int;

/// The size limit of any integer: the identity of an enclave of 2^20 words.
pub const MAX_INT_BITS: u64 = 1 << 28;

/// The size limit of an operand of a multiplication or division, whose cost is more than linear.
pub const MAX_FACTOR_BITS: u64 = 1 << 20;

/// An operation on two integers. Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Operator {
    /// `x + y`.
    Add,
    /// `x - y`.
    Sub,
    /// `x * y`.
    Mul,
    /// `x / y`, truncated.
    Div,
    /// The remainder with the sign of `x`.
    Rem,
    /// The remainder with the sign of `y`; `x mod 0 = x`.
    Mod,
    /// The binary digits of `y` written after those of `x`.
    Concat,
    /// `x << y`.
    Shl,
    /// `x >> y`, rounded down.
    Shr,
    /// `x & y`, in two's complement.
    And,
    /// `x | y`, in two's complement.
    Or,
    /// `x ^ y`, in two's complement.
    Xor,
    /// `x == y`.
    Eq,
    /// `x != y`.
    Ne,
    /// `x < y`.
    Lt,
    /// `x <= y`.
    Le,
    /// `x > y`.
    Gt,
    /// `x >= y`.
    Ge,
}

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ArithError {
    /// `div` or `rem` by 0.
    #[error("division by zero")]
    DivisionByZero,
    /// A negative shift count or operand of a concatenation.
    #[error("an operand is negative")]
    Negative,
    /// The result would pass [`MAX_INT_BITS`].
    #[error("an integer would pass the limit of 2^28 bits")]
    TooLarge,
    /// An operand passes [`MAX_FACTOR_BITS`].
    #[error("an operand of a multiplication or division passes the limit of 2^20 bits")]
    FactorTooLarge,
}

impl Operator {
    /// The exact result.
    #[inline]
    pub fn apply(self, x: &Int, y: &Int) -> Result<Int, ArithError> {
        match x.to_i64().zip(y.to_i64()).and_then(|(x, y)| self.apply_small(x, y)) {
            Some(small) => Ok(small.into()),
            None => self.apply_large(x, y),
        }
    }

    /// A shortcut for the common cases. `None` means only that [`Operator::apply`] must decide.
    #[inline(always)] // Callers pass a constant operator, which folds the match away.
    pub fn apply_small(self, x: i64, y: i64) -> Option<i64> {
        match self {
            Operator::Add => x.checked_add(y),
            Operator::Sub => x.checked_sub(y),
            Operator::Mul => x.checked_mul(y),
            Operator::Div => x.checked_div(y),
            Operator::Rem => x.checked_rem(y),
            Operator::Mod if y > 0 => Some(x.rem_euclid(y)),
            Operator::Eq => Some((x == y).into()),
            Operator::Ne => Some((x != y).into()),
            Operator::Lt => Some((x < y).into()),
            _ => None,
        }
    }

    /// Roughly how many bytes the operation moves; 0 for small operands. Budgets built on this
    /// stop a runaway computation at the same point on every platform.
    #[inline]
    pub fn work(self, x: &Int, y: &Int) -> u64 {
        let (x, y) = (x.heap_bytes(), y.heap_bytes());
        if self.is_multiplicative() { (x + y) * (1 + x.min(y).isqrt()) } else { x + y }
    }

    fn is_multiplicative(self) -> bool {
        matches!(self, Operator::Mul | Operator::Div | Operator::Rem | Operator::Mod)
    }

    fn apply_large(self, x: &Int, y: &Int) -> Result<Int, ArithError> {
        if matches!(self, Operator::Div | Operator::Rem) && y.is_zero() {
            return Err(ArithError::DivisionByZero);
        }
        if self.is_multiplicative() && x.bits().max(y.bits()) > MAX_FACTOR_BITS {
            return Err(ArithError::FactorTooLarge);
        }
        let (a, b) = (&*x.to_big(), &*y.to_big());
        let result = Int::from_big(match self {
            Operator::Add => a + b,
            // Attestation subtracts equal identities, and comparing is far quicker.
            Operator::Sub if a == b => IBig::ZERO,
            Operator::Sub => a - b,
            Operator::Mul => a * b,
            Operator::Div => a / b,
            Operator::Rem => a % b,
            Operator::Mod if y.is_zero() => a.clone(),
            Operator::Mod => (a % b + b) % b,
            Operator::Concat if x.is_negative() || y.is_negative() => return Err(ArithError::Negative),
            Operator::Concat => shift_left(x, y.bits())? + b,
            Operator::Shl => shift_left(x, shift_count(y)?)?,
            Operator::Shr => a >> shift_count(y)?.min(x.bits()) as usize,
            Operator::And => a & b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
            Operator::Eq => (a == b).into(),
            Operator::Ne => (a != b).into(),
            Operator::Lt => (a < b).into(),
            Operator::Le => (a <= b).into(),
            Operator::Gt => (a > b).into(),
            Operator::Ge => (a >= b).into(),
        });
        if result.bits() > MAX_INT_BITS { Err(ArithError::TooLarge) } else { Ok(result) }
    }
}

/// Every count past 32 bits has the same outcome, so they saturate.
fn shift_count(count: &Int) -> Result<u64, ArithError> {
    if count.is_negative() {
        Err(ArithError::Negative)
    } else {
        Ok(count.to_u32().unwrap_or(u32::MAX).into())
    }
}

/// Checks the limit before it allocates.
fn shift_left(x: &Int, count: u64) -> Result<IBig, ArithError> {
    match x.bits() {
        0 => Ok(IBig::ZERO),
        bits if bits + count > MAX_INT_BITS => Err(ArithError::TooLarge),
        _ => Ok(&*x.to_big() << count as usize),
    }
}
