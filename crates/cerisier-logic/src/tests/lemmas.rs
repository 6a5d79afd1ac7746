//! Each lemma is true, for some value of the unknowns that it brings, and says what it is meant to.

use cerisier_smt::{Int, Node, Sort, Term, Terms, Value};
use fastrand::Rng;

use super::model::{Model, WINDOW};
use super::words::one_in;
use crate::Lemma;
use crate::quantifier::Level;

const CASES: usize = 200;

/// Unknowns with random values, and random terms about them.
struct Sample<'t> {
    terms: &'t Terms<'t>,
    model: Model<'t>,
    rng: Rng,
}

impl<'t> Sample<'t> {
    fn new(terms: &'t Terms<'t>, seed: usize) -> Sample<'t> {
        Sample { terms, model: Model::default(), rng: Rng::with_seed(seed as u64) }
    }

    /// A constant or an unknown that comes to `value`.
    fn term(&mut self, value: i64) -> Term<'t> {
        if one_in(&mut self.rng, 3) {
            return self.terms.int(value);
        }
        let unknown = self.terms.fresh("x", Sort::Int);
        self.model.set(unknown, value);
        unknown
    }

    fn point(&mut self) -> Term<'t> {
        let value = self.rng.i64(-1..6);
        self.term(value)
    }

    /// A new function that repeats `values`, at `x`.
    fn cell(&mut self, values: [i64; 6], x: Term<'t>) -> Term<'t> {
        let cell = self.terms.apply(self.terms.function("cell", Sort::Int), &[x]);
        self.model.define(cell, move |x| values[i64::try_from(&x[0]).unwrap().rem_euclid(6) as usize].into());
        cell
    }

    fn values(&mut self) -> [i64; 6] {
        std::array::from_fn(|_| self.rng.i64(-1..4))
    }

    /// A quantifier, perhaps with another inside that has the same variable or its own.
    fn forall(&mut self) -> Term<'t> {
        let (terms, x) = (self.terms, Level::Memory.word(self.terms).addr);
        let (values, from, to) = (self.values(), self.point(), self.point());
        let mut body = self.cell(values, x).at_least(self.rng.i64(0..3));
        let limit = self.point();
        match self.rng.u32(..3) {
            0 => body = body | Level::Innermost.forall(terms, |y| y.within(0, x).implies(y.below(limit))),
            1 => body = body | Level::Memory.forall(terms, |y| y.within(0, 3).implies(y.below(limit))),
            _ => {}
        }
        let forall = terms.forall(&[x], x.within(from, to).implies(body));
        if forall.as_bool().is_some() { self.forall() } else { forall }
    }

    fn sum(&mut self, values: [i64; 6], [from, to]: [i64; 2], level: Level) -> Term<'t> {
        let (from, to) = (self.term(from), self.term(to));
        level.sum(from, to, |x| self.cell(values, x))
    }

    /// Whether `formula` holds with each value in turn for the lemma's witness.
    fn with_each_witness(&mut self, formula: Term<'t>) -> Vec<bool> {
        let with = |value: i64| {
            self.model.forget();
            self.model.choices.insert("witness", value.into());
            self.model.holds(formula)
        };
        WINDOW.map(with).collect()
    }
}

#[test]
fn instances_are_true() {
    let mut counts = [0; 2];
    for seed in 0..CASES {
        let terms = Terms::default();
        let mut sample = Sample::new(&terms, seed);
        let forall = sample.forall();
        let mut holds_of_all = true;
        for value in -2..7 {
            let (lemma, instance) = Lemma::instance(forall, &[sample.term(value)]);
            assert!(sample.model.holds(lemma.formula()), "seed {seed}, at {value}");
            holds_of_all &= sample.model.holds(instance);
        }
        assert_eq!(holds_of_all, sample.model.holds(forall), "seed {seed}");
        counts[usize::from(holds_of_all)] += 1;
    }
    assert!(counts.iter().all(|&count| count > CASES / 10), "{counts:?}");
}

