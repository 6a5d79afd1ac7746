//! The checker against the emulator, against brute force, and against wrong certificates.

mod cases;
mod certificates;
mod conditions;
mod lemmas;
mod model;
mod prover;
mod safety;
mod steps;
mod words;
mod world;
