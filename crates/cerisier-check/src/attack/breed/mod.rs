//! The fourth layer: keeps the plans that reached something new, and makes more from them.

pub mod backlog;
pub mod corpus;
pub mod leads;
pub mod mutate;
