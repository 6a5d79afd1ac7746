//! The verdict of `prove` on each sound system and flawed variant, and how long it takes.

mod common;
#[path = "../tests/common/flawed.rs"]
mod flawed;
#[path = "../tests/common/systems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod systems;

use std::process::Command;
use std::time::Instant;

use common::{CERISIER, median};

/// Prints a row, and names each program that does not end with `code`.
fn row(kind: &str, programs: Vec<(String, String)>, code: i32) {
    let (mut times, mut right) = (Vec::new(), 0);
    for (name, source) in &programs {
        std::fs::write("program.s", source).unwrap();
        let start = Instant::now();
        let status = Command::new(CERISIER)
            .args(["prove", "program.s"])
            .env("RAYON_NUM_THREADS", "2")
            .output()
            .unwrap()
            .status;
        times.push(start.elapsed().as_secs_f64());
        right += usize::from(status.code() == Some(code));
        if status.code() != Some(code) {
            eprintln!("{name}: {status}");
        }
    }
    let (verdict, longest) = (
        ["`proved`", "", "", "`unknown`", "`refuted`"][code as usize],
        times.iter().copied().fold(0.0, f64::max),
    );
    println!(
        "| {kind} | {right} of {} {verdict} | {:.2} s | {longest:.2} s |",
        programs.len(),
        median(times)
    );
}

fn main() {
    let _folder = common::enter_scratch_folder();
    let lessons = |source: fn(&flawed::Flawed) -> String| {
        flawed::FLAWED.iter().map(|lesson| (lesson.flaw.into(), source(lesson))).collect()
    };
    let flaws = |needs_preimage: bool| {
        let flaws = systems::systems().into_iter().flat_map(|system| system.flaws);
        flaws
            .filter(|flaw| flaw.needs_preimage() == needs_preimage)
            .map(|flaw| (flaw.title, flaw.source))
            .collect()
    };
    println!("| Programs | Verdict | Median time | Longest time |\n| --- | --- | --- | --- |");
    row("Case studies and `systems/`", systems::sound_programs(), 0);
    row("Flawed variants of `systems/`", flaws(false), 4);
    row("Those that need a hash preimage", flaws(true), 3);
    let hinted = systems::hinted_systems();
    let sound = hinted.iter().map(|system| (system.name.clone(), system.source.clone()));
    row("`hinted/`", sound.collect(), 0);
    let flaws = hinted.into_iter().flat_map(|system| system.flaws);
    row("Flawed variants of `hinted/`", flaws.map(|flaw| (flaw.title, flaw.source)).collect(), 4);
    row("`flawed/`, and flawed case studies", lessons(flawed::Flawed::broken), 4);
    row("Their repairs", lessons(flawed::Flawed::sound), 0);
}
