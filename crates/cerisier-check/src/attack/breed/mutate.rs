//! Makes new plans from those in the corpus.

use cerisier_isa::{Cap, Int, Operator, Perm, Word};
use fastrand::Rng;

use super::corpus::{Corpus, Entry};
use crate::attack::base::plan::{
    Call, Move, Plan, Repeat, enclave_of, is_long, own_enclave, read_field, with_enclave, write_field,
};
use crate::attack::base::tuning::{self as odds, Change, Forget, MAX_ROUNDS, Meddle, Method, Parent};
use crate::attack::play::puzzle;
use crate::attack::study::stage::runs_in;
use crate::attack::study::target::Target;
use crate::attack::study::values::{integer, plant, tamper, tweak};

/// A longer plan would not compile to an adversary that anyone wants to read.
const MAX_MOVES: usize = 24;
/// The tries at a change, of which many do not apply to a given plan.
const ATTEMPTS: usize = 16;

struct Mutator<'a> {
    target: &'a Target<'a>,
    corpus: &'a Corpus,
    comparisons: &'a [(Int, Int)],
    plan: Plan,
    rng: &'a mut Rng,
}

/// A plan to try, and one with a loop that is too long for now, with the branch that it is for.
pub struct Offspring {
    pub plan: Plan,
    pub deferred: Option<(u32, Plan)>,
}

/// Makes a plan from nothing, from the sample, or from one that reached something rare.
pub fn vary(target: &Target, corpus: &Corpus, is_patient: bool, rng: &mut Rng) -> Offspring {
    let long = (is_patient && odds::LONG_PARENT.hit(rng)).then(|| corpus.pick_long(rng)).flatten();
    let parent = match (long, Parent::pick(rng)) {
        (Some(long), _) => long,
        (_, Parent::Nothing) => {
            return Offspring { plan: vec![Move::Improvise; rng.usize(odds::FRESH_MOVES)], deferred: None };
        }
        (_, Parent::Sample) => &corpus.sample,
        (_, Parent::Corpus) => corpus.pick(rng),
    };
    offspring(target, corpus, parent, is_patient, long.is_some(), rng)
}

/// Makes a plan from `parent`, with no long loop.
pub fn vary_entry(target: &Target, corpus: &Corpus, parent: &Entry, rng: &mut Rng) -> Plan {
    offspring(target, corpus, parent, false, false, rng).plan
}

fn offspring(
    target: &Target,
    corpus: &Corpus,
    parent: &Entry,
    is_patient: bool,
    has_long_parent: bool,
    rng: &mut Rng,
) -> Offspring {
    let mut mutator =
        Mutator { target, corpus, comparisons: &parent.comparisons, plan: parent.plan.clone(), rng };
    if !is_patient {
        shorten_loops(&mut mutator.plan);
    }
    let site = match Method::pick(mutator.rng) {
        _ if is_patient && !has_long_parent => mutator.repeat(Rounds::Many).and(None),
        Method::Loop => mutator.repeat(Rounds::Few).and_then(|()| mutator.solve()),
        Method::Unroll => mutator.repeat(Rounds::Unrolled).and_then(|()| mutator.solve()),
        Method::Solve => mutator.solve(),
        Method::Bursts => mutator.bursts().and(None),
        Method::Change if is_patient && mutator.rng.bool() => mutator.solve(),
        Method::Change => None,
    };
    let mut changes = if mutator.plan == parent.plan { odds::CHANGES.pick(mutator.rng) } else { 0 };
    for _ in 0..ATTEMPTS {
        changes -= usize::from(changes > 0 && mutator.change().is_some());
    }
    // These are played only if the adversary still has control by then.
    let Mutator { mut plan, rng, .. } = mutator;
    plan.extend(vec![Move::Improvise; rng.usize(odds::TRAILING_MOVES)]);
    plan.truncate(MAX_MOVES.max(corpus.sample.plan.len() + 8));
    let deferred = site.filter(|_| !is_patient && is_long(&plan)).map(|site| (site, plan.clone()));
    if !is_patient {
        shorten_loops(&mut plan);
    }
    Offspring { plan, deferred }
}

/// What kind of loop to put in.
enum Rounds {
    /// A short one, whose count the solver can then raise.
    Few,
    /// Until something happens, or as long as a constant of the program says.
    Many,
    /// A row of calls, each with inputs of its own.
    Unrolled,
}

pub fn shorten_loops(plan: &mut Plan) {
    for step in plan {
        if let Move::Repeat(repeat) = step {
            repeat.rounds = repeat.rounds.min(odds::HASTY_ROUNDS);
        }
    }
}

