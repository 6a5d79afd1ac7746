//! The second layer: what is learnt of a program before the search starts.

pub mod memos;
pub mod sample;
pub mod stage;
pub mod target;
pub mod values;
