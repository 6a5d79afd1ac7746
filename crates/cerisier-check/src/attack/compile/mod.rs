//! The fifth layer: from a plan that breaks a contract to short code that does so from boot.

pub mod finding;
mod link;
mod lower;
pub mod shrink;
