//! A record of a run that is nearly as quick to make as the run, and is read backwards.
//!
//! Of the fast loop it keeps only where each stretch of straight code lay, and which addresses it accessed.

use std::ops::ControlFlow;

use cerisier_isa::{Instr, Word};

use crate::fast::Observer;
use crate::paged::{PAGE_WORDS, Paged, offset};
use crate::{Machine, Step, Watches};

/// The steps between two looks at a journal's size.
const STEPS_PER_LOOK: u64 = 1 << 16;

/// Some steps of a run. `N` is what the reader wants to know of each instruction.
#[derive(Debug)]
pub struct Journal<N> {
    entries: Vec<Entry>,
    accesses: Vec<u32>,
    /// The steps that the fast loop left, each with its first operand as it was before.
    careful: Vec<(Step, Word)>,
    /// What is at each address that ran, and whether that accesses memory.
    notes: Paged<[(N, bool); PAGE_WORDS]>,
    replaced_notes: Vec<(N, bool)>,
    last: u64,
}

#[derive(Clone, Copy, Debug)]
enum Entry {
    Straight {
        first: u32,
        length: u16,
        ends_in_jump: bool,
    },
    Careful,
    /// The note for this address was replaced.
    Noted(u32),
}

/// One step in a [`Journal`].
#[derive(Debug)]
#[allow(missing_docs, reason = "each variant's line covers its fields")]
pub enum Taken<'a, N> {
    /// The fast loop took it. `accessed` is the address of a load or a store.
    Quick { number: u64, addr: u32, note: N, accessed: Option<u32>, jumped: bool },
    /// It has its own account. `operand` is what the first register that it read held before.
    Careful { step: &'a Step, operand: &'a Word },
}

struct Recorder<'a, N, F> {
    journal: &'a mut Journal<N>,
    note: &'a F,
}

impl<N: Copy + Default, F: Fn(&Instr) -> N> Observer for Recorder<'_, N, F> {
    #[inline(always)]
    fn accessed(&mut self, addr: u32) {
        self.journal.accesses.push(addr);
    }

    #[inline(always)]
    fn ran(&mut self, first: u32, length: usize, ends_in_jump: bool) {
        self.journal.entries.push(Entry::Straight { first, length: length as u16, ends_in_jump });
    }

    fn translated(&mut self, addr: u32, instr: &Instr) {
        let notes =
            self.journal.notes.entry(addr).get_or_insert_with(|| Box::new([(N::default(), false); _]));
        let new = ((self.note)(instr), matches!(instr, Instr::Load(..) | Instr::Store(..)));
        self.journal.replaced_notes.push(std::mem::replace(&mut notes[offset(addr)], new));
        self.journal.entries.push(Entry::Noted(addr));
    }
}

impl Machine {
    /// As [`Machine::run_to`], and keeps a record. `note` is asked once for each instruction, and not for each step.
    /// There is none if it would take much more than `max_bytes`, and the machine then stops early.
    pub fn record_to<N: Copy + Default>(
        &mut self,
        steps: u64,
        max_bytes: usize,
        note: impl Fn(&Instr) -> N,
    ) -> Option<Journal<N>> {
        let mut journal = Journal {
            entries: Vec::new(),
            accesses: Vec::new(),
            careful: Vec::new(),
            notes: Paged::default(),
            replaced_notes: Vec::new(),
            last: 0,
        };
        // Which enclave an `estoreid` names shows only in its operand.
        let mut watches = Watches::default();
        watches.code.identities = true;
        self.code.clear();
        while journal.bytes() <= max_bytes {
            self.coast_with(
                steps.min(self.steps + STEPS_PER_LOOK),
                &watches,
                &mut Recorder { journal: &mut journal, note: &note },
            );
            let first = self.next_instr().and_then(|instr| instr.reads().next());
            let operand = first.map_or(Word::ZERO, |reg| self.register(reg).copy().unwrap_or_default());
            let Some(step) = (self.steps < steps).then(|| self.step()).flatten() else {
                return Some(Journal { last: self.steps, ..journal });
            };
            journal.careful.push((step, operand));
            journal.entries.push(Entry::Careful);
        }
        None
    }
}

impl<N: Copy> Journal<N> {
    fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + size_of_val(&self.accesses[..]) + size_of_val(&self.careful[..])
    }

    /// Shows `visit` each step, from the last to the first, until it breaks.
    #[inline]
    pub fn backwards<B>(mut self, mut visit: impl FnMut(Taken<N>) -> ControlFlow<B>) -> ControlFlow<B> {
        const KEPT: &str = "each entry has its part of the record";
        let mut number = self.last;
        while let Some(entry) = self.entries.pop() {
            match entry {
                Entry::Straight { length: 0, .. } => {}
                Entry::Straight { first, length, mut ends_in_jump } => {
                    let notes = &self.notes.page(first).expect(KEPT)[offset(first)..][..length.into()];
                    for (addr, &(note, accesses)) in (first..first + u32::from(length)).zip(notes).rev() {
                        let accessed = if accesses { self.accesses.pop() } else { None };
                        visit(Taken::Quick {
                            number,
                            addr,
                            note,
                            accessed,
                            jumped: std::mem::take(&mut ends_in_jump),
                        })?;
                        number -= 1;
                    }
                }
                Entry::Careful => {
                    let (step, operand) = self.careful.pop().expect(KEPT);
                    visit(Taken::Careful { step: &step, operand: &operand })?;
                    number -= 1;
                }
                Entry::Noted(addr) => {
                    self.notes.page_mut(addr).expect(KEPT)[offset(addr)] =
                        self.replaced_notes.pop().expect(KEPT);
                }
            }
        }
        ControlFlow::Continue(())
    }
}
