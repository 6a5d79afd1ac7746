//! Tells an *alarm*: code that tests nothing, and does nothing but raise an assertion's flag. That it can never run is
//! just what a proof should show, and no sign of an empty one.

use std::collections::BTreeMap;

use cerisier_emu::{Limits, Machine, Place, Status, Step};
use cerisier_image::{Condition, Contract, Image, Term};
use cerisier_isa::{Cap, Instr, Operand, Operator, Perm, Reg};

/// The most instructions in an alarm, and in the code above it that may set its registers.
const MAX_LENGTH: u32 = 64;

/// Instructions by address.
pub type Code = BTreeMap<u32, Instr>;

/// Runs dead code on the boot state, to see what it would do.
pub struct Trial<'a> {
    image: &'a Image,
    /// Whether some run may change the word at an address.
    changes: &'a dyn Fn(u32) -> bool,
    machine: Machine,
    steps: Vec<Step>,
}

impl<'a> Trial<'a> {
    pub fn new(image: &'a Image, changes: &'a dyn Fn(u32) -> bool) -> Trial<'a> {
        Trial { image, changes, machine: Machine::new(image, Limits::DEFAULT), steps: Vec::new() }
    }

    /// The addresses of the alarm that starts at `start`, if one does. It is tried alone, and after the code above it.
    pub fn alarm(&mut self, dead: &Code, start: u32) -> Option<Vec<u32>> {
        [0, MAX_LENGTH].into_iter().find_map(|lead| {
            for addr in (start.saturating_sub(lead)..start).filter(|addr| !dead.contains_key(addr)) {
                let instr = self.image.word(addr).as_instr();
                if let Some(Instr::Mov(..) | Instr::Lea(..) | Instr::Load(..) | Instr::Subseg(..)) = instr {
                    self.go_to(addr);
                    self.step();
                }
            }
            let alarm = self.follow(dead, start);
            self.steps.drain(..).rev().for_each(|step| self.machine.undo(&step));
            alarm
        })
    }

    fn follow(&mut self, dead: &Code, start: u32) -> Option<Vec<u32>> {
        let (mut passed, mut has_raised) = (Vec::new(), false);
        self.go_to(start);
        while let Some((&addr, instr)) = self.machine.pc().and_then(|pc| dead.get_key_value(&pc.addr)) {
            passed.push(addr);
            match instr {
                _ if passed.len() > MAX_LENGTH as usize => return None,
                Instr::Jnz(..) | Instr::Seal(..) | Instr::EInit(..) | Instr::EDeinit(_) => return None,
                Instr::Halt | Instr::Fail => break,
                Instr::Store(_, value) => {
                    let kept = self.kept_conditions();
                    has_raised |= if self.step() {
                        self.has_written_flag() && self.kept_conditions() < kept
                    } else {
                        self.could_raise(value)
                    };
                    self.go_to(addr + 1);
                }
                // What live code leaves in the registers is not known here, so an instruction that needs it is passed over.
                _ if !self.step() => self.go_to(addr + 1),
                _ => {}
            }
        }
        has_raised.then_some(passed)
    }

    fn go_to(&mut self, addr: u32) {
        self.machine.set(Place::Reg(Reg::PC), Cap::new(Perm::RWX, 0, self.image.addr_max, addr).into());
    }

    /// Takes a step unless it fails, and says whether it did.
    fn step(&mut self) -> bool {
        let Some(step) = self.machine.step() else { return false };
        let has_failed = matches!(self.machine.status(), Status::Failed(_));
        if has_failed {
            self.machine.undo(&step)
        } else {
            self.steps.push(step)
        }
        !has_failed
    }

    /// The conditions that are about the whole program's state.
    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.image.contracts.iter().filter_map(|clause| match &clause.item {
            Contract::Invariant(condition) | Contract::Stable { identity: None, condition } => {
                Some(condition)
            }
            _ => None,
        })
    }

    /// Whether the latest step wrote a cell that no run ever changes.
    fn has_written_flag(&self) -> bool {
        let mut writes = self.steps.last().into_iter().flat_map(Step::writes);
        writes.any(|(place, _)| matches!(place, Place::Mem(addr) if !(self.changes)(addr)))
    }

    fn kept_conditions(&self) -> usize {
        self.conditions().filter(|condition| condition.holds(&self.machine, None)).count()
    }

    /// For a store to an unknown place: whether `value` is a constant, and a contract says that some cell holds another.
    fn could_raise(&self, value: &Operand) -> bool {
        let Operand::Imm(value) = value else { return false };
        self.conditions().flat_map(|condition| condition.terms().windows(4)).any(|terms| match terms {
            [Term::Word(_), Term::Mem, Term::Word(lowered), Term::Binary(Operator::Eq)] => {
                lowered.as_int().as_ref() != Some(value)
            }
            _ => false,
        })
    }
}
