//! The speed figures, each as a ratio within this one run. `docs/performance.md` has the method.

mod common;
#[path = "../tests/common/editor.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod editor;
#[path = "../tests/common/systems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod systems;

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use common::{CERISIER, Cost, median, project_file, run, write_lines};
use sha3::{Digest, Sha3_256};

const ROUNDS: usize = 5;
/// The iterations of `arith.lua`, each of which stands for five steps.
const ITERATIONS: u32 = 40_000_000;

/// Each program, and how its counts become ten times as large where they are short.
const PROGRAMS: [(&str, &[(&str, &str)]); 11] = [
    ("arith.lua", &[]),
    ("arith.s", &[("4000000", "40000000")]),
    ("memory.s", &[("r1 3000", "r1 30000")]),
    ("calls.s", &[("1300000", "13000000")]),
    ("sweep.s", &[("10000", "100000"), ("r3 200", "r3 2000")]),
    ("attest.s", &[("300000", "3000000")]),
    ("churn.s", &[]),
    ("ledger.s", &[]),
    ("reach.s", &[]),
    ("sieve.s", &[]),
    ("table.s", &[]),
];

fn main() {
    let _folder = common::enter_scratch_folder();
    for (name, changes) in PROGRAMS {
        let text = project_file(&format!("crates/cerisier/benches/programs/{name}"));
        std::fs::write(name, changes.iter().fold(text, |text, (old, new)| text.replace(old, new))).unwrap();
    }
    println!("| Work | Measured |\n| --- | --- |");
    // `just bench watched growth` measures only those groups.
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let groups: [(&str, fn(), bool); 10] = [
        ("start-up", start_up, false),
        ("interpreter", interpreter, true),
        ("watched", watched, false),
        ("conditions", conditions, false),
        ("growth", growth, false),
        ("assembler", assembler, true),
        ("prover", prover, true),
        ("editor", language_server, false),
        ("trace", trace, true),
        ("hashing", hashing, false),
    ];
    for (name, measure, needs_lua) in groups {
        if (wanted.is_empty() || wanted.iter().any(|wanted| wanted == name))
            && (!needs_lua || is_installed("lua5.4"))
        {
            measure();
        }
    }
}

fn is_installed(program: &str) -> bool {
    let is_found = Command::new(program).arg("-v").output().is_ok();
    if !is_found {
        eprintln!("{program} is not installed: skipping what is measured against it");
    }
    is_found
}

fn row(work: &str, measured: f64, unit: &str) {
    let digits = if measured < 10.0 { 2 } else { 0 };
    println!("| {work} | {measured:.digits$} {unit} |");
}

fn cerisier(arguments: &str) -> Cost {
    run(CERISIER, arguments, 0)
}

/// The median of `ours / theirs`. They take turns, so that a change in the machine's pace meets both.
fn ratio(rounds: usize, ours: impl Fn() -> f64, theirs: impl Fn() -> f64) -> f64 {
    median((0..rounds).map(|_| ours() / theirs()).collect())
}

/// The seconds of one Lua step.
fn lua_step(program: &str, flags: &str) -> f64 {
    run(program, &format!("{flags} arith.lua {ITERATIONS}"), 0).seconds / (5.0 * f64::from(ITERATIONS))
}

/// What each of `count` things costs, in steps of Lua 5.4.
fn in_lua_steps(count: f64, seconds: impl Fn() -> f64) -> f64 {
    ratio(ROUNDS, || seconds() / count, || lua_step("lua5.4", ""))
}

fn steps(file: &str) -> f64 {
    cerisier(&format!("emu {file} --json"));
    serde_json::from_slice::<serde_json::Value>(&std::fs::read("out").unwrap()).unwrap()["steps"]
        .as_f64()
        .unwrap()
}

fn interpreter() {
    for file in [
        "sieve.s -D WATCH=1",
        "ledger.s -D WATCH=1",
        "ledger.s -D WATCH=2",
        "attest.s",
        "attest.s -D WATCH=1",
        "arith.s",
        "memory.s",
        "calls.s",
    ] {
        let cost = in_lua_steps(steps(file), || cerisier(&format!("emu {file}")).seconds);
        row(&format!("`{file}`, a step"), cost, "Lua steps");
    }
    if is_installed("luajit") {
        let steps = steps("arith.s");
        let cost = ratio(ROUNDS, || cerisier("emu arith.s").seconds / steps, || lua_step("luajit", "-joff"));
        row("`arith.s`, a step", cost, "steps of `luajit -joff`");
    }
}

