//! Clauses over Boolean variables: unit propagation, learning from conflicts, and backtracking.

use std::mem::take;
use std::ops::Not;

use smallvec::SmallVec;

use crate::activity::Activity;
use crate::effort::{Effort, Spent};

/// A learned clause over at most this many levels is never forgotten.
const KEPT_GLUE: usize = 3;

/// A Boolean variable or its opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

/// Literals of which at least one holds.
pub type Clause = SmallVec<[Lit; 4]>;

/// Why propagation ended early.
pub enum Stop {
    /// This clause follows from the problem, and all its literals are false.
    Conflict(Clause),
    Spent,
}

#[derive(Clone, Copy)]
enum Reason {
    Decision,
    /// The other literals of a short clause, padded with [`Lit::FALSE`].
    Short([Lit; 2]),
    Clause(u32),
}

#[derive(Clone, Copy)]
struct Watch {
    /// Another literal of the clause. While it holds, the clause need not be read.
    other: Lit,
    /// [`BINARY`] if the clause has no third literal.
    clause: u32,
}

const BINARY: u32 = u32::MAX;

struct Variable {
    level: u32,
    reason: Reason,
    /// Its last value, or a guess.
    phase: bool,
    is_seen: bool,
}

pub struct Sat {
    /// By literal.
    values: Vec<Option<bool>>,
    /// By literal: the clauses to visit when it becomes false. A clause is watched by its first two.
    watches: Vec<SmallVec<[Watch; 4]>>,
    variables: Vec<Variable>,
    clauses: Vec<Clause>,
    /// The clauses that may be forgotten, each after its number of levels.
    learned: Vec<(usize, u32)>,
    trail: Vec<Lit>,
    /// Where on the trail each level above 0 starts.
    levels: Vec<usize>,
    propagated: usize,
    activity: Activity,
}

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);

    pub fn var(self) -> usize {
        self.index() / 2
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    /// The literal which says that this one has that value.
    pub fn is(self, truth: bool) -> Lit {
        Lit(self.0 ^ u32::from(!truth))
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Lit {
    type Output = Lit;

    fn not(self) -> Lit {
        self.is(false)
    }
}

impl From<Spent> for Stop {
    fn from(_: Spent) -> Stop {
        Stop::Spent
    }
}

impl Sat {
    pub fn new() -> Sat {
        let mut sat = Sat {
            values: Vec::new(),
            watches: Vec::new(),
            variables: Vec::new(),
            clauses: Vec::new(),
            learned: Vec::new(),
            trail: Vec::new(),
            levels: Vec::new(),
            propagated: 0,
            activity: Activity::new(),
        };
        let truth = sat.fresh(true);
        sat.decide(truth);
        sat
    }

    /// A new variable, with a guess at its value.
    pub fn fresh(&mut self, phase: bool) -> Lit {
        self.variables.push(Variable { level: 0, reason: Reason::Decision, phase, is_seen: false });
        self.values.extend([None; 2]);
        self.watches.extend([SmallVec::new(), SmallVec::new()]);
        Lit(self.values.len() as u32 - 2)
    }

    #[inline]
    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.values[lit.index()]
    }

    /// Its value, or else the last that it had.
    pub fn phase(&self, lit: Lit) -> bool {
        self.variables[lit.var()].phase == lit.is_positive()
    }

    /// The true literals, oldest first.
    pub fn trail(&self) -> &[Lit] {
        &self.trail
    }

    pub fn level(&self) -> usize {
        self.levels.len()
    }

    /// The level at which the last of these got its value.
    pub fn level_of(&self, lits: &[Lit]) -> usize {
        lits.iter().map(|lit| self.variables[lit.var()].level as usize).max().unwrap_or(0)
    }

    pub fn open_level(&mut self) {
        self.levels.push(self.trail.len());
    }

    /// Makes an open literal true, for no reason.
    pub fn decide(&mut self, lit: Lit) {
        self.assign(lit, Reason::Decision);
    }

    /// Makes `lit` true, as it follows from two true literals.
    pub fn imply(&mut self, lit: Lit, [first, second]: [Lit; 2]) -> Result<(), Stop> {
        match self.value(lit) {
            Some(true) => {}
            Some(false) => return Err(Stop::Conflict(Clause::from_slice(&[lit, !first, !second]))),
            None => self.assign(lit, Reason::Short([!first, !second])),
        }
        Ok(())
    }

    /// Adds a clause for good, at any level.
    ///
    /// If it is unit, its literal is set at this level, and backtracking may undo that and leave it unit. No conflict
    /// is missed by that, since the literal is watched.
    pub fn add(&mut self, mut clause: Clause) -> Result<(), Stop> {
        if clause.iter().any(|&lit| self.value(lit).is_some()) {
            let is_fixed = |lit: Lit, truth| self.value(lit) == Some(truth) && self.level_of(&[lit]) == 0;
            if clause.iter().any(|&lit| is_fixed(lit, true)) {
                return Ok(());
            }
            clause.retain(|lit| !is_fixed(*lit, false));
        }
        // The false literals go last, the latest of them first.
        clause.sort_unstable_by_key(|&lit| match self.value(lit) {
            Some(false) => (u32::MAX - self.variables[lit.var()].level, lit),
            _ => (0, lit),
        });
        clause.dedup();
        let [first, second] = [0, 1].map(|index| clause.get(index).copied().unwrap_or(Lit::FALSE));
        if self.value(first) == Some(false) {
            self.attach(clause.clone());
            return Err(Stop::Conflict(clause));
        }
        let reason = self.attach(clause);
        if self.value(first).is_none() && self.value(second) == Some(false) {
            self.assign(first, reason);
        }
        Ok(())
    }

    /// Sets every literal that is the last hope of a clause.
    pub fn propagate(&mut self, effort: &mut Effort) -> Result<(), Stop> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            effort.pay(1 + self.watches[(!lit).index()].len() as u64)?;
            self.propagated += 1;
            let mut watches = take(&mut self.watches[(!lit).index()]);
            let mut result = Ok(());
            watches.retain(|watch| {
                result.is_err()
                    || self.value(watch.other) == Some(true)
                    || self.visit(!lit, watch, effort).unwrap_or_else(|stop| {
                        result = Err(stop);
                        true
                    })
            });
            self.watches[(!lit).index()] = watches;
            result?;
        }
        Ok(())
    }

    /// Resolves a conflict above level 0 until one literal of its last level is left. That one comes first.
    pub fn analyze(&mut self, conflict: &[Lit], effort: &mut Effort) -> Clause {
        let level = self.level_of(conflict) as u32;
        let mut clause = Clause::from_slice(&[Lit::FALSE]);
        let (mut pending, mut index, mut lits) = (0, self.trail.len(), Clause::from_slice(conflict));
        loop {
            effort.spend(2 + lits.len() as u64);
            for lit in lits {
                let variable = &mut self.variables[lit.var()];
                if !variable.is_seen && variable.level > 0 {
                    variable.is_seen = true;
                    self.activity.bump(lit.var());
                    if variable.level == level { pending += 1 } else { clause.push(lit) }
                }
            }
            index -= 1;
            while !self.variables[self.trail[index].var()].is_seen {
                index -= 1;
            }
            let lit = self.trail[index];
            self.variables[lit.var()].is_seen = false;
            pending -= 1;
            if pending == 0 {
                clause[0] = !lit;
                break;
            }
            lits = Clause::from_slice(self.causes(lit).unwrap_or_default());
        }
        // A literal whose causes are all in the clause resolves away. Causes are older, so there is no circle.
        let is_covered =
            |lit: &Lit| self.variables[lit.var()].is_seen || self.variables[lit.var()].level == 0;
        let is_needed = |lit: &Lit| self.causes(*lit).is_none_or(|causes| !causes.iter().all(is_covered));
        let shorter = [clause[0]].into_iter().chain(clause[1..].iter().copied().filter(is_needed)).collect();
        clause.iter().for_each(|lit| self.variables[lit.var()].is_seen = false);
        self.activity.decay();
        shorter
    }

    /// Adds what [`Sat::analyze`] gave, after backtracking until only its first literal is open.
    pub fn learn(&mut self, mut clause: Clause) {
        let level = |lit: &Lit| self.variables[lit.var()].level;
        clause[1..].sort_unstable_by_key(|lit| (u32::MAX - level(lit), *lit));
        let glue = clause[1..].chunk_by(|x, y| level(x) == level(y)).count();
        if glue > KEPT_GLUE {
            self.learned.push((glue, self.clauses.len() as u32));
        }
        let first = clause[0];
        let reason = self.attach(clause);
        self.assign(first, reason);
    }

    /// The decisions from which it follows that all these literals are false.
    pub fn decisions_behind(&self, conflict: &[Lit]) -> Vec<Lit> {
        let (mut is_seen, mut decisions) = (vec![false; self.variables.len()], Vec::new());
        let mut stack = conflict.to_vec();
        while let Some(lit) = stack.pop() {
            if self.level_of(&[lit]) > 0 && !std::mem::replace(&mut is_seen[lit.var()], true) {
                match self.causes(lit) {
                    Some(causes) => stack.extend(causes),
                    None => decisions.push(!lit),
                }
            }
        }
        decisions
    }

    /// Undoes the levels above this one, of which there is at least one.
    pub fn backtrack(&mut self, level: usize) {
        for lit in self.trail.drain(self.levels[level]..) {
            self.values[lit.index()] = None;
            self.values[(!lit).index()] = None;
            self.activity.offer(lit.var());
        }
        self.levels.truncate(level);
        self.propagated = self.propagated.min(self.trail.len());
    }

    /// The open variable that counted most in recent conflicts.
    pub fn most_active(&mut self) -> Option<Lit> {
        std::iter::from_fn(|| self.activity.pop())
            .map(|var| Lit(2 * var as u32))
            .find(|lit| self.values[lit.index()].is_none())
    }

    /// At level 0, where no reason is read again: forgets the worse half of the learned clauses, if there are more
    /// than `limit`.
    pub fn forget(&mut self, limit: usize) {
        if self.learned.len() > limit {
            self.learned.sort_unstable_by_key(|&(glue, clause)| (glue, u32::MAX - clause));
            for (_, clause) in self.learned.drain(limit / 2..) {
                self.clauses[clause as usize] = Clause::new();
            }
            for watches in &mut self.watches {
                watches.retain(|watch| {
                    watch.clause == BINARY || !self.clauses[watch.clause as usize].is_empty()
                });
            }
        }
    }

    #[inline]
    fn assign(&mut self, lit: Lit, reason: Reason) {
        self.values[lit.index()] = Some(true);
        self.values[(!lit).index()] = Some(false);
        let level = self.levels.len() as u32;
        self.variables[lit.var()] = Variable { level, reason, phase: lit.is_positive(), is_seen: false };
        self.trail.push(lit);
    }

    /// Watches a clause, and returns it as a reason for its first literal.
    fn attach(&mut self, lits: Clause) -> Reason {
        let [first, second, ..] = lits[..] else { return Reason::Short([Lit::FALSE; 2]) };
        let clause = if lits.len() == 2 { BINARY } else { self.clauses.len() as u32 };
        self.watches[first.index()].push(Watch { other: second, clause });
        self.watches[second.index()].push(Watch { other: first, clause });
        if clause == BINARY {
            return Reason::Short([second, Lit::FALSE]);
        }
        self.clauses.push(lits);
        Reason::Clause(clause)
    }

    /// Reads a clause whose watched literal `lost` became false. Says whether that still watches it.
    #[inline]
    fn visit(&mut self, lost: Lit, watch: &mut Watch, effort: &mut Effort) -> Result<bool, Stop> {
        if watch.clause == BINARY {
            return self.imply(watch.other, [!lost, Lit::TRUE]).map(|()| true);
        }
        let lits = &mut self.clauses[watch.clause as usize][..];
        if lits[0] == lost {
            lits.swap(0, 1);
        }
        watch.other = lits[0];
        if self.values[lits[0].index()] == Some(true) {
            return Ok(true);
        }
        effort.spend(lits.len() as u64 / 16);
        if let Some(index) = (2..lits.len()).find(|&index| self.values[lits[index].index()] != Some(false)) {
            lits.swap(1, index);
            self.watches[lits[1].index()].push(*watch);
            return Ok(false);
        }
        if self.values[lits[0].index()] == Some(false) {
            return Err(Stop::Conflict(Clause::from_slice(lits)));
        }
        self.assign(watch.other, Reason::Clause(watch.clause));
        Ok(true)
    }

    /// The false literals that gave this variable its value, unless it was decided.
    fn causes(&self, lit: Lit) -> Option<&[Lit]> {
        match &self.variables[lit.var()].reason {
            Reason::Decision => None,
            Reason::Short(lits) => Some(lits),
            Reason::Clause(clause) => Some(&self.clauses[*clause as usize][1..]),
        }
    }
}
