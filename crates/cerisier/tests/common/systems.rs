//! The sound systems of `asm-examples/systems/` and `hinted/`, and their flawed variants. The benchmarks use them too.
//!
//! `tests/flaws/NAME.txt` has a paragraph for each flaw. A `-` line and a `+` line are statements to take out and
//! put in, and the `!` lines are an exploit. ` | ` separates statements.

use std::fs;
use std::path::{Path, PathBuf};

pub struct System {
    pub name: String,
    pub source: String,
    pub flaws: Vec<Flaw>,
}

pub struct Flaw {
    pub title: String,
    /// The flawed program, with the honest adversary.
    pub source: String,
    /// The same with the exploit as its adversary.
    pub exploited: String,
}

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The names and sources of the case studies and the systems.
pub fn sound_programs() -> Vec<(String, String)> {
    let study = |name: &str| {
        (name.to_owned(), fs::read_to_string(project(&format!("../../asm-examples/{name}.s"))).unwrap())
    };
    let studies = ["soc", "sensor", "mutual_attestation"].map(study);
    studies.into_iter().chain(systems().into_iter().map(|system| (system.name, system.source))).collect()
}

/// `source` without its `%signs` and `%private`, which would help a proof along.
pub fn only_invariant(source: &str) -> String {
    source
        .lines()
        .filter(|line| !line.starts_with("%signs") && !line.starts_with("%private"))
        .flat_map(|line| [line, "\n"])
        .collect()
}

/// A program with `count` enclaves, each of which counts in steps of its own and signs the count.
pub fn counting_enclaves(count: usize) -> String {
    let enclave = |index: usize| {
        let step = index + 2;
        format!(
            "%scope e{index}\n%signs identity(first, data): addr(it) % {step} == 0 && addr(it) <= 100 * {step}
             first: #0\n enclave_data r4\n lea r4 1\n store r4 0\n mov r4 0\n sentry r3 next\n ret
             next: enclave_data r4\n lea r4 1\n load r5 r4\n require_lt r5 (100 * {step})\n add r5 r5 {step}\n store r4 r5
             mov r4 0\n message r1 r5\n sign r1 r2\n ret\n data: %zero 2\n%endscope\n"
        )
    };
    let enclaves: String = (0..count).map(enclave).collect();
    format!(
        "%include <std>\n%reg pc := (RWX, 0, last, 0)\n%adversary 0 100 last\nhalt\n%org 100\n{enclaves}last:\n"
    )
}

pub fn systems() -> Vec<System> {
    systems_in("systems")
}

/// Those that need hints or templates.
pub fn hinted_systems() -> Vec<System> {
    systems_in("hinted")
}

fn systems_in(folder: &str) -> Vec<System> {
    let entries = fs::read_dir(project("../../asm-examples").join(folder)).unwrap();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let system = |path: &PathBuf| {
        let (name, source) = (path.file_stem().unwrap().to_str().unwrap(), fs::read_to_string(path).unwrap());
        let flaws = fs::read_to_string(project(&format!("tests/flaws/{name}.txt"))).unwrap();
        let flaws = flaws.split("\n\n").map(|text| Flaw::read(&source, text)).collect();
        System { name: name.into(), source, flaws }
    };
    paths.iter().map(system).collect()
}

impl System {
    pub fn expects_proof(&self) -> bool {
        self.source.contains("%expect proved")
    }
}

impl Flaw {
    fn read(sound: &str, text: &str) -> Flaw {
        let marked =
            |mark: &'static str| text.lines().filter_map(move |line| Some(line.strip_prefix(mark)?.trim()));
        let title = marked("flaw:").next().unwrap().to_owned();
        let mut lines: Vec<&str> = sound.lines().map(|line| line.split(';').next().unwrap().trim()).collect();
        for (old, new) in marked("-").zip(marked("+")) {
            let old: Vec<&str> = old.split(" | ").collect();
            let starts: Vec<usize> =
                (0..lines.len()).filter(|&start| lines[start..].starts_with(&old)).collect();
            assert_eq!(starts.len(), 1, "{title}: {old:?} must occur once");
            lines.splice(starts[0]..starts[0] + old.len(), new.split(" | "));
        }
        let source = lines.join("\n");
        let start = lines.iter().position(|line| *line == "adversary:").unwrap() + 1;
        let end = lines.iter().position(|line| line.starts_with("%org adversary")).unwrap();
        lines.splice(start..end, marked("!").flat_map(|line| line.split(" | ")).chain(["halt"]));
        Flaw { title, source, exploited: lines.join("\n") }
    }

    /// No search finds these, so `unknown` is their right verdict.
    pub fn needs_preimage(&self) -> bool {
        self.title.contains("preimage")
    }
}