fn prover() {
    let seconds = |source: &str| {
        std::fs::write("proved.s", source).unwrap();
        cerisier("prove proved.s").seconds
    };
    for (name, source) in systems::sound_programs().into_iter().take(3) {
        row(&format!("`prove {name}.s`"), in_lua_steps(1e6, || seconds(&source)), "million Lua steps");
        std::fs::write("proved.s", &source).unwrap();
        cerisier("prove proved.s --hints hints.s");
        std::fs::write("checked.s", "%include \"proved.s\"\n%include \"hints.s\"\n").unwrap();
        let checking = in_lua_steps(1e6, || cerisier("prove checked.s --check").seconds);
        row(&format!("`prove --check` of {name}.s"), checking, "million Lua steps");
        let source = systems::only_invariant(&source);
        row(
            &format!("`prove {name}.s`, only its invariant"),
            in_lua_steps(1e6, || seconds(&source)),
            "million Lua steps",
        );
    }
    let [one, sixteen] = [1, 16].map(systems::counting_enclaves);
    row(
        "`prove`, sixteen enclaves with state",
        ratio(ROUNDS, || seconds(&sixteen), || seconds(&one)),
        "times one",
    );
}

fn language_server() {
    let line = |index: u32| match index % 4 {
        0 => format!("label{index}: mov r1 (label{} + {index})", index / 8 * 4),
        1 => "    load_at r2 label0 ; a macro".into(),
        _ => format!("    add r3 r3 {index}"),
    };
    write_lines("edited.s", ["%include <std>".into()].into_iter().chain((0..10_000).map(line)));
    let mut editor = editor::Editor::start(".".as_ref());
    editor.open("edited.s", &std::fs::read_to_string("edited.s").unwrap());
    editor.next_diagnostics("edited.s");
    let (status, editor) = (format!("/proc/{}/status", editor.server.id()), std::cell::RefCell::new(editor));
    let edit = || {
        let (start, mut editor) = (Instant::now(), editor.borrow_mut());
        editor.edit("edited.s", 5003, [4, 7], "sub");
        assert!(editor.next_diagnostics("edited.s").is_empty());
        start.elapsed().as_secs_f64()
    };
    row(
        "`lsp`, diagnostics after an edit to 10,000 lines",
        ratio(101, edit, || cerisier("asm edited.s").seconds),
        "times `asm`",
    );
    let resident = || {
        let status = std::fs::read_to_string(&status).ok()?;
        status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok())
    };
    let before = resident();
    (0..1000).for_each(|_| _ = edit());
    before.zip(resident()).into_iter().for_each(|(before, after)| {
        row("`lsp`, memory after 1,000 more edits", after / before, "times that before")
    });
    editor.into_inner().quit();
}

fn watched() {
    let seconds = |arguments: &str| cerisier(arguments).seconds;
    for file in ["sieve.s", "ledger.s"] {
        let against_plain = |work: &str, cost: &dyn Fn() -> f64| {
            row(
                &format!("`{file}`, {work}"),
                ratio(ROUNDS, cost, || seconds(&format!("emu {file}"))),
                "times the plain run",
            );
        };
        let debug = |script: &str| {
            std::fs::write("script", script).unwrap();
            seconds(&format!("debug {file} -x script"))
        };
        against_plain("an invariant on a word that is not written", &|| {
            seconds(&format!("emu {file} -D WATCH=1"))
        });
        against_plain("a watchpoint that is not hit", &|| debug("watch flag\ncontinue"));
        against_plain("a breakpoint that is not hit", &|| debug("break flag\ncontinue"));
        // `why r9` follows the loop's counter through the whole run.
        for place in ["flag", "r9"] {
            against_plain(&format!("what `why {place}` adds"), &|| {
                debug(&format!("continue\nwhy {place}")) - debug("continue")
            });
        }
    }
}

fn conditions() {
    let cases = [
        (
            "`table.s`: a `forall` over 10^5 words under 2 × 10^6 stores",
            "table.s -D WATCH=1",
            "table.s -D WATCH=1 -D N=100",
            "times 100 words",
        ),
        ("The same with a `sum`", "table.s -D WATCH=2", "table.s -D WATCH=2 -D N=100", "times 100 words"),
        ("`table.s` with that `sum`", "table.s -D WATCH=2", "table.s", "times the plain run"),
        (
            "`ledger.s` with an adversary, and an `%assert` that is not reached",
            "ledger.s -D WATCH=3",
            "ledger.s",
            "times the plain run",
        ),
    ];
    let seconds = |arguments| cerisier(&format!("emu {arguments}")).seconds;
    for (work, ours, theirs, unit) in cases {
        row(work, ratio(ROUNDS, || seconds(ours), || seconds(theirs)), unit);
    }
}

