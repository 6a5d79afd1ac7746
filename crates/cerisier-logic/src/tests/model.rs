//! The value of a term once its unknowns have theirs, worked out with no solver. A truth value is 0 or 1.

use std::ops::Range;

use cerisier_isa::{self as isa, Cap, Operator, Perm, hash};
use cerisier_smt::{Function, Int, Linear, Node, Term, Terms};
use rustc_hash::FxHashMap;

use crate::word::{Word, machine_int, solver_int};

/// What a quantifier over integers is tried on. Every bound and address in the tests lies well inside.
pub const WINDOW: Range<i64> = -4..28;

pub const OPERATORS: [Operator; 18] = {
    use Operator::*;
    [Add, Sub, Mul, Div, Rem, Mod, Concat, Shl, Shr, And, Or, Xor, Eq, Ne, Lt, Le, Gt, Ge]
};

type Rule<'t> = Box<dyn Fn(&[Int]) -> Int + 't>;

#[derive(Default)]
pub struct Model<'t> {
    rules: FxHashMap<Function<'t>, Rule<'t>>,
    /// For unknowns that a step makes up, by name. Each keeps the value that it has when it is first read.
    pub choices: FxHashMap<&'static str, Int>,
    /// Terms that are taken to have these values, whatever they really come to.
    pub pretended: FxHashMap<Term<'t>, Int>,
    /// What a quantifier over words is tried on.
    pub sealed_words: Vec<isa::Word>,
    /// Whether a value has come from the hash, or from an operator that the solver does not know.
    pub has_used_opaque: bool,
    closed: FxHashMap<Term<'t>, Int>,
}

/// The values of the variables, and of the terms that have them.
#[derive(Default)]
struct Scope<'t> {
    variables: FxHashMap<Term<'t>, Int>,
    known: FxHashMap<Term<'t>, Int>,
}

/// The values of the fields of a word.
pub fn fields(word: &isa::Word) -> [Int; 9] {
    let Some(Cap { perm, base, end, addr }) = word.fields() else {
        let mut fields = [1, 0, 0, 0, 0, 0, 0, 0, -1].map(Int::from);
        fields[7] = solver_int(&word.as_int().unwrap());
        return fields;
    };
    let [key, read, write, execute] = rights(perm).map(i64::from);
    [0, key, read, write, execute, base.into(), end.into(), addr.into(), word.otype()].map(Int::from)
}

fn rights(perm: Perm) -> [bool; 4] {
    let has = |lower: Perm| lower.flows_to(perm);
    [perm.is_sealing(), has(Perm::RO), has(Perm::RW) || has(Perm::S), has(Perm::E) || has(Perm::U)]
}

/// The word that has just these fields, if there is one.
fn word_of(values: &[Int]) -> Option<isa::Word> {
    let word = if values[0].is_one() {
        machine_int(&values[7])?.into()
    } else {
        let perm = Perm::ALL.into_iter().find(|&perm| rights(perm).map(Int::from) == values[1..5])?;
        let field = |index: usize| u32::try_from(&values[index]).ok();
        let cap = Cap::new(perm, field(5)?, field(6)?, field(7)?);
        field(8).map_or(cap.into(), |otype| isa::Word::sealed(otype, cap))
    };
    (fields(&word) == values).then_some(word)
}

impl<'t> Model<'t> {
    /// Defines the function that `application` applies.
    pub fn define(&mut self, application: Term<'t>, rule: impl Fn(&[Int]) -> Int + 't) {
        let Node::Apply(function, _) = application.node() else { panic!("it applies no function") };
        self.rules.insert(*function, Box::new(rule));
        self.forget();
    }

    /// Has each value worked out anew.
    pub fn forget(&mut self) {
        self.closed.clear();
    }

    pub fn set(&mut self, unknown: Term<'t>, value: impl Into<Int>) {
        let value = value.into();
        self.define(unknown, move |_| value.clone());
    }

