//! Random formulas with functions and without bounds, judged by Z3.

use std::io::Write;
use std::process::{Command, Stdio};

use cerisier_smt::{Answer, Effort, Solver, Term, Terms, script};

use crate::random::{Maker, check_model};

/// Puts each seed's formulas to one solver, a third at a time, and has Z3 judge every answer and core.
fn compare(seeds: u64, make: impl for<'t> Fn(&'t Terms<'t>, u64) -> Vec<Term<'t>>) {
    let (mut scripts, mut answers, mut undecided) = (String::new(), Vec::new(), Vec::new());
    for seed in 0..seeds {
        let terms = Terms::default();
        let (formulas, mut solver, mut asserted) = (make(&terms, seed), Solver::new(&terms), Vec::new());
        for round in formulas.chunks(formulas.len().div_ceil(3)) {
            let (assumed, more) = round.split_at(round.len() / 3);
            more.iter().for_each(|&formula| solver.assert(formula));
            asserted.extend(more);
            let (answer, query) = match solver.check(assumed, &mut Effort::new(20_000_000)) {
                Answer::Sat => ("sat", [&asserted, assumed].concat()),
                Answer::Unsat(core) => ("unsat", [&asserted[..], &core].concat()),
                Answer::Unknown => {
                    undecided.push(seed);
                    break;
                }
            };
            if answer == "sat" {
                check_model(&solver, &query);
            }
            scripts += &format!("(reset)\n{}", script(&query));
            answers.push((seed, answer));
        }
    }
    let z3 = Command::new("z3").args(["-in", "-t:2000"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut z3 = z3.expect("z3 runs");
    let mut input = z3.stdin.take().unwrap();
    std::thread::spawn(move || input.write_all(scripts.as_bytes()));
    let output = String::from_utf8(z3.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(output.lines().count(), answers.len(), "{output}");
    for ((seed, answer), expected) in answers.iter().zip(output.lines()) {
        assert!(
            *answer == expected || expected == "unknown",
            "seed {seed}: {answer}, but Z3 says {expected}"
        );
    }
    for kind in ["sat", "unsat"] {
        assert!(
            output.lines().filter(|line| *line == kind).count() > answers.len() / 20,
            "too few are {kind}"
        );
    }
    assert!(undecided.len() as u64 <= seeds / 100, "undecided: {undecided:?}");
}

#[test]
#[ignore = "needs z3"]
fn formulas_with_functions() {
    compare(300, |terms, seed| {
        let mut maker = Maker::new(terms, seed, 4, 2).with_functions();
        (0..18).map(|_| maker.formula(3)).collect()
    });
}

#[test]
#[ignore = "needs z3"]
fn many_clauses() {
    compare(60, |terms, seed| {
        let mut maker = Maker::new(terms, seed, 10, 10).with_functions();
        (0..420).map(|_| maker.formula(0) | maker.formula(1) | maker.formula(0)).collect()
    });
}

#[test]
#[ignore = "needs z3"]
fn chains_of_choices() {
    compare(40, |terms, seed| {
        let mut maker = Maker::new(terms, seed, 3, 60).with_functions();
        let mut values = vec![maker.integer(1)];
        for index in 0..60 {
            let (last, step) = (values[index], maker.rng.i32(-1..3));
            let other = if maker.rng.u32(..8) == 0 { maker.integer(0) } else { last + step };
            let test =
                if maker.rng.u32(..4) == 0 { last.below(maker.integer(0)) } else { maker.booleans[index] };
            values.push(test.choose(other, last));
        }
        let mut formulas: Vec<_> = maker.integers.iter().map(|x| x.within(-9, 9)).collect();
        for _ in 0..6 {
            let (value, limit) = (values[maker.rng.u32(20..61) as usize], maker.rng.i32(-10..25));
            formulas.push(if maker.rng.bool() { value.equals(limit) } else { value.at_least(limit) });
        }
        formulas
    });
}

#[test]
#[ignore = "needs z3"]
fn thin_regions_without_bounds() {
    compare(300, |terms, seed| {
        let Maker { mut rng, integers, .. } = Maker::new(terms, seed, 3 + seed as usize % 3, 0);
        let mut slab = || {
            let sum = terms.total(integers.iter().map(|x| x.times(rng.i32(-9..=9) * rng.i32(0..=1))));
            let (low, width) = (rng.i32(-20..20), rng.i32(1..4));
            if width == 3 { sum.at_least(low) } else { sum.within(low, low + width) }
        };
        (0..integers.len()).map(|_| slab()).collect()
    });
}
