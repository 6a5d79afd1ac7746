//! The grammar's actions: they append nodes, and check what one line is enough to check.

use cerisier_image::{Field, Span};
use cerisier_isa::{ArithError, Int, MAX_INT_BITS, Opcode, Reg};

use super::lexer::Token;
use super::tokens::{Line, Spanned};
use super::tree::{Node, NodeKind, Parameter, ParameterKind, Tree};
use crate::suggest::{cerise_alias, count, did_you_mean, usage};
use crate::{Diagnostic, Dialect};

/// Reading decimal takes more than linear time.
const MAX_DECIMAL_DIGITS: usize = 1_000_000;
pub const MAX_PARAMETERS: usize = 256;

pub type Offsets = (u32, u32);

pub struct Builder<'a, 'b> {
    pub tree: &'a mut Tree,
    pub line: Line<'b>,
    pub dialect: Dialect,
    pub errors: Vec<Diagnostic>,
    /// The parameters of the macro being defined, if one is.
    pub parameters: Option<Vec<Parameter>>,
    /// Whether that macro's header was wrong, so that its parameters are not all known.
    pub header_failed: bool,
    /// The locals that are in force, as indices in the tree, innermost last.
    pub bound: Vec<u32>,
}

impl Builder<'_, '_> {
    pub fn push(&mut self, kind: NodeKind, start: u32, end: u32) {
        self.tree.nodes.push(Node { kind, span: Span { start, end } });
    }

    /// The instruction that `name` is another mnemonic for in this dialect.
    pub fn alias(&self, name: &str) -> Option<Opcode> {
        cerise_alias(name).filter(|_| self.dialect == Dialect::Cerise)
    }

    /// Reports an error, and stands in for the node that had `operands`.
    pub fn invalid(&mut self, error: Diagnostic, operands: u32) {
        let Span { start, end } = error.span().unwrap_or_default();
        self.errors.push(error);
        self.push(NodeKind::Invalid(operands), start, end);
    }

    /// A shortcut past the grammar for most lines: operands that are one token each. Returns their count.
    pub fn plain_list(&mut self, tokens: &[Spanned]) -> Option<u32> {
        let is_atom = |token: &Spanned| matches!(token.1, Token::Register | Token::Number | Token::Name);
        let list = match tokens {
            [(_, Token::Expression, _), (_, Token::Hash, _), list @ ..] if list.len() == 1 => list,
            [(_, Token::Operands, _), list @ ..] if list.len() % 2 == 1 => list,
            _ => return None,
        };
        let (atoms, mut commas) = (list.iter().step_by(2), list.iter().skip(1).step_by(2));
        (atoms.clone().all(is_atom) && commas.all(|token| token.1 == Token::Comma)).then(|| {
            atoms.for_each(|&(start, token, end)| match token {
                Token::Register => self.register(start, end),
                Token::Number => self.number(start, end),
                _ => self.name(start, end),
            });
            list.len().div_ceil(2) as u32
        })
    }

    pub fn number(&mut self, start: u32, end: u32) {
        let text = self.line.slice(start, end);
        match text.parse().map(NodeKind::Small).or_else(|_| self.intern_number(text)) {
            Ok(kind) => self.push(kind, start, end),
            Err(error) => self.invalid(error.at(Span { start, end }, ""), 0),
        }
    }

    fn intern_number(&mut self, text: &str) -> Result<NodeKind, Diagnostic> {
        let (radix, digits) = match text.split_at_checked(2) {
            Some(("0x" | "0X", digits)) => (16, digits),
            Some(("0b" | "0B", digits)) => (2, digits),
            _ => (10, text),
        };
        if radix == 10 && digits.len() > MAX_DECIMAL_DIGITS {
            let error = Diagnostic::error("this number passes the limit of a million decimal digits");
            return Err(error.note("write it in hexadecimal"));
        }
        let int = Int::from_digits(&digits.replace('_', ""), radix).ok_or_else(|| {
            Diagnostic::error(format!("`{text}` is not a number"))
                .note("numbers look like `42`, `1_000`, `0x2a` or `0b101`")
        })?;
        if int.bits() > MAX_INT_BITS {
            return Err(Diagnostic::error(ArithError::TooLarge.to_string()));
        }
        self.tree.numbers.push(int);
        Ok(NodeKind::Number(self.tree.numbers.len() as u32 - 1))
    }

    pub fn name(&mut self, start: u32, end: u32) {
        let symbol = self.tree.intern(self.line.slice(start, end));
        let local = self.bound.iter().rfind(|&&local| self.tree.locals[local as usize].name == symbol);
        self.push(local.map_or(NodeKind::Name(symbol), |&local| NodeKind::Local(local)), start, end);
    }

    pub fn register(&mut self, start: u32, end: u32) {
        let reg =
            Reg::from_name(self.line.slice(start, end)).expect("the token was classified as a register");
        self.push(NodeKind::Register(reg), start, end);
    }

    pub fn parameter(&mut self, start: u32, end: u32) {
        let (name, span) = (self.line.slice(start + 1, end), Span { start, end });
        let Some(parameters) = &self.parameters else {
            return self
                .invalid(Diagnostic::error(format!("`${name}` is outside any macro")).at(span, ""), 0);
        };
        let names = parameters.iter().map(|parameter| self.tree.name(parameter.name));
        match names.clone().position(|known| known == name) {
            Some(position) => self.push(NodeKind::Parameter(position as u32), start, end),
            None if self.header_failed => self.push(NodeKind::Invalid(0), start, end),
            None => {
                let error = Diagnostic::error(format!("this macro has no parameter `{name}`"));
                self.invalid(error.at(span, "").notes(did_you_mean(name, names)), 0);
            }
        }
    }

