//! Puts into tokens what only white space says, so that the grammar needs no look at it.
//!
//! A name that touches a parenthesis becomes a function, and a space between two operands becomes a comma.

use cerisier_image::Span;
use cerisier_isa::Reg;
use logos::Logos;

use super::MAX_DEPTH;
use super::lexer::Token;
use crate::Diagnostic;

/// A token between its offsets, as the generated parser takes it.
pub type Spanned = (u32, Token, u32);

/// The text of one line, and the offset where it starts.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a str,
    pub start: u32,
}

/// The tokens for the grammar, and what was noticed of the operands outside all brackets.
#[derive(Default)]
pub struct Tokens {
    pub list: Vec<Spanned>,
    /// The positions of the commas that were put before a minus which could also subtract.
    doubtful_commas: Vec<usize>,
    commas: usize,
    has_spaced_minus: bool,
    /// Whether an operand is an expression outside parentheses, or could be part of one.
    pub has_bare_operator: bool,
    /// For each open bracket, whether spaces separate operands inside it.
    brackets: Vec<(Span, bool)>,
}

impl<'a> Line<'a> {
    /// The lines of a text that has several.
    pub fn lines(self) -> impl Iterator<Item = Line<'a>> {
        self.text.split('\n').scan(self.start, |next, text| {
            Some(Line { text, start: std::mem::replace(next, *next + text.len() as u32 + 1) })
        })
    }

    pub fn slice(self, start: u32, end: u32) -> &'a str {
        &self.text[(start - self.start) as usize..(end - self.start) as usize]
    }
}

/// Adds the tokens of one line, up to any comment, to `raw`.
#[inline]
pub fn lex(Line { text, start }: Line, raw: &mut Vec<Spanned>) {
    let lexed = Token::lexer(text).spanned().take_while(|(token, _)| *token != Ok(Token::Comment));
    raw.extend(lexed.map(|(token, at)| {
        (start + at.start as u32, token.unwrap_or(Token::Unknown), start + at.end as u32)
    }));
}

impl Tokens {
    /// Prepares `raw` to be parsed as `form`, which is the token that selects a rule of the grammar.
    pub fn prepare(&mut self, line: Line, form: Token, raw: &[Spanned]) -> Result<(), Diagnostic> {
        self.list.clear();
        self.doubtful_commas.clear();
        self.brackets.clear();
        (self.commas, self.has_spaced_minus, self.has_bare_operator) = (0, false, false);
        self.list.push((line.start, form, line.start));
        for (index, &(start, token, end)) in raw.iter().enumerate() {
            let touching = raw.get(index + 1).filter(|next| next.0 == end).map(|next| next.1);
            let token = match token {
                Token::Name if touching.is_some() && opens_quantifier(line, &raw[index..]) => {
                    Token::Quantifier
                }
                Token::Name if matches!(self.list[..], [.., (_, Token::Quantifier, _), _, _]) => Token::In,
                Token::Name if matches!(self.list[..], [.., (_, Token::Quantifier, _), _]) => Token::Name,
                Token::Name if form != Token::Signature => classify(line.slice(start, end), touching),
                Token::Unknown => return Err(unknown_character(line.slice(start, end), Span { start, end })),
                other => other,
            };
            if self.brackets.last().map_or(form == Token::Operands, |(_, has_operands)| *has_operands) {
                self.separate((start, token, end), touching.is_some());
            }
            if token.opens() {
                let is_encode = self.list.last().is_some_and(|last| last.1 == Token::Encode);
                self.brackets.push((Span { start, end }, is_encode));
                if self.brackets.len() > MAX_DEPTH {
                    let message = format!("this expression passes the nesting limit of {MAX_DEPTH}");
                    return Err(Diagnostic::error(message).at(Span { start, end }, ""));
                }
            } else if token.closes() {
                self.brackets.pop();
            }
            self.list.push((start, token, end));
        }
        match self.brackets.last() {
            Some(&(span, _)) => {
                let message = format!("this `{}` is never closed", line.slice(span.start, span.end));
                Err(Diagnostic::error(message).at(span, ""))
            }
            None => Ok(()),
        }
    }

    /// Reads `end -start` as one operand, if that is the only way to have `expected` of them.
    /// Returns whether the operands can be read in one way only.
    pub fn settle(&mut self, expected: usize) -> bool {
        if self.commas + 1 == expected + self.doubtful_commas.len() {
            self.doubtful_commas.drain(..).rev().for_each(|position| _ = self.list.remove(position));
        }
        self.doubtful_commas.is_empty() || !self.has_spaced_minus
    }

