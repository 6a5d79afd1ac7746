//! `%hint` and `%assert`, as `prove` and the editor show them.

mod common;

use cerisier_prove::Prover;
use common::editor::Editor;
use common::fate::assemble;
use common::systems::hinted_systems;
use common::{Folder, edit, example};
use rayon::prelude::*;
use serde_json::Value;

/// Long enough for the clock to decide nothing.
const PROVE: &str = "prove p.s --time 600";

/// `total` is the sum of three counters. Its bound needs the hint, and the other contracts do not.
const TALLY: &str = "%include <std>
%reg pc := (RX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[total] <= 27
%invariant mem[secret] == 42
%private main adversary
%hint mem[total] == sum(x in counts..total: mem[x])
main:
    sentry r1 vote
    leave r0
vote:                               ; r2: 0, 1 or 2
    require_lt -1 r2
    require_lt r2 3
    load_at r4 state
    lea r4 r2
    load r5 r4
    require_lt r5 9
    add r5 r5 1
    store r4 r5
    point_at r4 total
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    ret
state: (RW, counts, adversary, counts)
counts: %zero 3
total: #0
secret: #42
adversary:
    halt
    %org adversary + 100
end:
";

fn with(source: impl AsRef<[u8]>) -> Folder {
    Folder::new().with("p.s", source)
}

/// The number of the one line that has `text`.
fn line_of(source: &str, text: &str) -> usize {
    edit(source, text, "");
    source.lines().position(|line| line.contains(text)).unwrap() + 1
}

fn verdicts(report: &Value) -> Vec<&str> {
    let contracts = report["contracts"].as_array().unwrap();
    contracts.iter().map(|contract| contract["verdict"].as_str().unwrap()).collect()
}

#[test]
#[ignore = "slow, and `cerisier test asm-examples` proves them too"]
fn the_hinted_examples_are_proved_with_no_warning() {
    hinted_systems().par_iter().filter(|system| system.expects_proof()).for_each(|system| {
        assert_eq!(with(&system.source).run(PROVE).exits(0).stderr, "", "{}", system.name);
    });
}

#[test]
fn a_queue_of_4096_is_proved() {
    assert_eq!(with(example("hinted/queue")).run(&format!("{PROVE} -D N=4096")).exits(0).stderr, "");
}

#[test]
fn a_hint_that_needs_floored_remainders_is_reported_and_still_helps() {
    let source = example("hinted/queue").replace(" + 2 * N) %", ") %");
    with(source).run(PROVE).exits(0).says("cannot prove `%hint").says("with the sign of what is divided");
}

#[test]
fn hints_survive_in_a_stripped_image() {
    let folder = with(TALLY);
    folder.run("asm p.s --strip").exits(0);
    assert_eq!(folder.run("prove p.bin --time 600").exits(0).stderr, "");
}

#[test]
fn an_easy_contract_is_proved_while_a_hard_one_fails() {
    let source = edit(TALLY, "%hint", "; %hint");
    let image = assemble(&source);
    let proof = Prover::new(&image).without_engine(true).prove().unwrap();
    assert_eq!([0, 1, 2].map(|contract| proof.proves(contract)), [false, true, true]);
    let obstacle = proof.obstacle(0).unwrap().render(&image.debug.sources, false);
    let store = line_of(&source, "mov r4 0") - 1;
    for wanted in [&format!("program.s:{store}:"), "vote", "may be unreachable", "`%hint`"] {
        assert!(obstacle.contains(wanted), "no {wanted} in\n{obstacle}");
    }
}

#[test]
fn a_failing_hint_costs_only_what_needed_it() {
    let source = edit(TALLY, "counts..total", "counts + 1..total");
    let image = assemble(&source);
    let proof = Prover::new(&image).without_engine(true).prove().unwrap();
    assert_eq!([0, 1, 2].map(|contract| proof.proves(contract)), [false, true, true]);
    assert_eq!(proof.failed_hints().len(), 1);
    let notes = proof.obstacle(0).unwrap().remarks().join("\n");
    assert!(
        notes.contains(&format!("the hint at program.s:{} failed first", line_of(&source, "%hint"))),
        "{notes}"
    );
}

#[test]
fn a_failing_hint_is_reported_beside_a_proof() {
    let source = format!("{TALLY}%hint mem[total] < 5\n");
    let output = with(&source).run(&format!("{PROVE} --json")).exits(0);
    let report = output.says("warning: cannot prove `%hint mem[total] < 5`, so it is not used").json();
    assert_eq!(verdicts(&report), ["proved"; 3]);
    let [failed] = &report["failed_hints"].as_array().unwrap()[..] else { panic!("{report:#}") };
    let lines = ["    ret", "mem[total] < 5"].map(|text| line_of(&source, text));
    assert!(lines.iter().any(|line| failed["at"]["line"] == *line), "{failed:#}");
    assert!(
        lines.iter().all(|line| failed["text"].as_str().unwrap().contains(&format!("{line} │"))),
        "{failed:#}"
    );
}

#[test]
fn a_failing_hint_is_reported_where_the_engine_needs_none() {
    let source = example("systems/ring") + "%hint mem[next] < 7\n";
    with(source).run(PROVE).exits(0).says("cannot prove `%hint mem[next] < 7`");
}

#[test]
fn the_editor_shows_a_failing_hint_and_where_it_fails() {
    let source = format!("{TALLY}%hint mem[total] < 5\n");
    let folder = with(&source);
    let mut editor = Editor::start(&folder.path);
    editor.open("p.s", &source);
    let shown = loop {
        let diagnostics = editor.next_diagnostics("p.s");
        if diagnostics.iter().any(|one| one["message"].as_str().unwrap().starts_with("proved")) {
            break diagnostics;
        }
    };
    editor.quit();
    let is_wanted = |one: &&Value| one["message"].as_str().unwrap().contains("so it is not used");
    let warning = shown.iter().find(is_wanted).unwrap();
    let ranges = [&warning["range"], &warning["relatedInformation"][0]["location"]["range"]];
    let mut lines = ranges.map(|range| range["start"]["line"].as_u64().unwrap() as usize + 1);
    lines.sort();
    assert_eq!(lines, [line_of(&source, "    ret"), line_of(&source, "mem[total] < 5")], "{warning:#}");
}

fn asserting(condition: &str) -> String {
    edit(TALLY, "    point_at r4 total\n", &format!("    %assert {condition}\n    point_at r4 total\n"))
}

#[test]
fn a_true_assertion_is_proved() {
    let output = with(asserting("r5 <= 9 && mem[addr(r4)] == r5")).run(&format!("{PROVE} --json")).exits(0);
    assert_eq!((verdicts(&output.json()), output.stderr.as_str()), (vec!["proved"; 4], ""));
}

#[test]
fn a_false_assertion_is_refuted() {
    let folder = with(asserting("r5 <= 2"));
    let report = folder.run(&format!("{PROVE} --json -o exploit.s")).exits(4).json();
    assert_eq!(verdicts(&report)[3], "refuted");
    folder.run("emu p.s --adversary exploit.s").exits(4).says("r5 <= 2");
}

#[test]
fn an_assertion_that_is_never_reached_gets_a_warning() {
    let source = edit(TALLY, "    ret\n", "    ret\n    %assert r5 == 77\n    halt\n");
    with(source).run(PROVE).exits(0).says("no run comes to this assertion");
}

#[test]
fn a_counterexample_tells_its_story() {
    let sources = [
        edit(TALLY, "%hint", "; %hint"),
        edit(TALLY, "counts..total", "counts + 1..total"),
        edit(TALLY, "    mov r4 0\n", ""),
    ];
    let told = sources.map(|source| {
        let image = assemble(&source);
        let proof = Prover::new(&image).without_engine(true).prove().unwrap();
        let first = proof.failed_hints().into_iter().chain(proof.obstacle(0)).next().unwrap();
        first.render(&image.debug.sources, false)
    });
    insta::assert_snapshot!(told.join("\n"));
}
