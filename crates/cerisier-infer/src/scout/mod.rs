//! Guides the checker through one task: which paths to follow, where to cut loops, and what the adversary gains.
//!
//! What it sees on the way goes into the [`Survey`]. A task is good once exploring it again would add nothing.

mod actions;
mod gifts;
mod leaves;
mod loops;
mod observe;
mod routes;
mod survey;

use std::collections::BTreeSet;
use std::rc::Rc;

use cerisier_isa::{self as isa, Reg};
use cerisier_logic::{
    Abandoned, Checker, Duty, Frame, Gift, Goal, Guide, Moment, NewObject, Start, State, Stop, Subject,
    Taken, Task, Word,
};
use cerisier_smt::Term;
use rustc_hash::{FxHashMap, FxHashSet};

use self::actions::{Action, Making};
pub use self::leaves::bounds;
use self::loops::Visits;
pub use self::observe::Event;
use self::observe::Notes;
pub use self::routes::is_followed;
pub use self::survey::Survey;
use crate::work::{Exhausted, Work};

/// The most steps in one task, which bounds the depth of its terms.
pub const MAX_STEPS: usize = 200_000;
/// The most sweeps on one path. Their cost in memory is quadratic, and no count of terms shows it.
const MAX_SWEEPS: usize = 512;
const WORK_PER_STEP: u64 = 100;

/// A task, with what was seen on the way.
pub struct Explored<'t> {
    pub task: Rc<Task<'t>>,
    pub notes: Notes<'t>,
}

impl Explored<'_> {
    /// Whether `goal` is the one to fail if a word that was taken to be safe already is not.
    pub fn tests_thrift(&self, goal: &Goal) -> bool {
        let site = &self.task.sites[goal.site];
        matches!(goal.subject, Subject::Duty(Duty::Register(_) | Duty::Memory))
            && matches!(site.moment, Moment::Exit)
            && site.place.is_some_and(|place| self.notes.thrifty.contains(&place))
    }
}

struct Scout<'a, 't> {
    survey: &'a mut Survey,
    work: &'a Work,
    /// The addresses that hints are about.
    hinted: &'a BTreeSet<u32>,
    /// The state that the task starts from, unless that is boot.
    rest: Option<State<'t>>,
    actions: &'a [Action],
    making: Making<'t>,
    notes: Notes<'t>,
    /// The `end` and the otype of each word that came from the adversary, and is still safe. Those tell them apart best.
    theirs: FxHashSet<Term<'t>>,
    /// The same of each word that was loaded from where only integers are kept.
    integers: FxHashSet<Term<'t>>,
    /// The same of each word that was loaded, and may be from before the call.
    loaded: FxHashSet<Term<'t>>,
    /// The `end` of each word that was unsealed.
    unsealed: FxHashSet<Term<'t>>,
    /// Each store so far: the capability, and the word.
    stores: Vec<(Word<'t>, Word<'t>)>,
    laps: FxHashMap<Stop, Visits<'t>>,
    /// The stops that some step has gone back to.
    returned_to: FxHashSet<Stop>,
    /// Whether a loop has been found that this walk does not cut.
    is_stale: bool,
    exhausted: Option<Exhausted>,
}

/// Explores `start` until its loops are cut, and their frames are wide enough.
pub fn explore<'t>(
    checker: &mut Checker<'t>,
    start: Start,
    survey: &mut Survey,
    hinted: &BTreeSet<u32>,
    work: &Work,
) -> Result<Explored<'t>, Exhausted> {
    let actions: Vec<_> = survey.plan.iter().flat_map(|plan| &plan.actions).filter_map(Action::new).collect();
    loop {
        let rest = (start != Start::Boot).then(|| checker.rest().clone());
        let mut scout = Scout {
            theirs: rest
                .iter()
                .flat_map(|rest| {
                    Reg::all().flat_map(|reg| [rest.register(reg).end, rest.register(reg).otype])
                })
                .collect(),
            integers: FxHashSet::default(),
            loaded: FxHashSet::default(),
            unsealed: FxHashSet::default(),
            actions: &actions,
            making: Making::default(),
            notes: Notes::default(),
            stores: Vec::new(),
            laps: FxHashMap::default(),
            returned_to: FxHashSet::default(),
            is_stale: false,
            exhausted: None,
            survey,
            work,
            hinted,
            rest,
        };
        let task = checker.explore(start, &mut scout);
        let Scout { notes, is_stale, exhausted, .. } = scout;
        exhausted.map_or(work.spend_on(checker.rest().program().terms, WORK_PER_STEP), Err)?;
        if let Some(task) = task.ok().filter(|task| !is_stale && !loops::widen(&mut survey.frames, task)) {
            survey.entries_at_boot.get_or_insert(survey.entries.len());
            return Ok(Explored { task, notes });
        }
    }
}

impl<'t> Guide<'t> for Scout<'_, 't> {
    fn stops(&mut self, step: Option<Taken<'_, 't>>, state: &State<'t>) -> Result<Vec<Stop>, Abandoned> {
        let paid = self.work.spend_on(state.program().terms, WORK_PER_STEP);
        let is_too_long = self.notes.events.len() >= MAX_STEPS || state.ghost().sweeps() > MAX_SWEEPS;
        self.exhausted = paid.err().or(is_too_long.then_some(Exhausted::Work));
        if self.is_stale || self.exhausted.is_some() {
            return Err(Abandoned);
        }
        let mut event = Event { reach: state.reach(), step: None, access: None, jumps: None };
        if let Some(step) = step {
            self.observe(step, state, &mut event);
        }
        self.notes.events.push(event);
        Ok(self.next_stops(step, state))
    }

    fn frame(&mut self, stop: &Stop, state: &State<'t>) -> Option<Frame> {
        self.visit(stop, state)
    }

    fn patch(&mut self, addr: u32) -> Option<isa::Word> {
        self.survey.stored.get(&addr)?.words.iter().rfind(|word| word.as_instr().is_some()).cloned()
    }

    fn gifts(&mut self, state: &State<'t>) -> Vec<Gift<'t>> {
        self.making.gifts = self.gifts_of(state);
        self.making.gifts.clone()
    }

    fn objects(&mut self, addr: Option<u32>, state: &State<'t>) -> Vec<NewObject<'t>> {
        self.new_objects(addr, state)
    }
}
