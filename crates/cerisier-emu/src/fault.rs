//! The conditions that a step can miss, each with the values that missed it.

use std::ops::Range;

use cerisier_image::Names;
use cerisier_isa::{Cap, Int, Perm, Reg, Word, WordType};

use crate::Place;

/// Why a step failed. Where a variant names a register, the word beside it is what that held.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line covers its fields")]
pub enum Fault {
    /// The program ran `fail`.
    Fail,
    /// `pc` is not an RX or RWX capability.
    PcNotExecutable { pc: Word },
    /// `pc` points outside its bounds.
    PcOutOfBounds { pc: Cap },
    /// The word under `pc` encodes no instruction.
    NotAnInstruction { addr: u32, word: Word },
    /// The instruction would leave in `pc` a word whose address cannot go up by 1.
    PcCannotAdvance { pc: Word },
    /// An operand is the wrong kind of word.
    WrongType { reg: Reg, word: Word, expected: Expected },
    /// An operand has none of the permissions in `needs`.
    MissingPermission { reg: Reg, cap: Cap, needs: &'static [Perm] },
    /// An operand points outside its bounds.
    OutOfBounds { reg: Reg, cap: Cap },
    /// `lea` or `subseg` on a sentry.
    SentryIsImmutable { reg: Reg, cap: Cap },
    /// `lea` would leave `0..=max`.
    AddressOutOfRange { reg: Reg, cap: Cap, offset: Int, max: u32 },
    /// `restrict` with an integer that is no permission of the right kind.
    NotAPermission { reg: Reg, cap: Cap, code: Int },
    /// `restrict` would add authority.
    PermissionNotLower { reg: Reg, cap: Cap, perm: Perm },
    /// `subseg` with a base below the old one, or not below `max`.
    BadBase { reg: Reg, cap: Cap, base: Int, max: u32 },
    /// `subseg` with an end above the old one, or below 0.
    BadEnd { reg: Reg, cap: Cap, end: Int },
    /// `unseal` with a key that points at another otype.
    WrongKey { reg: Reg, key: Cap, otype: u32 },
    /// `hashconcat` of a negative integer.
    NegativeOperand { value: Int },
    /// `div` or `rem` by 0.
    DivisionByZero,
    /// `einit pc _`.
    CodeIsPc,
    /// `einit` on a region with no address in it.
    EmptyRegion { region: Region, reg: Reg, cap: Cap },
    /// A sweep of `einit` found other capabilities for the region.
    NotExclusive { region: Region, range: Range<u32>, holders: Vec<(Place, Word)> },
    /// `einit` on code that holds something other than an integer.
    CodeNotIntegers { addr: u32, word: Word },
    /// `einit` with no two otypes left below `max`.
    OutOfOTypes { counter: u32, max: u32 },
    /// `edeinit` with a seal range that does not cover exactly two otypes.
    NotEnclaveKeys { reg: Reg, key: Cap },
    /// `estoreid` of an integer outside `0..=max`.
    NotAnOType { reg: Reg, value: Int, max: u32 },
    /// The enclave that would own `otype` is not in the table.
    NoSuchEnclave { otype: u32, was_removed: bool },
}

/// The kind of word that an instruction needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expected {
    /// Exactly this kind.
    Type(WordType),
    /// A capability or a seal range, not sealed.
    Unsealed,
    /// A capability, sealed or not.
    Sweepable,
}

/// The two regions of an enclave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// What is measured.
    Code,
    /// What receives the keys.
    Data,
}

