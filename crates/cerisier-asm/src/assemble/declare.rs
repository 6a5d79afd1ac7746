//! The first phase: finds every name that a block defines, through its includes and its `%if`s.

use cerisier_image::Span;
use cerisier_isa::Reg;

use super::evaluate::Site;
use super::goal::Progress;
use super::names::{Definition, ScopeId};
use super::{Assembler, Context, FrameId, Phase, Walk};
use crate::syntax::{Block, Content, Expr, MAX_DEPTH, NodeKind, Size, Statement, StatementKind, Symbol};
use crate::{Diagnostic, Source};

impl Size {
    /// The directive, which is also the name of the constant that holds its value.
    pub(super) fn directive(self) -> &'static str {
        if self == Size::Memory { "%mem_size" } else { "%otype_max" }
    }
}

impl Assembler<'_> {
    /// Declares all that is unconditional before it decides any `%if`, so that a condition may look ahead.
    pub(super) fn declare(&mut self, walk: Walk) {
        let mut undecided = Vec::new();
        let mut next = Some(walk);
        while !self.diagnostics.is_stopped {
            if let Some(walk) = next {
                let first = undecided.len();
                self.declare_unconditional(walk, &mut undecided);
                undecided[first..].reverse();
            }
            let Some((statement, context)) = undecided.pop() else { break };
            next = self.decide(statement, context);
            self.decisions.extend(next.clone().map(|walk| ((statement, context.frame), walk)));
        }
    }

    fn declare_unconditional(&mut self, walk: Walk, undecided: &mut Vec<(u32, Context)>) {
        let mut walks = vec![walk];
        while let Some((index, context)) = self.next_statement(&mut walks, true) {
            let Statement { kind, span } = self.tree.statement(index);
            match kind {
                StatementKind::Label(name) => self.define(name, context.scope, index, context, None),
                StatementKind::Define { name, expr, is_file_wide } => {
                    let owner = self.names.owner(context.scope, is_file_wide);
                    let earlier = self
                        .names
                        .own(owner, name)
                        .map(|index| self.names.definitions[index as usize].statement);
                    if !(is_file_wide
                        && earlier == Some(index)
                        && self.is_same_in_each_call(expr, context.frame))
                    {
                        self.define_constant(name, owner, index, context, expr);
                    }
                }
                StatementKind::Let { name, expr, .. } => {
                    self.define(name, context.scope, index, context, Some(expr))
                }
                StatementKind::Size(size, expr) => self.define_size(size, index, context, expr),
                StatementKind::Macro { index, .. } => self.define_macro(index, context),
                StatementKind::If { .. } => undecided.push((index, context)),
                StatementKind::Scope { name, end } => {
                    walks.extend(self.enter_scope(name, index + 1..end, span, context))
                }
                StatementKind::Include { name, is_library } => {
                    if let Some(walk) = self.include(index, name, is_library, context) {
                        self.decisions.insert((index, context.frame), walk.clone());
                        walks.push(walk);
                    }
                }
                _ => {}
            }
        }
    }

    /// The branch that an `%if` takes; neither after an error in its condition.
    fn decide(&mut self, statement: u32, context: Context) -> Option<Walk> {
        let Statement { kind: StatementKind::If { condition, otherwise, end }, span } =
            self.tree.statement(statement)
        else {
            unreachable!("only an `%if` is left undecided")
        };
        self.phase = Phase::Deciding(span);
        let value = self.integer(self.tree.operands[condition as usize], Site::new(context, None));
        self.diagnostics.is_incomplete |= value.is_none();
        Some(Walk {
            block: if value?.is_zero() { otherwise..end } else { statement + 1..otherwise },
            context,
        })
    }

    pub(super) fn enter_scope(
        &mut self,
        name: Symbol,
        block: Block,
        span: Span,
        outer: Context,
    ) -> Option<Walk> {
        let scope = self.names.named_scope(outer.scope, name);
        if scope.is_none() {
            self.stop(
                Diagnostic::error(format!("scopes pass the nesting limit of {MAX_DEPTH}")).at(span, ""),
                outer.frame,
            );
        }
        Some(Walk { block, context: Context { scope: scope?, ..outer } })
    }

    fn define(&mut self, name: Symbol, owner: ScopeId, statement: u32, context: Context, expr: Option<Expr>) {
        let parameters = match self.tree.statement(statement).kind {
            StatementKind::Let { count, .. } => Some(count),
            _ => None,
        };
        let definition = Definition {
            name,
            owner,
            statement,
            context,
            addr: None,
            expr,
            parameters,
            progress: Progress::Waiting,
        };
        if let Err(first) = self.names.define(definition) {
            let first = self.tree.statement(self.names.definitions[first as usize].statement).span;
            let error = defined_twice(
                &format!("`{}`", self.tree.name(name)),
                self.tree.statement(statement).span,
                first,
            );
            self.report(error, context.frame);
        }
    }

    fn define_constant(
        &mut self,
        name: Symbol,
        owner: ScopeId,
        mut statement: u32,
        context: Context,
        mut expr: Expr,
    ) {
        if !self.names.overrides.is_empty()
            && let Some(full_name) = self.names.full_name(&self.tree, owner, name)
            && let Some((replacement, is_used)) = self.names.overrides.get_mut(&full_name)
            && let StatementKind::Word { expr: value, .. } = self.tree.statement(*replacement).kind
        {
            if !full_name.contains('.') {
                return; // It is defined already.
            }
            (statement, expr, *is_used) = (*replacement, value, true);
        }
        self.define(name, owner, statement, context, Some(expr));
    }

    /// Whether `expr`, in the body of the macro that `frame` calls, uses nothing that belongs to the call.
    fn is_same_in_each_call(&self, expr: Expr, frame: Option<FrameId>) -> bool {
        let callee = self.chain(frame).find_map(|frame| frame.callee);
        callee.is_some_and(|callee| self.is_closed(expr, self.tree.macros[callee as usize].body.clone()))
    }

    fn is_closed(&self, expr: Expr, body: Block) -> bool {
        let body = &self.tree.statements[body.start as usize..body.end as usize];
        let is_label = |name| {
            body.iter()
                .any(|statement| matches!(statement.kind, StatementKind::Label(label) if label == name))
        };
        self.tree.nodes[expr.start as usize..expr.end as usize].iter().all(|node| match node.kind {
            NodeKind::Parameter(_) | NodeKind::CurrentAddr => false,
            NodeKind::Name(name) => !is_label(name),
            _ => true,
        })
    }

    /// Declares the file-wide constants of macros that nothing has called, where that gives them a meaning.
    pub(super) fn declare_uncalled(&mut self) {
        let bodies: Vec<_> = self.tree.macros.iter().map(|definition| definition.body.clone()).collect();
        for (index, body) in bodies.iter().flat_map(|body| body.clone().map(move |index| (index, body))) {
            let context = Context::default();
            if let StatementKind::Define { name, expr, is_file_wide: true } = self.tree.statement(index).kind
                && self.names.own(context.scope, name).is_none()
                && self.is_closed(expr, body.clone())
            {
                self.define(name, context.scope, index, context, Some(expr));
            }
        }
    }

    fn define_size(&mut self, size: Size, statement: u32, context: Context, expr: Expr) {
        let span = self.tree.statement(statement).span;
        if self.host.is_some() {
            return self.refuse_in_adversary(span, context);
        }
        if self.evaluator.assumed_default[size as usize] {
            let (directive, constant) =
                (size.directive(), if size == Size::Memory { "MAX_ADDR" } else { "OTYPE_MAX" });
            let error = Diagnostic::error(format!(
                "this `{directive}` comes after a use of `{constant}` that could not wait for it"
            ));
            return self
                .report(error.at(span, "").note("move it out of every macro and `%if`"), context.frame);
        }
        let name = self.tree.intern(size.directive());
        match self.layout.sizes[size as usize] {
            Some(first) => {
                let first = self.tree.statement(self.names.definitions[first as usize].statement).span;
                self.report(defined_twice(&format!("`{}`", size.directive()), span, first), context.frame);
            }
            None => {
                self.layout.sizes[size as usize] = Some(self.names.definitions.len() as u32);
                self.define(name, context.scope, statement, context, Some(expr));
            }
        }
    }

    fn define_macro(&mut self, index: u32, context: Context) {
        let (name, header) = (self.tree.macros[index as usize].name, self.tree.macros[index as usize].header);
        let first = *self.names.macros.entry(name).or_insert(index);
        // The very same definition again is a file of macros that is included twice.
        if first != index {
            let what = format!("the macro `{}`", self.tree.name(name));
            self.report(defined_twice(&what, header, self.tree.macros[first as usize].header), context.frame);
        }
    }

    /// Reads the `-D` options. Of two for one name, the later wins.
    pub(super) fn declare_overrides(&mut self) {
        for text in self.options.defines.iter().rev() {
            let (name, value) =
                text.split_once('=').map_or((text.trim(), "1"), |(name, value)| (name.trim(), value));
            if self.names.overrides.contains_key(name) {
                continue;
            }
            let is_identifier = |part: &str| {
                part.starts_with(|c: char| !c.is_ascii_digit())
                    && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            let is_name = name.split('.').all(is_identifier)
                && !super::is_reserved(name)
                && Reg::from_name(name).is_none();
            let block = self
                .load_root(Source::new(format!("<-D {name}>"), value), Content::Expression)
                .unwrap_or(0..0);
            match self.tree.statements[block.start as usize..block.end as usize] {
                [Statement { kind: StatementKind::Word { expr, .. }, .. }] if is_name => {
                    self.names.overrides.insert(name.into(), (block.start, !name.contains('.')));
                    if !name.contains('.') {
                        let name = self.tree.intern(name);
                        self.define(name, ScopeId::default(), block.start, Context::default(), Some(expr));
                    }
                }
                _ => {
                    let error = Diagnostic::error(format!("cannot use `-D {text}`"));
                    self.report(error.note("the form is `-D NAME=expression`, where NAME is no register or built-in constant"), None);
                }
            }
        }
    }

    /// Reports each `-D scope.NAME` that replaced nothing.
    pub(super) fn check_overrides(&mut self) {
        let unused = self.names.overrides.iter().filter(|(_, (_, is_used))| !is_used);
        let mut unused: Vec<_> = unused.map(|(name, _)| name.clone()).collect();
        unused.sort();
        for name in unused {
            self.report(Diagnostic::error(format!("`-D {name}` names no `%define` of the program")), None);
        }
    }
}

pub fn defined_twice(what: &str, again: Span, first: Span) -> Diagnostic {
    let error = Diagnostic::error(format!("{what} is defined twice"));
    if again == first {
        return error.at(again, "this line is assembled twice in one scope");
    }
    error.at(again, "defined again here").at(first, "first defined here")
}
