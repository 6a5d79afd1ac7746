//! The vocabulary of the Cerisier capability machine: integers, words, instructions and hashes.
//!
//! Codes, encoding and hash are a stored format, since enclave identities depend on them.
//!
//! ```
//! use cerisier_isa::{Cap, Instr, Perm, Reg, Word};
//!
//! let instr = Instr::Mov(Reg::new(1).unwrap(), Reg::PC.into());
//! assert_eq!(instr.to_string(), "mov r1 pc");
//! assert_eq!(instr.encode(), 0x200105.into());
//! assert_eq!(Instr::decode(&instr.encode()), Some(instr));
//!
//! let sentry = Word::from(Cap::new(Perm::E, 0, 33, 4));
//! assert_eq!(sentry.to_string(), "(E, 0, 33, 4)");
//! ```

mod bytes;
mod encoding;
pub mod hash;
mod instr;
mod int;
mod operator;
mod perm;
mod reg;
mod word;

pub use instr::{Instr, Opcode, Operand, OperandKind};
pub use int::Int;
pub use operator::{ArithError, MAX_FACTOR_BITS, MAX_INT_BITS, Operator};
pub use perm::Perm;
pub use reg::Reg;
pub use word::{Cap, MAX_OTYPE, Word, WordType, overlap};
