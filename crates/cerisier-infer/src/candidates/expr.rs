//! Writes conditions.

use std::ops::{Add, BitAnd, BitOr, Not, Rem, Sub};

use cerisier_image::{Binder, Condition, Field, Ghost, SealedSet, Term};
use cerisier_isa::{Int, Operator, Perm, Reg, Word};

/// Part of a condition, in postfix order.
#[derive(Clone, PartialEq)]
pub struct Expr(Vec<Term>);

/// `term` of `operands`.
fn of<const N: usize>(term: Term, operands: [Expr; N]) -> Expr {
    Expr(operands.into_iter().flat_map(|operand| operand.0).chain([term]).collect())
}

pub fn mem(addr: impl Into<Expr>) -> Expr {
    of(Term::Mem, [addr.into()])
}

pub fn data(identity: &Int) -> Expr {
    of(Term::Data, [identity.into()])
}

pub fn cap(perm: Perm, base: impl Into<Expr>, end: impl Into<Expr>, addr: impl Into<Expr>) -> Expr {
    of(Term::Cap, [u32::from(perm.code()).into(), base.into(), end.into(), addr.into()])
}

pub fn ghost(question: Ghost, operand: impl Into<Expr>) -> Expr {
    of(Term::Ghost(question), [operand.into()])
}

pub fn over(question: Ghost, from: impl Into<Expr>, to: impl Into<Expr>) -> Expr {
    of(Term::Ghost(question), [from.into(), to.into()])
}

pub fn owned(identity: &Int, from: Expr, to: Expr) -> Expr {
    of(Term::Ghost(Ghost::Owned), [identity.into(), from, to])
}

pub fn sealed(otype: Expr, word: Expr) -> Expr {
    of(Term::Sealed, [otype, word])
}

/// The variable of the outermost quantifier.
pub fn variable() -> Expr {
    Expr(vec![Term::Variable(0)])
}

/// `body` is about [`variable`].
pub fn forall(from: impl Into<Expr>, to: impl Into<Expr>, body: Expr) -> Expr {
    of(Term::Forall(Binder::new("k")), [from.into(), to.into(), body])
}

/// `body` is about [`variable`].
pub fn forall_sealed(set: SealedSet, which: impl Into<Expr>, body: Expr) -> Expr {
    of(Term::ForallSealed(set, Binder::new("w")), [which.into(), body])
}

/// That one of them holds. There is one at least.
pub fn any(alternatives: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    alternatives.into_iter().reduce(BitOr::bitor)
}

impl Expr {
    /// `condition`, with each term that `replacement` gives something for replaced by that.
    pub fn rewritten(condition: &Condition, replacement: impl Fn(&Term) -> Option<Expr>) -> Expr {
        Expr(
            condition
                .terms()
                .iter()
                .flat_map(|term| replacement(term).map_or_else(|| vec![term.clone()], |new| new.0))
                .collect(),
        )
    }

    /// `None` if it is too long.
    pub fn condition(self) -> Option<Condition> {
        self.0.try_into().ok()
    }

    pub fn term(term: Term) -> Expr {
        Expr(vec![term])
    }

    pub fn field(&self, field: Field) -> Expr {
        of(Term::Field(field), [self.clone()])
    }

    pub fn base(&self) -> Expr {
        self.field(Field::Base)
    }

    pub fn end(&self) -> Expr {
        self.field(Field::End)
    }

    pub fn addr(&self) -> Expr {
        self.field(Field::Addr)
    }

    pub fn is_int(&self) -> Expr {
        of(Term::IsInt, [self.clone()])
    }

    pub fn is_safe(&self) -> Expr {
        ghost(Ghost::Safe, self.clone())
    }

    pub fn has_perm(&self, perm: Perm) -> Expr {
        self.field(Field::Perm).equals(u32::from(perm.code()))
    }

    pub fn equals(&self, other: impl Into<Expr>) -> Expr {
        self.binary(Operator::Eq, other)
    }

    pub fn differs(&self, other: impl Into<Expr>) -> Expr {
        self.binary(Operator::Ne, other)
    }

    pub fn at_most(&self, other: impl Into<Expr>) -> Expr {
        self.binary(Operator::Le, other)
    }

    pub fn at_least(&self, other: impl Into<Expr>) -> Expr {
        self.binary(Operator::Ge, other)
    }

    pub fn below(&self, other: impl Into<Expr>) -> Expr {
        self.binary(Operator::Lt, other)
    }

    pub fn times(&self, factor: i64) -> Expr {
        if factor == 1 { self.clone() } else { self.binary(Operator::Mul, factor) }
    }

    pub fn implies(&self, then: Expr) -> Expr {
        of(Term::Implies, [self.clone(), then])
    }

    fn binary(&self, operator: Operator, other: impl Into<Expr>) -> Expr {
        of(Term::Binary(operator), [self.clone(), other.into()])
    }
}

macro_rules! constants {
    ($($constant:ty),*) => {$(
        impl From<$constant> for Expr {
            fn from(constant: $constant) -> Expr {
                Expr::from(&Int::from(constant))
            }
        }
    )*};
}
constants!(i32, u32, i64);

impl From<&Int> for Expr {
    fn from(int: &Int) -> Expr {
        Expr::from(&Word::from(int.clone()))
    }
}

impl From<&Word> for Expr {
    fn from(word: &Word) -> Expr {
        Expr::term(Term::Word(word.clone()))
    }
}

impl From<Reg> for Expr {
    fn from(reg: Reg) -> Expr {
        Expr::term(Term::Reg(reg))
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Expr {
        expr.clone()
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $term:expr;)*) => {$(
        impl<T: Into<Expr>> $name<T> for Expr {
            type Output = Expr;

            fn $method(self, other: T) -> Expr {
                of($term, [self, other.into()])
            }
        }
    )*};
}
operators! {
    Add add Term::Binary(Operator::Add);
    Sub sub Term::Binary(Operator::Sub);
    Rem rem Term::Binary(Operator::Rem);
    BitAnd bitand Term::And;
    BitOr bitor Term::Or;
}

impl Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        of(Term::Not, [self])
    }
}
