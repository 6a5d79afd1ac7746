//! The README and the manual are true: their programs assemble, their commands print what they show, and their tables are whole.

mod common;

use cerisier_isa::Opcode;
use common::Folder;

fn pages() -> Vec<(String, String)> {
    let names = Folder::project("docs").files(".md").into_iter().map(|name| format!("docs/{name}"));
    names.chain(["README.md".into()]).map(|name| (Folder::project("").text(&name), name)).collect()
}

/// Each fenced block, as its language and its text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// A block whose first line is a comment with a file name is saved under that name, for the commands after it.
#[test]
fn programs_assemble_and_commands_print_what_is_shown() {
    let (mut programs, mut commands) = (0, 0);
    for (page, name) in pages() {
        let folder = Folder::new();
        for examples in ["asm-examples", "asm-examples/flawed", "asm-examples/systems"] {
            let source = Folder::project(examples);
            source
                .files(".s")
                .iter()
                .for_each(|file| folder.write(&format!("{examples}/{file}"), source.read(file)));
        }
        for (language, text) in blocks(&page) {
            if let ("capasm" | "text", [";" | "#", file]) =
                (language, &text.lines().next().unwrap().split(' ').collect::<Vec<_>>()[..])
            {
                folder.write(file, text);
            }
            if language == "capasm" {
                folder
                    .pipe(if text.contains("%expect") { "test -" } else { "asm - --listing" }, text)
                    .exits(0);
                if text.contains("%expect proved") {
                    folder.pipe("prove - --hints hints.s", text).exits(0);
                }
                programs += 1;
            }
            for session in text.split("$ cerisier ").skip(1).filter(|_| language == "console") {
                let (command, shown) = session.split_once('\n').unwrap();
                let output = folder.run(&command.replace('\'', ""));
                assert_ne!(output.code, 2, "{name}: {command}\n{}", output.stderr);
                let mut printed = output.stdout.lines().chain(output.stderr.lines());
                for line in shown.lines().filter(|line| *line != "…") {
                    assert!(
                        printed.any(|printed| printed == line),
                        "{name}: no `{line}` in\n{}{}",
                        output.stdout,
                        output.stderr
                    );
                }
                commands += 1;
            }
        }
    }
    assert!(programs >= 9 && commands >= 15, "{programs} programs, {commands} commands");
}

#[test]
fn the_ci_file_passes_the_tutorials_last_program_and_fails_without_its_fix() {
    let docs = Folder::project("docs");
    let (workflow, tutorial) = (docs.text("cerisier.yml"), docs.text("tutorial.md"));
    let command = workflow.lines().find_map(|line| line.trim().strip_prefix("run: cerisier ")).unwrap();
    let (_, program) = blocks(&tutorial).filter(|(language, _)| *language == "capasm").last().unwrap();
    Folder::new().with("counter.s", program).run(command).exits(0);
    Folder::new().with("counter.s", common::edit(program, "mov r4 0", "")).run(command).exits(1);
}

#[test]
fn links_lead_somewhere() {
    for (page, name) in pages() {
        let here = Folder::project(&name).path;
        for link in page
            .split("](")
            .skip(1)
            .map(|rest| rest.split_once(')').unwrap().0)
            .filter(|link| !link.starts_with("https:"))
        {
            let (path, anchor) =
                link.split_once('#').map_or((link, None), |(path, anchor)| (path, Some(anchor)));
            let target = if path.is_empty() { here.clone() } else { here.with_file_name(path) };
            assert!(target.exists(), "{name}: {link}");
            if let Some(anchor) = anchor {
                let text = std::fs::read_to_string(target).unwrap().to_lowercase().replace(' ', "-");
                assert!(text.contains(&format!("#-{anchor}\n")), "{name}: {link}");
            }
        }
    }
}

#[test]
fn the_tables_are_whole() {
    let docs = Folder::project("docs");
    for &opcode in Opcode::ALL {
        let operands: String = opcode.operands().iter().map(|(name, _)| format!(" {name}")).collect();
        let (code, mnemonic, needs, does) =
            (opcode as u8, opcode.mnemonic(), opcode.conditions(), opcode.effect());
        let row = format!("| {code} | `{mnemonic}{operands}` | {needs} | {does} |").replace("|  |", "| |");
        assert!(docs.text("instructions.md").contains(&row), "{row}");
    }
    let library = Folder::project("crates/cerisier-asm/library");
    for source in library.files(".s").iter().map(|file| library.text(file)) {
        for name in source.lines().filter_map(|line| line.strip_prefix("%macro ")?.split('(').next()) {
            assert!(docs.text("library.md").contains(&format!("`{name}")), "{name}");
        }
    }
    for file in Folder::project("crates/cerisier/tests/programs/faults").files(".s") {
        assert!(
            docs.text("command-line.md").contains(&format!("`{}`", file.split('.').next().unwrap())),
            "{file}"
        );
    }
}

#[test]
fn the_trusted_crates_depend_on_no_finder() {
    let trusted = ["cerisier-logic", "cerisier-smt", "cerisier-image", "cerisier-isa"];
    for name in trusted {
        let manifest = Folder::project("crates").text(&format!("{name}/Cargo.toml"));
        let dependencies = manifest.split("\n[").find(|table| table.starts_with("dependencies]")).unwrap();
        for dependency in dependencies.lines().filter_map(|line| line.strip_suffix(".workspace = true")) {
            assert!(
                !dependency.starts_with("cerisier") || trusted.contains(&dependency),
                "{name} uses {dependency}"
            );
        }
    }
}
