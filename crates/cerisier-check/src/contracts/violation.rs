//! A broken contract, and the words that show it.

use cerisier_emu::{Machine, Place};
use cerisier_image::Image;
use cerisier_isa::{Cap, Word};

use super::explain::{Explanation, Reading, Setting};
use super::reach::Link;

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
    /// For a sealing predicate, whether no equal word had been sealed before.
    pub(super) is_first_seal: bool,
}

/// What shows that a contract is broken, besides the machine's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// An `%invariant`, a `%stable` or an `%assert` is false of the state.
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
        let Explanation { readings, has_value, .. } = self.explain(image, machine);
        (readings, has_value)
    }

    /// Why the contract's condition is false there.
    pub fn explain(&self, image: &Image, machine: &Machine) -> Explanation {
        let Some(condition) = image.contracts[self.contract].item.condition() else {
            return Explanation::default();
        };
        let sealed =
            if let Evidence::Sealed { otype, it } = self.evidence { Some((otype, it)) } else { None };
        let setting = Setting {
            machine,
            replaced: &self.replaced,
            otype: sealed.map(|(otype, _)| otype),
            omitted: sealed.filter(|_| self.is_first_seal),
            it: self.it(machine).map(Word::from),
        };
        setting.explain(condition)
    }
}
