//! The tokens of a line by kind, for editors.

use std::ops::Range;

use cerisier_isa::{Opcode, Reg};
use logos::Logos;

use crate::assemble::is_built_in;
use crate::syntax::{DIRECTIVES, Token, YIELDING};

/// What a token looks like, before any name is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// From `;` to the end of the line.
    Comment,
    /// A directive, with its `%`.
    Directive,
    /// A name that an instruction has.
    Mnemonic(Opcode),
    /// A register.
    Register,
    /// A permission, a word type or a size.
    BuiltIn,
    /// Any other name.
    Name,
    /// A macro's parameter, with its `$`.
    Parameter,
    /// A number.
    Number,
    /// A file's name in quotes.
    Quoted,
    /// An operator or a bracket.
    Mark,
}

/// The name of each directive, without its `%`.
pub fn directives() -> impl Iterator<Item = &'static str> {
    DIRECTIVES.into_iter().chain(YIELDING)
}

/// The tokens of `line`, by their bytes. What is no token is left out.
pub fn highlight(line: &str) -> Vec<(Range<usize>, Class)> {
    let mut tokens: Vec<(Range<usize>, Class)> = Vec::new();
    for (token, range) in Token::lexer(line).spanned() {
        let text = line.get(range.clone()).unwrap_or_default();
        let class = match token {
            Err(()) => continue,
            Ok(Token::Comment) => {
                tokens.push((range.start..line.len(), Class::Comment));
                break;
            }
            Ok(Token::Name)
                if line[..range.start].ends_with('%')
                    && directives().any(|name| name.eq_ignore_ascii_case(text)) =>
            {
                tokens.pop();
                tokens.push((range.start - 1..range.end, Class::Directive));
                continue;
            }
            Ok(Token::Name) if Reg::from_name(text).is_some() => Class::Register,
            Ok(Token::Name) if is_built_in(text) => Class::BuiltIn,
            Ok(Token::Name) => Opcode::from_mnemonic(text).map_or(Class::Name, Class::Mnemonic),
            Ok(Token::CurrentAddr) => Class::BuiltIn,
            Ok(Token::Parameter) => Class::Parameter,
            Ok(Token::Number) => Class::Number,
            Ok(Token::Quoted) => Class::Quoted,
            Ok(_) => Class::Mark,
        };
        tokens.push((range, class));
    }
    tokens
}
