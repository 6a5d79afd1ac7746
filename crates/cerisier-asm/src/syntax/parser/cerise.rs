//! Reading the Cerise interpreter's dialect, and noticing text that seems to be written in it.

use super::{Content, DIRECTIVES, Parser, Reading, YIELDING};
use crate::suggest::USE_DIALECT;
use crate::syntax::lexer::Token;
use crate::syntax::split::Splitter;
use crate::syntax::tokens::{Line, lex};
use crate::syntax::tree::{Doubt, Expr, NodeKind, Tree};
use crate::{Diagnostic, Dialect};

/// Whether `name` is one of ours, and so free for a macro of the Cerise interpreter.
pub fn can_be_usurped(name: &str) -> bool {
    let is_named = |directive: &&str| directive.eq_ignore_ascii_case(name);
    DIRECTIVES.iter().chain(&YIELDING).any(is_named) && !["define", "macro", "endmacro"].iter().any(is_named)
}

impl<'b> Parser<'_, 'b> {
    /// Parses a file in which line ends are white space.
    pub(super) fn free_form(&mut self, file: Line<'b>) {
        let mut raw = Vec::new();
        file.lines().for_each(|line| lex(line, &mut raw));
        let tree = &self.builder.tree;
        let earlier = tree.macros.iter().map(|definition| tree.name(definition.name));
        let here = raw.windows(3).filter(|header| header[0].1 == Token::Percent);
        let here = here.filter(|header| self.text(header[1]).eq_ignore_ascii_case("macro"));
        let names = earlier.chain(here.map(|header| self.text(header[2])));
        let mut usurpers: Vec<_> = names.filter(|name| can_be_usurped(name)).map(String::from).collect();
        usurpers.sort();
        usurpers.dedup();
        self.usurpers = usurpers;

        let mut splitter = Splitter { file, rest: &raw };
        while let Some(statement) = splitter.next(|name| self.directive_named(name, true).is_none())
            && self.statement(statement)
        {}
    }

    /// Marks those of the last `count` expressions that the Cerise interpreter may read otherwise.
    pub(super) fn note_doubts(&mut self, count: usize) {
        let has_logic = self.tokens.list.iter().any(|token| matches!(token.1, Token::And | Token::Or));
        // The Cerise interpreter has no `==>`.
        let implies = self.tokens.list.iter().any(|token| token.1 == Token::Implies);
        let compares = self.reading.compares && !implies && self.tokens.flatten() > usize::from(!has_logic);
        if !(has_logic || compares) || self.reading.content == Content::Expression {
            return;
        }
        let (end, errors) = (self.next_node(), self.builder.errors.len());
        let has_twins =
            compares && self.grammar.parse(&mut self.builder, self.tokens.list.iter().copied()).is_ok();
        self.builder.errors.truncate(errors);
        let tree = &mut *self.builder.tree;
        let nodes = |expr: Expr| &tree.nodes[expr.start as usize..expr.end as usize];
        let mut twins = tree.expressions_before(tree.nodes.len() as u32, if has_twins { count } else { 0 });
        let pairs: Vec<_> = tree.expressions_before(end, count).map(|expr| (expr, twins.next())).collect();
        drop(twins);
        for (expr, twin) in pairs.into_iter().rev() {
            let kinds = |expr| nodes(expr).iter().map(|node| node.kind);
            let twin = twin.filter(|&twin| !kinds(twin).eq(kinds(expr)));
            if twin.is_some() || kinds(expr).any(|kind| matches!(kind, NodeKind::And | NodeKind::Or)) {
                self.twins.extend(twin.map(|twin| (tree.doubts.len(), nodes(twin).to_vec())));
                tree.doubts.push(Doubt { expr, twin: None });
            }
        }
        tree.nodes.truncate(end as usize);
    }

    pub(super) fn add_twins(&mut self) {
        let tree = &mut *self.builder.tree;
        for (doubt, nodes) in self.twins.drain(..) {
            let start = tree.nodes.len() as u32;
            tree.nodes.extend(nodes);
            tree.doubts[doubt].twin = Some(Expr { start, end: tree.nodes.len() as u32 });
        }
    }
}

/// Points to the Cerise dialect from each error on a line that it reads well.
pub fn advise(errors: Vec<Diagnostic>, file: Line, reading: Reading) -> Vec<Diagnostic> {
    if errors.is_empty() || reading.dialect == Dialect::Cerise || reading.content == Content::Expression {
        return errors;
    }
    let reading = Reading { dialect: Dialect::Cerise, ..reading };
    let (_, remaining) = super::parse(&mut Tree::default(), file.text, file.start, reading);
    let first = remaining.iter().filter_map(|error| Some(error.span()?.start)).min();
    let readable =
        first.map_or(file.text.len(), |first| file.slice(file.start, first).rfind('\n').unwrap_or(0));
    let advice = format!("the Cerise interpreter accepts this: {USE_DIALECT}");
    let is_mended =
        |error: &Diagnostic| error.span().is_some_and(|span| span.start < file.start + readable as u32);
    errors.into_iter().map(|error| if is_mended(&error) { error.note(&advice) } else { error }).collect()
}
