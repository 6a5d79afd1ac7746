//! Exit 0 is a claim: what was skipped, cut short or not understood never reads as success.

mod common;

use std::io::Read;

use common::Folder;

fn programs() -> Folder {
    Folder::project("crates/cerisier/tests/programs/verdicts")
}

#[test]
fn a_closed_pipe_leaves_the_exit_code_to_the_result() {
    let count = "mov r1 100000\nmov r2 pc\nsub r1 r1 1\njnz r2 r1\n";
    let folder = Folder::new()
        .with("halts.s", format!("{count}halt"))
        .with("fails.s", format!("{count}fail\n%expect halted"))
        .with("breaks.s", format!("{count}mov r3 1\n%invariant r3 == 0"))
        .with("other.s", "%define id identity(0, 2)\n#0\n#1")
        .with("script", "mem 0 90000\nnonsense");
    let cases = [
        ("emu halts.s --trace", 0),
        ("emu fails.s --trace", 1),
        ("emu breaks.s --trace=json", 4),
        ("emu halts.s --trace --max-steps 100000", 3),
        ("emu fails.s --report -", 1),
        ("test fails.s", 1),
        ("id other.s halts.s", 1),
        ("debug halts.s -x script", 2),
        ("asm halts.s --listing", 0),
    ];
    for (arguments, code) in cases {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(arguments).stdout(writer).output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(code), "{arguments}: {errors}");
        assert!(!errors.contains("pipe") && (code != 0 || errors.is_empty()), "{arguments}: {errors}");
    }
    let mut child = folder.command("emu fails.s --trace").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn test_fails_what_does_not_assemble_unless_it_is_a_part() {
    let output =
        programs().run("test misspelt_expect.s faults_and_passes.s").exits(1).says("did you mean `%expect`?");
    let folder = Folder::new()
        .with("t/main.s", "%macro stop()\nhalt\n%endmacro\n%include \"included.s\"\n%expect halted")
        .with("t/included.s", "stop")
        .with("t/macros.s", "%define N 1")
        .with("t/names.s", "mov r1 elsewhere")
        .with("t/slip.s", "halt\nexpect halted")
        .with("t/syntax.s", "mov r1 (");
    insta::assert_snapshot!(output.stdout + &folder.run("test t").exits(1).stdout.replace('\\', "/"));
    assert!(folder.run("test t/main.s t/names.s").exits(1).stdout.ends_with("1 passed, 1 failed\n"));
}

#[test]
fn a_constant_contract_gets_a_warning_from_every_command() {
    let folder = Folder::new().with("p.s", programs().text("constant_invariant.s"));
    for command in ["asm", "emu", "test", "audit", "disasm", "debug", "attack --runs 10"] {
        folder.run(&format!("{command} p.s")).exits(0).says("is a constant");
    }
    folder.run("asm p.s --strip").exits(0);
    folder.run("attack p.bin --runs 10").exits(0).says("is a constant");
}

#[test]
fn an_inconclusive_search_exits_with_3_and_leads_with_the_cause() {
    let headline = |arguments| programs().run(arguments).exits(3).stdout.lines().next().unwrap().to_owned();
    assert!(
        headline("attack no_room.s --runs 5000")
            .contains("plans broke a contract, but gave no code that fits")
    );
    assert!(headline("attack dead_code.s --runs 0").contains("made no run"));
    assert!(headline("attack endless_sample.s --time 0").contains("made no run"));
}

#[test]
fn a_search_says_that_the_sample_does_not_end() {
    let output = programs().run("attack endless_sample.s --runs 20").exits(0).stdout;
    assert!(
        output.contains("in 20 runs") && output.contains("sample adversary's own run does not end"),
        "{output}"
    );
}

#[test]
fn coverage_counts_only_genuine_enclaves() {
    let output = programs().run("attack dead_code.s --runs 5000").exits(0).stdout;
    assert!(output.contains("Reached 49 of 51") && output.contains("  dead  "), "{output}");
}

#[test]
fn a_word_is_judged_when_the_adversary_seals_it_and_not_when_it_is_read() {
    let output = programs().run("attack sealed_between_calls.s --runs 3000").exits(0).stdout;
    assert!(!output.contains(" 0  sealed words"), "{output}");
}

#[cfg(target_os = "linux")]
mod signals {
    use std::process::{Child, Command, Stdio};

    use super::common::signals::{has_signal, send, wait_until_caught};
    use super::programs;

    /// A search that would take an hour, once it listens for SIGTERM.
    fn search(wrapper: &str) -> Child {
        let mut command = Command::new(wrapper);
        command.arg(env!("CARGO_BIN_EXE_cerisier")).args(["attack", "endless_sample.s", "--time", "3600"]);
        let child = command
            .current_dir(programs().path)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_until_caught(&child);
        child
    }

    fn assert_interrupted_by(signal: &str, child: Child) {
        send(signal, &child);
        let output = child.wait_with_output().unwrap();
        let summary = String::from_utf8(output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(3));
        assert!(
            summary.starts_with("Inconclusive: the search was interrupted") && summary.contains("Tried:")
        );
    }

    #[test]
    fn a_signal_ends_a_search_with_its_summary() {
        ["INT", "TERM"].into_iter().for_each(|signal| assert_interrupted_by(signal, search("env")));
    }

    #[test]
    fn nohup_is_respected() {
        let child = search("nohup");
        assert!(has_signal(&child, "SigIgn:", 1));
        assert_interrupted_by("TERM", child);
    }
}
