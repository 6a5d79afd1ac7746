//! One path: its state, and how it forks.
//!
//! A fork copies nothing. The path takes one side and notes that on its trail, and is later run again from the start
//! with the last open choice changed. So each rule reads as straight code, much like the emulator's.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_arith::{Atom, Facts, Linear, Number};
use cerisier_image::Image;
use cerisier_isa::Reg;

use super::fuel::keep;
use super::{Engine, Exhausted};
use crate::certificate::{Case, Certificate, Gift, Layout, Loc, Node, Task};
use crate::claim::{Claim, Hint, Impasse, Log, Spot, Trace};
use crate::fault::Fault;
use crate::resistance::Resistance;
use crate::word::{Block, Owner, Word};

/// The fuel for starting a path, and for a question to the solver.
const PATH_COST: u64 = 20;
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

pub type Step<T = ()> = Result<T, End>;

impl From<Exhausted> for End {
    fn from(cause: Exhausted) -> End {
        End::Exhausted(cause)
    }
}

pub fn stuck<T>(reason: &'static str) -> Step<T> {
    Err(End::Stuck(Impasse::Other(reason)))
}

#[derive(Clone)]
enum Decision {
    /// The options from `taken` to `last` are still to be finished.
    Choice { taken: usize, last: usize },
    /// What the solver said.
    Answer(Option<Number>),
}

#[derive(Clone)]
pub struct Path<'a> {
    engine: &'a Engine<'a>,
    pub log: &'a RefCell<Log>,
    pub task: Task,
    trail: Vec<Decision>,
    position: usize,
    /// Variable `k` is the index of enclave `k`.
    pub facts: Facts,

    pub registers: Vec<Word>,
    /// The places of the parts in `opened`. One that is missing is as it was at boot.
    pub places: BTreeMap<Loc, Word>,
    pub opened: BTreeSet<Loc>,
    pub blocks: Vec<Block>,
    /// Objects that have turned out to be another one.
    pub aliases: BTreeMap<usize, usize>,
    /// What each unknown word has turned out to be.
    pub guesses: Vec<Option<Word>>,
    /// The otypes whose owner is decided, and the enclaves that are told apart from the others.
    pub otypes: Vec<(Linear, Owner)>,
    pub enclaves: BTreeSet<usize>,
    /// Words of shared memory. Nobody else runs during a path, so they stay until it stores there itself.
    pub shared: Vec<SharedWord>,
    /// The words that have yet to escape, while one does.
    pub escaping: Vec<Word>,
    /// Earlier results of `hash`, and of `estoreid`.
    pub hashes: Vec<(Word, Linear)>,
    pub identities: Vec<(Linear, Linear)>,

    pub is_booting: bool,
    /// Whether boot has shared nothing yet, so that all memory outside the adversary's region is known.
    pub is_pristine: bool,
    /// Whether it has changed any private state.
    pub has_changed: bool,
    pub site: Option<u32>,
    pub steps: usize,
    /// The size of the long terms that it has stored, hashed or compared with.
    pub hoarded: u64,
    /// For each jump backwards: the rounds on unknown data, and the number of facts at the latest.
    pub laps: BTreeMap<(u32, u32), (usize, usize)>,
    pub notes: Notes,
}

/// A word of shared memory that a path has loaded or stored.
#[derive(Clone)]
pub struct SharedWord {
    pub addr: Linear,
    pub word: Word,
    /// Whether the path stored it. One that it only loaded may be the adversary's, whatever is known of its value.
    pub is_own: bool,
}

/// What a path remembers for hints and messages. No claim depends on it.
#[derive(Clone, Default)]
pub struct Notes {
    pub start: usize,
    pub branches: Vec<(u32, bool)>,
    pub jumps: Vec<u32>,
    /// Where the latest instruction lay.
    pub spot: Option<Spot>,
    /// Whether it was a jump.
    pub has_jumped: bool,
    /// Whether memory, a key or a sentry has changed hands.
    pub has_traded: bool,
    /// How often it has come back to each address.
    pub returns: BTreeMap<u32, u32>,
    /// How much had been decided at the latest `jnz`.
    pub decided: usize,
    pub touched: BTreeSet<Loc>,
    pub witnessed: BTreeSet<Gift>,
    pub thresholds: BTreeSet<Number>,
}

