//! `attack`, `audit` and `emu --adversary`.

mod common;

use cerisier_isa::{Opcode, Perm, Reg};
use common::flawed::FLAWED;
use common::{CASE_STUDIES, Folder, edit, example};

/// Checks that a search finds a short adversary in plain instructions, which replays from source and from a stripped image.
fn assert_breaks(name: &str, source: &str) {
    let folder = Folder::new().with("p.s", source);
    folder.run("asm p.s --strip").exits(0);
    let output = folder.run("attack p.bin --seed 1 --runs 20000 -o found.s");
    assert_eq!(output.code, 4, "{name}: {}", output.stdout);
    let found = folder.text("found.s");
    let lines: Vec<_> =
        found.lines().filter_map(|line| line.split(';').next()).filter(|line| !line.is_empty()).collect();
    assert!(lines.len() <= 60, "{name}:\n{found}");
    for line in lines {
        let is_plain = |word: &str| {
            Reg::from_name(word).is_some()
                || word.parse::<i64>().is_ok()
                || Perm::ALL.iter().any(|perm| perm.name() == word)
        };
        let mut words = line.split_whitespace();
        assert!(
            words.next().and_then(Opcode::from_mnemonic).is_some() && words.all(is_plain),
            "{name}: {line}"
        );
    }
    for program in ["p.s", "p.bin"] {
        assert_eq!(
            folder.run(&format!("emu {program} --adversary found.s --json")).exits(4).json()["status"],
            "violated"
        );
    }
}

#[test]
fn each_flawed_program_is_broken() {
    for flawed in FLAWED {
        // The sample adversary is honest, so it is the search that breaks the contract.
        Folder::new().pipe("emu -", flawed.broken()).exits(0);
        assert_breaks(flawed.flaw, &flawed.broken());
    }
}

#[test]
fn awkward_conventions_are_no_protection() {
    let folder = Folder::project("crates/cerisier/tests/programs/attacks");
    for file in folder.files(".s") {
        assert_breaks(&file, &folder.text(&file));
    }
}

#[test]
fn a_protocol_is_found_without_a_sample() {
    let source = FLAWED[0].broken();
    let sample = &source[source.find("    mov r10 r1").unwrap()..source.find("    %org main").unwrap()];
    assert_breaks("no sample", &edit(&source, sample, ""));
}

#[test]
fn sound_programs_withstand_it() {
    let mut sources: Vec<_> = FLAWED.iter().map(|flawed| flawed.sound()).collect();
    sources.dedup();
    for source in sources {
        let output = Folder::new().pipe("attack - --runs 3000", &source).exits(0);
        assert!(output.stdout.contains("This is testing, not a proof"), "{}", output.stdout);
    }
}

#[test]
fn the_result_depends_on_seed_and_runs_and_not_on_jobs() {
    let folder = Folder::new().with("sound.s", example("sensor")).with("flawed.s", FLAWED[6].broken());
    for (file, code) in [("sound.s", 0), ("flawed.s", 4)] {
        let search = |seed, jobs| {
            folder.run(&format!("attack {file} --runs 2000 --seed {seed} --jobs {jobs}")).exits(code).stdout
        };
        assert_eq!(search(3, 1), search(3, 5));
        assert_ne!(search(3, 1).split_once('\n').unwrap().1, search(4, 1).split_once('\n').unwrap().1);
    }
}

#[test]
fn what_a_search_prints() {
    let folder = Folder::project("asm-examples");
    insta::assert_snapshot!(
        "finding",
        folder.run("attack flawed/read_twice.s --runs 1000").exits(4).says("contract violated").stdout
    );
    insta::assert_snapshot!("no_finding", folder.run("attack soc.s --runs 1000").exits(0).stdout);
}

#[test]
fn an_exploit_that_does_not_fit_is_not_passed_over() {
    let cramped = edit(
        &Folder::project("crates/cerisier/tests/programs/attacks").text("awkward.s"),
        "%zero 64",
        "%zero 6",
    );
    assert!(Folder::new().pipe("attack - --runs 3000", cramped).exits(3).stdout.contains("more room"));
}

