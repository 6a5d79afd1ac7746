//! The second phase: expands macros, and gives every word and label its address.

use cerisier_image::Span;
use cerisier_isa::Int;

use super::evaluate::Site;
use super::{Assembler, Context, FrameId, Phase, Walk};
use crate::Diagnostic;
use crate::syntax::{ClauseKind, Expr, Statement, StatementKind, Symbol};

/// A fuzzer finds macros that double within seconds, and would then spend all its time in them.
pub const MAX_STATEMENTS: usize = if cfg!(fuzzing) { 1 << 14 } else { 1 << 24 };
pub const TOO_MANY_STATEMENTS: &str = "the program passes the limit of 2^24 statements after expansion";

#[derive(Default)]
pub struct Layout {
    /// The address of the next word.
    pub next: u32,
    /// The words, in ascending order of address.
    pub words: Vec<Placed>,
    /// Each `%org` and `%zero`, with the address that it leads to.
    pub skips: Vec<Placed>,
    /// `%reg` and the contracts.
    pub directives: Vec<Placed>,
    /// Each `%hint`.
    pub hints: Vec<Placed>,
    /// The calls whose arguments must be codes, which can be checked only once they are known.
    pub coded_calls: Vec<(FrameId, u32)>,
    /// The labels, as indices of definitions, in ascending order of address.
    pub labels: Vec<u32>,
    /// The definitions that `%mem_size` and `%otype_max` made.
    pub sizes: [Option<u32>; 2],
    /// The statements that `expand` and `declare` have visited.
    visited: [usize; 2],
}

/// A statement at its address.
#[derive(Clone, Copy)]
pub struct Placed {
    pub addr: u32,
    pub statement: u32,
    pub context: Context,
}

impl Placed {
    pub fn site(self) -> Site {
        Site::new(self.context, Some(self.addr))
    }
}

impl Assembler<'_> {
    pub(super) fn expand(&mut self, walk: Walk) {
        let mut walks = vec![walk];
        while let Some((index, context)) = self.next_statement(&mut walks, false) {
            self.settle_choice(index, context);
            let Statement { kind, span } = self.tree.statement(index);
            let placed = Placed { addr: self.layout.next, statement: index, context };
            match kind {
                StatementKind::Word { .. } => {
                    self.layout.words.push(placed);
                    self.move_to(u64::from(placed.addr) + 1, placed);
                }
                StatementKind::Label(name) | StatementKind::Let { name, .. } => {
                    self.place(name, false, placed)
                }
                StatementKind::Define { name, is_file_wide, .. } => self.place(name, is_file_wide, placed),
                StatementKind::Call { name, operands } => walks.extend(self.call(name, operands, placed)),
                StatementKind::Scope { name, end } => {
                    walks.extend(self.enter_scope(name, index + 1..end, span, context))
                }
                StatementKind::If { .. } | StatementKind::Include { .. } => {
                    walks.extend(self.decisions.remove(&(index, context.frame)));
                }
                StatementKind::Org(expr) => self.skip(expr, 0, placed),
                StatementKind::Zero(expr) => self.skip(expr, placed.addr, placed),
                StatementKind::Clause(ClauseKind::Hint, _) => self.layout.hints.push(placed),
                StatementKind::Register(..) | StatementKind::Clause(..) => {
                    self.layout.directives.push(placed)
                }
                StatementKind::Macro { .. } | StatementKind::Size(..) | StatementKind::Choice(_) => {}
            }
        }
    }

    /// If the statement at `index` is a directive that yields to a macro, makes it the one or the other.
    fn settle_choice(&mut self, index: u32, context: Context) {
        let Statement { kind: StatementKind::Choice(choice), span } = self.tree.statement(index) else {
            return;
        };
        let reading = self.chosen_reading(choice, span);
        let (kind, errors) = std::mem::take(&mut self.tree.choices[choice as usize].readings[reading]);
        kind.into_iter().for_each(|kind| self.tree.statements[index as usize].kind = kind);
        errors.into_iter().for_each(|error| self.report(error, context.frame));
    }

    /// The library means the directive, whatever macros the program has.
    fn chosen_reading(&self, choice: u32, span: Span) -> usize {
        let name = self.tree.choices[choice as usize].name;
        usize::from(self.names.macro_named(name).is_some() && !self.files.sources.is_built_in(span))
    }

    /// What the statement at `index` is, or would be if it were reached.
    pub(super) fn likely_kind(&self, index: u32) -> StatementKind {
        let Statement { kind, span } = self.tree.statement(index);
        let StatementKind::Choice(choice) = kind else { return kind };
        self.tree.choices[choice as usize].readings[self.chosen_reading(choice, span)].0.unwrap_or(kind)
    }

    /// Takes the next statement from the innermost walk, and steps over any block that it opens.
    #[inline]
    pub(super) fn next_statement(
        &mut self,
        walks: &mut Vec<Walk>,
        is_declaring: bool,
    ) -> Option<(u32, Context)> {
        while walks.pop_if(|walk| walk.block.is_empty()).is_some() {}
        let Walk { block, context } = walks.last_mut().filter(|_| !self.diagnostics.is_stopped)?;
        let (index, statement) = (block.start, self.tree.statement(block.start));
        block.start = self.tree.after(index);
        let visited = &mut self.layout.visited[usize::from(is_declaring)];
        *visited += 1;
        if *visited > MAX_STATEMENTS {
            self.stop(Diagnostic::error(TOO_MANY_STATEMENTS).at(statement.span, ""), context.frame);
            return None;
        }
        Some((index, *context))
    }

    fn place(&mut self, name: Symbol, is_file_wide: bool, placed: Placed) {
        let Some(index) = self.names.own(self.names.owner(placed.context.scope, is_file_wide), name) else {
            return;
        };
        let definition = &mut self.names.definitions[index as usize];
        if definition.addr.is_none() {
            definition.addr = Some(placed.addr);
            self.layout.labels.extend(definition.expr.is_none().then_some(index));
        }
    }

    /// Moves ahead to `origin` plus the value of `expr`.
    fn skip(&mut self, expr: Expr, origin: u32, placed: Placed) {
        let Statement { kind, span } = self.tree.statement(placed.statement);
        self.phase = Phase::Skipping(span);
        let Some(value) = self.integer(expr, placed.site()) else { return };
        if value < Int::from(placed.addr - origin) {
            let value = self.show(&value.into());
            let message = match kind {
                StatementKind::Org(_) => {
                    format!("`%org` cannot go back to {value}: the next address is already {}", placed.addr)
                }
                _ => format!("`%zero` cannot reserve {value} words"),
            };
            return self.report(Diagnostic::error(message).at(span, ""), placed.context.frame);
        }
        self.move_to(value.to_u32().map_or(u64::MAX, |value| u64::from(origin) + u64::from(value)), placed);
        self.layout.skips.push(Placed { addr: self.layout.next, ..placed });
    }

    fn move_to(&mut self, addr: u64, placed: Placed) {
        match u32::try_from(addr) {
            Ok(addr) => self.layout.next = addr,
            Err(_) => {
                let error =
                    Diagnostic::error(format!("this goes past {}, the end of the largest memory", u32::MAX));
                self.stop(error.at(self.tree.statement(placed.statement).span, ""), placed.context.frame);
            }
        }
    }
}
