//! Times whole processes.
#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

pub const CERISIER: &str = env!("CARGO_BIN_EXE_cerisier");

/// The cost of a process.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub mebibytes: f64,
}

/// Runs `program`, which must exit with `code`, and sends its output to the file `out`.
pub fn run(program: &str, arguments: &str, code: i32) -> Cost {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace()).stdout(File::create("out").unwrap()).stderr(Stdio::null());
    let start = Instant::now();
    let usage = command.spawn().and_then(|child| child.wait4()).unwrap();
    let seconds = start.elapsed().as_secs_f64();
    assert_eq!(usage.status.code(), Some(code), "{program} {arguments}");
    Cost { seconds, mebibytes: usage.rusage.maxrss as f64 / f64::from(1 << 20) }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Writes a file line by line. A child's peak memory starts from this process's, which must stay small.
pub fn write_lines(name: &str, lines: impl Iterator<Item = String>) {
    let mut file = BufWriter::new(File::create(name).unwrap());
    lines.for_each(|line| writeln!(file, "{line}").unwrap());
}

/// A file of the project, from its root.
pub fn project_file(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)).unwrap()
}

/// Makes a new, empty folder the current one, for as long as the result is kept.
pub fn enter_scratch_folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(&folder).unwrap();
    folder
}
