//! The third phase: computes constants and words in the order that they need each other.
//!
//! An evaluation that meets something not yet known notes it as a need and is tried again later. The
//! needs wait on a stack of their own, so a chain of any length takes no room on the call stack.

use cerisier_image::Span;
use cerisier_isa::{Int, Word};

use super::Assembler;
use super::evaluate::{Site, Value};
use super::goal::{Goal, Progress};
use super::report::{SHOWN_LINKS, arrows};
use crate::Diagnostic;
use crate::syntax::{Expr, StatementKind};

#[derive(Default)]
pub struct Resolver {
    /// For each word of the layout.
    pub words: Vec<Progress>,
    /// What the current evaluation has found that it needs.
    needs: Vec<Goal>,
    /// The goals that wait, each with whether it has been tried. Those that have are a chain of dependencies.
    stack: Vec<(Goal, bool)>,
}

impl Assembler<'_> {
    /// The value of an expression, with all that it needs resolved first.
    pub(super) fn value(&mut self, expr: Expr, site: Site) -> Value {
        loop {
            let value = self.evaluate(expr, site);
            if self.resolver.needs.is_empty() {
                return value;
            }
            self.resolve_needs();
        }
    }

    /// The word that an expression gives; `None` after an error.
    pub(super) fn word(&mut self, expr: Expr, site: Site) -> Option<Word> {
        let value = self.value(expr, site);
        self.expect_word(value, expr, site, false)
    }

    /// The integer that an expression gives; `None` after an error.
    pub(super) fn integer(&mut self, expr: Expr, site: Site) -> Option<Int> {
        let value = self.value(expr, site);
        self.expect_word(value, expr, site, true)?.as_int()
    }

    pub(super) fn resolve(&mut self, goal: Goal) {
        self.resolver.needs.push(goal);
        self.resolve_needs();
    }

    /// The value of `goal` if it is known. If it could be, it becomes a need of the current evaluation.
    pub(super) fn demand(&mut self, goal: Goal) -> Option<Word> {
        match self.progress(goal) {
            Progress::Done(word) => return Some(word.clone()),
            Progress::Waiting => self.resolver.needs.push(goal),
            Progress::Started => self.report_cycle(goal),
            Progress::Failed => {}
        }
        None
    }

    /// The address of the word that is being evaluated, unless that is a constant or a directive.
    pub(super) fn word_in_hand(&self) -> Option<u32> {
        match self.resolver.stack.last()? {
            (Goal::Word(index), _) => Some(self.layout.words[*index as usize].addr),
            (Goal::Constant(_), _) => None,
        }
    }

    fn resolve_needs(&mut self) {
        loop {
            self.resolver.stack.extend(self.resolver.needs.drain(..).rev().map(|goal| (goal, false)));
            let Some((goal, is_tried)) = self.resolver.stack.last_mut() else { return };
            let (goal, is_first_try) = (*goal, !std::mem::replace(is_tried, true));
            if is_first_try && !matches!(self.progress(goal), Progress::Waiting) {
                self.resolver.stack.pop();
                continue;
            }
            *self.progress(goal) = Progress::Started;
            let (expr, site) = self.definition_of(goal);
            let value = self.evaluate(expr, site);
            if self.resolver.needs.is_empty() {
                let word = self.expect_word(value, expr, site, matches!(goal, Goal::Constant(_)));
                // The image holds a copy of its own, even of an integer that is shared here.
                self.charge_for(word.as_ref().map_or(0, Word::heap_bytes), self.tree.root(expr).span, site);
                *self.progress(goal) = word.map_or(Progress::Failed, Progress::Done);
                self.resolver.stack.pop();
            }
        }
    }

    fn expect_word(&mut self, value: Value, expr: Expr, site: Site, must_be_integer: bool) -> Option<Word> {
        match value {
            Value::Word(word) if word.is_int() || !must_be_integer => return Some(word),
            Value::Unknown => {}
            other => {
                let expected = if must_be_integer { "an integer" } else { "a word" };
                self.report(self.mismatch(expected, &other, self.tree.root(expr).span), site.context.frame);
            }
        }
        None
    }

    fn progress(&mut self, goal: Goal) -> &mut Progress {
        match goal {
            Goal::Constant(index) => &mut self.names.definitions[index as usize].progress,
            Goal::Word(index) => &mut self.resolver.words[index as usize],
        }
    }

    fn definition_of(&self, goal: Goal) -> (Expr, Site) {
        match goal {
            Goal::Constant(index) => {
                let definition = &self.names.definitions[index as usize];
                (
                    definition.expr.expect("a label is never a goal"),
                    Site::new(definition.context, definition.addr),
                )
            }
            Goal::Word(index) => {
                let placed = self.layout.words[index as usize];
                let StatementKind::Word { expr, .. } = self.tree.statement(placed.statement).kind else {
                    unreachable!("only words are laid out as words")
                };
                (expr, placed.site())
            }
        }
    }

    fn describe(&self, goal: Goal) -> (String, Span) {
        let (name, statement) = match goal {
            Goal::Constant(index) => {
                let definition = &self.names.definitions[index as usize];
                (format!("`{}`", self.tree.name(definition.name)), definition.statement)
            }
            Goal::Word(index) => {
                let placed = self.layout.words[index as usize];
                (format!("the word at {}", placed.addr), placed.statement)
            }
        };
        (name, self.tree.statement(statement).span)
    }

    fn report_cycle(&mut self, goal: Goal) {
        if !self.diagnostics.wants(self.describe(goal).1) {
            return;
        }
        let tried = self.resolver.stack.iter().filter(|(_, is_tried)| *is_tried).map(|(goal, _)| *goal);
        let cycle: Vec<Goal> = tried.skip_while(|&tried| tried != goal).chain([goal]).collect();
        let links: Vec<_> = cycle.iter().map(|&goal| self.describe(goal)).collect();
        let is_measured = cycle.iter().any(|goal| matches!(goal, Goal::Word(_)));
        let mut error = Diagnostic::error(match is_measured {
            true => "an identity depends on itself".into(),
            false => format!("{} depends on itself", links[0].0),
        });
        for pair in links.windows(2).take(SHOWN_LINKS) {
            error = error.at(pair[0].1, format!("needs {}", pair[1].0));
        }
        error =
            error.note(format!("the chain is {}", arrows(links.into_iter().map(|(name, _)| name).collect())));
        self.report(error.notes(is_measured.then(|| PRE_IDENTITIES.into())), None);
    }
}

const PRE_IDENTITIES: &str =
    "enclaves cannot hold each other's identities, or their own. As in mutual attestation, end each with
a pre-identity table, `#[a::a_table]` and `#[b::b_table]`, and rebuild the identity at run time";
