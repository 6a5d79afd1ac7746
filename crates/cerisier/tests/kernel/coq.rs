//! Runs Rocq, in folders that share one compiled library.

use std::fs;
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::thread;

use cerisier_isa::{Cap, Word};

use crate::common::{Folder, example};

/// The files of the library and their objects, with `Agreement.v`. Each comes after those that it is made from.
static LIBRARY: LazyLock<Vec<(String, Vec<u8>)>> = LazyLock::new(|| {
    let folder = Folder::new().with("p.s", example("flawed/off_by_one"));
    folder.run("prove p.s --time 100 --rocq .").exits(4);
    assert_passes(&make(&folder, ". library"));
    folder.write("library/Agreement.v", include_str!("../rocq/Agreement.v"));
    assert_passes(&compile(&folder, "library/Agreement.v"));
    let entries = fs::read_dir(folder.path.join("library")).unwrap().map(Result::unwrap);
    let mut files: Vec<_> = entries.collect();
    files.sort_by_key(|file| file.metadata().unwrap().modified().unwrap());
    let names = files.iter().map(|file| format!("library/{}", file.file_name().display()));
    names.map(|name| (name.clone(), folder.read(&name))).collect()
});

pub fn with_library() -> Folder {
    LIBRARY.iter().fold(Folder::new(), |folder, (name, bytes)| folder.with(name, bytes))
}

/// `arguments` are the folder and the targets.
pub fn make(folder: &Folder, arguments: &str) -> Output {
    Command::new("make").arg("-C").args(arguments.split(' ')).current_dir(&folder.path).output().unwrap()
}

fn compile(folder: &Folder, file: &str) -> Output {
    let command = format!("ulimit -s hard; coqc -Q library Cerisier {file}");
    Command::new("sh").args(["-c", &command]).current_dir(&folder.path).output().unwrap()
}

pub fn assert_passes(output: &Output) {
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{stdout}{stderr}");
}

/// Some definitions, and an equation between terms that Rocq computes.
pub struct Case {
    pub name: String,
    pub definitions: String,
    pub actual: String,
    pub expected: String,
}

/// Panics with the names of the cases whose equation is false.
pub fn assert_all(cases: &[Case]) {
    let text = |(index, Case { definitions, actual, expected, .. }): (usize, &Case)| {
        let check = format!("first [unify value ({expected}) | idtac \"differs\" \"{index}\" value]");
        let goal = format!("Goal True. let value := eval vm_compute in ({actual}) in {check}. Abort.\n");
        if definitions.is_empty() {
            goal
        } else {
            format!("Module M{index}.\n{definitions}{goal}End M{index}.\n")
        }
    };
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let share = |first: usize| {
        let texts: String = cases.iter().enumerate().skip(first).step_by(threads).map(text).collect();
        let folder =
            with_library().with("Cases.v", format!("From Cerisier Require Import Agreement.\n{texts}"));
        let output = compile(&folder, "Cases.v");
        assert_passes(&output);
        String::from_utf8(output.stdout).unwrap()
    };
    let printed: String = thread::scope(|scope| {
        let shares: Vec<_> = (0..threads).map(|first| scope.spawn(move || share(first))).collect();
        shares.into_iter().map(|share| share.join().unwrap()).collect()
    });
    let differences = printed.split("differs ").skip(1).map(|report| {
        let (index, value) = report.split_once(char::is_whitespace).unwrap();
        let Case { name, expected, .. } = &cases[index.parse::<usize>().unwrap()];
        format!("{name}\nThe emulator has {expected}, and Rocq {value}\n")
    });
    let differences: Vec<_> = differences.collect();
    assert!(
        differences.is_empty(),
        "{} differ:\n{}",
        differences.len(),
        differences[..differences.len().min(5)].concat()
    );
}

/// This is not the product's writer, so a fault there cannot hide one in the library.
pub fn word(word: &Word) -> String {
    let fields = |Cap { perm, base, end, addr }| format!("(Sealable {} {base} {end} {addr})", perm.name());
    match (word.as_sealed(), word.fields()) {
        (Some((otype, cap)), _) => format!("Sealed {otype} {}", fields(cap)),
        (None, Some(cap)) => format!("Plain {}", fields(cap)),
        (None, None) => format!("Int ({})", word.as_int().unwrap()),
    }
}

/// The words that are not 0, each with its place.
pub fn pairs<'a>(words: impl Iterator<Item = (impl std::fmt::Display, &'a Word)>) -> String {
    list(words.filter(|(_, it)| !it.is_zero()).map(|(place, it)| format!("({place}, {})", word(it))))
}

pub fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join("; "))
}

pub fn option(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("None".into(), |value| format!("Some {value}"))
}
