//! Where a path is and has been, and the claims that it makes on the way.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::certificate::{Gift, Loc, Task};
use crate::engine::claim::{Advice, Claim, Spot, Trace};
use crate::engine::fault::Fault;
use crate::engine::run::Exhausted;
use crate::engine::run::fork::{End, Flow};
use crate::engine::run::fork::{Fork, Trail};

/// The fuel for starting a path.
const PATH_COST: u64 = 20;

#[derive(Clone)]
pub struct Journal<'a> {
    fork: Fork<'a>,
    pub task: Task,
    pub is_booting: bool,
    /// The address of the latest instruction that has a known one.
    pub site: Option<u32>,
    pub steps: usize,
    /// The parts that it has opened, each by its first place.
    pub opened: BTreeSet<Loc>,
    /// Whether it has changed any private state.
    pub has_changed: bool,
    pub notes: Notes,
}

layer!(Journal on fork: Fork);

/// What a path remembers for advice and messages. No claim depends on it.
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
}

/// Runs `body` on a copy of `start`, once for each way in which it can fork. That may be any layer with a journal.
pub fn explore<'a, L: Clone + AsMut<Journal<'a>>>(
    start: &L,
    body: impl Fn(&mut L) -> Flow,
) -> Result<(), Exhausted> {
    let mut next = Some(Trail::default());
    while let Some(trail) = next {
        let mut path = start.clone();
        let journal = path.as_mut();
        journal.follow(trail);
        journal.copy(journal.size());
        let outcome = journal.burn(PATH_COST + journal.opened.len() as u64).and_then(|()| body(&mut path));
        match outcome {
            Ok(()) | Err(End::Over) => {}
            Err(End::Stuck(impasse)) => path.as_mut().object(Claim::Stuck(impasse)),
            Err(End::Exhausted(cause)) => return Err(cause),
        }
        next = path.as_mut().next_trail();
    }
    Ok(())
}

impl<'a> Journal<'a> {
    pub fn new(fork: Fork<'a>, task: Task) -> Journal<'a> {
        let (opened, notes) = Default::default();
        Journal { fork, task, is_booting: false, site: None, steps: 0, opened, has_changed: false, notes }
    }
}

impl<'a> AsMut<Journal<'a>> for Journal<'a> {
    fn as_mut(&mut self) -> &mut Journal<'a> {
        self
    }
}

impl Journal<'_> {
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

    /// Makes a claim that may spoil the proof, with the advice that might avoid it.
    pub fn object(&self, claim: Claim) {
        self.advise();
        self.claim(claim);
    }

    pub fn suggest(&self, advice: Advice) {
        if !self.is_replaying() {
            let mut log = self.log.borrow_mut();
            if log.advice.last() != Some(&advice) {
                log.size += 1;
                log.advice.push(advice);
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
            witnessed.iter().for_each(|&gift| self.suggest(Advice::Witness(self.task, gift)));
        }
        self.suggest(Advice::Together(touched.iter().copied().collect()));
    }
}
