//! Judges a state, or a step, against a program's contracts. It keeps no state of its own, so it
//! works at any point of a run, and after going back.

use std::cell::RefCell;
use std::ops::Range;

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::{Condition, Contract, Image, KeyUse, State, Term};
use cerisier_isa::{Cap, Instr, Int, Reg, Word};

use crate::reach::{Link, Reach, exposes};

/// A broken contract.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Its index in [`Image::contracts`].
    pub contract: usize,
    /// The step that broke it; 0 for boot.
    pub step: u64,
    /// Where that step ran.
    pub addr: Option<u32>,
    /// What shows it.
    pub evidence: Evidence,
}

/// What shows that a contract is broken, besides the machine's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// An invariant is false of the state.
    State,
    /// This is sealed with an enclave's otype, and misses its predicate.
    Sealed {
        /// The otype.
        otype: u32,
        /// What is sealed.
        it: Cap,
    },
    /// The adversary reaches private memory along this path.
    Path(Vec<Link>),
}

#[derive(Clone, Debug)]
pub(crate) struct Monitor<'a> {
    image: &'a Image,
    /// Whether some invariant can change without a write to memory.
    watches_registers: bool,
    watches_privacy: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(image: &'a Image) -> Monitor<'a> {
        let contracts = || image.contracts.iter().map(|clause| &clause.item);
        let is_volatile = |term: &Term| matches!(term, Term::Reg(_) | Term::Steps);
        Monitor {
            image,
            watches_registers: contracts().any(|it| matches!(it, Contract::Invariant(condition) if condition.terms().iter().any(is_volatile))),
            watches_privacy: image.adversary.is_some() && contracts().any(|it| matches!(it, Contract::Private(_))),
        }
    }

    /// For a search, which knows more than the registers show and judges `%private` itself.
    pub fn ignoring_privacy(self) -> Monitor<'a> {
        Monitor { watches_privacy: false, ..self }
    }

    pub fn check_boot(&self, machine: &Machine) -> Option<Violation> {
        let (contract, evidence) = self.invariants(machine).or_else(|| self.privacy(machine, None))?;
        Some(Violation { contract, step: 0, addr: None, evidence })
    }

    /// Judges `step`, which `machine` has just taken.
    #[inline]
    pub fn check(&self, machine: &Machine, step: &Step) -> Option<Violation> {
        let wrote_memory = step.writes().any(|(place, _)| matches!(place, Place::Mem(_)));
        let (contract, evidence) =
            ((wrote_memory || self.watches_registers).then(|| self.invariants(machine)).flatten())
                .or_else(|| self.seals(machine, step))
                .or_else(|| self.privacy(machine, step.pc.as_cap()))?;
        Some(Violation { contract, step: step.number, addr: step.addr(), evidence })
    }

    fn first_broken(
        &self,
        mut judge: impl FnMut(&Contract) -> Option<Evidence>,
    ) -> Option<(usize, Evidence)> {
        self.image
            .contracts
            .iter()
            .enumerate()
            .find_map(|(index, clause)| Some((index, judge(&clause.item)?)))
    }

    pub fn invariants(&self, machine: &Machine) -> Option<(usize, Evidence)> {
        self.first_broken(|contract| match contract {
            Contract::Invariant(condition) if !condition.holds(machine, None) => Some(Evidence::State),
            _ => None,
        })
    }

    #[inline]
    fn seals(&self, machine: &Machine, step: &Step) -> Option<(usize, Evidence)> {
        match (step.instr.as_ref()?, step.changes().last()?) {
            (Instr::Seal(..), Change::Write { new, .. }) => self.seal(machine, machine, new),
            // A key from boot may have sealed something with these otypes before the enclave had them.
            (_, Change::Initialised(index))
                if self.has_predicate(&machine.enclaves()[*index as usize].identity) =>
            {
                let in_memory = machine.words_in(0..self.image.addr_max).map(|(_, word)| word);
                let words = Reg::all().map(|reg| machine.register(reg)).chain(in_memory);
                words
                    .filter(|word| word.otype() >> 1 == i64::from(*index))
                    .find_map(|word| self.seal(machine, machine, word))
            }
            _ => None,
        }
    }

    fn has_predicate(&self, enclave: &Int) -> bool {
        self.image
            .contracts
            .iter()
            .any(|clause| matches!(&clause.item, Contract::Seals { identity, .. } if identity == enclave))
    }

    /// Judges the making of the sealed `word`, in `state`, with the enclaves of `machine`.
    pub fn seal(&self, machine: &Machine, state: &impl State, word: &Word) -> Option<(usize, Evidence)> {
        let (otype, it) = word.as_sealed()?;
        let enclave = machine.owner(otype)?;
        self.first_broken(|contract| match contract {
            Contract::Seals { identity, key, condition }
                if *key == KeyUse::of(otype) && *identity == enclave.identity =>
            {
                (!condition.holds(state, Some(&it.into()))).then_some(Evidence::Sealed { otype, it })
            }
            _ => None,
        })
    }

    /// The adversary's own steps cannot widen its reach, unless they pass through a sentry, so only
    /// the steps that bring it control or a new `pc` are judged.
    #[inline]
    fn privacy(&self, machine: &Machine, earlier_pc: Option<Cap>) -> Option<(usize, Evidence)> {
        let code = self.image.adversary.as_ref().filter(|_| self.watches_privacy)?.item.code();
        let pc = machine.pc().filter(|&pc| runs_in(pc, &code))?;
        if earlier_pc.is_some_and(|earlier| runs_in(earlier, &code) && Cap { addr: pc.addr, ..earlier } == pc)
        {
            return None;
        }
        let reach = Reach::from_registers(machine);
        self.first_broken(|contract| {
            let Contract::Private(range) = contract else { return None };
            reach
                .found
                .iter()
                .position(|(word, _)| exposes(word, range))
                .map(|index| Evidence::Path(reach.path(index)))
        })
    }
}

/// Whether `pc` is about to run an instruction in `code`.
#[inline]
pub(crate) fn runs_in(pc: Cap, code: &Range<u32>) -> bool {
    code.contains(&pc.addr) && pc.perm.can_execute() && pc.in_bounds()
}

/// The places that `condition` reads in `machine`, each once and in order of reading.
pub fn readings(condition: &Condition, machine: &Machine, it: Option<&Word>) -> Vec<Place> {
    struct Recorder<'a>(&'a Machine, RefCell<Vec<Place>>);

    impl Recorder<'_> {
        fn read(&self, place: Place) -> Word {
            if !self.1.borrow().contains(&place) {
                self.1.borrow_mut().push(place);
            }
            self.0.get(place).clone()
        }
    }

    impl State for Recorder<'_> {
        fn register(&self, reg: Reg) -> Word {
            self.read(Place::Reg(reg))
        }

        fn memory(&self, addr: u32) -> Word {
            self.read(Place::Mem(addr))
        }

        fn steps(&self) -> u64 {
            self.0.steps()
        }
    }

    let recorder = Recorder(machine, RefCell::default());
    condition.evaluate(&recorder, it);
    recorder.1.into_inner()
}
