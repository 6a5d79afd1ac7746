//! Integer terms: `+`, `-`, constant factors and divisors, and comparisons.

use std::ops::{Add, Neg, Sub};

use dashu_int::ops::{DivEuclid, Gcd, RemEuclid, UnsignedAbs};
use dashu_int::{Sign, UBig};

use super::{Int, Node, Operand, Sort, Term, Terms};

/// A comparison of a choice with a constant is made of each side instead, down to this depth. That spares the solver
/// arithmetic on what are only codes.
const CHOICE_DEPTH: u32 = 6;

/// A constant plus a weighted sum.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear<'t> {
    /// The constant.
    pub constant: Int,
    /// In order and each once, with weights that are not 0. None is a [`Node::Linear`].
    pub parts: Vec<(Term<'t>, Int)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    AtMostZero,
    IsZero,
}

impl<'t> Linear<'t> {
    /// The total of some terms, each times its factor.
    pub fn of(terms: impl IntoIterator<Item = (Term<'t>, Int)>) -> Linear<'t> {
        let mut sum = Linear::default();
        for (term, factor) in terms {
            debug_assert_eq!(term.sort(), Sort::Int);
            match term.node() {
                Node::Linear(inner) => {
                    sum.constant += &inner.constant * &factor;
                    sum.parts.extend(inner.parts.iter().map(|(part, weight)| (*part, weight * &factor)));
                }
                _ => sum.parts.push((term, factor)),
            }
        }
        sum.parts.sort_by_key(|(part, _)| *part);
        sum.parts.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 += &later.1;
            }
            is_same
        });
        sum.parts.retain(|(_, weight)| !weight.is_zero());
        sum
    }

    fn difference(x: Term<'t>, y: Term<'t>) -> Linear<'t> {
        Linear::of([(x, Int::ONE), (y, Int::NEG_ONE)])
    }

    fn negated(self) -> Linear<'t> {
        let parts = self.parts.into_iter().map(|(part, weight)| (part, -weight)).collect();
        Linear { constant: -self.constant, parts }
    }
}

impl<'t> Terms<'t> {
    /// An integer.
    pub fn int(&'t self, int: impl Into<Int>) -> Term<'t> {
        self.linear(Linear { constant: int.into(), parts: Vec::new() })
    }

    /// The total of some terms.
    pub fn total(&'t self, terms: impl IntoIterator<Item = Term<'t>>) -> Term<'t> {
        self.linear(Linear::of(terms.into_iter().map(|term| (term, Int::ONE))))
    }

    /// The term for a sum that [`Linear::of`] made.
    pub fn linear(&'t self, sum: Linear<'t>) -> Term<'t> {
        match &sum.parts[..] {
            [(only, weight)] if weight.is_one() && sum.constant.is_zero() => *only,
            _ => self.intern(Node::Linear(sum)),
        }
    }

    pub(super) fn compare(&'t self, relation: Relation, sum: Linear<'t>) -> Term<'t> {
        self.compare_within(relation, sum, CHOICE_DEPTH)
    }

    fn compare_within(&'t self, relation: Relation, mut sum: Linear<'t>, depth: u32) -> Term<'t> {
        let Some((first, weight)) = sum.parts.first() else {
            let is_below = relation == Relation::AtMostZero && sum.constant.sign() == Sign::Negative;
            return self.truth(is_below || sum.constant.is_zero());
        };
        if let Node::Ite(test, then, otherwise) = *first.node()
            && sum.parts.len() == 1
            && has_constant_side(*first, depth)
        {
            let side = |side| {
                let mut inner = Linear::of([(side, weight.clone())]);
                inner.constant += &sum.constant;
                self.compare_within(relation, inner, depth - 1)
            };
            return test.choose(side(then), side(otherwise));
        }
        if weight.sign() == Sign::Negative {
            sum = sum.negated();
            if relation == Relation::AtMostZero {
                // Of integers, -s <= 0 just if not s + 1 <= 0.
                sum.constant += 1;
                return !self.compare_within(relation, sum, depth);
            }
        }
        let factor = Int::from(sum.parts.iter().fold(UBig::ZERO, |gcd, (_, k)| gcd.gcd(k.unsigned_abs())));
        if !factor.is_one() {
            if relation == Relation::IsZero && !(&sum.constant).rem_euclid(&factor).is_zero() {
                return self.truth(false);
            }
            // k s + c <= 0 just if s <= floor(-c / k).
            sum.constant = -(-sum.constant).div_euclid(&factor);
            sum.parts.iter_mut().for_each(|(_, weight)| *weight /= &factor);
        }
        self.intern(if relation == Relation::IsZero { Node::IsZero(sum) } else { Node::AtMostZero(sum) })
    }
}

