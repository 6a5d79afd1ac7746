//! Guesses what trusted code wants of a word, from the first thing that it does with it.

use cerisier_emu::Machine;
use cerisier_isa::{Instr, Reg};

use crate::attack::base::script::RegSet;

/// How far ahead to read, straight through any conditional jump.
const HORIZON: u32 = 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Integer,
    /// Something to jump to.
    Code,
    /// Something to load or store through.
    Buffer,
    /// A capability of any use.
    Cap,
    Sealed,
    Key,
    Unknown,
}

/// The role of the word in `reg`, as the code from `addr` on treats it and its copies.
pub fn infer(machine: &Machine, addr: u32, reg: Reg) -> Role {
    let (mut copies, mut guess) = (RegSet::from_iter([reg]), Role::Unknown);
    let code = (addr..addr.saturating_add(HORIZON)).map_while(|addr| machine.memory(addr).as_instr());
    for instr in code {
        let is_copy = |reg: &Reg| copies.contains(*reg);
        let is_read = instr.reads().any(|reg| is_copy(&reg));
        match &instr {
            Instr::Jmp(target) | Instr::Jnz(target, _) if is_copy(target) => return Role::Code,
            Instr::Jmp(_) => break,
            _ if !is_read => {}
            Instr::Load(_, cap) | Instr::Store(cap, _) | Instr::IsUnique(_, cap) if is_copy(cap) => {
                return Role::Buffer;
            }
            Instr::Seal(_, key, _) | Instr::Unseal(_, key, _) | Instr::EDeinit(key) if is_copy(key) => {
                return Role::Key;
            }
            Instr::Unseal(..) | Instr::GetOType(..) => return Role::Sealed,
            Instr::Lea(cap, _) | Instr::Restrict(cap, _) | Instr::Subseg(cap, ..) if is_copy(cap) => {
                guess = Role::Cap
            }
            Instr::GetP(..)
            | Instr::GetB(..)
            | Instr::GetE(..)
            | Instr::GetA(..)
            | Instr::Seal(..)
            | Instr::EInit(..) => guess = Role::Cap,
            Instr::Mov(..) | Instr::Store(..) | Instr::GetWType(..) | Instr::Hash(..) => {}
            _ => return Role::Integer,
        }
        if let Some(written) = instr.overwrites() {
            let others = Reg::general().filter(|&reg| reg != written && copies.contains(reg));
            copies = others.chain((is_read && matches!(instr, Instr::Mov(..))).then_some(written)).collect();
        }
    }
    guess
}
