//! Seeded tests of the machine, alone and under contracts, on one family of random programs.

mod differential;
mod generate;
mod oracle;
mod properties;
mod quantified;
mod watched;
