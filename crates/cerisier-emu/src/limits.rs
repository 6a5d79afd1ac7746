//! What stops a run without it having failed.

use std::fmt;

use cerisier_image::Excess;
use cerisier_isa::ArithError;

/// The bytes of arithmetic that any step may do for nothing: ample for comparing identities.
pub(crate) const FREE_WORK: u64 = 16 << 10;
/// The work of decoding a large instruction, against that of adding.
pub(crate) const DECODE_WORK_PER_BYTE: u64 = 4;
/// The bytes of further arithmetic that a run may do for each step that it is allowed.
const WORK_PER_STEP: u64 = 16;

/// How far a run may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most steps; `u64::MAX` for no limit. Above the default, it raises [`Limit::Work`] too.
    pub max_steps: u64,
    /// The most bytes of machine memory, large integers included.
    pub max_memory: u64,
}

/// The limit that stopped a run. The step that would have passed it did not happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// This many steps.
    Steps(u64),
    /// The size of one integer.
    IntegerSize,
    /// The size of an operand of `mul`, `div`, `rem` or `mod`.
    OperandSize,
    /// This many bytes of memory.
    Memory(u64),
    /// The total arithmetic on very large integers. A loop that doubles an integer would otherwise
    /// take weeks to reach any other limit.
    Work,
    /// The work of the quantifiers in one evaluation of a contract.
    Quantifiers,
}

impl Limits {
    /// 10^9 steps and 2 GiB.
    pub const DEFAULT: Limits = Limits { max_steps: 1_000_000_000, max_memory: 2 << 30 };

    /// These limits, with another for the steps.
    pub fn with_max_steps(self, max_steps: u64) -> Limits {
        Limits { max_steps, ..self }
    }

    /// These limits, with another for memory.
    pub fn with_max_memory(self, max_memory: u64) -> Limits {
        Limits { max_memory, ..self }
    }

    pub(crate) fn max_work(self) -> u64 {
        self.max_steps.max(Limits::DEFAULT.max_steps).saturating_mul(WORK_PER_STEP)
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits::DEFAULT
    }
}

impl Limit {
    /// A stable name for it.
    pub fn kind(self) -> &'static str {
        match self {
            Limit::Steps(_) => "step_limit",
            Limit::IntegerSize => "integer_limit",
            Limit::OperandSize => "operand_limit",
            Limit::Memory(_) => "memory_limit",
            Limit::Work => "work_limit",
            Limit::Quantifiers => "quantifier_limit",
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::Steps(steps) => write!(f, "the run reached the limit of {steps} steps"),
            Limit::IntegerSize => ArithError::TooLarge.fmt(f),
            Limit::OperandSize => ArithError::FactorTooLarge.fmt(f),
            Limit::Memory(bytes) => write!(f, "machine memory would pass the limit of {bytes} bytes"),
            Limit::Quantifiers => Excess::Work.fmt(f),
            Limit::Work => f.write_str("the run reached the limit on total work with very large integers"),
        }
    }
}
