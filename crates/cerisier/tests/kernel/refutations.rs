//! The kernel refutes a flawed program, for each kind of contract, and nothing else.

use crate::common::edit;
use crate::coq::{assert_passes, make, with_library};

pub const TWINS: [&str; 7] = [
    "%invariant mem[kept] <= 21",
    "%stable mem[kept] <= 21",
    "%stable echo_id: !is_int(mem[base(it)])",
    "%assert r3 == 21",
    "%private kept adversary",
    "%signs echo_id: addr(it) == 21",
    "%encrypts echo_id: addr(it) == 21",
];

/// The program with this contract.
pub fn twin(contract: &str, is_flawed: bool) -> String {
    let source = edit(include_str!("../rocq/twins.s"), "; The assertion goes here.", contract);
    format!("%define FLAW {}\n{source}", u8::from(is_flawed))
}

#[test]
#[ignore = "needs coqc"]
fn a_flawed_twin_is_refuted_and_its_refutation_fails_against_the_sound_one() {
    for contract in TWINS {
        let folder =
            with_library().with("flawed.s", twin(contract, true)).with("sound.s", twin(contract, false));
        folder.run("prove flawed.s --time 100 --rocq .").exits(4);
        let output = make(&folder, ".");
        assert_passes(&output);
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(
            printed.contains("~ Statement.claim") && printed.contains("Closed under the global context"),
            "{printed}"
        );

        let refutation = folder.read("Proof.v");
        assert!(folder.run("prove sound.s --time 100 --rocq .").stdout.starts_with("proved"), "{contract}");
        folder.write("Proof.v", refutation);
        assert_passes(&make(&folder, ". Statement.vo"));
        assert!(!make(&folder, ".").status.success(), "{contract}");
    }
}

#[test]
#[ignore = "needs coqc"]
fn make_fails_on_an_axiom_and_on_another_claim() {
    let folder = with_library().with("p.s", twin(TWINS[0], true));
    folder.run("prove p.s --time 100 --rocq .").exits(4);
    for theorem in
        ["Theorem verdict : claim. Admitted.", "Definition claim := True. Definition verdict : claim := I."]
    {
        folder.write("Proof.v", format!("Require Import Statement.\n{theorem}\n"));
        assert_passes(&make(&folder, ". Proof.vo"));
        assert!(!make(&folder, ".").status.success(), "{theorem}");
    }
}

#[test]
#[ignore = "needs coqc"]
fn a_name_of_the_users_hides_none_of_rocqs() {
    let contract =
        "%invariant mem[kept] <= 21 && forall(fun in claim..keeps: forall(Var in 0..fun: Var < fun))";
    let labels =
        "\nclaim: halt\nDefinition: halt\nthe_program: halt\nkeeps: #(E, claim, Definition, the_program)";
    let folder = with_library().with("p.s", twin(contract, true) + labels);
    folder.run("prove p.s --time 100 --rocq .").exits(4);
    assert_passes(&make(&folder, "."));
}
