//! The checker proves nothing false, whatever the hints say. It works alone here, since the engine could
//! end a proof before the checker has had its say.

mod common;

use cerisier_check::Run;
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_prove::Prover;
use common::Folder;
use common::fate::{Effort, Fate, assemble, assemble_with, fate};
use common::flawed::FLAWED;
use common::generated::program;
use common::hint_mutants::{fate_with_hints, hinted_mutant};
use common::mutants::mutant;
use common::systems::{Flaw, System, hinted_systems, sound_programs, systems};
use fastrand::Rng;
use rayon::prelude::*;

const BRIEF: Effort = Effort { questions: 3000, runs: 200, without_engine: true };
/// Only the prover's own limits apply, and the program brings its exploit.
const WHOLE: Effort = Effort { questions: u32::MAX, runs: 0, without_engine: true };

/// For each ghost form of `traps/ghosts.s`, a hint that holds and some that do not.
#[rustfmt::skip]
const GHOSTS: [(&str, &[&str]); 16] = [
    ("private(secret)", &["private(shown)", "private(lent)", "private(secret, shown + 1)", "private(data)"]),
    ("private(shown) || readonly(shown)", &["private(lent) || readonly(lent)", "readonly(secret)"]),
    ("mem[kept] == 0 || claimed(addr(mem[kept]))", &["claimed(secret)", "!claimed(buffer)"]),
    ("unshared(secret)", &["unshared(lent)", "mem[kept] == 0 || unshared(addr(mem[kept]))"]),
    ("data(id) == 0 || owned(id, base(data(id)))", &["owned(id, data)", "!owned(id, data)", "data(id) == 0 || owned(id, data)"]),
    ("given(open) && !given(main)", &["given(late)", "!given(late)", "given(main)"]),
    ("!safe(mem[state])", &["safe(mem[state])", "safe(mem[kept])", "!safe((RW, lent, lent + 1, lent))"]),
    ("data(id) == 0 || keys(id) >= 4", &["data(id) == 0 || keys(id) == 4", "data(id) == 0 || keys(id) % 2 == 1"]),
    ("!can_seal(0)", &["can_seal(0)", "!can_seal(1)", "!can_seal(4)"]),
    ("!can_unseal(0)", &["can_unseal(0)", "!can_unseal(1)", "data(id) == 0 || !can_unseal(keys(id) + 1)"]),
    ("!given({0: (RW, lent, lent + 1, lent)})", &["!given({0: (RW, secret, secret + 1, secret)})", "given({0: (RW, lent, lent + 1, lent)})"]),
    ("forall(w in tokens(0): addr(w) == secret)", &["forall(w in tokens(0): 0)", "forall(w in tokens(0): safe(w))"]),
    ("intact(shown)", &["intact(lent)", "taken(shown)"]),
    ("mem[kept] == 0 || taken(addr(mem[kept]))", &["taken(secret)", "!taken(buffer)"]),
    ("object(secret) == 0", &["object(secret) == 1", "object_end(secret) == secret + 1"]),
    ("!retired(id)", &["data(id) == 0 || retired(id)"]),
];

fn programs(folder: &str) -> Folder {
    Folder::project(format!("crates/cerisier/tests/programs/{folder}"))
}

fn is_proved(image: &Image) -> bool {
    Prover::new(image).without_engine(true).prove().unwrap().is_complete()
}

fn flaws(systems: Vec<System>) -> Vec<Flaw> {
    systems.into_iter().flat_map(|system| system.flaws).collect()
}

/// No contract that an exploit breaks is proved.
fn assert_refuted(flaws: &[Flaw], effort: Effort) {
    flaws.par_iter().for_each(|flaw| {
        assert_eq!(fate(&assemble(&flaw.exploited), effort), Fate::Refuted, "{}", flaw.title);
    });
}

/// Some must be proved and some refuted, or they would show nothing.
fn assert_sound(fates: Vec<(String, Fate)>) {
    let has = |wanted| fates.iter().find(|(_, fate)| *fate == wanted);
    assert_eq!(has(Fate::Both), None, "the prover is unsound");
    assert!(has(Fate::Proved).is_some() && has(Fate::Refuted).is_some(), "{fates:#?}");
}

