//! `cerisier lsp` among files that change, are linked or are shared, over its real protocol.

mod common;

use std::collections::BTreeMap;

use common::Folder;
use common::editor::Editor;
use serde_json::{Value, json};

/// It keeps its contract if `k.s` gives `K` a value of 5 or less.
const PROGRAM: &str = "\
%include <std>
%include \"k.s\"
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[x] <= 5
    load_at r1 p
    store r1 K
    mov r1 0
    leave r0
p: (RW, x, x + 1, x)
x: #0
adv: halt
    %org adv + 50
end:
";
const SAFE: &str = "%define K 1\n";
const UNSAFE: &str = "%define K 9\n";
const PROVED: &str = "proved for every adversary";
const FAULTY: &str = "mov r1 nope\n";

fn close(editor: &mut Editor, uri: &str) {
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": uri } }));
}

#[test]
fn a_verdict_follows_the_files_on_disk_though_the_editor_says_nothing() {
    let folder = Folder::new().with("lib/k.s", SAFE).with("cerisier.json", r#"{ "include": ["lib"] }"#);
    let mut editor = Editor::start(&folder.path);
    editor.open("a.s", PROGRAM);
    editor.wait_for("a.s", PROVED);
    for (name, text, verdict) in [
        ("lib/k.s", UNSAFE, "refuted"),
        ("k.s", SAFE, PROVED),
        ("cerisier.json", r#"{ "defines": ["K=6"] }"#, "refuted"),
    ] {
        folder.write(name, text);
        editor.wait_for("a.s", verdict);
    }
}

#[test]
fn no_answer_comes_while_a_stale_verdict_is_shown() {
    let folder = Folder::new().with("k.s", SAFE);
    let mut editor = Editor::connect(&folder.path);
    editor.initialize(json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } }));
    let request = editor.receive();
    assert_eq!(request["params"]["registrations"][0]["method"], "workspace/didChangeWatchedFiles");
    editor.open("a.s", PROGRAM);
    editor.wait_for("a.s", PROVED);
    folder.write("k.s", UNSAFE);
    assert!(!editor.shown().values().flatten().any(|line| line == PROVED));
}

#[test]
fn closing_an_include_keeps_the_verdict_only_if_it_was_saved() {
    let folder = Folder::new().with("k.s", SAFE);
    let mut editor = Editor::start(&folder.path);
    let (program, include) = (editor.uri("a.s"), editor.uri("k.s"));
    editor.open("a.s", PROGRAM);
    editor.open("k.s", SAFE);
    editor.wait_for("a.s", PROVED);
    close(&mut editor, &include);
    assert_eq!(editor.shown()[&program], [PROVED]);
    editor.open("k.s", SAFE);
    folder.write("k.s", UNSAFE);
    close(&mut editor, &include);
    editor.wait_for("a.s", "refuted");
}

#[test]
#[cfg(unix)]
fn each_link_to_a_source_has_the_includes_and_the_verdict_of_the_command_line() {
    let folder = Folder::new().with("real/a.s", PROGRAM).with("real/k.s", SAFE).with("use/k.s", UNSAFE);
    std::os::unix::fs::symlink("../real/a.s", folder.path.join("use/a.s")).unwrap();
    folder.run("prove use/a.s").exits(4);
    let mut editor = Editor::start(&folder.path);
    editor.open("use/a.s", PROGRAM);
    editor.wait_for("use/a.s", "refuted");
    editor.open("real/a.s", PROGRAM);
    editor.wait_for("real/a.s", PROVED);
    let link = editor.uri("use/a.s");
    assert!(!editor.shown()[&link].contains(&PROVED.into()));
}

#[test]
#[cfg(unix)]
fn no_error_stays_behind_under_a_linked_folder_or_in_a_closed_buffer() {
    let folder = Folder::new().with("real/k.s", FAULTY);
    std::os::unix::fs::symlink("real", folder.path.join("link")).unwrap();
    let mut editor = Editor::start(&folder.path.join("link"));
    let (program, include) = (editor.uri("a.s"), editor.uri("k.s"));
    editor.open("a.s", "%include \"k.s\"\n");
    assert_eq!(editor.shown().keys().collect::<Vec<_>>(), [&include]);
    editor.open("k.s", "halt\n");
    assert_eq!(editor.shown(), BTreeMap::new());
    close(&mut editor, &program);
    for uri in [&include, "untitled:Untitled-1"] {
        editor.open_uri(uri, FAULTY);
        assert_eq!(editor.shown()[uri].len(), 1);
        close(&mut editor, uri);
        assert_eq!(editor.shown(), BTreeMap::new());
    }
}

