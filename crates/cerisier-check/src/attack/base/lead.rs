//! Advice from outside the search: a call that may break a contract.

use std::collections::BTreeMap;

use cerisier_isa::{Reg, Word};

/// A call that may break a contract, in a state that may be unreachable. It is only advice: a wrong one costs runs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Lead {
    /// Where trusted code is entered. Without an address, any sentry may be meant.
    pub entry: Option<u32>,
    /// The words in the registers that it reads.
    pub arguments: Vec<(Reg, Word)>,
    /// The words that it reads from the adversary's memory.
    pub memory: BTreeMap<u32, Word>,
    /// The words that it finds in its own memory. Earlier calls may have passed them.
    pub state: Vec<Word>,
}
