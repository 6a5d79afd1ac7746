//! The instruction table. Encoding, decoding, printing and operand checks all derive from it.

use std::fmt;

use smallvec::{SmallVec, smallvec};

use crate::{Int, Perm, Reg};

/// A register or an immediate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// The word in a register.
    Reg(Reg),
    /// An integer in the instruction.
    Imm(Int),
}

/// What an instruction accepts in one position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperandKind {
    /// A register that is overwritten and not read.
    Out,
    /// A register that is read, and perhaps changed.
    Reg,
    /// A register that is read, or an immediate.
    Value,
}

macro_rules! operand {
    (type Value) => {
        Operand
    };
    (type $register:ident) => {
        Reg
    };
    (register Value $operand:expr) => {
        $operand.as_reg()
    };
    (register $register:ident $operand:expr) => {
        Some(*$operand)
    };
    (from Value $operand:expr) => {
        $operand
    };
    (from $register:ident $operand:expr) => {
        $operand.as_reg()?
    };
}

macro_rules! instruction_set {
    ($(#[doc = $doc:literal] $code:literal $name:ident $mnemonic:literal $(($($operand:ident: $kind:ident),*))?
        $(needs $needs:literal)? does $does:literal;)*) => {
        /// An operation without its operands. The discriminant is its byte in an encoding.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum Opcode {
            $(#[doc = $doc] $name = $code,)*
        }

        /// A decoded instruction.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub enum Instr {
            $(#[doc = $doc] $name $(($(operand!(type $kind)),*))?,)*
        }

        impl Opcode {
            /// Every opcode, in order.
            pub const ALL: &[Opcode] = &[$(Opcode::$name),*];

            /// The opcode with this byte.
            pub fn from_code(code: u8) -> Option<Opcode> {
                match code {
                    $($code => Some(Opcode::$name),)*
                    _ => None,
                }
            }

            /// The name in source text.
            pub fn mnemonic(self) -> &'static str {
                match self {
                    $(Opcode::$name => $mnemonic,)*
                }
            }

            /// What it does, in a sentence that uses the operands' names.
            pub fn summary(self) -> &'static str {
                match self {
                    $(Opcode::$name => $doc.trim_ascii_start(),)*
                }
            }

            /// What must hold for it not to fail, in Markdown. It is empty if nothing must.
            pub fn conditions(self) -> &'static str {
                match self {
                    $(Opcode::$name => concat!($($needs)?),)*
                }
            }

            /// Its exact effect, in Markdown. `b`, `e` and `a` are the fields of its capability.
            pub fn effect(self) -> &'static str {
                match self {
                    $(Opcode::$name => $does,)*
                }
            }

            /// The name and kind of each operand.
            pub fn operands(self) -> &'static [(&'static str, OperandKind)] {
                match self {
                    $(Opcode::$name => &[$($((stringify!($operand), OperandKind::$kind)),*)?],)*
                }
            }
        }

        impl Instr {
            /// Builds an instruction, if the operands are of the right number and kinds.
            #[inline]
            pub fn new(opcode: Opcode, operands: impl IntoIterator<Item = Operand>) -> Option<Instr> {
                let mut operands = operands.into_iter();
                let instr = match opcode {
                    $(Opcode::$name => Instr::$name $(($(operand!(from $kind operands.next()?)),*))?,)*
                };
                operands.next().is_none().then_some(instr)
            }

            /// The operation.
            pub fn opcode(&self) -> Opcode {
                match self {
                    $(Instr::$name { .. } => Opcode::$name,)*
                }
            }

            /// The operands, in order.
            pub fn operands(&self) -> impl Iterator<Item = Operand> + use<> {
                let operands: SmallVec<[Operand; 3]> = match self {
                    $(Instr::$name $(($($operand),*))? => smallvec![$($($operand.clone().into()),*)?],)*
                };
                operands.into_iter()
            }

            /// The register in each position that has one.
            fn registers(&self) -> [Option<Reg>; 3] {
                let registers: &[Option<Reg>] = match self {
                    $(Instr::$name $(($($operand),*))? => &[$($(operand!(register $kind $operand)),*)?],)*
                };
                std::array::from_fn(|position| *registers.get(position)?)
            }
        }
    };
}

