//! Contracts and hints alike: what each says, and when.

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_image::{Contract, Hint, KeyUse};
use cerisier_smt::Term;
use rustc_hash::FxHashMap;

use crate::condition::{Expression, Reads, Scene, Unmodelled};
use crate::ghost::Owner;
use crate::memory::Changes;
use crate::program::Program;
use crate::quantifier::Level;
use crate::state::State;
use crate::word::Word;

pub enum Fact {
    /// After every step. It may look back at the state before.
    Always(Expression),
    /// Between calls; for an enclave, once that exists.
    Stable(Option<usize>, Expression),
    Private(Range<u32>),
    /// Of each word that is sealed with that key of that enclave.
    Seals(usize, KeyUse, Expression),
    /// Whenever trusted code is about to run that address.
    At(u32, Expression),
}

/// The facts, by their index: first the image's contracts, and then the formula's hints.
pub struct Facts<'t> {
    facts: Vec<Result<Fact, Unmodelled>>,
    /// What each says of the state between calls from which the adversary moves.
    assumed: Vec<Term<'t>>,
    by_site: FxHashMap<u32, Vec<usize>>,
    of_seals: Vec<usize>,
    always: Readers,
    at_rest: Readers,
}

/// Who reads what. Since a condition's reads decide what else it reads, one that reads nothing that has changed comes out
/// as before.
#[derive(Default)]
struct Readers {
    all: Vec<usize>,
    of_cell: FxHashMap<u32, Vec<usize>>,
    of_memory: Vec<usize>,
    of_any_cell: Vec<usize>,
    of_history: Vec<usize>,
}

impl Fact {
    fn of_contract(program: &Program, contract: &Contract) -> Result<Fact, Unmodelled> {
        let enclave = |identity| program.enclave(identity).ok_or(Unmodelled::Identity);
        Ok(match contract {
            Contract::Invariant(condition) => Fact::Always(Expression::new(condition)),
            Contract::Stable { identity, condition } => {
                Fact::Stable(identity.as_ref().map(enclave).transpose()?, Expression::new(condition))
            }
            Contract::Private(range) => Fact::Private(range.clone()),
            Contract::Seals { identity, key, condition } => {
                Fact::Seals(enclave(identity)?, *key, Expression::new(condition))
            }
            Contract::Assert { addr, condition } => Fact::At(*addr, Expression::new(condition)),
            _ => return Err(Unmodelled::Form),
        })
    }

    fn of_hint(Hint { at, condition, .. }: &Hint) -> Fact {
        at.map_or_else(
            || Fact::Stable(None, Expression::new(condition)),
            |addr| Fact::At(addr, Expression::new(condition)),
        )
    }

    /// What it says of a state between calls.
    fn at_rest<'t>(&self, state: &State<'t>) -> Result<(Term<'t>, Reads), Unmodelled> {
        let (program, terms, scene) = (state.program(), state.program().terms, plain(state));
        let of_history = |formula| Ok((formula, Reads { history: true, ..Reads::default() }));
        match self {
            Fact::Always(condition) | Fact::Stable(None, condition) => condition.holds(scene),
            Fact::Stable(Some(number), condition) => {
                let enclave = state.enclaves[*number];
                let (holds, reads) = condition.holds(Scene { it: Some(enclave.data), ..scene })?;
                Ok((enclave.exists.implies(holds), Reads { history: true, ..reads }))
            }
            Fact::Private(range) => {
                let is_private = |addr| !state.ghost.is_readable(addr);
                of_history(Level::Innermost.every(terms.int(range.start), terms.int(range.end), is_private))
            }
            Fact::Seals(_, _, condition) => {
                condition.holds(Scene { it: Some(Word::fresh(terms, "it")), ..scene })?;
                Ok((terms.truth(true), Reads::default()))
            }
            // The checker does not follow a safe `pc`. So that must not reach the address, unless it is untrusted there.
            Fact::At(addr, condition) => {
                condition.holds(Scene { has_registers: true, ..scene })?;
                // Code in the region is trusted only in a trusted enclave, and the code of a known one is never shared.
                let is_untrusted_if_shared = program.region.contains(addr) && !program.has_strangers;
                let addr = terms.int(*addr);
                let is_untrusted = state.ghost.is_owned(addr, Owner::Shared) & is_untrusted_if_shared;
                match ((program.is_constant(addr) | is_untrusted_if_shared) & !program.is_runnable(addr))
                    .is_true()
                {
                    true => Ok((terms.truth(true), Reads::default())),
                    false => of_history(!state.ghost.may_run(addr) | is_untrusted),
                }
            }
        }
    }
}

fn plain<'a, 't>(state: &'a State<'t>) -> Scene<'a, 't> {
    Scene { now: state, before: state, has_registers: false, it: None }
}

/// A fact's index, and what it says somewhere. That is nothing if it is unmodelled there.
pub type Saying<'t> = (usize, Option<Term<'t>>);

fn saying<'t>(index: usize, meaning: Result<(Term<'t>, Reads), Unmodelled>) -> Saying<'t> {
    (index, meaning.ok().map(|(formula, _)| formula))
}

