//! Operators on terms. What is not linear gives an unknown integer.

use cerisier_arith::{Linear, Number, bytes, int, number};
use cerisier_isa::{ArithError, Operator, hash};

use crate::engine::resistance::Resistance;
use crate::engine::run::fork::{Flow, Fork};

/// The largest shift that is taken as a product.
const MAX_SHIFT: usize = 4096;

/// The largest coefficient that is made. The solver's time grows with its square.
const MAX_COEFFICIENT_BYTES: u64 = 32 << 10;

/// Whether `term` can be multiplied or divided by a number of this many bytes.
fn can_scale(term: &Linear, factor_bytes: u64) -> bool {
    term.terms().iter().all(|(_, coefficient)| bytes(coefficient) + factor_bytes <= MAX_COEFFICIENT_BYTES)
}

pub fn power(exponent: u64) -> Number {
    Number::ONE << exponent as usize
}

impl Fork<'_> {
    /// `x operator y`, or `None` where that is an error.
    pub fn compute(&mut self, operator: Operator, x: &Linear, y: &Linear) -> Flow<Option<Linear>> {
        let comparison = match operator {
            Operator::Add => return Ok(Some(x + y)),
            Operator::Sub => return Ok(Some(x - y)),
            Operator::Eq => x.equals(y),
            Operator::Ne => x.differs(y),
            Operator::Lt => x.below(y),
            Operator::Le => x.at_most(y),
            Operator::Gt => y.below(x),
            Operator::Ge => x.at_least(y),
            _ => return self.scale(operator, x, y),
        };
        Ok(Some(self.branch(comparison)?.into()))
    }

    fn scale(&mut self, operator: Operator, x: &Linear, y: &Linear) -> Flow<Option<Linear>> {
        let (left, right) = (self.constant(x), self.constant(y));
        if let (Some(left), Some(right)) = (&left, &right) {
            let operands = int(left).zip(int(right)).ok_or(ArithError::TooLarge);
            self.copy(operands.as_ref().map_or(0, |(left, right)| operator.work(left, right) / 32));
            return match operands.and_then(|(left, right)| operator.apply(&left, &right)) {
                Ok(result) => {
                    self.burn(result.heap_bytes() / 16)?;
                    Ok(Some(number(&result).into()))
                }
                Err(ArithError::DivisionByZero | ArithError::Negative) => Ok(None),
                Err(_) => Ok(Some(self.facts.fresh())),
            };
        }
        let is_error = match operator {
            Operator::Div | Operator::Rem => self.branch(y.equals(0))?,
            Operator::Shl | Operator::Shr => self.branch(y.below(0))?,
            Operator::Concat => self.branch(x.below(0))? || self.branch(y.below(0))?,
            _ => false,
        };
        if is_error {
            return Ok(None);
        }
        // An unknown integer covers whatever a huge coefficient would have said.
        let (left, right) =
            (left.filter(|left| can_scale(y, bytes(left))), right.filter(|right| can_scale(x, bytes(right))));
        let shift =
            right.as_ref().and_then(|count| usize::try_from(count).ok()).filter(|&count| count <= MAX_SHIFT);
        Ok(Some(match (operator, left, right) {
            (Operator::Mul, Some(factor), _) => y * factor,
            (Operator::Mul, _, Some(factor)) => x * factor,
            (Operator::Div | Operator::Rem | Operator::Mod, _, Some(divisor)) => {
                self.divide(operator, x, divisor)?
            }
            (Operator::Mod, ..) if self.entails(y.at_least(1))? => self.facts.fresh_in(0, y - 1),
            (Operator::Shl, ..) if let Some(count) = shift => x * power(count as u64),
            (Operator::Shr, ..) if let Some(count) = shift => self.facts.divide(x, &power(count as u64)).0,
            (Operator::And, _, Some(mask))
                if mask >= Number::ZERO && (&mask & (&mask + Number::ONE)).is_zero() =>
            {
                self.facts.divide(x, &(mask + 1)).1
            }
            (Operator::Concat, _, right) => self.concat(x, y, right)?,
            _ => self.facts.fresh(),
        }))
    }

    fn divide(&mut self, operator: Operator, x: &Linear, divisor: Number) -> Flow<Linear> {
        if divisor.is_zero() {
            return Ok(x.clone());
        }
        // `mod` takes the sign of the divisor, and the other two that of `x`.
        let size = &divisor * divisor.signum();
        let is_mirrored =
            if operator == Operator::Mod { divisor < Number::ZERO } else { self.branch(x.below(0))? };
        let sign = if is_mirrored { -1 } else { 1 };
        self.thresholds.insert(size.clone());
        let (quotient, remainder) = self.facts.divide(&(x * sign), &size);
        Ok(if operator == Operator::Div { quotient * (divisor.signum() * sign) } else { remainder * sign })
    }

    fn concat(&mut self, x: &Linear, y: &Linear, known: Option<Number>) -> Flow<Linear> {
        self.resist(Resistance::OddArithmetic);
        let is_hash = self.entails(y.at_least(power(hash::BLOCK_BITS - 1)))?
            && self.entails(y.below(power(hash::BLOCK_BITS)))?;
        let width = known.as_ref().and_then(int).map(|y| y.bits()).or(is_hash.then_some(hash::BLOCK_BITS));
        if let Some(width) = width.filter(|&width| width > 0 && can_scale(x, width / 8)) {
            return Ok(x * power(width) + y);
        }
        let result = self.facts.fresh();
        self.facts.assume(&result.at_least(x + y));
        Ok(result)
    }
}
