//! What `proved` claims: no program is both proved and broken, whatever the adversary's region holds.

mod common;

use common::fate::assemble;
use common::{Folder, edit};

fn programs() -> Folder {
    Folder::project("crates/cerisier/tests/programs/proofs")
}

/// A scratch folder with a program as `p.s`, and its adversary as `adv.s`.
fn copy(name: &str) -> Folder {
    let text = |extension| programs().text(&format!("{name}.{extension}"));
    Folder::new().with("p.s", text("s")).with("adv.s", text("adv.s"))
}

/// The prover alone, since the search could hide a false proof by being quicker.
fn is_proved(source: &str) -> bool {
    cerisier_prove::Prover::new(&assemble(source)).prove().unwrap().proves(0)
}

#[test]
fn late_data_and_lent_code_are_refuted() {
    for folder in ["late_data", "lent_code", "lent_twice"].map(copy) {
        assert!(!is_proved(&folder.text("p.s")));
        folder.run("emu p.s --adversary adv.s").exits(4);
        folder.run("prove p.s --time 60 -o found.s").exits(4);
        folder.run("emu p.s --adversary found.s").exits(4);
    }
}

#[test]
fn their_sound_twins_are_proved() {
    assert!(is_proved(&edit(&programs().text("late_data.s"), "mem[phase] == 0 ||", "mem[phase] == 2 ||")));
    let lent = programs().text("lent_code.s");
    for perm in ["RO", "RX"] {
        assert!(is_proved(&edit(&lent, "restrict r1 RW", &format!("restrict r1 {perm}"))), "{perm}");
    }
    let rewritten = edit(&lent, "load r6 r5\n    require_eq r6 encode(jmp r7)", "store r5 encode(jmp r7)");
    assert!(is_proved(&rewritten));
}

#[test]
fn a_contract_means_the_same_in_source_and_image_under_any_adversary() {
    for folder in ["own_table", "own_strip"].map(copy) {
        folder.run("asm p.s -o whole.bin").exits(0);
        folder.run("asm p.s --strip -o stripped.bin").exits(0);
        folder.write("again.s", folder.run("disasm stripped.bin").exits(0).stdout);
        let from_source = folder.run("emu p.s --adversary adv.s --json").exits(0).json();
        // A stripped image has no symbols, so this adversary brings them along.
        let debug = assemble(&folder.text("p.s")).debug;
        let labels = debug.labels.iter().map(|label| format!("%define {} {}\n", label.name, label.addr));
        let constants = debug.constants.iter().map(|own| format!("%define {} {}\n", own.name, own.value));
        folder.write("bare.s", labels.chain(constants).collect::<String>() + &folder.text("adv.s"));
        for program in ["p.s", "whole.bin", "stripped.bin", "again.s"] {
            folder.run(&format!("prove {program} --time 60")).exits(0);
            let run = folder.run(&format!("emu {program} --adversary bare.s --json")).exits(0).json();
            assert_eq!(run["steps"], from_source["steps"], "{program}");
        }
    }
}

#[test]
fn the_sample_has_no_say_in_the_own_enclaves() {
    let own =
        |source: &str| assemble(source).own_enclaves().into_iter().map(|own| own.range).collect::<Vec<_>>();
    let source = programs().text("own_table.s");
    for word in ["#pre_id", "#identity(main, callback)", "mov r1 identity(enclave, use)"] {
        assert_eq!(own(&edit(&source, "adv:\n    #0", &format!("adv:\n    {word}"))), own(&source), "{word}");
    }
    assert_eq!(own(&source).len(), 2);
}

#[test]
fn a_contract_that_is_too_large_is_not_broken() {
    let folder = copy("big_even");
    folder.run("prove p.s --time 60").exits(0);
    let run = folder.run("emu p.s --adversary adv.s --json").exits(3).says("too large to work out").json();
    assert_eq!((&run["status"], &run["fault"]["kind"]), (&"limit".into(), &"operand_limit".into()));

    let test =
        |clauses: &str| Folder::new().pipe("test -", format!("mov r1 (1 << 2000000)\n halt\n{clauses}"));
    test("%invariant r1 % 2 == 0\n%expect steps == 1").exits(1).says("too large to work out");
    test("%invariant r1 % 2 == 0\n%expect limit").exits(0);
    test("%expect r1 % 2 == 0").exits(1).says("too large to work out");
}

