//! Formulas and integer terms. Equal terms are one node, so comparing and hashing them costs nothing.
//!
//! The constructors fold constants and apply a few identities. Each gives a term with just the value asked for.

mod arithmetic;
mod binders;
mod logic;

use std::cell::{Cell, OnceCell, RefCell};
use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_arena::Arena;

pub use arithmetic::Linear;
pub use binders::VARIABLES;

/// An integer of any size.
pub type Int = dashu_int::IBig;

/// What a term stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    /// A truth value.
    Bool,
    /// An integer.
    Int,
}

/// What a term comes to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A truth value.
    Bool(bool),
    /// An integer.
    Int(Int),
}

/// Where terms live.
#[derive(Default)]
pub struct Terms<'t> {
    entries: Arena<Entry<'t>>,
    /// By the hash of its node, or by the next number that was free. So the table grows without a look at any term.
    index: RefCell<FxHashMap<u64, Term<'t>>>,
    /// False and true.
    truths: OnceCell<[Term<'t>; 2]>,
    signatures: Arena<Signature>,
    functions: Cell<u32>,
    size: Cell<usize>,
}

/// A formula or an integer term. Terms are ordered by age, so each comes after its parts.
#[derive(Clone, Copy)]
pub struct Term<'t>(&'t Entry<'t>);

struct Entry<'t> {
    node: Node<'t>,
    id: u32,
    sort: Sort,
    /// A bit for each variable that no binder in it binds.
    free: u128,
    /// Its [`Node::Not`], once that is made.
    opposite: Cell<Option<Term<'t>>>,
    terms: &'t Terms<'t>,
}

