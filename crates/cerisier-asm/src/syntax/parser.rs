//! Lines to statements. Each line is parsed alone, so an error in one never hides an error in the next.

use cerisier_image::Span;
use lalrpop_util::ParseError;

use super::MAX_DIAGNOSTICS;
use super::builder::Builder;
use super::grammar::FormParser;
use super::lexer::Token;
use super::tokens::{Line, Spanned, Tokens, lex, unknown_character};
use super::tree::*;
use crate::suggest::register_help;
use crate::{Diagnostic, Dialect};

mod blocks;
mod cerise;
mod conditions;
mod directives;

pub use directives::{DIRECTIVES, YIELDING};

const ADD_PARENTHESES: &str = "to make an expression one operand, put it in parentheses";

/// What a text holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// Statements.
    Program,
    /// `r1 := word`.
    Regfile,
    /// One bare expression, which becomes a data word.
    Expression,
}

/// How to read a text.
#[derive(Clone, Copy)]
pub struct Reading {
    pub content: Content,
    pub dialect: Dialect,
    /// Whether to keep, beside an operand, what the Cerise dialect would make of it.
    pub compares: bool,
}

impl Reading {
    /// For what no dialect changes.
    pub fn plain(content: Content) -> Reading {
        Reading { content, dialect: Dialect::Capasm, compares: false }
    }
}

/// Adds the statements of `text`, whose first byte is at offset `start`, to `tree`.
/// There is no block if errors made the parser give up.
pub fn parse(tree: &mut Tree, text: &str, start: u32, reading: Reading) -> (Option<Block>, Vec<Diagnostic>) {
    let (file, first) = (Line { text, start }, tree.statements.len() as u32);
    let mut parser = Parser::new(tree, file, reading);
    match reading.dialect {
        Dialect::Capasm => parser.lines(file),
        Dialect::Cerise => parser.free_form(file),
    }
    parser.close_all();
    parser.add_twins();
    let block = (!parser.is_stopped).then(|| first..parser.next_index());
    (block, cerise::advise(parser.builder.errors, file, reading))
}

struct Parser<'a, 'b> {
    builder: Builder<'a, 'b>,
    reading: Reading,
    grammar: FormParser,
    tokens: Tokens,
    /// The statements whose blocks have not ended yet.
    open: Vec<u32>,
    /// The macros that have the name of a directive, and so take its place before a parenthesis.
    usurpers: Vec<String>,
    /// Each [`Doubt::twin`] so far, by the index of its doubt. They join the tree at the end.
    twins: Vec<(usize, Vec<Node>)>,
    is_stopped: bool,
}

/// What the rest of a statement must look like.
#[derive(Clone, Copy)]
struct Form {
    /// The token that selects the grammar's rule.
    rule: Token,
    /// How many operands there should be, if that is known.
    operands: Option<usize>,
    /// An example, for errors.
    usage: Option<&'static str>,
    /// Whether it is read the same in every dialect.
    is_condition: bool,
}

impl Form {
    const fn new(rule: Token, usage: &'static str) -> Form {
        Form { rule, operands: None, usage: Some(usage), is_condition: false }
    }

    const fn condition(rule: Token, usage: &'static str) -> Form {
        Form { is_condition: true, ..Form::new(rule, usage) }
    }

    const fn operands(count: Option<usize>) -> Form {
        Form { rule: Token::Operands, operands: count, usage: None, is_condition: false }
    }
}

impl<'a, 'b> Parser<'a, 'b> {
    fn new(tree: &'a mut Tree, line: Line<'b>, reading: Reading) -> Parser<'a, 'b> {
        let dialect = reading.dialect;
        Parser {
            builder: Builder {
                tree,
                line,
                dialect,
                errors: Vec::new(),
                parameters: None,
                header_failed: false,
                bound: Vec::new(),
            },
            reading,
            grammar: FormParser::new(),
            tokens: Tokens::default(),
            open: Vec::new(),
            usurpers: Vec::new(),
            twins: Vec::new(),
            is_stopped: false,
        }
    }

    fn lines(&mut self, file: Line<'b>) {
        let mut raw = Vec::new();
        for line in file.lines() {
            raw.clear();
            lex(line, &mut raw);
            self.builder.line = line;
            if !self.statement(&raw) {
                break;
            }
        }
    }

    /// Parses labels, and one statement at most. Returns whether to go on.
    fn statement(&mut self, raw: &[Spanned]) -> bool {
        self.line(raw, self.reading.content);
        self.is_stopped |= self.builder.errors.len() > MAX_DIAGNOSTICS;
        !self.is_stopped
    }

