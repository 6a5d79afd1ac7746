//! The speed figures, each as a ratio within this one run. `docs/performance.md` has the method.

mod common;

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use common::{CERISIER, Cost, median, project_file, run, write_lines};
use sha3::{Digest, Sha3_256};

const ROUNDS: usize = 7;
/// The iterations of `arith.lua`, each of which stands for five steps.
const ITERATIONS: u32 = 40_000_000;

/// Each program, and how its counts become ten times as large.
const PROGRAMS: [(&str, &[(&str, &str)]); 5] = [
    ("arith.lua", &[]),
    ("arith.s", &[("4000000", "40000000")]),
    ("memory.s", &[("r1 3000", "r1 30000")]),
    ("calls.s", &[("1300000", "13000000")]),
    ("sweep.s", &[("10000", "100000"), ("r3 200", "r3 2000")]),
];

fn main() {
    let _folder = common::enter_scratch_folder();
    for (name, changes) in PROGRAMS {
        let text = project_file(&format!("crates/cerisier/benches/programs/{name}"));
        std::fs::write(name, changes.iter().fold(text, |text, (old, new)| text.replace(old, new))).unwrap();
    }
    println!("| Work | Measured |\n| --- | --- |");
    start_up();
    if is_installed("lua5.4") {
        interpreter();
        sweep();
        assembler();
        trace();
    }
    hashing();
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
    for file in ["arith.s", "memory.s", "calls.s"] {
        let cost = in_lua_steps(steps(file), || cerisier(&format!("emu {file}")).seconds);
        row(&format!("`{file}`, a step"), cost, "Lua steps");
    }
    std::fs::write(
        "watched.s",
        project_file("crates/cerisier/benches/programs/calls.s") + "%invariant mem[1000] == 0",
    )
    .unwrap();
    let cost = in_lua_steps(steps("watched.s"), || cerisier("emu watched.s").seconds);
    row("`calls.s` with an invariant, a step", cost, "Lua steps");
    if is_installed("luajit") {
        let steps = steps("arith.s");
        let cost = ratio(ROUNDS, || cerisier("emu arith.s").seconds / steps, || lua_step("luajit", "-joff"));
        row("`arith.s`, a step", cost, "steps of `luajit -joff`");
    }
}

fn sweep() {
    for arguments in ["sweep.s", "sweep.s --mem-size 4000000000"] {
        let cost = in_lua_steps(100_000.0 * 2000.0, || cerisier(&format!("emu {arguments}")).seconds);
        row(&format!("`{arguments}`, a stored capability"), cost, "Lua steps");
    }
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
