//! The expressions that build a word from fields: capabilities, sealed words and instructions.

use cerisier_image::Term;
use cerisier_isa::{ArithError, Cap, Instr, Int, MAX_INT_BITS, Opcode, Operand, OperandKind, Perm, Word};

use super::Assembler;
use super::evaluate::{Evaluation, Site, Value, is_deferred};
use crate::Diagnostic;
use crate::suggest::usage;
use crate::syntax::Size;

impl Assembler<'_> {
    pub(super) fn encode(&mut self, opcode: Opcode, index: u32, values: &[Value], site: Site) -> Evaluation {
        let operands = values.iter().map_while(|value| match value {
            Value::Register(reg) => Some(Operand::Reg(*reg)),
            Value::Word(word) => word.as_int().map(Operand::Imm),
            _ => None,
        });
        let int =
            Instr::new(opcode, operands).ok_or_else(|| self.wrong_operand(opcode, index, values))?.encode();
        let span = self.tree.nodes[index as usize].span;
        if int.bits() > MAX_INT_BITS {
            return Err(
                Diagnostic::error(ArithError::TooLarge.to_string()).at(span, "in the encoding of this")
            );
        }
        self.charge_for(int.heap_bytes(), span, site);
        Ok(Value::of(int))
    }

    fn wrong_operand(&self, opcode: Opcode, index: u32, values: &[Value]) -> Diagnostic {
        let is_wrong = |(value, (_, kind)): (&Value, &(_, OperandKind))| match value {
            Value::Word(word) => !word.is_int() || *kind != OperandKind::Value,
            other => !matches!(other, Value::Register(_)),
        };
        let position =
            values.iter().zip(opcode.operands()).position(is_wrong).expect("some operand did not fit");
        let takes_value = opcode.operands()[position].1 == OperandKind::Value;
        let help = match (opcode, position, &values[position]) {
            (.., Value::Word(word)) if !word.is_int() => {
                Some("an instruction cannot hold a capability; load it from a data word")
            }
            (Opcode::Jmp | Opcode::Jnz, 0, _) => {
                Some("to jump to a label, use `goto` or `branch_nz` from `%include <std>`")
            }
            _ => None,
        };
        let expected = if takes_value { "a register or an integer" } else { "a register" };
        let error = self.mismatch(expected, &values[position], self.tree.child(index, position).span);
        error.note(usage(opcode)).notes(help.map(String::from))
    }

    /// `(p, Global)`, or a capability or seal range with or without `Global`.
    pub(super) fn tuple(
        &mut self,
        is_square: bool,
        index: u32,
        fields: &mut [Value],
        site: Site,
    ) -> Evaluation {
        if fields.len() != 4 && !matches!(fields[1], Value::Global) {
            let error = self.mismatch("`Global`", &fields[1], self.tree.child(index, 1).span);
            return Err(error.note("a capability has 4 fields: `(RW, base, end, address)`"));
        }
        if is_deferred(fields, site) && fields.len() > 2 {
            let first = fields.len() - 4;
            fields.swap(0, first);
            return self.defer(Term::Cap, index, &mut fields[first..], site);
        }
        let perm = self.perm(is_square, index, fields)?;
        if fields.len() == 2 {
            return Ok(Value::of(perm.code()));
        }
        let size = if perm.is_sealing() { Size::OTypes } else { Size::Memory };
        let field = |from_end| self.bound(size, index, fields, fields.len() - from_end);
        Ok(Value::of(Cap::new(perm, field(3)?, field(2)?, field(1)?)))
    }

    pub(super) fn sealed(&self, index: u32, fields: &[Value]) -> Evaluation {
        let otype = self.bound(Size::OTypes, index, fields, 0)?;
        let inner = if let Value::Word(word) = &fields[1] { word.as_unsealed() } else { None };
        let wrong = || {
            self.mismatch("a capability or seal range to seal", &fields[1], self.tree.child(index, 1).span)
        };
        Ok(Value::Word(Word::sealed(otype, inner.ok_or_else(wrong)?)))
    }

    fn perm(&self, is_square: bool, index: u32, fields: &[Value]) -> Result<Perm, Diagnostic> {
        let span = || self.tree.child(index, 0).span;
        match self.int_field(index, fields, 0)?.to_i64().and_then(Perm::from_code) {
            Some(Perm::O) if is_square => Ok(Perm::SO),
            Some(perm) if perm.is_sealing() || !is_square => Ok(perm),
            Some(perm) => Err(Diagnostic::error(format!("`{perm}` is not a permission of a seal range"))
                .at(span(), "")
                .note("those are SO, U, S and SU; a capability goes in parentheses")),
            None => Err(self
                .mismatch("a permission", &fields[0], span())
                .note("those are O, E, RO, RX, RW, RWX, SO, U, S and SU")),
        }
    }

    /// A field that must be an address, or an otype.
    pub(super) fn bound(
        &self,
        size: Size,
        index: u32,
        fields: &[Value],
        position: usize,
    ) -> Result<u32, Diagnostic> {
        let int = self.int_field(index, fields, position)?;
        self.within(size, int).map_err(|error| error.at(self.tree.child(index, position).span, ""))
    }

    pub(super) fn within(&self, size: Size, int: Int) -> Result<u32, Diagnostic> {
        let (max, noun) = (self.sizes[size as usize], if size == Size::Memory { "address" } else { "otype" });
        int.to_u32().filter(|&bound| bound <= max).ok_or_else(|| {
            let help = (!int.is_negative()).then(|| format!("`{}` sets the largest", size.directive()));
            Diagnostic::error(format!("{} is not an {noun}: those are 0..={max}", self.show(&int.into())))
                .notes(help)
        })
    }

    fn int_field(&self, index: u32, fields: &[Value], position: usize) -> Result<Int, Diagnostic> {
        let int = if let Value::Word(word) = &fields[position] { word.as_int() } else { None };
        int.ok_or_else(|| {
            self.mismatch("an integer", &fields[position], self.tree.child(index, position).span)
        })
    }
}
