//! Writes conditions, for the finders.

use std::ops::{Add, BitAnd, BitOr, Not, Rem, Sub};

use cerisier_image::{Binder, Condition, Direction, Field, Ghost, Hint, SealedSet, Term};
use cerisier_isa::{Int, Operator, Perm, Reg, Word};

/// Part of a condition, in postfix order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr(Vec<Term>);

/// `term` of `operands`.
pub fn of(term: Term, operands: impl IntoIterator<Item = Expr>) -> Expr {
    Expr(operands.into_iter().flat_map(|operand| operand.0).chain([term]).collect())
}

/// The same, but worked out if the operands are constants.
fn folded<const N: usize>(term: Term, operands: [Expr; N]) -> Expr {
    let words = operands.each_ref().map(|operand| operand.as_word().cloned());
    term.apply(&words).map_or_else(|| of(term, operands), |word| Expr::from(&word))
}

/// `mem[addr]`.
pub fn mem(addr: impl Into<Expr>) -> Expr {
    of(Term::Mem, [addr.into()])
}

/// `data(identity)`.
pub fn data(identity: &Int) -> Expr {
    of(Term::Data, [identity.into()])
}

/// `(perm, base, end, addr)`.
pub fn cap(
    perm: impl Into<Expr>,
    base: impl Into<Expr>,
    end: impl Into<Expr>,
    addr: impl Into<Expr>,
) -> Expr {
    folded(Term::Cap, [perm.into(), base.into(), end.into(), addr.into()])
}

/// A question about one thing, such as `safe(operand)`.
pub fn ghost(question: Ghost, operand: impl Into<Expr>) -> Expr {
    of(Term::Ghost(question), [operand.into()])
}

/// A question about a range, such as `private(from, to)`.
pub fn over(question: Ghost, from: impl Into<Expr>, to: impl Into<Expr>) -> Expr {
    of(Term::Ghost(question), [from.into(), to.into()])
}

/// `owned(identity, from, to)`.
pub fn owned(identity: &Int, from: Expr, to: Expr) -> Expr {
    of(Term::Ghost(Ghost::Owned), [identity.into(), from, to])
}

/// `{otype: word}`.
pub fn sealed(otype: Expr, word: Expr) -> Expr {
    folded(Term::Sealed, [otype, word])
}

/// A direction, such as `constant(base, end)`.
pub fn direction(kind: Direction, operands: impl IntoIterator<Item = Expr>) -> Expr {
    let operands: Vec<_> = operands.into_iter().take(u16::MAX.into()).collect();
    of(Term::Direction(kind, operands.len() as u16), operands)
}

/// The variable of the outermost quantifier.
pub fn variable() -> Expr {
    variable_at(0)
}

/// The variable of the quantifier that is inside so many others.
pub fn variable_at(depth: u8) -> Expr {
    Expr(vec![Term::Variable(depth)])
}

/// `forall(k in from..to: body)`.
pub fn forall(from: impl Into<Expr>, to: impl Into<Expr>, body: Expr) -> Expr {
    forall_named("k", from, to, body)
}

/// The same with another name for the variable.
pub fn forall_named(name: &str, from: impl Into<Expr>, to: impl Into<Expr>, body: Expr) -> Expr {
    of(Term::Forall(Binder::new(name)), [from.into(), to.into(), body])
}

/// `forall(w in sealed(which): body)`, or the same for another set.
pub fn forall_sealed(set: SealedSet, which: impl Into<Expr>, body: Expr) -> Expr {
    of(Term::ForallSealed(set, Binder::new("w")), [which.into(), body])
}

/// `forall(w in tokens(otype): body)`.
pub fn forall_tokens(otype: impl Into<Expr>, body: Expr) -> Expr {
    of(Term::ForallTokens(Binder::new("w")), [otype.into(), body])
}

/// That one of them holds, if there is one at least.
pub fn any(alternatives: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    alternatives.into_iter().reduce(BitOr::bitor)
}

/// That each of them holds, if there is one at least.
pub fn all(parts: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    parts.into_iter().reduce(BitAnd::bitand)
}

#[expect(missing_docs, reason = "each is the operator or the function of that name in a condition")]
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

    /// The hint that says it, unless it is too long.
    pub fn hint(self, at: Option<u32>) -> Option<Hint> {
        self.condition().map(|condition| Hint::new(at, condition))
    }

    /// The word that it is, if it is just a constant.
    pub fn as_word(&self) -> Option<&Word> {
        if let [Term::Word(word)] = &self.0[..] { Some(word) } else { None }
    }

    /// The term that gives its value.
    pub fn last(&self) -> &Term {
        self.0.last().expect("an expression has a term")
    }

    /// Whether it is plain that this holds just if `other` does not.
    pub fn is_opposite_of(&self, other: &Expr) -> bool {
        let denies = |x: &Expr, y: &Expr| match (x.0.split_last(), y.0.split_last()) {
            (Some((Term::Not, operand)), _) => *operand == y.0,
            (Some((Term::Binary(Operator::Ne), x)), Some((Term::Binary(Operator::Eq), y))) => x == y,
            _ => false,
        };
        denies(self, other) || denies(other, self)
    }

    /// Whether some term of it passes `test`.
    pub fn has(&self, test: impl Fn(&Term) -> bool) -> bool {
        self.0.iter().any(test)
    }

    /// The same for a place inside `count` more quantifiers, which go around all of its own.
    pub fn deepened(&self, count: u8) -> Expr {
        let moved = |term: &Term| {
            if let Term::Variable(depth) = term { Term::Variable(depth + count) } else { term.clone() }
        };
        Expr(self.0.iter().map(moved).collect())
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
        self.field(Field::Perm).equals(perm)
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
        if then == 1.into() { then } else { of(Term::Implies, [self.clone(), then]) }
    }

    pub fn binary(&self, operator: Operator, other: impl Into<Expr>) -> Expr {
        folded(Term::Binary(operator), [self.clone(), other.into()])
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

impl From<Perm> for Expr {
    fn from(perm: Perm) -> Expr {
        u32::from(perm.code()).into()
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
    ($($name:ident $method:ident $make:expr;)*) => {$(
        impl<T: Into<Expr>> $name<T> for Expr {
            type Output = Expr;

            fn $method(self, other: T) -> Expr {
                $make(self, other.into())
            }
        }
    )*};
}
operators! {
    Add add |x: Expr, y| x.binary(Operator::Add, y);
    Sub sub |x: Expr, y| x.binary(Operator::Sub, y);
    Rem rem |x: Expr, y| x.binary(Operator::Rem, y);
    BitAnd bitand |x, y| connected(Term::And, x, y);
    BitOr bitor |x, y| connected(Term::Or, x, y);
}

/// `x && y` or `x || y`, where both are conditions. One that is a constant decides it, or is left out.
fn connected(connective: Term, x: Expr, y: Expr) -> Expr {
    let decides = |side: &Expr| side.as_word().map(|word| word.is_zero() == (connective == Term::And));
    match (decides(&x), decides(&y)) {
        (Some(true), _) | (_, Some(false)) => x,
        (Some(false), _) | (_, Some(true)) => y,
        _ => of(connective, [x, y]),
    }
}

impl Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        of(Term::Not, [self])
    }
}
