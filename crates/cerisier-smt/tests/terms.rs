//! Each constructor gives a term with just the value asked for, in the form that its node promises.

use cerisier_smt::{Function, Int, Linear, Node, Sort, Term, Terms, Value};
use fastrand::Rng;

const CASES: u64 = 1500;
const VARIABLES: usize = 3;
/// What a binder is tried on. Each that is made here counts only for `0..3`.
const WINDOW: std::ops::Range<i64> = -1..4;

/// The value of each variable.
type Values = [i64; VARIABLES];
/// What a term is meant to come to. A truth value is 0 or 1.
type Meaning = Box<dyn Fn(Values) -> i64>;

fn with(mut values: Values, variable: usize, value: i64) -> Values {
    values[variable] = value;
    values
}

fn number(variable: Term) -> usize {
    let Node::Variable(number, _) = variable.node() else { panic!("it is no variable") };
    usize::from(*number)
}

fn small(int: &Int) -> i64 {
    int.try_into().unwrap()
}

/// The value of `term` by what its nodes are said to mean, which also checks their form.
fn evaluate(term: Term, values: Values) -> i64 {
    let of = |part: &Term| evaluate(*part, values);
    let total = |sum: &Linear| {
        assert!(sum.parts.is_sorted_by(|x, y| x.0 < y.0));
        assert!(
            sum.parts
                .iter()
                .all(|(part, weight)| !weight.is_zero() && !matches!(part.node(), Node::Linear(_)))
        );
        small(&sum.constant) + sum.parts.iter().map(|(part, weight)| of(part) * small(weight)).sum::<i64>()
    };
    let compared = |sum: &Linear| {
        let divides = |factor| sum.parts.iter().all(|(_, weight)| small(weight) % factor == 0);
        assert!(sum.parts[0].1 > Int::ZERO && !(2..=small(&sum.parts[0].1)).any(divides));
        total(sum)
    };
    match term.node() {
        Node::Bool(truth) => i64::from(*truth),
        Node::Not(x) => 1 - of(x),
        Node::And(parts) => parts.iter().all(|part| of(part) == 1).into(),
        Node::Iff(x, y) => (of(x) == of(y)).into(),
        Node::Ite(test, then, otherwise) => of(if of(test) == 1 { then } else { otherwise }),
        Node::Linear(sum) => total(sum),
        Node::AtMostZero(sum) => (compared(sum) <= 0).into(),
        Node::IsZero(sum) => (compared(sum) == 0).into(),
        Node::Div(x, divisor) => {
            assert!(*divisor > Int::ONE);
            of(x).div_euclid(small(divisor))
        }
        Node::Apply(table, arguments) => {
            of(&term.terms().constant(table.lookup(&of(&arguments[0]).into()).unwrap().clone()))
        }
        Node::Variable(..) => values[number(term)],
        Node::Forall(bound, body) => {
            WINDOW.into_iter().all(|x| evaluate(*body, with(values, number(bound[0]), x)) == 1).into()
        }
        Node::Sum(bound, summand) => {
            WINDOW.map(|x| evaluate(*summand, with(values, number(*bound), x))).sum()
        }
    }
}

/// Makes random terms with the constructors, each with its meaning.
struct Maker<'t> {
    terms: &'t Terms<'t>,
    rng: Rng,
}

impl<'t> Maker<'t> {
    fn variable(&mut self) -> (Term<'t>, usize) {
        let number = self.rng.usize(..VARIABLES);
        (self.terms.variable(number as u8, Sort::Int), number)
    }

    fn values(&mut self) -> Values {
        std::array::from_fn(|_| self.rng.i64(-5..6))
    }

    /// A table whose pieces may start together, or have the same value.
    fn table(&mut self) -> (Function<'t>, impl Fn(i64) -> i64 + use<>) {
        let mut pieces: Vec<_> =
            (0..self.rng.u32(..6)).map(|_| (self.rng.i64(-3..4), self.rng.i64(0..3))).collect();
        pieces.sort_by_key(|&(start, _)| start);
        let values = pieces.iter().map(|&(start, value)| (start, Value::Int(value.into())));
        let table = self.terms.table("table", Value::Int(Int::ONE), values);
        (table, move |x| pieces.iter().rfind(|(start, _)| *start <= x).map_or(1, |&(_, value)| value))
    }

