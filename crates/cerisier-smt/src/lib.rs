//! Terms, and an exact solver for them. It serves the other crates of `cerisier`, and is no stable interface.
//!
//! ```
//! use cerisier_smt::{Answer, Effort, Solver, Sort, Terms, Value};
//!
//! let terms = Terms::default();
//! let (x, y) = (terms.fresh("x", Sort::Int), terms.fresh("y", Sort::Int));
//! let (mut solver, mut effort) = (Solver::new(&terms), Effort::new(1_000_000));
//! solver.assert(x.times(2).equals(y));
//! assert_eq!(solver.check(&[y.equals(7)], &mut effort), Answer::Unsat(vec![y.equals(7)]));
//! assert_eq!(solver.check(&[y.equals(8)], &mut effort), Answer::Sat);
//! assert_eq!(solver.value(x), Some(Value::Int(4.into())));
//! ```

mod activity;
mod effort;
mod form;
mod functions;
mod number;
mod range;
mod sat;
mod script;
mod search;
mod simplex;
mod solver;
mod split;
mod term;
mod theory;
mod walk;

pub use effort::Effort;
pub use script::script;
pub use solver::{Answer, Solver};
pub use term::{Function, Int, Linear, Node, Operand, Sort, Term, Terms, VARIABLES, Value};
