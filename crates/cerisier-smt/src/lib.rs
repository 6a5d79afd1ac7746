//! Terms, and an exact solver for them. It serves the other crates of `cerisier`, and is no stable interface.

mod term;

pub use term::{Function, Int, Linear, Node, Operand, Sort, Term, Terms, VARIABLES, Value};