instruction_set! {
    /// Jumps to `target`; a sentry becomes RX.
    1 Jmp "jmp" (target: Reg)
        does "`pc = target`, and `E` becomes `RX`; the next fetch judges it";
    /// Jumps to `target` unless `condition` is the integer 0.
    2 Jnz "jnz" (target: Reg, condition: Reg)
        does "`jmp target`, unless `condition` is the integer 0";
    /// Stops the machine as failed.
    3 Fail "fail"
        does "Fails";
    /// Stops the machine as halted.
    4 Halt "halt"
        does "Halts";
    /// Copies `value` to `dst`.
    5 Mov "mov" (dst: Out, value: Value)
        does "`dst = value`";
    /// Reads the word that `cap` points at.
    6 Load "load" (dst: Out, cap: Reg)
        needs "`cap` is `RO` or above, in bounds"
        does "`dst = mem[a]`";
    /// Writes `value` where `cap` points.
    7 Store "store" (cap: Reg, value: Value)
        needs "`cap` is `RW` or `RWX`, in bounds"
        does "`mem[a] = value`";
    /// Computes `x + y`.
    8 Add "add" (dst: Out, x: Value, y: Value)
        needs "Integers"
        does "`dst = x + y`";
    /// Computes `x - y`.
    9 Sub "sub" (dst: Out, x: Value, y: Value)
        needs "Integers"
        does "`dst = x - y`";
    /// Gives 1 if `x < y`, else 0.
    10 Lt "lt" (dst: Out, x: Value, y: Value)
        needs "Integers"
        does "`dst` is 1 if `x < y`, else 0";
    /// Computes the remainder of `x` by `y`, with the sign of `y`.
    11 Mod "mod" (dst: Out, x: Value, y: Value)
        needs "Integers"
        does "The remainder with the sign of `y`; `x` if `y` is 0";
    /// Moves the address of `cap` by `offset`.
    12 Lea "lea" (cap: Reg, offset: Value)
        needs "A seal range, or a capability that is not `E`; `a + offset` is an otype, or an address"
        does "`a += offset`, even out of bounds";
    /// Lowers the permission of `cap` to `perm`.
    13 Restrict "restrict" (cap: Reg, perm: Value)
        needs "`perm` is a permission of the same kind, at or below that of `cap`; `O` also stands for `SO`"
        does "Sets the permission";
    /// Narrows the bounds of `cap` to `[base, end)`.
    14 Subseg "subseg" (cap: Reg, base: Value, end: Value)
        needs "A seal range, or a capability that is not `E`; `b <= base < AddrMax` (or `OTypeMax`), `0 <= end <= e`"
        does "Sets the bounds to `[base, end)`, which may be empty or reversed";
    /// Reads the permission code of `cap`.
    15 GetP "getp" (dst: Out, cap: Reg)
        needs "An unsealed capability or seal range"
        does "`dst` is the permission's code";
    /// Reads the base of `cap`.
    16 GetB "getb" (dst: Out, cap: Reg)
        needs "An unsealed capability or seal range"
        does "`dst = b`";
    /// Reads the end of `cap`.
    17 GetE "gete" (dst: Out, cap: Reg)
        needs "An unsealed capability or seal range"
        does "`dst = e`";
    /// Reads the address of `cap`.
    18 GetA "geta" (dst: Out, cap: Reg)
        needs "An unsealed capability or seal range"
        does "`dst = a`";
    /// Reads the type code of `word`.
    19 GetWType "getwtype" (dst: Out, word: Reg)
        does "`dst` is the type code";
    /// Reads the otype of `word`, or -1 if it is not sealed.
    20 GetOType "getotype" (dst: Out, word: Reg)
        does "`dst` is the otype, or -1 if `word` is not sealed";
    /// Seals `word` with the otype that `key` points at.
    21 Seal "seal" (dst: Out, key: Reg, word: Reg)
        needs "`key` is `S` or `SU`, in bounds; `word` is an unsealed capability or seal range"
        does "`dst = {a: word}`, with the `a` of `key`";
    /// Opens `word`, whose otype `key` must point at.
    22 Unseal "unseal" (dst: Out, key: Reg, word: Reg)
        needs "`key` is `U` or `SU`, in bounds, and points at the otype of `word`"
        does "`dst` is what was sealed";
    /// Gives 1 if no other capability overlaps `cap`, else 0.
    23 IsUnique "isunique" (dst: Out, cap: Reg)
        needs "A capability, sealed or not"
        does "`dst` is 1 if its sweep passes, else 0";
    /// Hashes `word`.
    24 Hash "hash" (dst: Out, word: Reg)
        does "`dst = hash(word)`";
    /// Writes the binary digits of `y` after those of `x`.
    25 HashConcat "hashconcat" (dst: Out, x: Value, y: Value)
        needs "Integers, not negative"
        does "`dst` has the binary digits of `x`, and then those of `y`";
    /// Makes an enclave of the regions `code` and `data`.
    26 EInit "einit" (code: Reg, data: Reg)
        needs "`code` is `RX` and `data` is `RW`; neither is empty, both pass their sweeps, and the code after its first word is all integers"
        does "Puts `data` in the first word of the code, and new keys in that of the data; `code` becomes its sentry, and `data` 0";
    /// Removes the enclave that owns `keys` from the table.
    27 EDeinit "edeinit" (keys: Reg)
        needs "`keys = [SU, o, o + 2, _]`, and enclave `o / 2` is in the table"
        does "Removes it; `EC` stays";
    /// Reads the identity of the enclave that owns `otype`.
    28 EStoreId "estoreid" (dst: Out, otype: Reg)
        needs "`otype` is an otype, and enclave `otype / 2` is in the table"
        does "`dst` is its identity";
    /// Computes `x * y`.
    29 Mul "mul" (dst: Out, x: Value, y: Value)
        needs "Integers"
        does "`dst = x * y`";
    /// Computes `x / y`, truncated.
    30 Div "div" (dst: Out, x: Value, y: Value)
        needs "Integers; `y` is not 0"
        does "`dst = x / y`, truncated";
    /// Computes the remainder of `x` by `y`, with the sign of `x`.
    31 Rem "rem" (dst: Out, x: Value, y: Value)
        needs "Integers; `y` is not 0"
        does "The remainder with the sign of `x`";
}

