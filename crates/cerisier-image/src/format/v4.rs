//! Format version 4, and the upgrade to it. The order of every field and variant here is the format: change nothing.

use cerisier_isa::Int;
use serde::{Deserialize, Serialize};

use super::v3;
pub use super::v3::{Boot, Clause, Debug, Field, FirstTerm, KeyUse, Operator, Outcome, Span};

#[derive(Serialize, Deserialize)]
pub struct Image<'a> {
    pub boot: Boot<'a>,
    pub contracts: Vec<Clause<Contract>>,
    pub expectations: Vec<Clause<Expectation>>,
    pub debug: Debug<'a>,
    pub enclave_counter: u32,
    /// Each with its range.
    pub kept_identities: Vec<(Span, Int)>,
    /// The same, if they are fixed.
    pub own_enclaves: Option<Vec<(Span, Int)>>,
    pub hints: Vec<Clause<Hint>>,
}

/// Its address, if it has one, and its condition.
pub type Hint = (Option<u32>, Vec<Term>);

#[derive(Serialize, Deserialize)]
pub enum Contract {
    Invariant(Vec<Term>),
    Seals(Int, KeyUse, Vec<Term>),
    Private(u32, u32),
    Stable(Option<Int>, Vec<Term>),
    Assert(u32, Vec<Term>),
}

#[derive(Serialize, Deserialize)]
pub enum Expectation {
    Outcome(Outcome),
    Holds(Vec<Term>),
    Proved,
}

/// A quantifier has the name of its variable.
#[derive(Serialize, Deserialize)]
pub enum Term {
    First(FirstTerm),
    Old,
    SealingOType,
    Implies,
    IsInt,
    Data,
    Variable(u8),
    Forall(String),
    Sum(String),
    ForallSealed(SealedSet, String),
    Ghost(Ghost),
    ForallTokens(String),
    /// With how many operands it has.
    Direction(Direction, u16),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum SealedSet {
    OType,
    Signed,
    Encrypted,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Ghost {
    Private,
    Readonly,
    Claimed,
    Unshared,
    Owned,
    Given,
    Safe,
    Keys,
    CanSeal,
    CanUnseal,
    Closure,
    Intact,
    Taken,
    Object,
    ObjectEnd,
    Retired,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Direction {
    Constant,
    Runnable,
    EntryPoint,
    ClosureKind,
    Snippet,
    JumpsTo,
    ThenJumpsTo,
    Unroll,
    Gives,
    Foreign,
    NewObject,
}

impl<'a> From<v3::Image<'a>> for Image<'a> {
    fn from(image: v3::Image<'a>) -> Image<'a> {
        let term = |term| match term {
            v3::Term::First(first) => Term::First(first),
            v3::Term::Old => Term::Old,
            v3::Term::SealingOType => Term::SealingOType,
        };
        let terms = |terms: Vec<v3::Term>| terms.into_iter().map(term).collect();
        let contract = |contract| match contract {
            v3::Contract::Invariant(condition) => Contract::Invariant(terms(condition)),
            v3::Contract::Seals(identity, key, condition) => Contract::Seals(identity, key, terms(condition)),
            v3::Contract::Private(base, end) => Contract::Private(base, end),
            v3::Contract::Stable(identity, condition) => Contract::Stable(identity, terms(condition)),
        };
        let expectation = |expectation| match expectation {
            v3::Expectation::Outcome(outcome) => Expectation::Outcome(outcome),
            v3::Expectation::Holds(condition) => Expectation::Holds(terms(condition)),
            v3::Expectation::Proved => Expectation::Proved,
        };
        Image {
            boot: image.boot,
            contracts: image.contracts.into_iter().map(|(item, span)| (contract(item), span)).collect(),
            expectations: image
                .expectations
                .into_iter()
                .map(|(item, span)| (expectation(item), span))
                .collect(),
            debug: image.debug,
            enclave_counter: image.enclave_counter,
            kept_identities: image.kept_identities,
            own_enclaves: image.own_enclaves,
            hints: Vec::new(),
        }
    }
}