impl<'t> Facts<'t> {
    /// The facts about `rest`, which stands for every state between calls.
    pub fn new(rest: &State<'t>, hints: &[Hint]) -> Facts<'t> {
        let program = rest.program();
        let contracts = program.image.contracts.iter().map(|clause| Fact::of_contract(program, &clause.item));
        let mut all = Facts {
            facts: Vec::new(),
            assumed: Vec::new(),
            by_site: FxHashMap::default(),
            of_seals: Vec::new(),
            always: Readers::default(),
            at_rest: Readers::default(),
        };
        for (index, fact) in contracts.chain(hints.iter().map(Fact::of_hint).map(Ok)).enumerate() {
            let mut assumed = program.terms.truth(true);
            let fact = fact.and_then(|fact| {
                let reads;
                (assumed, reads) = fact.at_rest(rest)?;
                match fact {
                    Fact::Always(_) => all.always.add(index, reads),
                    Fact::Seals(..) => all.of_seals.push(index),
                    Fact::Stable(..) | Fact::Private(_) | Fact::At(..) => all.at_rest.add(index, reads),
                }
                if let Fact::At(addr, _) = fact {
                    all.by_site.entry(addr).or_default().push(index);
                }
                Ok(fact)
            });
            all.facts.push(fact);
            all.assumed.push(assumed);
        }
        all
    }

    pub fn assumed(&self) -> &[Term<'t>] {
        &self.assumed
    }

    pub fn unmodelled(&self, index: usize) -> Option<Unmodelled> {
        self.facts[index].as_ref().err().copied()
    }

    /// The addresses that some fact is about.
    pub fn sites(&self) -> impl Iterator<Item = u32> {
        self.by_site.keys().copied()
    }

    fn each<'a>(
        &'a self,
        indices: impl IntoIterator<Item = usize> + 'a,
    ) -> impl Iterator<Item = (usize, &'a Fact)> {
        indices.into_iter().filter_map(|index| Some((index, self.facts[index].as_ref().ok()?)))
    }

    /// What each `%invariant` says of `state`, as after a step that changes nothing.
    pub fn always(&self, state: &State<'t>) -> Vec<Saying<'t>> {
        self.each(self.always.all.iter().copied())
            .map(|(index, fact)| saying(index, fact.at_rest(state)))
            .collect()
    }

    /// What they say of a step from `before` to `after`, and of the steps after it that change nothing.
    pub fn of_step(&self, before: &State<'t>, after: &State<'t>) -> Vec<Saying<'t>> {
        let mut sayings = Vec::new();
        for (index, fact) in self.each(self.always.doubted(before, after)) {
            let Fact::Always(condition) = fact else { continue };
            let known = saying(index, condition.holds(plain(before)));
            let both = [before, after]
                .map(|before| saying(index, condition.holds(Scene { before, ..plain(after) })));
            sayings.extend(both.into_iter().filter(|&new| new != known || new.1.is_none()));
        }
        sayings.dedup();
        sayings
    }

    /// What the others say of `state` as a state between calls. If it came from `rest`, that leaves out what is assumed.
    pub fn at_rest(&self, rest: Option<&State<'t>>, state: &State<'t>) -> Vec<Saying<'t>> {
        let doubted = rest.map_or_else(|| self.at_rest.all.clone(), |rest| self.at_rest.doubted(rest, state));
        let sayings = self.each(doubted).map(|(index, fact)| saying(index, fact.at_rest(state)));
        sayings.filter(|&(index, formula)| rest.is_none() || formula != Some(self.assumed[index])).collect()
    }

    /// What the sealing predicates say of making the sealed `word` in `state`.
    pub fn of_seal(&self, state: &State<'t>, word: Word<'t>) -> Vec<Saying<'t>> {
        let sayings = self.each(self.of_seals.iter().copied()).filter_map(|(index, fact)| {
            let Fact::Seals(number, key, condition) = fact else { return None };
            let enclave = state.enclaves[*number];
            let applies = enclave.exists
                & word.otype.equals(enclave.index.times(2) + u32::from(*key == KeyUse::Signing));
            let (_, holds) = saying(index, condition.holds(Scene { it: Some(word), ..plain(state) }));
            Some((index, holds.map(|holds| applies.implies(holds))))
        });
        sayings.collect()
    }

    /// What is said of `state`, which is about to run `addr`.
    pub fn at(&self, addr: u32, state: &State<'t>) -> Vec<Saying<'t>> {
        let sayings =
            self.each(self.by_site.get(&addr).into_iter().flatten().copied()).filter_map(|(index, fact)| {
                let Fact::At(_, condition) = fact else { return None };
                Some(saying(index, condition.holds(Scene { has_registers: true, ..plain(state) })))
            });
        sayings.collect()
    }
}

impl Readers {
    fn add(&mut self, index: usize, reads: Reads) {
        self.all.push(index);
        self.of_memory.extend((reads.any_cell || !reads.cells.is_empty()).then_some(index));
        self.of_any_cell.extend(reads.any_cell.then_some(index));
        self.of_history.extend(reads.history.then_some(index));
        reads.cells.into_iter().for_each(|cell| self.of_cell.entry(cell).or_default().push(index));
    }

    /// Those that may come out otherwise in `after` than `before`.
    fn doubted<'t>(&self, before: &State<'t>, after: &State<'t>) -> Vec<usize> {
        let Changes { stores, has_more } = after.memory.changes_since(&before.memory);
        let cells: Option<Vec<u32>> = stores.iter().map(|store| store.through.addr.as_u32()).collect();
        let mut doubted = BTreeSet::new();
        match cells.filter(|_| !has_more) {
            None => doubted.extend(&self.of_memory),
            Some(cells) if cells.is_empty() => {}
            Some(cells) => {
                doubted.extend(&self.of_any_cell);
                doubted.extend(cells.iter().filter_map(|cell| self.of_cell.get(cell)).flatten());
            }
        }
        if !after.has_same_history(before) {
            doubted.extend(&self.of_history);
        }
        doubted.into_iter().collect()
    }
}
