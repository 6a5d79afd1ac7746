//! The statements that start with `%`.

use cerisier_image::{KeyUse, Span};
use cerisier_isa::Reg;

use super::{ADD_PARENTHESES, Form, Parser};
use crate::suggest::count;
use crate::syntax::lexer::Token;
use crate::syntax::tokens::{Spanned, unknown_character};
use crate::syntax::tree::{Choice, ClauseKind, Expr, Size, StatementKind};
use crate::{Diagnostic, Dialect};

/// The name of every directive.
#[rustfmt::skip]
pub const DIRECTIVES: [&str; 20] = [
    "define", "macro", "endmacro", "include", "scope", "endscope", "if", "else", "endif", "org", "zero",
    "reg", "mem_size", "otype_max", "expect", "invariant", "signs", "encrypts", "adversary", "private",
];

/// The directives that came after the first release, and so yield to a program's own macros.
pub const YIELDING: [&str; 5] = ["stable", "enclave_counter", "let", "assert", "hint"];

impl Parser<'_, '_> {
    pub(super) fn directive(&mut self, name: Spanned, rest: &[Spanned], span: Span) {
        let single = |usage| Form::new(Token::Expression, usage);
        let condition = |usage| Form::condition(Token::Expression, usage);
        let predicate = |usage| Form::condition(Token::Predicate, usage);
        let bounds = |count, usage| Form { operands: Some(count), ..Form::condition(Token::Operands, usage) };
        let has_parenthesis = matches!(rest, [(_, Token::OpenParen, _), ..]);
        match self.directive_named(self.text(name), has_parenthesis).unwrap_or_default() {
            "define" => self.define(rest, span),
            "include" => self.include(rest, span),
            "macro" => self.open_macro(rest, span),
            "scope" => self.open_scope(rest, span),
            "if" => self.open_if(rest, span),
            closer @ ("endmacro" | "endscope" | "else" | "endif") => self.close(closer, rest, span),
            "org" => self.with_expression(single("%org address"), rest, span, StatementKind::Org),
            "zero" => self.with_expression(single("%zero count"), rest, span, StatementKind::Zero),
            "mem_size" => self
                .with_expression(single("%mem_size n"), rest, span, |n| StatementKind::Size(Size::Memory, n)),
            "otype_max" => self.with_expression(single("%otype_max n"), rest, span, |n| {
                StatementKind::Size(Size::OTypes, n)
            }),
            "reg" => self.register(rest, span, "%reg r1 := word"),
            "expect" => self.clause(ClauseKind::Expect, condition("%expect condition"), rest, span),
            "invariant" => self.clause(ClauseKind::Invariant, condition("%invariant condition"), rest, span),
            "signs" => self.clause(
                ClauseKind::Seals(KeyUse::Signing),
                predicate("%signs identity: condition"),
                rest,
                span,
            ),
            "encrypts" => {
                self.clause(
                    ClauseKind::Seals(KeyUse::Encryption),
                    predicate("%encrypts identity: condition"),
                    rest,
                    span,
                );
            }
            "adversary" => {
                self.clause(ClauseKind::Adversary, bounds(3, "%adversary base code_end end"), rest, span)
            }
            "private" => self.clause(ClauseKind::Private, bounds(2, "%private base end"), rest, span),
            // No call has a `:=`.
            "let" if rest.iter().any(|token| token.1 == Token::Assign) => self.abbreviation(rest, span),
            yielding if YIELDING.contains(&yielding) => self.choice(yielding, name, rest, span),
            _ => {
                let symbol = self.builder.tree.intern(self.text(name));
                self.call(symbol, has_parenthesis, rest, span);
            }
        }
    }

