//! What an evaluation can need, and how far each such thing has got.

use cerisier_isa::Word;

#[derive(Clone)]
pub enum Progress {
    Waiting,
    Started,
    Failed,
    Done(Word),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// An index of a definition.
    Constant(u32),
    /// An index of a word of the layout.
    Word(u32),
}

impl Progress {
    pub fn word(&self) -> Option<&Word> {
        if let Progress::Done(word) = self { Some(word) } else { None }
    }
}
