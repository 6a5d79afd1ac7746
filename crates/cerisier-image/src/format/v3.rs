//! Format version 3, and the upgrade to it. The order of every field and variant here is the format: change nothing.

use cerisier_isa::Int;
use serde::{Deserialize, Serialize};

use super::v2;
pub use super::v2::{
    Boot, Clause, Contract, Debug, Expectation, Field, FirstTerm, KeyUse, Operator, Outcome, Span, Term,
};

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
}

impl<'a> From<v2::Image<'a>> for Image<'a> {
    fn from(image: v2::Image<'a>) -> Image<'a> {
        let v2::Image { boot, contracts, expectations, debug, enclave_counter, kept_identities } = image;
        Image { boot, contracts, expectations, debug, enclave_counter, kept_identities, own_enclaves: None }
    }
}