    fn int(&mut self, depth: u32) -> (Term<'t>, Meaning) {
        let (constant, divisor) = (self.rng.i64(-6..7), self.rng.i64(1..5));
        if depth == 0 || self.rng.u32(..6) == 0 {
            let (variable, number) = self.variable();
            return match self.rng.u32(..3) {
                0 => (self.terms.int(constant), Box::new(move |_| constant)),
                _ => (variable, Box::new(move |values| values[number])),
            };
        }
        let ((x, f), (y, g)) = (self.int(depth - 1), self.int(depth - 1));
        match self.rng.u32(..11) {
            0 => (x + y, Box::new(move |v| f(v) + g(v))),
            1 => (x - y, Box::new(move |v| f(v) - g(v))),
            2 => (-x, Box::new(move |v| -f(v))),
            3 | 4 => (x.times(constant), Box::new(move |v| f(v) * constant)),
            5 => (x.quotient(&divisor.into()), Box::new(move |v| f(v).div_euclid(divisor))),
            6 => (x.modulo(&divisor.into()), Box::new(move |v| f(v).rem_euclid(divisor))),
            7 => {
                let (table, lookup) = self.table();
                (self.terms.apply(table, &[x]), Box::new(move |v| lookup(f(v))))
            }
            8 => {
                let (variable, number) = self.variable();
                let sum = self.terms.sum(variable, [0, 3].map(|bound| self.terms.int(bound)), x);
                (sum, Box::new(move |v| (0..3).map(|value| f(with(v, number, value))).sum()))
            }
            _ => {
                let (test, holds) = self.formula(depth - 1);
                (test.choose(x, y), Box::new(move |v| if holds(v) == 1 { f(v) } else { g(v) }))
            }
        }
    }

    fn comparison(&mut self, depth: u32) -> (Term<'t>, Meaning) {
        let other_depth = self.rng.u32(..=depth);
        let ((x, f), (y, g), (z, h)) = (self.int(depth), self.int(other_depth), self.int(0));
        match self.rng.u32(..5) {
            0 => (x.equals(y), Box::new(move |v| (f(v) == g(v)).into())),
            1 => (x.at_most(y), Box::new(move |v| (f(v) <= g(v)).into())),
            2 => (x.at_least(y), Box::new(move |v| (f(v) >= g(v)).into())),
            3 => (x.below(y), Box::new(move |v| (f(v) < g(v)).into())),
            _ => (x.within(y, z), Box::new(move |v| (g(v)..h(v)).contains(&f(v)).into())),
        }
    }

    fn formula(&mut self, depth: u32) -> (Term<'t>, Meaning) {
        if self.rng.u32(..10) == 0 {
            let truth = self.rng.bool();
            return (self.terms.truth(truth), Box::new(move |_| truth.into()));
        }
        if depth == 0 || self.rng.u32(..3) == 0 {
            return self.comparison(depth);
        }
        let ((x, f), (y, g)) = (self.formula(depth - 1), self.formula(depth - 1));
        match self.rng.u32(..8) {
            0 => (!x, Box::new(move |v| 1 - f(v))),
            1 => (x & y, Box::new(move |v| f(v) & g(v))),
            2 => (x | y, Box::new(move |v| f(v) | g(v))),
            3 => (x.implies(y), Box::new(move |v| (f(v) <= g(v)).into())),
            4 => (x.equals(y), Box::new(move |v| (f(v) == g(v)).into())),
            5 => (self.terms.any([x, y, !x]), Box::new(|_| 1)),
            6 => {
                let (variable, number) = self.variable();
                let forall = self.terms.forall(&[variable], variable.within(0, 3).implies(x));
                (forall, Box::new(move |v| (0..3).all(|value| f(with(v, number, value)) == 1).into()))
            }
            _ => {
                let (test, holds) = self.formula(depth - 1);
                (test.choose(x, y), Box::new(move |v| if holds(v) == 1 { f(v) } else { g(v) }))
            }
        }
    }

