//! `prove --hints` writes a whole proof, and `prove --check` needs nothing else.

mod common;

use cerisier_image::Image;
use cerisier_prove::Prover;
use common::fate::{assemble, is_broken};
use common::flawed::FLAWED;
use common::systems::{System, counting_enclaves, hinted_systems, systems};
use common::{CASE_STUDIES, Folder, edit, example};

/// The hints for `source`, once they are seen to prove it alone.
fn round_trip(name: &str, source: &str) -> String {
    let image = assemble(source);
    let hints = Prover::new(&image).prove().unwrap().hints().unwrap_or_else(|| panic!("{name} has no hints"));
    let checked = assemble(&format!("{source}\n{hints}"));
    let proof = Prover::new(&checked).only_checking(true).prove().unwrap();
    assert!(proof.is_complete(), "{name} is not proved by its hints:\n{hints}");
    assert!(proof.failed_hints().is_empty(), "some of the hints of {name} fail:\n{hints}");
    hints
}

/// `source` with as many of `hints` as its names allow.
fn with_hints(source: &str, hints: &str) -> Image {
    let assembles = |text: &str| {
        let source = cerisier_asm::Source::new("program.s", text);
        cerisier_asm::assemble(source, &Default::default(), &mut cerisier_asm::NoIncludes)
            .ok()
            .map(|it| it.image)
    };
    assembles(&format!("{source}\n{hints}")).unwrap_or_else(|| {
        let usable: Vec<_> =
            hints.lines().filter(|line| assembles(&format!("{source}\n{line}")).is_some()).collect();
        assemble(&format!("{source}\n{}", usable.join("\n")))
    })
}

fn is_checked(image: &Image) -> bool {
    Prover::new(image).only_checking(true).prove().unwrap().is_complete()
}

fn assert_round_trips(systems: impl Iterator<Item = System>) {
    for system in systems {
        let hints = round_trip(&system.name, &system.source);
        for flaw in &system.flaws {
            assert!(!is_checked(&with_hints(&flaw.source, &hints)), "{}: {}", system.name, flaw.title);
        }
    }
}

#[test]
fn the_systems_make_the_round_trip_and_their_hints_prove_no_flawed_variant() {
    assert_round_trips(systems().into_iter());
}

#[test]
#[ignore = "it takes a minute"]
fn so_do_the_hinted_systems() {
    assert_round_trips(hinted_systems().into_iter());
}

#[test]
fn so_do_the_case_studies_and_the_repaired_lessons() {
    let mut known: Vec<(String, String)> = Vec::new();
    for flawed in &FLAWED {
        let sound = flawed.sound();
        if known.iter().all(|(source, _)| *source != sound) {
            known.push((sound.clone(), round_trip(flawed.flaw, &sound)));
        }
        let (_, hints) = known.iter().find(|(source, _)| *source == sound).unwrap();
        assert!(!is_checked(&with_hints(&flawed.broken(), hints)), "{}", flawed.flaw);
    }
    assert!(CASE_STUDIES.iter().all(|name| known.iter().any(|(source, _)| *source == example(name))));
}

#[test]
#[ignore = "it takes a minute"]
fn so_does_each_test_program_that_expects_a_proof() {
    let mut count = 0;
    for folder in ["proofs", "reach", "verdicts", "faults"]
        .map(|name| Folder::project(format!("crates/cerisier/tests/programs/{name}")))
    {
        for name in
            folder.files(".s").into_iter().filter(|name| folder.text(name).contains("\n%expect proved"))
        {
            round_trip(&name, &folder.text(&name));
            count += 1;
        }
    }
    assert!(count >= 4);
}

