//! Quantifiers, assertions and hints across the commands. `programs/` has their meanings and their errors.

mod common;

use cerisier_asm::{NoIncludes, Options, Source, assemble, disassemble};
use cerisier_image::Image;
use common::Folder;

fn programs(folder: &str) -> Folder {
    Folder::project(format!("crates/cerisier/tests/programs/{folder}"))
}

fn build(source: &str) -> Image {
    let assembly = assemble(Source::new("a.s", source), &Options::default(), &mut NoIncludes);
    assembly.unwrap_or_else(|report| panic!("{report}")).image
}

/// Its macro brings a hint, and the sample adversary computes an identity that nothing else does.
const HINTED: &str = "
%macro wipe(reg: reg, limit: expr)
%let small(x) := x < $limit
again:
%hint at again: small($reg) && private(again, again + 1) && owned(identity(code, end), addr($reg))
    mov $reg 0
%endmacro
%adversary adversary code end
    wipe r1 5
%assert r1 == 0
%org 10
    halt
%stable mem[0] != 0
adversary:
    mov r1 identity(code, end)
    halt
code:
    #0
    halt
end:
%hint forall(it in 0..2: given(it) ==> (safe(mem[it]) ==> 0) ==> data(identity(code, code + 1)) == 0)
";

#[test]
fn a_hint_changes_nothing_else() {
    let lines: Vec<&str> = HINTED.lines().filter(|line| !line.starts_with("%hint")).collect();
    let (mut hinted, plain) = (build(HINTED), build(&lines.join("\n")));
    assert_eq!((hinted.identities(), hinted.own_enclaves()), (plain.identities(), Vec::new()));
    assert_eq!(hinted.stripped().hints().len(), 2);
    hinted.set_hints(Vec::new());
    assert_eq!(hinted.stripped(), plain.stripped());
}

#[test]
fn an_adversary_may_call_a_macro_that_brings_a_hint() {
    let folder = Folder::new().with("p.s", HINTED);
    folder.pipe("emu p.s --adversary -", "wipe r2 1").exits(1);
    folder.pipe("emu p.s --adversary -", "%assert r1\nhalt").exits(2).says("supplies only code");
}

#[test]
fn disassembly_keeps_each_form() {
    let language = programs("language");
    let sources = ["quantifiers.s", "let.s", "history.s"].map(|file| language.text(file));
    let directives = |image: &Image| -> Vec<String> {
        let contracts = image.contracts.iter().map(|clause| clause.item.directive(None));
        let expectations = image.expectations.iter().map(|clause| clause.item.directive(None));
        contracts
            .chain(expectations)
            .chain(image.hints().iter().map(|clause| clause.item.directive(None)))
            .collect()
    };
    for source in sources.iter().map(String::as_str).chain([HINTED]) {
        let image = Image::from_bytes(&build(source).stripped().to_bytes()).unwrap();
        let again = build(&disassemble(&image).to_string()).stripped();
        assert_eq!(directives(&again), directives(&image));
        assert_eq!(again.contracts, image.contracts);
    }
    let text = disassemble(&build(HINTED)).to_string();
    assert!(text.contains("%org 10\n%assert r1 == 0\n%stable mem[0] != 0\n    halt"), "{text}");
    assert!(
        text.contains("%hint at 0: r1 < 5 && private(0) && owned(identity(13, 15), addr(r1))\n"),
        "{text}"
    );
}

#[test]
fn an_assertion_in_the_adversarys_code_gets_a_warning() {
    Folder::new().pipe("emu -", "%adversary 0 1 1\n%assert r1\nhalt").exits(0).says("it checks nothing");
}

#[test]
fn json_has_the_witness() {
    let fault = |file| programs("faults").run(&format!("emu --json {file}")).exits(4).json()["fault"].clone();
    assert_eq!(fault("invariant.forall.s")["witness"], serde_json::json!({ "i": "70007" }));
    assert_eq!(fault("invariant.sum.s").get("witness"), None);
}

#[test]
fn an_unmet_expectation_has_the_witness_or_the_limit() {
    let test = |line: &str| Folder::new().with("a.s", format!("halt\n{line}")).run("test a.s").exits(1);
    test("%expect forall(a in 0..100_000: mem[a])").says("the witness is a = 1");
    test("%expect forall(a in 0..1 << 20: forall(b in 0..1 << 20: 1))").says("too large to work out");
}

#[test]
fn the_debugger_has_the_history_of_a_program_that_does_not_read_it() {
    let source = "%reg r1 := [SU, 0, 1, 0]\nseal r2 r1 pc\nseal r2 r1 pc\nmov r2 0\nlast: halt";
    let print = "print forall(w in sealed(0): addr(w) == 0)";
    let script =
        ["step 3", print, "back 2", print, "break last if !forall(w in sealed(0): 0)", "continue", print];
    let output = Folder::new().with("a.s", source).pipe("debug a.s", script.join("\n")).exits(0);
    assert!(output.stdout.matches("breakpoint 1").count() == 2, "{}", output.stdout);
    assert_eq!(output.stdout.lines().filter(|line| line.len() == 1).collect::<Vec<_>>(), ["0", "1", "0"]);
}

#[test]
fn a_search_with_quantifiers_does_not_depend_on_jobs() {
    let source = programs("attacks").text("minted_money.s").replace("== 100", "<= 1_000_000_000");
    let search = |jobs| Folder::new().pipe(&format!("attack - --runs 2000 --jobs {jobs}"), &source).stdout;
    assert!(search(1).contains("runs"));
    assert_eq!(search(1), search(3));
}