    fn any(&mut self) -> (Term<'t>, Meaning) {
        let depth = self.rng.u32(1..5);
        if self.rng.bool() { self.int(depth) } else { self.formula(depth) }
    }
}

#[test]
fn terms_have_the_value_asked_for() {
    let terms = Terms::default();
    for seed in 0..CASES {
        let mut maker = Maker { terms: &terms, rng: Rng::with_seed(seed) };
        let (term, meaning) = maker.any();
        for values in (0..8).map(|_| maker.values()) {
            assert_eq!(evaluate(term, values), meaning(values), "seed {seed}, at {values:?}");
        }
    }
}

#[test]
fn substitution_replaces_just_the_free_variables() {
    let terms = Terms::default();
    let variables: Vec<_> = (0..VARIABLES as u8).map(|number| terms.variable(number, Sort::Int)).collect();
    for seed in 0..CASES {
        let mut maker = Maker { terms: &terms, rng: Rng::with_seed(seed) };
        let (term, meaning) = maker.any();
        for count in 1..=VARIABLES {
            let (put, mut others) = (maker.values(), maker.values());
            let result = term.substitute(&variables[..count], &put.map(|value| terms.int(value))[..count]);
            assert!(!result.depends_on(&variables[..count]), "seed {seed}");
            let found = evaluate(result, others);
            others[..count].copy_from_slice(&put[..count]);
            assert_eq!(found, meaning(others), "seed {seed}, at {others:?}");
        }
    }
}

#[test]
fn comparisons_are_exact_at_their_edges() {
    let terms = Terms::default();
    let [x, y] = [0, 1].map(|number| terms.variable(number, Sort::Int));
    let pairs =
        |most: i64| (-most..=most).flat_map(move |first| (-most..=most).map(move |second| (first, second)));
    for ((a, b), constant) in pairs(4).flat_map(|weights| (-7..8).map(move |constant| (weights, constant))) {
        let sum = x.times(a) + y.times(b) + constant;
        let formulas = [sum.equals(0), sum.at_most(0), sum.below(0), sum.at_least(0)];
        for (x, y) in pairs(3) {
            let value = a * x + b * y + constant;
            let found = formulas.map(|formula| evaluate(formula, [x, y, 0]) == 1);
            assert_eq!(
                found,
                [value == 0, value <= 0, value < 0, value >= 0],
                "{a} * {x} + {b} * {y} + {constant}"
            );
        }
    }
}

#[test]
fn a_long_chain_of_choices_is_compared_exactly() {
    let terms = Terms::default();
    let [x, y] = [0, 1].map(|number| terms.variable(number, Sort::Int));
    let chain = (0..10i64).fold(y, |rest, case| x.equals(case).choose(3 * case - 9, rest));
    for (case, bound) in (-1..11).flat_map(|case| (-20..20i64).map(move |bound| (case, bound))) {
        let value = -2 * if (0..10).contains(&case) { 3 * case - 9 } else { 4 };
        let formulas = [chain.times(-2).equals(bound), chain.times(-2).at_most(bound)];
        assert_eq!(
            formulas.map(|formula| evaluate(formula, [case, 4, 0]) == 1),
            [value == bound, value <= bound]
        );
    }
}

#[test]
fn a_table_reaches_past_the_machine_integers() {
    let terms = Terms::default();
    let table =
        terms.table("table", Value::Bool(true), [(0, Value::Bool(false)), (i64::MAX, Value::Bool(true))]);
    let (huge, last) = (Int::ONE << 100, Int::from(i64::MAX));
    let arguments = [-&huge, Int::NEG_ONE, Int::ZERO, &last - 1, last, huge];
    let values = arguments.map(|at| terms.apply(table, &[terms.int(at)]).as_bool().unwrap());
    assert_eq!(values, [true, true, false, false, true, true]);
}