/// Whether `term` is a choice with a constant at most `depth` levels down, and one side or the other above it.
fn has_constant_side(term: Term, depth: u32) -> bool {
    let Node::Ite(_, then, otherwise) = *term.node() else { return false };
    depth > 0
        && [then, otherwise].iter().any(|&side| side.as_int().is_some() || has_constant_side(side, depth - 1))
}

impl<'t> Term<'t> {
    /// Its value, if it is a constant integer.
    pub fn as_int(self) -> Option<&'t Int> {
        match self.node() {
            Node::Linear(sum) if sum.parts.is_empty() => Some(&sum.constant),
            _ => None,
        }
    }

    /// Its value, if it is a constant that fits.
    pub fn as_u32(self) -> Option<u32> {
        self.as_int()?.try_into().ok()
    }

    /// The product with a constant.
    pub fn times(self, factor: impl Into<Int>) -> Term<'t> {
        self.terms().linear(Linear::of([(self, factor.into())]))
    }

    /// The quotient by a positive constant, rounded down.
    pub fn quotient(self, divisor: &Int) -> Term<'t> {
        assert!(*divisor > Int::ZERO, "the divisor is positive");
        let mut sum = Linear::of([(self, Int::ONE)]);
        if sum.parts.iter().any(|(_, weight)| !weight.rem_euclid(divisor).is_zero()) {
            return self.terms().intern(Node::Div(self, divisor.clone()));
        }
        sum.parts.iter_mut().for_each(|(_, weight)| *weight /= divisor);
        sum.constant = sum.constant.div_euclid(divisor);
        self.terms().linear(sum)
    }

    /// What is left over from the [quotient](Term::quotient).
    pub fn modulo(self, divisor: &Int) -> Term<'t> {
        self - self.quotient(divisor).times(divisor.clone())
    }

    /// That two integers, or two truth values, are equal.
    pub fn equals(self, other: impl Operand<'t>) -> Term<'t> {
        let other = other.term(self.terms());
        match self.sort() {
            Sort::Bool => self.iff(other),
            Sort::Int => self.terms().compare(Relation::IsZero, Linear::difference(self, other)),
        }
    }

    /// `self <= other`.
    pub fn at_most(self, other: impl Operand<'t>) -> Term<'t> {
        self.terms().compare(Relation::AtMostZero, Linear::difference(self, other.term(self.terms())))
    }

    /// `self >= other`.
    pub fn at_least(self, other: impl Operand<'t>) -> Term<'t> {
        other.term(self.terms()).at_most(self)
    }

    /// `self < other`.
    pub fn below(self, other: impl Operand<'t>) -> Term<'t> {
        !self.at_least(other)
    }

    /// `from <= self < to`.
    pub fn within(self, from: impl Operand<'t>, to: impl Operand<'t>) -> Term<'t> {
        self.at_least(from) & self.below(to)
    }
}

impl<'t, T: Operand<'t>> Add<T> for Term<'t> {
    type Output = Term<'t>;

    fn add(self, other: T) -> Term<'t> {
        self.terms().total([self, other.term(self.terms())])
    }
}

impl<'t, T: Operand<'t>> Sub<T> for Term<'t> {
    type Output = Term<'t>;

    fn sub(self, other: T) -> Term<'t> {
        self.terms().linear(Linear::difference(self, other.term(self.terms())))
    }
}

impl<'t> Neg for Term<'t> {
    type Output = Term<'t>;

    fn neg(self) -> Term<'t> {
        self.times(-1)
    }
}
