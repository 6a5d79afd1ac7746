//! What is the program's own and what is the adversary's: which enclaves are trusted, and which words it starts with.
//!
//! The meaning of a contract depends on the own enclaves. So they are fixed at assembly, and stay the same whatever
//! then takes the place of the sample adversary, and with or without symbols.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use cerisier_isa::{Int, Word, overlap};

use crate::identity::unnamed;
use crate::{Identity, Image};

impl Image {
    /// The enclaves that are the program's own, and not the adversary's. They lie outside the adversary's code, and
    /// the program computes or holds their identity, or a pre-identity that a table completes, as in mutual attestation.
    pub fn own_enclaves(&self) -> Vec<Identity> {
        let Some(fixed) = &self.own_enclaves else { return self.enclaves_among(self.identities()) };
        let named: HashMap<&Int, &Identity> =
            self.debug.identities.iter().map(|own| (&own.value, own)).collect();
        fixed.iter().map(|own| named.get(&own.value).copied().unwrap_or(own).clone()).collect()
    }

    /// The identities whose code is trusted from its `einit` on: those of the own enclaves, and any that a contract names.
    pub fn trusted_identities(&self) -> HashSet<Int> {
        let named = self.contracts.iter().filter_map(|clause| clause.item.identity().cloned());
        self.own_enclaves().into_iter().map(|own| own.value).chain(named).collect()
    }

    /// An enclave for each of those whose code the image has.
    pub fn known_enclaves(&self) -> Vec<Identity> {
        let mut unplaced = self.trusted_identities();
        let mut enclaves = [self.own_enclaves(), self.identities()].concat();
        // An identity stands for the image's words in its range only if it is their hash. No enclave is empty.
        enclaves.retain(|Identity { range, value, .. }| {
            unplaced.contains(value)
                && !range.is_empty()
                && self.identity(range.clone()).as_ref() == Ok(value)
                && unplaced.remove(value)
        });
        enclaves
    }

    /// Fixes the [own enclaves](Image::own_enclaves), given the identities that the program `computed` for anything
    /// but the sample adversary's code. What that code holds has no say either.
    pub fn fix_own_enclaves(&mut self, computed: Vec<Identity>) {
        self.keep_as_own(self.enclaves_among(self.identities_besides(computed, self.adversary_code())));
    }

    /// The words in the adversary's region that are neither integers nor capabilities into it, such as a sentry for a
    /// public routine or a linking table. The program is taken to give the adversary these.
    pub fn linked_words(&self) -> impl Iterator<Item = (u32, &Word)> {
        let adversary = self.adversary.iter().map(|clause| clause.item);
        adversary.flat_map(|own| self.words_in(own.region()).filter(move |(_, word)| !own.may_hold(word)))
    }

    /// Prepares for other words in `range`. A change to the adversary's region leaves the own enclaves as they are,
    /// and any other makes a new program.
    pub(crate) fn before_overlay(&mut self, range: &Range<u32>) {
        let is_within = |region: Range<u32>| region.start <= range.start && range.end <= region.end;
        match self.adversary.iter().any(|clause| is_within(clause.item.region())) {
            true => self.keep_as_own(self.own_enclaves()),
            false => self.own_enclaves = None,
        }
    }

    fn keep_as_own(&mut self, enclaves: Vec<Identity>) {
        self.own_enclaves = Some(enclaves.into_iter().map(|own| unnamed(own.range, own.value)).collect());
    }

    fn adversary_code(&self) -> Range<u32> {
        self.adversary.as_ref().map_or(0..0, |clause| clause.item.code())
    }

    /// Those of `identities` that lie outside the adversary's code, and what a table of them that follows completes.
    fn enclaves_among(&self, mut identities: Vec<Identity>) -> Vec<Identity> {
        let code = self.adversary_code();
        let known: HashSet<Int> = identities.iter().map(|identity| identity.value.clone()).collect();
        let is_entry = |addr: &u32| {
            !code.contains(addr) && self.word(*addr).as_int().is_some_and(|int| known.contains(&int))
        };
        identities.retain(|identity| !overlap(&code, &identity.range));
        let completed = identities.iter().filter_map(|Identity { range, .. }| {
            let range = range.start..(range.end..self.addr_max).take_while(is_entry).last()? + 1;
            let value = self.identity(range.clone()).ok().filter(|value| !known.contains(value))?;
            Some(unnamed(range, value))
        });
        identities.extend(completed.collect::<Vec<_>>());
        identities
    }
}