#[test]
fn a_proof_is_written_kept_and_checked() {
    let folder = Folder::new().with("vault.s", example("systems/vault"));
    folder.write("proof.s", "%include \"vault.s\"\n%include \"hints.s\"\n");
    folder.run("prove vault.s --hints hints.s").exits(0);
    insta::assert_snapshot!(folder.text("hints.s"));
    assert_eq!(folder.run("prove vault.s --hints -").exits(0).stdout, folder.text("hints.s"));
    let json = folder.run("prove proof.s --check --json").exits(0).json();
    assert_eq!((&json["checker"], &json["contracts"][0]["checker"]), (&"formula".into(), &"formula".into()));
    folder.run("asm proof.s -o proof.bin --strip").exits(0);
    folder.run("prove proof.bin --check").exits(0);

    let bare = folder.run("prove vault.s --check").exits(3);
    assert!(bare.stdout.contains("no whole proof to check"), "{}", bare.stdout);
    let hints = folder.text("hints.s");
    let weaker: String =
        hints.lines().filter(|line| !line.ends_with("== 5")).flat_map(|line| [line, "\n"]).collect();
    folder.write("hints.s", weaker);
    folder.run("prove proof.s --check").exits(3).says("a counterexample to induction");
    // Without `--check`, the finders make up for what is missing.
    folder.run("prove proof.s").exits(0);
}

#[test]
fn hints_never_replace_an_input_and_a_refuted_program_gets_none() {
    let folder =
        Folder::new().with("bank.s", example("systems/bank")).with("flawed.s", example("flawed/off_by_one"));
    folder.run("prove bank.s --hints bank.s").exits(2);
    assert_eq!(folder.text("bank.s"), example("systems/bank"));
    folder.run("prove bank.s --hints - --json").exits(2).says("needs standard output to itself");
    folder.write("hints.s", "; mine");
    folder.run("prove flawed.s --hints hints.s").exits(4).says("no hints are written");
    assert_eq!(folder.text("hints.s"), "; mine");
}

/// The written `constant(…)` would be the program's own.
#[test]
fn hints_that_mean_something_else_in_the_program_are_no_success() {
    let folder =
        Folder::new().with("p.s", format!("{}\n%let constant(a, b) := 1\n", example("systems/bank")));
    folder.run("prove p.s").exits(0);
    folder.run("prove p.s --hints hints.s").exits(3).says("the hints are no whole proof");
}

#[test]
fn hints_are_read_back_with_the_options_and_the_files_of_the_program() {
    let folder = Folder::new().with("lib/bank.s", example("systems/bank"));
    folder.write("p.s", "%include \"bank.s\"\n%invariant LIMIT > 0\n");
    folder.run("prove p.s -I lib -D LIMIT=3 --hints hints.s").exits(0);
}

#[test]
fn a_label_is_not_hidden_by_a_variable_of_its_name() {
    let source = example("systems/closures").replace("heap", "x");
    assert!(round_trip("closures", &source).contains("forall(x in"));
}

#[test]
fn an_identity_that_is_written_in_a_scope_is_named_from_outside() {
    assert!(round_trip("enclaves", &counting_enclaves(2)).contains("identity(e1.first, e1.data)"));
}

/// With no `gives`, the checker has to find out that each is new to the adversary.
#[test]
fn a_word_from_private_memory_can_be_a_gift() {
    let source = Folder::project("crates/cerisier/tests/programs/proofs").text("stored_gifts.s");
    let hints = "
        %hint constant(main, shelves)
        %hint entry_point((E, main, shelves, first))
        %hint entry_point((E, main, shelves, second))
        %hint entry_point((E, main, shelves, third))
        %hint unshared(main, gifts) && intact(secret)
        %hint mem[shelves] == 0 || mem[shelves] == (RW, gifts, gifts + 1, gifts)
        %hint mem[shelves + 1] == 0 || mem[shelves + 1] == (RW, gifts + 1, gifts + 2, gifts + 1)
        %hint mem[shelves + 2] == 0 || mem[shelves + 2] == (RO, secret, secret + 1, secret)
        %hint forall(x in gifts..secret: safe(mem[x]))";
    assert!(is_checked(&assemble(&(source + hints))));
}

/// The word may be a sentry of the adversary's that has the size of a closure.
#[test]
fn a_closure_can_hand_back_a_word_of_the_adversary() {
    round_trip("wrapper", &Folder::project("crates/cerisier/tests/programs/proofs").text("wrapper.s"));
}

/// Each depth of the stack is a case of the engine's, and the proof needs none of them.
#[test]
fn many_cases_are_first_offered_in_outline() {
    let hints = round_trip("frames", include_str!("fixtures/frames.s"));
    assert!(hints.contains("%hint mem[sp] % 3 == 0\n") && hints.lines().count() < 50, "{hints}");
}