impl Fault {
    /// A stable name for the condition.
    pub fn kind(&self) -> &'static str {
        match self {
            Fault::Fail => "fail",
            Fault::PcNotExecutable { .. } => "pc_not_executable",
            Fault::PcOutOfBounds { .. } => "pc_out_of_bounds",
            Fault::NotAnInstruction { .. } => "not_an_instruction",
            Fault::PcCannotAdvance { .. } => "pc_cannot_advance",
            Fault::WrongType { .. } => "wrong_type",
            Fault::MissingPermission { .. } => "missing_permission",
            Fault::OutOfBounds { .. } => "out_of_bounds",
            Fault::SentryIsImmutable { .. } => "sentry_is_immutable",
            Fault::AddressOutOfRange { .. } => "address_out_of_range",
            Fault::NotAPermission { .. } => "not_a_permission",
            Fault::PermissionNotLower { .. } => "permission_not_lower",
            Fault::BadBase { .. } => "bad_base",
            Fault::BadEnd { .. } => "bad_end",
            Fault::WrongKey { .. } => "wrong_key",
            Fault::NegativeOperand { .. } => "negative_operand",
            Fault::DivisionByZero => "division_by_zero",
            Fault::CodeIsPc => "code_is_pc",
            Fault::EmptyRegion { .. } => "empty_region",
            Fault::NotExclusive { .. } => "not_exclusive",
            Fault::CodeNotIntegers { .. } => "code_not_integers",
            Fault::OutOfOTypes { .. } => "out_of_otypes",
            Fault::NotEnclaveKeys { .. } => "not_enclave_keys",
            Fault::NotAnOType { .. } => "not_an_otype",
            Fault::NoSuchEnclave { .. } => "no_such_enclave",
        }
    }

    /// Whether the step failed before it had an instruction.
    pub fn is_fetch(&self) -> bool {
        matches!(
            self,
            Fault::PcNotExecutable { .. } | Fault::PcOutOfBounds { .. } | Fault::NotAnInstruction { .. }
        )
    }

    /// The missed condition with its values, in one line.
    pub fn describe(&self, names: &Names) -> String {
        let unit = |cap: &Cap| if cap.perm.is_sealing() { "otype" } else { "address" };
        let outside =
            |cap: &Cap| format!("{} {} is outside [{}, {})", unit(cap), cap.addr, cap.base, cap.end);
        match self {
            Fault::Fail => "the program ran `fail`".into(),
            Fault::PcNotExecutable { pc } => {
                format!("pc holds {}, not an RX or RWX capability", names.word(pc))
            }
            Fault::PcOutOfBounds { pc } => format!("pc holds {pc}, whose {}", outside(pc)),
            Fault::NotAnInstruction { addr, word } => {
                format!("{} holds {}, which is not an instruction", names.cell(*addr), names.word(word))
            }
            Fault::PcCannotAdvance { pc } if pc.as_cap().is_some() => {
                format!("pc would hold {pc}, whose address is the last and cannot advance")
            }
            Fault::PcCannotAdvance { pc } => {
                format!("pc would hold {}, which is not a capability and cannot advance", names.word(pc))
            }
            Fault::WrongType { reg, word, expected } => {
                format!("{reg} holds {}, not {}", names.word(word), expected.noun())
            }
            Fault::MissingPermission { reg, cap, needs } => {
                let needs: Vec<_> = needs.iter().map(|perm| perm.name()).collect();
                let list = needs.join(" or ").replacen(" or ", ", ", needs.len().saturating_sub(2));
                format!("{reg} holds {cap}, but the permission must be {list}")
            }
            Fault::OutOfBounds { reg, cap } => format!("{reg} holds {cap}, whose {}", outside(cap)),
            Fault::SentryIsImmutable { reg, cap } => {
                format!("{reg} holds the sentry {cap}, whose address and bounds cannot change")
            }
            Fault::AddressOutOfRange { reg, cap, offset, max } => {
                format!(
                    "{reg} holds {cap}, and moving its {} by {} leaves 0..={max}",
                    unit(cap),
                    names.int(offset)
                )
            }
            Fault::NotAPermission { reg, cap, code } => {
                let kind = if cap.perm.is_sealing() { "seal range" } else { "capability" };
                let other = code.to_i64().and_then(Perm::from_code).map(|perm| format!(" ({perm})"));
                format!(
                    "{reg} holds {cap}, and {}{} is no permission of a {kind}",
                    names.int(code),
                    other.unwrap_or_default()
                )
            }
            Fault::PermissionNotLower { reg, cap, perm } => {
                format!("{reg} holds {cap}, and {perm} is not at or below {}", cap.perm)
            }
            Fault::BadBase { reg, cap, base, .. } if *base < cap.base.into() => {
                format!("{reg} holds {cap}, and the new base {} is below {}", names.int(base), cap.base)
            }
            Fault::BadBase { reg, cap, base, max } => {
                format!(
                    "{reg} holds {cap}, and the new base {} is not below the largest {}, {max}",
                    names.int(base),
                    unit(cap)
                )
            }
            Fault::BadEnd { reg, cap, end } if end.is_negative() => {
                format!("{reg} holds {cap}, and the new end {} is negative", names.int(end))
            }
            Fault::BadEnd { reg, cap, end } => {
                format!("{reg} holds {cap}, and the new end {} is above {}", names.int(end), cap.end)
            }
            Fault::WrongKey { reg, key, otype } => {
                format!(
                    "{reg} holds {key}, which opens otype {}, but the word is sealed with {otype}",
                    key.addr
                )
            }
            Fault::NegativeOperand { value } => format!("the operand {} is negative", names.int(value)),
            Fault::DivisionByZero => "the divisor is 0".into(),
            Fault::CodeIsPc => "the code region cannot be given in pc".into(),
            Fault::EmptyRegion { region, reg, cap } => {
                format!("{reg} holds {cap}, so the {} region is empty", region.name())
            }
            Fault::NotExclusive { region, range, .. } => {
                format!(
                    "the {} region [{}, {}) is not exclusively owned",
                    region.name(),
                    range.start,
                    range.end
                )
            }
            Fault::CodeNotIntegers { addr, word } => {
                format!("the code region must hold only integers, but {} holds {word}", names.cell(*addr))
            }
            Fault::OutOfOTypes { counter, max } => {
                format!("enclave {counter} needs otypes up to {}, past the largest, {max}", 2 * counter + 2)
            }
            Fault::NotEnclaveKeys { reg, key } => {
                format!("{reg} holds {key}, which does not cover exactly two otypes")
            }
            Fault::NotAnOType { reg, value, max } => {
                format!("{reg} holds {}, which is not an otype (0..={max})", names.int(value))
            }
            Fault::NoSuchEnclave { otype, was_removed } => {
                let reason = if *was_removed { "was deinitialised" } else { "was never initialised" };
                format!("otype {otype} belongs to enclave {}, which {reason}", otype / 2)
            }
        }
    }
}

impl Expected {
    fn noun(self) -> &'static str {
        match self {
            Expected::Type(WordType::Int) => "an integer",
            Expected::Type(WordType::Cap) => "a capability",
            Expected::Type(WordType::SealRange) => "a seal range",
            Expected::Type(WordType::Sealed) => "a sealed word",
            Expected::Unsealed => "an unsealed capability or seal range",
            Expected::Sweepable => "a capability, sealed or unsealed",
        }
    }
}

impl Region {
    fn name(self) -> &'static str {
        if self == Region::Code { "code" } else { "data" }
    }
}