impl Mutator<'_> {
    fn change(&mut self) -> Option<()> {
        let gap = self.rng.usize(..=self.plan.len());
        match Change::pick(self.rng) {
            Change::Cut => _ = self.plan.splice(gap.., [Move::Improvise]),
            Change::Insert => self.plan.insert(gap, Move::Improvise),
            Change::Remove => _ = self.position(|_| true).map(|position| self.plan.remove(position))?,
            Change::Reorder => {
                let step = self.position(|_| true).map(|position| self.plan.remove(position))?;
                self.plan.insert(gap.min(self.plan.len()), step);
            }
            Change::Overtake => self.overtake()?,
            Change::Duplicate => {
                // One call again, or a few in a row: a re-entry takes a call and its return.
                let first = self.position(is_call)?;
                let again: Plan = self.plan.iter().skip(first).take(self.rng.usize(1..=3)).cloned().collect();
                self.plan.splice(gap..gap, again);
            }
            Change::Borrow => {
                let other = &self.corpus.pick(self.rng).plan;
                let borrowed = other.iter().skip(self.rng.usize(..=other.len())).take(self.rng.usize(1..=4));
                self.plan.splice(gap..gap, borrowed.cloned());
            }
            Change::Forget => self.forget_input()?,
            Change::Tweak => {
                let (target, mut rng) = (self.target, self.rng.fork());
                self.word().map(|word| *word = tweak(target, word, &mut rng))?;
            }
            Change::Compare => self.compare()?,
            Change::Impersonate if self.target.uses_seals => self.impersonate()?,
            Change::Impersonate | Change::Meddle => self.meddle_with_enclave()?,
        }
        Some(())
    }

    /// A move of some kind: as often as not the last, which is where the run got stuck.
    fn position(&mut self, is_wanted: impl Fn(&Move) -> bool) -> Option<usize> {
        let wanted: Vec<usize> =
            (0..self.plan.len()).filter(|&position| is_wanted(&self.plan[position])).collect();
        if odds::LAST_MOVE.hit(self.rng) { wanted.last().copied() } else { self.rng.choice(wanted) }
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
        match Forget::pick(self.rng) {
            Forget::Hoarding => call.hoards ^= true,
            Forget::Later => call.inputs.truncate(input),
            Forget::Last => _ = call.inputs.pop(),
            Forget::One => _ = call.inputs.remove(input),
        }
        Some(())
    }

    /// Moves a call ahead of an earlier one to the same code, so that requests are served out of order.
    fn overtake(&mut self) -> Option<()> {
        let pairs = (0..self.plan.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let are_alike = |&(earlier, later): &(usize, usize)| match (&self.plan[earlier], &self.plan[later]) {
            (Move::Call(first), Move::Call(second)) => first.target == second.target && first != second,
            _ => false,
        };
        let (earlier, later) = self.rng.choice(pairs.filter(are_alike).collect::<Vec<_>>())?;
        self.plan[earlier..=later].rotate_right(1);
        Some(())
    }

    /// Adds rows of the plan's own calls, one kind after another. That fills and drains what single calls barely stir.
    fn bursts(&mut self) -> Option<()> {
        let mut calls: Vec<Call> = Vec::new();
        for step in &self.plan {
            let Move::Call(call) = step else { continue };
            match calls.iter_mut().find(|known| known.target == call.target) {
                Some(known) if self.rng.bool() => known.clone_from(call),
                Some(_) => {}
                None => calls.push(call.clone()),
            }
        }
        self.rng.shuffle(&mut calls);
        // The last call may be the one at which the run ended.
        self.plan.truncate(self.rng.usize(..self.plan.len().max(1)));
        for call in calls.iter().cycle().take(self.rng.usize(odds::BURSTS)) {
            self.plan.extend(vec![Move::Call(call.clone()); self.rng.usize(odds::BURST_LENGTH)]);
        }
        (!calls.is_empty()).then_some(())
    }

    /// Makes a loop of a call, so that a counter or a buffer runs to its end.
    fn repeat(&mut self, kind: Rounds) -> Option<()> {
        let (last, span) = (self.position(is_call)?, odds::LOOP_SPAN.pick(self.rng));
        // Each way back must be a callback, which has code of its own, and not an address that serves for all.
        for word in self.plan.iter_mut().flat_map(Move::words_mut) {
            if word.as_cap().is_some_and(|cap| runs_in(cap, &self.target.body)) {
                *word = self.target.callback(Perm::RWX);
            }
        }
        let body = self.plan[(last + 1).saturating_sub(span)..=last].to_vec();
        let repeat = |rounds: u32, is_watchful| {
            vec![Move::Repeat(Repeat { span, rounds: rounds.min(MAX_ROUNDS), is_watchful })]
        };
        let mut moves = match kind {
            Rounds::Few => repeat(self.rng.u32(odds::SHORT_ROUNDS), false),
            Rounds::Many if self.rng.bool() => repeat(MAX_ROUNDS, true),
            Rounds::Many => repeat(integer(self.target, self.rng).to_u32()?.saturating_sub(1), false),
            Rounds::Unrolled => {
                body.iter().cycle().take(body.len() * self.rng.usize(odds::COPIES)).cloned().collect()
            }
        };
        if odds::CALL_AFTER_LOOP.hit(self.rng) {
            moves.extend(body);
        }
        self.plan.splice(last + 1..last + 1, moves);
        Some(())
    }

    /// Has the solver pick the inputs for another side of some branch, and gives where that is.
    fn solve(&mut self) -> Option<u32> {
        let (played, puzzle) = puzzle(self.target, &self.plan);
        let (mut solved, site) = puzzle.solve(&played, self.rng)?;
        // The moves that the run did not come to may be reached now.
        solved.extend(self.plan.iter().skip(played.len()).cloned());
        self.plan = solved;
        Some(site)
    }

    /// Shifts an integer or a field by the gap in some comparison. This needs no linear path between the two.
    fn compare(&mut self) -> Option<()> {
        let recent = &self.comparisons[self
            .comparisons
            .len()
            .saturating_sub(if odds::RECENT.hit(self.rng) { odds::RECENT_COUNT } else { usize::MAX })..];
        let (x, y) = self.rng.choice(recent)?;
        let (from, to) = if self.rng.bool() { (x, y) } else { (y, x) };
        let to = Operator::Add.apply(to, &odds::OFF_BY.pick(self.rng).into()).ok()?;
        let shift = |int: &Int| Operator::Add.apply(int, &Operator::Sub.apply(&to, from).ok()?).ok();
        // Shared memory that was left alone is an input too.
        let calls = self
            .plan
            .iter_mut()
            .filter_map(|step| if let Move::Call(call) = step { Some(call) } else { None });
        let untouched: Vec<_> =
            calls.flat_map(|call| &mut call.inputs).filter(|(_, word)| word.is_none()).collect();
        if let Some((_, word)) = self.rng.choice(untouched).filter(|_| odds::COMPARE_UNTOUCHED.hit(self.rng))
        {
            *word = Some(if self.rng.bool() { shift(&Int::ZERO)? } else { to }.into());
            return Some(());
        }
        let mut words: Vec<&mut Word> = self.plan.iter_mut().flat_map(Move::words_mut).collect();
        let mentions = |word: &Word| (0..3).any(|field| read_field(word, field).as_ref() == Some(from));
        if odds::COMPARE_MENTIONED.hit(self.rng) && words.iter().any(|word| mentions(word)) {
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
            if word.as_sealed().is_some() && odds::TWEAK_IMPERSONATED.hit(self.rng) {
                **word = tweak(self.target, word, self.rng);
            }
        }
        if made.is_none() {
            let is_init = |step: &Move| matches!(step, Move::Init { enclave, .. } if *enclave == victim);
            let genuine = self.plan[..position].iter().position(is_init);
            let gap = genuine
                .filter(|_| odds::NEIGHBOUR.hit(self.rng))
                .map_or(0, |init| init + self.rng.usize(..2));
            self.plan.splice(gap..gap, own_enclave(usual, self.target.callback(Perm::RWX), Some(own)));
        }
        Some(())
    }

    /// Changes an enclave's code, its data, or where that data is, before it is initialised; or when that is.
    fn meddle_with_enclave(&mut self) -> Option<()> {
        let carried = &self.target.carried;
        let position = self.position(
            |step| matches!(step, Move::Init { code, .. } if carried.iter().any(|(range, _)| range == code)),
        )?;
        let Move::Init { code, data, .. } = &mut self.plan[position] else { return None };
        let stores = match Meddle::pick(self.rng) {
            Meddle::MoveData => {
                return tweak(self.target, &(*data).into(), self.rng)
                    .as_cap()
                    .map(|tweaked| *data = Cap { perm: Perm::RW, ..tweaked });
            }
            Meddle::Plant => plant(self.target, data.range(), &[], self.rng),
            // By then it has more to fill the data with.
            Meddle::Postpone => {
                self.plan.remove(position);
                self.plan.insert(self.rng.usize(position..=self.plan.len()), Move::Launch);
                return Some(());
            }
            Meddle::Tamper => vec![tamper(self.target, code, self.rng)?],
        };
        self.plan.splice(position..position, stores);
        Some(())
    }
}

fn is_call(step: &Move) -> bool {
    matches!(step, Move::Call(_))
}
