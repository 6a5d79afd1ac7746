//! Comparisons of linear terms.

use std::ops::Not;

use crate::{Linear, Number};

/// A comparison of a term with 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Atom {
    /// The term.
    pub term: Linear,
    /// What is said of it.
    pub relation: Relation,
}

/// What an [`Atom`] says of its term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Relation {
    /// `>= 0`.
    AtLeastZero,
    /// `== 0`.
    Zero,
    /// `!= 0`.
    NonZero,
}

impl Relation {
    /// Whether it holds of `value`.
    pub fn holds(self, value: &Number) -> bool {
        match self {
            Relation::AtLeastZero => *value >= Number::ZERO,
            Relation::Zero => value.is_zero(),
            Relation::NonZero => !value.is_zero(),
        }
    }
}

impl Linear {
    /// `self == other`.
    pub fn equals(&self, other: impl Into<Linear>) -> Atom {
        Atom { term: self - other, relation: Relation::Zero }
    }

    /// `self != other`.
    pub fn differs(&self, other: impl Into<Linear>) -> Atom {
        Atom { term: self - other, relation: Relation::NonZero }
    }

    /// `self >= other`.
    pub fn at_least(&self, other: impl Into<Linear>) -> Atom {
        Atom { term: self - other, relation: Relation::AtLeastZero }
    }

    /// `self <= other`.
    pub fn at_most(&self, other: impl Into<Linear>) -> Atom {
        Atom { term: other.into().plus(&Number::NEG_ONE, self), relation: Relation::AtLeastZero }
    }

    /// `self < other`.
    pub fn below(&self, other: impl Into<Linear>) -> Atom {
        self.at_most(other.into() - 1)
    }
}

impl Atom {
    /// Its truth, if it has no variable.
    pub fn truth(&self) -> Option<bool> {
        self.term.constant().map(|value| self.relation.holds(value))
    }

    /// The same relation on a term made from its own.
    pub fn map(&self, change: impl FnOnce(&Linear) -> Linear) -> Atom {
        Atom { term: change(&self.term), relation: self.relation }
    }

    /// An atom with the same integer solutions, whose coefficients have no common divisor.
    pub(crate) fn reduced(self) -> Atom {
        let divisor = self.term.divisor();
        if divisor <= Number::ONE {
            return self;
        }
        let is_exact = self.relation == Relation::AtLeastZero || (self.term.offset() % &divisor).is_zero();
        self.map(|term| if is_exact { term.divided(&divisor) } else { 1.into() })
    }
}

impl Not for &Atom {
    type Output = Atom;

    fn not(self) -> Atom {
        match self.relation {
            Relation::AtLeastZero => self.term.below(0),
            Relation::Zero => self.term.differs(0),
            Relation::NonZero => self.term.equals(0),
        }
    }
}
