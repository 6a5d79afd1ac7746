//! Random formulas over a small box, judged by trying every point.

use cerisier_smt::{Answer, Effort, Int, Solver, Term, Terms, Value};

use crate::random::{Maker, check_model, evaluate};

/// Whether the formulas hold somewhere that each of three integers is within 2 of `centre`.
fn is_satisfiable<'t>(maker: &Maker<'t>, centre: &Int, formulas: &[Term<'t>]) -> bool {
    (0..4 * 125).any(|point: i32| {
        let mut apply = |term, _| match maker.integers.iter().position(|&x| x == term) {
            Some(index) => Value::Int(centre + point / 4 / 5_i32.pow(index as u32) % 5 - 2),
            None => Value::Bool(point >> u32::from(term == maker.booleans[0]) & 1 == 1),
        };
        formulas.iter().all(|&formula| evaluate(formula, &mut apply) == Value::Bool(true))
    })
}

/// Asserts and assumes in rounds. With a `slice`, each check is cut short many times before it ends.
fn compare(seeds: std::ops::Range<u64>, centre: &Int, slice: Option<u64>) {
    let (mut satisfied, mut refuted) = (0, 0);
    for seed in seeds {
        let terms = Terms::default();
        let (mut maker, mut solver) = (Maker::new(&terms, seed, 3, 2), Solver::new(&terms));
        let mut asserted: Vec<_> = maker.integers.iter().map(|x| x.within(centre - 2, centre + 3)).collect();
        asserted.iter().for_each(|&formula| solver.assert(formula));
        for _ in 0..5 {
            asserted.push(maker.formula(3));
            solver.assert(asserted[asserted.len() - 1]);
            let assumed: Vec<_> = (0..maker.rng.u32(..4)).map(|_| maker.formula(2)).collect();
            let limits = (1..400).filter_map(|turn| Some(slice? * turn)).chain([50_000_000]);
            let mut answers = limits.map(|limit| solver.check(&assumed, &mut Effort::new(limit)));
            match answers.find(|answer| *answer != Answer::Unknown) {
                Some(Answer::Sat) => {
                    check_model(&solver, &[&asserted[..], &assumed].concat());
                    satisfied += 1;
                }
                Some(Answer::Unsat(core)) => {
                    assert!(core.iter().all(|formula| assumed.contains(formula)), "seed {seed}");
                    assert!(
                        !is_satisfiable(&maker, centre, &[&core[..], &asserted[3..]].concat()),
                        "seed {seed}"
                    );
                    refuted += 1;
                }
                _ => panic!("seed {seed} is undecided"),
            }
        }
    }
    assert!(satisfied > refuted / 8 && refuted > satisfied / 8, "{satisfied} against {refuted}");
}

#[test]
fn answers_and_cores_are_right() {
    compare(0..600, &Int::ZERO, None);
}

#[test]
fn a_check_that_was_cut_short_can_be_repeated() {
    compare(1000..1300, &Int::ZERO, Some(3));
}

#[test]
fn numbers_may_cross_64_bits() {
    compare(2000..2150, &Int::from(i64::MAX), None);
    compare(3000..3150, &Int::from(i64::MIN), None);
    compare(4000..4050, &(Int::ONE << 300), None);
}
