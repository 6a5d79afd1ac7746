//! How the time of a proof grows with the program. With arguments, it measures only the rows that have one of them.

mod common;
#[path = "../tests/common/fate.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod fate;
#[path = "../tests/common/scaled.rs"]
mod scaled;

use std::time::Instant;

use cerisier_prove::Prover;

use common::{median, project_file};

/// A proof is timed again until this many seconds have gone on it, or it has been timed [`MAX_ROUNDS`] times.
const SECONDS: f64 = 1.0;
const MAX_ROUNDS: usize = 9;

/// A program in two sizes.
struct Family {
    name: &'static str,
    source: fn(usize) -> String,
    sizes: [usize; 2],
    /// The most that the larger should take, as a multiple of the smaller.
    target: u32,
}

#[rustfmt::skip]
const FAMILIES: [Family; 6] = [
    Family { name: "Entry points, an invariant for each", source: scaled::counters, sizes: [100, 1000], target: 20 },
    Family { name: "Entry points, one `forall`", source: scaled::counters_with_forall, sizes: [100, 1000], target: 20 },
    Family { name: "Straight arithmetic", source: scaled::arithmetic, sizes: [1000, 10_000], target: 20 },
    Family { name: "Straight stores", source: scaled::stores, sizes: [100, 1000], target: 20 },
    Family { name: "Tests in a row", source: scaled::tests_in_a_row, sizes: [40, 400], target: 20 },
    Family { name: "Slots of `queue.s`", source: queue, sizes: [4, 4096], target: 2 },
];

fn queue(slots: usize) -> String {
    project_file("asm-examples/hinted/queue.s").replace("%define N 4\n", &format!("%define N {slots}\n"))
}

/// The median time in seconds, and whether the program is proved.
fn measure(source: &str, without_engine: bool) -> (f64, bool) {
    let (image, mut times) = (fate::assemble(source), Vec::new());
    loop {
        let start = Instant::now();
        let is_proved = Prover::new(&image).without_engine(without_engine).prove().unwrap().is_complete();
        times.push(start.elapsed().as_secs_f64());
        if times.len() == MAX_ROUNDS || times.iter().sum::<f64>() > SECONDS {
            return (median(times), is_proved);
        }
    }
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    println!("| Program | Sizes | Prover | Smaller | Larger | Ratio | Target |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for Family { name, source, sizes, target } in FAMILIES {
        if !wanted.is_empty() && !wanted.iter().any(|word| name.contains(word)) {
            continue;
        }
        for (prover, without_engine) in [("whole", false), ("templates alone", true)] {
            let [small, large] = sizes.map(|size| measure(&source(size), without_engine));
            let [smaller, larger] = [small, large].map(|(seconds, is_proved)| {
                format!("{seconds:.3} s{}", if is_proved { "" } else { ", not proved" })
            });
            let ([from, to], ratio) = (sizes, large.0 / small.0);
            println!("| {name} | {from}, {to} | {prover} | {smaller} | {larger} | {ratio:.1} | {target} |");
        }
    }
}
