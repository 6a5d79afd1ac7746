//! Seeded random formulas, and a plain evaluator to judge models by.

use cerisier_smt::{Function, Int, Linear, Node, Solver, Sort, Term, Terms, Value};
use dashu_int::ops::DivEuclid;
use fastrand::Rng;
use rustc_hash::FxHashMap;

pub struct Maker<'t> {
    pub rng: Rng,
    pub integers: Vec<Term<'t>>,
    pub booleans: Vec<Term<'t>>,
    /// From an integer to an integer, from an integer to a truth value, and from one of each to an integer.
    pub functions: Option<[Function<'t>; 3]>,
    /// The largest weight, constant and divisor.
    pub scale: i64,
    terms: &'t Terms<'t>,
}

impl<'t> Maker<'t> {
    pub fn new(terms: &'t Terms<'t>, seed: u64, integers: usize, booleans: usize) -> Maker<'t> {
        let fresh = |count, sort| (0..count).map(|_| terms.fresh("x |y", sort)).collect();
        let (integers, booleans) = (fresh(integers, Sort::Int), fresh(booleans, Sort::Bool));
        Maker { rng: Rng::with_seed(seed), integers, booleans, functions: None, scale: 4, terms }
    }

    pub fn with_functions(self) -> Maker<'t> {
        let functions = [Sort::Int, Sort::Bool, Sort::Int].map(|sort| self.terms.function("f", sort));
        Maker { functions: Some(functions), ..self }
    }

    pub fn formula(&mut self, depth: u32) -> Term<'t> {
        let below = depth.saturating_sub(1);
        let formula = match (self.rng.u32(..if depth == 0 { 5 } else { 11 }), self.functions) {
            (0, _) => self.booleans[self.rng.u32(..self.booleans.len() as u32) as usize],
            (1 | 2, _) => self.integer(below).equals(self.integer(depth)),
            (5 | 6, _) => self.formula(below) & self.formula(below),
            (7, _) => self.formula(below) | self.formula(below) | self.formula(below),
            (8, _) => self.formula(below).equals(self.formula(below)),
            (9, _) => self.formula(below).choose(self.formula(below), self.formula(below)),
            (10, Some([_, test, _])) => self.terms.apply(test, &[self.integer(below)]),
            _ => self.integer(below).at_most(self.integer(depth)),
        };
        if self.rng.bool() { formula } else { !formula }
    }

    pub fn integer(&mut self, depth: u32) -> Term<'t> {
        let (below, constant) = (depth.saturating_sub(1), self.rng.i64(-self.scale..=self.scale));
        match (self.rng.u32(..if depth == 0 { 4 } else { 13 }), self.functions) {
            (0, _) => self.terms.int(constant),
            (4, _) => self.integer(below) + constant,
            (5 | 6, _) => self.integer(below).times(constant) + self.integer(below),
            (7, _) => self.formula(below).choose(self.integer(below), self.integer(below)),
            (8, _) => self.integer(below).quotient(&(constant.abs() + 1).into()),
            (9, _) => self.integer(below).modulo(&(constant.abs() + 1).into()),
            (10 | 11, Some([unary, ..])) => self.terms.apply(unary, &[self.integer(below)]),
            (12, Some([.., binary])) => self.terms.apply(binary, &[self.integer(below), self.formula(below)]),
            _ => self.integers[self.rng.u32(..self.integers.len() as u32) as usize],
        }
    }
}

/// The value of a term, given those of its applications.
pub fn evaluate<'t>(term: Term<'t>, apply: &mut impl FnMut(Term<'t>, Vec<Value>) -> Value) -> Value {
    evaluate_shared(term, apply, &mut FxHashMap::default())
}

fn evaluate_shared<'t>(
    term: Term<'t>,
    apply: &mut impl FnMut(Term<'t>, Vec<Value>) -> Value,
    known: &mut FxHashMap<Term<'t>, Value>,
) -> Value {
    if let Some(value) = known.get(&term) {
        return value.clone();
    }
    let parts: Vec<_> = term.node().parts().map(|part| evaluate_shared(part, apply, known)).collect();
    let holds = |value: &Value| *value == Value::Bool(true);
    let int =
        |value: &Value| if let Value::Int(int) = value { int.clone() } else { panic!("not an integer") };
    let total = |sum: &Linear| {
        sum.parts
            .iter()
            .zip(&parts)
            .fold(sum.constant.clone(), |total, ((_, weight), x)| total + weight * int(x))
    };
    let value = match term.node() {
        Node::Bool(truth) => Value::Bool(*truth),
        Node::Not(_) => Value::Bool(!holds(&parts[0])),
        Node::And(_) => Value::Bool(parts.iter().all(holds)),
        Node::Iff(..) => Value::Bool(parts[0] == parts[1]),
        Node::Ite(..) => parts[if holds(&parts[0]) { 1 } else { 2 }].clone(),
        Node::Linear(sum) => Value::Int(total(sum)),
        Node::AtMostZero(sum) => Value::Bool(total(sum) <= Int::ZERO),
        Node::IsZero(sum) => Value::Bool(total(sum).is_zero()),
        Node::Div(_, divisor) => Value::Int(int(&parts[0]).div_euclid(divisor)),
        _ => apply(term, parts),
    };
    known.insert(term, value.clone());
    value
}

/// Checks that the solver's values make functions of the functions, and make the formulas true.
pub fn check_model<'t>(solver: &Solver<'t>, formulas: &[Term<'t>]) {
    let mut graph = FxHashMap::default();
    let mut apply = |term: Term<'t>, arguments| {
        let (Node::Apply(function, _), Some(value)) = (term.node(), solver.value(term)) else {
            panic!("no value")
        };
        assert_eq!(*graph.entry((*function, arguments)).or_insert(value.clone()), value);
        value
    };
    for &formula in formulas {
        assert_eq!(evaluate(formula, &mut apply), Value::Bool(true));
    }
}
