//! Makes new plans from those in the corpus.

use std::ops::Range;

use cerisier_isa::{Cap, Instr, Int, MAX_OTYPE, Operand, Operator, Perm, Reg, Word};
use fastrand::Rng;

use super::corpus::Corpus;
use super::plan::{Move, Plan, enclave_of, own_enclave, with_enclave};
use super::target::Target;

/// A longer plan would not compile to an adversary that anyone wants to read, unless it is a loop.
const MAX_MOVES: usize = 24;
const MAX_REPEATS: usize = 70;

struct Mutator<'a> {
    target: &'a Target<'a>,
    corpus: &'a Corpus,
    comparisons: &'a [(Int, Int)],
    plan: Plan,
    rng: &'a mut Rng,
}

/// A plan to try: made from nothing, from the sample, or from one that reached something rare.
pub fn vary(target: &Target, corpus: &Corpus, rng: &mut Rng) -> Plan {
    let parent = match rng.u8(..16) {
        0 => return vec![Move::Improvise; rng.usize(1..10)],
        1..5 => &corpus.sample,
        _ => corpus.pick(rng),
    };
    let mut mutator =
        Mutator { target, corpus, comparisons: &parent.comparisons, plan: parent.plan.clone(), rng };
    let mut changes = mutator.rng.choice([1, 1, 1, 2, 2, 3]).unwrap_or(1);
    for _ in 0..16 {
        changes -= usize::from(changes > 0 && mutator.change().is_some());
    }
    // These are played only if the adversary still has control by then.
    let Mutator { mut plan, rng, .. } = mutator;
    plan.extend(vec![Move::Improvise; rng.usize(..5)]);
    plan.truncate(MAX_MOVES.max(corpus.sample.plan.len() + 8));
    // The same call over and over runs a counter or a buffer to its end.
    if let Some(last) = rng.choice(0..plan.len()).filter(|&last| is_call(&plan[last]) && rng.u8(..64) == 0) {
        plan.splice(last.., vec![plan[last].clone(); rng.usize(4..=MAX_REPEATS)]);
    }
    plan
}