#[test]
#[cfg(unix)]
fn each_spelling_of_a_uri_finds_the_includes_and_is_answered_as_it_came() {
    let folder = Folder::new().with("lab[1]|é/k.s", "");
    let home = folder.path.display();
    for uri in [
        format!("file://{home}/lab[1]|é/a.s"),
        format!("file:{home}/lab%5B1%5D%7c%C3%A9/a.s"),
        format!("file://localhost{home}/lab[1]|é/a.s"),
    ] {
        let mut editor = Editor::start(&folder.path);
        editor.open_uri(&uri, "%include \"k.s\"\nmov r1 nope\n");
        assert_eq!(editor.shown(), [(uri, vec!["`nope` is not defined".into()])].into());
    }
}

/// Renames what is at a place of the first file, the only open one, to `N`. Gives all files afterwards, or the refusal.
fn rename(files: &[(&str, &str)], [line, character]: [u32; 2]) -> Result<Vec<String>, String> {
    let folder = files.iter().fold(Folder::new(), |folder, (name, text)| folder.with(name, text));
    let mut editor = Editor::start(&folder.path);
    editor.open(files[0].0, files[0].1);
    let (document, position) =
        (json!({ "uri": editor.uri(files[0].0) }), json!({ "line": line, "character": character }));
    let response = editor.request(
        "textDocument/rename",
        json!({ "textDocument": document, "position": position, "newName": "N" }),
    );
    if let Some(reason) = response["error"]["message"].as_str() {
        return Err(reason.into());
    }
    let edited = |&(name, text): &(&str, &str)| {
        let mut lines: Vec<Vec<u16>> = text.split('\n').map(|line| line.encode_utf16().collect()).collect();
        for edit in response["result"]["changes"][editor.uri(name)].as_array().into_iter().flatten().rev() {
            let number = |value: &Value| value.as_u64().unwrap() as usize;
            let [start, end] = ["start", "end"].map(|key| number(&edit["range"][key]["character"]));
            lines[number(&edit["range"]["start"]["line"])].splice(start..end, "N".encode_utf16());
        }
        lines.iter().map(|line| String::from_utf16(line).unwrap()).collect::<Vec<_>>().join("\n")
    };
    Ok(files.iter().map(edited).collect())
}

#[test]
fn a_rename_reaches_each_program_that_shares_the_name_and_no_other() {
    let files = [
        ("a.s", "%include \"k.s\"\nmov r1 K"),
        ("k.s", "%define K 1"),
        ("far/b.s", "%include \"../k.s\"\n%include \"part.s\""),
        ("far/part.s", "mov r2 K"),
        ("other.s", "%define K 2\nmov r1 K"),
    ];
    let renamed = rename(&files, [1, 7]).unwrap();
    assert_eq!(renamed[..4], files.map(|(_, text)| text.replace('K', "N"))[..4]);
    assert_eq!(renamed[4], files[4].1);
}

#[test]
fn a_rename_is_exact_around_ligatures_and_invisible_characters() {
    let text = "\u{feff}\u{fb02}ag: mov r1 (\u{fb02}ag +\u{200b} fl\u{200b}ag) ; \u{1f352}\r\nmov r2 \u{2212}flag\r\n";
    let renamed = "\u{feff}N: mov r1 (N +\u{200b} N) ; \u{1f352}\r\nmov r2 \u{2212}N\r\n";
    assert_eq!(rename(&[("a.s", text)], [0, 2]), Ok(vec![renamed.into()]));
}