    /// Reads `$a - 1` as two operands, as the Cerise interpreter does, if that is the way to have `expected` of them.
    pub fn split_after_parameters(&mut self, expected: usize) {
        let mut depth = 0;
        let is_split = |&index: &usize| {
            let previous = self.list[index - 1].1;
            depth += i32::from(previous.opens()) - i32::from(previous.closes());
            depth == 0 && previous == Token::Parameter && self.list[index].1 == Token::Minus
        };
        let minuses: Vec<usize> = (1..self.list.len()).filter(is_split).collect();
        if !minuses.is_empty() && self.commas + 1 + minuses.len() == expected {
            for index in minuses.into_iter().rev() {
                let start = self.list[index].0;
                self.list.insert(index, (start, Token::Comma, start));
            }
            self.commas = expected - 1;
            self.doubtful_commas.clear();
        }
    }

    /// Gives all binary operators one precedence, and returns how many there are.
    pub fn flatten(&mut self) -> usize {
        let mut count = 0;
        for index in 1..self.list.len() {
            if self.list[index - 1].1.ends_operand()
                && let Some(operator) = self.list[index].1.flat_operator()
            {
                self.list[index].1 = Token::Flat(operator);
                count += 1;
            }
        }
        count
    }

    /// Adds a comma if the next token starts another operand.
    fn separate(&mut self, (start, token, _): Spanned, touches_next: bool) {
        let (previous, previous_end) = match self.list[..] {
            [.., (_, Token::Encode, _), _, _] => return, // The mnemonic is no operand.
            [.., (_, previous, end)] => (previous, end),
            [] => return,
        };
        if !previous.ends_operand() || token.closes() {
            return;
        }
        let is_spaced_minus = token == Token::Minus && previous_end < start;
        let is_sign = is_spaced_minus && (touches_next || previous == Token::Register);
        let separates = token.starts_operand() || is_sign;
        if self.brackets.is_empty() {
            let is_doubtful = is_sign && previous != Token::Register;
            if is_doubtful && self.doubtful_commas.len() < MAX_DEPTH {
                self.doubtful_commas.push(self.list.len());
            }
            self.commas += usize::from(separates || token == Token::Comma);
            self.has_spaced_minus |= is_spaced_minus && !is_sign;
            self.has_bare_operator |= is_doubtful || !(separates || token == Token::Comma);
        }
        if separates {
            self.list.push((start, Token::Comma, start));
        }
    }
}

/// Whether `raw` starts like `forall(i in`. Nowhere else are these words special.
fn opens_quantifier(line: Line, raw: &[Spanned]) -> bool {
    matches!(raw, [keyword, (_, Token::OpenParen, _), (_, Token::Name, _), word, ..] if is_quantifier(line, *keyword, *word))
}

/// Whether these are a quantifier's keyword and its `in`.
pub fn is_quantifier(line: Line, keyword: Spanned, word: Spanned) -> bool {
    line.slice(word.0, word.2) == "in" && matches!(line.slice(keyword.0, keyword.2), "forall" | "sum")
}

fn classify(name: &str, touching: Option<Token>) -> Token {
    match (name, touching) {
        _ if Reg::from_name(name).is_some() => Token::Register,
        ("encode", Some(Token::OpenParen)) => Token::Encode,
        (_, Some(Token::OpenParen)) => Token::Function,
        ("mem", Some(Token::OpenBracket)) => Token::Mem,
        _ => Token::Name,
    }
}

pub fn unknown_character(text: &str, span: Span) -> Diagnostic {
    let c = text.chars().next().unwrap_or(char::REPLACEMENT_CHARACTER);
    let message = match c {
        '"' => "this string is never closed".into(),
        '\u{2400}'..'\u{2420}' => format!("unexpected control character U+{:04X}", u32::from(c) - 0x2400),
        char::REPLACEMENT_CHARACTER => "unexpected control character, or bytes that are not text".into(),
        _ if c.is_ascii() => format!("unexpected character `{c}`"),
        _ => format!("unexpected character `{c}` (U+{:04X})", u32::from(c)),
    };
    let help = match c {
        '=' => Some(
            "compare with `==`; set a register with `%reg r1 := word`, a constant with `%define NAME value`",
        ),
        '.' => Some("directives start with `%`, and numbers are integers"),
        '$' => Some("a macro's parameter is written `$name`"),
        '“' | '”' | '„' | '‘' | '’' | '\'' => Some("a file name goes between plain double quotes"),
        '—' => Some("this is an em dash; a minus is `-`"),
        '\u{2400}'..'\u{2420}' | char::REPLACEMENT_CHARACTER => None,
        _ if !c.is_ascii() => Some("outside comments, source is ASCII"),
        _ => None,
    };
    Diagnostic::error(message).at(span, "").notes(help.map(String::from))
}
