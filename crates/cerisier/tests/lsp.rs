//! `cerisier lsp`, over its real protocol.

mod common;

use std::process::Command;

use cerisier_isa::Opcode;
use common::editor::Editor;
use common::{Folder, edit, example};
use serde_json::{Value, json};

const PROGRAM: &str = "\
%include <std>
; Doubles `x`, <b>twice</b>.
%macro twice(x: reg, by: expr)
again:
    add $x $x ($by + SIZE)
    goto again
%endmacro
%define SIZE 3
%define id identity(a.start, a.end)
%scope a
start:
    twice r1 (end - start)
end:
%endscope
%scope b
start:
    twice r2 a.start
again: goto start
%endscope
%if 0
    mov r1 SIZE
%endif
";

struct Session {
    editor: Editor,
    folder: Folder,
}

impl Session {
    fn new(folder: Folder, name: &str, text: &str) -> Session {
        let mut editor = Editor::start(&folder.path);
        editor.open(name, text);
        Session { editor, folder }
    }

    fn of(text: &str) -> Session {
        Session::new(Folder::new(), "main.s", text)
    }

    fn respond(&mut self, method: &str, [line, character]: [u32; 2], mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.editor.uri("main.s") });
        params["position"] = json!({ "line": line, "character": character });
        self.editor.request(&format!("textDocument/{method}"), params)
    }

    fn ask(&mut self, method: &str, position: [u32; 2]) -> Value {
        self.respond(method, position, json!({}))["result"].clone()
    }

    fn hover(&mut self, position: [u32; 2]) -> String {
        self.ask("hover", position)["contents"]["value"].as_str().unwrap().into()
    }

    /// The diagnostics of a file, once all edits so far have been seen.
    fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        self.ask("hover", [0, 0]);
        let latest =
            self.editor.heard.iter().rfind(|message| message["params"]["uri"] == self.editor.uri(name));
        latest.unwrap()["params"]["diagnostics"].as_array().unwrap().clone()
    }

    fn rename(&mut self, position: [u32; 2], name: &str) -> Result<Vec<[u64; 2]>, String> {
        let response = self.respond("rename", position, json!({ "newName": name }));
        let edits = &response["result"]["changes"][self.editor.uri("main.s")];
        response["error"]["message"].as_str().map_or_else(|| Ok(starts(edits)), |message| Err(message.into()))
    }
}

fn starts(places: &Value) -> Vec<[u64; 2]> {
    let start =
        |place: &Value| ["line", "character"].map(|key| place["range"]["start"][key].as_u64().unwrap());
    places.as_array().unwrap().iter().map(start).collect()
}

#[test]
fn hover_tells_of_instructions_macros_labels_constants_and_identities() {
    let mut session = Session::of(PROGRAM);
    insta::assert_snapshot!(
        [[4, 5], [11, 6], [16, 16], [4, 22], [8, 8], [4, 9], [5, 10]]
            .map(|at| session.hover(at))
            .join("\n=====\n")
    );
    assert_eq!(session.editor.quit(), Some(0));
}

#[test]
fn names_follow_scopes_and_macros() {
    let mut session = Session::of(PROGRAM);
    assert_eq!(starts(&session.ask("definition", [17, 13])), [[15, 0]]);
    assert_eq!(starts(&session.ask("definition", [16, 13])), [[9, 7]]);
    assert_eq!(starts(&session.ask("references", [10, 0])), [[8, 22], [10, 0], [11, 20], [16, 15]]);
    assert_eq!(starts(&session.ask("references", [3, 0])), [[3, 0], [5, 9]]);
    let library = session.ask("definition", [5, 5]);
    let text = std::fs::read_to_string(&library[0]["uri"].as_str().unwrap()["file://".len()..]).unwrap();
    assert!(text.lines().nth(starts(&library)[0][0] as usize).unwrap().starts_with("%macro goto"));
}

#[test]
fn rename_changes_every_use_and_refuses_to_change_the_meaning() {
    let mut session = Session::of(PROGRAM);
    assert_eq!(session.rename([7, 9], "WIDTH"), Ok(vec![[4, 21], [7, 8], [20, 11]]));
    assert_eq!(session.rename([9, 7], "first"), Ok(vec![[8, 20], [8, 29], [9, 7], [16, 13]]));
    assert_eq!(session.rename([4, 9], "y"), Ok(vec![[2, 13], [4, 9], [4, 12]]));
    assert_eq!(session.rename([2, 8], "double"), Ok(vec![[2, 7], [11, 4], [16, 4]]));
    for (position, name, reason) in [
        ([7, 9], "again", "clash"),
        ([10, 0], "end", "clash"),
        ([10, 0], "r1", "cannot be"),
        ([5, 5], "go", "library"),
    ] {
        assert!(session.rename(position, name).unwrap_err().contains(reason), "{name}");
    }
}

