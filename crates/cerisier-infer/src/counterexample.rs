//! A counterexample to induction, in words and addresses.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_isa::{Cap, Instr, Reg, Word};
use cerisier_logic::{self as logic, Goal, Moment, Place, Site, Start, State, Subject, condition_depth};
use cerisier_smt::{Node, Term};
use rustc_hash::FxHashSet;

use crate::decide::{Model, Session};
use crate::scout::{Event, Explored};

/// A state that keeps all that is known, and a way from there to one that breaks something. It may be unreachable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// What is broken.
    pub subject: Subject,
    /// What the adversary does.
    pub start: Start,
    /// The words in memory before that, as far as they matter.
    pub memory: BTreeMap<u32, Word>,
    /// Those of them that the adversary can read.
    pub readable: BTreeSet<u32>,
    /// One of those that it was guessed never to get, if there is a counterexample to that too.
    pub leaked_cell: Option<u32>,
    /// The data of each trusted enclave that exists then, by its index.
    pub enclaves: BTreeMap<usize, Cap>,
    /// The registers that are read before they are written.
    pub arguments: Vec<(Reg, Word)>,
    /// What happens, in order.
    pub path: Vec<Happening>,
    /// When it is broken.
    pub when: When,
    /// The address of the instruction that is about to run then, or has just run.
    pub site: Option<u32>,
    /// The registers there, as far as they are words of the machine.
    pub registers: Vec<Option<Word>>,
    /// Where each quantifier fails, outermost first, with its depth in the condition if it is one of the program's.
    pub witnesses: Vec<(Option<usize>, Word)>,
}

/// Something on the way to a failure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Happening {
    /// The `jnz` at this address jumps, or does not.
    Branch(u32, bool),
    /// The instruction at this address jumps, whatever the state.
    Jump(u32),
    /// The instruction at this address, if it is the program's, stores at that address this word.
    Store(Option<u32>, u32, Word),
    /// Some rounds of the loop at this address have run, and have left these registers and cells.
    Rounds(u32, Vec<(Reg, Word)>, BTreeMap<u32, Word>),
}

/// When something is broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// At boot.
    Boot,
    /// Before an instruction.
    Before,
    /// When a loop has gone round.
    Again,
    /// After an instruction.
    After,
    /// When control leaves trusted code.
    Leaving,
}

fn address(place: Place) -> Option<u32> {
    if let Place::At(pc) = place { Some(pc.addr) } else { None }
}

impl Counterexample {
    /// What the model of `session` says of `goal`, which is false in it.
    pub(crate) fn new<'t>(
        rest: &State<'t>,
        explored: &Explored<'t>,
        goal: &Goal<'t>,
        session: &mut Session<'_, 't>,
    ) -> Counterexample {
        let (task, site) = (&explored.task, &explored.task.sites[goal.site]);
        let (mut addresses, witnesses) = causes(goal.claim, site.state.reach(), session);
        let model = &mut session.model();
        // The guide hears of a step only after its goals are set.
        let events =
            explored.notes.events.iter().take(site.steps + usize::from(matches!(site.moment, Moment::Step)));
        let taken: Vec<_> = events.enumerate().filter(|(_, event)| model.holds(event.reach)).collect();
        let is_move = matches!(task.start, Start::Store | Start::Seal | Start::Launch);
        let moved =
            if is_move { site.state.memory().changes_since(rest.memory()).stores } else { Vec::new() };
        let used = taken
            .iter()
            .filter_map(|(_, event)| Some(event.access?.0))
            .chain(moved.iter().map(|store| store.through.addr));
        addresses.extend(used.filter_map(|addr| u32::try_from(model.int(addr)).ok()));
        let (program, is_boot) = (rest.program(), task.start == Start::Boot);
        addresses.retain(|&addr| program.is_constant(program.terms.int(addr)).is_false());

        let (path, read) = match is_move {
            true => {
                let stores =
                    moved.iter().rev().filter_map(|it| store(None, (it.through.addr, it.word), model));
                (stores.collect(), Reg::general().take(2).collect())
            }
            false => (path(&task.sites[..goal.site], &taken, &addresses, model), arguments(&taken, site)),
        };
        // At boot, all but the adversary's region is as in the source.
        let before = if is_boot { &task.sites[0].state } else { rest };
        addresses.retain(|addr| !is_boot || program.region.contains(addr));
        let arguments = read
            .into_iter()
            .filter(|_| !is_boot)
            .filter_map(|reg| Some((reg, model.word(rest.register(reg))?)))
            .collect();
        let is_readable = |addr: &u32| model.holds(before.ghost().is_readable(program.terms.int(*addr)));
        Counterexample {
            subject: goal.subject,
            start: task.start,
            readable: addresses.iter().copied().filter(is_readable).collect(),
            memory: cells(before, &addresses, model),
            leaked_cell: None,
            enclaves: enclaves(before, model),
            when: match site.moment {
                Moment::Boot => When::Boot,
                Moment::Arrival | Moment::Head(_) => When::Before,
                Moment::Lap(_) => When::Again,
                Moment::Step => When::After,
                Moment::Exit => When::Leaving,
            },
            site: site.place.and_then(address),
            registers: Reg::general()
                .chain([Reg::PC])
                .map(|reg| model.word(site.state.register(reg)))
                .collect(),
            arguments,
            path,
            witnesses,
        }
    }
}

