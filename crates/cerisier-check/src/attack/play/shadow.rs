//! Follows how the adversary's integers and addresses flow through one run, to make a [`Puzzle`] of it.
//!
//! The prover's engine takes every path with unknown words. This takes one path with known words, and the same solver.

mod aim;

use std::collections::VecDeque;
use std::ops::Range;

use cerisier_arith::{Atom, Linear, Number, bytes, number};
use cerisier_emu::Machine;
use cerisier_isa::{Instr, Operand, Operator, Perm, Reg, Word};
use rustc_hash::FxHashMap;

pub use self::aim::Occasion;
use crate::attack::base::plan::read_field;
use crate::attack::base::puzzle::{Branch, Input, Puzzle};
use crate::attack::base::tuning::MAX_FOLLOWED_BYTES;
use crate::attack::study::target::Target;
use crate::contracts::Memo;

const MAX_INPUTS: usize = 128;
const MAX_BRANCHES: usize = 512;
/// The contracts, and the addresses that they name, that are aimed at.
const MAX_GOALS: usize = 16;
/// The earlier accesses that a new one is aimed at.
const MAX_ALIASES: usize = 2;
/// The largest factor that is followed, in bytes. The solver is slow on huge ones.
const MAX_FACTOR_BYTES: u64 = 256;

/// By how much a word changes with the inputs: its value or address, its base and its end.
pub type Shade = [Linear; 3];

/// A word of the run, with its shade.
#[derive(Clone, Default)]
struct Shaded(Word, Shade);

#[derive(Default)]
pub struct Shadow {
    pub puzzle: Puzzle,
    site: u32,
    registers: FxHashMap<Reg, Shade>,
    cells: FxHashMap<u32, Shade>,
    /// The words that the adversary has received and cannot change, as it may pass them back.
    sealed: FxHashMap<Word, Shade>,
    /// The latest addresses in the adversary's region that trusted code has used.
    accessed: VecDeque<Linear>,
}

fn scalar(change: Linear) -> Shade {
    [change, Linear::default(), Linear::default()]
}

fn is_fixed(change: &Linear) -> bool {
    change.constant().is_some()
}

impl Shaded {
    /// The value of a field, as a term over the inputs.
    fn term(&self, field: usize) -> Option<Linear> {
        let value = read_field(&self.0, field).filter(|value| value.heap_bytes() <= MAX_FOLLOWED_BYTES)?;
        Some(&self.1[field] + number(&value))
    }

    fn int(&self) -> Option<Linear> {
        self.term(0).filter(|_| self.0.is_int())
    }
}

impl Shadow {
    /// Makes `word` an input. A capability's fields are inputs only if the adversary can adjust them.
    pub fn input(&mut self, (step, index): (usize, usize), word: &Word, is_adjustable: bool) -> Shade {
        if let Some(shade) = self.sealed.get(word) {
            return shade.clone();
        }
        let fields = if word.is_int() {
            1
        } else if is_adjustable {
            3
        } else {
            0
        };
        std::array::from_fn(|field| {
            if field >= fields || self.puzzle.inputs.len() >= MAX_INPUTS {
                return Linear::default();
            }
            let change = self.puzzle.facts.fresh();
            // An address is never negative, and bounds are easiest to come by if they only shrink.
            if let Some(value) = word.fields().map(|cap| [cap.addr, cap.base, cap.end][field]) {
                self.puzzle.facts.assume(&(&change + value).at_least(0));
                self.puzzle.preferences.extend((field == 1).then(|| change.at_least(0)));
            }
            self.puzzle.inputs.push(Input { change: change.clone(), step, index, field, word: word.clone() });
            change
        })
    }

    pub fn set_register(&mut self, reg: Reg, shade: Shade) {
        if shade.iter().all(is_fixed) {
            self.registers.remove(&reg)
        } else {
            self.registers.insert(reg, shade)
        };
    }

    pub fn set_cell(&mut self, addr: u32, shade: Shade) {
        self.cells.insert(addr, shade);
    }

    /// The adversary has control.
    pub fn enter(&mut self, target: &Target, machine: &Machine, memo: &mut Memo) {
        self.aim(target, machine, memo, Occasion::Control);
        self.accessed.clear();
        let received = self.registers.drain().map(|(reg, shade)| (machine.register(reg).clone(), shade));
        self.sealed.extend(received.filter(|(word, _)| word.as_sealed().is_some()));
    }

