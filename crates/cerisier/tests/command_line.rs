//! Files, streams and exit codes, and the commands that only read a program.

mod common;

use common::{Folder, edit, example};
use serde_json::json;

const VERSION_1_IMAGE: &[u8] = include_bytes!("fixtures/version-1.bin");

#[test]
fn a_version_1_image_opens_whole() {
    let folder = Folder::new().with("old.bin", VERSION_1_IMAGE);
    let commands = ["asm old.bin --listing", "disasm old.bin", "id old.bin", "emu old.bin", "test old.bin"];
    insta::assert_snapshot!(commands.map(|command| folder.run(command).exits(0).stdout).join("\n"));
    // The identities that it holds are still those that its source gives.
    Folder::project("crates/cerisier/tests/fixtures").run("id version-1.bin version-1.s").exits(0);
}

#[test]
fn an_image_is_the_same_from_any_folder() {
    let folder = Folder::new()
        .with("a/main.s", "%include \"parts/b.s\"\n%include \"c.s\"")
        .with("a/parts/b.s", "mov r1 1");
    folder.write("shared/c.s", "halt");
    folder.run("asm a/main.s -I shared").exits(0);
    let mut elsewhere = Folder::new().command("asm -o");
    elsewhere.current_dir(folder.path.join("shared")).arg("../other.bin").arg(folder.path.join("a/main.s"));
    assert!(elsewhere.arg("-I").arg(folder.path.join("shared")).status().unwrap().success());
    assert_eq!(folder.read("a/main.bin"), folder.read("other.bin"));
}

#[test]
fn an_output_never_hides_an_included_file() {
    let folder = Folder::new().with("p.s", "%include \"defs.s\"").with("lib/defs.s", "halt");
    folder.run("asm p.s -I lib -o ./defs.s").exits(2).says("would hide a file that the program includes");
    assert!(!folder.path.join("defs.s").exists());
    folder.run("asm p.s -I lib -o p.bin").exits(0);
}

#[test]
fn a_failed_run_leaves_files_whole() {
    let folder = Folder::new()
        .with("a.s", "hlt")
        .with("a.bin", "older")
        .with("b.s", "%include \"c.s\"")
        .with("c.s", "halt");
    folder.run("asm a.s").exits(2);
    folder.run("asm b.s -o b.s").exits(2).says("would be overwritten");
    folder.run("asm b.s -o ./c.s").exits(2).says("would be overwritten");
    folder.run("asm b.s -o missing/b.bin").exits(2).says("cannot write `missing/b.bin`");
    folder.run("asm b.s --listing").exits(0);
    assert_eq!((folder.text("a.bin"), folder.text("c.s")), ("older".into(), "halt".into()));
    assert_eq!(folder.files(""), ["a.bin", "a.s", "b.s", "c.s"]);
}

#[test]
fn a_bad_image_gets_its_reason() {
    let changed =
        |index: usize, byte| [&VERSION_1_IMAGE[..index], &[byte], &VERSION_1_IMAGE[index + 1..]].concat();
    let refusal = |bytes: &[u8], reason| _ = Folder::new().pipe("emu -", bytes).exits(2).says(reason);
    refusal(&VERSION_1_IMAGE[..100], "truncated");
    refusal(&VERSION_1_IMAGE[..3], "truncated");
    refusal(&[], "is empty");
    refusal(&changed(100, 0xff), "checksum");
    refusal(&changed(0, b'x'), "corrupt");
    refusal(&changed(8, 200), "format version 200, newer");
    refusal(&[0, 0, 0, 0, 0, 0, 1, 2], "binary");
    Folder::new().pipe("emu - --mem-size 5", VERSION_1_IMAGE).exits(2).says("apply only to source");
}

