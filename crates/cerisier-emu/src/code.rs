//! Instructions that have been decoded, kept until a store overwrites them.

use cerisier_isa::{Instr, Reg};
use smallvec::SmallVec;

use crate::control::Control;
use crate::fast::op::{self, MAX_FUSED, Op};
use crate::memory::Memory;
use crate::paged::{PAGE_WORDS, Paged, filled, offset};
use crate::watches::CodeWatches;

/// Past this many pages (about 70 MB) the cache starts again, so that it needs no accounting.
const MAX_PAGES: usize = 4096;

#[derive(Debug, Default)]
pub struct Code {
    pages: Paged<Page>,
    page_count: usize,
    /// What the ops were made for: a watched instruction is left to `step`.
    watches: CodeWatches,
}

#[derive(Debug)]
struct Page {
    instrs: [Option<Instr>; PAGE_WORDS],
    /// Every word that an op covers is in `instrs`, and no op reaches into the next page.
    ///
    /// Trusted code has its ops in the first array, and untrusted code in the second. So the loop
    /// ends where control changes sides, with no test of its own.
    ops: [[Op; PAGE_WORDS]; 2],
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

    /// Drops every op if they were made for other watches.
    #[inline]
    pub fn adopt(&mut self, watches: &CodeWatches) {
        if self.watches != *watches {
            *self = Code { watches: watches.clone(), ..Code::default() };
        }
    }

    /// Makes the op for `addr`, and returns how many words it covers. A seal that is to be kept is left to `step`.
    pub fn translate(
        &mut self,
        addr: u32,
        memory: &Memory,
        control: &Control,
        addr_max: u32,
        keeps_seals: bool,
    ) -> u32 {
        let (side, first) = (control.side(addr), offset(addr));
        let window = (addr..addr_max)
            .take(MAX_FUSED.min(PAGE_WORDS - first))
            .take_while(|&addr| control.side(addr) == side);
        let instrs: SmallVec<[_; MAX_FUSED]> = window.map_while(|addr| memory.get(addr).as_instr()).collect();
        let is_slow = |instr: &Instr, addr| {
            self.is_watched(instr, addr) || (keeps_seals && matches!(instr, Instr::Seal(..)))
        };
        let unwatched = instrs.iter().zip(addr..).take_while(|(instr, addr)| !is_slow(instr, *addr)).count();
        let (op, covered) = op::translate(&instrs[..unwatched], addr, addr_max);
        let page = self.page(addr);
        page.ops[usize::from(side)][first] = op;
        page.instrs[first..first + covered]
            .iter_mut()
            .zip(instrs)
            .for_each(|(slot, instr)| *slot = Some(instr));
        covered as u32
    }

    fn is_watched(&self, instr: &Instr, addr: u32) -> bool {
        let written: Option<Reg> = match instr {
            Instr::Lea(cap, _) | Instr::Restrict(cap, _) | Instr::Subseg(cap, ..) => Some(*cap),
            _ => instr.overwrites(),
        };
        written.is_some_and(|reg| self.watches.has(reg))
            || (self.watches.seals && matches!(instr, Instr::Seal(..)))
            || (self.watches.identities && matches!(instr, Instr::EStoreId(..)))
            || self.watches.addrs.as_ref().is_some_and(|addrs| addrs.contains(&addr))
    }

    /// One side's ops for the page that `addr` is in.
    #[inline(always)]
    pub fn ops(&self, addr: u32, side: bool) -> Option<&[Op; PAGE_WORDS]> {
        self.pages.page(addr).map(|page| &page.ops[usize::from(side)])
    }

    /// Drops what was decoded from the word at `addr`, and every op that may cover it.
    pub fn forget(&mut self, addr: u32) {
        if let Some(page) = self.pages.page_mut(addr) {
            let reach = if page.instrs[offset(addr)].take().is_some() { MAX_FUSED - 1 } else { 0 };
            let covering = offset(addr).saturating_sub(reach)..=offset(addr);
            page.ops.iter_mut().for_each(|ops| ops[covering.clone()].fill(Op::Unseen));
        }
    }

    pub fn clear(&mut self) {
        (self.pages, self.page_count) = Default::default();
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
            self.clear();
        }
        self.page_count += 1;
        *self.pages.entry(addr) = Some(Box::new(Page { instrs: filled(|| None), ops: [[Op::Unseen; _]; 2] }));
    }
}

/// A copy of a machine starts with an empty cache, which keeps checkpoints small.
impl Clone for Code {
    fn clone(&self) -> Code {
        Code::default()
    }
}
