//! Each layer above `base` by itself, on one small program.

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_emu::Place;
use cerisier_image::Image;
use cerisier_isa::{Perm, Reg};
use fastrand::Rng;

use super::base::deadline::Deadline;
use super::base::plan::{Call, Move, Plan, Repeat};
use super::breed::corpus::Corpus;
use super::compile::shrink::exploit;
use super::play::{play, puzzle};
use super::study::target::Target;

/// `tick` counts. `open` raises the flag if the count is 300 and `r2` is three times that.
const PROGRAM: &str = "
    %include <std>
    %reg pc := (RWX, 0, adversary, 0)
    %reg r0 := (RWX, adversary, end, adversary)
    %adversary adversary end end
    %invariant mem[flag] == 0
    sentry r10 tick\n sentry r11 open\n leave r0
    tick: load_at r4 state\n load r5 r4\n add r5 r5 1\n store r4 r5\n mov r4 0\n ret
    open: load_at r4 state\n load r5 r4\n require_eq r5 300\n mul r5 r5 3\n require_eq r5 r2\n lea r4 1\n store r4 1\n halt
    state: (RW, count, adversary, count)\n count: #0\n flag: #0
    adversary: call r10\n mov r2 7\n call r11\n %org adversary + 100\n end:";

fn image() -> Image {
    assemble(Source::new("lock.s", PROGRAM), &Options::default(), &mut NoIncludes).unwrap().image
}

fn target(image: &Image) -> Target<'_> {
    Target::new(image, Deadline(&|| false)).unwrap()
}

/// Ticks once and `rounds` times more, and then opens with `code`.
fn plan(target: &Target, rounds: u32, code: i64) -> Plan {
    let call = |entry: u8, reg: u8, word| {
        let entry = target.start.register(Reg::new(entry).unwrap()).clone();
        Move::Call(Call {
            target: entry,
            inputs: vec![(Place::Reg(Reg::new(reg).unwrap()), Some(word))],
            hoards: false,
        })
    };
    vec![
        call(10, 0, target.callback(Perm::E)),
        Move::Repeat(Repeat { span: 1, rounds, is_watchful: false }),
        call(11, 2, code.into()),
    ]
}

#[test]
fn study_reads_the_sample_and_the_contract() {
    let image = image();
    let target = target(&image);
    assert!(matches!(target.sample.plan[..], [Move::Call(_), Move::Call(_)]));
    assert_eq!(target.watched, [target.adversary.base - 1]);
    assert!(target.constants.contains(&300.into()) && !target.uses_seals);
}

#[test]
fn play_makes_every_round_and_scripts_only_two() {
    let image = image();
    let target = target(&image);
    let outcome = play(&target, &plan(&target, 299, 900), None);
    assert!(outcome.is_violation && outcome.tried.calls == 301 && outcome.script.events.len() < 20);
    assert!(!play(&target, &plan(&target, 298, 900), None).is_violation);
}

#[test]
fn the_solver_finds_the_rounds_and_then_the_argument() {
    let image = image();
    let (target, mut rng) = (target(&image), Rng::with_seed(0));
    let (played, first) = puzzle(&target, &plan(&target, 3, 0));
    let (played, second) = puzzle(&target, &first.solve(&played, &mut rng).unwrap().0);
    let mut solutions = (0..20).filter_map(|_| second.solve(&played, &mut rng));
    assert!(solutions.any(|(solved, _)| play(&target, &solved, None).is_violation));
}

#[test]
fn the_corpus_keeps_the_cheapest_plan_for_new_code() {
    let image = image();
    let target = target(&image);
    let mut corpus = Corpus::new(&target);
    let mut unreached = |rounds| {
        corpus.consider(play(&target, &plan(&target, rounds, 0), None));
        corpus.unreached.len()
    };
    let (short, again, long) = (unreached(3), unreached(4), unreached(299));
    assert!(short == again && long < short);
}

#[test]
fn compile_makes_a_counted_loop() {
    let image = image();
    let target = target(&image);
    let finding = exploit(&target, &plan(&target, 299, 900)).unwrap();
    assert!(finding.words().len() < 30 && finding.source().contains("jnz"), "{}", finding.source());
}

#[test]
fn no_layer_uses_one_below_it() {
    const LAYERS: [&str; 5] = ["base", "study", "play", "breed", "compile"];
    let mut folders: Vec<_> = LAYERS
        .iter()
        .map(|layer| format!("{}/src/attack/{layer}", env!("CARGO_MANIFEST_DIR")).into())
        .zip(0..)
        .collect();
    while let Some((folder, layer)) = folders.pop() {
        for path in
            std::fs::read_dir::<std::path::PathBuf>(folder).unwrap().map(|entry| entry.unwrap().path())
        {
            let Ok(text) = std::fs::read_to_string(&path) else {
                folders.push((path, layer));
                continue;
            };
            assert!(
                LAYERS[layer + 1..].iter().all(|later| !text.contains(&format!("attack::{later}"))),
                "{path:?}"
            );
        }
    }
}