/// The outermost part of a term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node<'t> {
    /// A truth value.
    Bool(bool),
    /// The opposite.
    Not(Term<'t>),
    /// All of two or more.
    And(Box<[Term<'t>]>),
    /// Both or neither.
    Iff(Term<'t>, Term<'t>),
    /// The second if the first holds, and else the third.
    Ite(Term<'t>, Term<'t>, Term<'t>),
    /// A weighted sum, or a constant. It is never just one other term.
    Linear(Linear<'t>),
    /// The sum is 0 or less. Its weights have no common factor, and the first is positive.
    AtMostZero(Linear<'t>),
    /// The sum is 0. Its weights have no common factor, and the first is positive.
    IsZero(Linear<'t>),
    /// The quotient by a constant above 1, rounded down.
    Div(Term<'t>, Int),
    /// A function at these arguments. With none, it is an unknown.
    Apply(Function<'t>, Box<[Term<'t>]>),
    /// The variable with this number, for a binder.
    Variable(u8, Sort),
    /// The formula holds whatever these variables are.
    Forall(Box<[Term<'t>]>, Term<'t>),
    /// The total of the second over all integer values of the first, a variable. It is 0 for all but finitely many.
    Sum(Term<'t>, Term<'t>),
}

/// A function of which nothing is known, unless it is a [table](Terms::table).
#[derive(Clone, Copy)]
pub struct Function<'t>(&'t Signature);

struct Signature {
    id: u32,
    name: String,
    sort: Sort,
    /// For a table: each value, with the argument from which on it holds. The first holds below that too.
    pieces: Vec<(i64, Value)>,
}

/// A term, or a constant to be made one.
pub trait Operand<'t> {
    /// The term.
    fn term(self, terms: &'t Terms<'t>) -> Term<'t>;
}

impl<'t> Terms<'t> {
    /// How many terms there are.
    pub fn count(&self) -> usize {
        self.index.borrow().len()
    }

    /// Whether `term` lives here. Terms of two places must not meet, since their numbers clash.
    pub fn has(&self, term: Term<'t>) -> bool {
        std::ptr::eq(self, term.0.terms)
    }

    /// About how many bytes they take.
    pub fn bytes(&self) -> usize {
        self.size.get()
    }

    /// A constant.
    pub fn constant(&'t self, value: Value) -> Term<'t> {
        match value {
            Value::Bool(truth) => self.truth(truth),
            Value::Int(int) => self.int(int),
        }
    }

    /// A new function. The name is only for people.
    pub fn function(&'t self, name: impl Into<String>, sort: Sort) -> Function<'t> {
        self.declare(name.into(), sort, Vec::new())
    }

    /// A new unknown.
    pub fn fresh(&'t self, name: impl Into<String>, sort: Sort) -> Term<'t> {
        self.apply(self.function(name, sort), &[])
    }

    /// A function of one integer that is `outside` below the first of `pieces`, and has the value of each from its
    /// argument up to the next. Those ascend. A solver knows of it only what [`Term::piece`] tells it.
    pub fn table(
        &'t self,
        name: impl Into<String>,
        outside: Value,
        pieces: impl IntoIterator<Item = (i64, Value)>,
    ) -> Function<'t> {
        let sort = outside.sort();
        let mut pieces: Vec<_> = [(i64::MIN, outside)].into_iter().chain(pieces).collect();
        assert!(pieces.is_sorted_by_key(|(start, _)| *start), "the pieces ascend");
        // Of those that start together, the last counts.
        pieces.reverse();
        pieces.dedup_by_key(|(start, _)| *start);
        pieces.reverse();
        pieces.dedup_by(|later, earlier| later.1 == earlier.1);
        self.declare(name.into(), sort, pieces)
    }

    /// A function at these arguments.
    pub fn apply(&'t self, function: Function<'t>, arguments: &[Term<'t>]) -> Term<'t> {
        match arguments.first().and_then(|first| function.lookup(first.as_int()?)) {
            Some(value) => self.constant(value.clone()),
            None => self.intern(Node::Apply(function, arguments.into())),
        }
    }

    fn declare(&'t self, name: String, sort: Sort, pieces: Vec<(i64, Value)>) -> Function<'t> {
        let id = self.functions.replace(self.functions.get() + 1);
        Function(self.signatures.alloc(Signature { id, name, sort, pieces }))
    }

    fn intern(&'t self, node: Node<'t>) -> Term<'t> {
        let (mut index, mut key) = (self.index.borrow_mut(), FxBuildHasher.hash_one(&node));
        while let Some(&known) = index.get(&key) {
            if *known.node() == node {
                return known;
            }
            key = key.wrapping_add(1);
        }
        assert!(node.parts().all(|part| self.has(part)), "its parts live here");
        let (id, sort, free) = (index.len() as u32, node.sort(), node.free_variables());
        self.size.set(self.size.get() + size_of::<Entry>() + node.bytes());
        let entry =
            &*self.entries.alloc(Entry { node, id, sort, free, opposite: Cell::new(None), terms: self });
        index.insert(key, Term(entry));
        Term(entry)
    }
}

impl<'t> Term<'t> {
    /// Its outermost part.
    pub fn node(self) -> &'t Node<'t> {
        &self.0.node
    }

    /// Its number, below [`Terms::count`].
    pub fn id(self) -> u32 {
        self.0.id
    }

    /// What it stands for.
    pub fn sort(self) -> Sort {
        self.0.sort
    }

    /// Where it lives.
    pub fn terms(self) -> &'t Terms<'t> {
        self.0.terms
    }

    /// For a table at some argument: a true formula that gives its value wherever that is as it is `at` this one.
    pub fn piece(self, at: &Int) -> Option<Term<'t>> {
        let Node::Apply(function, arguments) = self.node() else { return None };
        let (pieces, index) = (&function.0.pieces, function.piece_index(at)?);
        let from = (index > 0).then(|| arguments[0].at_least(pieces[index].0));
        let to = pieces.get(index + 1).map(|(next, _)| arguments[0].below(*next));
        let value = self.terms().constant(pieces[index].1.clone());
        Some(self.terms().all(from.into_iter().chain(to)).implies(self.equals(value)))
    }
}

impl<'t> Node<'t> {
    /// The terms that it is made of, without the variables that it binds.
    pub fn parts(&self) -> impl Iterator<Item = Term<'t>> {
        let (few, many, weighted): (_, &[_], &[_]) = match self {
            Node::Bool(_) | Node::Variable(..) => ([None; 3], &[], &[]),
            Node::Not(x) | Node::Div(x, _) | Node::Forall(_, x) | Node::Sum(_, x) => {
                ([Some(*x), None, None], &[], &[])
            }
            Node::Iff(x, y) => ([Some(*x), Some(*y), None], &[], &[]),
            Node::Ite(test, x, y) => ([Some(*test), Some(*x), Some(*y)], &[], &[]),
            Node::And(parts) | Node::Apply(_, parts) => ([None; 3], parts, &[]),
            Node::Linear(sum) | Node::AtMostZero(sum) | Node::IsZero(sum) => ([None; 3], &[], &sum.parts),
        };
        few.into_iter().flatten().chain(many.iter().copied()).chain(weighted.iter().map(|(part, _)| *part))
    }

    /// What it takes beyond its own size.
    fn bytes(&self) -> usize {
        let long = |int: &Int| size_of_val(int.as_sign_words().1);
        match self {
            Node::Linear(sum) | Node::AtMostZero(sum) | Node::IsZero(sum) => {
                long(&sum.constant)
                    + sum.parts.iter().map(|part| size_of_val(part) + long(&part.1)).sum::<usize>()
            }
            _ => self.parts().count() * size_of::<Term>(),
        }
    }

    fn sort(&self) -> Sort {
        match self {
            Node::Linear(_) | Node::Div(..) | Node::Sum(..) => Sort::Int,
            Node::Ite(_, then, _) => then.sort(),
            Node::Apply(function, _) => function.sort(),
            Node::Variable(_, sort) => *sort,
            Node::Bool(_) | Node::Not(_) | Node::And(_) | Node::Iff(..) => Sort::Bool,
            Node::AtMostZero(_) | Node::IsZero(_) | Node::Forall(..) => Sort::Bool,
        }
    }
}

impl<'t> Function<'t> {
    /// Its number, which no other function has.
    pub fn id(self) -> u32 {
        self.0.id
    }

    /// Its name, which another may have too.
    pub fn name(self) -> &'t str {
        &self.0.name
    }

    /// The sort of its values.
    pub fn sort(self) -> Sort {
        self.0.sort
    }

    /// Whether it is a [table](Terms::table).
    pub fn is_table(self) -> bool {
        !self.0.pieces.is_empty()
    }

    /// Its value, if it is a table.
    pub fn lookup(self, at: &Int) -> Option<&'t Value> {
        Some(&self.0.pieces[self.piece_index(at)?].1)
    }

    fn piece_index(self, at: &Int) -> Option<usize> {
        let later = self.0.pieces.get(1..)?;
        Some(later.partition_point(|(start, _)| Int::from(*start) <= *at))
    }
}

impl Value {
    /// Its sort.
    pub fn sort(&self) -> Sort {
        match self {
            Value::Bool(_) => Sort::Bool,
            Value::Int(_) => Sort::Int,
        }
    }
}

impl<'t> Operand<'t> for Term<'t> {
    fn term(self, _: &'t Terms<'t>) -> Term<'t> {
        self
    }
}

impl<'t> Operand<'t> for bool {
    fn term(self, terms: &'t Terms<'t>) -> Term<'t> {
        terms.truth(self)
    }
}

macro_rules! integer_operands {
    ($($integer:ty),*) => {$(
        impl<'t> Operand<'t> for $integer {
            fn term(self, terms: &'t Terms<'t>) -> Term<'t> {
                terms.int(self)
            }
        }
    )*};
}
integer_operands!(i32, u32, i64, Int);

macro_rules! compared_by_id {
    ($($handle:ident),*) => {$(
        impl PartialEq for $handle<'_> {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self.0, other.0)
            }
        }

        impl Eq for $handle<'_> {}

        impl Hash for $handle<'_> {
            fn hash<H: Hasher>(&self, hasher: &mut H) {
                self.0.id.hash(hasher);
            }
        }

        impl Ord for $handle<'_> {
            fn cmp(&self, other: &Self) -> Ordering {
                self.0.id.cmp(&other.0.id)
            }
        }

        impl PartialOrd for $handle<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }
    )*};
}
compared_by_id!(Term, Function);

/// Only the number, since a term written out in full can be exponentially long.
impl fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "t{}", self.id())
    }
}

impl fmt::Debug for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