const CONDITIONS: &str = "\
data: in: at: halt
%let cell(i) := mem[data + i] ; One word.
%invariant forall(i in in..at: cell(i) == 0) && sum(i in 0..2: i) && data(1) == 0
%hint at at: private(at)
%macro unused()
%hint cell(0)
%endmacro
";

#[test]
fn the_names_of_conditions_are_followed_and_renamed() {
    let mut session = Session::of(CONDITIONS);
    assert_eq!(starts(&session.ask("definition", [2, 32])), [[1, 5]]);
    assert_eq!(starts(&session.ask("references", [2, 36])), [[2, 18], [2, 36]]);
    assert_eq!(session.rename([1, 5], "word"), Ok(vec![[1, 5], [2, 31], [5, 6]]));
    assert_eq!(session.rename([1, 10], "k"), Ok(vec![[1, 10], [1, 27]]));
    assert_eq!(session.rename([0, 0], "table"), Ok(vec![[0, 0], [1, 20]]));
    assert_eq!(session.rename([0, 6], "first"), Ok(vec![[0, 6], [2, 23]]));
    assert_eq!(session.rename([0, 10], "last"), Ok(vec![[0, 10], [2, 27], [3, 9], [3, 21]]));
    assert!(session.rename([1, 10], "data").unwrap_err().contains("clash"));
    assert!(session.hover([2, 32]).contains("%let cell(i) := mem[data + i]"));
    assert!(session.hover([2, 36]).contains("forall(i in in..at: cell(i) == 0)"));
    assert!(session.hover([2, 70]).contains("The data capability"));
    assert!(session.hover([3, 15]).contains("Only a `%hint`"));
    let mut offers = |position| {
        let items = session.ask("completion", position);
        ["cell", "i", "forall", "private"]
            .map(|name| items.as_array().unwrap().iter().any(|item| item["label"] == name))
    };
    assert_eq!(offers([2, 36]), [true, true, true, false]);
    assert_eq!(offers([3, 13]), [true, false, true, true]);
    let range = &session.ask("completion", [2, 28])[0]["textEdit"]["range"];
    assert_eq!(range["start"]["character"], 27);
}

#[test]
fn a_macro_with_the_name_of_a_directive_is_followed() {
    let mut session = Session::of("%macro assert(x: reg)\nmov $x 1\n%endmacro\n%assert(r1)\n");
    assert_eq!(session.rename([0, 8], "check"), Ok(vec![[0, 7], [3, 1]]));
}

#[test]
fn an_error_has_a_fix_and_the_rest_keeps_working() {
    let mut session =
        Session::of(&edit(PROGRAM, "goto start", "goto strat\n    mov r1 (((\n    hlt\n%difine A 1"));
    let diagnostics = session.diagnostics("main.s");
    assert!(diagnostics[0]["message"].as_str().unwrap().contains("did you mean `start`?"), "{diagnostics:?}");
    let range = json!({ "start": { "line": 0, "character": 0 }, "end": { "line": 99, "character": 0 } });
    let actions =
        session.respond("codeAction", [0, 0], json!({ "range": range, "context": { "diagnostics": [] } }));
    let edits: Value = actions["result"]
        .as_array()
        .unwrap()
        .iter()
        .map(|action| action["edit"]["changes"][session.editor.uri("main.s")][0].clone())
        .collect();
    assert_eq!(starts(&edits), [[17, 12], [19, 4], [20, 1]]);
    assert_eq!([0, 1, 2].map(|index| edits[index]["newText"].as_str().unwrap()), ["start", "halt", "define"]);
    assert_eq!(starts(&session.ask("definition", [16, 16])), [[10, 0]]);
}

#[test]
fn completion_and_signatures_suit_the_place() {
    let mut session = Session::of(PROGRAM);
    let mut offers = |position| -> Vec<String> {
        session
            .ask("completion", position)
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item["label"].as_str().unwrap().into())
            .collect()
    };
    let has = |offers: &[String], names: &str| {
        names.split(' ').map(|name| offers.iter().any(|offer| offer == name)).collect::<Vec<_>>()
    };
    assert_eq!(has(&offers([11, 6]), "twice einit r1"), [true, true, false]);
    assert_eq!(
        has(&offers([11, 15]), "end b.start again b.again r1 RW"),
        [true, true, false, true, true, true]
    );
    assert_eq!(has(&offers([7, 2]), "define stable"), [true, true]);
    assert_eq!(offers([4, 9]), ["x", "by"]);
    let active = [[11, 10], [11, 13], [11, 20], [4, 14]]
        .map(|at| session.ask("signatureHelp", at)["activeParameter"].as_u64().unwrap());
    assert_eq!(active, [0, 1, 1, 2]);
    assert_eq!(session.ask("signatureHelp", [11, 10])["signatures"][0]["label"], "twice x: reg, by: expr");
}

