//! `prove --solver`: only another solver's `unsat` counts, whatever else it does.
#![cfg(unix)]

mod common;

use std::process::Command;

use cerisier_prove::Prover;
use common::fate::assemble;
use common::systems::hinted_systems;
use common::{Folder, example};
use rayon::prelude::*;

/// The engine proves the first, and only hints the second.
fn programs() -> [String; 2] {
    [
        example("systems/ring"),
        example("systems/ring") + "%invariant forall(x in next..secret: is_int(mem[x]))\n",
    ]
}

/// A folder with `source` as `p.s`, and a solver `./mock` that runs `script`.
fn with_mock(source: &str, script: &str) -> Folder {
    let folder = Folder::new().with("p.s", source).with("mock.sh", format!("#!/bin/sh\n{script}\n"));
    // Another thread's child could inherit a file that this process has open to write, and then it could not be run.
    let mut install = Command::new("install");
    assert!(
        install.args(["-m", "755", "mock.sh", "mock"]).current_dir(&folder.path).status().unwrap().success()
    );
    folder
}

/// A script that gives `answer` to each question.
fn always(answer: &str) -> String {
    format!("sed -n 's/.*(check-sat).*/{answer}/p' \"$@\"")
}

/// A script that answers the first question, which only tries it out, and after that runs `script`.
fn after_the_trial(script: &str) -> String {
    format!("if [ ! -e tried ]; then touch tried; echo unsat; exit; fi\n{script}")
}

#[test]
fn a_command_that_is_no_solver_is_an_error() {
    let folder = with_mock(&programs()[0], "echo hello");
    folder.run("prove p.s --solver ./missing").exits(2).says("cannot run `./missing`");
    folder.run("prove p.s --solver ./mock").exits(2).says("does not answer an SMT-LIB script");
    folder.run("prove p.s --solver=").exits(2).says("names no command");
}

#[test]
fn a_solver_gets_each_query_on_its_input_or_as_a_file() {
    let on_input = format!("tee -a asked | {}", always("unsat"));
    let as_file = format!("[ -n \"$1\" ] && cat \"$1\" >> asked && {}", always("unsat"));
    for (source, script) in programs().iter().zip([on_input, as_file]) {
        let folder = with_mock(source, &script);
        folder.run("prove p.s --time 600 --solver ./mock --smt out").exits(0);
        let (asked, queries) = (folder.text("asked"), folder.path.join("out").read_dir().unwrap());
        let queries: Vec<_> =
            queries.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        assert!(!queries.is_empty() && queries.iter().all(|query| asked.contains(query)));
    }
}

#[test]
fn no_other_answer_gives_a_proof() {
    let scripts = [
        always("sat"),
        always("unknown"),
        after_the_trial("echo hello"),
        after_the_trial(&format!("{}; exit 1", always("unsat"))),
        after_the_trial(&format!("echo '(error \"no such sort\")'; {}", always("unsat"))),
    ];
    scripts.par_iter().for_each(|script| {
        let folder = with_mock(&programs()[1], script);
        let report = folder.run("prove p.s --time 0.5 --jobs 2 --json --solver ./mock").exits(3).json();
        assert_eq!(report["contracts"][0]["verdict"], "unknown", "{script}");
    });
}

#[test]
fn a_proof_needs_each_query_confirmed() {
    let image = assemble(&programs()[1]);
    let all_but_one = |scripts: &[String]| (0..scripts.len()).map(|index| index > 0).collect();
    let too_few = |scripts: &[String]| vec![true; scripts.len().saturating_sub(1)];
    for prover in [Prover::new(&image).refereed_by(&all_but_one), Prover::new(&image).refereed_by(&too_few)] {
        let proof = prover.hurried(true).prove().unwrap();
        let obstacle = (0..image.contracts.len()).find_map(|contract| proof.obstacle(contract));
        let obstacle = obstacle.expect("a contract is not proved");
        assert!(obstacle.remarks()[0].contains("did not confirm"), "{obstacle:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_solver_that_hangs_is_ended_with_the_time() {
    let folder = with_mock(&programs()[0], &after_the_trial("echo $$ >> pids; exec sleep 600"));
    // A slow machine may need more time to get as far as the solver.
    let has_hung = |seconds: &f64| {
        _ = std::fs::remove_file(folder.path.join("tried"));
        let report =
            folder.run(&format!("prove p.s --time {seconds} --json --solver ./mock")).exits(3).json();
        assert_eq!(report["cause"], "time");
        folder.path.join("pids").exists()
    };
    assert!([0.5, 5.0, 50.0].iter().any(has_hung));
    for pid in folder.text("pids").lines() {
        assert!(!std::path::Path::new("/proc").join(pid).exists(), "{pid} is left");
    }
}

#[test]
#[ignore = "needs Z3"]
fn z3_can_be_the_solver() {
    for source in programs().into_iter().chain([example("hinted/queue")]) {
        assert_eq!(Folder::new().pipe("prove - --time 600 --solver z3", source).exits(0).stderr, "");
    }
}

#[test]
#[ignore = "needs Z3"]
fn z3_confirms_each_query_of_each_hinted_example() {
    hinted_systems().par_iter().filter(|system| system.expects_proof()).for_each(|system| {
        let folder = Folder::new().with("p.s", &system.source);
        folder.run("prove p.s --time 600 --smt out").exits(0);
        let files = folder.path.join("out").read_dir().unwrap();
        let queries: Vec<_> =
            files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        assert!(!queries.is_empty(), "{}", system.name);
        folder.write("all.smt2", queries.join("(reset)\n"));
        let output = Command::new("z3").arg(folder.path.join("all.smt2")).output().expect("Z3 is installed");
        assert_eq!(
            String::from_utf8(output.stdout).unwrap(),
            "unsat\n".repeat(queries.len()),
            "{}",
            system.name
        );
    });
}
