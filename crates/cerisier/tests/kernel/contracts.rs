//! In Rocq, each contract of a statement first breaks at the step at which the emulator's judge says so, or never.

use cerisier_check::Run;
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_isa::Opcode;
use cerisier_rocq::kernel::groundwork;

use crate::common::fate::assemble;
use crate::common::systems::{hinted_systems, systems};
use crate::common::{example, instruction_line};
use crate::coq::{Case, assert_all, list, option, pairs};
use crate::refutations::{TWINS, twin};

const MAX_STEPS: u64 = 3000;

/// Conditions that hold and that do not, or have no value, at some step of [`FORMS_PROGRAM`].
const FORMS: &str = include_str!("../rocq/conditions.txt");
const FORMS_PROGRAM: &str = "
    %reg pc := (RX, 0, cells, 0)
    %reg r1 := (RW, cells, cells + 3, cells)
    %reg r2 := [SU, 4, 6, 4]
    mov r3 -7
    store r1 r3
    lea r1 1
    store r1 5
    seal r4 r2 r1
    lea r1 1
    seal r4 r2 r1
    store r1 r4
    halt
    cells: %zero 3
";

/// A run ends at its first violation, so each contract has one of its own.
fn first_breaches(image: &Image) -> Vec<Option<u64>> {
    let first_breach = |index: usize| {
        let mut alone = image.clone();
        alone.contracts = vec![image.contracts[index].clone()];
        let mut run = Run::new(&alone, Limits::DEFAULT.with_max_steps(MAX_STEPS));
        run.finish();
        run.violation().map(|violation| violation.step)
    };
    (0..image.contracts.len()).map(first_breach).collect()
}

/// Without its first line, which loads the library.
fn statement(image: &Image) -> String {
    let statement = groundwork(image).unwrap().into_iter().find(|file| file.path == "Statement.v").unwrap();
    statement.text.split_once('\n').unwrap().1.into()
}

fn case(name: &str, source: &str) -> Case {
    let image = assemble(source);
    let adversary = pairs(image.words_in(image.adversary.as_ref().map_or(0..0, |it| it.item.region())));
    Case {
        name: name.into(),
        definitions: statement(&image),
        actual: format!("breaches the_program the_contracts {adversary} {MAX_STEPS}"),
        expected: format!("{} : list (option Z)", list(first_breaches(&image).into_iter().map(option))),
    }
}

#[test]
#[ignore = "needs coqc"]
fn a_statement_has_the_words_of_the_image() {
    let data = "#-(1 << 700) - 5\n#3 << 256\nmov pc (1 << 300)\n%zero 20\nhere: {3: [U, 1, 2, 3]}\n#(E, here, 0, here)";
    let image = assemble(
        &(Opcode::ALL.iter().map(|&opcode| instruction_line(opcode, -300)).collect::<String>() + data),
    );
    let actual = format!("has_words the_program {}", pairs(image.words()));
    assert_all(&[Case {
        name: "all words".into(),
        definitions: statement(&image),
        actual,
        expected: "true".into(),
    }]);
}

#[test]
#[ignore = "needs coqc"]
fn they_agree_on_each_form_and_each_kind() {
    let forms = FORMS.lines().map(|form| case(form, &format!("{FORMS_PROGRAM}\n%invariant {form}")));
    let twins = TWINS.iter().map(|kind| case(kind, &twin(kind, true)));
    assert_all(&forms.chain(twins).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs coqc"]
fn they_agree_on_the_examples_and_on_their_exploits() {
    let mut cases: Vec<_> =
        ["soc", "sensor", "mutual_attestation"].map(|name| case(name, &example(name))).into();
    for system in systems().into_iter().chain(hinted_systems()) {
        cases.push(case(&system.name, &system.source));
        cases.extend(system.flaws.iter().map(|flaw| case(&flaw.title, &flaw.exploited)));
    }
    assert!(cases.iter().filter(|case| case.expected.contains("Some")).count() > 60);
    assert_all(&cases);
}
