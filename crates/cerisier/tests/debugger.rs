//! `debug` from a script or a pipe.

mod common;

use common::{Folder, example};

/// Each command, followed by what it printed. A command's output is what it adds to that of those before it.
fn transcript(folder: &Folder, arguments: &str, commands: &[&str]) -> String {
    let (mut text, mut seen) = (String::new(), (0, 0));
    for (index, command) in commands.iter().enumerate() {
        let output = folder.pipe(&format!("debug {arguments}"), commands[..=index].join("\n"));
        text += &format!("> {command}\n{}{}", &output.stdout[seen.0..], &output.stderr[seen.1..]);
        seen = (output.stdout.len(), output.stderr.len());
    }
    text
}

#[test]
fn moving_and_stopping() {
    let commands = [
        "s 2",
        "back",
        "b client.callback",
        "b soc.s:76 if r2 == 42",
        "watch mem[enclave.data]",
        "wa r10",
        "info",
        "c",
        "c",
        "c",
        "c",
        "rc",
        "rc",
        "d 3 4",
        "rc",
        "delete",
        "c",
        "step",
        "back 1000",
        "goto 25",
        "regs",
        "enclaves",
        "x enclave.base 3",
        "p addr(r11) + 1",
    ];
    insta::assert_snapshot!(transcript(&Folder::project("asm-examples"), "soc.s", &commands));
}

#[test]
fn asking_where_a_word_came_from() {
    let commands = [
        "holders reader.base reader.end",
        "continue",
        "why r1",
        "why (reader.data + 1)",
        "why transformer.base",
        "why 31",
        "holders sensor, sensor + 1",
        "holders r11",
        "holders 1000 1001",
        "goto 70",
        "why r11",
        "p steps",
    ];
    insta::assert_snapshot!(transcript(&Folder::project("asm-examples"), "sensor.s", &commands));
}

#[test]
fn going_back_from_a_failure() {
    let commands = [
        "c", "why r1", "why r3", "back", "enclaves", "watch r5", "rc", "rc", "enclaves", "goto 0", "enclaves",
    ];
    insta::assert_snapshot!(transcript(&Folder::project("asm-examples/first-steps"), "edeinit.s", &commands));
}

#[test]
fn mistakes_get_an_error_and_the_script_goes_on() {
    let commands = [
        "stpe",
        "goto",
        "regs all",
        "step -1",
        "b nowhere",
        "b other.s:3",
        "b soc.s:999",
        "b 5 if",
        "watch -1",
        "delete 7",
        "p addr(5)",
        "mem 0 1000000",
        "holders 5",
        "info x",
        "\x1b[2J",
        "help why",
        "help",
    ];
    let folder = Folder::project("asm-examples");
    insta::assert_snapshot!(transcript(&folder, "soc.s", &commands));
    assert_eq!(folder.pipe("debug soc.s", "stpe\np 1").exits(2).stdout, "1\n");
}

#[test]
fn json_is_that_of_emu() {
    let folder = Folder::new()
        .with("soc.s", example("soc"))
        .with("script", "# to the end\r\ncontinue\r\njson\r\nquit\r\njson\r\n");
    let emu = folder.run("emu soc.s --json").stdout;
    assert_eq!(folder.run("debug soc.s -x script").exits(0).stdout, format!("halted after 86 steps\n{emu}"));
    let stopped = folder.run("emu soc.s --json --max-steps 30").json();
    let output = folder.pipe("debug soc.s", "goto 80\nback 50\njson").exits(0).stdout;
    let running: serde_json::Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    assert_eq!(running["status"], "running");
    for key in ["steps", "registers", "memory", "enclaves", "enclave_counter"] {
        assert_eq!(running[key], stopped[key]);
    }
}

#[test]
fn a_long_run_is_crossed_in_both_directions() {
    let folder = Folder::new().with("count.s", "mov r1 7\nmov r2 pc\nadd r1 r1 1\njmp r2");
    let commands =
        ["continue", "back", "p r1", "goto 100002", "p r1", "why r1", "p r1", "break 2 if r1 == 8", "rc"];
    insta::assert_snapshot!(transcript(&folder, "count.s --max-steps 3000000", &commands));
}

#[test]
fn next_steps_over_a_macro_call() {
    let commands = ["next", "next", "n 4", "next", "next", "goto 25", "break enclave.main", "next", "n 100"];
    insta::assert_snapshot!(transcript(&Folder::project("asm-examples"), "soc.s", &commands));
    let folder = Folder::new().with("a.s", "%include <std>\nbranch_z r1 far\nhalt\nfar: mov r1 1\nhalt");
    assert!(folder.pipe("debug a.s", "next").stdout.contains("next is `mov r1 1` at far"));
}

#[test]
fn a_file_name_that_fits_twice_is_not_guessed() {
    let folder = Folder::new()
        .with("main.s", "%include \"a/part.s\"\n%include \"b/part.s\"\n%include \"b/main.s\"")
        .with("a/part.s", "mov r1 1")
        .with("b/part.s", "mov r1 2")
        .with("b/main.s", "halt");
    folder.pipe("debug main.s", "break part.s:1").exits(2).says("`part.s` could be `a/part.s` or `b/part.s`");
    let output = folder.pipe("debug main.s", "break b/part.s:1\nbreak b/main.s:1\nbreak main.s:1").exits(0);
    let remark = "that is in `main.s`; the program also has `b/main.s`";
    assert_eq!(output.stdout, format!("breakpoint 1 at 1\nbreakpoint 2 at 2\nbreakpoint 3 at 0\n{remark}\n"));
}
