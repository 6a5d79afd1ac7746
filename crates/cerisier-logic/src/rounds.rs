//! One round of a loop that stands for all: forget what it may change, and show on the way back that it changed no more.

use cerisier_isa::{Instr, Reg};
use cerisier_smt::{Sort, Term};

use crate::formula::{Extent, Frame, Stop};
use crate::map::Map;
use crate::memory::Memory;
use crate::objects::Objects;
use crate::quantifier::Level;
use crate::sealed::Part;
use crate::state::{State, fresh_memory};
use crate::word::Word;

pub struct Round<'t> {
    pub stop: Stop,
    /// What it runs first.
    pub instr: Option<Instr>,
    /// The index of the site of its head.
    pub site: usize,
    /// The state from which it starts.
    pub head: State<'t>,
    frame: Frame,
    /// Where it may store. That is worked out before the loop, so it is the same in each round.
    may_store: Map<'t>,
}

impl<'t> Round<'t> {
    /// The round that starts from any state that differs from `first` only within `frame`, and what is true of that.
    pub fn new(
        stop: Stop,
        instr: Option<Instr>,
        site: usize,
        frame: Frame,
        first: &State<'t>,
    ) -> (Round<'t>, Vec<Term<'t>>) {
        let (program, terms) = (first.ghost.program.clone(), first.program().terms);
        let (mut head, mut truths) = (first.clone(), Vec::new());
        for (reg, changes) in
            Reg::general().zip(frame.registers).filter(|(_, changes)| changes.contains(&true))
        {
            let (old, new) =
                (first.register(reg).fields(), Word::fresh(terms, &format!("{reg}.loop")).fields());
            let word =
                Word::from_fields(std::array::from_fn(
                    |field| if changes[field] { new[field] } else { old[field] },
                ));
            head.registers[reg.index()] = word;
            truths.push(program.is_well_formed(word));
        }
        let bounds = frame.memory.iter().map(|extent| match extent {
            Extent::Fixed(range) => (terms.int(range.start), terms.int(range.end)),
            Extent::Bounds(reg) => (first.register(*reg).base, first.register(*reg).end),
        });
        let (bounds, frozen): (Vec<_>, _) = (bounds.collect(), first.clone());
        let may_store = Map::new(move |addr: Term<'t>| {
            terms.any(bounds.iter().map(|&(base, end)| addr.within(base, end))) & !frozen.is_frozen(addr)
        });
        if !frame.memory.is_empty() {
            let (stored, is_well_formed) = fresh_memory(&program, "mem.loop");
            head.memory = Memory::choose(may_store.clone(), &stored, &first.memory);
            truths.push(is_well_formed);
        }
        if frame.seals {
            let sealed = Part::Many(terms.function("sealed.loop", Sort::Bool));
            head.sealed.add(first.reach, sealed);
            head.ghost.tokens.add(first.reach, sealed);
        }
        if frame.objects {
            head.ghost.objects = Objects::fresh(terms);
        }
        (Round { stop, instr, site, head, frame, may_store }, truths)
    }

    /// Whether its head takes all that it seals to be given away at once, since nobody could list those words later.
    pub fn gives_what_it_seals(&self) -> bool {
        self.frame.seals
    }

    /// That `state`, which is back at the head, is one of those from which the round starts.
    pub fn is_repeated_by(&self, state: &State<'t>) -> Term<'t> {
        let (head, terms) = (&self.head, state.program().terms);
        if state.has_claimed_since(head)
            || (state.has_sealed_since(head) && !self.frame.seals)
            || (state.has_new_objects(head) && !self.frame.objects)
        {
            return terms.truth(false);
        }
        let registers = Reg::all().flat_map(|reg| {
            let changes = self.frame.registers.get(reg.index()).copied().unwrap_or_default();
            let pairs = head.register(reg).fields().into_iter().zip(state.register(reg).fields());
            pairs.zip(changes).filter(|(_, changes)| !changes).map(|((then, now), _)| then.equals(now))
        });
        let memory = Level::Memory.forall(terms, |addr| {
            self.may_store.at(addr) | state.memory.at(addr).equals(head.memory.at(addr))
        });
        terms.all(registers) & memory
    }
}
