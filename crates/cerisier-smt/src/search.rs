//! The search for values: decides, propagates and learns, until all that is asserted is justified or refuted.
//!
//! It does not give every variable a value. A gate with a value is *justified* when the values of its inputs force
//! that one. Once all are, the variables that are still open cannot change what is asserted.

use rustc_hash::FxHashSet;
use smallvec::smallvec;

use crate::effort::{Effort, Spent};
use crate::functions::Functions;
use crate::sat::{Clause, Lit, Sat, Stop};
use crate::theory::{Mark, Theory};

/// The conflicts between restarts, times a term of Luby's sequence.
const RESTART_UNIT: u64 = 100;
/// How many learned clauses are kept at first, and how many more with each restart.
const LEARNED_LIMIT: (usize, usize) = (2000, 20);
/// A conflict that would undo more levels than this undoes only its own. The others would mostly be done again as
/// they were, and along a chain of choices that is quadratic.
const MAX_JUMP: usize = 32;
/// The level of all assumptions.
const ASSUMED: usize = 1;

enum Gate {
    Input,
    And(Clause),
    Choice([Lit; 3]),
}

/// How far the work that may need a decision has got.
#[derive(Clone, Copy, Default)]
struct Progress {
    trail: usize,
    guards: usize,
    wanted: usize,
}

struct Level {
    theory: Mark,
    progress: Progress,
    wanted: usize,
}

pub struct Search {
    pub sat: Sat,
    pub theory: Theory,
    pub functions: Functions,
    /// By Boolean variable. Those past the end are inputs.
    gates: Vec<Gate>,
    levels: Vec<Level>,
    progress: Progress,
    /// Literals of lemmas that the values broke. Each needs a value.
    wanted: Vec<Lit>,
    /// Lemmas that are yet to be added, and all that were ever found.
    pending: Vec<Clause>,
    lemmas: FxHashSet<Clause>,
    /// Literals that were learned to hold always, for the next return to level 0.
    units: Vec<Lit>,
    is_refuted: bool,
}

impl Search {
    pub fn new() -> Search {
        Search {
            sat: Sat::new(),
            theory: Theory::default(),
            functions: Functions::default(),
            gates: Vec::new(),
            levels: Vec::new(),
            progress: Progress::default(),
            wanted: Vec::new(),
            pending: Vec::new(),
            lemmas: FxHashSet::default(),
            units: Vec::new(),
            is_refuted: false,
        }
    }

    /// Undoes the levels above this one. Gates and assertions are added only at level 0.
    pub fn backtrack(&mut self, level: usize) {
        if let Some(&Level { theory, progress, wanted }) = self.levels.get(level) {
            self.sat.backtrack(level);
            self.theory.undo(theory);
            self.progress = progress;
            self.wanted.truncate(wanted);
            self.levels.truncate(level);
        }
    }

    pub fn assert(&mut self, lit: Lit) {
        self.add(smallvec![lit]);
    }

    /// A literal that holds just if all the inputs do.
    pub fn and(&mut self, inputs: Clause) -> Lit {
        let output = self.sat.fresh(inputs.iter().all(|&input| self.sat.phase(input)));
        inputs.iter().for_each(|&input| self.add(smallvec![!output, input]));
        self.add(inputs.iter().map(|&input| !input).chain([output]).collect());
        self.gate(output, Gate::And(inputs))
    }

    /// A literal that is `then` if `test` holds, and else `otherwise`.
    pub fn choice(&mut self, test: Lit, then: Lit, otherwise: Lit) -> Lit {
        let output = self.sat.fresh(self.sat.phase(if self.sat.phase(test) { then } else { otherwise }));
        for truth in [true, false] {
            self.add(smallvec![!test, !then.is(truth), output.is(truth)]);
            self.add(smallvec![test, !otherwise.is(truth), output.is(truth)]);
            if then != !otherwise {
                self.add(smallvec![!then.is(truth), !otherwise.is(truth), output.is(truth)]);
            }
        }
        self.gate(output, Gate::Choice([test, then, otherwise]))
    }

    /// From level 0: finds values, or else returns assumptions that cannot all hold.
    pub fn solve(&mut self, assumptions: &[Lit], effort: &mut Effort) -> Result<Option<Vec<Lit>>, Spent> {
        let (mut conflicts, mut restarts) = (0, 0);
        while !self.is_refuted {
            match self.propagate(effort) {
                Err(Stop::Spent) => return Err(Spent),
                Err(Stop::Conflict(conflict)) => match self.sat.level_of(&conflict) {
                    0 => self.is_refuted = true,
                    ASSUMED => return Ok(Some(self.sat.decisions_behind(&conflict))),
                    _ => {
                        conflicts += 1;
                        self.learn(&conflict, effort);
                    }
                },
                Ok(()) if self.sat.level() < ASSUMED => {
                    effort.pay(assumptions.len() as u64)?;
                    // What is justified at level 0 stays so, and need not be looked at after each return to it.
                    self.obligation(effort)?;
                    self.open_level();
                    for &lit in assumptions {
                        match self.sat.value(lit) {
                            None => self.sat.decide(lit),
                            Some(true) => {}
                            Some(false) => {
                                return Ok(Some([self.sat.decisions_behind(&[lit]), vec![lit]].concat()));
                            }
                        }
                    }
                }
                Ok(()) if conflicts >= RESTART_UNIT * luby(restarts + 1) => {
                    (conflicts, restarts) = (0, restarts + 1);
                    self.backtrack(0);
                    self.sat.forget(LEARNED_LIMIT.0 + LEARNED_LIMIT.1 * restarts as usize);
                }
                Ok(()) => match self.decision(effort)? {
                    Some(lit) => {
                        self.open_level();
                        self.sat.decide(lit);
                    }
                    None if self.find_lemmas(effort)? => {}
                    None => return Ok(None),
                },
            }
        }
        Ok(Some(Vec::new()))
    }

