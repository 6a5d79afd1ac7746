//! The solver, through its public interface.

mod brute_force;
mod cases;
mod random;
mod z3;
