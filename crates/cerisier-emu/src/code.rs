//! Instructions that have been decoded, kept until a store overwrites them.

use cerisier_isa::Instr;

use crate::memory::Memory;
use crate::paged::{PAGE_WORDS, Paged, filled, offset};

/// Past this many pages (about 60 MB) the cache starts again, so that it needs no accounting.
const MAX_PAGES: usize = 4096;

#[derive(Debug, Default)]
pub struct Code {
    pages: Paged<Page>,
    page_count: usize,
}

#[derive(Debug)]
struct Page {
    instrs: [Option<Instr>; PAGE_WORDS],
}

impl Code {
    /// The instruction at `addr`, if the word there is one.
    #[inline]
    pub fn fetch(&mut self, addr: u32, memory: &Memory) -> Option<&Instr> {
        let slot = &mut self.page(addr).instrs[offset(addr)];
        if slot.is_none() {
            *slot = Instr::decode(&memory.get(addr).as_int()?);
        }
        slot.as_ref()
    }

    /// Drops what was decoded from the word at `addr`.
    pub fn forget(&mut self, addr: u32) {
        if let Some(page) = self.pages.page_mut(addr) {
            page.instrs[offset(addr)] = None;
        }
    }

    #[inline]
    fn page(&mut self, addr: u32) -> &mut Page {
        if self.pages.page(addr).is_none() {
            self.add_page(addr);
        }
        self.pages.page_mut(addr).expect("the page was just added")
    }

    #[cold]
    fn add_page(&mut self, addr: u32) {
        if self.page_count == MAX_PAGES {
            *self = Code::default();
        }
        self.page_count += 1;
        *self.pages.entry(addr) = Some(Box::new(Page { instrs: filled(|| None) }));
    }
}

/// A copy of a machine starts with an empty cache, which keeps checkpoints small.
impl Clone for Code {
    fn clone(&self) -> Code {
        Code::default()
    }
}
