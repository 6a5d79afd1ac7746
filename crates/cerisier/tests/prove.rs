//! `cerisier prove`: sound programs are proved, flawed ones never are, and each verdict explains itself.

mod common;

use std::process::Command;

use common::fate::{Effort, Fate, fate};
use common::flawed::FLAWED;
use common::mutants::mutant;
use common::systems::{counting_enclaves, only_invariant, sound_programs, systems};
use common::{CASE_STUDIES, Folder, edit, example};
use fastrand::Rng;
use rayon::prelude::*;

/// Long enough for the clock to decide nothing.
const PROVE: &str = "prove program.s --time 60";

fn with(source: impl AsRef<[u8]>) -> Folder {
    Folder::new().with("program.s", source)
}

/// `%expect proved` runs the prover without the search.
#[track_caller]
fn assert_unproved(source: &str) -> String {
    let lines = source.lines().filter(|line| !line.starts_with("%expect"));
    let source: String = lines.chain(["%expect proved"]).flat_map(|line| [line, "\n"]).collect();
    with(source).run("test program.s").exits(1).says("`%expect proved` does not hold").stderr
}

#[test]
fn sound_programs_are_proved_and_not_for_want_of_behaviour() {
    sound_programs().par_iter().for_each(|(name, source)| {
        let report = with(source).run(&format!("{PROVE} --json")).exits(0).json();
        assert_eq!(report["verdict"], "proved");
        // These two have code that is meant to be out of reach.
        let warnings = usize::from(["dispatch", "meter"].contains(&name.as_str()));
        assert_eq!(report["warnings"].as_array().unwrap().len(), warnings, "{name}: {report:#}");
    });
}

#[test]
fn the_case_studies_need_only_their_invariant_and_no_symbols() {
    for name in CASE_STUDIES {
        let folder = with(only_invariant(&example(name)));
        folder.run("asm program.s --strip -o program.bin").exits(0);
        folder.run("prove program.bin --time 60").exits(0);
    }
}

#[test]
fn sixteen_enclaves_are_proved() {
    let json = with(counting_enclaves(16)).run(&format!("{PROVE} --json")).exits(0).json();
    // Their formula is beyond the checker's limit of work, and nothing else calls for a warning.
    assert_eq!(json["contracts"][0]["resistance"], "size");
    let mut warnings = json["warnings"].as_array().unwrap().iter();
    assert!(warnings.all(|warning| warning["message"].to_string().contains("rests on the old checker")));
}

#[test]
fn four_enclaves_are_proved_by_a_formula() {
    assert_eq!(with(counting_enclaves(4)).run(PROVE).exits(0).stderr, "");
}

#[test]
fn each_lesson_is_refuted_and_its_repair_is_proved() {
    FLAWED.par_iter().for_each(|flawed| {
        with(flawed.sound()).run(PROVE).exits(0);
        let folder = with(flawed.broken());
        folder.run(&format!("{PROVE} -o exploit.s")).exits(4).says("cannot prove").says("contract violated");
        folder.run("emu program.s --adversary exploit.s").exits(4);
    });
}

#[test]
#[ignore = "slow"]
fn each_flaw_has_an_exploit_and_no_proof() {
    let flaws: Vec<_> = systems().into_iter().flat_map(|system| system.flaws).collect();
    flaws.par_iter().for_each(|flaw| {
        assert_eq!(with(&flaw.exploited).run("emu program.s").code, 4, "{}", flaw.title);
        assert_unproved(&flaw.source);
    });
}

#[test]
fn attack_solves_guards_runs_loops_and_writes_with_einit() {
    let wanted =
        ["linear guards", "builds up", "one call late", "`einit` writes", "word planted", "otype beside"];
    let flaws: Vec<_> = systems().into_iter().flat_map(|system| system.flaws).collect();
    wanted.par_iter().for_each(|kind| {
        let folder = with(&flaws.iter().find(|flaw| flaw.title.contains(kind)).unwrap().source);
        let found = ["1", "2"]
            .map(|jobs| folder.run(&format!("attack program.s --runs 50000 --jobs {jobs}")).exits(4).stdout);
        assert_eq!(found[0], found[1], "{kind}");
    });
}

#[test]
fn no_mutant_is_both_proved_and_broken() {
    let programs = sound_programs();
    let fates = (0..3 * programs.len()).into_par_iter().map(|seed| {
        let (name, source) = &programs[seed % programs.len()];
        let mutant = mutant(source, &mut Rng::with_seed(seed as u64));
        let fate = fate(&mutant.image, Effort { questions: 3000, runs: 300, without_engine: false });
        assert_ne!(fate, Fate::Both, "{name}: {}", mutant.change);
        fate
    });
    let fates: Vec<Fate> = fates.collect();
    assert!(fates.contains(&Fate::Proved) && fates.contains(&Fate::Refuted));
}

