//! What is proved with no hint.

mod common;

use cerisier_prove::Prover;
use common::Folder;
use common::fate::{assemble, assemble_with};
use common::scaled::{arithmetic, counters, counters_with_forall, stores, tests_in_a_row};

const SORTS: [&str; 2] = ["reach/bubble_sort", "reach/insertion_sort"];

fn program(name: &str) -> String {
    Folder::project("crates/cerisier/tests/programs").text(&format!("{name}.s"))
}

/// The proof must not be for want of behaviour either.
#[track_caller]
fn assert_proved(source: &str, defines: &str) {
    let image = assemble_with(source, defines);
    let proof = Prover::new(&image).without_engine(true).prove().unwrap();
    let obstacles = (0..image.contracts.len()).filter_map(|contract| proof.obstacle(contract));
    let messages = obstacles.chain(proof.warnings()).take(3);
    let shown: String = messages.map(|message| message.render(&image.debug.sources, false)).collect();
    assert!(proof.is_complete() && shown.is_empty(), "{defines}\n{shown}");
}

#[test]
fn branches_spills_and_an_enclaves_own_data_are_followed() {
    for name in ["own_data", "seven_tests", "six_loads", "spill"] {
        assert_proved(&program(&format!("reach/{name}")), "");
    }
    Folder::new().pipe("prove - --time 60 -D SCRUB=0", program("reach/spill")).exits(4);
}

#[test]
fn an_adversary_may_be_linked_in_each_way() {
    for defines in ["TABLE=0", "TABLE=1", "TABLE=2"] {
        assert_proved(&program("proofs/linked_adversary"), defines);
    }
}

#[test]
fn forty_tests_in_a_row() {
    assert_eq!(Folder::new().pipe("prove - --time 60", tests_in_a_row(40)).exits(0).stderr, "");
}

#[test]
fn long_straight_code() {
    assert_proved(&arithmetic(300), "");
    assert_proved(&stores(100), "");
}

#[test]
fn many_entry_points_each_with_a_counter() {
    assert_proved(&counters(25), "");
    assert_proved(&counters_with_forall(25), "");
}

#[test]
#[ignore = "slow"]
fn a_thousand_entry_points_each_with_a_counter() {
    for source in [counters(1000), counters_with_forall(1000)] {
        assert!(Prover::new(&assemble(&source)).prove().unwrap().is_complete());
    }
}

#[test]
fn a_canary_beside_a_sorting_loop_that_goes_by_bounds() {
    for name in SORTS {
        assert_proved(&program(name), "N=4");
        assert_proved(&program(name), "N=1000");
    }
}

#[test]
fn a_canary_beside_a_short_sorting_loop_that_goes_by_index() {
    SORTS.iter().for_each(|name| assert_proved(&program(name), "N=4 BY_INDEX=1"));
}

#[test]
fn a_canary_beside_a_long_sorting_loop_that_goes_by_index() {
    SORTS.iter().for_each(|name| assert_proved(&program(name), "N=1000 BY_INDEX=1"));
}

#[test]
fn a_sort_that_goes_too_far_keeps_only_its_privacy() {
    for name in SORTS {
        let source = program(name);
        Folder::new().pipe("emu - -D BY_INDEX=1 -D OVERRUN=1", &source).exits(4);
        let image = assemble_with(&source, "BY_INDEX=1 OVERRUN=1");
        let proof = Prover::new(&image).without_engine(true).prove().unwrap();
        assert_eq!([proof.proves(0), proof.proves(1)], [false, true], "{name}");
    }
}
