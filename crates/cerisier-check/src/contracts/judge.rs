//! What each contract means, and when it is judged. It keeps no state, so it works at any point of any run.
//!
//! | Contract | Is judged |
//! | --- | --- |
//! | `%invariant` | At boot, and after every step |
//! | `%signs`, `%encrypts` | After each `seal` with that otype; and at `einit`, for what a key from boot has sealed |
//! | `%stable`, `%private` | In every state in which untrusted code has control |
//! | `%assert` | In every state in which trusted code is about to run its address |
//!
//! A condition that is too large to work out is neither kept nor broken. It ends the run at a limit.

use cerisier_emu::{Change, Limit, Machine, Place, Step};
use cerisier_image::{Condition, Contract, Excess, Image, KeyUse, State, Term};
use cerisier_isa::{ArithError, Cap, Instr, Reg, Word};
use rustc_hash::FxHashMap;

use super::memo::Memo;
use super::reach::{Reach, exposes};
use super::scene::{Scene, Sealing, replaced};
use super::violation::{Evidence, Violation};

#[derive(Clone, Debug)]
pub struct Judge<'a> {
    image: &'a Image,
    /// The indices of the sealing predicates.
    predicates: Vec<usize>,
    /// The assertions at each address, with their indices.
    assertions: FxHashMap<u32, Vec<(usize, &'a Condition)>>,
    /// Whether some invariant can change without a write to memory.
    is_volatile: bool,
    looks_back: bool,
    reads_history: bool,
    needs_adversary: bool,
}

/// Why a run cannot go on.
pub enum Objection {
    Broken(Violation),
    /// The condition of the contract with this index passes a limit on integers or on work.
    TooLarge(usize, Limit),
}

impl Objection {
    /// The same, for the step with this number and address.
    pub fn at(self, step: u64, addr: Option<u32>) -> Objection {
        match self {
            Objection::Broken(violation) => Objection::Broken(Violation { step, addr, ..violation }),
            too_large => too_large,
        }
    }

    pub fn is_violation(&self) -> bool {
        matches!(self, Objection::Broken(_))
    }
}

/// A violation that is not placed in the run yet.
fn broken(contract: usize, evidence: Evidence) -> Violation {
    Violation {
        contract,
        step: 0,
        addr: None,
        evidence,
        enclave: None,
        replaced: Vec::new(),
        is_first_seal: false,
    }
}

/// The address that trusted code is about to run, if it has control.
#[inline]
pub fn trusted_addr(machine: &Machine) -> Option<u32> {
    let pc = machine.pc().filter(|pc| pc.perm.can_execute() && pc.in_bounds())?;
    (machine.is_running() && !machine.untrusted_has_control()).then_some(pc.addr)
}

/// The truth of a contract's condition in `machine`, just after a step that has `replaced` these words.
fn decide(
    contract: (usize, &Condition),
    it: Option<&Word>,
    machine: &Machine,
    replaced: &[(Place, Word)],
    memo: &mut Memo,
) -> Result<bool, Excess> {
    match replaced {
        _ if memo.vouches(contract, it, machine, replaced) => Ok(true),
        [] => contract.1.decide(machine, it),
        _ => contract.1.decide(&Scene::new(machine, replaced, None), it),
    }
}

/// What is to be said of a contract whose condition came out as `truth`.
fn objection(
    contract: usize,
    truth: Result<bool, Excess>,
    violation: impl FnOnce() -> Violation,
) -> Option<Objection> {
    match truth {
        Ok(true) => None,
        Ok(false) => Some(Objection::Broken(violation())),
        Err(Excess::Work) => Some(Objection::TooLarge(contract, Limit::Quantifiers)),
        Err(Excess::Integer(ArithError::FactorTooLarge)) => {
            Some(Objection::TooLarge(contract, Limit::OperandSize))
        }
        Err(_) => Some(Objection::TooLarge(contract, Limit::IntegerSize)),
    }
}

