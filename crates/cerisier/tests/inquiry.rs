//! One verdict, with its cause and its warnings, from `prove`, `test` and the editor alike.

mod common;

use std::time::Duration;

use cerisier_prove::{Cause, Inquiry, Prover, Verdict};
use common::editor::Editor;
use common::fate::assemble;
use common::{Folder, edit, example};

fn programs() -> Folder {
    Folder::project("crates/cerisier/tests/programs/proofs")
}

/// A sound program whose one entry starts with `body`.
fn with_entry(body: &str) -> String {
    format!(
        "%include <std>
         %reg pc := (RWX, main, adversary, main)
         %reg r0 := (RWX, adversary, end, adversary)
         %adversary adversary end end
         %invariant mem[x] <= 5
         main: sentry r1 entry\n leave r0
         entry: {body}
         require_lt r2 5\n load_at r4 state\n store r4 r2\n mov r4 0\n ret
         state: (RW, x, adversary, x)\n x: #0
         adversary: halt\n %org adversary + 100\n end:"
    )
}

/// It leaks if some of sixty even numbers add up to an odd one. Its paths are far too many for any limit.
fn endless() -> String {
    let test = |index: u32| {
        let (register, even) = (5 + index % 20, 2 * (index * index % 97 + 1));
        format!("branch_z r{register} l{index}\n add r28 r28 {even}\n l{index}:\n")
    };
    let tests: String = (0..60).map(test).collect();
    with_entry(&format!("mov r28 0\n{tests} branch_ne r28 2941 even\n load_at r4 state\n ret\n even:"))
}

/// The first lines of what the editor shows, once one of them starts with `wanted`.
fn in_editor(source: &str, wanted: &str) -> Vec<String> {
    let folder = Folder::new().with("main.s", source);
    let mut editor = Editor::start(&folder.path);
    editor.open("main.s", source);
    loop {
        let diagnostics = editor.next_diagnostics("main.s");
        let messages = diagnostics.iter().map(|one| one["message"].as_str().unwrap());
        let lines: Vec<String> = messages.map(|message| message.lines().next().unwrap().into()).collect();
        if lines.iter().any(|line| line.starts_with(wanted)) {
            editor.quit();
            return lines;
        }
    }
}

#[test]
fn a_long_proof_does_not_wait_for_the_search() {
    // The search has no end here, so this returns only if the two run side by side.
    programs().run("prove list_tail.s --time 3600 --jobs 1").exits(0);
}

#[test]
fn a_plain_flaw_does_not_wait_for_a_hard_proof() {
    let source = edit(&endless(), "require_lt r2 5", "") + "\n%private main adversary";
    let report = |jobs| {
        Folder::new().pipe(&format!("prove - --json --time 3600 --jobs {jobs}"), &source).exits(4).json()
    };
    let (few, many) = (report(1), report(5));
    assert_eq!(few, many);
    let other = &few["contracts"][1];
    assert!(
        other["obstacle"]["text"].as_str().unwrap().contains("since another contract is refuted"),
        "{other}"
    );
}

#[test]
fn each_sign_of_an_empty_proof_is_shown_everywhere_once() {
    let signs = [
        ("constant_contract", "this contract is a constant"),
        ("never_initialised", "is never initialised"),
        ("empty_proof", "no adversary gets through"),
        ("fails_after_loop", "no adversary gets through"),
    ];
    for (name, sign) in signs {
        let source = programs().text(&format!("{name}.s")) + "%expect proved";
        let folder = Folder::new().with("p.s", &source);
        folder.run("asm p.s -o whole.bin").exits(0);
        folder.run("asm p.s --strip -o stripped.bin").exits(0);
        for program in ["p.s", "whole.bin", "stripped.bin"] {
            let proved = folder.run(&format!("prove {program} --time 60 --json")).exits(0);
            let (report, tested) = (proved.json(), folder.run(&format!("test {program}")).exits(0));
            let warnings = report["warnings"].as_array().unwrap();
            let messages: String = warnings.iter().map(|warning| warning["message"].to_string()).collect();
            let counts = [&messages, &proved.stderr, &tested.stderr].map(|text| text.matches(sign).count());
            assert_eq!(counts, [1; 3], "{name}, {program}: {report:#}");
            assert!(tested.stdout.contains("(but "), "{}", tested.stdout);
        }
        assert_eq!(
            in_editor(&source, "proved").iter().filter(|line| line.contains(sign)).count(),
            1,
            "{name}"
        );
    }
    programs().run("prove fails_after_loop.s --time 60").exits(0).says("no adversary gets through bad");
}

#[test]
fn a_carried_enclave_that_no_einit_can_make_is_a_sign_too() {
    let pinned =
        edit(&example("systems/odometer"), "\nadversary_end:", "\nadversary_end: (O, odometer, data, 0)");
    Folder::new()
        .pipe("prove - --time 60", pinned)
        .exits(0)
        .says("never initialised")
        .says("the sweep of `einit` fails");
}

#[test]
fn an_adversary_that_never_runs_is_a_sign_too() {
    let source = "%reg pc := (RX, 0, 1, 0)\n%adversary 2 9 9\n%stable mem[1] == 5\nhalt";
    Folder::new().pipe("prove - --time 60", source).exits(0).says("the adversary never gets control");
}

#[test]
fn lines_that_only_raise_a_flag_are_no_sign() {
    let folder = Folder::new().with("p.s", programs().text("own_assert.s"));
    for options in ["", "-D HELD=1", "-D HELD=2"] {
        assert_eq!(folder.run(&format!("test p.s {options}")).exits(0).stderr, "");
        folder.run(&format!("asm p.s --strip {options}")).exits(0);
        assert_eq!(folder.run("test p.bin").exits(0).stderr, "");
    }
    folder.run("test p.s -D SPARE=1").exits(0).says("2 lines of trusted code can never run");
    folder.run("asm p.s --strip -D SPARE=1").exits(0);
    folder.run("test p.bin").exits(0).says("1 stretch of trusted code can never run");
}