#[test]
fn symbols_nest_and_tokens_have_meanings() {
    let mut session = Session::of(PROGRAM);
    let symbols = session.ask("documentSymbol", [0, 0]);
    let names = |symbols: &Value| {
        symbols
            .as_array()
            .unwrap()
            .iter()
            .map(|symbol| symbol["name"].as_str().unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!([names(&symbols), names(&symbols[3]["children"])], ["twice SIZE id a b", "start end"]);
    let tokens = Session::of("x: mov r1 x ; \u{1f352}\r\nhalt").ask("semanticTokens/full", [0, 0]);
    assert_eq!(
        tokens["data"],
        json!([0, 0, 1, 7, 0, 0, 3, 3, 1, 0, 0, 4, 2, 2, 0, 0, 3, 1, 7, 0, 0, 2, 4, 0, 0, 1, 0, 4, 1, 0])
    );
}

#[test]
fn positions_count_utf16_and_crlf() {
    let mut session = Session::of("; \u{1f352}\r\n%include \"\u{1f352}.s\" x\r\nhalt\r\n");
    assert_eq!(starts(&session.diagnostics("main.s").into())[0][0], 1);
    session.editor.edit("main.s", 1, [15, 17], "");
    let missing = &session.diagnostics("main.s")[0];
    assert!(missing["message"].as_str().unwrap().starts_with("cannot include `\u{1f352}.s`"), "{missing}");
    assert_eq!(missing["range"]["end"], json!({ "line": 1, "character": 15 }));
}

#[test]
fn an_included_file_is_checked_in_its_program_with_the_projects_options() {
    let folder = Folder::new()
        .with("cerisier.json", r#"{ "defines": ["N=2"], "include": ["my lib"], "regfile": "boot.reg" }"#)
        .with("boot.reg", "r1 := top")
        .with("app/main.s", "top: halt\n%include \"part.s\"")
        .with("my lib/part.s", "saved text that does not assemble");
    let mut session = Session::new(folder, "my lib/part.s", "mov r1 (top + N)\n");
    assert_eq!(session.diagnostics("my lib/part.s"), [] as [Value; 0]);
    session.editor.edit("my lib/part.s", 0, [0, 0], "top: ");
    let twice = &session.diagnostics("my lib/part.s")[0];
    assert_eq!(twice["relatedInformation"][0]["location"]["uri"], session.editor.uri("app/main.s"));
    session.folder.write("cerisier.json", r#"{ "dialect": "x86" }"#);
    session.editor.notify(
        "textDocument/didSave",
        json!({ "textDocument": { "uri": session.editor.uri("my lib/part.s") } }),
    );
    assert!(session.diagnostics("my lib/part.s")[0]["message"].as_str().unwrap().contains("cerisier.json"));
}

#[test]
fn verdicts_come_on_save_and_go_with_an_edit() {
    let flawed = edit(&example("systems/bank"), "require_lt -1 r7", "");
    let Session { mut editor, .. } = Session::of(&flawed);
    let wait_for = |editor: &mut Editor, text: &str| loop {
        let diagnostics = editor.next_diagnostics("main.s");
        let summary = diagnostics.iter().map(|one| {
            format!(
                "{} {}",
                one["range"]["start"]["line"],
                one["message"].as_str().unwrap().lines().next().unwrap()
            )
        });
        let summary = summary.collect::<Vec<_>>().join("\n");
        if summary.contains(text) {
            break summary;
        }
    };
    insta::assert_snapshot!(wait_for(&mut editor, "refuted"));
    let line = flawed.lines().position(|line| line.contains("store r4 r7")).unwrap() as u32 - 1;
    editor.edit("main.s", line, [0, 0], "require_lt -1 r7");
    assert_eq!(editor.next_diagnostics("main.s"), [] as [Value; 0]);
    editor.notify("textDocument/didSave", json!({ "textDocument": { "uri": editor.uri("main.s") } }));
    assert_eq!(wait_for(&mut editor, "proved").matches("proved for every adversary").count(), 3);
}

#[test]
fn a_client_that_announces_nothing_gets_only_the_basic_protocol() {
    let folder = Folder::new();
    let mut editor = Editor::connect(&folder.path);
    editor.open("early.s", "nonsense");
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32002);
    let capabilities = editor.initialize(json!({}));
    assert_eq!([&capabilities["renameProvider"], &capabilities["codeActionProvider"]], [true, false]);
    assert_eq!(editor.request("initialize", json!({}))["error"]["code"], -32600);
    assert_eq!(editor.heard, [] as [Value; 0]);

    editor.open("main.s", "%scope s\nab: mov r1 abb\nab:\n%endscope\n");
    let mut session = Session { editor, folder };
    let symbol = &session.ask("documentSymbol", [0, 0])[1];
    assert_eq!([&symbol["name"], &symbol["containerName"]], ["ab", "s"]);
    assert_eq!(symbol["location"]["uri"], session.editor.uri("main.s"));
    let signature = &session.ask("signatureHelp", [1, 8])["signatures"][0];
    assert!(signature["parameters"][0]["label"].is_string() && signature["documentation"].is_string());
    assert_eq!(session.ask("hover", [1, 5])["contents"]["kind"], "plaintext");
    assert!(!session.hover([1, 5]).contains("```") && !session.hover([1, 5]).contains("**"));
    assert!(
        session
            .ask("completion", [1, 11])
            .as_array()
            .unwrap()
            .iter()
            .all(|item| item["kind"].as_u64() <= Some(18))
    );
    let range = json!({ "start": { "line": 1, "character": 0 }, "end": { "line": 1, "character": 0 } });
    assert_eq!(session.respond("codeAction", [0, 0], json!({ "range": range }))["result"], json!([]));
    let diagnostics = Value::from(session.diagnostics("main.s")).to_string();
    assert!(
        diagnostics.contains("main.s:2: ") && !diagnostics.contains("relatedInformation"),
        "{diagnostics}"
    );
}

#[test]
fn nothing_that_it_is_sent_ends_the_server() {
    let mut session = Session::new(
        Folder::new().with("folder.s/x", ""),
        "main.s",
        "%include \"folder.s\"\n%include \"/dev/zero\"\nx: halt",
    );
    session.editor.send("{ not json");
    session.editor.send("[1]");
    session.editor.send_raw("Content-Length: many\r\n\r\n{}");
    session.editor.notify("textDocument/didChange", json!(7));
    session.editor.edit("closed.s", 0, [0, 0], "x");
    session.editor.edit("main.s", 900, [7, 2], "\n");
    assert_eq!(session.editor.request("no/such", json!({}))["error"]["code"], -32601);
    assert_eq!(session.editor.request("textDocument/hover", json!({}))["error"]["code"], -32602);
    assert_eq!(session.ask("hover", [4_000_000, 9]), Value::Null);
    assert_eq!(session.diagnostics("main.s").len(), 2);
    assert_eq!(session.editor.heard.iter().filter(|message| message["error"]["code"] == -32700).count(), 2);
    assert_eq!(session.editor.quit(), Some(0));
}

#[test]
fn every_request_works_at_every_place_of_a_half_typed_program() {
    let text: String = PROGRAM
        .lines()
        .enumerate()
        .map(|(index, line)| format!("{}\n", &line[..line.len() - index % 4]))
        .collect();
    let mut session = Session::of(&text);
    for (line, text) in (0..).zip(text.lines()) {
        for (column, method) in (0..=text.len() as u32).flat_map(|column| {
            ["hover", "completion", "signatureHelp", "references"].map(|method| (column, method))
        }) {
            assert_eq!(
                session.respond(method, [line, column], json!({}))["error"],
                Value::Null,
                "{method} at {line}:{column}"
            );
        }
    }
}

#[test]
fn the_textmate_grammar_has_each_mnemonic_and_directive() {
    let grammar = Folder::project("crates/cerisier-lsp/vscode").text("capasm.tmLanguage.json");
    for words in [
        Opcode::ALL.iter().map(|opcode| opcode.mnemonic()).collect(),
        cerisier_asm::directives().collect::<Vec<_>>(),
    ] {
        assert!(grammar.contains(&words.join("|")), "{words:?}");
    }
}

#[test]
#[ignore = "needs Neovim"]
fn neovim_works_with_the_set_up_of_the_manual() {
    const SCRIPT: &str = "
        vim.cmd('edit main.s')
        local function says(text) return vim.inspect(vim.diagnostic.get(0)):find(text, 1, true) end
        assert(vim.wait(60000, function() return says('proved for every adversary') end))
        vim.api.nvim_buf_set_lines(0, 0, 0, false, { 'hlt' })
        assert(vim.wait(60000, function() return says('did you mean `halt`?') end))
        vim.fn.search('transfer$')
        vim.lsp.buf.rename('pay')
        assert(vim.wait(60000, function() return vim.fn.search('^pay:') > 0 end))
        vim.cmd('wq')";
    let manual = Folder::project("docs").text("editors.md");
    let set_up = manual.split_once("```lua").unwrap().1.split_once("```").unwrap().0;
    let folder = Folder::new()
        .with("main.s", example("systems/bank"))
        .with("init.lua", set_up)
        .with("script.lua", SCRIPT);
    let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_cerisier")).parent().unwrap();
    let output = Command::new("nvim")
        .args(["--headless", "-n", "-i", "NONE", "-u", "init.lua", "-c", "luafile script.lua", "-c", "cquit"])
        .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
        .current_dir(&folder.path)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(folder.text("main.s").contains("sentry r1 pay"));
}
