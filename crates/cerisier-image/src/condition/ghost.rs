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
    /// `given(x)`: it has been given a sentry for that address, or that sentry or sealed word.
    Given,
    /// `safe(w)`: it may have that word.
    Safe,
    /// `keys(identity)`: that enclave's even otype.
    Keys,
    /// `can_seal(o)`: it may hold the key that seals with that otype.
    CanSeal,
    /// `can_unseal(o)`: it may hold the key that unseals it.
    CanUnseal,
    /// `closure(x)`: it has been given a closure at that address.
    Closure,
    /// `intact(a, b)`: the addresses have been the program's since boot, though the adversary may read them.
    Intact,
    /// `taken(a, b)`: they were the adversary's, and are now claimed or an enclave's data, though it may read them.
    Taken,
    /// `object(x)`: the class of the object that starts at that address, or 0.
    Object,
    /// `object_end(x)`: where that object ends.
    ObjectEnd,
    /// `retired(identity)`: trusted code has run `edeinit` on that enclave.
    Retired,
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
        Ghost::Closure,
        Ghost::Intact,
        Ghost::Taken,
        Ghost::Object,
        Ghost::ObjectEnd,
        Ghost::Retired,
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
            Ghost::Closure => "closure",
            Ghost::Intact => "intact",
            Ghost::Taken => "taken",
            Ghost::Object => "object",
            Ghost::ObjectEnd => "object_end",
            Ghost::Retired => "retired",
        }
    }

    /// How many operands its term takes.
    pub fn arity(self) -> usize {
        match self {
            Ghost::Owned => 3,
            Ghost::Private | Ghost::Readonly | Ghost::Claimed | Ghost::Unshared => 2,
            Ghost::Intact | Ghost::Taken => 2,
            Ghost::Given | Ghost::Safe | Ghost::Keys | Ghost::Closure | Ghost::Retired => 1,
            Ghost::CanSeal | Ghost::CanUnseal | Ghost::Object | Ghost::ObjectEnd => 1,
        }
    }

    /// Whether its last two operands are a range. Source text may give one address, `x`, for `x, x + 1`.
    pub fn takes_range(self) -> bool {
        self.arity() > 1
    }
}
