//! Particular problems, and the effort that they may take.

use std::cell::Cell;
use std::rc::Rc;

use cerisier_smt::{Answer, Effort, Int, Solver, Sort, Term, Terms, Value, script};

/// Whether the formulas can hold, and the effort of finding out.
fn solve<'t>(formulas: &[Term<'t>]) -> (bool, u64) {
    let (mut solver, mut effort) = (Solver::new(formulas[0].terms()), Effort::new(200_000_000));
    formulas.iter().for_each(|&formula| solver.assert(formula));
    let answer = solver.check(&[], &mut effort);
    assert_ne!(answer, Answer::Unknown);
    (answer == Answer::Sat, effort.used())
}

fn integers<'t, const N: usize>(terms: &'t Terms<'t>) -> [Term<'t>; N] {
    [(); N].map(|()| terms.fresh("x", Sort::Int))
}

/// That each of `holes + 1` pigeons has a hole to itself.
fn pigeons<'t>(terms: &'t Terms<'t>, holes: usize) -> Term<'t> {
    let seats: Vec<Vec<_>> =
        (0..=holes).map(|_| (0..holes).map(|_| terms.fresh("in", Sort::Bool)).collect()).collect();
    let pairs = seats
        .iter()
        .enumerate()
        .flat_map(|(index, one)| seats[..index].iter().map(move |other| (one, other)));
    let apart = pairs.flat_map(|(one, other)| one.iter().zip(other).map(|(&x, &y)| !(x & y)));
    terms.all(seats.iter().map(|row| terms.any(row.iter().copied())).chain(apart))
}

#[test]
fn parity_needs_no_bounds() {
    let terms = Terms::default();
    let ([x, y, z], two) = (integers(&terms), Int::from(2));
    assert!(!solve(&[x.equals(y.times(2)), x.equals(z.times(2) + 1)]).0);
    assert!(!solve(&[x.modulo(&two).equals(1), y.modulo(&two).equals(1), (x + y).modulo(&two).equals(1)]).0);
    assert!(!solve(&[(x.times(3) - y.times(3) + z).within(1, 3), z.equals(0)]).0);
    assert!(solve(&[(x.times(6) + y.times(10) + z.times(15)).equals(1)]).0);
}

#[test]
fn equations_are_solved_together() {
    let terms = Terms::default();
    let [x, y, z] = integers(&terms);
    assert!(!solve(&[(x.times(7) - y.times(8)).equals(9), (x.times(7) - z.times(2)).equals(0)]).0);
    assert!(!solve(&[(x.times(5) + y.times(3)).equals(-2), (x + y.times(9) - z.times(9)).equals(-2)]).0);
    assert!(solve(&[(x.times(7919) - y.times(8192)).equals(9), (x.times(7) - z.times(1009)).equals(1)]).0);
}

#[test]
fn a_chain_of_choices_takes_nearly_linear_effort() {
    let [short, long] = [500, 4000].map(|length| {
        let terms = Terms::default();
        let [first, address] = integers(&terms);
        let test = || terms.fresh("c", Sort::Bool);
        let count = (0..length).fold(first, |x, _| test().choose(x + 1, x));
        let streak = (0..length).fold(first, |x, _| test().choose(x + 1, 0));
        let stored = (0..length).fold(first, |x, i| address.equals(terms.fresh("a", Sort::Int)).choose(i, x));
        let goals = [
            (count.at_least(length + 1), false),
            (count.at_least(length), true),
            (count.equals(length / 2), true),
            (streak.at_least(length + 1), false),
            (stored.at_least(length), false),
        ];
        goals.map(|(goal, expected)| {
            let (answer, effort) = solve(&[first.equals(0), goal]);
            assert_eq!(answer, expected);
            effort
        })
    });
    assert!(short.iter().zip(long).all(|(short, long)| long < 16 * short), "{short:?} against {long:?}");
}

#[test]
fn free_addresses_are_spread_without_a_lemma_for_each_pair() {
    let terms = Terms::default();
    let memory = terms.function("memory", Sort::Int);
    let reads: Vec<_> =
        (0..500).map(|i| terms.apply(memory, &[terms.fresh("a", Sort::Int)]).equals(i)).collect();
    let (answer, effort) = solve(&reads);
    assert!(answer && effort < 500 * 500, "{effort}");
}

