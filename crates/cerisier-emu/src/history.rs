//! What has been sealed, and which enclaves have had each identity. Only a run whose conditions ask keeps these.

use cerisier_image::{Image, SealedSet, Term};
use cerisier_isa::{Cap, Int, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Enclave, Machine};

/// What each sealed word that is kept counts for.
const SEAL_BYTES: u64 = 96;

#[derive(Clone, Debug, Default)]
pub struct Records {
    pub keeps_seals: bool,
    /// Each word once, with the step that first sealed it, in order.
    pub seals: Vec<(u64, Word)>,
    known: FxHashSet<Word>,
    /// The same steps, and what was sealed, by otype.
    by_otype: FxHashMap<u32, (Vec<u64>, Vec<Cap>)>,
    /// The indices of the enclaves that have had each identity. Without it, the table is searched.
    by_identity: Option<FxHashMap<Int, Vec<u32>>>,
}

/// What had been sealed and initialised by the end of some step.
#[derive(Clone, Copy, Debug)]
pub struct History<'a> {
    machine: &'a Machine,
    step: u64,
}

impl Records {
    /// Empty ones that keep what the conditions of `image` read, or else everything.
    pub fn new(image: &Image, keeps_all: bool) -> Records {
        let mut terms = image.conditions().flat_map(|condition| condition.terms());
        let has_index = keeps_all || image.conditions().any(|condition| condition.reads_history());
        Records {
            keeps_seals: keeps_all || terms.any(|term| matches!(term, Term::ForallSealed(..))),
            by_identity: has_index.then(FxHashMap::default),
            ..Records::default()
        }
    }

    pub fn add_enclave(&mut self, index: u32, enclave: &Enclave) {
        if let Some(by_identity) = &mut self.by_identity {
            by_identity.entry(enclave.identity.clone()).or_default().push(index);
        }
    }

    pub fn remove_enclave(&mut self, enclave: &Enclave) {
        self.by_identity.as_mut().and_then(|by_identity| by_identity.get_mut(&enclave.identity)?.pop());
    }
}

impl Machine {
    /// Whether it keeps the history of sealed words: if its program's conditions read that, or it was
    /// [asked to](Machine::with_history).
    pub fn keeps_seals(&self) -> bool {
        self.records.keeps_seals
    }

    /// Its history up to the end of step `step`. Boot is step 0.
    pub fn history(&self, step: u64) -> History<'_> {
        History { machine: self, step }
    }

    /// Counts `word` as sealed by the latest step, if it keeps seals and that is a sealed word.
    pub fn note_seal(&mut self, word: &Word) {
        let records = &mut self.records;
        if let (true, Some((otype, cap))) = (records.keeps_seals, word.as_sealed())
            && records.known.insert(word.clone())
        {
            records.seals.push((self.steps, word.clone()));
            let (steps, caps) = records.by_otype.entry(otype).or_default();
            steps.push(self.steps);
            caps.push(cap);
            self.heap_bytes += SEAL_BYTES;
        }
    }

    /// Takes back what the step with this number, which is the latest, was the first to seal.
    pub(crate) fn forget_seals(&mut self, step: u64) {
        let records = &mut self.records;
        while let Some((_, word)) = records.seals.pop_if(|(first, _)| *first == step) {
            records.known.remove(&word);
            let (steps, caps) = records.by_otype.get_mut(&(word.otype() as u32)).expect("the seal was kept");
            steps.pop();
            caps.pop();
            self.heap_bytes -= SEAL_BYTES;
        }
    }
}

impl<'a> History<'a> {
    /// How many different words had been sealed.
    pub fn seal_count(self) -> usize {
        self.machine.records.seals.partition_point(|(step, _)| *step <= self.step)
    }

    /// How many enclaves had been initialised.
    pub fn enclave_count(self) -> usize {
        self.machine.enclaves.partition_point(|enclave| enclave.step <= self.step)
    }

    /// Each otype of a set whose otype or identity is `key`, with what had been sealed with it.
    /// A later step only adds to the end of either list.
    pub fn sealed(self, set: SealedSet, key: &Int) -> Vec<(u32, &'a [Cap])> {
        let otypes: Vec<u32> = match set {
            SealedSet::OType => key.to_u32().into_iter().collect(),
            _ => self.enclaves(key).map(|index| 2 * index + u32::from(set == SealedSet::Signed)).collect(),
        };
        let sealed_with = |otype| match self.machine.records.by_otype.get(&otype) {
            Some((steps, caps)) => &caps[..steps.partition_point(|&step| step <= self.step)],
            None => &[],
        };
        otypes.into_iter().map(|otype| (otype, sealed_with(otype))).collect()
    }

    /// The data capability of the first enclave that had this identity.
    pub fn data(self, identity: &Int) -> Option<Cap> {
        self.enclaves(identity).next().map(|index| self.machine.enclave(index).data_capability())
    }

    /// The indices of the enclaves that had had this identity.
    fn enclaves(self, identity: &Int) -> impl Iterator<Item = u32> {
        let by_identity = self.machine.records.by_identity.as_ref();
        let indexed =
            by_identity.and_then(|by_identity| by_identity.get(identity)).into_iter().flatten().copied();
        let searched = by_identity.is_none().then(|| self.machine.indexed_enclaves()).into_iter().flatten();
        let searched =
            searched.filter(move |(_, enclave)| enclave.identity == *identity).map(|(index, _)| index);
        indexed.chain(searched).take_while(move |&index| self.machine.enclave(index).step <= self.step)
    }
}
