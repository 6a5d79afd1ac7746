//! The two steps of an attestation, which are the only ones on large integers that programs take often.

use cerisier_isa::{Instr, Int, Operand, Operator, Reg, Word};

use crate::limits::{DECODE_WORK_PER_BYTE, FREE_WORK};
use crate::{Enclave, Limits};

/// The enclave table, and what large integers count against.
pub struct Attestation<'a> {
    pub enclaves: &'a [Enclave],
    pub first_enclave: u32,
    pub heap_bytes: &'a mut u64,
    pub work: &'a mut u64,
    pub limits: &'a Limits,
}

impl Attestation<'_> {
    /// `estoreid`, while the pages of memory take `page_bytes`.
    #[inline(never)]
    pub fn identity(&mut self, dst: &mut Word, otype: i64, page_bytes: u64) -> Option<()> {
        let index = (u32::try_from(otype).ok()? / 2).checked_sub(self.first_enclave)?;
        let identity = &self.enclaves.get(index as usize).filter(|enclave| enclave.is_live)?.identity;
        let heap_bytes = *self.heap_bytes + identity.heap_bytes() - dst.heap_bytes();
        (page_bytes + heap_bytes <= self.limits.max_memory)
            .then(|| (*self.heap_bytes, *dst) = (heap_bytes, identity.clone().into()))
    }

    /// `instr`, which is `encoded` so, if it subtracts equal integers.
    #[inline(never)]
    pub fn compare(
        &mut self,
        registers: &mut [Word; Reg::COUNT],
        instr: &Instr,
        encoded: &Word,
    ) -> Option<()> {
        let Instr::Sub(dst, x, y) = instr else { return None };
        let int = |operand: &Operand| -> Option<Int> {
            match operand {
                Operand::Reg(reg) => registers[reg.index()].as_int(),
                Operand::Imm(int) => Some(int.clone()),
            }
        };
        let (x, y) = (int(x)?, int(y)?);
        let work = encoded.heap_bytes() * DECODE_WORK_PER_BYTE + Operator::Sub.work(&x, &y);
        let work = *self.work + work.saturating_sub(FREE_WORK);
        (x == y && work <= self.limits.max_work()).then(|| {
            *self.work = work;
            *self.heap_bytes -= std::mem::take(&mut registers[dst.index()]).heap_bytes();
        })
    }
}