impl Opcode {
    /// Reads a mnemonic in either case. `cseal` and `cunseal` are `seal` and `unseal`.
    pub fn from_mnemonic(name: &str) -> Option<Opcode> {
        let mnemonics = Opcode::ALL.iter().map(|&opcode| (opcode.mnemonic(), opcode));
        let mut spellings = mnemonics.chain([("cseal", Opcode::Seal), ("cunseal", Opcode::Unseal)]);
        spellings.find(|(spelling, _)| spelling.eq_ignore_ascii_case(name)).map(|(_, opcode)| opcode)
    }
}

impl Instr {
    /// The registers whose words the instruction uses, apart from the fetch through `pc`.
    pub fn reads(&self) -> impl DoubleEndedIterator<Item = Reg> + use<> {
        self.registers().into_iter().skip(self.overwrites().is_some().into()).flatten()
    }

    /// The register that gets a new word whatever it held.
    pub fn overwrites(&self) -> Option<Reg> {
        self.registers()[0].filter(|_| self.opcode().operands()[0].1 == OperandKind::Out)
    }

    /// Prints the instruction, with `immediate` choosing how an integer looks.
    pub fn write_with<W: fmt::Write>(
        &self,
        out: &mut W,
        immediate: impl Fn(&mut W, &Int) -> fmt::Result,
    ) -> fmt::Result {
        out.write_str(self.opcode().mnemonic())?;
        for operand in self.operands() {
            out.write_char(' ')?;
            match operand {
                Operand::Reg(reg) => write!(out, "{reg}")?,
                Operand::Imm(int) => match (self, int.to_i64().and_then(Perm::from_code)) {
                    (Instr::Restrict(..), Some(perm)) => out.write_str(perm.name())?,
                    _ => immediate(out, &int)?,
                },
            }
        }
        Ok(())
    }
}

impl Operand {
    /// The register, if this is one.
    #[inline]
    pub fn as_reg(&self) -> Option<Reg> {
        if let Operand::Reg(reg) = *self { Some(reg) } else { None }
    }
}

impl From<Reg> for Operand {
    fn from(reg: Reg) -> Operand {
        Operand::Reg(reg)
    }
}

impl<T: Into<Int>> From<T> for Operand {
    fn from(int: T) -> Operand {
        Operand::Imm(int.into())
    }
}

impl fmt::Display for Instr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_with(f, |f, int| int.fmt(f))
    }
}