    fn line(&mut self, mut raw: &[Spanned], content: Content) {
        while let [name @ (_, Token::Name, _), (_, Token::Colon, _), rest @ ..] = raw
            && content == Content::Program
        {
            if let Some(symbol) = self.new_name(*name) {
                self.add(StatementKind::Label(symbol), span_of(*name));
            }
            raw = rest;
        }
        let (Some(first), Some(last)) = (raw.first(), raw.last()) else { return };
        let span = Span { start: first.0, end: last.2 };
        match (content, raw) {
            (Content::Regfile, _) => self.register(raw, span, "r1 := word"),
            (Content::Expression, _) => self.data(raw, span, None),
            (_, [name @ (_, Token::Name, _), rest @ ..]) => self.instruction(*name, rest, span),
            (_, [(_, Token::Percent, touch), name @ (start, Token::Name, _), rest @ ..])
                if touch == start =>
            {
                self.directive(*name, rest, span);
            }
            (_, [(_, Token::Hash, _), ..]) => self.data(raw, span, Some("#expression")),
            (_, [(_, token, _), ..]) if token.opens() => self.literal(raw, span),
            _ => self.not_a_statement(*first),
        }
    }

    fn instruction(&mut self, name: Spanned, rest: &[Spanned], span: Span) {
        let symbol = self.builder.tree.intern(self.text(name));
        let Some(opcode) = self.builder.tree.opcode(symbol).or_else(|| self.builder.alias(self.text(name)))
        else {
            if let [(_, Token::Assign, _), ..] = rest {
                let error = Diagnostic::error("a program sets a register at boot with `%reg`").at(span, "");
                return self.error(error.note("write `%reg r1 := word`, or give this file to `--regfile`"));
            }
            let is_parenthesised = matches!(rest, [(start, Token::OpenParen, _), ..] if *start == name.2);
            return self.call(symbol, is_parenthesised, rest, span);
        };
        let start = self.next_node();
        match self.form(Form::operands(Some(opcode.operands().len())), rest, span) {
            Some(operands) => {
                let advice = self.tokens.has_bare_operator.then_some(ADD_PARENTHESES);
                self.builder.instruction(opcode, operands, span, advice);
            }
            None => self.builder.push(NodeKind::Invalid(0), span.start, span.end),
        }
        self.add(
            StatementKind::Word { expr: Expr { start, end: self.next_node() }, is_instruction: true },
            span,
        );
    }

    fn call(&mut self, name: Symbol, is_parenthesised: bool, rest: &[Spanned], span: Span) {
        let form =
            if is_parenthesised { Form::new(Token::Arguments, "%name(r1, 4)") } else { Form::operands(None) };
        if let Some(count) = self.form(form, rest, span) {
            let operands = self.take_operands(count);
            self.add(StatementKind::Call { name, operands }, span);
        }
    }

    fn data(&mut self, raw: &[Spanned], span: Span, usage: Option<&'static str>) {
        let expr =
            self.expression(Form { rule: Token::Expression, usage, ..Form::operands(None) }, raw, span);
        self.add(StatementKind::Word { expr, is_instruction: false }, span);
    }

    /// A data word without `#`.
    fn literal(&mut self, raw: &[Spanned], span: Span) {
        self.data(raw, span, Some("(RW, base, end, address)"));
        let root = self.builder.tree.nodes.last().map(|node| node.kind);
        if !matches!(root, Some(NodeKind::Tuple { count: 4.., .. } | NodeKind::Sealed | NodeKind::Invalid(_)))
        {
            self.error(Diagnostic::error("an integer needs `#` before it to be a data word").at(span, ""));
        }
    }

    fn not_a_statement(&mut self, first: Spanned) {
        let (text, span) = (self.text(first), span_of(first));
        let help = match first.1 {
            Token::Unknown => return self.error(unknown_character(text, span)),
            Token::Number | Token::Minus => {
                "a data word starts with `#`, and a line has no number of its own"
            }
            Token::Slash => "a comment starts with `;`",
            _ => "a line holds labels, then an instruction, a data word, a macro call or a directive",
        };
        self.error(
            Diagnostic::error(format!("a statement cannot start with `{text}`")).at(span, "").note(help),
        );
    }

    /// Parses a form with one expression. After an error, that is a node which stays silent.
    fn expression(&mut self, form: Form, rest: &[Spanned], span: Span) -> Expr {
        let start = self.next_node();
        if self.form(form, rest, span).is_none() {
            self.builder.push(NodeKind::Invalid(0), span.start, span.end);
        }
        Expr { start, end: self.next_node() }
    }

