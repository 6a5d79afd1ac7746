//! Who has control. The rule is the emulator's: this only tells it what a path knows of a word.

use cerisier_arith::Linear;
use cerisier_emu::is_untrusted_code;

use crate::engine::certificate::Power;
use crate::engine::run::fork::Flow;
use crate::engine::run::sharing::{Sharing, Target};
use crate::engine::word::Fill;

impl Sharing<'_> {
    /// Whether a path must end rather than run the word at `addr`. That is asked before the word is looked at, since
    /// `%stable` and `%private` are judged on arrival, even at a word that has been checked or is no instruction.
    pub fn yields_control(&mut self, target: Target, addr: &Linear) -> Flow<bool> {
        // No other contract can tell who runs an instruction, so then one that is known in a block may be followed.
        let is_judged = self.contracts().any(|(_, contract)| contract.needs_adversary());
        let (is_in_region, is_stored_by_untrusted) = match target {
            Target::Shared | Target::Code(..) => (true, true),
            Target::Cell(addr) => (
                self.region().contains(&addr),
                !self.is_pristine && self.certificate().grants_at(Power::Write, addr),
            ),
            Target::Block(_) if !is_judged => return Ok(false),
            // `isunique` and `einit` make memory private, but leave its words whose they were.
            Target::Block(id) if self.blocks[id].was_shared => (true, true),
            // Any other block is of an arena, and no arena overlaps the region.
            Target::Block(id) => (false, self.may_hold_adversarys_word(id, addr)?),
        };
        // The checker follows a carried enclave only if the emulator trusts it.
        Ok(is_untrusted_code(is_in_region, is_stored_by_untrusted, || matches!(target, Target::Code(..))))
    }

    fn may_hold_adversarys_word(&mut self, id: usize, addr: &Linear) -> Flow<bool> {
        let index = self.isolate(id, addr, false)?;
        Ok(self.blocks[id].pieces[index].fill == Fill::Shared { can_store: true }
            && !self.remembered(addr)?.is_some_and(|known| known.is_own))
    }
}
