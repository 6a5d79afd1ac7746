//! Adversary code whose addresses are still open, so that lines can be removed; and its final layout.

use std::collections::BTreeMap;
use std::ops::Range;

use cerisier_isa::{Instr, Reg, Word};
use rustc_hash::FxHashMap;

/// A place that code refers to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Label {
    Fixed(u32),
    /// The code for the adversary's turn with this number.
    Turn(usize),
    /// A cell after the code, for a word that no register can keep.
    Slot(usize),
    /// The last instruction, for a callback that is never used.
    Last,
}

#[derive(Clone)]
pub enum Line {
    Plain(Instr),
    /// `mov reg pc`, then `lea` to the label.
    Point(Reg, Label),
    /// `lea` from one label to another.
    Shift {
        reg: Reg,
        from: Label,
        to: Label,
    },
    /// Through `reg`, which points at `from`, overwrites the word there with a jump to `to`.
    Divert {
        reg: Reg,
        from: Label,
        to: Label,
    },
}

/// What the adversary does from getting control to giving it up.
#[derive(Clone)]
pub struct Turn {
    /// The address that trusted code knew beforehand, if this is the first time that it comes in there.
    pub entry: Option<u32>,
    pub lines: Vec<Line>,
}

#[derive(Clone)]
pub struct Program {
    pub turns: Vec<Turn>,
    /// Where code may go.
    pub room: Range<u32>,
    /// The words that must be in place beside it, by address.
    pub data: BTreeMap<u32, Word>,
    /// The steps that a replay may take.
    pub steps: u64,
}

impl From<Instr> for Line {
    fn from(instr: Instr) -> Line {
        Line::Plain(instr)
    }
}

impl Line {
    fn size(&self) -> u32 {
        if let Line::Point(..) = self { 2 } else { 1 }
    }
}

/// The instruction at `from` that goes on at `to`.
fn goto(from: u32, to: u32) -> Instr {
    Instr::Lea(Reg::PC, (i64::from(to) - i64::from(from) - 1).into())
}

/// Where each line goes.
struct Layout<'a> {
    lines: Vec<(u32, &'a Line)>,
    /// The first address of each turn.
    starts: FxHashMap<usize, u32>,
    /// The jumps over data, each with its address.
    detours: Vec<(u32, Instr)>,
    end: u32,
}

impl Program {
    /// The words from the start of the room on, if they fit.
    ///
    /// All turns go in a row from the fixed entry with the most room after it. Any other gets a jump to its turn.
    pub fn link(&self) -> Option<Vec<Word>> {
        let code = if self.turns.is_empty() { BTreeMap::new() } else { self.code()? };
        let last = code.keys().chain(self.data.keys()).max();
        let word = |addr: u32| match code.get(&addr) {
            Some(instr) => instr.encode().into(),
            None if let Some(word) = self.data.get(&addr) => word.clone(),
            // Boot may rely on the zeros between its data.
            None if self.data.is_empty() && !code.is_empty() => Instr::Fail.encode().into(),
            None => Word::ZERO,
        };
        Some((self.room.start..=*last.unwrap_or(&self.room.start)).map(word).collect())
    }

    fn code(&self) -> Option<BTreeMap<u32, Instr>> {
        let entries = || self.turns.iter().enumerate().filter_map(|(index, turn)| Some((turn.entry?, index)));
        let limit_after = |entry: u32| {
            entries().map(|(other, _)| other).filter(|&other| other > entry).fold(self.room.end, u32::min)
        };
        let (start, first) = entries().max_by_key(|&(entry, _)| limit_after(entry).saturating_sub(entry))?;
        let Layout { lines, starts, detours, end } = self.lay_out(start, first)?;
        let mut used = end;
        let mut address = |label| match label {
            Label::Fixed(addr) => addr,
            Label::Turn(index) => starts[&index],
            Label::Last => end.saturating_sub(1),
            Label::Slot(slot) => {
                let free = (end..u32::MAX)
                    .filter(|addr| !self.data.contains_key(addr))
                    .nth(slot)
                    .unwrap_or(u32::MAX);
                used = used.max(free.saturating_add(1));
                free
            }
        };
        let distance = |from: u32, to: u32| (i64::from(to) - i64::from(from)).into();
        let mut code = BTreeMap::from_iter(detours);
        for (here, line) in lines {
            let instrs = match *line {
                Line::Plain(ref instr) => vec![instr.clone()],
                Line::Point(reg, to) => {
                    vec![Instr::Mov(reg, Reg::PC.into()), Instr::Lea(reg, distance(here, address(to)))]
                }
                Line::Shift { reg, from, to } => vec![Instr::Lea(reg, distance(address(from), address(to)))],
                Line::Divert { reg, from, to } => {
                    vec![Instr::Store(reg, goto(address(from), address(to)).encode().into())]
                }
            };
            code.extend((here..).zip(instrs));
        }
        let others = entries().filter(|&(_, index)| index != first);
        code.extend(others.map(|(entry, index)| (entry, goto(entry, starts[&index]))));
        (used <= limit_after(start)).then_some(code)
    }

    /// Puts the turn `first` at `start`, and the others after it. Only data at `start` itself is overwritten.
    fn lay_out(&self, start: u32, first: usize) -> Option<Layout<'_>> {
        let mut layout =
            Layout { lines: Vec::new(), starts: FxHashMap::default(), detours: Vec::new(), end: start };
        for index in [first].into_iter().chain((0..self.turns.len()).filter(|&index| index != first)) {
            layout.starts.insert(index, layout.end);
            for line in &self.turns[index].lines {
                // The word after each line stays free, since the next may need it for a jump.
                let is_clear = |addr: &u32| {
                    let needed = (*addr).max(start + 1)..=addr.saturating_add(line.size());
                    self.data.range(needed).next().is_none()
                };
                let here = (layout.end..self.room.end).find(is_clear)?;
                layout.detours.extend((here != layout.end).then(|| (layout.end, goto(layout.end, here))));
                layout.lines.push((here, line));
                layout.end = here.checked_add(line.size())?;
            }
        }
        Some(layout)
    }
}