#[test]
fn a_key_can_be_released_later() {
    let locked = "%hint mem[tally] == mem[votes] + mem[votes + 1] + mem[votes + 2]
        %hint mem[tally] < 2 ==> !can_unseal(0) && private(vault)
        %hint forall(w in tokens(0): w == (RW, vault, vault + 1, vault))";
    let source = format!("{}{locked}", include_str!("fixtures/escrow.s"));
    let warnings = Prover::new(&assemble(&source)).prove().unwrap().failed_hints();
    let warnings: String =
        warnings.iter().map(|it| it.render(&assemble(&source).debug.sources, false)).collect();
    assert!(
        warnings.contains("the hint may be true") && warnings.contains("gives([U, 0, 1, 0])"),
        "{warnings}"
    );
    round_trip("escrow", &format!("{source}\n%hint safe(mem[vault])"));
}

#[test]
fn a_direction_that_is_not_understood_gets_a_warning() {
    let folder = Folder::new();
    for (direction, reason) in [
        ("entry_point(3)", "must be a sentry"),
        ("jumps_to(0)", "needs an address"),
        ("at main: jumps_to(7)", "no `closure_kind` or `snippet` has that number"),
        ("constant(0, mem[0])", "must be constants"),
        ("!gives(1)", "must stand alone"),
    ] {
        folder.write("p.s", format!("{}\n%hint {direction}\n", example("systems/bank")));
        folder.run("prove p.s").exits(0).says("this direction is not used").says(reason);
    }
    folder.write("p.s", "%invariant constant(0, 1)\nhalt");
    folder.run("asm p.s -o p.bin").exits(2).says("only a `%hint` can direct the prover");
}

#[test]
fn wrong_directions_prove_nothing_false() {
    let flawed = example("flawed/off_by_one");
    assert!(is_broken(&assemble(&flawed), 5000));
    for directions in [
        "constant(0, MAX_ADDR)",
        "constant(0, 0)",
        "constant(0, MAX_ADDR)\n%hint runnable(0, MAX_ADDR)\n%hint gives((RX, 0, MAX_ADDR, 0))",
        "constant(0, MAX_ADDR)\n%hint at 0: unroll(0)\n%hint snippet(encode(halt))\n%hint at 0: jumps_to(0)",
    ] {
        assert!(!is_checked(&assemble(&format!("{flawed}\n%hint {directions}"))), "{directions}");
    }
}

/// The engine finds what the list looks like, but has no meaning for the second contract.
#[test]
fn the_facts_of_the_engine_and_the_users_add_up() {
    let source = example("systems/stack");
    let both = edit(&source, "%expect proved", "%invariant forall(k in last..last + 1: mem[k] >= 1)");
    let image = assemble(&both);
    for prover in [Prover::new(&image).without_engine(true), Prover::new(&image).only_checking(true)] {
        assert!(!prover.prove().unwrap().is_complete());
    }
    round_trip("stack", &both);
}

#[test]
fn what_was_established_is_explained_beside_an_unknown_contract() {
    let source = edit(&example("systems/stock"), "%expect proved", "%invariant steps < 1 << 70");
    let output = Folder::new().with("p.s", source).run("prove p.s --explain --time 3 --hints h.s").exits(3);
    assert!(output.stdout.contains("Private state, whenever the adversary runs"), "{}", output.stdout);
    output.says("the hints are no whole proof");
}

/// The enclave gives away a capability that can run most of its own code.
#[test]
fn a_proof_by_the_old_checker_says_so() {
    let folder = Folder::new().with("p.s", common::generated::program(86));
    let text = folder.run("prove p.s --time 100").exits(0).says("rests on the old checker").stdout;
    assert!(text.contains("(by the old checker)"), "{text}");
    let json = folder.run("prove p.s --time 100 --json --hints h.s").exits(3).json();
    assert_eq!(
        [&json["verdict"], &json["checker"], &json["contracts"][0]["resistance"]],
        ["proved", "old", "run_only"]
    );
}