/// The steps that are `taken`, each with its index, and the heads of loops among the `earlier` sites.
fn path<'t>(
    earlier: &[Site<'t>],
    taken: &[(usize, &Event<'t>)],
    addresses: &BTreeSet<u32>,
    model: &mut Model<'_, 't>,
) -> Vec<Happening> {
    let mut path = Vec::new();
    for head in earlier.iter().filter(|site| matches!(site.moment, Moment::Head(_))) {
        if model.holds(head.state.reach()) {
            path.extend(rounds(head, addresses, model).map(|rounds| (head.steps, rounds)));
        }
    }
    for &(index, event) in taken {
        let Some((place, instr)) = &event.step else { continue };
        let happening = match (instr, event.access, event.jumps, address(*place)) {
            (Instr::Load(..), ..) => None,
            (_, Some(access), _, at) => store(at, access, model),
            (_, _, Some(jumps), Some(at)) => Some(Happening::Branch(at, jumps)),
            (Instr::Jmp(_), .., Some(at)) => Some(Happening::Jump(at)),
            _ => None,
        };
        path.extend(happening.map(|happening| (index, happening)));
    }
    path.sort_by_key(|(index, _)| *index);
    path.into_iter().map(|(_, happening)| happening).collect()
}

fn store<'t>(
    at: Option<u32>,
    (addr, word): (Term<'t>, logic::Word<'t>),
    model: &mut Model<'_, 't>,
) -> Option<Happening> {
    Some(Happening::Store(at, model.int(addr).try_into().ok()?, model.word(word)?))
}

/// The registers that the steps which are `taken` on the way to `site` read before they write them.
fn arguments(taken: &[(usize, &Event)], site: &Site) -> BTreeSet<Reg> {
    let (mut written, mut read) = (BTreeSet::from([Reg::PC]), BTreeSet::new());
    for (index, (_, instr)) in taken.iter().filter_map(|(index, event)| Some((index, event.step.as_ref()?))) {
        // Where the adversary is returned to makes no difference.
        let is_return =
            matches!((instr, &site.moment), (Instr::Jmp(_), Moment::Exit)) && index + 1 == site.steps;
        read.extend(instr.reads().filter(|reg| !written.contains(reg) && !is_return));
        written.extend(instr.overwrites());
    }
    read
}

fn enclaves<'t>(state: &State<'t>, model: &mut Model<'_, 't>) -> BTreeMap<usize, Cap> {
    let mut enclaves = BTreeMap::new();
    for (index, enclave) in state.enclaves().iter().enumerate() {
        if model.holds(enclave.exists) {
            enclaves.extend(model.word(enclave.data).and_then(|data| Some((index, data.as_cap()?))));
        }
    }
    enclaves
}

fn cells<'t>(state: &State<'t>, addresses: &BTreeSet<u32>, model: &mut Model<'_, 't>) -> BTreeMap<u32, Word> {
    addresses
        .iter()
        .filter_map(|&addr| Some((addr, model.word(state.read(state.program().terms.int(addr)))?)))
        .collect()
}

fn rounds<'t>(head: &Site<'t>, addresses: &BTreeSet<u32>, model: &mut Model<'_, 't>) -> Option<Happening> {
    let Moment::Head(first) = &head.moment else { return None };
    let matters = |reg: &Reg| {
        let pairs = head.state.register(*reg).fields().into_iter().zip(first.register(*reg).fields());
        pairs.filter(|(now, then)| now != then).any(|(now, _)| model.knows(now))
    };
    let changed: Vec<_> = Reg::general().filter(matters).collect();
    let registers =
        changed.into_iter().filter_map(|reg| Some((reg, model.word(head.state.register(reg))?))).collect();
    let (before, mut after) = (cells(first, addresses, model), cells(&head.state, addresses, model));
    after.retain(|addr, word| before.get(addr) != Some(word));
    Some(Happening::Rounds(address(head.place?)?, registers, after))
}

/// The addresses that make `claim` false, apart from those that only `reach` reads, and the witnesses of that.
fn causes<'t>(
    claim: Term<'t>,
    reach: Term<'t>,
    session: &mut Session<'_, 't>,
) -> (BTreeSet<u32>, Vec<(Option<usize>, Word)>) {
    let (mut addresses, mut witnesses) = (BTreeSet::new(), Vec::new());
    let (mut seen, mut waiting): (FxHashSet<_>, _) = ([reach].into_iter().collect(), vec![claim]);
    while !waiting.is_empty() {
        let (mut model, mut failed, mut sums) = (session.model(), Vec::new(), Vec::new());
        while let Some(term) = waiting.pop() {
            match term.node() {
                _ if !seen.insert(term) => {}
                Node::And(parts) if !model.holds(term) => {
                    waiting.extend(parts.iter().find(|&&part| !model.holds(part)))
                }
                &Node::Ite(test, then, otherwise) => {
                    waiting.push(if model.holds(test) { then } else { otherwise })
                }
                Node::Forall(variables, _) if !model.holds(term) => failed.push((term, variables)),
                Node::Forall(..) => {}
                Node::Sum(..) => sums.push(term),
                node => {
                    if let Node::Apply(function, arguments) = node
                        && let [addr] = arguments[..]
                        && (function.name().starts_with("mem")
                            || ["owner", "visible"].contains(&function.name()))
                    {
                        addresses.extend(u32::try_from(model.int(addr)));
                    }
                    waiting.extend(node.parts());
                }
            }
        }
        waiting.extend(sums.into_iter().flat_map(|sum| session.summands(sum)));
        for (forall, variables) in failed {
            let Some((values, body)) =
                session.witnesses(forall).map(|(values, body)| (values.to_vec(), body))
            else {
                continue;
            };
            let word = match values[..] {
                [value] => logic::Word::int(value),
                _ => {
                    let fields: Vec<_> = [claim.terms().truth(false)].into_iter().chain(values).collect();
                    logic::Word::from_fields(fields.try_into().expect("it ranges over words")).contents()
                }
            };
            witnesses.extend(session.model().word(word).map(|word| (condition_depth(variables[0]), word)));
            waiting.push(body);
        }
    }
    (addresses, witnesses)
}
