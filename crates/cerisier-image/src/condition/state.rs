//! What a condition can ask of a machine.

use cerisier_isa::{Cap, Int, Reg, Word};

use super::SealedSet;

/// The machine, as a condition reads it.
pub trait State {
    /// The word in a register.
    fn register(&self, reg: Reg) -> Word;
    /// The word at an address.
    fn memory(&self, addr: u32) -> Word;
    /// The steps so far.
    fn steps(&self) -> u64;

    /// The state before the latest step, which `old(…)` reads. Without one, it reads this.
    fn before(&self) -> Option<&dyn State> {
        None
    }

    /// The otype, while a `seal` is being judged.
    fn sealing_otype(&self) -> Option<u32> {
        None
    }

    /// What is sealed in each word of a set, whose otype or identity is `key`.
    fn sealed(&self, _set: SealedSet, _key: &Int) -> Vec<Cap> {
        Vec::new()
    }

    /// The data capability of the first enclave that had this identity, as `einit` got it.
    fn data(&self, _identity: &Int) -> Option<Cap> {
        None
    }
}
