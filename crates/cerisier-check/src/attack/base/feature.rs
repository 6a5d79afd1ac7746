//! What makes one run worth keeping beside another.

/// Something that a run reached.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Feature {
    /// Trusted code ran straight through these addresses.
    Ran {
        start: u32,
        end: u32,
    },
    Other(Kind, u64),
}

/// Each kind gets an equal share of the search, however many features it has.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Coverage,
    /// Something that the adversary holds, or can influence.
    Authority,
    /// All that it holds, taken together.
    Holdings,
    /// What is called after what, and how often.
    Order,
    /// What trusted code wrote at an address.
    Value,
    /// All that trusted code has written, taken together.
    State,
}