/// `first` if it is a violation. What is known to be broken counts for more than what could not be worked out.
#[inline]
fn graver(first: Option<Objection>, second: impl FnOnce() -> Option<Objection>) -> Option<Objection> {
    match first {
        Some(Objection::Broken(_)) => first,
        Some(Objection::TooLarge(..)) => second().filter(Objection::is_violation).or(first),
        None => second(),
    }
}

/// The first violation among `items`, or else the first objection.
fn gravest<T>(
    items: impl Iterator<Item = T>,
    mut judge: impl FnMut(T) -> Option<Objection>,
) -> Option<Objection> {
    items.fold(None, |so_far, item| graver(so_far, || judge(item)))
}

impl<'a> Judge<'a> {
    pub fn new(image: &'a Image) -> Judge<'a> {
        let contracts = || image.contracts.iter().map(|clause| &clause.item);
        let invariants = contracts().filter(|contract| matches!(contract, Contract::Invariant(_)));
        let mut terms = invariants.filter_map(Contract::condition).flat_map(|condition| condition.terms());
        let mut assertions = FxHashMap::<_, Vec<_>>::default();
        for (index, contract) in contracts().enumerate() {
            if let Contract::Assert { addr, condition } = contract {
                assertions.entry(*addr).or_default().push((index, condition));
            }
        }
        Judge {
            image,
            assertions,
            reads_history: contracts().filter_map(Contract::condition).any(Condition::reads_history),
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

    /// The assertions that are due in this state, each with the index of its contract.
    #[inline]
    pub fn due(&self, machine: &Machine) -> &[(usize, &'a Condition)] {
        let addr = (!self.assertions.is_empty()).then(|| trusted_addr(machine)).flatten();
        addr.and_then(|addr| self.assertions.get(&addr)).map_or(&[], Vec::as_slice)
    }

    pub fn boot(&self, machine: &Machine) -> Option<Objection> {
        graver(self.invariants(machine, &[], &mut Memo::default()), || self.control(machine))
    }

    /// Judges `step`, which `machine` has just taken from a state that broke nothing.
    #[inline]
    pub fn step(&self, machine: &Machine, step: &Step, memo: &mut Memo) -> Option<Objection> {
        memo.note_step(step);
        let made_history =
            self.reads_history && matches!(step.instr, Some(Instr::Seal(..) | Instr::EInit(..)));
        let wrote_memory = step.writes().any(|(place, _)| matches!(place, Place::Mem(_)));
        let replaced = if self.looks_back { replaced(step) } else { Vec::new() };
        let objection = (wrote_memory || made_history || self.is_volatile)
            .then(|| self.invariants(machine, &replaced, memo))
            .flatten();
        let objection = graver(objection, || self.seals(machine, step));
        Some(
            graver(objection, || self.control_after(machine, Some(step), memo))?.at(step.number, step.addr()),
        )
    }

    fn contracts(&self) -> impl Iterator<Item = (usize, &Contract)> {
        self.image.contracts.iter().map(|clause| &clause.item).enumerate()
    }

    /// Judges `machine` just after a step that has `replaced` these words.
    pub fn invariants(
        &self,
        machine: &Machine,
        replaced: &[(Place, Word)],
        memo: &mut Memo,
    ) -> Option<Objection> {
        gravest(self.contracts(), |(index, contract)| {
            let Contract::Invariant(condition) = contract else { return None };
            let violation = || Violation { replaced: replaced.to_vec(), ..broken(index, Evidence::State) };
            objection(index, decide((index, condition), None, machine, replaced, memo), violation)
        })
    }

    #[inline]
    pub fn seals(&self, machine: &Machine, step: &Step) -> Option<Objection> {
        match (step.instr.as_ref()?, step.changes().last()?) {
            (Instr::Seal(..), Change::Write { new, .. }) => {
                let count = |step| machine.history(step).seal_count();
                self.kept_seal(machine, new, count(step.number) > count(step.number - 1))
            }
            (_, &Change::Initialised(index)) => {
                let identity = Some(&machine.enclave(index).identity);
                self.predicates
                    .iter()
                    .find(|&&index| self.image.contracts[index].item.identity() == identity)?;
                let in_memory = machine.words_in(0..self.image.addr_max).map(|(_, word)| word);
                let words = Reg::all().map(|reg| machine.register(reg)).chain(in_memory);
                let sealed = words.filter(|word| word.otype() >> 1 == i64::from(index));
                gravest(sealed, |word| self.kept_seal(machine, word, true))
            }
            _ => None,
        }
    }

    /// Judges a seal that the history of `machine` has already. If it `is_first` of its word, no set has that.
    fn kept_seal(&self, machine: &Machine, word: &Word, is_first: bool) -> Option<Objection> {
        let scene = Scene::new(machine, &[], None).without(word.as_sealed().filter(|_| is_first));
        Some(match self.seal(machine, &scene, word)? {
            Objection::Broken(violation) => {
                Objection::Broken(Violation { is_first_seal: is_first, ..violation })
            }
            too_large => too_large,
        })
    }

    /// Judges the making of the sealed `word`, in `state`, with the enclaves of `machine`.
    pub fn seal(&self, machine: &Machine, state: &impl State, word: &Word) -> Option<Objection> {
        let (otype, it) = word.as_sealed()?;
        let enclave = machine.owner(otype)?;
        gravest(self.predicates.iter(), |&index| match &self.image.contracts[index].item {
            Contract::Seals { identity, key, condition }
                if *key == KeyUse::of(otype) && *identity == enclave.identity =>
            {
                let truth = condition.decide(&Sealing(state, Some(otype)), Some(&it.into()));
                objection(index, truth, || broken(index, Evidence::Sealed { otype, it }))
            }
            _ => None,
        })
    }

    /// Judges what depends on who has control.
    #[inline]
    pub fn control(&self, machine: &Machine) -> Option<Objection> {
        self.control_after(machine, None, &mut Memo::default())
    }

    /// Judges the assertions that are due.
    #[inline]
    pub fn assertions(&self, machine: &Machine, memo: &mut Memo) -> Option<Objection> {
        gravest(self.due(machine).iter(), |&(index, condition)| {
            objection(index, decide((index, condition), None, machine, &[], memo), || {
                broken(index, Evidence::State)
            })
        })
    }

    #[inline]
    fn control_after(&self, machine: &Machine, step: Option<&Step>, memo: &mut Memo) -> Option<Objection> {
        if let Some(objection) = self.assertions(machine, memo) {
            return Some(objection);
        }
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
        graver(self.stable(machine, memo), || (!is_own).then(|| self.privacy(machine))?)
    }

    /// Judges `%stable`, as if untrusted code had control.
    pub fn stable(&self, machine: &Machine, memo: &mut Memo) -> Option<Objection> {
        gravest(self.contracts(), |(index, contract)| match contract {
            Contract::Stable { identity: None, condition } => {
                objection(index, decide((index, condition), None, machine, &[], memo), || {
                    broken(index, Evidence::State)
                })
            }
            Contract::Stable { identity: Some(identity), condition } => {
                let enclaves =
                    machine.indexed_enclaves().filter(|(_, enclave)| enclave.identity == *identity);
                gravest(enclaves, |(number, enclave)| {
                    let it = enclave.data_capability().into();
                    let truth = decide((index, condition), Some(&it), machine, &[], memo);
                    objection(index, truth, || Violation {
                        enclave: Some(number),
                        ..broken(index, Evidence::State)
                    })
                })
            }
            _ => None,
        })
    }

    fn privacy(&self, machine: &Machine) -> Option<Objection> {
        let mut reach = None;
        self.contracts().find_map(|(index, contract)| {
            let Contract::Private(range) = contract else { return None };
            let reach = reach.get_or_insert_with(|| Reach::from_registers(machine));
            let leak = reach.found.iter().position(|(word, _)| exposes(word, range))?;
            Some(Objection::Broken(broken(index, Evidence::Path(reach.path(leak)))))
        })
    }
}