#[test]
fn a_fault_points_at_source_unless_that_is_stripped() {
    let folder = Folder::new().with("a.s", "start:\n  load r1 r2\n");
    folder.run("asm a.s").exits(0);
    let fault = json!({"kind": "wrong_type", "message": "load failed: r2 holds 0, not a capability", "address": 0,
        "source": {"file": "a.s", "line": 2, "column": 3}});
    assert_eq!(folder.run("emu a.bin --json").exits(1).says("a.s:2:3").json()["fault"], fault);
    folder.run("asm a.s --strip").exits(0);
    assert!(folder.run("emu a.bin --json").exits(1).says("step 1, at 0").json()["fault"]["source"].is_null());
}

#[test]
fn json_traces_have_one_object_a_step() {
    let output = Folder::project("asm-examples/first-steps").run("emu edeinit.s --trace=json").exits(1);
    let lines: Vec<serde_json::Value> =
        output.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let step = |mnemonic| {
        lines.iter().find(|line| line["instruction"].as_str().unwrap().starts_with(mnemonic)).unwrap()
    };
    let first = json!({"step": 1, "address": 0, "location": "main", "instruction": "mov r1 r20",
        "registers": {"r1": "(RWX, 24, 42, 24)"}, "memory": {}, "enclaves": {}});
    assert_eq!(lines[0], first);
    assert_eq!(step("einit")["memory"]["41"], "[SU, 0, 2, 0]");
    assert_eq!(step("einit")["enclaves"]["0"], step("estoreid")["registers"]["r3"]);
    assert_eq!(step("edeinit")["enclaves"], json!({"0": null}));
    assert_eq!(lines.last().unwrap()["fault"], "no_such_enclave");
}

#[test]
fn a_narrowed_trace_is_part_of_the_whole() {
    let folder = Folder::project("asm-examples");
    let steps = |options: &str| -> Vec<String> {
        let output = folder.run(&format!("emu soc.s {options}")).exits(0);
        output.stdout.lines().take_while(|line| !line.starts_with("halted")).map(String::from).collect()
    };
    let all = steps("--trace");
    let those_with = |marks: &[&str]| -> Vec<String> {
        all.iter().filter(|line| marks.iter().any(|mark| line.contains(mark))).cloned().collect()
    };
    assert_eq!(steps("--trace-last 3"), all[all.len() - 3..]);
    assert_eq!(steps("--trace-last 1000"), all);
    assert_eq!(steps("--trace-range enclave.base..enclave.end"), those_with(&["  enclave.main"]));
    assert_eq!(steps("--trace-events"), those_with(&["->", "einit", "estoreid", "halt"]));
    folder.run("emu soc.s --trace-range enclave.bas..5").exits(2).says("did you mean `enclave.base`?");
    folder.run("emu soc.s --trace-range 5").exits(2).says("not a range");
}

#[test]
fn colour_and_statistics_are_only_on_request() {
    let folder = Folder::new().with("a.s", "fail");
    let plain = folder.run("emu a.s").stderr;
    assert!(!plain.contains('\x1b') && !plain.contains("speed"));
    folder.run("emu a.s --color always").says("\x1b[");
    folder.run("emu a.s --stats").says("steps     1\n");
}

#[test]
fn id_names_the_first_word_that_differs() {
    let soc = example("soc");
    let folder = Folder::new()
        .with("soc.s", &soc)
        .with("changed.s", edit(&soc, "add r2 40 2", "add r2 40 3"))
        .with("moved.s", edit(&soc, "main + 100", "main + 101"))
        .with("longer.s", edit(&soc, "    ret\n", "    ret\n    halt\n"))
        .with("none.s", "halt");
    folder.run("asm changed.s --strip").exits(0);
    let compare = |other, code| folder.run(&format!("id soc.s {other}")).exits(code).stdout;
    let outputs =
        [("", 0), ("soc.s", 0), ("changed.s", 1), ("changed.bin", 1), ("moved.s", 1), ("longer.s", 1)];
    insta::assert_snapshot!(outputs.map(|(other, code)| compare(other, code)).concat());
    let identity = folder.run("emu soc.s --json").json()["enclaves"]["0"].as_str().unwrap().to_owned();
    assert!(compare("--full", 0).ends_with(&format!("  {identity}\n")));
    folder.run("id none.s none.s").exits(2).says("neither program");
}