impl Mutator<'_> {
    fn change(&mut self) -> Option<()> {
        let gap = self.rng.usize(..=self.plan.len());
        match self.rng.u8(..24) {
            0 | 1 => _ = self.plan.splice(gap.., [Move::Improvise]),
            2..5 => self.plan.insert(gap, Move::Improvise),
            5 => _ = self.position(|_| true).map(|position| self.plan.remove(position))?,
            6 => {
                let step = self.position(|_| true).map(|position| self.plan.remove(position))?;
                self.plan.insert(gap.min(self.plan.len()), step);
            }
            7 | 8 => {
                // One call again, or a few in a row: a re-entry takes a call and its return.
                let first = self.position(is_call)?;
                let again: Plan = self.plan.iter().skip(first).take(self.rng.usize(1..=3)).cloned().collect();
                self.plan.splice(gap..gap, again);
            }
            9 => {
                let other = &self.corpus.pick(self.rng).plan;
                let borrowed = other.iter().skip(self.rng.usize(..=other.len())).take(self.rng.usize(1..=4));
                self.plan.splice(gap..gap, borrowed.cloned());
            }
            10..14 => self.forget_input()?,
            14..17 => {
                let (target, mut rng) = (self.target, self.rng.fork());
                self.word().map(|word| *word = tweak(target, word, &mut rng))?;
            }
            17..20 => self.solve()?,
            20 | 21 if self.target.uses_seals => self.impersonate()?,
            _ => self.meddle_with_enclave()?,
        }
        Some(())
    }

    /// A move of some kind: as often as not the last, which is where the run got stuck.
    fn position(&mut self, is_wanted: impl Fn(&Move) -> bool) -> Option<usize> {
        let wanted: Vec<usize> =
            (0..self.plan.len()).filter(|&position| is_wanted(&self.plan[position])).collect();
        if self.rng.u8(..3) == 0 { wanted.last().copied() } else { self.rng.choice(wanted) }
    }

    fn word(&mut self) -> Option<&mut Word> {
        let position = self.position(|step| !matches!(step, Move::Init { .. }))?;
        self.rng.choice(self.plan[position].words_mut())
    }

    /// Leaves an input to be chosen afresh.
    fn forget_input(&mut self) -> Option<()> {
        let position = self.position(is_call)?;
        let Move::Call(call) = &mut self.plan[position] else { return None };
        let input = self.rng.choice(0..call.inputs.len())?;
        match self.rng.u8(..8) {
            0 => call.hoards ^= true,
            1 | 2 => call.inputs.truncate(input),
            3 => _ = call.inputs.pop(),
            _ => _ = call.inputs.remove(input),
        }
        Some(())
    }

    /// Changes an integer or a field so that one of trusted code's comparisons may come out otherwise.
    fn solve(&mut self) -> Option<()> {
        let recent = &self.comparisons
            [self.comparisons.len().saturating_sub(if self.rng.bool() { 3 } else { usize::MAX })..];
        let (x, y) = self.rng.choice(recent)?;
        let (from, to) = if self.rng.bool() { (x, y) } else { (y, x) };
        let to = Operator::Add.apply(to, &self.rng.choice([0, 0, 0, 1, -1])?.into()).ok()?;
        let shift = |int: &Int| Operator::Add.apply(int, &Operator::Sub.apply(&to, from).ok()?).ok();
        // Shared memory that was left alone is an input too.
        let calls = self
            .plan
            .iter_mut()
            .filter_map(|step| if let Move::Call(call) = step { Some(call) } else { None });
        let untouched: Vec<_> =
            calls.flat_map(|call| &mut call.inputs).filter(|(_, word)| word.is_none()).collect();
        if let Some((_, word)) = self.rng.choice(untouched).filter(|_| self.rng.u8(..3) == 0) {
            *word = Some(if self.rng.bool() { shift(&Int::ZERO)? } else { to }.into());
            return Some(());
        }
        let mut words: Vec<&mut Word> = self.plan.iter_mut().flat_map(Move::words_mut).collect();
        let mentions = |word: &Word| (0..3).any(|field| read_field(word, field).as_ref() == Some(from));
        if self.rng.u8(..4) > 0 && words.iter().any(|word| mentions(word)) {
            words.retain(|word| mentions(word));
        }
        words.retain(|word| !self.target.is_callback(word));
        let word = self.rng.choice(words)?;
        let field = (0..3)
            .find(|&field| read_field(word, field).as_ref() == Some(from))
            .unwrap_or(self.rng.usize(..3));
        *word = write_field(word, field, shift(&read_field(word, field)?)?)?;
        Some(())
    }

    /// Passes what an enclave sealed, and its key, as if from an enclave of the adversary's own making.
    fn impersonate(&mut self) -> Option<()> {
        let position =
            self.position(|step| step.clone().words_mut().iter().any(|word| enclave_of(word).is_some()))?;
        let usual = self.target.own_enclave_base();
        let made = self.plan[..position].iter().find_map(|step| match step {
            Move::Init { code, enclave, .. } if code.start == usual => *enclave,
            _ => None,
        });
        let own = made.unwrap_or(self.target.image.enclave_counter + self.plan.len() as u32 + 100);
        let mut words = self.plan[position].words_mut();
        let victim = self.rng.choice(words.iter().filter_map(|word| enclave_of(word)).collect::<Vec<_>>());
        for word in words.iter_mut().filter(|word| enclave_of(word) == victim) {
            **word = with_enclave(word, own);
            if word.as_sealed().is_some() && self.rng.u8(..4) > 0 {
                **word = tweak(self.target, word, self.rng);
            }
        }
        if made.is_none() {
            self.plan.splice(0..0, own_enclave(usual, self.target.callback(Perm::RWX), Some(own)));
        }
        Some(())
    }

    /// Changes an enclave's code, its data, or where that data is, before it is initialised.
    fn meddle_with_enclave(&mut self) -> Option<()> {
        let carried = &self.target.carried;
        let position = self.position(
            |step| matches!(step, Move::Init { code, .. } if carried.iter().any(|(range, _)| range == code)),
        )?;
        let Move::Init { code, data, .. } = &mut self.plan[position] else { return None };
        let store = match self.rng.u8(..6) {
            0 => {
                return tweak(self.target, &(*data).into(), self.rng)
                    .as_cap()
                    .map(|tweaked| *data = Cap { perm: Perm::RW, ..tweaked });
            }
            1 => {
                let top = self.target.adversary.code_end;
                let planted = Cap::new(Perm::RW, top - 1, top, top - 1).into();
                let words = [integer(self.target, self.rng).into(), planted, self.target.callback(Perm::E)];
                let word = self.rng.choice(words)?;
                Move::Store { addr: self.rng.choice(data.range())?, word }
            }
            _ => tamper(self.target, code, self.rng)?,
        };
        self.plan.insert(position, store);
        Some(())
    }
}

