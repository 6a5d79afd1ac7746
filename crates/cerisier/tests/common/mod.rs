//! Runs the binary as a user would.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod editor;
pub mod fate;
pub mod flawed;
pub mod generated;
pub mod hint_mutants;
pub mod mutants;
pub mod scaled;
pub mod signals;
pub mod systems;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cerisier_isa::{Opcode, OperandKind};
use tempfile::TempDir;

pub const CASE_STUDIES: [&str; 3] = ["soc", "mutual_attestation", "sensor"];

/// A folder to run commands in.
pub struct Folder {
    pub path: PathBuf,
    _temporary: Option<TempDir>,
}

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    /// A new, empty one.
    pub fn new() -> Folder {
        let temporary = tempfile::tempdir().unwrap();
        Folder { path: temporary.path().into(), _temporary: Some(temporary) }
    }

    /// One of the project's, from its root.
    pub fn project(path: impl AsRef<Path>) -> Folder {
        Folder { path: Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path), _temporary: None }
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Folder {
        self.write(name, contents);
        self
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path.join(name).parent().unwrap()).unwrap();
        fs::write(self.path.join(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path.join(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The names of the files with an extension, in order. There must be some.
    pub fn files(&self, extension: &str) -> Vec<String> {
        let names =
            fs::read_dir(&self.path).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| name.ends_with(extension)).collect();
        assert!(!names.is_empty(), "no {extension} file in {}", self.path.display());
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cerisier"));
        command.args(arguments.split_whitespace()).current_dir(&self.path).env_remove("CLICOLOR_FORCE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Output {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Output {
            code: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Output {
    #[track_caller]
    pub fn exits(self, code: i32) -> Output {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Checks that standard error has `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Output {
        assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub fn example(name: &str) -> String {
    Folder::project("asm-examples").text(&format!("{name}.s"))
}

/// `text` with its one occurrence of `old` replaced.
#[track_caller]
pub fn edit(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "`{old}` must occur once");
    text.replace(old, new)
}

/// A line of source with `opcode`. Each operand that may be an immediate is that one.
pub fn instruction_line(opcode: Opcode, immediate: i64) -> String {
    let operand = |kind| if kind == OperandKind::Value { format!(" {immediate}") } else { " r31".into() };
    let operands: String = opcode.operands().iter().map(|(_, kind)| operand(*kind)).collect();
    format!("{}{operands}\n", opcode.mnemonic())
}
