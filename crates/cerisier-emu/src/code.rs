//! Instructions that have been decoded, kept until a store overwrites them.

use cerisier_isa::Instr;
use smallvec::SmallVec;

use crate::fast::op::{self, MAX_FUSED, Op};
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
    /// Every word that an op covers is in `instrs`, and no op reaches into the next page.
    ops: [Op; PAGE_WORDS],
}

impl Code {
    /// Decodes the word at `addr`, unless that has been done.
    #[inline]
    pub fn decode(&mut self, addr: u32, memory: &Memory) {
        if self.instr(addr).is_none() {
            self.page(addr).instrs[offset(addr)] = memory.get(addr).as_instr();
        }
    }

    /// What has been decoded at `addr`. While there is something, a store there must call [`Code::forget`].
    #[inline(always)] // Part of the fast loop's store.
    pub fn instr(&self, addr: u32) -> Option<&Instr> {
        self.pages.page(addr)?.instrs[offset(addr)].as_ref()
    }

    /// Makes the op for `addr`, unless there is one.
    #[inline]
    pub fn translate(&mut self, addr: u32, memory: &Memory, addr_max: u32) {
        let (page, first) = (self.page(addr), offset(addr));
        if matches!(page.ops[first], Op::Unseen) {
            let window = (addr..addr_max).take(MAX_FUSED.min(PAGE_WORDS - first));
            let instrs: SmallVec<[_; MAX_FUSED]> =
                window.map_while(|addr| memory.get(addr).as_instr()).collect();
            let (op, covered) = op::translate(&instrs, addr, addr_max);
            page.ops[first] = op;
            page.instrs[first..first + covered]
                .iter_mut()
                .zip(instrs)
                .for_each(|(slot, instr)| *slot = Some(instr));
        }
    }

    /// The ops of the page that `addr` is in.
    #[inline(always)]
    pub fn ops(&self, addr: u32) -> Option<&[Op; PAGE_WORDS]> {
        self.pages.page(addr).map(|page| &page.ops)
    }

    /// Drops what was decoded from the word at `addr`, and every op that may cover it.
    pub fn forget(&mut self, addr: u32) {
        if let Some(page) = self.pages.page_mut(addr) {
            page.instrs[offset(addr)] = None;
            page.ops[offset(addr).saturating_sub(MAX_FUSED - 1)..=offset(addr)].fill(Op::Unseen);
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
        *self.pages.entry(addr) =
            Some(Box::new(Page { instrs: filled(|| None), ops: [Op::Unseen; PAGE_WORDS] }));
    }
}

/// A copy of a machine starts with an empty cache, which keeps checkpoints small.
impl Clone for Code {
    fn clone(&self) -> Code {
        Code::default()
    }
}