#[test]
fn a_rename_that_cannot_be_whole_is_refused() {
    for (other, reason) in [
        (("cerisier.json", r#"{ "defines": ["K=7"] }"#), "define `K=7`"),
        (("cerisier.json", r#"{ "defines": ["M=K+1"] }"#), "define `M=K+1`"),
        (("cerisier.json", r#"{ "defines": ["N=7"] }"#), "define `N=7`"),
        (("b.s", "%include \"k.s\"\nN: mov r1 K"), "clash"),
        (("b.s", "%include \"k.s\"\nmov r1 (K"), "b.s:2"),
        (("b.s", "%include \"k.s\"\n%if 0\n%scope s\nN: mov r1 K\n%endscope\n%endif"), "clash"),
        (("b.s", "%if 0\n%include \"k.s\"\n%endif"), "only with other options"),
    ] {
        let refusal = rename(&[("k.s", "%define K 1\nmov r1 K"), other], [0, 8]).unwrap_err();
        assert!(refusal.contains(reason), "{other:?}: {refusal}");
    }
}

#[test]
fn a_rename_is_refused_where_other_options_or_a_broken_project_hide_a_use() {
    let shared = ("k.s", "%define K 1\n%macro get()\nmov r1 K\n%endmacro\nget");
    let user = ("sub/b.s", "%include \"../k.s\"\nmov r1 K");
    for (others, reason) in [
        ([user, ("sub/cerisier.json", "{,}")], "cannot tell whether"),
        ([("b.s", "%if 0\n%include \"mid.s\"\nmov r1 K\n%endif"), ("mid.s", "%include \"k.s\"")], "b.s:3"),
        (
            [user, ("b.s", "%include \"k.s\"\n%scope s\nK:\n%if 0\nget\n%endif\n%endscope")],
            "may mean another",
        ),
    ] {
        let refusal = rename(&[shared, others[0], others[1]], [0, 8]).unwrap_err();
        assert!(refusal.contains(reason), "{others:?}: {refusal}");
    }
}

#[test]
fn a_name_that_is_also_a_word_of_the_language_can_be_renamed() {
    for (name, text) in [
        ("end", "@: halt\n%invariant end(pc) > @"),
        ("mem", "@: halt\n%invariant mem[@] > 0"),
        ("value", "@: halt\n%macro m(a: value)\nmov r1 @\n%endmacro"),
    ] {
        assert_eq!(rename(&[("a.s", &text.replace('@', name))], [0, 0]), Ok(vec![text.replace('@', "N")]));
    }
}

#[test]
fn a_file_joins_and_leaves_a_program_as_its_include_is_typed() {
    let (folder, include) = (Folder::new(), "%include \"k.s\"");
    let mut editor = Editor::start(&folder.path);
    editor.open("a.s", "\ntop: halt");
    editor.open("k.s", "mov r1 top");
    for (columns, text, errors) in [([0, 0], "", 1), ([0, 0], include, 0), ([0, 99], "", 1)] {
        editor.edit("a.s", 0, columns, text);
        assert_eq!(editor.shown().len(), errors, "{text}");
    }
}

#[test]
fn a_register_file_is_checked_as_one() {
    let folder =
        Folder::new().with("cerisier.json", "\u{feff}{ \"regfile\": \"boot.reg\" }").with("a.s", "go: halt");
    let mut editor = Editor::start(&folder.path);
    editor.open("boot.reg", "r1 := go");
    assert_eq!(editor.shown(), BTreeMap::new());
}

#[test]
#[cfg(unix)]
fn a_verdict_in_an_include_names_its_program_and_skips_a_link_with_other_text() {
    let folder = Folder::new().with("a.s", "%include \"link.s\"").with("body.s", PROGRAM).with("k.s", SAFE);
    std::os::unix::fs::symlink("body.s", folder.path.join("link.s")).unwrap();
    let mut editor = Editor::start(&folder.path);
    editor.open("link.s", PROGRAM);
    editor.open("body.s", &PROGRAM.replace("r1 K", "r1 9"));
    editor.wait_for("link.s", "proved for every adversary (in a.s)");
    let body = editor.uri("body.s");
    assert!(!editor.shown().get(&body).into_iter().flatten().any(|line| line.contains(PROVED)));
}

#[test]
fn a_verdict_follows_the_register_file_of_the_command_line() {
    let folder = Folder::new().with("k.s", SAFE).with("boot.reg", "r5 := 0");
    let mut editor =
        Editor::connect_with(&folder.path, &["--regfile", folder.path.join("boot.reg").to_str().unwrap()]);
    editor.initialize(json!({}));
    editor.open("a.s", PROGRAM);
    editor.wait_for("a.s", PROVED);
    folder.write("boot.reg", "r5 := (RW, x, x + 1, x)");
    assert!(!editor.shown().values().flatten().any(|line| line == PROVED));
    editor.wait_for("a.s", "refuted");
}
