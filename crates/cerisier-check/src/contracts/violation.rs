//! A broken contract, and the words that show it.

use cerisier_emu::{Machine, Place};
use cerisier_image::{Condition, Image};
use cerisier_isa::{Cap, Word};
use rustc_hash::FxHashSet;

use super::reach::Link;
use super::scene::{Log, Scene, Sealing};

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
    /// For `%stable ID:`, the index of the enclave that it is false of.
    pub enclave: Option<u32>,
    /// For an invariant with `old(…)`, the words that the step replaced.
    pub(super) replaced: Vec<(Place, Word)>,
}

/// What shows that a contract is broken, besides the machine's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// An `%invariant` or a `%stable` is false of the state.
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

/// A word that a condition read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// Where.
    pub place: Place,
    /// Whether that was inside `old(…)`.
    pub is_old: bool,
    /// What was there.
    pub word: Word,
}

impl Violation {
    /// What `it` stood for, in the `machine` that broke the contract.
    pub fn it(&self, machine: &Machine) -> Option<Cap> {
        match self.evidence {
            Evidence::Sealed { it, .. } => Some(it),
            _ => self.enclave.map(|index| machine.enclave(index).data_capability()),
        }
    }

    /// What the contract's condition read there, each once and in order, and whether it had a value at all.
    pub fn readings(&self, image: &Image, machine: &Machine) -> (Vec<Reading>, bool) {
        let Some(condition) = image.contracts[self.contract].item.condition() else {
            return (Vec::new(), true);
        };
        let otype = if let Evidence::Sealed { otype, .. } = self.evidence { Some(otype) } else { None };
        read(condition, machine, &self.replaced, otype, self.it(machine).map(Word::from).as_ref())
    }
}

/// The places that `condition` reads in `machine`, each once and in order of reading.
pub fn readings(condition: &Condition, machine: &Machine, it: Option<&Word>) -> Vec<Place> {
    let (readings, _) = read(condition, machine, &[], None, it);
    let mut seen = FxHashSet::default();
    readings.into_iter().map(|reading| reading.place).filter(|&place| seen.insert(place)).collect()
}

fn read(
    condition: &Condition,
    machine: &Machine,
    replaced: &[(Place, Word)],
    otype: Option<u32>,
    it: Option<&Word>,
) -> (Vec<Reading>, bool) {
    let (log, mut seen) = (Log::default(), FxHashSet::default());
    let has_value =
        condition.evaluate(&Sealing(&Scene::new(machine, replaced, Some(&log)), otype), it).is_some();
    let (scene, places) =
        (Scene::new(machine, replaced, None), log.into_inner().into_iter().filter(|&read| seen.insert(read)));
    (
        places.map(|(place, is_old)| Reading { place, is_old, word: scene.get(place, is_old) }).collect(),
        has_value,
    )
}
