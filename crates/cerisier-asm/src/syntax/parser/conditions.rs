//! `%let`, and the advice for a quantifier that is written wrongly.

use cerisier_image::Span;

use super::{Form, Parser, span_of};
use crate::Diagnostic;
use crate::assemble::defined_twice;
use crate::syntax::builder::MAX_PARAMETERS;
use crate::syntax::lexer::Token;
use crate::syntax::tokens::{Spanned, is_quantifier};
use crate::syntax::tree::StatementKind;
use crate::syntax::{QUANTIFIER_FORMS, fixed_functions};

const USAGE: &str = "%let name := expression`, or `%let name(a, b) := expression";

impl Parser<'_, '_> {
    pub(super) fn abbreviation(&mut self, rest: &[Spanned], span: Span) {
        let Some((name, parameters, body)) = split_abbreviation(rest) else {
            let error = Diagnostic::error("`%let` needs a name, any parameters, and `:=`").at(span, "");
            return self.error(error.note(format!("the form is `{USAGE}`")));
        };
        if parameters.len() > MAX_PARAMETERS {
            let message = format!("a `%let` may have {MAX_PARAMETERS} parameters at most");
            return self.error(Diagnostic::error(message).at(span, ""));
        }
        let text = self.text(name);
        if !parameters.is_empty() && (text == "encode" || fixed_functions().any(|(known, _)| known == text)) {
            let message = format!("`{text}` cannot be defined: it is a built-in function");
            return self.error(Diagnostic::error(message).at(span_of(name), ""));
        }
        let first = self.builder.tree.locals.len() as u32;
        for (position, &parameter) in parameters.iter().enumerate() {
            let text = self.text(parameter);
            if let Some(&earlier) = parameters[..position].iter().find(|&&earlier| self.text(earlier) == text)
            {
                self.error(defined_twice(
                    &format!("the parameter `{text}`"),
                    span_of(parameter),
                    span_of(earlier),
                ));
            }
            self.builder.declare_local(span_of(parameter));
        }
        let expr = self.expression(Form::condition(Token::Expression, USAGE), body, span);
        if let Some(name) = self.new_name(name) {
            self.add(StatementKind::Let { name, expr, first, count: parameters.len() as u16 }, span);
        }
    }

    /// The error for `forall i in …` or `forall (i in …)`, if `raw` has either.
    pub(super) fn bare_quantifier(&self, raw: &[Spanned]) -> Option<Diagnostic> {
        (0..raw.len()).find_map(|index| {
            let (keyword, word) = match raw[index..] {
                [keyword, (_, Token::Name, _), word, ..] => (keyword, word),
                [keyword, (start, Token::OpenParen, _), _, word, ..] if start != keyword.2 => (keyword, word),
                _ => return None,
            };
            is_quantifier(self.builder.line, keyword, word).then(|| {
                Diagnostic::error(format!("`{}` needs a parenthesis right after it", self.text(keyword)))
                    .at(Span { start: keyword.0, end: word.2 }, "")
                    .note(QUANTIFIER_FORMS)
            })
        })
    }

    /// The note on quantifiers, if the form that was just read has one, or tries to.
    pub(super) fn quantifier_forms(&self) -> Option<String> {
        let is_meant = |&token: &Spanned| match token.1 {
            Token::Function => self.text(token) == "forall",
            other => matches!(other, Token::Quantifier | Token::Dots),
        };
        self.tokens.list.iter().any(is_meant).then(|| QUANTIFIER_FORMS.into())
    }
}

/// The name, the parameters and the body in `name(a, b) := body`.
fn split_abbreviation(tokens: &[Spanned]) -> Option<(Spanned, Vec<Spanned>, &[Spanned])> {
    let (head, body) = tokens.split_at(tokens.iter().position(|token| token.1 == Token::Assign)?);
    let (name, parameters) = match head {
        [name] => (name, Vec::new()),
        [name, (_, Token::OpenParen, _), list @ .., (_, Token::CloseParen, _)] => {
            let names = list.split(|token| token.1 == Token::Comma);
            let names =
                names.map(|name| if let [name @ (_, Token::Name, _)] = name { Some(*name) } else { None });
            (name, names.collect::<Option<_>>()?)
        }
        _ => return None,
    };
    (name.1 == Token::Name).then_some((*name, parameters, &body[1..]))
}