#[test]
fn a_program_that_cannot_be_searched_gets_the_reason() {
    let refusal = |command, source, reason| _ = Folder::new().pipe(command, source).exits(2).says(reason);
    refusal("attack -", "%invariant r1 == 0\nhalt", "no `%adversary`");
    refusal("audit -", "halt", "no `%adversary`");
    refusal("attack -", "%adversary 1 2 2\nhalt", "no contract");
    refusal("attack -", "%adversary 1 2 2\n%invariant r1 == 0\nhalt", "never gets control");
}

#[test]
fn a_replacement_adversary_gets_no_extra_power() {
    let folder = Folder::project("asm-examples");
    let replay = |source: &str| folder.pipe("emu soc.s --adversary -", source);
    replay("(RW, assert.flag, assert.end, assert.flag)").exits(2).says("may not start with");
    replay("[SU, 0, 2, 0]").exits(2).says("may not start with");
    replay("%reg r5 := 1").exits(2).says("supplies only code");
    replay(&"halt\n".repeat(101)).exits(2).says("has room for 100");
    replay("\nload r2 r1").exits(1).says("<stdin>:2:1");
    // None of the sample is left behind the new code.
    replay("mov r2 1").exits(1).says("holds 0, which is not an instruction");
}

#[test]
fn the_case_studies_pass_the_audit() {
    let folder = Folder::project("asm-examples");
    let outputs = CASE_STUDIES.map(|name| folder.run(&format!("audit {name}.s")).exits(0).stdout);
    insta::assert_snapshot!(outputs[0]);
}

#[test]
fn the_audit_names_each_missed_premise() {
    let source = edit(
        &example("soc"),
        "%org main + 100",
        "(RO, assert.flag, assert.end, assert.flag)\n%org main + 100",
    );
    let source = edit(&source, "(RWX, client.main, client.end,", "(RWX, client.main, adversary.end,");
    let source =
        source + "%invariant mem[0] == 0\n%private enclave.data enclave.end\n%reg r5 := {1: (O, 0, 0, 0)}\n";
    let output = Folder::new().pipe("audit - ", &source).exits(4);
    insta::assert_snapshot!(output.stdout + &output.stderr);
    Folder::new()
        .pipe("audit - --boot cerise", "%adversary 5 6 6\n%reg pc := (RX, 0, 1, 0)\nhalt")
        .exits(4)
        .says("r0 holds [SU");
    let leak = edit(&example("soc"), "sentry r1 callback", "address_of r1 callback");
    insta::assert_snapshot!(
        "audit_of_a_leak",
        Folder::new().pipe("audit -", leak).exits(4).says("%private").stdout
    );
}

#[test]
fn the_audit_knows_the_programs_own_otypes_and_the_power_of_rx() {
    let source = example("systems/tickets");
    Folder::new().pipe("audit -", &source).exits(0);
    Folder::new()
        .pipe("audit -", edit(&source, "%enclave_counter 1", ""))
        .exits(4)
        .says("`%enclave_counter 1` makes");
    let shared = Folder::new().pipe("audit -", source + "%reg r9 := (RX, 0, 1, 0)").exits(0).stdout;
    assert!(shared.contains("by `einit` can write"), "{shared}");
}

#[test]
fn the_search_knows_every_kind_of_contract() {
    let cases = [
        (
            "bank",
            "    require_lt -1 r6\n    store r4 r6\n",
            "    require_lt -1 r6\n    store r4 r6\n    mov r4 0\n    call r9\n",
        ),
        ("counter", "    require_lt -1 r2\n", ""),
        ("odometer", "    store r4 0\n", ""),
        ("tickets", "    restrict r2 U\n", ""),
    ];
    for (name, old, new) in cases {
        let source = example(&format!("systems/{name}"));
        Folder::new().pipe("attack - --runs 2000", &source).exits(0);
        assert_breaks(name, &edit(&source, old, new));
    }
}
