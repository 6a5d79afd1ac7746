//! Format version 2, and the upgrade to it. The order of every field and variant here is the format: change nothing.

use cerisier_isa::Int;
use serde::{Deserialize, Serialize};

use super::v1;
pub use super::v1::{Boot, Clause, Debug, Field, KeyUse, Operator, Outcome, Span, Term as FirstTerm};

#[derive(Deserialize)]
pub struct Image<'a> {
    pub boot: Boot<'a>,
    pub contracts: Vec<Clause<Contract>>,
    pub expectations: Vec<Clause<Expectation>>,
    pub debug: Debug<'a>,
    pub enclave_counter: u32,
    /// Each with its range.
    pub kept_identities: Vec<(Span, Int)>,
}

#[derive(Serialize, Deserialize)]
pub enum Contract {
    Invariant(Vec<Term>),
    Seals(Int, KeyUse, Vec<Term>),
    Private(u32, u32),
    Stable(Option<Int>, Vec<Term>),
}

#[derive(Serialize, Deserialize)]
pub enum Expectation {
    Outcome(Outcome),
    Holds(Vec<Term>),
    Proved,
}

#[derive(Serialize, Deserialize)]
pub enum Term {
    First(FirstTerm),
    Old,
    SealingOType,
}

impl<'a> From<v1::Image<'a>> for Image<'a> {
    fn from(v1::Image { boot, contracts, expectations, debug }: v1::Image<'a>) -> Image<'a> {
        let terms = |terms: Vec<v1::Term>| terms.into_iter().map(Term::First).collect();
        let contract = |contract| match contract {
            v1::Contract::Invariant(condition) => Contract::Invariant(terms(condition)),
            v1::Contract::Seals(identity, key, condition) => Contract::Seals(identity, key, terms(condition)),
            v1::Contract::Private(base, end) => Contract::Private(base, end),
        };
        let expectation = |expectation| match expectation {
            v1::Expectation::Outcome(outcome) => Expectation::Outcome(outcome),
            v1::Expectation::Holds(condition) => Expectation::Holds(terms(condition)),
        };
        Image {
            boot,
            contracts: contracts.into_iter().map(|(item, span)| (contract(item), span)).collect(),
            expectations: expectations.into_iter().map(|(item, span)| (expectation(item), span)).collect(),
            debug,
            enclave_counter: 0,
            kept_identities: Vec::new(),
        }
    }
}
