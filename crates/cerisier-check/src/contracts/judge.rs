//! What each contract means, and when it is judged. It keeps no state, so it works at any point of any run.
//!
//! | Contract | Is judged |
//! | --- | --- |
//! | `%invariant` | At boot, and after every step |
//! | `%signs`, `%encrypts` | After each `seal` with that otype; and at `einit`, for what a key from boot has sealed |
//! | `%stable`, `%private` | In every state in which untrusted code has control |

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::{Contract, Image, KeyUse, State, Term};
use cerisier_isa::{Cap, Instr, Reg, Word};

use super::reach::{Reach, exposes};
use super::scene::{Scene, Sealing, replaced};
use super::violation::{Evidence, Violation};

#[derive(Clone, Debug)]
pub struct Judge<'a> {
    image: &'a Image,
    /// The indices of the sealing predicates.
    predicates: Vec<usize>,
    /// Whether some invariant can change without a write to memory.
    is_volatile: bool,
    looks_back: bool,
    needs_adversary: bool,
}

/// A violation that is not placed in the run yet.
fn broken(contract: usize, evidence: Evidence) -> Violation {
    Violation { contract, step: 0, addr: None, evidence, enclave: None, replaced: Vec::new() }
}

impl<'a> Judge<'a> {
    pub fn new(image: &'a Image) -> Judge<'a> {
        let contracts = || image.contracts.iter().map(|clause| &clause.item);
        let invariants = contracts().filter(|contract| matches!(contract, Contract::Invariant(_)));
        let mut terms = invariants.filter_map(Contract::condition).flat_map(|condition| condition.terms());
        Judge {
            image,
            predicates: contracts()
                .enumerate()
                .filter(|(_, it)| matches!(it, Contract::Seals { .. }))
                .map(|(index, _)| index)
                .collect(),
            looks_back: terms.clone().any(|term| *term == Term::Old),
            is_volatile: terms.any(|term| matches!(term, Term::Reg(_) | Term::Steps | Term::Old)),
            needs_adversary: contracts().any(Contract::needs_adversary),
        }
    }

    pub fn has_predicates(&self) -> bool {
        !self.predicates.is_empty()
    }

    pub fn boot(&self, machine: &Machine) -> Option<Violation> {
        self.invariants(machine, &[]).or_else(|| self.control(machine))
    }

    /// Judges `step`, which `machine` has just taken from a state that broke nothing.
    #[inline]
    pub fn step(&self, machine: &Machine, step: &Step) -> Option<Violation> {
        let wrote_memory = step.writes().any(|(place, _)| matches!(place, Place::Mem(_)));
        let replaced = if self.looks_back { replaced(step) } else { Vec::new() };
        let violation =
            ((wrote_memory || self.is_volatile).then(|| self.invariants(machine, &replaced)).flatten())
                .or_else(|| self.seals(machine, step))
                .or_else(|| self.control_after(machine, Some(step)))?;
        Some(Violation { step: step.number, addr: step.addr(), ..violation })
    }

    fn first_broken(
        &self,
        mut judge: impl FnMut(usize, &Contract) -> Option<Violation>,
    ) -> Option<Violation> {
        self.image.contracts.iter().enumerate().find_map(|(index, clause)| judge(index, &clause.item))
    }

    /// Judges `machine` just after a step that has `replaced` these words.
    pub fn invariants(&self, machine: &Machine, replaced: &[(Place, Word)]) -> Option<Violation> {
        let scene = Scene::new(machine, replaced, None);
        self.first_broken(|index, contract| match contract {
            Contract::Invariant(condition) if !condition.holds(&scene, None) => {
                Some(Violation { replaced: replaced.to_vec(), ..broken(index, Evidence::State) })
            }
            _ => None,
        })
    }

    #[inline]
    pub fn seals(&self, machine: &Machine, step: &Step) -> Option<Violation> {
        match (step.instr.as_ref()?, step.changes().last()?) {
            (Instr::Seal(..), Change::Write { new, .. }) => self.seal(machine, machine, new),
            (_, &Change::Initialised(index)) => {
                let identity = Some(&machine.enclave(index).identity);
                self.predicates
                    .iter()
                    .find(|&&index| self.image.contracts[index].item.identity() == identity)?;
                let in_memory = machine.words_in(0..self.image.addr_max).map(|(_, word)| word);
                let words = Reg::all().map(|reg| machine.register(reg)).chain(in_memory);
                words
                    .filter(|word| word.otype() >> 1 == i64::from(index))
                    .find_map(|word| self.seal(machine, machine, word))
            }
            _ => None,
        }
    }

    /// Judges the making of the sealed `word`, in `state`, with the enclaves of `machine`.
    pub fn seal(&self, machine: &Machine, state: &impl State, word: &Word) -> Option<Violation> {
        let (otype, it) = word.as_sealed()?;
        let enclave = machine.owner(otype)?;
        let is_broken = |&&index: &&usize| match &self.image.contracts[index].item {
            Contract::Seals { identity, key, condition }
                if *key == KeyUse::of(otype) && *identity == enclave.identity =>
            {
                !condition.holds(&Sealing(state, Some(otype)), Some(&it.into()))
            }
            _ => false,
        };
        self.predicates.iter().find(is_broken).map(|&index| broken(index, Evidence::Sealed { otype, it }))
    }

    /// Judges what must hold while untrusted code has control, if it has.
    #[inline]
    pub fn control(&self, machine: &Machine) -> Option<Violation> {
        self.control_after(machine, None)
    }

    #[inline]
    fn control_after(&self, machine: &Machine, step: Option<&Step>) -> Option<Violation> {
        let adversary = self
            .image
            .adversary
            .as_ref()
            .filter(|_| self.needs_adversary && machine.untrusted_has_control())?;
        // The adversary's own steps cannot widen its reach, unless they bring it another `pc`.
        let is_own = step.and_then(|step| step.pc.as_cap()).is_some_and(|earlier| {
            adversary.item.region().contains(&earlier.addr)
                && machine.pc().is_some_and(|pc| Cap { addr: pc.addr, ..earlier } == pc)
        });
        self.stable(machine).or_else(|| (!is_own).then(|| self.privacy(machine))?)
    }

    /// Judges `%stable`, as if untrusted code had control.
    pub fn stable(&self, machine: &Machine) -> Option<Violation> {
        self.first_broken(|index, contract| match contract {
            Contract::Stable { identity: None, condition } => {
                (!condition.holds(machine, None)).then(|| broken(index, Evidence::State))
            }
            Contract::Stable { identity: Some(identity), condition } => {
                let mut enclaves =
                    machine.indexed_enclaves().filter(|(_, enclave)| enclave.identity == *identity);
                let (enclave, _) = enclaves.find(|(_, enclave)| {
                    !condition.holds(machine, Some(&enclave.data_capability().into()))
                })?;
                Some(Violation { enclave: Some(enclave), ..broken(index, Evidence::State) })
            }
            _ => None,
        })
    }

    fn privacy(&self, machine: &Machine) -> Option<Violation> {
        let mut reach = None;
        self.first_broken(|index, contract| {
            let Contract::Private(range) = contract else { return None };
            let reach = reach.get_or_insert_with(|| Reach::from_registers(machine));
            let leak = reach.found.iter().position(|(word, _)| exposes(word, range))?;
            Some(broken(index, Evidence::Path(reach.path(leak))))
        })
    }
}
