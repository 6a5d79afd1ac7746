//! Guides the checker through one task: which paths to follow, where to cut loops, and what the adversary gains.
//!
//! What it sees on the way goes into the [`Survey`]. A task is good once exploring it again would add nothing.

mod gifts;
mod leaves;
mod loops;
mod routes;
mod survey;

use std::collections::BTreeSet;
use std::rc::Rc;

use cerisier_isa::{self as isa, Instr, Operand, Perm, Reg};
use cerisier_logic::{
    Abandoned, Checker, Frame, Gift, Guide, Place, Start, State, Stop, Taken, Task, Word, solver_int,
};
use cerisier_smt::{Int, Linear, Term};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::leaves::bounds;
use self::leaves::leaves;
use self::loops::Visits;
pub use self::routes::is_followed;
pub use self::survey::Survey;
use self::survey::include;
use crate::work::{Exhausted, Work};

/// The most steps in one task, which bounds the depth of its terms.
pub const MAX_STEPS: usize = 200_000;
const WORK_PER_STEP: u64 = 100;
/// The most known words that are remembered for one address.
const MAX_STORED: usize = 8;

/// A task, with what was seen on the way.
pub struct Explored<'t> {
    pub task: Rc<Task<'t>>,
    /// One for each time that the checker asked for stops.
    pub events: Vec<Event<'t>>,
    /// The known addresses that it reads, but for constants.
    pub cells: BTreeSet<u32>,
    /// The constants that it compares with, or divides by.
    pub constants: BTreeSet<i64>,
    /// The unknown parts of what it compares.
    pub compared: FxHashSet<Term<'t>>,
    /// The jumps whose gifts the survey has not been told of, since they may never leave trusted code.
    pub doubtful: Vec<Place>,
    /// How many entries were known when it was first explored to its end.
    pub entries: usize,
    /// When it is about to run each address, and whether that is a `halt`.
    pub visits: Vec<(Term<'t>, u32, bool)>,
    /// When it initialises each trusted enclave.
    pub launches: Vec<(Term<'t>, usize)>,
    /// When it seals with each of their keys, and whether that one signs.
    pub seals: Vec<(Term<'t>, usize, bool)>,
}

/// A step.
pub struct Event<'t> {
    /// That a run takes it.
    pub reach: Term<'t>,
    /// Where, and what. There is none at boot.
    pub step: Option<(Place, Instr)>,
    /// For a load or a store, the address and the word.
    pub access: Option<(Term<'t>, Word<'t>)>,
    /// For a `jnz` on a word that is not known, whether it jumps.
    pub jumps: Option<bool>,
}

struct Scout<'a, 't> {
    survey: &'a mut Survey,
    work: &'a Work,
    /// The addresses that hints are about.
    hinted: &'a BTreeSet<u32>,
    /// The state that the task starts from, unless that is boot.
    rest: Option<State<'t>>,
    events: Vec<Event<'t>>,
    cells: BTreeSet<u32>,
    constants: BTreeSet<i64>,
    /// The `end` of each word that came from the adversary, and is still safe. That field tells them apart best.
    theirs: FxHashSet<Term<'t>>,
    /// The `end` of each word that was loaded from where only integers are kept.
    integers: FxHashSet<Term<'t>>,
    /// Each store so far: the capability, and the word.
    stores: Vec<(Word<'t>, Word<'t>)>,
    visits: Vec<(Term<'t>, u32, bool)>,
    launches: Vec<(Term<'t>, usize)>,
    seals: Vec<(Term<'t>, usize, bool)>,
    compared: FxHashSet<Term<'t>>,
    doubtful: Vec<Place>,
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
    loop {
        let rest = (start != Start::Boot).then(|| checker.rest().clone());
        let mut scout = Scout {
            theirs: rest.iter().flat_map(|rest| Reg::all().map(|reg| rest.register(reg).end)).collect(),
            integers: FxHashSet::default(),
            events: Vec::new(),
            cells: BTreeSet::new(),
            constants: BTreeSet::new(),
            stores: Vec::new(),
            visits: Vec::new(),
            launches: Vec::new(),
            seals: Vec::new(),
            compared: FxHashSet::default(),
            doubtful: Vec::new(),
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
        let Scout {
            events,
            cells,
            constants,
            visits,
            launches,
            seals,
            compared,
            doubtful,
            is_stale,
            exhausted,
            ..
        } = scout;
        exhausted.map_or(work.spend_on(checker.rest().program().terms, WORK_PER_STEP), Err)?;
        if let Some(task) = task.ok().filter(|task| !is_stale && !loops::widen(&mut survey.frames, task)) {
            let entries = *survey.entries_at_boot.get_or_insert(survey.entries.len());
            return Ok(Explored {
                task,
                events,
                cells,
                constants,
                entries,
                visits,
                launches,
                seals,
                compared,
                doubtful,
            });
        }
    }
}

impl<'t> Guide<'t> for Scout<'_, 't> {
    fn stops(&mut self, step: Option<Taken<'_, 't>>, state: &State<'t>) -> Result<Vec<Stop>, Abandoned> {
        let paid = self.work.spend_on(state.program().terms, WORK_PER_STEP);
        self.exhausted = paid.err().or((self.events.len() >= MAX_STEPS).then_some(Exhausted::Work));
        if self.is_stale || self.exhausted.is_some() {
            return Err(Abandoned);
        }
        let mut event = Event { reach: state.reach(), step: None, access: None, jumps: None };
        if let Some(step) = step {
            self.observe(step, state, &mut event);
        }
        self.events.push(event);
        Ok(self.next_stops(step, state))
    }

    fn frame(&mut self, stop: &Stop, state: &State<'t>) -> Option<Frame> {
        self.visit(stop, state)
    }

    fn patch(&mut self, addr: u32) -> Option<isa::Word> {
        self.survey.stored.get(&addr)?.words.iter().rfind(|word| word.as_instr().is_some()).cloned()
    }

    fn gifts(&mut self, state: &State<'t>) -> Vec<Gift<'t>> {
        self.gifts_of(state)
    }
}

impl<'t> Scout<'_, 't> {
    fn observe(
        &mut self,
        Taken { stop, instr, before }: Taken<'_, 't>,
        after: &State<'t>,
        event: &mut Event<'t>,
    ) {
        event.step = Some((stop.place, instr.clone()));
        let word = |reg| before.register(reg);
        match *instr {
            Instr::Jnz(_, test) if word(test).is_zero().as_bool().is_none() => {
                let pc = word(Reg::PC);
                event.jumps = Some(after.register(Reg::PC) != Word { addr: pc.addr + 1, ..pc });
            }
            Instr::Load(_, cap) => {
                event.access = Some((word(cap).addr, before.read(word(cap).addr)));
                self.load(before, word(cap));
            }
            Instr::Store(..) | Instr::EInit(..) => {
                for store in after.memory().changes_since(before.memory()).stores {
                    event.access = Some((store.through.addr, store.word));
                    self.store(store.through, store.word);
                }
                if let Instr::EInit(code, data) = *instr {
                    self.survey
                        .sentries
                        .extend(after.register(code).as_known().and_then(|word| word.as_cap()));
                    include(&mut self.survey.written, bounds(word(data)).unwrap_or_default());
                    self.suspect(word(data));
                    self.note_launch(before, after);
                    self.survey.has_claims = true;
                }
            }
            Instr::Restrict(cap, _) if after.register(cap).has_perm(Perm::E).is_true() => {
                self.sentry(after, after.register(cap))
            }
            Instr::Seal(dst, key, contents) => {
                for (number, enclave) in before.enclaves().iter().enumerate() {
                    let is_its = |is_signing| {
                        enclave.exists & word(key).addr.equals(enclave.index.times(2) + u32::from(is_signing))
                    };
                    self.seals.extend(
                        [false, true]
                            .map(|is_signing| (after.reach() & is_its(is_signing), number, is_signing)),
                    );
                }
                let size = (word(contents).end - word(contents).base).as_u32();
                let perms = Perm::ALL.into_iter().filter(|&perm| !word(contents).has_perm(perm).is_false());
                let shapes: Vec<_> = perms
                    .filter_map(|perm| Some((perm, size?)))
                    .filter(|shape| !self.survey.sealed_shapes.contains(shape))
                    .collect();
                self.survey.sealed_shapes.extend(shapes);
                let known = after.register(dst).as_known().or_else(|| word(contents).as_known());
                known.iter().for_each(|word| self.survey.stash(word));
            }
            Instr::Unseal(_, key, sealed) if !self.is_theirs(word(key)) => self.suspect(word(sealed)),
            Instr::IsUnique(_, cap) => {
                self.suspect(word(cap));
                self.survey.has_claims = true;
            }
            Instr::Lt(_, ref x, ref y)
            | Instr::Sub(_, ref x, ref y)
            | Instr::Mod(_, ref x, ref y)
            | Instr::Rem(_, ref x, ref y) => {
                let values = [x, y].map(|operand| match operand {
                    Operand::Imm(int) => after.program().terms.int(solver_int(int)),
                    Operand::Reg(reg) => word(*reg).addr,
                });
                let known = values.map(|value| value.as_int().and_then(|int| int.try_into().ok()));
                if let [Some(constant), None] | [None, Some(constant)] = known {
                    self.constants.insert(constant);
                }
                self.compared.extend(
                    values
                        .into_iter()
                        .flat_map(|value| Linear::of([(value, 1.into())]).parts)
                        .map(|(part, _)| part),
                );
            }
            _ => {}
        }
    }

    fn note_launch(&mut self, before: &State<'t>, after: &State<'t>) {
        let pairs = before.enclaves().iter().zip(after.enclaves()).enumerate();
        self.launches.extend(
            pairs
                .filter(|(_, (then, now))| then.exists != now.exists)
                .map(|(number, _)| (after.reach(), number)),
        );
    }

    fn load(&mut self, state: &State<'t>, cap: Word<'t>) {
        self.note_slot(cap);
        let Some(rest) = &self.rest else { return };
        let (end, program) = (rest.memory().at(cap.addr).end, state.program());
        if self.is_theirs(cap) {
            self.theirs.insert(end);
        }
        if let Some(addr) = cap.addr.as_u32().filter(|_| program.is_constant(cap.addr).is_false()) {
            let has_others = self.survey.scatters_words
                || self.survey.stored.get(&addr).is_some_and(|stored| stored.has_others);
            if program.image.word(addr).is_int() && !has_others {
                self.integers.insert(end);
            }
            self.cells.insert(addr);
        }
    }

    fn store(&mut self, through: Word<'t>, word: Word<'t>) {
        let (known, is_int) = (word.as_known(), self.is_integer(word));
        known.iter().for_each(|word| self.survey.stash(word));
        self.stores.push((through, word));
        self.note_slot(through);
        let is_new = |word: &isa::Word| !word.is_int() && !self.survey.scattered.contains(word);
        let scattered = known.clone().filter(|word| through.addr.as_int().is_none() && is_new(word));
        self.survey.scattered.extend(scattered);
        match (through.addr.as_u32(), bounds(through)) {
            (Some(addr), _) => {
                include(&mut self.survey.written, addr..addr.saturating_add(1));
                let stored = self.survey.stored.entry(addr).or_default();
                let is_new =
                    |word: &isa::Word| !stored.words.contains(word) && stored.words.len() < MAX_STORED;
                let (is_computed, new) = (is_int && known.is_none(), known.filter(is_new));
                stored.is_computed |= is_computed;
                stored.words.extend(new);
                stored.has_others |= !is_int;
            }
            _ if self.is_theirs(through) => {}
            (None, range) => {
                self.survey.has_wild_stores |= range.is_none();
                self.survey.scatters_words |= !is_int && range.is_some();
                include(&mut self.survey.arrays, range.unwrap_or_default());
            }
        }
    }

    fn note_slot(&mut self, cap: Word<'t>) {
        // The bounds of a capability check an index as a comparison does.
        if let (Some(range), Linear { constant, parts }) = (bounds(cap), Linear::of([(cap.addr, 1.into())]))
            && let [(_, weight)] = &parts[..]
        {
            let limits = [range.start, range.end].map(|bound| (Int::from(bound) - &constant) / weight);
            self.constants.extend(limits.iter().filter_map(|limit| i64::try_from(limit).ok()));
        }
        if let Some(offset) =
            (cap.addr - cap.base).as_u32().filter(|_| cap.base.as_int().is_none() && !self.is_theirs(cap))
        {
            self.survey.slots = self.survey.slots.max(offset);
        }
    }

    /// Whether it seems to be an integer.
    fn is_integer(&self, word: Word<'t>) -> bool {
        leaves(word.end).into_iter().all(|end| end.as_u32() == Some(0) || self.integers.contains(&end))
            && !word.is_int.is_false()
    }

    /// Whether it seems to give the adversary nothing new.
    fn is_theirs(&self, word: Word<'t>) -> bool {
        let is_known =
            |end| self.theirs.contains(&end) || self.integers.contains(&end) && !self.survey.is_generous;
        leaves(word.end).into_iter().all(|end| end.as_u32() == Some(0) || is_known(end))
    }

    /// Notes that what comes from `word` may be more than the adversary has.
    fn suspect(&mut self, word: Word<'t>) {
        leaves(word.end).iter().for_each(|end| _ = self.theirs.remove(end));
    }
}
