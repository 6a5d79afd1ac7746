//! The connectives: `&`, `|` and `!` on terms, and the choice between two.

use std::ops::{BitAnd, BitOr, Not};

use smallvec::SmallVec;

use super::{Node, Operand, Sort, Term, Terms};

impl<'t> Terms<'t> {
    /// A truth value.
    pub fn truth(&'t self, truth: bool) -> Term<'t> {
        self.truths.get_or_init(|| [false, true].map(|truth| self.intern(Node::Bool(truth))))
            [usize::from(truth)]
    }

    /// That all of them hold.
    pub fn all(&'t self, formulas: impl IntoIterator<Item = Term<'t>>) -> Term<'t> {
        let mut parts = SmallVec::<[Term; 8]>::new();
        for formula in formulas {
            assert!(self.has(formula) && formula.sort() == Sort::Bool, "it is a formula from here");
            match formula.as_bool() {
                Some(true) => {}
                Some(false) => return formula,
                None => parts.push(formula),
            }
        }
        parts.sort_unstable();
        parts.dedup();
        let is_denied =
            |part: &Term<'t>| matches!(part.node(), Node::Not(x) if parts.binary_search(x).is_ok());
        match parts[..] {
            [] => self.truth(true),
            [only] => only,
            _ if parts.iter().any(is_denied) => self.truth(false),
            _ => self.intern(Node::And(parts[..].into())),
        }
    }

    /// That one of them holds, at least.
    pub fn any(&'t self, formulas: impl IntoIterator<Item = Term<'t>>) -> Term<'t> {
        !self.all(formulas.into_iter().map(Not::not))
    }
}

impl<'t> Term<'t> {
    /// Its value, if it is a constant formula.
    pub fn as_bool(self) -> Option<bool> {
        if let Node::Bool(truth) = self.node() { Some(*truth) } else { None }
    }

    /// Whether it is the constant true.
    pub fn is_true(self) -> bool {
        self.as_bool() == Some(true)
    }

    /// Whether it is the constant false.
    pub fn is_false(self) -> bool {
        self.as_bool() == Some(false)
    }

    /// That `then` holds if this does.
    pub fn implies(self, then: impl Operand<'t>) -> Term<'t> {
        !self | then
    }

    /// `then` if this holds, and else `otherwise`.
    pub fn choose(self, then: impl Operand<'t>, otherwise: impl Operand<'t>) -> Term<'t> {
        let (then, otherwise) = (then.term(self.terms()), otherwise.term(self.terms()));
        debug_assert_eq!((self.sort(), then.sort()), (Sort::Bool, otherwise.sort()));
        match (self.node(), then.as_bool(), otherwise.as_bool()) {
            _ if then == otherwise => then,
            (Node::Bool(true), ..) => then,
            (Node::Bool(false), ..) => otherwise,
            (Node::Not(opposite), ..) => opposite.choose(otherwise, then),
            (_, Some(true), _) => self | otherwise,
            (_, Some(false), _) => !self & otherwise,
            (_, _, Some(true)) => self.implies(then),
            (_, _, Some(false)) => self & then,
            _ => self.terms().intern(Node::Ite(self, then, otherwise)),
        }
    }

    pub(super) fn iff(self, other: Term<'t>) -> Term<'t> {
        match (self.as_bool(), other.as_bool()) {
            _ if self == other => self.terms().truth(true),
            (Some(_), _) => self.choose(other, !other),
            (_, Some(_)) => other.choose(self, !self),
            _ => self.terms().intern(Node::Iff(self.min(other), self.max(other))),
        }
    }
}

impl<'t> Not for Term<'t> {
    type Output = Term<'t>;

    fn not(self) -> Term<'t> {
        debug_assert_eq!(self.sort(), Sort::Bool);
        match self.node() {
            Node::Bool(truth) => self.terms().truth(!truth),
            Node::Not(opposite) => *opposite,
            _ => {
                let opposite = self.0.opposite.get().unwrap_or_else(|| self.terms().intern(Node::Not(self)));
                self.0.opposite.set(Some(opposite));
                opposite
            }
        }
    }
}

impl<'t, T: Operand<'t>> BitAnd<T> for Term<'t> {
    type Output = Term<'t>;

    fn bitand(self, other: T) -> Term<'t> {
        self.terms().all([self, other.term(self.terms())])
    }
}

impl<'t, T: Operand<'t>> BitOr<T> for Term<'t> {
    type Output = Term<'t>;

    fn bitor(self, other: T) -> Term<'t> {
        self.terms().any([self, other.term(self.terms())])
    }
}
