//! Variables, what binds them, and putting terms in their place.

use rustc_hash::FxHashMap;

use super::arithmetic::Relation;
use super::{Int, Linear, Node, Sort, Term, Terms};

/// How many variables there are. A binder hides an outer one of the same number.
pub const VARIABLES: u8 = 128;

impl<'t> Terms<'t> {
    /// The variable with this number, which is below [`VARIABLES`]. Use each number with one sort only.
    pub fn variable(&'t self, number: u8, sort: Sort) -> Term<'t> {
        assert!(number < VARIABLES, "there is no such variable");
        self.intern(Node::Variable(number, sort))
    }

    /// That `body` holds whatever `variables` are.
    pub fn forall(&'t self, variables: &[Term<'t>], body: Term<'t>) -> Term<'t> {
        match body.depends_on(variables) {
            true => self.intern(Node::Forall(variables.into(), body)),
            false => body,
        }
    }

    /// The total of `summand` as `variable` goes over `[from, to)`.
    pub fn sum(&'t self, variable: Term<'t>, [from, to]: [Term<'t>; 2], summand: Term<'t>) -> Term<'t> {
        assert!(!from.depends_on(&[variable]) && !to.depends_on(&[variable]), "the sum is finite");
        match to.at_most(from).is_true() {
            true => self.int(0),
            false => self.finite_sum(variable, variable.within(from, to).choose(summand, 0)),
        }
    }

    /// `summand` is 0 for all but finitely many values of `variable`.
    fn finite_sum(&'t self, variable: Term<'t>, summand: Term<'t>) -> Term<'t> {
        match summand.as_int().is_some_and(Int::is_zero) {
            true => summand,
            false => self.intern(Node::Sum(variable, summand)),
        }
    }
}

fn free_in(terms: &[Term]) -> u128 {
    terms.iter().fold(0, |free, term| free | term.0.free)
}

impl Node<'_> {
    pub(super) fn free_variables(&self) -> u128 {
        match self {
            Node::Variable(number, _) => 1 << number,
            Node::Forall(variables, body) => body.0.free & !free_in(variables),
            Node::Sum(variable, summand) => summand.0.free & !variable.0.free,
            _ => self.parts().fold(0, |free, part| free | part.0.free),
        }
    }
}

impl<'t> Term<'t> {
    /// Whether each variable in it is bound in it.
    pub fn is_closed(self) -> bool {
        self.0.free == 0
    }

    /// Whether any of `variables` is free in it.
    pub fn depends_on(self, variables: &[Term<'t>]) -> bool {
        self.0.free & free_in(variables) != 0
    }

    /// The same with `values` for `variables`. They are closed, so that no binder can capture them.
    pub fn substitute(self, variables: &[Term<'t>], values: &[Term<'t>]) -> Term<'t> {
        assert!(free_in(values) == 0, "only closed terms are put in");
        assert!(variables.iter().map(|x| x.sort()).eq(values.iter().map(|x| x.sort())), "the sorts agree");
        let done = variables.iter().copied().zip(values.iter().copied()).collect();
        Substitution { variables, values, mask: free_in(variables), done }.apply(self)
    }
}

struct Substitution<'a, 't> {
    variables: &'a [Term<'t>],
    values: &'a [Term<'t>],
    mask: u128,
    done: FxHashMap<Term<'t>, Term<'t>>,
}

impl<'t> Substitution<'_, 't> {
    fn apply(&mut self, term: Term<'t>) -> Term<'t> {
        if term.0.free & self.mask == 0 {
            return term;
        }
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        let terms = term.terms();
        let result = match term.node() {
            Node::Bool(_) | Node::Variable(..) => term,
            Node::Not(x) => !self.apply(*x),
            Node::And(parts) => terms.all(parts.iter().map(|&part| self.apply(part))),
            Node::Iff(x, y) => self.apply(*x).equals(self.apply(*y)),
            Node::Ite(test, x, y) => match self.apply(*test) {
                test if test.is_true() => self.apply(*x),
                test if test.is_false() => self.apply(*y),
                test => test.choose(self.apply(*x), self.apply(*y)),
            },
            Node::Linear(sum) => terms.linear(self.linear(sum)),
            Node::AtMostZero(sum) => terms.compare(Relation::AtMostZero, self.linear(sum)),
            Node::IsZero(sum) => terms.compare(Relation::IsZero, self.linear(sum)),
            Node::Div(x, divisor) => self.apply(*x).quotient(divisor),
            Node::Apply(function, arguments) => {
                terms.apply(*function, &arguments.iter().map(|&x| self.apply(x)).collect::<Vec<_>>())
            }
            Node::Forall(bound, body) => terms.forall(bound, self.under(bound, *body)),
            Node::Sum(bound, summand) => terms.finite_sum(*bound, self.under(&[*bound], *summand)),
        };
        self.done.insert(term, result);
        result
    }

    fn linear(&mut self, sum: &Linear<'t>) -> Linear<'t> {
        let mut result =
            Linear::of(sum.parts.iter().map(|(part, weight)| (self.apply(*part), weight.clone())));
        result.constant += &sum.constant;
        result
    }

    /// Goes on in the `body` of a binder, which hides the variables that it has `bound`.
    fn under(&mut self, bound: &[Term<'t>], body: Term<'t>) -> Term<'t> {
        if free_in(bound) & self.mask == 0 {
            return self.apply(body);
        }
        let pairs = self.variables.iter().copied().zip(self.values.iter().copied());
        let (variables, values): (Vec<_>, Vec<_>) = pairs.filter(|(x, _)| !x.depends_on(bound)).unzip();
        body.substitute(&variables, &values)
    }
}