    pub fn declare_parameter(&mut self, (start, end): Offsets, kind: Offsets) {
        let (text, type_name) = (self.line.slice(start, end), self.line.slice(kind.0, kind.1));
        let (name, span) = (self.tree.intern(text), Span { start, end: kind.1 });
        let parameters = self.parameters.get_or_insert_default();
        let known = ParameterKind::ALL.iter().find(|(_, known, _)| *known == type_name);
        let error = match (parameters.iter().find(|earlier| earlier.name == name), known) {
            _ if parameters.len() == MAX_PARAMETERS => {
                Diagnostic::error(format!("a macro may have {MAX_PARAMETERS} parameters at most"))
                    .at(span, "")
            }
            (None, Some(&(kind, ..))) => return parameters.push(Parameter { name, kind, span }),
            (Some(first), _) => Diagnostic::error(format!("the parameter `{text}` is declared twice"))
                .at(span, "declared again here")
                .at(first.span, "first declared here"),
            (None, None) => Diagnostic::error(format!("`{type_name}` is not a parameter type"))
                .at(Span { start: kind.0, end: kind.1 }, "")
                .note("the types are `reg`, `value`, `expr`, `perm`, `sealperm` and `wtype`"),
        };
        self.errors.push(error);
    }

    /// Marks the end of the left side of `&&`, `||` or `==>`, and returns the marker's index.
    pub fn short_circuit(&mut self, when: bool) -> u32 {
        let Span { start, end } = self.tree.nodes.last().expect("the left side has a node").span;
        self.push(NodeKind::ShortCircuit { when, to: 0 }, start, end);
        self.tree.nodes.len() as u32 - 1
    }

    pub fn logical(&mut self, kind: NodeKind, marker: u32, start: u32, end: u32) {
        let to = self.tree.nodes.len() as u32;
        self.tree.nodes[marker as usize].kind = NodeKind::ShortCircuit { when: kind == NodeKind::Or, to };
        self.push(kind, start, end);
    }

    pub fn tuple(&mut self, is_square: bool, fields: u32, start: u32, end: u32) {
        match (is_square, fields) {
            (false, 1) => {}
            (false, 2) | (_, 4 | 5) => {
                self.push(NodeKind::Tuple { is_square, count: fields as u8 }, start, end)
            }
            _ => {
                let (noun, form) = if is_square {
                    ("seal range", "[SU, base, end, otype]")
                } else {
                    ("capability", "(RW, base, end, address)")
                };
                let error = Diagnostic::error(format!("a {noun} has 4 fields, but this has {fields}"));
                self.invalid(error.at(Span { start, end }, "").note(format!("the form is `{form}`")), fields);
            }
        }
    }

    pub fn call(&mut self, (start, name_end): Offsets, arguments: u32, end: u32) {
        let name = self.line.slice(start, name_end);
        let error = match fixed_functions().find(|(known, _)| *known == name) {
            Some((_, kind)) if kind.arity() == arguments as usize => return self.push(kind, start, end),
            Some((_, kind)) => Diagnostic::error(format!(
                "`{name}` takes {}, not {arguments}",
                count(kind.arity(), "argument")
            ))
            .at(Span { start, end }, "")
            .note(format!("the form is `{name}({})`", if kind.arity() == 2 { "base, end" } else { "word" })),
            None if arguments as usize > MAX_PARAMETERS => {
                Diagnostic::error(format!("a function takes {MAX_PARAMETERS} arguments at most"))
                    .at(Span { start, end }, "")
            }
            None => {
                let name = self.tree.intern(name);
                return self.push(NodeKind::Call { name, count: arguments as u16 }, start, end);
            }
        };
        self.invalid(error, arguments);
    }

    pub fn encode(&mut self, mnemonic: Offsets, operands: u32, start: u32, end: u32) {
        let name = self.line.slice(mnemonic.0, mnemonic.1);
        let Some(opcode) = Opcode::from_mnemonic(name).or(self.alias(name)) else {
            let error = Diagnostic::error(format!("there is no instruction `{name}`"))
                .at(Span { start: mnemonic.0, end: mnemonic.1 }, "")
                .notes(did_you_mean(name, Opcode::ALL.iter().map(|opcode| opcode.mnemonic())));
            return self.invalid(error, operands);
        };
        self.instruction(opcode, operands, Span { start, end }, None);
    }

    /// Ends an instruction whose operands are in place. `advice` goes with a wrong count of them.
    pub fn instruction(&mut self, opcode: Opcode, operands: u32, span: Span, advice: Option<&str>) {
        let expected = opcode.operands().len();
        if operands as usize == expected {
            return self.push(NodeKind::Encode(opcode), span.start, span.end);
        }
        let message = format!("`{}` takes {}, not {operands}", opcode.mnemonic(), count(expected, "operand"));
        self.invalid(
            Diagnostic::error(message).at(span, "").note(usage(opcode)).notes(advice.map(String::from)),
            operands,
        );
    }
}

/// The functions that no `%let` can replace, besides `encode`.
pub fn fixed_functions() -> impl Iterator<Item = (&'static str, NodeKind)> {
    let fields = Field::ALL.map(|field| (field.name(), NodeKind::Field(field)));
    [("identity", NodeKind::Identity), ("hash", NodeKind::Hash), ("old", NodeKind::Old)]
        .into_iter()
        .chain(fields)
}