#[test]
fn test_reports_each_failure_and_skips_what_is_no_test() {
    let folder = Folder::new()
        .with("t/broken.s", "%expect halted\nhlt")
        .with("t/deep/wrong.s", "%expect halted\n%expect r1 == 2\nmov r1 1\nfail")
        .with("t/good.s", "%expect failed\nfail")
        .with("t/violates.s", "%expect r1 == 1\n%invariant r1 == 0\nmov r1 1")
        .with("t/parts/fragment.s", "mov r1 elsewhere ; no %expect here");
    let output = folder.run("test t").exits(1);
    insta::assert_snapshot!(format!("{}\n{}", output.stdout, output.stderr).replace('\\', "/"));
    folder.run("test t/parts").exits(2).says("found no test");
    folder.run("test t/good.s missing").exits(2).says("cannot read `missing`");
}

#[test]
fn a_long_list_is_cut_and_says_so() {
    let source = "%include <std>
        %reg pc := (RX, 0, 100, 0)
        %reg r20 := (RWX, 100, 400, 100)
        again: getb r3 r20\n add r4 r3 1\n add r5 r3 2
        carve r1 r20 RX r3 r4\n carve r2 r20 RW r4 r5\n subseg r20 r5 400\n einit r1 r2
        branch_lt r5 400 again\n halt";
    let summary = Folder::new().pipe("emu -", source).exits(0).stdout;
    assert_eq!(summary.matches("enclave ").count(), 100);
    assert!(summary.ends_with("and 50 more enclaves, which are not shown\n"), "{summary}");
}

#[test]
fn disasm_writes_identities_by_their_ranges() {
    let folder = Folder::new().with("p.s", example("mutual_attestation"));
    folder.run("asm p.s --strip").exits(0);
    for file in ["p.s", "p.bin"] {
        let source = folder.run(&format!("disasm {file}")).exits(0).stdout;
        assert!(
            source.contains("%signs identity(")
                && source.contains("#identity(")
                && source.contains("r29 identity(")
        );
        assert!(!source.contains("0x"), "{source}");
    }
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Folder::new().run(&format!("completions {shell}")).exits(0).stdout.contains("max-steps"));
    }
}

#[test]
fn each_command_has_a_man_page_with_the_options_of_its_help() {
    let folder = Folder::new().with("taken", "");
    folder.run("man man1").exits(0);
    let help = folder.run("--help").stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|command| *command != "help").collect();
    assert!(commands.contains(&"prove"), "{help}");
    for command in commands {
        let page = folder.text(&format!("man1/cerisier-{command}.1")).replace("\\-", "-");
        let help = folder.run(&format!("{command} --help")).stdout;
        for option in help.lines().filter_map(|line| line.strip_prefix("      --")?.split([' ', '[']).next())
        {
            assert!(page.contains(&format!("--{option}")), "{command} --{option}");
        }
    }
    assert!(folder.run("man").exits(0).stdout.contains("Exit codes"));
    assert!(folder.run("lsp --help").stdout.contains("docs/editors.md"));
    folder.run("man taken").exits(2).says("cannot make `taken`");
}

#[test]
fn stripping_keeps_which_enclaves_are_the_programs_own() {
    let source = Folder::project("crates/cerisier/tests/programs/language").text("trusted_code.s");
    let folder = Folder::new().with("own.s", &source).with("unnamed.s", edit(&source, "%define id", "; "));
    folder.run("asm own.s --strip").exits(0);
    folder.run("emu own.bin").exits(0);
    folder.run("emu unnamed.s").exits(4);
}
