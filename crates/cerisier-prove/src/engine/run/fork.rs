//! The lowest layer: what a path knows of its integers, and how it forks.
//!
//! A fork copies nothing. The path takes one side and notes that on its *trail*, and is later run again from the start
//! with the last open choice changed. So each rule reads as straight code, much like the emulator's.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_arith::{Atom, Facts, Linear, Number};
use cerisier_image::Image;

use crate::engine::certificate::{Case, Certificate, Layout, Node};
use crate::engine::claim::{Impasse, Log};
use crate::engine::fault::Fault;
use crate::engine::resistance::Resistance;
use crate::engine::run::fuel::keep;
use crate::engine::run::{Engine, Exhausted};

/// The fuel for a question to the solver.
const QUERY_COST: u64 = 20;
/// The most values that a term is split into.
const MAX_VALUES: usize = 1024;

/// Why a path goes no further.
pub enum End {
    /// The machine stops, the adversary takes over, or no run comes this way.
    Over,
    Stuck(Impasse),
    Exhausted(Exhausted),
}

/// What a rule gives, unless the path ends there.
pub type Flow<T = ()> = Result<T, End>;

impl From<Exhausted> for End {
    fn from(cause: Exhausted) -> End {
        End::Exhausted(cause)
    }
}

pub fn stuck<T>(reason: &'static str) -> Flow<T> {
    Err(End::Stuck(Impasse::Other(reason)))
}

#[derive(Clone)]
enum Decision {
    /// The options from `taken` to `last` are still to be finished.
    Choice { taken: usize, last: usize },
    /// What the solver said.
    Answer(Option<Number>),
}

/// The decisions that a path starts with.
#[derive(Default)]
pub struct Trail(Vec<Decision>);

#[derive(Clone)]
pub struct Fork<'a> {
    engine: &'a Engine<'a>,
    pub log: &'a RefCell<Log>,
    trail: Vec<Decision>,
    position: usize,
    /// Variable `k` is the index of enclave `k`.
    pub facts: Facts,
    /// The numbers that it has compared with, which may be useful bounds.
    pub thresholds: BTreeSet<Number>,
    /// The size of what the layers above have come to hold.
    pub hoarded: u64,
}

impl<'a> Fork<'a> {
    pub fn new(engine: &'a Engine<'a>, log: &'a RefCell<Log>) -> Fork<'a> {
        let mut facts = engine.fuel.metered(Facts::recording(engine.transcript.clone()));
        engine.certificate.layout.enclaves.iter().for_each(|_| _ = facts.fresh());
        Fork { engine, log, trail: Vec::new(), position: 0, facts, thresholds: BTreeSet::new(), hoarded: 0 }
    }

    /// Has this copy of a path start with the decisions of `trail`.
    pub fn follow(&mut self, trail: Trail) {
        (self.trail, self.position) = (trail.0, 0);
    }

    /// Its decisions up to the last that has an option left, with that option taken. `None` if none has.
    pub fn next_trail(&mut self) -> Option<Trail> {
        loop {
            if let Decision::Choice { taken, last } = self.trail.pop()?
                && taken < last
            {
                self.trail.push(Decision::Choice { taken: taken + 1, last });
                return Some(Trail(std::mem::take(&mut self.trail)));
            }
        }
    }

    pub fn image(&self) -> &'a Image {
        self.engine.image
    }

