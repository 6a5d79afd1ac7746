//! What a program states about its own runs.

use std::fmt::{self, Display};
use std::ops::Range;

use cerisier_isa::{Int, Word};
use serde::{Deserialize, Serialize};

use crate::{Condition, Names, Span};

/// A directive's meaning, with its place in the source unless that was stripped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clause<T> {
    /// What it says.
    pub item: T,
    /// Where it says so.
    pub span: Option<Span>,
}

/// `%adversary base code_end end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Adversary {
    /// Where the untrusted region, and its code, starts.
    pub base: u32,
    /// Where the code that a search may replace ends, and the material that it is given starts.
    pub code_end: u32,
    /// Where the untrusted region ends.
    pub end: u32,
}

/// A property that every run must keep.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Contract {
    /// `%invariant`: holds at boot and after every step.
    Invariant(Condition),
    /// `%signs` and `%encrypts`: holds of whatever is sealed with one key of an enclave.
    Seals {
        /// The enclave.
        identity: Int,
        /// Which of its two otypes.
        key: KeyUse,
        /// The sealing predicate.
        condition: Condition,
    },
    /// `%private`: the adversary can never read or write these addresses.
    Private(Range<u32>),
    /// `%stable`: holds whenever untrusted code has control.
    Stable {
        /// With one, it holds for each enclave that has this identity, and `it` is the capability for its data.
        identity: Option<Int>,
        /// What holds.
        condition: Condition,
    },
    /// `%assert`: holds whenever trusted code is about to run the word at an address.
    Assert {
        /// The address.
        addr: u32,
        /// What holds.
        condition: Condition,
    },
}

/// `%hint`: a fact that is offered to the prover. It is no contract, and a run ignores it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hint {
    /// With an address, it holds whenever trusted code is about to run that; else whenever untrusted code has control.
    pub at: Option<u32>,
    /// What holds.
    pub condition: Condition,
}

/// What each of an enclave's two otypes is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum KeyUse {
    /// The even otype.
    Encryption,
    /// The odd otype.
    Signing,
}

/// `%expect`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Expectation {
    /// How the run ends.
    Outcome(Outcome),
    /// What holds then.
    Holds(Condition),
    /// Every contract is proved. No one run meets this.
    Proved,
}

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// It ran `halt`.
    Halted,
    /// It ran `fail`, or missed a condition.
    Failed,
    /// A limit stopped it.
    Limit,
    /// It broke a contract.
    Violated,
}

impl Adversary {
    /// `[base, code_end)`.
    pub fn code(self) -> Range<u32> {
        self.base..self.code_end
    }

    /// `[base, end)`.
    pub fn region(self) -> Range<u32> {
        self.base..self.end
    }

    /// Whether the end-to-end theorem lets it start with `word`: an integer, or a capability into its own region.
    pub fn may_hold(self, word: &Word) -> bool {
        word.is_int()
            || word
                .as_cap()
                .is_some_and(|cap| cap.range().is_empty() || (self.base <= cap.base && cap.end <= self.end))
    }
}

impl Contract {
    /// Its condition, if it has one.
    pub fn condition(&self) -> Option<&Condition> {
        match self {
            Contract::Invariant(condition)
            | Contract::Seals { condition, .. }
            | Contract::Stable { condition, .. }
            | Contract::Assert { condition, .. } => Some(condition),
            Contract::Private(_) => None,
        }
    }

    /// The enclave that it speaks of, if any.
    pub fn identity(&self) -> Option<&Int> {
        match self {
            Contract::Seals { identity, .. } => Some(identity),
            Contract::Stable { identity, .. } => identity.as_ref(),
            Contract::Invariant(_) | Contract::Private(_) | Contract::Assert { .. } => None,
        }
    }

    /// Whether it is judged only while untrusted code has control.
    pub fn needs_adversary(&self) -> bool {
        matches!(self, Contract::Private(_) | Contract::Stable { .. })
    }

    /// Whether it matters to it who has control.
    pub fn depends_on_control(&self) -> bool {
        self.needs_adversary() || matches!(self, Contract::Assert { .. })
    }

    /// The name of its directive, without the `%`.
    pub fn kind(&self) -> &'static str {
        match self {
            Contract::Invariant(_) => "invariant",
            Contract::Seals { key: KeyUse::Signing, .. } => "signs",
            Contract::Seals { key: KeyUse::Encryption, .. } => "encrypts",
            Contract::Private(_) => "private",
            Contract::Stable { .. } => "stable",
            Contract::Assert { .. } => "assert",
        }
    }

    /// The directive that states it: exactly, or with `names` for long integers. That of an `%assert` belongs just
    /// before the word at its address.
    pub fn directive(&self, names: Option<&Names>) -> String {
        let shown = |int: &Int| names.map_or_else(|| int.to_string(), |names| names.int(int).to_string());
        let identity = self.identity().map_or(String::new(), |identity| format!("{}: ", shown(identity)));
        let rest = match self {
            Contract::Private(range) => format!("{} {}", range.start, range.end),
            _ => self.condition().map_or(String::new(), |condition| condition.text(names)),
        };
        format!("%{} {identity}{rest}", self.kind())
    }
}

impl Hint {
    /// `%hint at ADDRESS: condition`, or `%hint condition` without an address.
    pub fn new(at: Option<u32>, condition: Condition) -> Hint {
        Hint { at, condition }
    }

    /// The directive that states it: exactly, or with `names` for long integers.
    pub fn directive(&self, names: Option<&Names>) -> String {
        let at = self.at.map_or(String::new(), |addr| format!("at {addr}: "));
        format!("%hint {at}{}", self.condition.text(names))
    }

    /// The directive that states it with the program's labels.
    pub fn labelled(&self, names: &Names) -> String {
        let at = self.at.map_or(String::new(), |addr| format!("at {}: ", names.address(addr)));
        format!("%hint {at}{}", self.condition.labelled_text(names))
    }
}

impl Expectation {
    /// Its condition, if it has one.
    pub fn condition(&self) -> Option<&Condition> {
        if let Expectation::Holds(condition) = self { Some(condition) } else { None }
    }

    /// The directive that states it: exactly, or with `names` for long integers.
    pub fn directive(&self, names: Option<&Names>) -> String {
        match self {
            Expectation::Outcome(outcome) => format!("%expect {outcome}"),
            Expectation::Holds(condition) => format!("%expect {}", condition.text(names)),
            Expectation::Proved => "%expect proved".into(),
        }
    }
}

impl KeyUse {
    /// The use of an enclave's `otype`.
    pub fn of(otype: u32) -> KeyUse {
        if otype.is_multiple_of(2) { KeyUse::Encryption } else { KeyUse::Signing }
    }
}

impl Outcome {
    /// Every outcome.
    pub const ALL: [Outcome; 4] = [Outcome::Halted, Outcome::Failed, Outcome::Limit, Outcome::Violated];

    /// The name in source text and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Outcome::Halted => "halted",
            Outcome::Failed => "failed",
            Outcome::Limit => "limit",
            Outcome::Violated => "violated",
        }
    }
}

impl Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
