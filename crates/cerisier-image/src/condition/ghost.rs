//! The prover's ghost state, as a hint reads it.

use serde::{Deserialize, Serialize};

/// A question about what the adversary may hold, which only the prover can answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Ghost {
    /// `private(a, b)`: the adversary can neither read nor write there.
    Private,
    /// `readonly(a, b)`: it can only read there.
    Readonly,
    /// `claimed(a, b)`: the addresses became private by `isunique`.
    Claimed,
    /// `unshared(a, b)`: the addresses have been private since boot.
    Unshared,
    /// `owned(identity, a, b)`: the addresses are that enclave's data.
    Owned,
    /// `given(x)`: it has been given a sentry for that address.
    Given,
    /// `safe(w)`: it may have that word.
    Safe,
    /// `keys(identity)`: that enclave's even otype.
    Keys,
    /// `can_seal(o)`: it may hold the key that seals with that otype.
    CanSeal,
    /// `can_unseal(o)`: it may hold the key that unseals it.
    CanUnseal,
    /// `ours(w)`: trusted code has sealed that word.
    Ours,
    /// `closure(x)`: it has been given a closure at that address.
    Closure,
}

impl Ghost {
    /// Every form.
    pub const ALL: &[Ghost] = &[
        Ghost::Private,
        Ghost::Readonly,
        Ghost::Claimed,
        Ghost::Unshared,
        Ghost::Owned,
        Ghost::Given,
        Ghost::Safe,
        Ghost::Keys,
        Ghost::CanSeal,
        Ghost::CanUnseal,
        Ghost::Ours,
        Ghost::Closure,
    ];

    /// The function's name in source text.
    pub fn name(self) -> &'static str {
        match self {
            Ghost::Private => "private",
            Ghost::Readonly => "readonly",
            Ghost::Claimed => "claimed",
            Ghost::Unshared => "unshared",
            Ghost::Owned => "owned",
            Ghost::Given => "given",
            Ghost::Safe => "safe",
            Ghost::Keys => "keys",
            Ghost::CanSeal => "can_seal",
            Ghost::CanUnseal => "can_unseal",
            Ghost::Ours => "ours",
            Ghost::Closure => "closure",
        }
    }

    /// How many operands its term takes.
    pub fn arity(self) -> usize {
        match self {
            Ghost::Owned => 3,
            Ghost::Private | Ghost::Readonly | Ghost::Claimed | Ghost::Unshared => 2,
            Ghost::Given | Ghost::Safe | Ghost::Keys | Ghost::Ours | Ghost::Closure => 1,
            Ghost::CanSeal | Ghost::CanUnseal => 1,
        }
    }

    /// Whether its last two operands are a range. Source text may give one address, `x`, for `x, x + 1`.
    pub fn takes_range(self) -> bool {
        self.arity() > 1
    }
}
