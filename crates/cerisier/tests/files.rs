//! Where output goes, and what it never replaces.
#![cfg(target_os = "linux")]

mod common;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use common::Folder;

#[test]
fn a_stream_is_added_to() {
    let cases = [
        "asm a.s -o /dev/stdout >> log",
        "asm a.s -o link >> log",
        "asm a.s -o /dev/stderr 2>> log",
        "asm a.s -o /dev/fd/3 3>> log",
        "emu a.s --report /dev/stdout >> log",
    ];
    for arguments in cases {
        let folder = Folder::new().with("a.s", "halt ; the program").with("log", "earlier\n");
        symlink("/proc/self/fd/1", folder.path.join("link")).unwrap();
        let script = format!("\"$0\" {arguments}");
        let mut shell = Command::new("sh");
        assert!(
            shell
                .args(["-c", &script, env!("CARGO_BIN_EXE_cerisier")])
                .current_dir(&folder.path)
                .status()
                .unwrap()
                .success()
        );
        let log = String::from_utf8_lossy(&folder.read("log")).into_owned();
        assert!(log.starts_with("earlier\n") && log.contains("the program"), "{arguments}");
    }
}

#[test]
fn a_dangling_link_is_followed() {
    let folder = Folder::new().with("a.s", "halt").with("out/keep", "");
    symlink("../target.bin", folder.path.join("out/link")).unwrap();
    folder.run("asm a.s -o out/link").exits(0);
    assert!(folder.path.join("out/link").is_symlink());
    folder.run("emu target.bin").exits(0);
    symlink("cycle", folder.path.join("cycle")).unwrap();
    folder.run("asm a.s -o cycle").exits(2).says("symbolic links");
}

#[test]
fn a_read_only_file_is_kept() {
    let folder = Folder::new().with("a.s", common::example("soc")).with("a.bin", "older");
    fs::set_permissions(folder.path.join("a.bin"), PermissionsExt::from_mode(0o444)).unwrap();
    for command in ["asm a.s", "emu a.s --report a.bin", "attack a.s -o a.bin"] {
        folder.run(command).exits(2).says("cannot write `a.bin`: it is read-only");
    }
    assert_eq!(folder.text("a.bin"), "older");
}

#[test]
fn includes_work_in_a_folder_whose_name_is_not_text() {
    let folder = Folder::new();
    let [first, second] = [b"caf\xe9", b"caf\xe8"].map(|name| folder.path.join(OsStr::from_bytes(name)));
    for (inner, main, part) in
        [(&first, "%include \"part.s\"\n%include \"more.s\"", "mov r1 1"), (&second, "", "halt")]
    {
        fs::create_dir(inner).unwrap();
        fs::write(inner.join("main.s"), main).unwrap();
        fs::write(inner.join("part.s"), part).unwrap();
    }
    fs::write(second.join("more.s"), "%include \"part.s\"").unwrap();
    let output = folder.command("emu -I").arg(second).arg(first.join("main.s")).output().unwrap();
    assert!(output.stdout.starts_with(b"halted after 2 steps"), "{output:?}");
}
