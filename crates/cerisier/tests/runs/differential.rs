//! The fast loop cannot be told from `step`.

use std::ops::ControlFlow;

use cerisier_emu::{Limits, Machine, Place, Step, Taken};
use cerisier_isa::{Instr, Operand, Reg};
use fastrand::Rng;

use crate::generate;

const PROGRAMS: u64 = 15_000;

/// How often the runs met each case that the fast loop could get wrong.
#[derive(Debug, Default)]
struct Met {
    rewrites_of_code_that_ran: u32,
    rewrites_just_ahead: u32,
    jumps_into_an_idiom: u32,
    writes_to_pc: u32,
    overflows: u32,
    attestations: u32,
}

impl Met {
    fn note(&mut self, step: &Step, machine: &Machine, ran: &[u32]) {
        for (place, word) in step.writes() {
            if let Place::Mem(addr) = place {
                self.rewrites_of_code_that_ran += u32::from(ran.contains(&addr));
                self.rewrites_just_ahead +=
                    u32::from(machine.pc().is_some_and(|pc| addr.wrapping_sub(pc.addr) < 3));
            }
            self.overflows += u32::from(word.is_large() && word.as_int().unwrap().bits() <= 65);
        }
        let is_comparison =
            matches!(&step.instr, Some(Instr::Sub(_, _, Operand::Imm(int))) if int.bits() > 255);
        self.attestations += u32::from(is_comparison && step.writes().any(|(_, word)| word.is_zero()));
        let before_pc =
            machine.pc().and_then(|pc| Instr::decode(&machine.memory(pc.addr.checked_sub(1)?).as_int()?));
        self.jumps_into_an_idiom +=
            u32::from(step.jumped && matches!(before_pc, Some(Instr::Mov(_, Operand::Reg(Reg::PC)))));
        self.writes_to_pc +=
            u32::from(step.jumped && !matches!(step.instr, Some(Instr::Jmp(_) | Instr::Jnz(..))));
    }
}

#[test]
fn the_fast_loop_matches_step() {
    let mut met = Met::default();
    for seed in 0..PROGRAMS {
        let (image, mut rng) = (generate::program(seed), Rng::with_seed(seed));
        let max_memory = rng.choice([8300, 16_500, 1 << 20, 1 << 20]).unwrap();
        let limits = Limits::DEFAULT.with_max_steps(rng.u64(1..300)).with_max_memory(max_memory);
        let (mut slow, mut fast) = (Machine::new(&image, limits), Machine::new(&image, limits));
        let mut ran = Vec::new();
        while slow.is_running() {
            let longest = rng.choice([3, 20, 300]).unwrap();
            let pause = slow.steps() + rng.u64(1..=longest);
            while slow.steps() < pause
                && let Some(step) = slow.step()
            {
                ran.extend(step.addr());
                met.note(&step, &slow, &ran);
            }
            fast.run_to(pause);
            assert!(
                fast == slow,
                "seed {seed}, step {pause}:\n{:?}\n{:?}",
                generate::words(&fast),
                generate::words(&slow)
            );
        }
    }
    let counts = [
        met.rewrites_of_code_that_ran,
        met.rewrites_just_ahead,
        met.jumps_into_an_idiom,
        met.writes_to_pc,
        met.overflows,
        met.attestations,
    ];
    assert!(counts.iter().all(|&count| count > 200), "{met:?}");
}

#[test]
fn a_journal_tells_what_step_does() {
    let mut quick = 0;
    for seed in 0..PROGRAMS / 5 {
        let mut slow = Machine::new(&generate::program(seed), Limits::DEFAULT.with_max_steps(200));
        let (mut recorded, mut expected) = (slow.clone(), Vec::new());
        loop {
            let cap = match slow.next_instr() {
                Some(&Instr::Load(_, cap) | &Instr::Store(cap, _)) => slow.register(cap).as_cap(),
                _ => None,
            };
            let Some(step) = slow.step() else { break };
            expected.push((step, cap.map(|cap| cap.addr)));
        }
        _ = recorded.record_to(u64::MAX, 1 << 20, |instr| Some(instr.opcode())).unwrap().backwards(|taken| {
            let (step, addr) = expected.pop().unwrap();
            match taken {
                Taken::Careful { step: told, .. } => assert_eq!(*told, step),
                Taken::Quick { number, addr: at, note, accessed, jumped } => {
                    let opcode = step.instr.as_ref().map(Instr::opcode);
                    assert_eq!(
                        (number, Some(at), note, accessed, jumped),
                        (step.number, step.addr(), opcode, addr, step.jumped)
                    );
                    quick += 1;
                }
            }
            ControlFlow::<()>::Continue(())
        });
        assert!(expected.is_empty() && recorded == slow, "seed {seed}");
    }
    assert!(quick > 50_000, "{quick}");
}
