//! Follows trusted code from a start until each path has ended, and sets the goals on the way.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

use cerisier_isa::{Cap, Instr, Perm, Reg};
use cerisier_smt::Term;

use crate::facts::Facts;
use crate::formula::{Abandoned, Guide, Place, Stop, Taken};
use crate::ghost::Owner;
use crate::rounds::Round;
use crate::sealed::Part;
use crate::state::State;
use crate::step::Outcome;
use crate::task::{Duty, Moment, Start, Task};
use crate::word::Word;

pub struct Walk<'a, 't> {
    pub task: Task<'t>,
    facts: &'a Facts<'t>,
    /// The state that the task starts from: boot, or any at rest.
    origin: &'a State<'t>,
    guide: &'a mut dyn Guide<'t>,
    waiting: BTreeMap<(Vec<u32>, [u32; 4]), (Stop, Path<'t>)>,
}

#[derive(Clone)]
pub struct Path<'t> {
    state: State<'t>,
    /// The rounds that every run on it is in, or has left.
    rounds: Vec<Rc<Round<'t>>>,
}

impl<'t> From<State<'t>> for Path<'t> {
    fn from(state: State<'t>) -> Path<'t> {
        Path { state, rounds: Vec::new() }
    }
}

impl<'a, 't> Walk<'a, 't> {
    pub fn new(
        task: Task<'t>,
        facts: &'a Facts<'t>,
        origin: &'a State<'t>,
        guide: &'a mut dyn Guide<'t>,
    ) -> Self {
        Walk { task, facts, origin, guide, waiting: BTreeMap::new() }
    }

