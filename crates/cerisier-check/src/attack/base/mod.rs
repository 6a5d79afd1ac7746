//! The first layer: plain data that all others share.

pub mod deadline;
pub mod feature;
pub mod lead;
pub mod plan;
pub mod puzzle;
pub mod script;
pub mod tuning;
