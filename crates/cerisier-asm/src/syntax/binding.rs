//! The grammar's actions for names that one expression binds: variables of quantifiers, and parameters of a `%let`.

use cerisier_image::{SealedSet, Span};
use cerisier_isa::Reg;

use super::builder::{Builder, Offsets};
use super::tree::{Local, NodeKind, Quantifier};
use crate::Diagnostic;

/// The note that shows how to write a quantifier.
pub const QUANTIFIER_FORMS: &str =
    "the forms are `forall(i in a..b: condition)`, `sum(i in a..b: expression)` and `forall(w in sealed(otype): condition)`,
with `signed(identity)`, `encrypted(identity)` or, in a hint, `tokens(otype)` for other sets";

/// The quantifier over the set of this name.
pub fn set_named(name: &str) -> Option<Quantifier> {
    let sealed = SealedSet::ALL.into_iter().find(|set| set.name() == name).map(Quantifier::ForallSealed);
    sealed.or((name == "tokens").then_some(Quantifier::ForallTokens))
}

/// A quantifier up to its colon.
pub struct Head {
    start: u32,
    node: NodeKind,
}

impl Builder<'_, '_> {
    /// Whether the name at `span` may be given to something. If not, that is reported.
    pub fn may_define(&mut self, span: Span) -> bool {
        let text = self.line.slice(span.start, span.end);
        let problem = match text {
            _ if Reg::from_name(text).is_some() => "it is a register",
            _ if crate::assemble::is_reserved(text) => "it is a built-in constant",
            _ if text.contains('.') => "a dot only reaches into a `%scope`",
            _ => return true,
        };
        self.errors.push(Diagnostic::error(format!("`{text}` cannot be defined: {problem}")).at(span, ""));
        false
    }

    /// Brings the name at `span` into force, and returns its index among the locals.
    pub fn declare_local(&mut self, span: Span) -> u32 {
        self.may_define(span);
        let (name, index) =
            (self.tree.intern(self.line.slice(span.start, span.end)), self.tree.locals.len() as u32);
        self.tree.locals.push(Local { name, span, slot: self.bound.len() as u32 });
        self.bound.push(index);
        index
    }

    /// Ends the head of a quantifier, whose range or set has left this many expressions.
    pub fn bind(&mut self, keyword: Offsets, (start, end): Offsets, expressions: u32) -> Head {
        let is_sum = self.line.slice(keyword.0, keyword.1) == "sum";
        let last = *self.tree.nodes.last().expect("the range or the set has a node");
        let set = match last.kind {
            NodeKind::Call { name, count: 1 } => set_named(self.tree.name(name)),
            _ => None,
        };
        let local = self.declare_local(Span { start, end });
        let node = match (expressions, set) {
            (2, _) => NodeKind::Quantifier(if is_sum { Quantifier::Sum } else { Quantifier::Forall }, local),
            (_, Some(set)) if !is_sum => {
                self.tree.nodes.pop(); // Only the otype or the identity is an operand.
                NodeKind::Quantifier(set, local)
            }
            _ => {
                let wanted = if is_sum { "a range" } else { "a range or a set of sealed words" };
                let error = Diagnostic::error(format!("expected {wanted}")).at(last.span, "");
                self.errors.push(error.note(QUANTIFIER_FORMS));
                self.tree.nodes.last_mut().expect("it was just read").kind =
                    NodeKind::Invalid(last.kind.arity() as u32);
                NodeKind::Quantifier(Quantifier::ForallSealed(SealedSet::OType), local)
            }
        };
        self.push(NodeKind::Bind, last.span.start, last.span.end);
        Head { start: keyword.0, node }
    }

    pub fn quantifier(&mut self, head: Head, end: u32) {
        self.bound.pop();
        self.push(head.node, head.start, end);
    }
}