    /// Parses `rest`, and returns how many expressions it left at the end of the tree.
    fn form(&mut self, form: Form, rest: &[Spanned], span: Span) -> Option<u32> {
        let start = self.next_node();
        let parsed = self.try_form(form, rest, span);
        self.builder.bound.clear();
        parsed
            .map_err(|error| {
                self.builder.tree.nodes.truncate(start as usize);
                self.error(error);
            })
            .ok()
    }

    fn try_form(&mut self, form: Form, rest: &[Spanned], span: Span) -> Result<u32, Diagnostic> {
        self.tokens.prepare(self.builder.line, form.rule, rest)?;
        if let (Some(expected), Dialect::Cerise) = (form.operands, self.reading.dialect) {
            self.tokens.split_after_parameters(expected);
        }
        if form.operands.is_some_and(|expected| !self.tokens.settle(expected)) {
            let error = Diagnostic::error("these operands can be read in more than one way");
            return Err(error.at(span, "").note(ADD_PARENTHESES));
        }
        if let Some(count) = self.builder.plain_list(&self.tokens.list) {
            return Ok(count);
        }
        let dialect = Some(self.reading.dialect).filter(|_| !form.is_condition);
        if dialect == Some(Dialect::Cerise) {
            self.tokens.flatten();
        }
        let parsed = self.grammar.parse(&mut self.builder, self.tokens.list.iter().copied());
        if let (Ok(count @ 1..), Some(Dialect::Capasm)) = (&parsed, dialect) {
            self.note_doubts(*count as usize);
        }
        parsed.map_err(|error| {
            if let Some(error) = self.bare_quantifier(rest) {
                return error;
            }
            let error = match error {
                ParseError::UnrecognizedToken { token, .. } | ParseError::ExtraToken { token } => {
                    self.unexpected(token)
                }
                _ => Diagnostic::error("this line ends too soon")
                    .at(Span { start: span.end, ..span }, "more must follow"),
            };
            let is_comment = self.builder.line.slice(span.start, span.end).starts_with("# ");
            let usage = form.usage.map(|usage| format!("the form is `{usage}`"));
            error
                .notes(self.quantifier_forms().or(usage))
                .notes(is_comment.then(|| "a comment starts with `;`".into()))
        })
    }

    fn unexpected(&self, token: Spanned) -> Diagnostic {
        let help = match token.1 {
            Token::Slash => Some("a comment starts with `;`".into()),
            Token::Equal
            | Token::NotEqual
            | Token::Less
            | Token::LessEqual
            | Token::Greater
            | Token::GreaterEqual => {
                Some("a comparison stands between two values, and two are joined with `&&`".into())
            }
            Token::Dots => Some("a range stands only in `forall` and `sum`".into()),
            Token::Colon => Some("a label goes at the start of its line".into()),
            _ => register_help(self.text(token)).filter(|_| token.1 == Token::Name),
        };
        match self.text(token) {
            "" => Diagnostic::error("an operand cannot start here").at(span_of(token), ""),
            text => Diagnostic::error(format!("unexpected `{text}`")).at(span_of(token), "").notes(help),
        }
    }

    /// Lists the last `count` expressions as operands.
    fn take_operands(&mut self, count: u32) -> Operands {
        let end = self.next_node();
        let tree = &mut *self.builder.tree;
        let mut operands = std::mem::take(&mut tree.operands);
        let start = operands.len();
        operands.extend(tree.expressions_before(end, count as usize));
        operands[start..].reverse();
        tree.operands = operands;
        Operands { start: start as u32, count }
    }

    /// A name that is being given to something.
    fn new_name(&mut self, name: Spanned) -> Option<Symbol> {
        let text = self.text(name);
        self.builder.may_define(span_of(name)).then(|| self.builder.tree.intern(text))
    }

    fn add(&mut self, kind: StatementKind, span: Span) {
        self.builder.tree.statements.push(Statement { kind, span });
    }

    fn error(&mut self, error: Diagnostic) {
        self.builder.errors.push(error);
    }

    fn text(&self, (start, _, end): Spanned) -> &'b str {
        self.builder.line.slice(start, end)
    }

    fn next_node(&self) -> u32 {
        self.builder.tree.nodes.len() as u32
    }

    fn next_index(&self) -> u32 {
        self.builder.tree.statements.len() as u32
    }
}

fn span_of((start, _, end): Spanned) -> Span {
    Span { start, end }
}