/// What ten times the size costs. Start-up is taken off, since it would hide the growth.
fn growth() {
    for (name, count) in [("few.s", 10_000), ("many.s", 100_000)] {
        let head = format!(
            "%include <std>\nmov r9 10\nround: carve r1 pc RW table (table + {count})\nmov r8 {count}
            again: store r1 r9\nlea r1 1\nsub r8 r8 1\nbranch_nz r8 again\nsub r9 r9 1\nbranch_nz r9 round\nhalt\ntable:"
        );
        write_lines(
            name,
            [head].into_iter().chain((0..count).map(|cell| format!("%invariant mem[table + {cell}] >= 0"))),
        );
    }
    let cases = [
        ("10^5 invariants under 10^6 stores", "many.s", "few.s"),
        (
            "`reach.s`: `%private` with 10^6 reachable words under 10^6 calls",
            "reach.s -D N=1000000",
            "reach.s -D N=100000",
        ),
        ("`churn.s`: 200,000 capabilities, with a sweep after each", "churn.s -D N=200000", "churn.s"),
    ];
    let net = |arguments| cerisier(&format!("emu {arguments}")).seconds - cerisier("--version").seconds;
    for (work, large, small) in cases {
        row(work, ratio(ROUNDS, || net(large), || net(small)), "times a tenth of each");
    }
    for (name, count) in [("short.s", 10_000), ("long.s", 100_000)] {
        write_lines(
            name,
            (0..count).map(|run| format!("run{run}: halt\n(RO, run{run}, run{run} + 1, run{run})")),
        );
    }
    let export = |name| cerisier(&format!("export --rocq {name}")).seconds;
    row(
        "`export --rocq` of 10^5 labelled runs",
        ratio(ROUNDS, || export("long.s"), || export("short.s")),
        "times 10^4",
    );
    let sparse = ratio(ROUNDS, || net("sweep.s --mem-size 4000000000"), || net("sweep.s"));
    row("`sweep.s --mem-size 4000000000`", sparse, "times the default size");
}

fn assembler() {
    // One line in five has a label, and one refers ahead to the next.
    let line = |n: u32| match n % 5 {
        0 => format!("label_{n}: mov r1 pc"),
        1 => format!("    lea r1 (label_{} - label_{})", n + 4, n - 1),
        2 => format!("    add r2 r2 {n} ; a comment"),
        3 => "    store r1 r2".into(),
        _ => "    jnz r1 r2".into(),
    };
    write_lines("small.s", (0..=100_000).map(line));
    write_lines("large.s", (0..=1_000_000).map(line));
    let (small, large) = (|| cerisier("asm small.s").seconds, || cerisier("asm large.s").seconds);
    row("assembling 10^6 lines, a line", in_lua_steps(1e6, large), "Lua steps");
    row("assembling 10^6 lines", cerisier("asm large.s").mebibytes, "MiB");
    row("assembling 10^6 lines", ratio(ROUNDS, large, small), "times 10^5 lines");
}

fn trace() {
    let trace = |file, lines: u32| run(CERISIER, &format!("emu {file} --trace --max-steps {lines}"), 3);
    for file in ["arith.s", "calls.s"] {
        row(
            &format!("`{file} --trace`, a line"),
            in_lua_steps(2e6, || trace(file, 2_000_000).seconds),
            "Lua steps",
        );
    }
    let growth = trace("calls.s", 2_000_000).mebibytes / trace("calls.s", 20_000).mebibytes;
    row("`--trace`, memory for 2 × 10^6 lines", growth, "times that for 2 × 10^4");
}

fn start_up() {
    std::fs::write("soc.s", project_file("asm-examples/soc.s")).unwrap();
    cerisier("asm soc.s");
    row("`emu soc.bin`", cerisier("emu soc.bin").mebibytes, "MiB");
    let cost = ratio(101, || cerisier("emu soc.bin").seconds, || cerisier("--version").seconds);
    row("`emu soc.bin`", cost, "times `--version`");
}

fn hashing() {
    for power in [4, 5] {
        let words = 10u32.pow(power);
        let bare = || {
            let start = Instant::now();
            (0..words).for_each(|word| _ = black_box(Sha3_256::digest(black_box(word).to_le_bytes())));
            start.elapsed().as_secs_f64()
        };
        let head = "%reg pc := (RX, 0, code, 0)\n%reg r1 := (RX, code, end, 0)\n%reg r2 := (RW, end, end + 1, 0)\neinit r1 r2\nhalt\ncode:";
        let enclave = || {
            [head.into()].into_iter().chain((0..words).map(|word| format!("#{word}"))).chain(["end:".into()])
        };
        write_lines("plain.s", enclave());
        write_lines("measured.s", enclave().chain(["%define id identity(code, end)".into()]));
        write_lines("idle.s", ["halt".into()].into_iter().chain(enclave()));
        cerisier("asm plain.s --strip");
        cerisier("asm idle.s --strip");
        let seconds = |arguments| cerisier(arguments).seconds;
        let cases = [
            ("einit", "emu plain.bin", "emu idle.bin"),
            ("identity", "asm measured.s --strip -o -", "asm plain.s --strip -o -"),
        ];
        for (name, with, without) in cases {
            let (whole, added) = (|| seconds(with), || seconds(with) - seconds(without));
            row(
                &format!("`{name}` of 10^{power} words, what it adds"),
                ratio(21, added, bare),
                "times bare SHA3",
            );
            row(
                &format!("`{name}` of 10^{power} words, whole process"),
                ratio(21, whole, bare),
                "times bare SHA3",
            );
        }
    }
}
