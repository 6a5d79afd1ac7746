//! What each step tells of the program.

use std::collections::BTreeSet;

use cerisier_isa::{self as isa, Instr, Operand, Perm, Reg};
use cerisier_logic::{Place, State, Taken, Word, solver_int};
use cerisier_smt::{Int, Linear, Term};
use rustc_hash::FxHashSet;

use super::Scout;
use super::leaves::{bounds, leaves, leaves_until};
use super::survey::include;

/// The most known words that are remembered for one address.
const MAX_STORED: usize = 8;

/// What was seen on the way through one task.
#[derive(Default)]
pub struct Notes<'t> {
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
    /// The exits at which a word from private memory is taken to be safe already.
    pub thrifty: Vec<Place>,
    /// The routes that it took from the survey, since they were not evident.
    pub routes: Vec<(Place, Place)>,
    /// The heads of the loops that it has gone round without a cut.
    pub unrolled: BTreeSet<u32>,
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

impl<'t> Scout<'_, 't> {
    pub(super) fn observe(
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
            Instr::Seal(dst, ..) => self.seal(after, after.register(dst)),
            Instr::Unseal(_, key, sealed) => {
                self.unsealed.extend(leaves(word(sealed).end));
                if !self.is_theirs(word(key)) {
                    self.suspect(word(sealed));
                }
            }
            Instr::IsUnique(_, cap) => {
                self.suspect(word(cap));
                self.survey.has_claims = true;
            }
            Instr::Lt(_, ref x, ref y)
            | Instr::Sub(_, ref x, ref y)
            | Instr::Mod(_, ref x, ref y)
            | Instr::Rem(_, ref x, ref y) => self.compare(before, [x, y]),
            _ => {}
        }
    }

    fn seal(&mut self, after: &State<'t>, sealed: Word<'t>) {
        for (number, enclave) in after.enclaves().iter().enumerate() {
            let is_its = |is_signing| {
                enclave.exists & sealed.otype.equals(enclave.index.times(2) + u32::from(is_signing))
            };
            self.notes.seals.extend(
                [false, true].map(|is_signing| (after.reach() & is_its(is_signing), number, is_signing)),
            );
        }
        let size = (sealed.end - sealed.base).as_u32();
        let perms = Perm::ALL.into_iter().filter(|&perm| !sealed.has_perm(perm).is_false());
        let shapes: Vec<_> = perms
            .filter_map(|perm| Some((perm, size?)))
            .filter(|shape| !self.survey.sealed_shapes.contains(shape))
            .collect();
        self.survey.sealed_shapes.extend(shapes);
        let known = sealed.as_known().or_else(|| sealed.contents().as_known());
        known.iter().for_each(|word| self.survey.stash(word));
    }

    fn compare(&mut self, state: &State<'t>, operands: [&Operand; 2]) {
        let values = operands.map(|operand| match operand {
            Operand::Imm(int) => state.program().terms.int(solver_int(int)),
            Operand::Reg(reg) => state.register(*reg).addr,
        });
        let known = values.map(|value| value.as_int().and_then(|int| int.try_into().ok()));
        if let [Some(constant), None] | [None, Some(constant)] = known {
            self.notes.constants.insert(constant);
        }
        self.notes.compared.extend(
            values.into_iter().flat_map(|value| Linear::of([(value, 1.into())]).parts).map(|(part, _)| part),
        );
    }

    pub(super) fn note_launch(&mut self, before: &State<'t>, after: &State<'t>) {
        let pairs = before.enclaves().iter().zip(after.enclaves()).enumerate();
        self.notes.launches.extend(
            pairs
                .filter(|(_, (then, now))| then.exists != now.exists)
                .map(|(number, _)| (after.reach(), number)),
        );
    }

    fn load(&mut self, state: &State<'t>, cap: Word<'t>) {
        self.note_slot(cap);
        let Some(rest) = &self.rest else { return };
        let (Word { end, otype, .. }, program) = (rest.memory().at(cap.addr), state.program());
        if self.is_theirs(cap) {
            self.theirs.extend([end, otype]);
        }
        let word = state.read(cap.addr);
        if leaves(word.end).contains(&end) {
            self.loaded.extend([word.end, word.otype]);
        }
        if let Some(addr) = cap.addr.as_u32().filter(|_| program.is_constant(cap.addr).is_false()) {
            let has_others = self.survey.scatters_words
                || self.survey.stored.get(&addr).is_some_and(|stored| stored.has_others);
            if program.image.word(addr).is_int() && !has_others {
                self.integers.extend([end, otype]);
            }
            self.notes.cells.insert(addr);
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
            self.notes.constants.extend(limits.iter().filter_map(|limit| i64::try_from(limit).ok()));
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
    pub(super) fn is_theirs(&self, word: Word<'t>) -> bool {
        let is_known = |field, plain: i32| {
            leaves(field).into_iter().all(|leaf| {
                leaf.as_int() == Some(&plain.into())
                    || self.theirs.contains(&leaf)
                    || self.integers.contains(&leaf) && !self.survey.is_generous
            })
        };
        is_known(word.end, 0) && is_known(word.otype, -1)
    }

    /// Whether it seems to be theirs, or to be just as it was loaded.
    pub(super) fn is_passed_on(&self, word: Word<'t>) -> bool {
        let is_known = |field, plain: i32| {
            leaves_until(field, |term| self.loaded.contains(&term)).into_iter().all(|leaf| {
                leaf.as_int() == Some(&plain.into())
                    || self.theirs.contains(&leaf)
                    || self.loaded.contains(&leaf)
            })
        };
        word.write.as_bool().is_none() && is_known(word.end, 0) && is_known(word.otype, -1)
    }

    /// Notes that what comes from `word` may be more than the adversary has.
    fn suspect(&mut self, word: Word<'t>) {
        leaves(word.end).iter().for_each(|end| _ = self.theirs.remove(end));
    }
}