#[test]
fn unknown_names_the_time_or_a_signal() {
    let late = Folder::new().pipe("prove - --json --time 0.1", endless()).exits(3).says("limit of time");
    assert_eq!(late.json()["cause"], "time");

    let image = assemble(&endless());
    let interrupted = Inquiry::default().within(Duration::MAX).run(&image, &|| true, &mut |_| {}).unwrap();
    assert_eq!((interrupted.overall(), interrupted.cause()), (Verdict::Unknown, Some(Cause::Signal)));
    assert!(interrupted.obstacles()[&0].remarks()[0].contains("a signal"));
}

#[test]
fn the_limit_of_work_bounds_long_arithmetic_and_names_the_routine() {
    let image = assemble(&with_entry(&"mod r2 r2 7\n add r2 r2 r3\n".repeat(10_000)));
    let inquiry = Inquiry::default().within(Duration::ZERO).patient(true);
    let verdicts = inquiry.run(&image, &|| false, &mut |_| {}).unwrap();
    assert_eq!(verdicts.cause(), Some(Cause::Work));
    let note = verdicts.obstacles()[&0].remarks()[0].clone();
    assert!(
        note.contains("limit of work while it followed what happens when the adversary enters at entry"),
        "{note}"
    );
}

#[test]
fn huge_factors_take_little_work() {
    let (image, asked) = (assemble(&programs().text("time_overrun.s")), std::cell::Cell::new(0));
    assert!(
        Prover::new(&image).prove_until(&|| asked.replace(asked.get() + 1) > 5000).unwrap().is_complete()
    );
}

#[test]
fn messages_that_are_left_out_are_counted() {
    let source = with_entry("") + &"\n%invariant mem[x] <= 6".repeat(130);
    let output = Folder::new().pipe("prove - --json --time 0", source).exits(3).says("31 more errors");
    assert_eq!(output.json()["omitted"], 31);
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::File;
    use std::io::{BufRead, BufReader};
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, Command};

    use super::common::signals::{send, wait_until_caught};
    use super::*;

    #[test]
    fn lost_output_is_an_error_whatever_the_verdict() {
        let folder =
            Folder::new().with("sound.s", with_entry("")).with("flawed.s", example("flawed/off_by_one"));
        let commands = [
            "prove sound.s --json",
            "prove flawed.s --json",
            "prove flawed.s",
            "prove sound.s --time 0",
            "attack flawed.s",
        ];
        for arguments in commands {
            let output =
                folder.command(arguments).stdout(File::create("/dev/full").unwrap()).output().unwrap();
            assert_eq!(output.status.code(), Some(2), "{arguments}");
            assert!(String::from_utf8(output.stderr).unwrap().contains("cannot write the output"));
        }
        let unwritten =
            folder.run("prove flawed.s -o /dev/full").exits(2).says("cannot write `/dev/full`").stdout;
        assert!(
            unwritten.contains("Refuted by this adversary") && !unwritten.contains("/dev/full"),
            "{unwritten}"
        );
    }

    #[test]
    fn a_folder_for_queries_is_tried_before_the_work() {
        let folder = Folder::new().with("p.s", endless());
        for path in ["p.s/out", "/proc"] {
            let output =
                folder.run(&format!("prove p.s --time 3600 --smt {path}")).exits(2).says("cannot write to");
            assert_eq!(output.stdout, "");
        }
    }

    #[test]
    fn threads_that_cannot_start_are_an_error() {
        let folder = Folder::new().with("p.s", with_entry("") + "\n%expect proved");
        for command in ["prove", "test", "attack"] {
            // Its threads' stacks do not fit this much address space.
            let line = format!("ulimit -v 400000 && exec \"$0\" {command} p.s --jobs 1000");
            let mut shell = Command::new("sh");
            shell.args(["-c", &line, env!("CARGO_BIN_EXE_cerisier")]).current_dir(&folder.path);
            let output = shell.output().unwrap();
            let errors = String::from_utf8(output.stderr).unwrap();
            assert!(
                output.status.code() == Some(2) && errors.contains("cannot start the threads"),
                "{command}: {errors}"
            );
        }
    }

    fn proving(folder: &Folder) -> Child {
        let child = folder.command("prove p.s --time 3600 --json").spawn().unwrap();
        wait_until_caught(&child);
        child
    }

    #[test]
    fn a_signal_ends_a_proof_with_its_verdicts() {
        let folder = Folder::new().with("p.s", endless());
        for signal in ["INT", "TERM"] {
            let child = proving(&folder);
            send(signal, &child);
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.code(), Some(3));
            assert_eq!(
                serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["cause"],
                "signal"
            );
        }
    }

    #[test]
    fn a_second_signal_ends_it_at_once() {
        // The report is more than a pipe holds, and nothing reads it, so the first signal cannot end the process.
        let folder = Folder::new().with("p.s", endless() + &"\n%invariant mem[x] <= 6".repeat(3000));
        let mut child = proving(&folder);
        send("INT", &child);
        let errors = BufReader::new(child.stderr.take().unwrap());
        assert!(errors.lines().any(|line| line.unwrap().contains("left out")));
        let status = loop {
            send("INT", &child);
            if let Some(status) = child.try_wait().unwrap() {
                break status;
            }
        };
        assert_eq!(status.signal(), Some(2));
    }
}