    /// The directive that `%name` is, unless it calls a macro.
    pub(super) fn directive_named(&self, name: &str, has_parenthesis: bool) -> Option<&'static str> {
        let is_call = has_parenthesis && self.usurpers.iter().any(|usurper| usurper == name);
        let is_call = is_call || name == "ASSERT"; // The library's macro, even where it is not included.
        DIRECTIVES.into_iter().chain(YIELDING).find(|known| known.eq_ignore_ascii_case(name) && !is_call)
    }

    /// Reads a statement both as `directive` and as a call of the macro `name`.
    fn choice(&mut self, directive: &str, name: Spanned, rest: &[Spanned], span: Span) {
        let name = self.builder.tree.intern(self.text(name));
        let (statements, errors) = (self.builder.tree.statements.len(), self.builder.errors.len());
        let readings = [false, true].map(|is_call| {
            match directive {
                _ if is_call => self.call(name, matches!(rest, [(_, Token::OpenParen, _), ..]), rest, span),
                "stable" => {
                    let rule = if has_bare_colon(rest) { Token::Predicate } else { Token::Expression };
                    let form = Form::condition(rule, "%stable condition`, or `%stable identity: condition");
                    self.clause(ClauseKind::Stable, form, rest, span);
                }
                "let" => self.abbreviation(rest, span),
                "assert" => self.clause(
                    ClauseKind::Assert,
                    Form::condition(Token::Expression, "%assert condition"),
                    rest,
                    span,
                ),
                "hint" => {
                    let (rule, rest) = match rest {
                        [at, rest @ ..] if self.text(*at) == "at" && has_bare_colon(rest) => {
                            (Token::Predicate, rest)
                        }
                        _ => (Token::Expression, rest),
                    };
                    let form = Form::condition(rule, "%hint condition`, or `%hint at address: condition");
                    self.clause(ClauseKind::Hint, form, rest, span);
                }
                _ => self.clause(
                    ClauseKind::EnclaveCounter,
                    Form::new(Token::Expression, "%enclave_counter n"),
                    rest,
                    span,
                ),
            }
            let kind =
                self.builder.tree.statements.drain(statements..).next().map(|statement| statement.kind);
            (kind, self.builder.errors.split_off(errors))
        });
        self.builder.tree.choices.push(Choice { name, readings });
        self.add(StatementKind::Choice(self.builder.tree.choices.len() as u32 - 1), span);
    }

    fn with_expression(&mut self, form: Form, rest: &[Spanned], span: Span, kind: fn(Expr) -> StatementKind) {
        let expr = self.expression(form, rest, span);
        self.add(kind(expr), span);
    }

    fn define(&mut self, rest: &[Spanned], span: Span) {
        const USAGE: &str = "%define NAME expression";
        let [name @ (_, Token::Name, _), rest @ ..] = rest else {
            let error = Diagnostic::error("`%define` needs a name").at(span, "");
            return self.error(error.note(format!("the form is `{USAGE}`")));
        };
        let expr = self.expression(Form::new(Token::Expression, USAGE), rest, span);
        if let Some(name) = self.new_name(*name) {
            let is_file_wide = self.reading.dialect == Dialect::Cerise && self.innermost("macro").is_some();
            self.add(StatementKind::Define { name, expr, is_file_wide }, span);
        }
    }

    fn include(&mut self, rest: &[Spanned], span: Span) {
        let (start, end, is_library) = match *rest {
            [(start, Token::Quoted, end)] => (start + 1, end - 1, false),
            [(_, Token::Less, start), .., (end, Token::Greater, _)] => (start, end, true),
            [first @ (_, Token::Unknown, _), ..] if !self.text(first).starts_with('.') => {
                return self.error(unknown_character(self.text(first), super::span_of(first)));
            }
            _ => {
                let error = Diagnostic::error("`%include` takes one file name").at(span, "");
                return self.error(error.note(
                    "the form is `%include \"file.s\"`, or `%include <std>` for the built-in library",
                ));
            }
        };
        let name = self.builder.tree.intern(self.builder.line.slice(start, end));
        self.add(StatementKind::Include { name, is_library }, span);
    }

    pub(super) fn register(&mut self, rest: &[Spanned], span: Span, usage: &'static str) {
        let expr = self.expression(Form::new(Token::Assignment, usage), rest, span);
        if let Some(reg) = rest.first().and_then(|&first| Reg::from_name(self.text(first))) {
            self.add(StatementKind::Register(reg, expr), span);
        }
    }

    fn clause(&mut self, kind: ClauseKind, form: Form, rest: &[Spanned], span: Span) {
        let Some(found) = self.form(form, rest, span) else { return };
        if let Some(expected) = form.operands.filter(|&expected| expected != found as usize) {
            let error = Diagnostic::error(format!(
                "this directive takes {}, not {found}",
                count(expected, "operand")
            ));
            let advice = self.tokens.has_bare_operator.then(|| ADD_PARENTHESES.into());
            return self.error(
                error
                    .at(span, "")
                    .notes(form.usage.map(|usage| format!("the form is `{usage}`")))
                    .notes(advice),
            );
        }
        let operands = self.take_operands(found);
        self.add(StatementKind::Clause(kind, operands), span);
    }
}

/// Whether there is a colon outside all brackets.
fn has_bare_colon(tokens: &[Spanned]) -> bool {
    let mut depth = 0;
    tokens.iter().any(|&(_, token, _)| {
        depth += i32::from(token.opens()) - i32::from(token.closes());
        token == Token::Colon && depth == 0
    })
}