    /// Makes the rounds of a loop an input. Each further one is taken to change memory as the last did.
    pub fn extrapolate(
        &mut self,
        body: Range<usize>,
        rounds: u32,
        drifts: impl Iterator<Item = (u32, usize, Number)>,
    ) {
        // An input of the body would change every round, which is not linear.
        let fixed = self.puzzle.inputs.iter().filter(|input| body.contains(&input.step));
        fixed.for_each(|input| self.puzzle.facts.assume(&input.change.equals(0)));
        let [extra, ..] = self.input((body.end, 0), &rounds.into(), false);
        self.puzzle.facts.assume(&(&extra + rounds).at_least(0));
        for (addr, field, drift) in drifts {
            let shade = &mut self.cells.entry(addr).or_default()[field];
            *shade = shade.plus(&drift, &extra);
        }
    }

    fn note(&mut self, atom: Atom, is_taken: bool) {
        if atom.truth().is_none() && self.puzzle.branches.len() < MAX_BRANCHES {
            // Each variable is 0 in this run.
            let fact = if atom.relation.holds(atom.term.offset()) { atom } else { !&atom };
            if self.puzzle.branches.iter().all(|known| known.fact != fact) {
                self.puzzle.branches.push(Branch { fact, is_taken, site: self.site });
            }
        }
    }

    fn branch(&mut self, atoms: impl IntoIterator<Item = Atom>) {
        atoms.into_iter().for_each(|atom| self.note(atom, true));
    }

    fn read(&self, machine: &Machine, operand: impl Into<Operand>) -> Shaded {
        match operand.into() {
            Operand::Reg(reg) => {
                Shaded(machine.register(reg).clone(), self.registers.get(&reg).cloned().unwrap_or_default())
            }
            Operand::Imm(int) => Shaded(int.into(), Shade::default()),
        }
    }

    /// Follows `instr`, which is about to run.
    pub fn step(&mut self, target: &Target, machine: &Machine, instr: &Instr) {
        self.site = machine.pc().map_or(0, |pc| pc.addr);
        let is_plain = instr.reads().all(|reg| !self.registers.contains_key(&reg));
        if is_plain && !matches!(instr, Instr::Load(..) | Instr::Store(..)) {
            return instr.overwrites().into_iter().for_each(|reg| _ = self.registers.remove(&reg));
        }
        let operands: Vec<Shaded> = instr.operands().map(|operand| self.read(machine, operand)).collect();
        let shade = self.effect(target, instr, &operands).unwrap_or_default();
        let adjusted =
            if let Instr::Lea(reg, _) | Instr::Subseg(reg, ..) = *instr { Some(reg) } else { None };
        match instr.overwrites().or(adjusted).filter(|_| !matches!(instr, Instr::Restrict(..))) {
            Some(Reg::PC) => self.branch([shade[0].equals(0)]),
            Some(reg) => self.set_register(reg, shade),
            None => {}
        }
    }

    /// Notes the conditions of `instr`, and gives the shade of its result.
    fn effect(&mut self, target: &Target, instr: &Instr, operands: &[Shaded]) -> Option<Shade> {
        let operator = match (instr, operands) {
            (Instr::Mov(..) | Instr::Seal(..) | Instr::Unseal(..), [.., source]) => {
                return Some(source.1.clone());
            }
            (Instr::GetA(..), [_, cap]) => return Some(scalar(cap.1[0].clone())),
            (Instr::GetB(..), [_, cap]) => return Some(scalar(cap.1[1].clone())),
            (Instr::GetE(..), [_, cap]) => return Some(scalar(cap.1[2].clone())),
            (Instr::Jnz(..), [_, condition]) => {
                self.branch([condition.int()?.equals(0)]);
                return None;
            }
            (Instr::Lea(..), [cap, offset]) => {
                let addr = cap.term(0)? + offset.int()?;
                self.branch([addr.at_least(0), addr.at_most(target.image.addr_max)]);
                return Some([addr.slope(), cap.1[1].clone(), cap.1[2].clone()]);
            }
            (Instr::Subseg(..), [cap, base, end]) => {
                self.branch([
                    base.int()?.at_least(cap.term(1)?),
                    end.int()?.at_least(0),
                    end.int()?.at_most(cap.term(2)?),
                ]);
                for &addr in target.watched.iter().take(MAX_GOALS) {
                    self.note(end.int()?.at_most(addr), false);
                }
                return Some([cap.1[0].clone(), base.1[0].clone(), end.1[0].clone()]);
            }
            (Instr::Load(..), [_, cap]) => {
                return self.access(target, cap).and_then(|addr| self.cells.get(&addr).cloned());
            }
            (Instr::Store(..), [cap, word]) => {
                let addr = self.access(target, cap)?;
                self.set_cell(addr, word.1.clone());
                return None;
            }
            (Instr::Add(..), _) => Operator::Add,
            (Instr::Sub(..), _) => Operator::Sub,
            (Instr::Lt(..), _) => Operator::Lt,
            (Instr::Mul(..), _) => Operator::Mul,
            (Instr::Div(..), _) => Operator::Div,
            (Instr::Rem(..), _) => Operator::Rem,
            (Instr::Mod(..), _) => Operator::Mod,
            _ => return None,
        };
        self.compute(operator, &operands[1], &operands[2], true).map(scalar)
    }

