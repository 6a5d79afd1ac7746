//! Seeded tests of the machine, alone and under contracts, on one family of random programs.

mod differential;
mod generate;
mod properties;
mod watched;
