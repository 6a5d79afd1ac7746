//! The small programs under `programs/`. A first line `; flags: …` adds to the command.
//!
//! Those in `language/` and `cerise/` state their result with `%expect`. Those in `errors/` and `faults/` have their
//! diagnostics in a snapshot beside them.

mod common;

use common::Folder;

fn folder(name: &str) -> Folder {
    Folder::project("crates/cerisier/tests/programs/".to_owned() + name)
}

fn arguments(folder: &Folder, file: &str) -> String {
    format!(
        "{file} {}",
        folder.text(file).lines().next().and_then(|line| line.strip_prefix("; flags:")).unwrap_or("")
    )
}

fn snapshot(folder: &Folder, file: &str, text: &str) {
    insta::with_settings!({ snapshot_path => &folder.path, prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(file.trim_end_matches(".s"), text.replace('\\', "/"));
    });
}

#[test]
fn language() {
    for folder in [folder("language"), folder("language/options")] {
        for file in folder.files(".s") {
            assert_eq!(folder.run(&format!("test {}", arguments(&folder, &file))).exits(0).stderr, "");
        }
    }
}

#[test]
fn the_cerise_dialect() {
    let folder = folder("cerise");
    for file in folder.files(".s") {
        assert_eq!(folder.run(&format!("test {file} --dialect cerise")).exits(0).stderr, "");
        assert_ne!(folder.run(&format!("test {file}")).says("--dialect cerise").code, 0);
    }
    let folder =
        Folder::new().with("a.s", "halt").with("a.reg", "r1 := 1 + 2\n* 3 r2\n:= (RW, 0,\nmax_addr, 0)");
    let state = folder.run("emu a.s --regfile a.reg --dialect cerise --boot plain --json").exits(0).json();
    assert_eq!(["r0", "r1", "r2"].map(|reg| &state["registers"][reg]), ["0", "9", "(RW, 0, 1048576, 0)"]);
    folder.run("emu a.s --regfile a.reg").exits(2).says("--dialect cerise");
    folder.pipe("emu a.s --regfile -", "r1 := 1 + 2 * 3").exits(0).says("in the Cerise interpreter it is 9");
}

#[test]
fn what_differs_from_the_cerise_interpreter_is_said() {
    let (folder, source) = (Folder::new(), "mov r1 MAX_ADDR\nmov r2 stk_addr\nhalt");
    let warned = folder.pipe("emu - --dialect cerise", source).exits(0).says("they are 524287 and 262143");
    assert_eq!(warned.stderr.matches("warning").count(), 1);
    let matched = folder.pipe("emu - --dialect cerise --mem-size 524287 --json", source).exits(0);
    assert_eq!((&*matched.stderr, &matched.json()["registers"]["r2"]), ("", &"262143".into()));
    folder.pipe("emu - --dialect cerise", "mov r1 pc lea r1 -1").exits(1).says("lets `lea` go below 0");
}

#[test]
fn errors() {
    let folder = folder("errors");
    for file in folder.files(".s") {
        let output = folder.run(&format!("asm --listing {}", arguments(&folder, &file)));
        snapshot(&folder, &file, &output.exits(if file.starts_with("warnings") { 0 } else { 2 }).stderr);
    }
}

/// A file's name, up to its first dot, is the `kind` that it must end with.
#[test]
fn faults() {
    let folder = folder("faults");
    for file in folder.files(".s") {
        let output = folder.run(&format!("emu --json {}", arguments(&folder, &file)));
        let (state, kind) = (output.json(), file.split('.').next().unwrap());
        assert_eq!(state["fault"]["kind"], kind);
        let (status, code) = match kind {
            "invariant" | "stable" | "signs" | "encrypts" | "private" | "assert" => ("violated", 4),
            _ if kind.ends_with("_limit") => ("limit", 3),
            _ => ("failed", 1),
        };
        assert_eq!(state["status"], status);
        snapshot(&folder, &file, &output.exits(code).stderr);
    }
}

/// `hints.rs` has the slower ones in `hinted/`.
#[test]
fn examples_meet_their_expectations() {
    let examples = Folder::project("asm-examples");
    examples.run(&format!("test first-steps flawed systems {}", examples.files(".s").join(" "))).exits(0);
}