    /// Follows each path that waits.
    pub fn finish(mut self) -> Result<Task<'t>, Abandoned> {
        while let Some((_, (stop, path))) = self.waiting.pop_first() {
            self.visit(stop, path)?;
        }
        Ok(self.task)
    }

    /// Has `path`, whose `pc` is at the place of `stop`, wait there.
    pub fn wait(&mut self, stop: Stop, path: Path<'t>) {
        let place = match stop.place {
            Place::At(Cap { perm, base, end, addr }) => [perm.code().into(), base, end, addr],
            Place::InClosure(kind, offset) => [u32::MAX, kind as u32, 0, offset],
            Place::InSnippet(snippet, step) => [u32::MAX, snippet as u32, 1, step],
        };
        match self.waiting.entry((stop.rank.clone(), place)) {
            Entry::Vacant(entry) => _ = entry.insert((stop, path)),
            Entry::Occupied(mut entry) => {
                let (_, first) = entry.get_mut();
                first.state.merge(&path.state);
                first.rounds.retain(|round| path.rounds.iter().any(|other| Rc::ptr_eq(round, other)));
            }
        }
    }

    /// Sends each run on `path` to the stop that its `pc` is at, and ends the rest.
    pub fn go_on(&mut self, step: Option<Taken<'_, 't>>, mut path: Path<'t>) -> Result<(), Abandoned> {
        let (terms, pc) = (path.state.program().terms, path.state.register(Reg::PC));
        // With any other `pc` the machine fails, and nobody has control.
        path.state = path.state.only_if(pc.allows(Perm::RX));
        if path.state.reach.is_false() {
            return Ok(());
        }
        self.task.steps += 1;
        for stop in self.guide.stops(step, &path.state)? {
            let there = match stop.place {
                Place::At(cap) => Word::known(terms, &cap.into()),
                Place::InClosure(kind, offset) => Word::cap(
                    Perm::RX,
                    pc.base,
                    pc.base + path.state.program().closures[kind].size,
                    pc.base + offset,
                ),
                Place::InSnippet(..) => pc,
            };
            let is_there = pc.equals(there) & may_follow(&path.state, stop.place);
            let mut state = path.state.clone().only_if(is_there);
            state.registers[Reg::PC.index()] = there;
            if !state.reach.is_false() {
                self.wait(stop, Path { state, rounds: path.rounds.clone() });
            }
            path.state.reach = path.state.reach & !is_there;
        }
        self.leave(step.map(|step| step.stop.place), path.state, true);
        Ok(())
    }

    /// Has the adversary run `instr` from the state between calls. That leaves it its `pc`, as a bystander.
    pub fn adversary_runs(&mut self, instr: &Instr) {
        let rest = self.origin;
        for outcome in rest.outcomes(instr) {
            self.judge_step(None, rest, &outcome);
            self.leave(None, outcome.state, false);
        }
    }

    /// Ends a path: the adversary gets its gifts, and the invariant must hold.
    fn leave(&mut self, place: Option<Place>, mut state: State<'t>, has_new_pc: bool) {
        if state.reach.is_false() {
            return;
        }
        let mut gifts = self.guide.gifts(&state);
        // A quantifier could capture a variable in one.
        gifts
            .retain(|gift| gift.when.is_closed() && gift.word.fields().iter().all(|field| field.is_closed()));
        state.ghost.give(&gifts, state.counter);
        self.make_objects(None, &mut state);
        let pc = state.register(Reg::PC);
        let is_pc_safe = if has_new_pc { state.has_safe_pc() } else { !state.ghost.is_disturbed(pc) };
        let rest = (self.task.start != Start::Boot).then_some(self.origin);
        let duties = state
            .duties(self.origin, rest.is_some())
            .into_iter()
            .chain([(Duty::Register(Reg::PC), is_pc_safe)]);
        self.task.require((Moment::Exit, place, &state), duties, self.facts.at_rest(rest, &state));
    }

    fn make_objects(&mut self, addr: Option<u32>, state: &mut State<'t>) {
        while let objects = self.guide.objects(addr, state)
            && !objects.is_empty()
        {
            objects.into_iter().for_each(|object| state.ghost.objects.add(object));
        }
    }

    fn visit(&mut self, stop: Stop, mut path: Path<'t>) -> Result<(), Abandoned> {
        let place = Some(stop.place);
        let (instr, is_fetched) = self.fetch(stop.place, &mut path.state);
        if let Place::At(pc) = stop.place {
            self.make_objects(Some(pc.addr), &mut path.state);
        }
        let facts = self.facts;
        let said = |state: &State<'t>| match stop.place {
            Place::At(pc) => facts.at(pc.addr, state),
            Place::InClosure(..) | Place::InSnippet(..) => Vec::new(),
        };
        let mut sayings = said(&path.state);
        if let Some(round) = path.rounds.iter().find(|round| round.stop == stop) {
            // The round stands for the next one only if that starts with the same instruction.
            let is_fetched = is_fetched & (instr == round.instr);
            let duties = [(Duty::Fetch, is_fetched), (Duty::Frame, round.is_repeated_by(&path.state))];
            self.task.require((Moment::Lap(round.site), place, &path.state), duties, sayings);
            return Ok(());
        }
        self.task.require(
            (Moment::Arrival, place, &path.state),
            [(Duty::Fetch, is_fetched)],
            sayings.clone(),
        );
        path.state = path.state.only_if(is_fetched);
        if let Some(frame) = self.guide.frame(&stop, &path.state) {
            let (round, truths) =
                Round::new(stop.clone(), instr.clone(), self.task.sites.len(), frame, &path.state);
            let first = std::mem::replace(&mut path.state, round.head.clone());
            truths.into_iter().for_each(|truth| self.task.assume(&path.state, None, truth));
            if !path.state.memory.is_same(&first.memory) || path.state.has_sealed_since(&first) {
                self.task.assume_facts(&path.state, self.facts.always(&path.state));
            }
            self.task.require((Moment::Head(first.into()), place, &path.state), [], Vec::new());
            path.rounds.push(round.into());
            sayings = said(&path.state);
        }
        self.task.assume_facts(&path.state, sayings);
        let Some(instr) = instr else { return Ok(()) };
        for mut outcome in path.state.outcomes(&instr).into_iter().map(Outcome::advanced) {
            if let Some(word) =
                outcome.sealed.filter(|_| path.rounds.iter().any(|round| round.gives_what_it_seals()))
            {
                outcome.state.ghost.tokens.add(outcome.state.reach, Part::One(word));
            }
            if !outcome.state.reach.is_false() {
                self.judge_step(place, &path.state, &outcome);
                let step = Taken { stop: &stop, instr: &instr, before: &path.state };
                self.go_on(Some(step), Path { state: outcome.state, rounds: path.rounds.clone() })?;
            }
        }
        Ok(())
    }

    /// The instruction that is expected at `place`, if any, and that it is there as trusted code.
    fn fetch(&mut self, place: Place, state: &mut State<'t>) -> (Option<Instr>, Term<'t>) {
        let (program, addr) = (state.ghost.program.clone(), state.register(Reg::PC).addr);
        let terms = program.terms;
        let is_there = |state: &State<'t>, word: &cerisier_isa::Word| {
            // The adversary's `einit` may have stored there if it is runnable, but only a word that is no instruction.
            let is_own =
                state.ghost.is_owned(addr, Owner::Image) & (!program.is_runnable(addr) | word.is_int());
            state.read(addr).equals(Word::known(terms, word)) & is_own
        };
        // Nothing is said of a place that is not known, so nothing may need to be.
        let is_unmarked = || terms.all(self.facts.sites().map(|site| !addr.equals(site)));
        match place {
            Place::InSnippet(snippet, step) => {
                (Instr::decode(&program.snippets[snippet][step as usize]), is_unmarked())
            }
            Place::At(pc) => {
                let word = program.image.word(pc.addr);
                match program.enclave_of(pc) {
                    _ if program.is_constant(addr).is_true() => (word.as_instr(), terms.truth(true)),
                    // This is a duty, so what follows may count on it.
                    Some(number) => (
                        word.as_instr(),
                        std::mem::replace(&mut state.enclaves[number].exists, terms.truth(true)),
                    ),
                    None => {
                        let word = self.guide.patch(pc.addr).unwrap_or_else(|| word.clone());
                        (word.as_instr(), is_there(state, &word))
                    }
                }
            }
            Place::InClosure(kind, offset) => match program.closures[kind].code.get(offset as usize) {
                Some(code) => (Instr::decode(code), is_there(state, &code.clone().into()) & is_unmarked()),
                None => (None, terms.truth(false)),
            },
        }
    }

    /// Sets the goals of a step, by anyone.
    fn judge_step(&mut self, place: Option<Place>, before: &State<'t>, outcome: &Outcome<'t>) {
        let after = &outcome.state;
        outcome.truths.iter().for_each(|&truth| self.task.assume(after, None, truth));
        let stores = outcome.stores.iter().map(|store| (Duty::Store, !before.is_frozen(store.through.addr)));
        let once = outcome.launched.map(|number| (Duty::Once(number), !before.enclaves[number].exists));
        let mut sayings = self.facts.of_step(before, after);
        sayings.extend(outcome.sealed.into_iter().flat_map(|word| self.facts.of_seal(before, word)));
        self.task.require((Moment::Step, place, after), stores.chain(once), sayings);
    }
}

/// What else it takes for a path to go on at `place`. Any condition would be sound, but for that of a snippet.
fn may_follow<'t>(state: &State<'t>, place: Place) -> Term<'t> {
    let (program, addr) = (state.program(), state.register(Reg::PC).addr);
    match place {
        // This stands for the duty to fetch: the instruction is there, and it is trusted code or no contract can tell.
        Place::InSnippet(snippet, step) => {
            let word = Word::known(program.terms, &program.snippets[snippet][step as usize].clone().into());
            state.read(addr).equals(word)
                & (state.ghost.is_owned(addr, Owner::Image) | !program.minds_control)
        }
        // Until the enclave exists, its place may hold the adversary's own code.
        Place::At(pc)
            if let Some(number) = program.enclave_of(pc).filter(|_| program.region.contains(&pc.addr)) =>
        {
            state.enclaves[number].exists
        }
        _ => program.terms.truth(true),
    }
}
