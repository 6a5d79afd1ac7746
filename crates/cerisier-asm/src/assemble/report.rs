//! Collects diagnostics, each with the chain of calls and includes that led to it.

use cerisier_image::Span;
use rustc_hash::FxHashSet;

use super::{Assembler, Frame, FrameId};
use crate::syntax::{MAX_DIAGNOSTICS, StatementKind};
use crate::{Diagnostic, Report};

/// How many links of a long chain are shown.
pub const SHOWN_LINKS: usize = 8;

#[derive(Default)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    /// A mistake in a macro is reported once, however often the macro is called.
    reported: FxHashSet<Span>,
    errors: usize,
    /// Set by an error after which going on would take too long or only mislead.
    pub is_stopped: bool,
    /// Set when an include is missing, and with it any number of names.
    pub is_incomplete: bool,
    /// Set while evaluating what the program does not use.
    pub is_muted: bool,
}

impl Diagnostics {
    /// Whether an error at `span` would be shown, and so is worth the search for a suggestion.
    pub fn wants(&self, span: Span) -> bool {
        !self.is_stopped && !self.is_muted && !self.reported.contains(&span)
    }
}

impl Assembler<'_> {
    pub(super) fn report(&mut self, mut diagnostic: Diagnostic, frame: Option<FrameId>) {
        if self.diagnostics.is_muted {
            return;
        }
        let is_surplus = !diagnostic.is_error() && self.diagnostics.list.len() >= MAX_DIAGNOSTICS;
        let is_repeated = diagnostic.span().is_some_and(|span| !self.diagnostics.reported.insert(span));
        if self.diagnostics.is_stopped || is_surplus || (is_repeated && self.diagnostics.errors > 0) {
            return;
        }
        let mut seen = FxHashSet::default();
        let mut calls: Vec<u32> =
            self.chain(frame).map(|frame| frame.statement).filter(|&call| seen.insert(call)).collect();
        let hidden = calls.len().saturating_sub(SHOWN_LINKS);
        if hidden > 0 {
            calls.drain(SHOWN_LINKS - 1..calls.len() - 1);
            diagnostic = diagnostic.note(format!("{hidden} more calls and includes lie between those shown"));
        }
        for call in calls.into_iter().map(|index| self.tree.statement(index)) {
            if diagnostic.span() != Some(call.span) {
                diagnostic = diagnostic.at(
                    call.span,
                    match call.kind {
                        StatementKind::Call { name, .. } => {
                            format!("in this call of `{}`", self.tree.name(name))
                        }
                        _ => "in the file included here".into(),
                    },
                );
            }
        }
        self.diagnostics.errors += usize::from(diagnostic.is_error());
        if self.diagnostics.errors > MAX_DIAGNOSTICS {
            diagnostic = Diagnostic::error(format!("stopped after {MAX_DIAGNOSTICS} errors"));
            self.diagnostics.is_stopped = true;
        }
        self.diagnostics.list.push(diagnostic);
    }

    /// Reports an error, and ends the assembly.
    pub(super) fn stop(&mut self, error: Diagnostic, frame: Option<FrameId>) {
        self.diagnostics.reported.clear();
        self.report(error, frame);
        self.diagnostics.is_stopped = true;
    }

    /// The frames around a statement, innermost first.
    pub(super) fn chain(&self, frame: Option<FrameId>) -> impl Iterator<Item = &Frame> {
        let get = |frame: Option<FrameId>| Some(&self.frames[frame? as usize]);
        std::iter::successors(get(frame), move |frame| get(frame.caller.frame))
    }

    pub(super) fn has_errors(&self) -> bool {
        self.diagnostics.errors > 0
    }

    pub(super) fn has_warnings(&self) -> bool {
        self.diagnostics.list.len() > self.diagnostics.errors
    }

    pub(super) fn finish<T>(self, result: Option<T>) -> Result<(T, Report), Report> {
        let result = result.filter(|_| !self.has_errors());
        let mut diagnostics = self.diagnostics.list;
        diagnostics.sort_by_key(|diagnostic| diagnostic.span().map_or(u32::MAX, |span| span.start));
        let report = if diagnostics.is_empty() {
            Report::default()
        } else {
            Report { sources: self.files.by_path(), diagnostics }
        };
        match result {
            Some(result) => Ok((result, report)),
            None => Err(report),
        }
    }
}

/// `a → b → a`, without the middle if it is long.
pub fn arrows(mut links: Vec<String>) -> String {
    if links.len() > SHOWN_LINKS + 2 {
        let hidden = SHOWN_LINKS - 2..links.len() - 3;
        links.splice(hidden.clone(), [format!("({} more)", hidden.len())]);
    }
    links.join(" → ")
}
