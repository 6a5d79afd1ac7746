//! Adversary code whose addresses are still open, so that lines can be removed; and its final layout.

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

impl Program {
    /// The words from the start of the room on, if they fit.
    ///
    /// All turns go in a row from the fixed entry with the most room after it. Any other gets a jump to its turn.
    pub fn link(&self) -> Option<Vec<Word>> {
        let entries = || self.turns.iter().enumerate().filter_map(|(index, turn)| Some((turn.entry?, index)));
        let limit_after = |entry: u32| {
            entries().map(|(other, _)| other).filter(|&other| other > entry).fold(self.room.end, u32::min)
        };
        let (start, first) = entries().max_by_key(|&(entry, _)| limit_after(entry).saturating_sub(entry))?;
        let order = || [first].into_iter().chain((0..self.turns.len()).filter(move |&index| index != first));
        let (mut starts, mut end) = (FxHashMap::default(), start);
        for index in order() {
            starts.insert(index, end);
            end = end.checked_add(self.turns[index].lines.iter().map(Line::size).sum())?;
        }
        let mut used = i64::from(end);
        let mut address = |label| match label {
            Label::Fixed(addr) => i64::from(addr),
            Label::Turn(index) => starts[&index].into(),
            Label::Last => i64::from(end) - 1,
            Label::Slot(slot) => {
                used = used.max(i64::from(end) + slot as i64 + 1);
                i64::from(end) + slot as i64
            }
        };
        let goto = |from: i64, to: i64| Instr::Lea(Reg::PC, (to - from - 1).into());
        let mut code = vec![Instr::Fail; (start - self.room.start) as usize];
        for line in order().flat_map(|index| &self.turns[index].lines) {
            let here = i64::from(self.room.start) + code.len() as i64;
            match *line {
                Line::Plain(ref instr) => code.push(instr.clone()),
                Line::Point(reg, to) => code
                    .extend([Instr::Mov(reg, Reg::PC.into()), Instr::Lea(reg, (address(to) - here).into())]),
                Line::Shift { reg, from, to } => {
                    code.push(Instr::Lea(reg, (address(to) - address(from)).into()))
                }
                Line::Divert { reg, from, to } => {
                    code.push(Instr::Store(reg, goto(address(from), address(to)).encode().into()))
                }
            }
        }
        for (entry, index) in entries().filter(|&(_, index)| index != first) {
            let offset = (entry - self.room.start) as usize;
            code.resize(code.len().max(offset + 1), Instr::Fail);
            code[offset] = goto(entry.into(), starts[&index].into());
        }
        (used <= limit_after(start).into()).then(|| code.iter().map(|instr| instr.encode().into()).collect())
    }
}
