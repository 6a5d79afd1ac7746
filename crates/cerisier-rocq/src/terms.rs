//! The development's names for registers, permissions, instructions and literals.

use cerisier_isa::{Cap, Int, Opcode, Perm, Reg, Word, WordType};

/// The bounds of `Addr` and `OType`, which both are below.
pub const MEM_NUM: u32 = 2_000_000;
const O_NUM: u32 = 1_000;

pub fn number(int: &Int) -> String {
    if int.is_negative() { format!("({int})%Z") } else { format!("{int}%Z") }
}

pub fn register(reg: Reg) -> String {
    if reg == Reg::PC { "PC".into() } else { format!("r_t{}", reg.index()) }
}

pub fn constructor(opcode: Opcode) -> Result<String, String> {
    match opcode {
        Opcode::Mul | Opcode::Div | Opcode::Rem => {
            Err(format!("the Rocq development has no `{}`", opcode.mnemonic()))
        }
        Opcode::Unseal => Ok("UnSeal".into()),
        Opcode::EDeinit => Ok("EDeInit".into()),
        other => Ok(format!("{other:?}")),
    }
}

fn permission(perm: Perm) -> String {
    if perm.is_sealing() {
        format!("({}, {})", Perm::S.flows_to(perm), Perm::U.flows_to(perm))
    } else {
        perm.name().into()
    }
}

pub fn perm_code(perm: Perm) -> String {
    format!("({} {})", if perm.is_sealing() { "encodeSealPerms" } else { "encodePerm" }, permission(perm))
}

pub fn type_code(kind: WordType) -> String {
    format!("(encodeWordType wt_{})", kind.name().to_lowercase())
}

pub fn address(addr: u32) -> Result<String, String> {
    bounded(addr, "address", "MemNum", MEM_NUM)
}

/// `ONum` is a `nat`, unlike `MemNum`.
fn otype(otype: u32) -> Result<String, String> {
    bounded(otype, "otype", "(Z.of_nat ONum)", O_NUM)
}

fn bounded(value: u32, what: &str, name: &str, bound: u32) -> Result<String, String> {
    match value < bound {
        true => Ok(format!("(@finz.FinZ {name} {value}%Z eq_refl eq_refl)")),
        false => Err(format!("the {what} {value} is not below {bound}, as the Rocq development needs")),
    }
}

/// Which field of a capability an address is.
#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Base,
    End,
    Address,
}

/// Gives the term for an address.
type Naming<'a> = &'a mut dyn FnMut(u32, Field) -> Result<String, String>;

/// `prefix` is `W` for a word, and `S` for what is sealed.
fn sealable(cap: Cap, prefix: char, address: Naming) -> Result<String, String> {
    let is_sealing = cap.perm.is_sealing();
    let mut field = |value, field| if is_sealing { otype(value) } else { address(value, field) };
    Ok(format!(
        "{prefix}{} {} {} {} {}",
        if is_sealing { "SealRange" } else { "Cap" },
        permission(cap.perm),
        field(cap.base, Field::Base)?,
        field(cap.end, Field::End)?,
        field(cap.addr, Field::Address)?
    ))
}

/// A word that is no integer.
pub fn literal(word: &Word, address: Naming) -> Result<String, String> {
    match (word.as_sealed(), word.as_unsealed()) {
        (Some((seal, cap)), _) => Ok(format!("WSealed {} ({})", otype(seal)?, sealable(cap, 'S', address)?)),
        (_, cap) => sealable(cap.expect("the word is no integer"), 'W', address),
    }
}