fn is_call(step: &Move) -> bool {
    matches!(step, Move::Call(_))
}

/// A store that changes an immediate in `code`, past its first word, or makes an instruction do nothing.
pub fn tamper(target: &Target, code: &Range<u32>, rng: &mut Rng) -> Option<Move> {
    let original = |addr: u32| target.image.word(addr).as_instr();
    let has_number = |instr: &Instr| {
        !matches!(instr, Instr::Lea(..) | Instr::Restrict(..))
            && instr.operands().any(|operand| matches!(operand, Operand::Imm(int) if !int.is_zero()))
    };
    let tries = if rng.bool() { 12 } else { 1 };
    let candidates: Vec<_> = (0..tries)
        .filter_map(|_| rng.choice(code.start + 1..code.end))
        .filter_map(|addr| Some((addr, original(addr)?)))
        .collect();
    let (addr, instr) = candidates.iter().find(|(_, instr)| has_number(instr)).or(candidates.first())?;
    let operands = instr.operands().map(|operand| match operand {
        Operand::Imm(int) => tweak(target, &int.into(), rng).as_int().map_or(0.into(), Operand::Imm),
        register => register,
    });
    let r0 = Reg::general().next()?;
    let changed = Instr::new(instr.opcode(), operands)
        .filter(|changed| changed != instr)
        .unwrap_or(Instr::Mov(r0, r0.into()));
    Some(Move::Store { addr: *addr, word: changed.encode().into() })
}

/// An integer that is likely to matter.
pub fn integer(target: &Target, rng: &mut Rng) -> Int {
    let centre = match rng.u8(..10) {
        0..4 => return rng.i64(-1..5).into(),
        4 => return rng.choice([-100, -2, 7, 16, 100, 1000, 1 << 16, 1 << 40]).unwrap_or(0i64).into(),
        5 => rng.choice(&target.watched).map_or(Int::ZERO, |&addr| addr.into()),
        _ => rng.choice(&target.constants).cloned().unwrap_or(Int::ZERO),
    };
    Operator::Add.apply(&centre, &rng.choice([0, 0, 1, -1]).unwrap_or(0).into()).unwrap_or(centre)
}

/// A word of the same kind that differs a little.
pub fn tweak(target: &Target, word: &Word, rng: &mut Rng) -> Word {
    let reseal = |cap: Cap| word.as_sealed().map_or(cap.into(), |(otype, _)| Word::sealed(otype, cap));
    let field = rng.choice([0, 0, 0, 0, 1, 2]).unwrap_or(0);
    let nudged = |rng: &mut Rng| {
        let old = read_field(word, field)?;
        let new = if rng.bool() {
            integer(target, rng)
        } else {
            Operator::Add.apply(&old, &rng.choice([1, 1, -1, 2, -2])?.into()).ok()?
        };
        write_field(word, field, new)
    };
    match word.fields() {
        // A sentry cannot be changed, so another way into the adversary takes its place.
        Some(cap) if cap.perm == Perm::E || target.is_callback(&cap.into()) => {
            target.callback(if rng.bool() { Perm::E } else { Perm::RWX }).fields().map(reseal)
        }
        Some(cap) if rng.u8(..6) == 0 => {
            let of_kind: Vec<_> =
                Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.perm.is_sealing()).collect();
            rng.choice(of_kind).map(|perm| reseal(Cap { perm, ..cap }))
        }
        _ => nudged(rng),
    }
    .unwrap_or_else(|| word.clone())
}

/// An integer itself; or the address, the base or the end.
fn read_field(word: &Word, field: usize) -> Option<Int> {
    word.as_int().or_else(|| word.fields().map(|cap| [cap.addr, cap.base, cap.end][field].into()))
}

fn write_field(word: &Word, field: usize, value: Int) -> Option<Word> {
    let Some(mut cap) = word.fields() else { return Some(value.into()) };
    let value = value.to_u32().filter(|&value| value <= MAX_OTYPE || !cap.perm.is_sealing())?;
    *[&mut cap.addr, &mut cap.base, &mut cap.end][field] = value;
    Some(word.as_sealed().map_or(cap.into(), |(otype, _)| Word::sealed(otype, cap)))
}