impl<'a> Path<'a> {
    pub fn new(engine: &'a Engine<'a>, task: Task, log: &'a RefCell<Log>) -> Path<'a> {
        let mut facts = engine.fuel.metered(Facts::recording(engine.transcript.clone()));
        engine.certificate.layout.enclaves.iter().for_each(|_| _ = facts.fresh());
        Path {
            engine,
            log,
            task,
            trail: Vec::new(),
            position: 0,
            facts,
            registers: vec![Word::int(0); Reg::COUNT],
            places: BTreeMap::new(),
            opened: BTreeSet::new(),
            blocks: Vec::new(),
            aliases: BTreeMap::new(),
            guesses: Vec::new(),
            otypes: Vec::new(),
            enclaves: BTreeSet::new(),
            shared: Vec::new(),
            escaping: Vec::new(),
            hashes: Vec::new(),
            identities: Vec::new(),
            is_booting: false,
            is_pristine: false,
            has_changed: false,
            site: None,
            steps: 0,
            hoarded: 0,
            laps: BTreeMap::new(),
            notes: Notes::default(),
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

    pub fn burn(&self, amount: u64) -> Step {
        keep(self.size().max(self.log.borrow().size))?;
        Ok(self.engine.fuel.burn(amount)?)
    }

    /// Counts the copying of terms of this size.
    pub fn copy(&self, size: u64) {
        self.engine.fuel.copy(size);
    }

    /// About what it costs to copy or to keep, in small summands.
    fn size(&self) -> u64 {
        let lists = self.places.len() + self.guesses.len() + self.blocks.len() + self.notes.branches.len();
        self.facts.size() + self.hoarded + lists as u64
    }

    /// Runs `body` on a copy of this path, once for each way in which it can fork.
    pub fn explore(&self, body: impl Fn(&mut Path<'a>) -> Step) -> Result<(), Exhausted> {
        let mut trail = Vec::new();
        loop {
            self.engine.fuel.burn(PATH_COST + (self.places.len() + self.opened.len() / 4) as u64)?;
            self.copy(self.size() + self.registers.iter().map(Word::excess).sum::<u64>());
            let mut path = Path { trail, position: 0, ..self.clone() };
            match body(&mut path) {
                Ok(()) | Err(End::Over) => {}
                Err(End::Stuck(impasse)) => path.object(Claim::Stuck(impasse)),
                Err(End::Exhausted(cause)) => return Err(cause),
            }
            trail = path.trail;
            loop {
                match trail.pop() {
                    Some(Decision::Choice { taken, last }) if taken < last => {
                        break trail.push(Decision::Choice { taken: taken + 1, last });
                    }
                    Some(_) => {}
                    None => return Ok(()),
                }
            }
        }
    }

    /// Whether an earlier path came this way, and has claimed all that there is to claim here.
    pub fn is_replaying(&self) -> bool {
        self.position < self.trail.len()
    }

    fn decide(&mut self, cost: u64, decision: impl FnOnce(&Facts) -> Decision) -> Step<&Decision> {
        if !self.is_replaying() {
            self.burn(cost)?;
            self.trail.push(decision(&self.facts));
        }
        self.position += 1;
        Ok(&self.trail[self.position - 1])
    }

    fn pick(&mut self, cost: u64, options: impl FnOnce(&Facts) -> (usize, usize)) -> Step<usize> {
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
    pub fn choose<T>(&mut self, options: impl IntoIterator<Item = T>) -> Step<T> {
        let mut options: Vec<T> = options.into_iter().collect();
        let last = options.len().checked_sub(1).ok_or(End::Over)?;
        let taken = if last == 0 { 0 } else { self.pick(0, |_| (0, last))? };
        Ok(options.swap_remove(taken))
    }

    /// Forks on the truth of `atom`.
    pub fn branch(&mut self, atom: Atom) -> Step<bool> {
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
    pub fn require(&mut self, atom: Atom) -> Step {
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

    pub fn require_in(&mut self, term: &Linear, start: impl Into<Linear>, end: impl Into<Linear>) -> Step {
        self.require(term.at_least(start))?;
        self.require(term.below(end))
    }

    pub fn branch_in(
        &mut self,
        term: &Linear,
        start: impl Into<Linear>,
        end: impl Into<Linear>,
    ) -> Step<bool> {
        Ok(self.branch(term.at_least(start))? && self.branch(term.below(end))?)
    }

    pub fn entails(&mut self, atom: Atom) -> Step<bool> {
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

    fn maximum(&mut self, term: &Linear) -> Step<Option<Number>> {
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
    pub fn span(&mut self, term: &Linear) -> Step<(u32, u32)> {
        let clamped = |value: Number| u32::try_from(value.max(Number::ZERO)).unwrap_or(u32::MAX);
        let least = self.maximum(&-term)?.map_or(0, |value| clamped(-value));
        Ok((least, self.maximum(term)?.map_or(u32::MAX, clamped)))
    }

    /// All that a capability with these bounds may cover.
    pub fn hull(&mut self, base: &Linear, end: &Linear) -> Step<Range<u32>> {
        Ok(self.span(base)?.0..self.span(end)?.1)
    }

    /// Forks on the value of `term`, which is an address or an otype.
    pub fn enumerate(&mut self, term: &Linear) -> Step<u32> {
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
            if self.notes.thresholds.insert(threshold.offset().clone()) {
                self.hoarded += threshold.size();
            }
        }
    }

    pub fn claim(&self, claim: Claim) {
        if !(self.is_replaying() || Fault::TrustsContracts.is_made() && matches!(claim, Claim::Broken(..))) {
            let parts = if self.is_booting { Vec::new() } else { self.opened.iter().copied().collect() };
            let trace = Trace {
                task: self.task,
                start: self.notes.start,
                branches: self.notes.branches.clone(),
                jumps: self.notes.jumps.clone(),
                site: self.site,
                parts,
            };
            let size = claim.size() + trace.size();
            self.copy(size);
            let mut log = self.log.borrow_mut();
            log.size += size;
            log.claims.push((claim, trace));
        }
    }

    /// Makes a claim that may spoil the proof, with the hints that might avoid it.
    pub fn object(&self, claim: Claim) {
        self.advise();
        self.claim(claim);
    }

    pub fn resist(&self, resistance: Resistance) {
        self.log.borrow_mut().resistances.insert(resistance);
    }

    pub fn hint(&self, hint: Hint) {
        if !self.is_replaying() {
            let mut log = self.log.borrow_mut();
            if log.hints.last() != Some(&hint) {
                log.size += 1;
                log.hints.push(hint);
            }
        }
    }

    /// Tells what this path used together.
    pub fn advise(&self) {
        let Notes { touched, witnessed, .. } = &self.notes;
        if self.is_booting {
            return;
        }
        if touched.iter().any(|loc| !matches!(loc, Loc::Given(_) | Loc::Highest(_))) {
            witnessed.iter().for_each(|&gift| self.hint(Hint::Witness(self.task, gift)));
        }
        self.hint(Hint::Together(touched.iter().copied().collect()));
    }
}
