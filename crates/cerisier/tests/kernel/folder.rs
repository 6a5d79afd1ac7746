//! What `prove --rocq` writes, and what it leaves alone. None of this needs Rocq.

use crate::common::{Folder, example};
use crate::refutations::{TWINS, twin};

fn refuted() -> Folder {
    let folder = Folder::new().with("p.s", twin(TWINS[0], true));
    folder.run("prove p.s --time 100 --rocq proof").exits(4);
    folder
}

#[test]
fn a_statement_names_things_as_the_source_does() {
    let folder = Folder::new().with("p.s", example("flawed/signs_anything"));
    folder.run("prove p.s --time 100 --rocq proof").exits(4);
    insta::assert_snapshot!(folder.text("proof/Statement.v"));
}

#[test]
fn a_statement_depends_on_no_hint_and_no_verdict() {
    let folder = refuted();
    folder.write("hinted.s", folder.text("p.s") + "%hint is_int(mem[kept])\n");
    folder.run("prove hinted.s --check --rocq other").exits(3);
    assert_eq!(folder.text("other/Statement.v"), folder.text("proof/Statement.v"));
}

#[test]
fn no_proof_is_left_from_before() {
    let folder = refuted();
    assert!(folder.text("proof/Proof.v").contains("Theorem verdict : ~ claim."));
    folder
        .run("prove p.s --check --rocq proof")
        .exits(3)
        .says("there is no `Proof.v`: the verdict is `unknown`");
    assert!(!folder.path.join("proof/Proof.v").exists());
}

#[test]
fn a_proof_that_is_not_translated_is_no_success() {
    let folder = Folder::new().with("p.s", twin(TWINS[0], false));
    folder.run("prove p.s --time 100").exits(0);
    folder.run("prove p.s --time 100 --rocq proof").exits(3).says("there is no `Proof.v`");
    assert!(folder.path.join("proof/Statement.v").exists() && !folder.path.join("proof/Proof.v").exists());
}

#[test]
fn a_file_that_is_the_users_stays() {
    for name in ["Makefile", "Statement.v", "Proof.v", "library/Machine.v"] {
        let (folder, path) = (refuted(), format!("proof/{name}"));
        let proof = folder.text("proof/Proof.v");
        for text in [folder.text(&path) + "(* mine *)\n", "mine\n".into()] {
            folder.write(&path, &text);
            folder.run("prove p.s --rocq proof").exits(2).says("is not as `prove --rocq` wrote it");
            assert_eq!(folder.text(&path), text);
            assert!(name == "Proof.v" || folder.text("proof/Proof.v") == proof);
        }
    }
}

#[test]
fn a_folder_that_cannot_be_made_is_an_error() {
    refuted().run("prove p.s --rocq p.s").exits(2).says("cannot write to `p.s`");
}

#[test]
fn a_program_that_is_too_large_to_state_says_so() {
    let source = twin(TWINS[0], true) + &"#1\n".repeat(20_001);
    let output = Folder::new().with("p.s", source).run("prove p.s --check --rocq proof");
    output.exits(3).says("a statement may list 20000");
}