#[test]
fn linked_words_are_given_to_the_adversary() {
    let sound = programs().text("linked_adversary.s");
    let folder =
        Folder::new().with("sound.s", &sound).with("flawed.s", edit(&sound, "add r5 r5 1", "sub r5 r5 1"));
    for table in ["-D TABLE=0", "-D TABLE=1"] {
        folder.run(&format!("prove sound.s {table} --time 60")).exits(0);
        folder
            .run(&format!("audit sound.s {table}"))
            .exits(4)
            .says("no capability into the adversary's region");
        folder.run(&format!("prove flawed.s {table} --time 60 -o found.s")).exits(4);
        folder.run(&format!("emu flawed.s {table} --adversary found.s")).exits(4);
    }
    // What is linked may be copied, and nothing else.
    folder.write("adv.s", "#0\n halt\n (E, tick, table, tick)");
    folder.run("emu sound.s --adversary adv.s").exits(0);
    folder.run("emu sound.s -D TABLE=1 --adversary adv.s").exits(2).says("may not start with");
}

#[test]
fn an_exploit_is_laid_out_around_a_linked_word() {
    let source = "%reg pc := (RWX, adversary, end, adversary)
        %adversary adversary end end
        %invariant mem[cell] == 0
        cell: #0
        adversary: halt\n #0\n (RW, cell, cell + 1, cell)\n %zero 20\n end:";
    let folder = Folder::new().with("p.s", source);
    folder.run("attack p.s --runs 5000 -o found.s").exits(4);
    assert!(folder.text("found.s").contains("#(RW, 0, 1, 0)"));
    folder.run("emu p.s --adversary found.s").exits(4);
}

#[test]
fn boot_cannot_trust_a_copy_of_a_linked_word() {
    let source = "%reg pc := (RWX, 0, cell, 0)
        %reg r0 := (RWX, adversary, end, adversary + 1)
        %adversary adversary end end
        %invariant mem[cell] == 0
        load r1 r0\n store r1 1\n halt
        cell: #0
        adversary: (RW, cell, cell + 1, cell)\n %zero 9\n end:";
    assert!(!is_proved(source));
    Folder::new().pipe("prove - --time 60", source).exits(4);
}

#[test]
fn the_search_makes_the_ordinary_moves() {
    let systems = ["soft_seal.s -D BUG=1", "nonce.s -D BUG=2", "queue.s -D BUG=1"];
    for flaw in systems.into_iter().chain(["data_only.s", "checked_code.s", "swapped_table.s"]) {
        let exploit = programs().run(&format!("attack {flaw} --runs 4000")).exits(4).stdout;
        programs().pipe(&format!("emu {flaw} --adversary -"), exploit).exits(4);
    }
}

#[test]
fn an_adversary_can_use_the_programs_macros() {
    let program = "%include <std>
        %define FAST 0
        %include \"parts.s\"
        %adversary start end end
        %if FAST
        %macro put(dst: reg)\n mov $dst 1\n %endmacro
        %else
        %macro put(dst: reg)\n twice $dst 21\n %endmacro
        %endif
        start: halt\n %zero 20\n end:";
    let folder = Folder::new()
        .with("p.s", program)
        .with("parts.s", "%macro twice(dst: reg, n: expr)\n add $dst $n $n\n %endmacro")
        .with("adv.s", "%define FAST 7\n put r1\n goto last\n fail\n last: halt")
        .with("own.s", "%macro put(dst: reg)\n mov $dst 5\n %endmacro\n put r1\n halt");
    let r1 =
        |arguments| folder.run(&format!("emu {arguments} --json")).exits(0).json()["registers"]["r1"].clone();
    folder.run("asm p.s").exits(0);
    assert_eq!(r1("p.s --adversary adv.s"), "42");
    assert_eq!(r1("p.bin --adversary adv.s"), "42");
    assert_eq!(r1("p.s -D FAST=1 --adversary adv.s"), "1");
    assert_eq!(r1("p.s --adversary own.s"), "5");
    folder.run("asm p.s --strip").exits(0);
    folder.run("emu p.bin --adversary adv.s").exits(2).says("no instruction or macro `put`");
}
