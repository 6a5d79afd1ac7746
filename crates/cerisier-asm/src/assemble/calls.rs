//! Macro calls. A body is never copied: it is walked again in a frame that knows the arguments.

use cerisier_image::Span;
use cerisier_isa::Opcode;

use super::expand::{MAX_STATEMENTS, Placed, TOO_MANY_STATEMENTS};
use super::report::arrows;
use super::{Assembler, Context, Frame, FrameId, Walk};
use crate::suggest::{USE_DIALECT, cerise_alias, count, did_you_mean, foreign_instruction, register_help};
use crate::syntax::{
    DIRECTIVES, Expr, MAX_DEPTH, NodeKind, Operands, ParameterKind, StatementKind, Symbol, YIELDING,
};
use crate::{Diagnostic, library};

impl Assembler<'_> {
    /// The body of the macro that a statement calls.
    pub(super) fn call(&mut self, name: Symbol, operands: Operands, placed: Placed) -> Option<Walk> {
        let (caller, span) = (placed.context, self.tree.statement(placed.statement).span);
        let Some(index) = self.names.macro_named(name) else {
            if self.diagnostics.wants(span) && !self.diagnostics.is_incomplete {
                self.report(self.unknown_operation(name, span), caller.frame);
            }
            return None;
        };
        if let Err(error) = self.check_arguments(index, operands, span, caller) {
            error.into_iter().for_each(|error| self.report(error, caller.frame));
            return None;
        }
        let (calls, includes) =
            self.chain(caller.frame).next().map_or((0, 0), |frame| (frame.calls, frame.includes));
        if usize::from(calls) == MAX_DEPTH {
            self.stop(self.too_deep(index, span, caller), caller.frame);
            return None;
        }
        if self.least_size(index, 0) > MAX_STATEMENTS {
            self.stop(Diagnostic::error(TOO_MANY_STATEMENTS).at(span, "with this call alone"), caller.frame);
            return None;
        }
        let frame = self.frames.len() as FrameId;
        self.frames.push(Frame {
            statement: placed.statement,
            caller,
            callee: Some(index),
            calls: calls + 1,
            includes,
        });
        let definition = &self.tree.macros[index as usize];
        let is_coded =
            |kind| matches!(kind, ParameterKind::Perm | ParameterKind::SealPerm | ParameterKind::WType);
        if definition.parameters.iter().flatten().any(|parameter| is_coded(parameter.kind)) {
            self.layout.coded_calls.push((frame, placed.addr));
        }
        let scope = self.names.macro_scope(caller.scope, definition.declares);
        let walk = Walk { block: definition.body.clone(), context: Context { frame: Some(frame), scope } };
        if definition.declares {
            self.declare(walk.clone());
        }
        Some(walk)
    }

    /// Counts the statements outside any block in a macro and in those that it calls there. With that,
    /// a macro that doubles at each level is refused before it has filled memory.
    fn least_size(&mut self, index: u32, depth: usize) -> usize {
        let definition = &mut self.tree.macros[index as usize];
        if definition.least_size.is_some() || depth == MAX_DEPTH {
            return definition.least_size.unwrap_or(0);
        }
        definition.least_size = Some(0); // What a call to itself counts for.
        let (mut body, mut size) = (definition.body.clone(), 0usize);
        while !body.is_empty() {
            let callee = match self.tree.statement(body.start).kind {
                StatementKind::Call { name, .. } => self.names.macro_named(name),
                _ => None,
            };
            size = size
                .saturating_add(callee.map_or(0, |callee| self.least_size(callee, depth + 1)))
                .saturating_add(1);
            body.start = self.tree.after(body.start);
        }
        *self.tree.macros[index as usize].least_size.insert(size)
    }

    /// Checks the number of arguments, and which are registers. A broken macro fails with no further error.
    fn check_arguments(
        &self,
        index: u32,
        operands: Operands,
        span: Span,
        caller: Context,
    ) -> Result<(), Option<Diagnostic>> {
        let definition = &self.tree.macros[index as usize];
        let (name, parameters) =
            (self.tree.name(definition.name), definition.parameters.as_ref().ok_or(None)?);
        if parameters.len() != operands.count as usize {
            let message =
                format!("`{name}` takes {}, not {}", count(parameters.len(), "argument"), operands.count);
            return Err(Some(
                Diagnostic::error(message).at(span, "").at(definition.header, "as defined here"),
            ));
        }
        for (position, parameter) in parameters.iter().enumerate() {
            let argument = self.tree.operand(operands, position);
            let wants_register = parameter.kind == ParameterKind::Reg;
            if parameter.kind != ParameterKind::Value && self.is_register(argument, caller) != wants_register
            {
                return Err(Some(self.wrong_argument(index, position, argument)));
            }
        }
        Ok(())
    }

    pub(super) fn wrong_argument(&self, index: u32, position: usize, argument: Expr) -> Diagnostic {
        let (definition, span) = (&self.tree.macros[index as usize], self.tree.root(argument).span);
        let parameter = definition.parameters.as_ref().expect("only a sound macro is called")[position];
        let (name, noun) = (self.tree.name(parameter.name), parameter.kind.noun());
        let help =
            register_help(self.files.sources.text(span)).filter(|_| parameter.kind == ParameterKind::Reg);
        Diagnostic::error(format!("`{}` needs {noun} for `{name}`", self.tree.name(definition.name)))
            .at(span, "")
            .at(parameter.span, "as declared here")
            .notes(help)
    }

    fn is_register(&self, mut expr: Expr, mut context: Context) -> bool {
        loop {
            let NodeKind::Parameter(position) = self.tree.root(expr).kind else {
                return matches!(self.tree.root(expr).kind, NodeKind::Register(_));
            };
            let Some(frame) = self.chain(context.frame).next() else { return false };
            let parameters =
                frame.callee.and_then(|callee| self.tree.macros[callee as usize].parameters.as_ref());
            match parameters
                .and_then(|parameters| parameters.get(position as usize))
                .map(|parameter| parameter.kind)
            {
                Some(ParameterKind::Value) => {
                    (expr, context) = (self.argument(frame, position as usize), frame.caller)
                }
                kind => return kind == Some(ParameterKind::Reg),
            }
        }
    }

    /// What the call that made `frame` gave for a parameter.
    pub(super) fn argument(&self, frame: &Frame, position: usize) -> Expr {
        match self.tree.statement(frame.statement).kind {
            StatementKind::Call { operands, .. } => self.tree.operand(operands, position),
            _ => unreachable!("a parameter occurs only in the body of its macro"),
        }
    }

    fn too_deep(&self, index: u32, span: Span, caller: Context) -> Diagnostic {
        let error =
            Diagnostic::error(format!("macro calls pass the nesting limit of {MAX_DEPTH}")).at(span, "");
        let callers: Vec<u32> = self.chain(caller.frame).filter_map(|frame| frame.callee).collect();
        error.notes(callers.iter().position(|&caller| caller == index).map(|length| {
            let cycle = callers[..=length].iter().rev().chain([&index]);
            let names =
                cycle.map(|&index| format!("`{}`", self.tree.name(self.tree.macros[index as usize].name)));
            format!("a macro calls itself, and no `%if` ends that in time: {}", arrows(names.collect()))
        }))
    }

    fn unknown_operation(&self, name: Symbol, span: Span) -> Diagnostic {
        let (name, has_percent) = (self.tree.name(name), self.files.sources.text(span).starts_with('%'));
        let head = Span { end: span.start + (name.len() + usize::from(has_percent)) as u32, ..span };
        if let Some(feature) = foreign_instruction(name) {
            let error = Diagnostic::error(format!("`{name}` belongs to another Cerise machine")).at(span, "");
            return error.note(format!("the Cerisier machine has no {feature}"));
        }
        if name.eq_ignore_ascii_case("invoke") {
            let error = Diagnostic::error(
                "`invoke` is an instruction of the Cerise interpreter, and not of the paper's machine",
            );
            return error.at(span, "").note("open a sealed pair with `unseal`, and enter it with `jmp`");
        }
        let macros = self
            .tree
            .macros
            .iter()
            .map(|definition| self.tree.name(definition.name))
            .filter(|known| *known != name);
        let suggestion = if library::defines(name) {
            Some("the built-in library has it: add `%include <std>`".into())
        } else if has_percent {
            did_you_mean(name, DIRECTIVES.into_iter().chain(YIELDING).chain(macros))
                .map(|advice| advice.replacen('`', "`%", 1))
        } else if let Some(opcode) = cerise_alias(name) {
            Some(format!(
                "did you mean `{}`? The Cerise interpreter has both: {USE_DIALECT}",
                opcode.mnemonic()
            ))
        } else if DIRECTIVES.contains(&name) || YIELDING.contains(&name) {
            Some(format!("did you mean `%{name}`?"))
        } else {
            let opcodes = Opcode::ALL.iter().filter(|opcode| head != span || opcode.operands().is_empty());
            let advice = did_you_mean(name, opcodes.map(|opcode| opcode.mnemonic() as &str).chain(macros));
            advice.or_else(|| (head == span).then(|| format!("a label ends with a colon: `{name}:`")))
        };
        let kind = if has_percent { "directive or macro `%" } else { "instruction or macro `" };
        Diagnostic::error(format!("there is no {kind}{name}`"))
            .at(span, "")
            .notes(suggestion)
            .lacking_name(library::defines(name))
    }
}
