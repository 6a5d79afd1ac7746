//! Why a program cannot be audited or attacked.

/// What a program lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    /// It does not say what is untrusted.
    #[error("the program has no `%adversary` region")]
    NoAdversary,
    /// It does not say what must hold.
    #[error("the program has no contract to break")]
    NoContract,
    /// It never runs the adversary's code.
    #[error("the adversary never gets control")]
    NoControl,
}

impl Unfit {
    /// What to do about it.
    pub fn help(self) -> &'static str {
        match self {
            Unfit::NoAdversary => {
                "mark the untrusted code and its material with `%adversary base code_end end`"
            }
            Unfit::NoContract => {
                "state what must hold with `%invariant`, `%stable`, `%private`, `%signs` or `%encrypts`"
            }
            Unfit::NoControl => "the run ends, or takes too long, before it jumps into `[base, code_end)`",
        }
    }
}
