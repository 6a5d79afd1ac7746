//! Counterexamples to induction, as leads for the search.

mod common;

use cerisier_check::{Lead, Search};
use cerisier_isa::{Cap, Perm, Reg, Word};
use common::Folder;
use common::fate::assemble;

/// The plain search misses each flaw in this many runs.
const MANY_RUNS: u64 = 20_000;
/// With a lead, it needs at most this many.
const FEW_RUNS: u64 = 512;
/// Long enough for the clock to decide nothing.
const PROVE: &str = "prove p.s --time 120";

/// False only if `r2`, `r3` and `r4` are 1234, -567 and 8901.
const EQUATIONS: &str =
    "%assert r2 + r3 + r4 != 9568 || r2 - r3 + 2 * r4 != 19603 || 3 * r2 + r3 - r4 != -5766";
const SOLUTION: [i64; 3] = [1234, -567, 8901];

/// `open`, at address 0, runs `body`. `set` keeps an integer in `key`, and `arm` sets `armed`.
fn program(body: &str) -> String {
    format!(
        "%include <std>
        %reg pc := (RX, 0, adversary, main)
        %reg r0 := (RWX, adversary, end, adversary)
        %adversary adversary end end
        open:\n {body}\n halt
        main: sentry r10 open\n sentry r11 set\n sentry r12 arm\n leave r0
        set: add r2 r2 0\n load_at r5 state\n store r5 r2\n mov r5 0\n ret
        arm: load_at r5 state\n lea r5 1\n store r5 1\n mov r5 0\n ret
        state: (RW, key, adversary, key)\n key: #0\n armed: #0
        adversary: halt\n %org adversary + 200\n end:"
    )
}

/// Takes three integers, and then runs `rest`.
fn with_integers(rest: &str) -> String {
    program(&format!("add r2 r2 0\n add r3 r3 0\n add r4 r4 0\n {rest}"))
}

fn after_arming() -> String {
    with_integers(&format!("{EQUATIONS} || mem[armed] == 0"))
}

fn after_setting() -> String {
    with_integers(&format!("{EQUATIONS} || mem[key] != 5 * r2 + r3"))
}

/// The integers are in a buffer of just three words.
fn in_a_buffer() -> String {
    program(&format!(
        "getb r2 r1\n gete r3 r1\n sub r3 r3 r2\n require_eq r3 3
        load r2 r1\n lea r1 1\n load r3 r1\n lea r1 1\n load r4 r1
        add r2 r2 0\n add r3 r3 0\n add r4 r4 0\n {EQUATIONS}"
    ))
}

/// A call of `open` with these words, from the register `first` on.
fn lead(first: u8, words: impl IntoIterator<Item = impl Into<Word>>) -> Lead {
    let mut lead = Lead::default();
    lead.entry = Some(0);
    lead.arguments =
        words.into_iter().zip(first..).map(|(word, reg)| (Reg::new(reg).unwrap(), word.into())).collect();
    lead
}

/// The runs after which the search has an exploit, if it has one within `runs`.
fn runs_to_refute(source: &str, seed: u64, leads: &[Lead], runs: u64) -> Option<u64> {
    let image = assemble(source);
    let summary =
        Search::new(&image, seed).unwrap().with_leads(leads.to_vec()).run(runs, &|| false, &mut |_| {});
    summary.finding.map(|_| summary.progress.runs)
}

#[track_caller]
fn assert_pays(source: &str, lead: Lead) {
    let led = [0, 1, 2].map(|seed| runs_to_refute(source, seed, std::slice::from_ref(&lead), FEW_RUNS));
    assert!(led.iter().all(Option::is_some), "{led:?}");
    assert_eq!(runs_to_refute(source, 0, &[], MANY_RUNS), None);
}

#[test]
fn a_lead_gives_arguments_that_solve_several_equations() {
    assert_pays(&with_integers(EQUATIONS), lead(2, SOLUTION));
}

#[test]
fn a_lead_is_followed_after_a_call_that_sets_it_up() {
    assert_pays(&after_arming(), lead(2, SOLUTION));
}

#[test]
fn an_earlier_call_passes_the_state_of_a_lead() {
    let mut lead = lead(2, SOLUTION);
    lead.state.push(5603.into());
    assert_pays(&after_setting(), lead);
}

#[test]
fn a_buffer_that_cannot_be_had_is_moved_with_its_words() {
    let mut lead = lead(1, [Cap::new(Perm::RO, 5000, 5003, 5000)]);
    lead.memory = (5000..).zip(SOLUTION.map(Word::from)).collect();
    assert_pays(&in_a_buffer(), lead);
}

#[test]
fn the_search_varies_a_lead_that_is_nearly_right() {
    let source = with_integers(&format!("add r6 r6 0\n {EQUATIONS} || 3 * r6 + 1 != 25915"));
    assert!(runs_to_refute(&source, 0, &[lead(2, SOLUTION)], 8 * FEW_RUNS).is_some());
}

#[test]
fn a_lead_into_an_unreachable_state_refutes_nothing() {
    let mut lead = lead(2, SOLUTION);
    lead.state.push(2.into());
    let source = with_integers(&format!("{EQUATIONS} || mem[armed] != 2"));
    assert_eq!(runs_to_refute(&source, 0, &[lead], 4 * FEW_RUNS), None);
}

#[test]
fn senseless_leads_do_not_hide_a_plain_flaw() {
    let bounds = [(0, u32::MAX, u32::MAX), (9, 3, 5), (0, 0, 0), (u32::MAX - 1, u32::MAX, u32::MAX - 1)];
    let mut wild = lead(1, bounds.map(|(base, end, addr)| Cap::new(Perm::RWX, base, end, addr)));
    wild.memory = [0, u32::MAX - 1, u32::MAX].map(|addr| (addr, Word::from(1))).into();
    let mut nowhere = wild.clone();
    nowhere.entry = Some(u32::MAX);
    let source = with_integers("%assert r2 != 77 || mem[armed] == 0");
    assert!(runs_to_refute(&source, 0, &[wild, nowhere, Lead::default()], MANY_RUNS).is_some());
}

#[test]
fn prove_refutes_with_its_counterexample_on_any_number_of_threads() {
    for source in [with_integers(EQUATIONS), after_arming(), after_setting(), in_a_buffer()] {
        let folder = Folder::new().with("p.s", source);
        let [few, many] = [2, 5].map(|jobs| {
            folder.run(&format!("{PROVE} --jobs {jobs} -o exploit.s")).exits(4);
            folder.text("exploit.s")
        });
        assert!(few.contains("8901") && few == many, "{few}{many}");
        folder.run("emu p.s --adversary exploit.s").exits(4).says("%assert");
    }
}

#[test]
fn prove_keeps_the_exploit_that_the_plain_search_finds_quickly() {
    let source = with_integers("%assert r2 < 77 || mem[armed] == 0");
    let image = assemble(&source);
    let plain = Search::new(&image, 0).unwrap().run(MANY_RUNS, &|| false, &mut |_| {}).finding.unwrap();
    let inquiry = cerisier_prove::Inquiry::default().within(std::time::Duration::from_secs(120));
    let verdicts = inquiry.run(&image, &|| false, &mut |_| {}).unwrap();
    assert_eq!(verdicts.finding().unwrap().words(), plain.words());
}
