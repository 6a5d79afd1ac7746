//! `cerisier export --rocq`.

mod common;

use std::process::Command;

use cerisier_isa::Opcode;
use common::{CASE_STUDIES, Folder, example};

fn export(source: &str, ranges: &str) -> common::Output {
    Folder::new().with("program.s", source).run(&format!("export --rocq program.s {ranges}"))
}

fn forms() -> String {
    Folder::project("crates/cerisier/tests/rocq").text("forms.s")
}

#[test]
fn the_case_studies_are_exported() {
    for name in CASE_STUDIES {
        let output = Folder::project("asm-examples").run(&format!("export --rocq {name}.s")).exits(0);
        assert_eq!(output.stderr, "");
        insta::assert_snapshot!(name, output.stdout);
    }
}

#[test]
fn codes_and_hashes_stay_terms_and_text_stays_in_its_comment() {
    insta::assert_snapshot!(export(&forms(), "Definition..inner").exits(0).stdout);
}

#[test]
fn a_capability_names_labels_outside_the_range_too() {
    let text = export("p: (RW, x, y, x + 1)\nq: halt\nhalt\nx: #0\n#0\ny:", "p..q").exits(0).stdout;
    assert!(text.contains("WCap RW x_addr y_addr (@finz.FinZ MemNum 4%Z eq_refl eq_refl)"), "{text}");
    assert!(
        text.contains("Definition y_addr : Addr") && text.contains("Definition p_words_length : Z := 1%Z.")
    );
}

#[test]
fn an_enclave_that_a_table_completes_is_numbered_after_those_that_the_source_computes() {
    let source = "%scope s\na: #0\nhalt\ntable: #identity(a, table)\nb: #0\nfail\nend: #0\n%expect r1 != identity(b, end)\n%endscope";
    let text = export(source, "").exits(0).stdout;
    assert!(text.contains("(* [3, 5) *)\n  Definition s_identity2 "), "{text}");
    assert!(text.contains("(* [0, 3) *)\n  Definition s_identity3 "), "{text}");
}

#[test]
fn what_cannot_be_exported_is_an_error_on_its_line() {
    let source = "%mem_size 3000000\n%define NEXT RW + 1\nmul r1 2 3\nmov r1 NEXT\n(RW, 0, 2000000, 0)\n[S, 0, 1000, 0]\nhalt";
    insta::assert_snapshot!(export(source, "").exits(2).stderr);
    export(source, "4..").exits(0);
    export(source, "3..3").exits(2).says("it is empty");
    let folder = Folder::new().with("a.s", "halt");
    folder.run("asm a.s").exits(0);
    folder.run("export --rocq a.bin").exits(2).says("give its source");
}

#[test]
fn each_difference_that_the_run_meets_gets_a_warning() {
    let cases = [
        ("mov r1 pc\nrestrict r1 E\nrestrict r1 O", "`restrict` on a sentry"),
        ("%reg r1 := [SU, 0, 2, 0]\nedeinit r1", "not in the table"),
        ("%reg r1 := (RW, 5, 5, 5)\nisunique r2 r1", "an empty range"),
        ("mov r1 pc\nsubseg r1 MAX_ADDR MAX_ADDR", "the very last address"),
        ("mov r1 pc\nrestrict r1 2", "no permission's code"),
        ("hashconcat r1 -1 1", "of a negative"),
    ];
    for (source, warning) in cases {
        export(source, "").exits(0).says(warning);
    }
}

#[test]
#[ignore = "needs coqc"]
fn exports_compile() {
    let (folder, stubs) = (Folder::new(), Folder::project("crates/cerisier/tests/rocq"));
    let compile = |name: &str, text: String| {
        folder.write(name, text);
        let output = Command::new("coqc")
            .args(["-Q", ".", "cap_machine", name])
            .current_dir(&folder.path)
            .output()
            .unwrap();
        assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    };
    ["machine_base.v", "machine_parameters.v"].iter().for_each(|name| compile(name, stubs.text(name)));
    let all: String = Opcode::ALL
        .iter()
        .filter(|opcode| ![Opcode::Mul, Opcode::Div, Opcode::Rem].contains(opcode))
        .map(|&opcode| common::instruction_line(opcode, -7))
        .collect();
    let sources = CASE_STUDIES.map(example).into_iter().chain([forms(), all, example("systems/locals")]);
    sources.for_each(|source| compile("exported.v", export(&source, "").exits(0).stdout));
}
