//! The hints that state no fact, and tell the checker how to go about a proof.

use serde::{Deserialize, Serialize};

use super::{Condition, Term};

/// A choice that a proof needs. A wrong one can lose the proof, and cannot make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Direction {
    /// `constant(a, b)`: these words never change.
    Constant,
    /// `runnable(a, b)`: the adversary may get to run these words without getting to write them.
    Runnable,
    /// `entry_point(sentry)`: it may get this sentry.
    EntryPoint,
    /// `closure_kind(size, word, …)`: it may get sentries for copies of this code.
    ClosureKind,
    /// `snippet(word, …)`: trusted code may jump to these instructions, wherever they lie. Snippets and kinds of
    /// closure are numbered together, from 0.
    Snippet,
    /// `jumps_to(target)`: the jump here may go to this capability, or to the closure or snippet with this number.
    JumpsTo,
    /// `then_jumps_to(number, step, target)`: the same for a jump in a closure or a snippet.
    ThenJumpsTo,
    /// `unroll(rounds)`: the loop here is followed round by round, for so many rounds at most.
    Unroll,
    /// `gives(word)`: the adversary is taken to have this word from the start.
    Gives,
    /// `foreign(identity)`: this enclave's code is taken for the adversary's.
    Foreign,
    /// `new_object(class, a, b)`: these words become an object, unless one starts there already.
    NewObject,
}

impl Direction {
    /// Every form.
    pub const ALL: &[Direction] = &[
        Direction::Constant,
        Direction::Runnable,
        Direction::EntryPoint,
        Direction::ClosureKind,
        Direction::Snippet,
        Direction::JumpsTo,
        Direction::ThenJumpsTo,
        Direction::Unroll,
        Direction::Gives,
        Direction::Foreign,
        Direction::NewObject,
    ];

    /// The function's name in source text.
    pub fn name(self) -> &'static str {
        match self {
            Direction::Constant => "constant",
            Direction::Runnable => "runnable",
            Direction::EntryPoint => "entry_point",
            Direction::ClosureKind => "closure_kind",
            Direction::JumpsTo => "jumps_to",
            Direction::Snippet => "snippet",
            Direction::ThenJumpsTo => "then_jumps_to",
            Direction::Unroll => "unroll",
            Direction::Gives => "gives",
            Direction::Foreign => "foreign",
            Direction::NewObject => "new_object",
        }
    }

    /// Its parameters, as the manual writes them.
    pub fn parameters(self) -> &'static str {
        match self {
            Direction::Constant | Direction::Runnable => "base, end",
            Direction::EntryPoint => "sentry",
            Direction::ClosureKind => "size, words…",
            Direction::JumpsTo => "target",
            Direction::Snippet => "words…",
            Direction::ThenJumpsTo => "number, step, target",
            Direction::Unroll => "rounds",
            Direction::Gives => "word",
            Direction::Foreign => "identity",
            Direction::NewObject => "class, base, end",
        }
    }

    /// Whether it can have so many operands.
    pub fn takes(self, count: usize) -> bool {
        let named = self.parameters().split(',').count();
        if self.parameters().ends_with('…') { count >= named } else { count == named }
    }
}

impl Condition {
    /// The direction that it gives, if it has one anywhere. It then states no fact.
    pub fn direction(&self) -> Option<Direction> {
        self.terms
            .iter()
            .find_map(|term| if let Term::Direction(kind, _) = term { Some(*kind) } else { None })
    }
}
