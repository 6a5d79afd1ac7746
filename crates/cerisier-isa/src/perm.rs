//! Permissions, their codes and their order.

use std::fmt;

/// The permission of a capability (`O` to `RWX`) or of a seal range (`SO` to `SU`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Perm {
    /// No access.
    O = 0,
    /// Enter: a sentry, which can only be jumped to.
    E = 8,
    /// Read.
    RO = 32,
    /// Read and execute.
    RX = 40,
    /// Read and write.
    RW = 48,
    /// Read, write and execute.
    RWX = 56,
    /// A seal range that can do nothing.
    SO = 1,
    /// Unseal.
    U = 9,
    /// Seal.
    S = 17,
    /// Seal and unseal.
    SU = 25,
}

impl Perm {
    /// Every permission: those of capabilities, then those of seal ranges.
    pub const ALL: [Perm; 10] =
        [Perm::O, Perm::E, Perm::RO, Perm::RX, Perm::RW, Perm::RWX, Perm::SO, Perm::U, Perm::S, Perm::SU];

    /// The integer that `getp` gives and `restrict` takes.
    #[inline]
    pub fn code(self) -> u8 {
        self as u8
    }

    /// The permission with this code.
    #[inline]
    pub fn from_code(code: i64) -> Option<Perm> {
        Perm::ALL.into_iter().find(|perm| i64::from(perm.code()) == code)
    }

    /// The name in source text.
    pub fn name(self) -> &'static str {
        match self {
            Perm::O => "O",
            Perm::E => "E",
            Perm::RO => "RO",
            Perm::RX => "RX",
            Perm::RW => "RW",
            Perm::RWX => "RWX",
            Perm::SO => "SO",
            Perm::U => "U",
            Perm::S => "S",
            Perm::SU => "SU",
        }
    }

    /// Whether this belongs to seal ranges.
    #[inline]
    pub fn is_sealing(self) -> bool {
        self.code() & 1 == 1
    }

    /// Whether `load` works.
    #[inline]
    pub fn can_read(self) -> bool {
        Perm::RO.flows_to(self)
    }

    /// Whether `store` works.
    #[inline]
    pub fn can_write(self) -> bool {
        Perm::RW.flows_to(self)
    }

    /// Whether `pc` may run with it.
    #[inline]
    pub fn can_execute(self) -> bool {
        Perm::RX.flows_to(self)
    }

    /// Whether `self` is of the same kind as `upper`, and at or below it.
    #[inline]
    pub fn flows_to(self, upper: Perm) -> bool {
        // The codes are sets of rights: bit 0 is the kind, and the order is inclusion of the rest.
        self.is_sealing() == upper.is_sealing() && self.code() & !upper.code() == 0
    }
}

impl fmt::Display for Perm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
