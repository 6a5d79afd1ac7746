//! Finds where statements end in the Cerise dialect, in which a line end is only white space.
//!
//! A statement goes on for as long as it lacks an operand, or what follows can start no other. The forms
//! that the Cerise interpreter lacks, such as contracts and macro calls without `%`, end with their line.

use cerisier_isa::{Opcode, Reg};

use super::lexer::Token;
use super::tokens::{Line, Spanned};
use crate::suggest::cerise_alias;

/// The tokens of a whole file that no statement has taken yet.
pub struct Splitter<'a> {
    pub file: Line<'a>,
    pub rest: &'a [Spanned],
}

impl<'a> Splitter<'a> {
    /// The tokens of the next label or statement. `is_macro` says whether `%name(` calls a macro.
    pub fn next(&mut self, is_macro: impl Fn(&str) -> bool) -> Option<&'a [Spanned]> {
        let length = match *self.rest {
            [] => return None,
            [(_, Token::Name, _), (_, Token::Colon, _), ..] => 2,
            [(_, Token::Name, _), (_, Token::Assign, _), ..] => self.operands(2, 1),
            _ if self.is_directive(0) => self.directive(is_macro),
            [(_, Token::Name, _), ..] => match self.opcode(0) {
                Some(opcode) => self.operands(1, opcode.operands().len()),
                None => self.line(|index| self.is_directive(index)),
            },
            _ => self.operands(0, 1),
        };
        self.rest.split_off(..length.clamp(1, self.rest.len()))
    }

    fn directive(&self, is_macro: impl Fn(&str) -> bool) -> usize {
        let (name, has_parenthesis) = (self.text(1), self.token(2) == Some(Token::OpenParen));
        match name.to_ascii_lowercase().as_str() {
            _ if has_parenthesis && is_macro(name) => self.after_brackets(2),
            "macro" if self.token(3) == Some(Token::OpenParen) => self.after_brackets(3),
            "macro" | "scope" => 3,
            "endmacro" | "endscope" | "else" | "endif" => 2,
            "define" => self.operands(3, 1),
            "reg" => self.operands(4, 1),
            "org" | "zero" | "mem_size" | "otype_max" | "enclave_counter" => self.operands(2, 1),
            _ => self.line(|index| {
                self.is_directive(index) && self.text(index + 1).eq_ignore_ascii_case("endmacro")
            }),
        }
    }

    /// Where a statement ends whose `expected` operands start at `first`.
    fn operands(&self, first: usize, expected: usize) -> usize {
        // A minus between two operands may subtract or be a sign, so their count is a range.
        let (mut index, mut least, mut most, mut wants_operand) = (first, 0, 0, false);
        while let Some(token) = self.token(index) {
            let is_label =
                token == Token::Name && matches!(self.token(index + 1), Some(Token::Colon | Token::Assign));
            let starts_next = match token {
                _ if self.is_directive(index) || is_label => true,
                _ if wants_operand || self.is_register(index) => false,
                Token::Name if self.opcode(index).is_some() => most >= expected || self.starts_line(index),
                Token::Name | Token::Hash | Token::OpenParen | Token::OpenBracket | Token::OpenBrace => {
                    least >= expected || (most >= expected && self.starts_line(index))
                }
                _ => false,
            };
            if starts_next && index > 0 {
                break;
            }
            let is_operator = token.flat_operator().is_some() || token == Token::Implies;
            if token == Token::Comma || (!wants_operand && !is_operator) || index == first {
                (least, most) = (least + 1, most + 1);
            } else if token == Token::Minus && !wants_operand {
                least += usize::from(self.is_register(index - 1));
                most += 1;
            }
            // A name that touches a bracket is a function, and one operand with it.
            let is_function = token == Token::Name
                && !self.is_register(index)
                && self
                    .rest
                    .get(index + 1)
                    .is_some_and(|next| next.1.opens() && next.0 == self.rest[index].2);
            wants_operand = !(token.ends_operand() || token.opens());
            index = self.after_brackets(index + usize::from(is_function));
        }
        index
    }

    /// Where the line ends, or `stops` says so.
    fn line(&self, stops: impl Fn(usize) -> bool) -> usize {
        (1..self.rest.len()).find(|&index| self.starts_line(index) || stops(index)).unwrap_or(self.rest.len())
    }

    /// What follows the token at `index`, and all that it encloses. A bracket that is never closed takes its line.
    fn after_brackets(&self, index: usize) -> usize {
        let mut depth = 0;
        for (inner, (_, token, _)) in self.rest.iter().enumerate().skip(index) {
            depth += i32::from(token.opens()) - i32::from(token.closes());
            if depth <= 0 {
                return inner + 1;
            }
            if self.starts_line(inner)
                && inner > index
                && (self.opcode(inner).is_some() || self.is_directive(inner))
            {
                let is_encoded = inner >= 2 && self.text(inner - 2) == "encode";
                if !is_encoded {
                    return inner;
                }
            }
        }
        self.rest.len()
    }

    fn starts_line(&self, index: usize) -> bool {
        index > 0 && self.file.slice(self.rest[index - 1].2, self.rest[index].0).contains('\n')
    }

    fn is_directive(&self, index: usize) -> bool {
        matches!(self.rest[index..], [(_, Token::Percent, end), (start, Token::Name, _), ..] if end == start)
    }

    fn is_register(&self, index: usize) -> bool {
        Reg::from_name(self.text(index)).is_some()
    }

    fn opcode(&self, index: usize) -> Option<Opcode> {
        Opcode::from_mnemonic(self.text(index)).or(cerise_alias(self.text(index)))
    }

    fn token(&self, index: usize) -> Option<Token> {
        self.rest.get(index).map(|token| token.1)
    }

    fn text(&self, index: usize) -> &'a str {
        self.file.slice(self.rest[index].0, self.rest[index].2)
    }
}
