//! Register names.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One of `r0` to `r31`, or `pc`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub struct Reg(u8);

impl Reg {
    /// The program counter.
    pub const PC: Reg = Reg(32);

    /// How many registers there are, `pc` included.
    pub const COUNT: usize = 33;

    /// The register with this encoding: 0 to 31, or 32 for `pc`.
    #[inline]
    pub const fn new(index: u8) -> Option<Reg> {
        if index <= Reg::PC.0 { Some(Reg(index)) } else { None }
    }

    /// Its encoding, which is below [`Reg::COUNT`].
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// `r0` to `r31`.
    pub fn general() -> impl DoubleEndedIterator<Item = Reg> + Clone {
        (0..Reg::PC.0).map(Reg)
    }

    /// `pc`, then `r0` to `r31`.
    pub fn all() -> impl Iterator<Item = Reg> + Clone {
        std::iter::once(Reg::PC).chain(Reg::general())
    }

    /// Reads any spelling, in either case: `r5`, `r_t5`, `pc`, `ddc` (`r0`) and `stk` (`r31`).
    pub fn from_name(name: &str) -> Option<Reg> {
        let digits = match name.as_bytes() {
            [b'r' | b'R', b'_', b't' | b'T', digits @ ..] | [b'r' | b'R', digits @ ..] => digits,
            _ if name.eq_ignore_ascii_case("pc") => return Some(Reg::PC),
            _ if name.eq_ignore_ascii_case("ddc") => return Some(Reg(0)),
            _ if name.eq_ignore_ascii_case("stk") => return Some(Reg(31)),
            _ => return None,
        };
        let index = match *digits {
            [units @ b'0'..=b'9'] => units - b'0',
            [tens @ b'1'..=b'3', units @ b'0'..=b'9'] => (tens - b'0') * 10 + (units - b'0'),
            _ => return None,
        };
        (index < Reg::PC.0).then_some(Reg(index))
    }
}

impl TryFrom<u8> for Reg {
    type Error = &'static str;

    fn try_from(index: u8) -> Result<Reg, Self::Error> {
        Reg::new(index).ok_or("no such register")
    }
}

impl From<Reg> for u8 {
    fn from(reg: Reg) -> u8 {
        reg.0
    }
}

impl fmt::Display for Reg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Reg::PC {
            return f.write_str("pc");
        }
        f.write_str("r")?;
        f.write_str(itoa::Buffer::new().format(self.0))
    }
}

impl fmt::Debug for Reg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
