//! A watched run on the fast loop stops at the same step, in the same state, as one that judges every step.

use std::collections::BTreeMap;

use cerisier_asm::disassemble;
use cerisier_check::Run;
use cerisier_debug::Session;
use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::Image;
use cerisier_isa::{Reg, Word};
use fastrand::Rng;

use crate::generate;
use crate::oracle::{LIMITS, STEPS, build, compare};

/// A random program with an adversary and an enclave, and contracts that a later step of its run is likely to break.
fn program(seed: u64) -> Image {
    let (plain, mut rng) = (generate::program(seed), Rng::with_seed(seed));
    let start = plain.addr_max - 60;
    let (base, data) = (start + rng.u32(..30), start + 40);
    let mut source = disassemble(&plain).to_string();
    source += &format!(
        "%adversary {base} {} {}\n",
        base + 5,
        rng.choice([base + 5, base + 10, start + 60]).unwrap()
    );
    source += &format!("%define id identity({}, {})\n", data + 10, data + 14);
    source += &format!("%reg r9 := {{0: (RO, {}, {}, 0)}}\n", data + 17, data + 18);
    let mut machine = Machine::new(&plain, LIMITS.with_max_steps(STEPS));
    let steps: Vec<Step> = std::iter::from_fn(|| machine.step()).collect();
    let writes: Vec<(Place, Word)> =
        steps.iter().flat_map(|step| step.writes().map(|(place, word)| (place, word.clone()))).collect();
    let stores: Vec<_> = writes.iter().filter(|(place, _)| matches!(place, Place::Mem(_))).cloned().collect();
    for _ in 0..rng.usize(1..4) {
        let candidates = if rng.bool() { &stores } else { &writes };
        let (place, word) = rng.choice(candidates).cloned().unwrap_or((Place::Mem(data), 1.into()));
        let place = match place {
            Place::Reg(reg) => reg.to_string(),
            Place::Mem(_) if rng.u8(..3) == 0 => format!("mem[addr(r{})]", rng.choice([2, 2, 8]).unwrap()),
            Place::Mem(addr) => format!("mem[{addr}]"),
        };
        let at_boot = if place.contains("r8") { "wtype(r8) == Int || " } else { "" };
        source += &match rng.u8(..12) {
            0 | 1 => format!("%invariant {at_boot}{place} != {word}\n"),
            2 => format!("%invariant {at_boot}old({place}) != {word}\n"),
            3 => format!("%invariant {at_boot}old({place}) == {place} || {place} != {word}\n"),
            4 | 5 => format!("%stable {at_boot}{place} != {word}\n"),
            6 => format!("%stable id: mem[base(it)] != 0 && {at_boot}{place} == {word}\n"),
            7 => format!(
                "%{} steps < {} || addr(pc) % 3\n",
                rng.choice(["stable", "invariant"]).unwrap(),
                rng.u64(..40)
            ),
            8 => format!(
                "%{} id: perm(it) == RW && sealing_otype == 1\n",
                rng.choice(["signs", "encrypts"]).unwrap()
            ),
            _ => {
                format!("%private {} {}\n", rng.choice([data + 17, data + 16, data + 8]).unwrap(), data + 18)
            }
        };
    }
    build(&source)
}

#[test]
fn contracts_stop_the_fast_loop_where_judging_every_step_does() {
    let mut met = BTreeMap::<String, u32>::new();
    for seed in 0..6000 {
        let image = program(seed);
        if let Some((violation, is_outside)) = compare(&image, seed) {
            let contract = &image.contracts[violation.contract].item;
            let text = contract.directive(None);
            let traits = [
                ("old", text.contains("old(")),
                ("moving", text.contains("mem[addr")),
                ("outside", is_outside),
                ("enclave", violation.enclave.is_some()),
            ];
            let kinds =
                traits.into_iter().filter(|(_, has)| *has).map(|(name, _)| name).chain([contract.kind()]);
            kinds.for_each(|kind| *met.entry(kind.into()).or_default() += 1);
        }
    }
    assert!(met.len() == 9 && met.values().all(|&count| count >= 3), "{met:?}");
}

/// The number in "after step 12;" or "… after 12 steps".
fn position(reply: &str) -> u64 {
    let line = reply
        .lines()
        .find(|line| !line.starts_with("breakpoint") && !line.starts_with("watchpoint"))
        .unwrap();
    line.split([' ', ';'])
        .find_map(|word| word.parse().ok())
        .filter(|_| !line.starts_with("at boot"))
        .unwrap_or(0)
}

#[test]
fn stops_stop_the_fast_loop_where_looking_at_every_step_does() {
    let (mut far_hits, limits) = (0, LIMITS.with_max_steps(STEPS));
    for seed in 0..4000 {
        let (image, mut rng) = (program(seed), Rng::with_seed(seed));
        let image = if rng.bool() { image } else { generate::program(seed) };
        let (mut run, mut states) = (Run::new(&image, limits), Vec::new());
        while let Some(step) = run.step() {
            states.push((step, run.machine().clone()));
        }
        // Each stop is due at some late step, and perhaps at earlier ones.
        let Some((step, after)) = rng.choice(states.iter().skip(70)) else { continue };
        let (watched, addr) = match (rng.u8(..8), step.writes().next(), after.pc()) {
            (0, ..) => (Some(Place::Reg(Reg::PC)), None),
            (1..4, Some((place, _)), _) => (Some(place), None),
            (.., pc) => (None, pc.map(|pc| pc.addr)),
        };
        let from = rng.choice([0, step.number]).unwrap();
        let stop = match (watched, addr) {
            (Some(Place::Reg(reg)), _) => format!("watch {reg}"),
            (Some(Place::Mem(addr)), _) => format!("watch {addr}"),
            (None, Some(addr)) => {
                format!("break {addr} if steps >= {from} && steps % 100 == {}", step.number % 100)
            }
            (None, None) => continue,
        };
        let changes = |step: &Step| {
            let is_it = |change: &Change| matches!(change, Change::Write { place, old, new } if Some(*place) == watched && old != new);
            step.changes().iter().any(is_it) || (step.jumped && watched == Some(Place::Reg(Reg::PC)))
        };
        let last = states.len() as u64;
        let breaks = |at: u64, machine: &Machine| {
            let has_ended = at == last && run.outcome() != Some(cerisier_image::Outcome::Limit);
            addr.is_some()
                && machine.pc().map(|pc| pc.addr) == addr
                && at >= from
                && at % 100 == step.number % 100
                && !has_ended
        };
        let hits = || {
            states
                .iter()
                .filter(|(step, after)| changes(step) || breaks(step.number, after))
                .map(|(step, _)| step.number)
        };
        let mut session = Session::new(&image, limits);
        let mut command = |line: &str| session.execute(line, &mut || false).unwrap();
        command(&stop);
        let mut now = 0;
        for expected in hits().take(3) {
            assert_eq!(position(&command("continue")), expected, "seed {seed}: {stop}");
            far_hits += u32::from(expected > std::mem::replace(&mut now, expected) + 64);
        }
        command(&format!("goto {last}"));
        let earlier: Vec<u64> =
            hits().map(|hit| hit - u64::from(watched.is_some())).filter(|&hit| hit < last).collect();
        for expected in earlier.into_iter().rev().chain([0]).take(3) {
            assert_eq!(position(&command("reverse-continue")), expected, "seed {seed}: {stop}");
        }
    }
    assert!(far_hits > 200, "{far_hits}");
}