    /// A word of new unknowns, which come to `word`.
    pub fn unknown(&mut self, terms: &'t Terms<'t>, word: &isa::Word) -> Word<'t> {
        let unknown = Word::fresh(terms, "word");
        unknown.fields().into_iter().zip(fields(word)).for_each(|(field, value)| self.set(field, value));
        unknown
    }

    pub fn value(&mut self, term: Term<'t>) -> Int {
        self.evaluate(term, &mut Scope::default())
    }

    pub fn holds(&mut self, formula: Term<'t>) -> bool {
        self.value(formula).is_one()
    }

    pub fn word(&mut self, word: Word<'t>) -> Option<isa::Word> {
        word_of(&word.fields().map(|field| self.value(field)))
    }

    fn evaluate(&mut self, term: Term<'t>, scope: &mut Scope<'t>) -> Int {
        let known = if term.is_closed() { &self.closed } else { &scope.known };
        if let Some(value) = known.get(&term).or_else(|| self.pretended.get(&term)) {
            return value.clone();
        }
        let value = match term.node() {
            Node::Bool(truth) => Int::from(*truth),
            Node::Not(x) => self.evaluate(*x, scope).is_zero().into(),
            Node::And(parts) => parts.iter().all(|&part| self.evaluate(part, scope).is_one()).into(),
            Node::Iff(x, y) => (self.evaluate(*x, scope) == self.evaluate(*y, scope)).into(),
            Node::Ite(test, then, otherwise) => {
                let side = if self.evaluate(*test, scope).is_one() { then } else { otherwise };
                self.evaluate(*side, scope)
            }
            Node::Linear(sum) => self.total(sum, scope),
            Node::AtMostZero(sum) => (self.total(sum, scope) <= Int::ZERO).into(),
            Node::IsZero(sum) => self.total(sum, scope).is_zero().into(),
            Node::Div(x, divisor) => {
                let x = self.evaluate(*x, scope);
                &x / divisor - Int::from(&x % divisor < Int::ZERO)
            }
            Node::Apply(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|&x| self.evaluate(x, scope)).collect();
                self.apply(term, *function, &arguments)
            }
            Node::Variable(..) => scope.variables[&term].clone(),
            Node::Forall(variables, body) => {
                let mut members = self.members(variables.len()).into_iter();
                members.all(|values| self.under(variables, values, *body, scope).is_one()).into()
            }
            Node::Sum(variable, summand) => {
                WINDOW.map(|x| self.under(&[*variable], vec![x.into()], *summand, scope)).sum()
            }
        };
        let known = if term.is_closed() { &mut self.closed } else { &mut scope.known };
        known.insert(term, value.clone());
        value
    }

    fn total(&mut self, sum: &Linear<'t>, scope: &mut Scope<'t>) -> Int {
        let parts = sum.parts.iter().map(|(part, weight)| self.evaluate(*part, scope) * weight);
        parts.sum::<Int>() + &sum.constant
    }

    fn members(&self, variables: usize) -> Vec<Vec<Int>> {
        match variables {
            1 => WINDOW.map(|x| vec![x.into()]).collect(),
            8 => self.sealed_words.iter().map(|word| fields(word)[1..].to_vec()).collect(),
            _ => panic!("a quantifier is over an integer or a sealed word"),
        }
    }

    fn under(&mut self, bound: &[Term<'t>], values: Vec<Int>, body: Term<'t>, outer: &Scope<'t>) -> Int {
        let mut variables = outer.variables.clone();
        variables.extend(bound.iter().copied().zip(values));
        self.evaluate(body, &mut Scope { variables, known: FxHashMap::default() })
    }

    fn apply(&mut self, term: Term<'t>, function: Function<'t>, arguments: &[Int]) -> Int {
        if function.is_table() {
            return self.value(term.terms().constant(function.lookup(&arguments[0]).unwrap().clone()));
        }
        if let Some(rule) = self.rules.get(&function) {
            return rule(arguments);
        }
        if let Some(choice) = self.choices.get(function.name()) {
            return choice.clone();
        }
        self.has_used_opaque = true;
        if function.name() == "hash" {
            return solver_int(&hash::word(&word_of(arguments).expect("it hashes a word")));
        }
        let operator = OPERATORS.into_iter().find(|operator| format!("{operator:?}") == function.name());
        let operator = operator.unwrap_or_else(|| panic!("{function:?} has no value"));
        let [x, y] = [0, 1].map(|index| machine_int(&arguments[index]).unwrap());
        operator.apply(&x, &y).map_or(Int::ZERO, |result| solver_int(&result))
    }
}