#[test]
fn some_witness_makes_its_lemma_true() {
    let mut refuted = 0;
    for seed in 0..CASES {
        let terms = Terms::default();
        let mut sample = Sample::new(&terms, seed);
        let forall = sample.forall();
        let (lemma, witnesses, _) = Lemma::witness(forall);
        assert_ne!(witnesses, Lemma::witness(forall).1, "each lemma has its own witness");
        let truths = sample.with_each_witness(lemma.formula());
        assert!(truths.contains(&true), "seed {seed}");
        assert_eq!(truths.contains(&false), !sample.model.holds(forall), "seed {seed}");
        refuted += usize::from(truths.contains(&false));
    }
    assert!(refuted > CASES / 10, "{refuted}");
}

#[test]
fn pieces_are_true_and_fix_the_value() {
    for seed in 0..CASES / 4 {
        let (terms, mut rng) = (Terms::default(), Rng::with_seed(seed as u64));
        let mut pieces: Vec<_> = (0..rng.u32(..6)).map(|_| (rng.i64(0..6), rng.i64(0..3))).collect();
        pieces.sort_by_key(|&(start, _)| start);
        let value_at = |x| pieces.iter().rfind(|(start, _)| *start <= x).map_or(1, |&(_, value)| value);
        let values = pieces.iter().map(|&(start, value)| (start, Value::Int(value.into())));
        let table = terms.table("table", Value::Int(1.into()), values);
        let x = terms.fresh("x", Sort::Int);
        let application = terms.apply(table, &[x]);
        for (at, real) in (-2..8).flat_map(|at| (-2..8).map(move |real| (at, real))) {
            let lemma = Lemma::piece(application, &at.into()).unwrap().formula();
            for claimed in 0..3 {
                let mut model = Model::default();
                model.set(x, real);
                model.pretended.insert(application, claimed.into());
                match claimed == value_at(real) {
                    true => assert!(model.holds(lemma), "{pieces:?} around {at}, at {real}"),
                    false => {
                        assert!(at != real || !model.holds(lemma), "{pieces:?} allows {claimed} at {at}")
                    }
                }
            }
        }
    }
}

#[test]
fn only_a_closed_table_has_pieces() {
    let terms = Terms::default();
    let table = terms.table("table", Value::Bool(false), [(0, Value::Bool(true))]);
    let open = terms.apply(table, &[Level::Memory.word(&terms).addr]);
    let other = terms.apply(terms.function("other", Sort::Bool), &[terms.int(0)]);
    assert_eq!([open, other].map(|term| Lemma::piece(term, &Int::ZERO)), [None; 2]);
}

#[test]
fn some_witness_makes_the_lemma_of_two_sums_true() {
    let mut tight = 0;
    for seed in 0..CASES {
        let terms = Terms::default();
        let mut sample = Sample::new(&terms, seed);
        let (mut values, mut range) = (sample.values(), [sample.rng.i64(-1..3), sample.rng.i64(0..6)]);
        let first = sample.sum(values, range, Level::Condition(0));
        let changed = sample.rng.i64(0..6);
        values[changed as usize] = sample.rng.i64(-2..5);
        range[1] += sample.rng.i64(-1..2);
        let level = Level::Condition(sample.rng.usize(..2));
        let second = if one_in(&mut sample.rng, 5) { terms.int(0) } else { sample.sum(values, range, level) };
        let mut points: Vec<_> = (0..sample.rng.u32(..4)).map(|_| sample.point()).collect();
        if sample.rng.bool() {
            points.extend([changed, changed, range[1] - 1, range[1]].map(|value| sample.term(value)));
        }
        for (upper, lower) in [(first, second), (second, first)] {
            let lemma = Lemma::sums(upper, lower, &points).formula();
            assert!(sample.with_each_witness(lemma).contains(&true), "seed {seed}");
            // It is of use if it rules out a total that is too small by just one.
            if matches!(upper.node(), Node::Sum(..)) {
                let total = sample.model.value(upper);
                sample.model.pretended.insert(upper, total - 1);
                tight += usize::from(!sample.with_each_witness(lemma).contains(&true));
                sample.model.pretended.clear();
                sample.model.forget();
            }
        }
    }
    assert!(tight > CASES / 4, "{tight}");
}