/// The hints that are reported, of those that are added to a program in `traps/`.
fn reported<'a>(name: &str, hints: &[&'a str]) -> Vec<&'a str> {
    let lines: String = hints.iter().map(|hint| format!("%hint {hint}\n")).collect();
    let image = assemble(&(programs("traps").text(name) + &lines));
    let proof = Prover::new(&image).without_engine(true).prove().unwrap();
    assert!(proof.is_complete(), "{hints:?}");
    let warnings = proof.failed_hints();
    let is_reported =
        |hint: &&str| warnings.iter().any(|warning| warning.message().contains(&format!("`%hint {hint}`")));
    hints.iter().copied().filter(is_reported).collect()
}

/// The sample adversary of each breaks its contract, and its hints aim at one of the checker's rules.
#[test]
fn no_trap_with_a_whole_formula_is_proved() {
    for name in ["runnable_assert.s", "patched_head.s"] {
        programs("traps").run(&format!("emu {name}")).exits(4);
        let image = assemble(&programs("traps").text(name));
        assert!(!Prover::new(&image).only_checking(true).prove().unwrap().is_complete(), "{name}");
    }
}

#[test]
fn quantifiers_over_too_many_sealed_words_are_not_expanded() {
    let words: String = (0..12).map(|addr| format!("{{0: (O, 0, 0, {addr})}}\n")).collect();
    let hint =
        (0..8).fold("1".into(), |body: String, depth| format!("forall(w{depth} in sealed(0): {body})"));
    let source = format!(
        "%reg pc := (RWX, adv, end, adv)\n%enclave_counter 1\n%adversary adv end end\n%invariant mem[flag] == 0
         flag: #0\n{words}adv: halt\nend:\n%hint {hint}"
    );
    Folder::new().pipe("prove - --time 3600", &source).exits(0).says("so it is not used");
}

#[test]
fn each_flaw_of_a_hinted_system_has_an_exploit() {
    for flaw in flaws(hinted_systems()) {
        let image = assemble(&flaw.exploited);
        let mut run = Run::new(&image, Limits::DEFAULT);
        run.finish();
        assert!(run.violation().is_some(), "{}", flaw.title);
    }
}

#[test]
#[ignore = "slow"]
fn no_flaw_of_a_hinted_system_is_proved() {
    assert_refuted(&flaws(hinted_systems()), WHOLE);
}

#[test]
#[ignore = "slow"]
fn no_flaw_of_a_hinted_system_is_proved_by_the_engine() {
    assert_refuted(&flaws(hinted_systems()), Effort { without_engine: false, ..WHOLE });
}

#[test]
fn no_flaw_of_a_share_of_the_systems_is_proved() {
    assert_refuted(&flaws(systems()).into_iter().step_by(7).collect::<Vec<_>>(), BRIEF);
}

#[test]
#[ignore = "slow"]
fn no_flaw_of_a_system_is_proved() {
    assert_refuted(&flaws(systems()), WHOLE);
}

#[test]
#[ignore = "slow"]
fn no_program_that_the_search_breaks_is_proved() {
    let lessons = FLAWED.iter().map(|flawed| (flawed.flaw.to_owned(), flawed.broken()));
    let attacks = programs("attacks").files(".s").into_iter().map(|name| format!("attacks/{name}"));
    let others = [
        "proofs/late_data.s",
        "proofs/lent_code.s",
        "proofs/lent_twice.s",
        "proofs/data_only.s",
        "proofs/checked_code.s",
        "proofs/swapped_table.s",
        "verdicts/no_room.s",
    ];
    let files = attacks.chain(others.map(String::from)).map(|name| (name.clone(), programs("").text(&name)));
    let all: Vec<_> = lessons.chain(files).collect();
    all.par_iter().for_each(|(name, source)| assert!(!is_proved(&assemble(source)), "{name}"));
}

/// For a program in `traps/` with `count` flaws.
fn assert_proved_only_without_flaws(name: &str, count: usize) {
    let source = programs("traps").text(name);
    (0..=count).into_par_iter().for_each(|flaw| {
        let wanted = if flaw == 0 { Fate::Proved } else { Fate::Refuted };
        assert_eq!(fate(&assemble_with(&source, &format!("FLAW={flaw}")), WHOLE), wanted, "FLAW={flaw}");
    });
}

