//! What must be shown of one way to go on from boot, or from a state between calls.

use cerisier_isa::{Cap, Reg};
use cerisier_smt::Term;

use crate::facts::Saying;
use crate::formula::Place;
use crate::state::State;

/// Where a task starts. All but the first are the adversary's moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Start {
    /// At boot.
    Boot,
    /// It jumps to this sentry.
    Entry(Cap),
    /// It jumps to a closure of the kind with this index.
    Closure(usize),
    /// It runs `store r0 r1`.
    Store,
    /// It runs `seal r0 r0 r1`.
    Seal,
    /// It runs `einit r0 r1`.
    Launch,
}

/// The goals of one start, and what they may assume.
pub struct Task<'t> {
    /// The start.
    pub start: Start,
    /// In the order in which they came to be known.
    pub hypotheses: Vec<Hypothesis<'t>>,
    /// The states that goals are about.
    pub sites: Vec<Site<'t>>,
    /// The goals.
    pub goals: Vec<Goal<'t>>,
    /// How often the guide has been asked for stops.
    pub(crate) steps: usize,
}

/// What a goal may assume.
#[derive(Clone, Copy, Debug)]
pub struct Hypothesis<'t> {
    /// The formula.
    pub formula: Term<'t>,
    /// The index of the contract or hint that must be proved for this to hold, if any.
    pub fact: Option<usize>,
}

/// A state that goals are about.
pub struct Site<'t> {
    /// What is happening.
    pub moment: Moment<'t>,
    /// Where, unless this is boot or a move of the adversary's.
    pub place: Option<Place>,
    /// The state.
    pub state: State<'t>,
    /// How many of the task's hypotheses were known by then. A later one may rest on this site's goals.
    pub known: usize,
    /// How often the guide had been asked for stops by then.
    pub steps: usize,
}

/// What is happening at a site.
pub enum Moment<'t> {
    /// The machine boots.
    Boot,
    /// An instruction is about to run.
    Arrival,
    /// It has just run.
    Step,
    /// A round of a loop is about to start, from any state that the rounds so far can have left. This is the first one's.
    Head(Box<State<'t>>),
    /// A round ends that started at the site with this index.
    Lap(usize),
    /// The path ends after that step.
    Exit,
}

/// Something to show.
#[derive(Clone, Copy, Debug)]
pub struct Goal<'t> {
    /// What it is for.
    pub subject: Subject,
    /// The index of its site.
    pub site: usize,
    /// That it holds if a run gets there.
    pub claim: Term<'t>,
}

/// What a goal is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// The contract or hint with this index: first come the image's contracts, and then the formula's hints.
    Fact(usize),
    /// All of them.
    Duty(Duty),
}

/// What every proof needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Duty {
    /// The word at `pc` is the one that the checker runs, and the adversary did not store it.
    Fetch,
    /// A store misses the constants, and the code of the trusted enclaves.
    Store,
    /// The enclave with this index is initialised only once.
    Once(usize),
    /// A round of a loop changes only its frame.
    Frame,
    /// The register is safe.
    Register(Reg),
    /// What was safe is still so, unless a sweep has claimed some of its range.
    Bystanders,
    /// What the adversary can read is safe.
    Memory,
    /// No constant is shared, claimed, or an enclave's data.
    Constants,
    /// The enclave with this index owns its code.
    Code(usize),
}

impl<'t> Task<'t> {
    pub(crate) fn new(start: Start) -> Task<'t> {
        Task { start, hypotheses: Vec::new(), sites: Vec::new(), goals: Vec::new(), steps: 0 }
    }

    /// Lets later goals assume `formula`, on the runs that get to `state`.
    pub(crate) fn assume(&mut self, state: &State<'t>, fact: Option<usize>, formula: Term<'t>) {
        let formula = state.reach.implies(formula);
        if !formula.is_true() {
            self.hypotheses.push(Hypothesis { formula, fact });
        }
    }

    pub(crate) fn assume_facts(&mut self, state: &State<'t>, sayings: Vec<Saying<'t>>) {
        for (index, formula) in sayings {
            formula.into_iter().for_each(|formula| self.assume(state, Some(index), formula));
        }
    }

    /// Adds goals about `state`. What is unmodelled there is a goal that cannot be shown.
    pub(crate) fn require(
        &mut self,
        (moment, place, state): (Moment<'t>, Option<Place>, &State<'t>),
        duties: impl IntoIterator<Item = (Duty, Term<'t>)>,
        sayings: Vec<Saying<'t>>,
    ) {
        let (site, no, count) = (self.sites.len(), state.program().terms.truth(false), self.goals.len());
        let duties = duties.into_iter().map(|(duty, formula)| (Subject::Duty(duty), formula));
        let facts = sayings.into_iter().map(|(index, formula)| (Subject::Fact(index), formula.unwrap_or(no)));
        let goals = duties.chain(facts).map(|(subject, formula)| Goal {
            subject,
            site,
            claim: state.reach.implies(formula),
        });
        self.goals.extend(goals.filter(|goal| !goal.claim.is_true()));
        if self.goals.len() > count || !matches!(moment, Moment::Arrival | Moment::Step) {
            self.sites.push(Site {
                moment,
                place,
                state: state.clone(),
                known: self.hypotheses.len(),
                steps: self.steps,
            });
        }
    }
}