    fn access(&mut self, target: &Target, cap: &Shaded) -> Option<u32> {
        let (exact, addr) = (cap.0.as_cap().filter(|cap| Perm::RO.flows_to(cap.perm))?, cap.term(0)?);
        let watched = target.watched.iter().filter(|watched| exact.range().contains(watched));
        watched.take(MAX_GOALS).for_each(|&watched| self.note(addr.equals(watched), false));
        if target.adversary.region().contains(&exact.addr) {
            // Trusted code seldom expects two of the adversary's pointers to meet.
            self.accessed.clone().iter().for_each(|other| self.note(addr.equals(other), false));
            self.accessed.push_front(addr.clone());
            self.accessed.truncate(MAX_ALIASES);
        }
        self.branch([addr.at_least(cap.term(1)?), addr.below(cap.term(2)?)]);
        // What lies at another address is not followed, but memory of the adversary's own can be moved along.
        if exact.in_bounds() && !target.adversary.region().contains(&exact.addr) {
            self.branch([addr.equals(exact.addr)]);
        }
        Some(exact.addr)
    }

    /// The change in `x operator y`.
    fn compute(&mut self, operator: Operator, x: &Shaded, y: &Shaded, is_taken: bool) -> Option<Linear> {
        let (left, right) = (x.int()?, y.int()?);
        let is_huge = |term: &Linear| {
            let is_factor = !matches!(operator, Operator::Add | Operator::Sub | Operator::Eq | Operator::Ne);
            let offset = is_factor.then(|| term.offset());
            term.terms().len() > MAX_INPUTS
                || term
                    .terms()
                    .iter()
                    .map(|(_, factor)| factor)
                    .chain(offset)
                    .any(|factor| bytes(factor) > MAX_FACTOR_BYTES)
        };
        if (is_fixed(&left) && is_fixed(&right)) || is_huge(&left) || is_huge(&right) {
            return None;
        }
        let comparison = match operator {
            Operator::Add => return Some((left + right).slope()),
            Operator::Sub => return Some((left - right).slope()),
            Operator::Mul if is_fixed(&left) => return Some(right.slope() * left.offset().clone()),
            Operator::Mul | Operator::Div | Operator::Rem | Operator::Mod => {
                self.note(right.slope().equals(0), is_taken);
                return self.scale(operator, &left, right.offset(), is_taken);
            }
            Operator::Eq | Operator::Ne => left.equals(right),
            Operator::Lt | Operator::Ge => left.below(right),
            Operator::Le | Operator::Gt => left.at_most(right),
            _ => return None,
        };
        self.note(comparison, is_taken);
        None
    }

    fn scale(&mut self, operator: Operator, x: &Linear, y: &Number, is_taken: bool) -> Option<Linear> {
        if operator == Operator::Mul {
            return Some(x.slope() * y.clone());
        }
        if *y <= Number::ZERO || self.puzzle.branches.len() >= MAX_BRANCHES || is_fixed(x) {
            return None;
        }
        if operator != Operator::Mod {
            self.note(x.below(0), is_taken);
        }
        let sign = if operator != Operator::Mod && *x.offset() < Number::ZERO { -1 } else { 1 };
        // The quotient changes by a new variable, and the remainder by the rest.
        let (x, quotient) = (x * sign, self.puzzle.facts.fresh());
        let remainder = x.slope().plus(&-y, &quotient) + ((x.offset() % y) + y) % y;
        [remainder.at_least(0), remainder.below(y)].iter().for_each(|fact| self.puzzle.facts.assume(fact));
        Some(if operator == Operator::Div { quotient } else { remainder.slope() } * sign)
    }
}
