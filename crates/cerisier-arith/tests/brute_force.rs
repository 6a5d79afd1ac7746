//! The solver against trying every point of a small box.

use cerisier_arith::{Answer, Atom, Facts, Linear, Number, Relation, int, number};
use fastrand::Rng;

const REACH: i64 = 4;

fn term(rng: &mut Rng) -> Linear {
    (0..3).fold(rng.i64(-12..=12).into(), |sum: Linear, var| {
        sum + Linear::var(var) * (rng.i64(-7..=7) * rng.i64(0..=1))
    })
}

fn atom(rng: &mut Rng) -> Atom {
    let relations = [
        Relation::AtLeastZero,
        Relation::AtLeastZero,
        Relation::AtLeastZero,
        Relation::Zero,
        Relation::NonZero,
    ];
    Atom { term: term(rng), relation: rng.choice(relations).unwrap() }
}

fn holds(atom: &Atom, point: &[Number]) -> bool {
    atom.relation.holds(&atom.term.evaluate(|var| point[var].clone()))
}

#[test]
fn answers_models_and_maxima_are_those_of_enumeration() {
    let side = || -REACH..=REACH;
    let points =
        side().flat_map(|x| side().flat_map(move |y| side().map(move |z| [x, y, z].map(Number::from))));
    let points: Vec<_> = points.collect();
    let (mut rng, mut refuted) = (Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let mut facts = Facts::default();
        let vars = [(); 3].map(|()| facts.fresh_in(-REACH, REACH));
        let atoms: Vec<Atom> = (0..rng.usize(1..6)).map(|_| atom(&mut rng)).collect();
        let (given, extra) = atoms.split_at(rng.usize(..=atoms.len()));
        given.iter().for_each(|atom| facts.assume(atom));
        let solutions: Vec<_> =
            points.iter().filter(|point| atoms.iter().all(|atom| holds(atom, *point))).collect();
        match facts.solve(extra, &vars) {
            Answer::Possible(point) => assert!(solutions.iter().any(|known| known[..] == point), "{atoms:?}"),
            answer => assert_eq!((answer, solutions.len()), (Answer::Impossible, 0), "{atoms:?}"),
        }
        refuted += usize::from(solutions.is_empty());
        let goal = term(&mut rng);
        if let Some(most) = solutions.iter().map(|point| goal.evaluate(|var| point[var].clone())).max() {
            extra.iter().for_each(|atom| facts.assume(atom));
            assert_eq!(facts.maximum(&goal, &1000.into()), Some(most), "{goal:?} under {atoms:?}");
        }
    }
    assert!((300..2700).contains(&refuted), "{refuted} is no fair share");
}

#[test]
fn unbounded_problems_without_integer_points_are_refuted() {
    let mut facts = Facts::default();
    let (x, y) = (facts.fresh(), facts.fresh());
    let (first, second) = (&x * 11 + &y * 13, &x * 7 - &y * 9);
    let band = [first.at_least(27), first.at_most(45), second.at_least(-10), second.at_most(4)];
    assert_eq!(facts.solve(&band, &[]), Answer::Impossible);
    assert!(matches!(facts.solve(&band[1..], &[]), Answer::Possible(_)));
}

#[test]
fn numbers_and_machine_integers_convert_both_ways() {
    for value in [Number::ZERO, Number::from(i64::MIN), Number::ONE << 300, -(Number::ONE << 300) + 5] {
        assert_eq!(number(&int(&value).unwrap()), value);
    }
}
