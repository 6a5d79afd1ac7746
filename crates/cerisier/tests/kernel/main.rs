//! `prove --rocq`, and the library that it writes out.

#[path = "../common/mod.rs"]
mod common;

mod bounds;
mod contracts;
mod coq;
mod folder;
mod machine;
mod refutations;