#[test]
fn the_size_of_a_ring_does_not_matter() {
    let efforts = [8_i64, 8192, 1 << 40].map(|size| {
        let terms = Terms::default();
        let [head, i, j, sent, received] = integers(&terms);
        let slot = |x| Term::modulo(x, &size.into());
        let collision = [i.within(0, j), j.below(size), slot(head + i).equals(slot(head + j))];
        let drift = [head.equals(slot(sent)), !slot(head + 1).equals(slot(sent + 1))];
        let count =
            [(sent - received).within(0, size), !slot(slot(sent) - slot(received)).equals(sent - received)];
        let answers = [solve(&collision), solve(&drift), solve(&count), solve(&collision[1..])];
        assert_eq!(answers.map(|(answer, _)| answer), [false, false, false, true]);
        answers.iter().map(|(_, effort)| effort).sum::<u64>()
    });
    assert!(efforts.iter().all(|effort| *effort < 3 * efforts[0]), "{efforts:?}");
}

#[test]
fn equal_arguments_give_equal_results() {
    let terms = Terms::default();
    let ([x, y], function) = (integers(&terms), terms.function("f", Sort::Int));
    let f = |x| terms.apply(function, &[x]);
    assert!(!solve(&[f(f(f(x))).equals(x), f(f(f(f(f(x))))).equals(x), !f(x).equals(x)]).0);
    let apart = [!f(x).equals(f(y)), !f(x).equals(f(y + 1))];
    assert!(!solve(&[apart[0], apart[1], x.within(y, y + 2)]).0);
    assert!(solve(&[apart[0], apart[1], x.within(y, y + 3)]).0);
}

#[test]
fn constants_may_be_huge() {
    let terms = Terms::default();
    let ([x, y], identity) = (integers(&terms), (Int::ONE << 30_000) + 12_345);
    let (mut solver, mut effort) = (Solver::new(&terms), Effort::new(1_000_000));
    solver.assert(x.equals(terms.int(identity)) & y.equals(x + 1));
    assert_eq!(solver.check(&[], &mut effort), Answer::Sat);
    assert_eq!(solver.value(y), Some(Value::Int((Int::ONE << 30_000) + 12_346)));
    let odd = y.modulo(&2.into()).equals(1);
    assert_eq!(solver.check(&[x.at_least(0), odd], &mut effort), Answer::Unsat(vec![odd]));
    assert_eq!(solver.value(y), None);
}

#[test]
fn numbers_that_grow_use_up_the_effort() {
    let terms = Terms::default();
    let ([first], factor) = (integers(&terms), Int::ONE << 30_000);
    let last =
        (0..5000).fold(first, |x, _| terms.fresh("c", Sort::Bool).choose(first, x.times(factor.clone()) + 1));
    let mut solver = Solver::new(&terms);
    solver.assert(first.equals(1) & last.at_least(first + 1));
    let mut effort = Effort::new(30_000_000);
    assert_eq!(solver.check(&[], &mut effort), Answer::Unknown);
    assert!(effort.is_spent());
}

#[test]
fn binders_are_opaque() {
    let terms = Terms::default();
    let ([x], i) = (integers(&terms), terms.variable(0, Sort::Int));
    let (all, sum) = (terms.forall(&[i], i.at_most(x)), terms.sum(i, [x, x + 2], i));
    let mut solver = Solver::new(&terms);
    solver.assert(all & sum.equals(5));
    assert_eq!(solver.check(&[], &mut Effort::new(10_000)), Answer::Sat);
    assert_eq!(
        [all, sum, x].map(|term| solver.value(term)),
        [Some(Value::Bool(true)), Some(Value::Int(5.into())), None]
    );
    let text = script(&[all, sum.equals(5)]);
    let unknowns = text.matches("(declare-fun").count() - text.matches("(assert (= ").count();
    assert_eq!(unknowns, 2);
}

#[test]
fn depth_needs_no_stack() {
    let terms = Terms::default();
    let first = terms.fresh("p", Sort::Bool);
    let deep = (0..100_000).fold(first, |inner, _| inner & terms.fresh("p", Sort::Bool));
    assert!(solve(&[deep]).0 && solve(&[!deep]).0 && !solve(&[deep, !first]).0);
    assert!(script(&[deep]).len() < 200 * 100_000);
}

#[test]
fn a_long_search_ends() {
    assert!(!solve(&[pigeons(&Terms::default(), 8)]).0);
}

#[test]
fn effort_and_the_callback_stop_a_search() {
    let terms = Terms::default();
    let (mut solver, mut effort) = (Solver::new(&terms), Effort::new(100_000));
    solver.assert(pigeons(&terms, 14));
    assert_eq!(solver.check(&[], &mut effort), Answer::Unknown);
    assert!(effort.is_spent() && effort.used() < 110_000);

    let polls = Rc::new(Cell::new(0));
    let counter = polls.clone();
    let mut effort = Effort::new(u64::MAX).with_stop(move || counter.replace(counter.get() + 1) == 3);
    assert_eq!(solver.check(&[], &mut effort), Answer::Unknown);
    assert_eq!(polls.get(), 4);
}