#[test]
fn a_failed_proof_names_the_contract_the_route_and_the_line() {
    let failures = [
        edit(&example("soc"), "sign r1 r2", "signing_key r2\n    seal r1 r2 r1"),
        edit(&example("soc"), "attest r1 soc_id", ""),
        edit(&example("systems/counter"), "pc RO count", "pc RW count"),
        edit(&example("systems/stock"), "require_lt 0 r5", "require_lt -1 r5"),
        edit(&example("systems/mailbox"), "RO sum secret", "RO sum adversary"),
        edit(&example("systems/tickets"), "%enclave_counter 1", ""),
        edit(&example("systems/bank"), "%private", "%invariant r9 == 0\n%signs 5: 1\n%private"),
    ];
    insta::assert_snapshot!(failures.map(|source| assert_unproved(&source)).join("\n"));
}

#[test]
fn explain_gives_the_invariant() {
    let explained = ["mutual_attestation", "systems/notary", "systems/intervals"]
        .map(|name| with(example(name)).run(&format!("{PROVE} --explain")).exits(0).stdout);
    insta::assert_snapshot!(explained.join("\n"));
}

#[test]
fn an_empty_proof_gets_warnings() {
    let output = with(edit(&example("soc"), "sign r1 r2", "fail")).run(PROVE).exits(0);
    insta::assert_snapshot!(output.stderr);
}

#[test]
fn json_has_a_verdict_for_each_contract() {
    let source = edit(&example("systems/bank"), "require_lt -1 r7", "");
    let report = with(source).run(&format!("{PROVE} --json")).exits(4).json();
    let verdicts: Vec<_> =
        report["contracts"].as_array().unwrap().iter().map(|contract| &contract["verdict"]).collect();
    assert_eq!(
        (&report["verdict"], verdicts),
        (&"refuted".into(), vec![&"proved".into(), &"refuted".into(), &"proved".into()])
    );
    assert_eq!(report["contracts"][1]["obstacle"]["at"]["file"], "program.s");
    assert!(report["adversary"].as_str().unwrap().contains("jmp"));
}

#[test]
fn what_is_cut_short_or_misses_a_premise_is_unknown() {
    with(example("sensor")).run("prove program.s --time 0").exits(3).says("limit of time");
    let unfit = edit(&example("systems/bank"), "%private", "%reg r9 := [U, 0, 2, 0]\n%private");
    let output = with(unfit).run("prove program.s --time 0.3 --json").exits(3).says("a proof needs that");
    assert_eq!(output.json()["contracts"][0]["verdict"], "unknown");
}

#[test]
fn a_program_needs_an_adversary_and_a_contract() {
    with("%invariant 1\nhalt").run(PROVE).exits(2).says("no `%adversary`");
    with("%adversary 0 1 1\nhalt").run(PROVE).exits(2).says("no contract");
}

#[test]
fn expect_proved_yields_to_a_constant() {
    with("%define proved 1\n%expect proved\nhalt").run("test program.s").exits(0);
    with("%expect proved\nhalt").run("test program.s").exits(1).says("no `%adversary`");
}

#[test]
fn smt_replaces_its_own_files_and_no_others() {
    let folder =
        with(example("systems/bank")).with("out/query-999999.smt2", "old").with("out/mine.smt2", "mine");
    folder.run(&format!("{PROVE} --smt out")).exits(0);
    assert!(folder.text("out/query-000001.smt2").ends_with("(check-sat)\n"));
    assert!(folder.text("out/mine.smt2") == "mine" && !folder.path.join("out/query-999999.smt2").exists());
}

#[test]
#[ignore = "needs Z3"]
fn z3_confirms_each_query_of_each_proof() {
    let repaired = FLAWED.iter().map(|flawed| (flawed.flaw.to_owned(), flawed.sound()));
    sound_programs().into_iter().chain(repaired).collect::<Vec<_>>().par_iter().for_each(|(name, source)| {
        let folder = with(source);
        folder.run(&format!("{PROVE} --smt out")).exits(0);
        let files = std::fs::read_dir(folder.path.join("out")).unwrap();
        let queries: Vec<String> =
            files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        folder.write("all.smt2", queries.join("(reset)\n"));
        let answers =
            Command::new("z3").arg(folder.path.join("all.smt2")).output().expect("Z3 is installed").stdout;
        assert_eq!(String::from_utf8(answers).unwrap(), "unsat\n".repeat(queries.len()), "{name}");
    });
}
