//! What holds of every step of every program, tried on seeded random ones.

use std::collections::HashSet;

use cerisier_emu::{Limits, Machine, Place, Status, Step};
use cerisier_isa::{Instr, Opcode, Perm};

use crate::generate;

const PROGRAMS: u64 = 3000;

/// Calls `check` with each step, and the machine before and after it.
fn for_each_step(mut check: impl FnMut(&Machine, &Step, &Machine)) {
    for seed in 0..PROGRAMS {
        let mut machine = Machine::new(&generate::program(seed), Limits::DEFAULT.with_max_steps(60));
        let mut before = machine.clone();
        while let Some(step) = machine.step() {
            check(&before, &step, &machine);
            before = machine.clone();
        }
    }
}

#[test]
fn a_failed_step_changes_nothing() {
    let mut kinds = HashSet::new();
    for_each_step(|before, step, after| {
        if let Status::Failed(fault) = after.status() {
            kinds.insert(fault.kind());
            assert_eq!(
                (generate::words(before), before.enclaves()),
                (generate::words(after), after.enclaves())
            );
            assert!(step.changes().is_empty() && !step.jumped);
        }
    });
    assert!(kinds.len() >= 15, "only {kinds:?} occurred");
}

#[test]
fn lea_restrict_and_subseg_never_add_authority() {
    let mut seen = HashSet::new();
    for_each_step(|before, step, after| {
        let Some(instr @ (Instr::Lea(reg, _) | Instr::Restrict(reg, _) | Instr::Subseg(reg, ..))) =
            &step.instr
        else {
            return;
        };
        if after.is_running() {
            let [old, new] = [before, after].map(|machine| machine.register(*reg).as_unsealed().unwrap());
            assert!(
                new.perm.flows_to(old.perm) && old.base <= new.base && new.end <= old.end,
                "{instr}: {old} to {new}"
            );
            assert!(
                old.perm != Perm::E || instr.opcode() == Opcode::Restrict,
                "{instr} changed the sentry {old}"
            );
            seen.insert((instr.opcode(), old.perm.is_sealing()));
        }
    });
    assert_eq!(seen.len(), 6, "each must succeed on a capability and on a seal range");
}

#[test]
fn undo_restores_the_whole_state() {
    let mut opcodes = HashSet::new();
    for_each_step(|before, step, after| {
        let mut undone = after.clone();
        undone.undo(step);
        assert!(undone == *before, "{step:?}");
        opcodes.extend(step.instr.as_ref().map(Instr::opcode));
    });
    assert_eq!(opcodes.len(), Opcode::ALL.len());
}

#[test]
fn the_sweep_finds_what_a_look_at_every_word_finds() {
    let mut in_memory = 0;
    for_each_step(|_, step, after| {
        let Some(addr) = step.addr() else { return };
        let range = addr..addr.saturating_add(step.number as u32 % 30);
        let mut expected: Vec<_> = generate::words(after)
            .into_iter()
            .filter(|(_, word)| word.overlaps(&range))
            .map(|(place, _)| place)
            .collect();
        expected.sort();
        in_memory += expected.iter().filter(|place| matches!(place, Place::Mem(_))).count();
        assert_eq!(after.holders(&range), expected);
    });
    assert!(in_memory > 100);
}