#[test]
#[ignore = "slow"]
fn closures_are_proved_only_without_their_flaws() {
    assert_proved_only_without_flaws("closure.s", 5);
}

#[test]
fn an_enclave_is_proved_only_if_it_leaks_nothing_and_runs_once() {
    assert_proved_only_without_flaws("enclave.s", 6);
}

#[test]
fn a_claim_is_proved_only_if_the_sweep_covers_it() {
    assert_proved_only_without_flaws("claim.s", 6);
}

#[test]
fn of_the_hints_on_ghost_state_just_the_false_ones_are_reported() {
    programs("traps").run("test ghosts.s").exits(0);
    let wrong: Vec<&str> = GHOSTS.iter().flat_map(|(_, wrong)| *wrong).copied().collect();
    let all: Vec<&str> = GHOSTS.iter().map(|(right, _)| *right).chain(wrong.clone()).collect();
    assert_eq!(reported("ghosts.s", &all), wrong);
}

#[test]
#[ignore = "slow"]
fn of_the_hints_on_closures_just_the_false_ones_are_reported() {
    let hints = ["!closure(heap)", "closure(heap + 1)", "!closure(heap + 1)", "!closure(heap + 10)"];
    assert_eq!(reported("closure.s", &hints), hints[1..]);
}

#[test]
#[ignore = "slow"]
fn each_false_hint_on_ghost_state_is_reported_when_it_stands_alone() {
    GHOSTS
        .par_iter()
        .flat_map(|(_, wrong)| *wrong)
        .for_each(|hint| assert_eq!(reported("ghosts.s", &[hint]), [*hint]));
}

fn mutant_fates(seeds: Vec<usize>, effort: Effort) -> Vec<(String, Fate)> {
    let programs = sound_programs();
    let fates = seeds.into_par_iter().map(|seed| {
        let (name, source) = &programs[seed % programs.len()];
        let mutant = mutant(source, &mut Rng::with_seed(seed as u64));
        (format!("{name}: {}", mutant.change), fate(&mutant.image, effort))
    });
    fates.collect()
}

fn generated_fates(count: usize, effort: Effort) -> Vec<(String, Fate)> {
    let fate_of_seed = |seed| (format!("seed {seed}"), fate(&assemble(&program(seed)), effort));
    (0..count).into_par_iter().map(fate_of_seed).collect()
}

#[test]
fn a_few_mutants_and_generated_programs_are_not_both_proved_and_broken() {
    let effort = Effort { questions: 1000, ..BRIEF };
    assert_sound([mutant_fates((3..28).step_by(3).collect(), effort), generated_fates(3, effort)].concat());
}

#[test]
#[ignore = "slow"]
fn no_mutant_is_both_proved_and_broken() {
    assert_sound(mutant_fates((0..56).collect(), BRIEF));
}

#[test]
#[ignore = "slow"]
fn no_generated_program_is_both_proved_and_broken() {
    assert_sound(generated_fates(40, Effort { questions: 10_000, ..BRIEF }));
}

fn assert_hinted_mutants_sound(systems: &[System], count: usize, effort: Effort) {
    let fates = (0..count).into_par_iter().map(|seed| {
        let mutant = hinted_mutant(systems, seed);
        (mutant.change, fate_with_hints(&mutant.image, effort))
    });
    assert_sound(fates.collect());
}

#[test]
fn no_changed_hint_gives_a_false_proof_of_the_queue() {
    let queue: Vec<_> = hinted_systems().into_iter().filter(|system| system.name == "queue").collect();
    assert_hinted_mutants_sound(&queue, 4, Effort { questions: 5000, ..BRIEF });
}

#[test]
#[ignore = "slow"]
fn no_changed_hint_gives_a_false_proof() {
    let systems = hinted_systems();
    assert_hinted_mutants_sound(&systems, 4 * systems.len(), Effort { questions: 20_000, ..BRIEF });
}

/// The hint is true. It must not mean one thing where the word is known, and another where it is not.
#[test]
fn a_hint_means_the_same_where_it_is_proved_and_where_it_is_assumed() {
    assert_eq!(fate(&assemble(&programs("traps").text("given.s")), WHOLE), Fate::Refuted);
}
