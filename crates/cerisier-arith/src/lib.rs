//! Exact linear arithmetic over the integers. It serves the other crates of `cerisier`, and is no stable interface.
//!
//! ```
//! use cerisier_arith::Facts;
//!
//! let mut facts = Facts::default();
//! let (x, y) = (facts.fresh(), facts.fresh());
//! facts.assume(&(&x * 2).equals(&y));
//! assert!(facts.entails(&y.differs(7)));
//! assert!(!facts.entails(&y.differs(8)));
//! ```

mod atom;
mod budget;
mod facts;
mod linear;
mod number;
mod omega;
mod repair;
mod smt;

pub use atom::{Atom, Relation};
pub use budget::Budget;
pub use facts::{Answer, Facts};
pub use linear::{Linear, Var};
pub use number::{Number, bytes, gcd, int, number};
pub use smt::Transcript;
