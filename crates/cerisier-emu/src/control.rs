//! Who has control: the one definition of untrusted code.
//!
//! Code is untrusted if it lies in the adversary's region, or if untrusted code stored it, wherever that is.
//! The program's own enclaves are not, once they are initialised.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use cerisier_image::Image;
use cerisier_isa::{Int, Word};

use crate::Enclave;
use crate::paged::{PAGE_WORDS, Paged, offset};

/// Whether a word is untrusted code, from where it lies and who stored it last.
///
/// The emulator knows each answer. The prover says yes to the first two wherever it cannot rule that out, and to the
/// third only where it is sure, so it never takes untrusted code for trusted.
#[inline]
pub fn is_untrusted_code(
    is_in_region: bool,
    is_stored_by_untrusted: bool,
    is_in_own_enclave: impl FnOnce() -> bool,
) -> bool {
    (is_in_region || is_stored_by_untrusted) && !is_in_own_enclave()
}

#[derive(Clone, Debug, Default)]
pub struct Control {
    region: Range<u32>,
    own_identities: Arc<HashSet<Int>>,
    /// The code of the program's own enclaves, each with the index of the first that had it.
    own_code: Vec<(u32, Range<u32>)>,
    /// Whether a contract depends on who has control. Stores are followed only then.
    pub is_tracked: bool,
    /// Outside the region, the words that untrusted code stored. No instruction is 0, so that is never marked.
    marks: Paged<[bool; PAGE_WORDS]>,
}

impl Control {
    pub fn new(image: &Image) -> Control {
        let Some(adversary) = &image.adversary else { return Control::default() };
        Control {
            region: adversary.item.region(),
            own_identities: Arc::new(image.trusted_identities()),
            is_tracked: image.contracts.iter().any(|clause| clause.item.depends_on_control()),
            ..Control::default()
        }
    }

    #[inline]
    pub fn is_untrusted(&self, addr: u32) -> bool {
        let is_in_own_enclave = || self.own_code.iter().any(|(_, code)| code.contains(&addr));
        is_untrusted_code(self.region.contains(&addr), self.is_marked(addr), is_in_own_enclave)
    }

    /// Which of the fast loop's two sets of ops has the one for `addr`.
    #[inline]
    pub fn side(&self, addr: u32) -> bool {
        self.is_tracked && self.is_untrusted(addr)
    }

    #[inline]
    pub fn is_marked(&self, addr: u32) -> bool {
        self.marks.page(addr).is_some_and(|marks| marks[offset(addr)])
    }

    /// Notes that code on one side has stored `word` at `addr`.
    #[inline]
    pub fn note_store(&mut self, addr: u32, word: &Word, is_untrusted: bool) {
        self.mark(addr, is_untrusted && !word.is_zero() && !self.region.contains(&addr));
    }

    #[inline]
    pub fn mark(&mut self, addr: u32, is_marked: bool) {
        match self.marks.page_mut(addr) {
            Some(marks) => marks[offset(addr)] = is_marked,
            None if is_marked => self.marks.entry(addr).insert(Box::new([false; _]))[offset(addr)] = true,
            None => {}
        }
    }

    /// Returns whether some code has become trusted.
    pub fn add_enclave(&mut self, index: u32, enclave: &Enclave) -> bool {
        let is_new = self.own_identities.contains(&enclave.identity)
            && self.own_code.iter().all(|(_, code)| *code != enclave.code);
        self.own_code.extend(is_new.then(|| (index, enclave.code.clone())));
        is_new
    }

    /// Takes back [`Control::add_enclave`], and returns the same.
    pub fn remove_enclave(&mut self, index: u32) -> bool {
        self.own_code.pop_if(|(first, _)| *first == index).is_some()
    }

    pub fn marked(&self) -> impl Iterator<Item = u32> {
        let pages = self.marks.pages(0, u32::MAX);
        pages.flat_map(|(first, marks)| {
            (first..=u32::MAX).zip(marks).filter(|(_, mark)| **mark).map(|(addr, _)| addr)
        })
    }
}
