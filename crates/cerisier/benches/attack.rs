//! How long `attack` takes to break each flawed program on two cores, over ten seeds.

mod common;
#[path = "../tests/common/flawed.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod flawed;
#[path = "../tests/common/systems.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod systems;

use std::process::Command;
use std::time::Instant;

use common::{CERISIER, median};

const SEEDS: u64 = 10;

fn main() {
    let _folder = common::enter_scratch_folder();
    println!(
        "| Flaw | Broken in 10 s | Median time | Longest time | Most instructions |\n| --- | --- | --- | --- | --- |"
    );
    for flawed in flawed::FLAWED {
        std::fs::write("flawed.s", flawed.broken()).unwrap();
        let (mut times, mut sizes) = (Vec::new(), Vec::new());
        for seed in 0..SEEDS {
            let start = Instant::now();
            let output = Command::new(CERISIER)
                .args(["attack", "flawed.s", "--jobs", "2", "--seed", &seed.to_string()])
                .output()
                .unwrap();
            times.push(start.elapsed().as_secs_f64());
            if output.status.code() == Some(4) {
                sizes.push(
                    String::from_utf8(output.stdout)
                        .unwrap()
                        .lines()
                        .filter(|line| line.starts_with("    "))
                        .count(),
                );
            }
        }
        let (longest, most) = (times.iter().copied().fold(0.0, f64::max), sizes.iter().max().unwrap_or(&0));
        println!(
            "| {} | {} of {SEEDS} | {:.2} s | {longest:.2} s | {most} |",
            flawed.flaw,
            sizes.len(),
            median(times)
        );
    }
}