    pub fn certificate(&self) -> &'a Certificate {
        self.engine.certificate
    }

    pub fn layout(&self) -> &'a Layout {
        &self.engine.certificate.layout
    }

    pub fn cases(&self, node: Node) -> &'a [Case] {
        self.log.borrow_mut().reads.nodes.insert(node);
        self.certificate().cases(node)
    }

    pub fn region(&self) -> Range<u32> {
        self.image().adversary.as_ref().map_or(0..0, |clause| clause.item.region())
    }

    pub fn largest(&self, is_key: bool) -> u32 {
        if is_key { self.image().otype_max } else { self.image().addr_max }
    }

    pub fn burn(&self, amount: u64) -> Flow {
        keep(self.size().max(self.log.borrow().size))?;
        Ok(self.engine.fuel.burn(amount)?)
    }

    /// Counts the copying of terms of this size.
    pub fn copy(&self, size: u64) {
        self.engine.fuel.copy(size);
    }

    /// About what the path costs to copy or to keep, in small summands.
    pub fn size(&self) -> u64 {
        self.facts.size() + self.hoarded
    }

    /// Whether an earlier path came this way, and has claimed all that there is to claim here.
    pub fn is_replaying(&self) -> bool {
        self.position < self.trail.len()
    }

    fn decide(&mut self, cost: u64, decision: impl FnOnce(&Facts) -> Decision) -> Flow<&Decision> {
        if !self.is_replaying() {
            self.burn(cost)?;
            self.trail.push(decision(&self.facts));
        }
        self.position += 1;
        Ok(&self.trail[self.position - 1])
    }

    fn pick(&mut self, cost: u64, options: impl FnOnce(&Facts) -> (usize, usize)) -> Flow<usize> {
        let decision = self.decide(cost, |facts| {
            let (taken, last) = options(facts);
            Decision::Choice { taken, last }
        });
        let &Decision::Choice { taken, .. } = decision? else {
            unreachable!("a replay asks the same questions")
        };
        Ok(taken)
    }

    /// Forks into one path for each option.
    pub fn choose<T>(&mut self, options: impl IntoIterator<Item = T>) -> Flow<T> {
        let mut options: Vec<T> = options.into_iter().collect();
        let last = options.len().checked_sub(1).ok_or(End::Over)?;
        let taken = if last == 0 { 0 } else { self.pick(0, |_| (0, last))? };
        Ok(options.swap_remove(taken))
    }

    /// Forks on the truth of `atom`.
    pub fn branch(&mut self, atom: Atom) -> Flow<bool> {
        self.note_threshold(&atom);
        if let Some(truth) = self.facts.evident(&atom) {
            return Ok(truth);
        }
        let sides = |facts: &Facts| match facts.allows(&atom) {
            true if Fault::SkipsBranches.is_made() => (1, 1),
            true => (usize::from(facts.entails(&atom)), 1),
            false => (0, 0),
        };
        let truth = self.pick(2 * QUERY_COST, sides)? == 1;
        self.facts.assume(&if truth { atom } else { !&atom });
        Ok(truth)
    }

    /// Goes on only with the runs in which `atom` holds. The others fail, or do not exist.
    pub fn require(&mut self, atom: Atom) -> Flow {
        self.note_threshold(&atom);
        match self.facts.evident(&atom) {
            Some(true) => return Ok(()),
            Some(false) => return Err(End::Over),
            None if self.is_replaying() => {}
            None if self.facts.allows(&atom) => self.burn(QUERY_COST)?,
            None => return Err(End::Over),
        }
        self.facts.assume(&atom);
        Ok(())
    }

    pub fn require_in(&mut self, term: &Linear, start: impl Into<Linear>, end: impl Into<Linear>) -> Flow {
        self.require(term.at_least(start))?;
        self.require(term.below(end))
    }

    pub fn branch_in(
        &mut self,
        term: &Linear,
        start: impl Into<Linear>,
        end: impl Into<Linear>,
    ) -> Flow<bool> {
        Ok(self.branch(term.at_least(start))? && self.branch(term.below(end))?)
    }

    pub fn entails(&mut self, atom: Atom) -> Flow<bool> {
        if let Some(truth) = self.facts.evident(&atom) {
            return Ok(truth);
        }
        let answer = |facts: &Facts| [usize::from(facts.entails(&atom)); 2].into();
        Ok(self.pick(QUERY_COST, answer)? == 1)
    }

    /// The value of `term`, if that is evident.
    pub fn constant(&self, term: &Linear) -> Option<Number> {
        if let Some(value) = term.constant() {
            return Some(value.clone());
        }
        let value = self.facts.simplify(term).constant()?.clone();
        self.facts.evident(&term.equals(&value)).map(|_| value)
    }

    fn maximum(&mut self, term: &Linear) -> Flow<Option<Number>> {
        if let Some(value) = self.constant(term) {
            return Ok(Some(value));
        }
        let answer = |facts: &Facts| Decision::Answer(facts.maximum(term, &u32::MAX.into()));
        let Decision::Answer(most) = self.decide(8 * QUERY_COST, answer)? else {
            unreachable!("a replay asks the same questions")
        };
        Ok(most.clone())
    }

    /// The least and the greatest value of `term`, which is an address or an otype.
    pub fn span(&mut self, term: &Linear) -> Flow<(u32, u32)> {
        let clamped = |value: Number| u32::try_from(value.max(Number::ZERO)).unwrap_or(u32::MAX);
        let least = self.maximum(&-term)?.map_or(0, |value| clamped(-value));
        Ok((least, self.maximum(term)?.map_or(u32::MAX, clamped)))
    }

    /// All that a capability with these bounds may cover.
    pub fn hull(&mut self, base: &Linear, end: &Linear) -> Flow<Range<u32>> {
        Ok(self.span(base)?.0..self.span(end)?.1)
    }

    /// Forks on the value of `term`, which is an address or an otype.
    pub fn enumerate(&mut self, term: &Linear) -> Flow<u32> {
        if let Some(value) = term.constant().and_then(|value| u32::try_from(value).ok()) {
            return Ok(value);
        }
        let (least, most) = self.span(term)?;
        if (least..most).len() >= MAX_VALUES {
            return Err(End::Stuck(Impasse::Scattered(least..most.saturating_add(1))));
        }
        let value = if least == most { least } else { self.choose(least..=most)? };
        self.require(term.equals(value))?;
        Ok(value)
    }

    fn note_threshold(&mut self, atom: &Atom) {
        if atom.truth().is_none() {
            let term = self.facts.simplify(&atom.term);
            let threshold = Linear::from(term.divided(&term.divisor().max(Number::ONE)).offset());
            if self.thresholds.insert(threshold.offset().clone()) {
                self.hoarded += threshold.size();
            }
        }
    }

    pub fn resist(&self, resistance: Resistance) {
        self.log.borrow_mut().resistances.insert(resistance);
    }
}
