//! Matches `%macro`, `%scope` and `%if` with their ends. A block opens even if its first line is
//! wrong, so that its end is not reported too.

use cerisier_image::Span;

use super::{Form, Parser, YIELDING, span_of};
use crate::Diagnostic;
use crate::syntax::MAX_DEPTH;
use crate::syntax::lexer::Token;
use crate::syntax::tokens::Spanned;
use crate::syntax::tree::{Macro, StatementKind};

/// Where a block ends, until its end is seen.
const OPEN: u32 = u32::MAX;

impl Parser<'_, '_> {
    pub(super) fn open_macro(&mut self, rest: &[Spanned], span: Span) {
        if let Some(outer) = self.innermost("macro") {
            let error = Diagnostic::error("a macro cannot be defined inside another").at(span, "");
            let outer = self.builder.tree.statement(self.open[outer]).span;
            self.error(error.at(outer, "this one has had no `%endmacro`"));
        }
        let errors = self.builder.errors.len();
        self.builder.parameters = Some(Vec::new());
        self.form(Form::new(Token::Signature, "%macro name(dst: reg, n: expr)"), rest, span);
        let name = rest.first().map_or("", |&name| self.text(name));
        if self.directive_named(name, true).is_some_and(|directive| !YIELDING.contains(&directive)) {
            self.error(
                Diagnostic::error(format!("`{name}` cannot be a macro: it is a directive"))
                    .at(span_of(rest[0]), ""),
            );
        }
        self.builder.header_failed = self.builder.errors.len() > errors;
        let parameters = self.builder.parameters.clone().filter(|_| !self.builder.header_failed);
        let tree = &mut *self.builder.tree;
        let (index, name) = (tree.macros.len() as u32, tree.intern(name));
        tree.macros.push(Macro {
            name,
            parameters,
            header: span,
            body: 0..0,
            declares: false,
            least_size: None,
        });
        self.open(StatementKind::Macro { index, end: OPEN }, span);
    }

    pub(super) fn open_scope(&mut self, rest: &[Spanned], span: Span) {
        let name = self
            .form(Form::new(Token::Identifier, "%scope name"), rest, span)
            .and_then(|_| self.new_name(rest[0]));
        let name = name.unwrap_or_else(|| self.builder.tree.intern(""));
        self.open(StatementKind::Scope { name, end: OPEN }, span);
    }

    pub(super) fn open_if(&mut self, rest: &[Spanned], span: Span) {
        let expr = self.expression(Form::condition(Token::Expression, "%if condition"), rest, span);
        let condition = self.builder.tree.operands.len() as u32;
        self.builder.tree.operands.push(expr);
        self.open(StatementKind::If { condition, otherwise: OPEN, end: OPEN }, span);
    }

    fn open(&mut self, kind: StatementKind, span: Span) {
        if self.open.len() >= MAX_DEPTH {
            self.error(
                Diagnostic::error(format!("this block passes the nesting limit of {MAX_DEPTH}")).at(span, ""),
            );
            self.is_stopped = true;
        }
        self.open.push(self.next_index());
        self.add(kind, span);
    }

    /// Handles `%else` and the three `%end…`.
    pub(super) fn close(&mut self, closer: &str, rest: &[Spanned], span: Span) {
        if let Some(&extra) = rest.first() {
            self.error(Diagnostic::error(format!("nothing may follow `%{closer}`")).at(span_of(extra), ""));
        }
        let opener = closer.strip_prefix("end").unwrap_or("if");
        let Some(depth) = self.innermost(opener) else {
            return self
                .error(Diagnostic::error(format!("this `%{closer}` has no `%{opener}`")).at(span, ""));
        };
        self.abandon(depth + 1, Some(span));
        if closer != "else" {
            return self.end_innermost();
        }
        let here = self.next_index();
        let statement = &mut self.builder.tree.statements[self.open[depth] as usize];
        match &mut statement.kind {
            StatementKind::If { otherwise: otherwise @ OPEN, .. } => *otherwise = here,
            _ => {
                let error = Diagnostic::error("an `%if` has one `%else` at most").at(span, "");
                let error = error.at(statement.span, "this has had one");
                self.error(error);
            }
        }
    }

    /// Ends what is still open at the end of the file.
    pub(super) fn close_all(&mut self) {
        self.abandon(0, None);
    }

    /// Reports and ends the blocks that are open above `depth`.
    fn abandon(&mut self, depth: usize, cause: Option<Span>) {
        while let Some(&index) = self.open.get(depth..).and_then(<[u32]>::last) {
            let statement = self.builder.tree.statement(index);
            let opener = opener(statement.kind);
            if !self.is_stopped {
                let error = Diagnostic::error(format!("this `%{opener}` has no `%end{opener}`"))
                    .at(statement.span, "");
                self.error(error.at(cause, "it must end before this"));
            }
            self.end_innermost();
        }
    }

    fn end_innermost(&mut self) {
        let (start, here) = (self.open.pop().expect("a block is open"), self.next_index());
        let tree = &mut *self.builder.tree;
        let (opener, body) = tree.statements[start as usize..].split_first_mut().expect("it has a statement");
        match &mut opener.kind {
            StatementKind::If { otherwise, end, .. } => (*otherwise, *end) = (here.min(*otherwise), here),
            StatementKind::Scope { end, .. } => *end = here,
            StatementKind::Macro { index, end } => {
                let is_plain = |kind| matches!(kind, StatementKind::Word { .. } | StatementKind::Call { .. });
                let definition = &mut tree.macros[*index as usize];
                definition.declares = !body.iter().all(|statement| is_plain(statement.kind));
                (definition.body, *end) = (start + 1..here, here);
                // A macro that was wrongly opened inside another leaves the outer one's parameters unknown.
                self.builder.parameters = self.innermost("macro").map(|_| Vec::new());
                self.builder.header_failed = true;
            }
            _ => unreachable!("only blocks are opened"),
        }
    }

    /// The depth of the innermost open block of a kind.
    pub(super) fn innermost(&self, kind: &str) -> Option<usize> {
        self.open.iter().rposition(|&index| opener(self.builder.tree.statement(index).kind) == kind)
    }
}

fn opener(kind: StatementKind) -> &'static str {
    match kind {
        StatementKind::Macro { .. } => "macro",
        StatementKind::Scope { .. } => "scope",
        _ => "if",
    }
}
