//! The steps that the fast loop must leave to someone who looks at them.

use std::collections::BTreeSet;
use std::sync::Arc;

use cerisier_isa::{Reg, Word};
use rangemap::RangeSet;

use crate::Place;
use crate::paged::{PAGE_WORDS, Paged, offset};

/// What [`Machine::coast`](crate::Machine::coast) stops before.
#[derive(Clone, Debug, Default)]
pub struct Watches {
    pub(crate) code: CodeWatches,
    /// How often each address is watched.
    words: Paged<[u32; PAGE_WORDS]>,
    registers: [u32; 32],
    has_words: bool,
    exposed: RangeSet<u32>,
}

/// The watches that decide how code is translated.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CodeWatches {
    /// A bit for each register.
    registers: u32,
    pub seals: bool,
    pub identities: bool,
    pub addrs: Option<Arc<BTreeSet<u32>>>,
}

impl CodeWatches {
    pub fn has(&self, reg: Reg) -> bool {
        u64::from(self.registers) >> reg.index() & 1 == 1
    }
}

impl Watches {
    /// Stops before a step that may change the word in `place`, until [`Watches::remove`] has been called as often.
    /// Every step changes `pc`, so that cannot be watched.
    pub fn add(&mut self, place: Place) {
        self.count(place, 1);
    }

    /// Takes back one [`Watches::add`].
    pub fn remove(&mut self, place: Place) {
        self.count(place, -1);
    }

    /// Whether `place` is watched.
    #[inline]
    pub fn has(&self, place: Place) -> bool {
        match place {
            Place::Reg(reg) => self.code.has(reg),
            Place::Mem(addr) => self.has_word(addr),
        }
    }

    /// Stops before each `seal`.
    pub fn add_seals(&mut self) {
        self.code.seals = true;
    }

    /// Stops before the instruction at each of `addrs`, and no longer at any that was given before.
    pub fn set_addrs(&mut self, addrs: BTreeSet<u32>) {
        self.code.addrs = (!addrs.is_empty()).then(|| Arc::new(addrs));
    }

    /// Stops before trusted code stores anything but an integer in these ranges.
    pub fn exposed(&mut self) -> &mut RangeSet<u32> {
        &mut self.exposed
    }

    fn count(&mut self, place: Place, change: i32) {
        match place {
            Place::Reg(Reg::PC) => {}
            Place::Reg(reg) => {
                let count = &mut self.registers[reg.index()];
                *count = count.saturating_add_signed(change);
                self.code.registers =
                    self.code.registers & !(1 << reg.index()) | u32::from(*count > 0) << reg.index();
            }
            Place::Mem(addr) => {
                let count = &mut self.words.entry(addr).get_or_insert_with(|| Box::new([0; _]))[offset(addr)];
                (*count, self.has_words) = (count.saturating_add_signed(change), true);
            }
        }
    }

    pub(crate) fn has_stores(&self) -> bool {
        self.has_words || !self.exposed.is_empty()
    }

    #[inline(always)] // Part of the fast loop's store.
    pub(crate) fn has_word(&self, addr: u32) -> bool {
        self.words.page(addr).is_some_and(|counts| counts[offset(addr)] > 0)
    }

    #[inline(always)]
    pub(crate) fn exposes(&self, addr: u32, word: &Word) -> bool {
        !word.is_int() && self.exposed.contains(&addr)
    }
}