    fn add(&mut self, clause: Clause) {
        self.is_refuted |= self.sat.add(clause).is_err();
    }

    fn gate(&mut self, output: Lit, gate: Gate) -> Lit {
        self.gates.resize_with(output.var(), || Gate::Input);
        self.gates.push(gate);
        output
    }

    fn open_level(&mut self) {
        self.levels.push(Level {
            theory: self.theory.mark(),
            progress: self.progress,
            wanted: self.wanted.len(),
        });
        self.sat.open_level();
    }

    fn learn(&mut self, conflict: &[Lit], effort: &mut Effort) {
        let clause = self.sat.analyze(conflict, effort);
        let (from, to) = (self.sat.level_of(&clause), self.sat.level_of(&clause[1..]));
        let is_far = from - to > MAX_JUMP;
        if is_far && clause.len() == 1 {
            self.units.push(clause[0]);
        }
        self.backtrack(if is_far { from - 1 } else { to });
        self.sat.learn(clause);
    }

    fn propagate(&mut self, effort: &mut Effort) -> Result<(), Stop> {
        if self.sat.level() == 0 {
            self.pending.extend(self.units.drain(..).map(|lit| smallvec![lit]));
        }
        while let Some(lemma) = self.pending.pop() {
            self.sat.add(lemma)?;
        }
        loop {
            self.sat.propagate(effort)?;
            let known = self.sat.trail().len();
            self.theory.propagate(&mut self.sat, effort)?;
            if self.sat.trail().len() == known {
                return Ok(());
            }
        }
    }

    /// An open literal to try. There is none only if all gates are justified, all active choices are made, and all
    /// active unknowns are integers.
    fn decision(&mut self, effort: &mut Effort) -> Result<Option<Lit>, Spent> {
        effort.pay(4)?;
        if let Some(lit) = self.sat.most_active() {
            return Ok(Some(self.likelier(lit)));
        }
        match self.obligation(effort)? {
            None => self.theory.split(&mut self.sat, effort),
            open => Ok(open),
        }
    }

    /// Passes over the lemmas, choices and gates that need no decision, and returns one for the first that does.
    fn obligation(&mut self, effort: &mut Effort) -> Result<Option<Lit>, Spent> {
        loop {
            effort.pay(1)?;
            let (open, done) = if let Some(&lit) = self.wanted.get(self.progress.wanted) {
                (self.if_open(lit), &mut self.progress.wanted)
            } else if let Some(&lit) = self.theory.guards().get(self.progress.guards) {
                (self.if_open(lit), &mut self.progress.guards)
            } else if let Some(&lit) = self.sat.trail().get(self.progress.trail) {
                (self.justification(lit, effort), &mut self.progress.trail)
            } else {
                return Ok(None);
            };
            if open.is_some() {
                return Ok(open);
            }
            *done += 1;
        }
    }

    /// A decision that helps to justify a true literal, unless it is justified.
    fn justification(&self, lit: Lit, effort: &mut Effort) -> Option<Lit> {
        match self.gates.get(lit.var())? {
            // Propagation has made all inputs of a true conjunction true, and left two of a false one open at least.
            Gate::And(inputs) if !lit.is_positive() => {
                effort.spend(inputs.len() as u64 / 2);
                if inputs.iter().any(|&input| self.sat.value(input) == Some(false)) {
                    return None;
                }
                let mut open = inputs.iter().copied().filter(|&input| self.sat.value(input).is_none());
                open.clone().find(|&input| !self.guess(input)).or_else(|| open.next()).map(|input| !input)
            }
            // Once the test has a value, propagation gives the chosen side that of the gate.
            &Gate::Choice([test, then, otherwise]) if self.sat.value(test).is_none() => {
                let sides = [then, otherwise].map(|side| self.sat.value(side.is(lit.is_positive())));
                (sides != [Some(true); 2]).then(|| self.likelier(test))
            }
            _ => None,
        }
    }

    /// The value for a literal that would change least.
    fn guess(&self, lit: Lit) -> bool {
        self.theory.evaluate(lit).unwrap_or_else(|| self.sat.phase(lit))
    }

    fn likelier(&self, lit: Lit) -> Lit {
        lit.is(self.guess(lit))
    }

    fn if_open(&self, lit: Lit) -> Option<Lit> {
        self.sat.value(lit).is_none().then(|| self.likelier(lit))
    }

    /// Says whether the values break a disequality or a function. If so, prepares to mend that.
    fn find_lemmas(&mut self, effort: &mut Effort) -> Result<bool, Spent> {
        let mut lemmas = self.theory.separations(&mut self.sat, effort)?;
        if lemmas.is_none() {
            lemmas = self.functions.lemmas(&mut self.sat, &mut self.theory, effort)?;
        }
        let Some(lemmas) = lemmas else { return Ok(false) };
        self.wanted.extend(lemmas.iter().flatten());

        // A lemma that came down to one literal was not kept, so it is added again when it is a conflict.
        let is_false = |lemma: &Clause| lemma.iter().all(|&lit| self.sat.value(lit) == Some(false));
        self.pending
            .extend(lemmas.into_iter().filter(|lemma| self.lemmas.insert(lemma.clone()) || is_false(lemma)));
        Ok(true)
    }
}

/// The term at a position from 1 of 1, 1, 2, 1, 1, 2, 4, 1, ...
fn luby(mut position: u64) -> u64 {
    while !(position + 1).is_power_of_two() {
        position -= (1 << position.ilog2()) - 1;
    }
    position.div_ceil(2)
}
