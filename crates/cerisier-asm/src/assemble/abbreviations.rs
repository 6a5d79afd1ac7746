//! `%let`, which is expanded where it is used, and the values of parameters and variables meanwhile.
//!
//! An argument is evaluated where it is written, and the body where the `%let` stands, so no name is captured.

use cerisier_image::{Span, Term};
use rustc_hash::FxHashSet;

use super::Assembler;
use super::evaluate::{Evaluation, Reach, Site, Value};
use super::report::arrows;
use crate::Diagnostic;
use crate::suggest::count;
use crate::syntax::MAX_DEPTH;

/// The most uses of `%let` names that one condition expands to.
const MAX_USES: usize = 100_000;

#[derive(Default)]
pub struct Abbreviations {
    /// The value of each local that is in force, with the number of quantifiers around its binding.
    locals: Vec<(Value, u8)>,
    /// The depth outside each quantifier that is open.
    depths: Vec<u8>,
    /// The definitions that are being expanded, each with its use, outermost first.
    open: Vec<(u32, Span)>,
    /// The uses in this evaluation so far.
    uses: usize,
    /// The definitions that have been expanded.
    used: FxHashSet<u32>,
}

impl Abbreviations {
    pub fn start_round(&mut self) {
        self.locals.clear();
        self.depths.clear();
        self.uses = 0;
    }

    pub fn locals_in_force(&self) -> usize {
        self.locals.len()
    }

    /// Enters the body of a quantifier. A depth that saturates is far past the limit, which is checked at the end.
    pub fn bind(&mut self, site: &mut Site) {
        self.depths.push(site.depth);
        let variable = Value::Deferred(vec![Term::Variable(site.depth)]);
        site.depth = site.depth.saturating_add(1);
        self.locals.push((variable, site.depth));
    }

    pub fn unbind(&mut self, site: &mut Site) {
        self.locals.pop();
        site.depth = self.depths.pop().unwrap_or_default();
    }
}

impl Assembler<'_> {
    /// The value of a parameter or a variable. It is unknown in a part of an expression that is evaluated alone.
    pub(super) fn local(&mut self, index: u32, site: Site) -> Value {
        let local = self.tree.locals[index as usize];
        let Some((value, depth)) = self.abbreviations.locals.get(site.locals + local.slot as usize) else {
            return Value::Unknown;
        };
        let value = value.clone().deepened(*depth, site.depth);
        if let Value::Deferred(terms) = &value {
            self.charge(size_of_val(&terms[..]) as u64, local.span, site);
        }
        value
    }

    /// The value of the `%let` with the definition at `index`, which is used at `span`.
    pub(super) fn expand_abbreviation(
        &mut self,
        index: u32,
        arguments: &mut [Value],
        span: Span,
        site: Site,
    ) -> Evaluation {
        self.evaluator.is_fleeting = true;
        self.abbreviations.used.insert(index);
        self.abbreviations.uses += 1;
        if self.abbreviations.uses > MAX_USES + 1 {
            return Ok(Value::Unknown);
        }
        self.check_use(index, arguments.len(), span, site)?;
        let definition = &self.names.definitions[index as usize];
        let (body, locals) = (definition.expr.expect("a `%let` has a body"), self.abbreviations.locals.len());
        let mut inside = Site::new(definition.context, definition.addr);
        (inside.reach, inside.locals, inside.depth) = (site.reach, locals, site.depth);
        self.abbreviations
            .locals
            .extend(arguments.iter_mut().map(|value| (std::mem::take(value), site.depth)));
        self.abbreviations.open.push((index, span));
        let value = self.evaluate_on(&mut Vec::new(), body, inside);
        self.abbreviations.open.pop();
        self.abbreviations.locals.truncate(locals);
        Ok(value)
    }

    fn check_use(&self, index: u32, arguments: usize, span: Span, site: Site) -> Result<(), Diagnostic> {
        let definition = &self.names.definitions[index as usize];
        let (name, header) =
            (self.tree.name(definition.name), self.tree.statement(definition.statement).span);
        let (parameters, open) = (definition.parameters.map_or(0, usize::from), &self.abbreviations.open);
        let error = |message: String| Diagnostic::error(message).at(span, "");
        if site.reach == Reach::Constants {
            return Err(error(format!("only a condition can use `{name}`"))
                .at(header, "it is a `%let`")
                .note("a constant is made with `%define`"));
        }
        if parameters != arguments {
            let message = format!("`{name}` takes {}, not {arguments}", count(parameters, "argument"));
            return Err(error(message).at(header, "as defined here"));
        }
        if let Some(first) = open.iter().position(|&(other, _)| other == index) {
            let cycle = open[first..].iter().map(|&(link, _)| link).chain([index]);
            let names =
                cycle.map(|link| format!("`{}`", self.tree.name(self.names.definitions[link as usize].name)));
            return Err(error(format!("`{name}` depends on itself"))
                .note(format!("the chain is {}", arrows(names.collect()))));
        }
        if self.evaluator.nesting > MAX_DEPTH {
            return Err(error(format!("`%let` names pass the nesting limit of {MAX_DEPTH}")));
        }
        if self.abbreviations.uses > MAX_USES {
            return Err(error("this condition passes the limit of 100,000 uses of `%let` names".into()));
        }
        Ok(())
    }

    /// For an error in the body of a `%let`, also points at the use that led there.
    pub(super) fn at_use(&self, error: Diagnostic) -> Diagnostic {
        match self.abbreviations.open.first() {
            Some(&(index, span)) => {
                let definition = &self.names.definitions[index as usize];
                let is_use = span != self.tree.statement(definition.statement).span;
                error.at(
                    is_use.then_some(span),
                    format!("in this use of `{}`", self.tree.name(definition.name)),
                )
            }
            None => error,
        }
    }

    /// Reports what would be wrong with any use of a `%let` that has none.
    pub(super) fn check_unused_abbreviations(&mut self) {
        for index in 0..self.names.definitions.len() as u32 {
            let definition = &self.names.definitions[index as usize];
            let Some(count) = definition.parameters else { continue };
            if self.abbreviations.used.contains(&index) || self.diagnostics.is_stopped {
                continue;
            }
            let span = self.tree.statement(definition.statement).span;
            let mut site = Site::new(definition.context, definition.addr);
            site.reach = Reach::Anything;
            self.start_round();
            let mut arguments = vec![Value::Deferred(vec![Term::It]); count.into()];
            if let Err(error) = self.expand_abbreviation(index, &mut arguments, span, site) {
                self.report(error, site.context.frame);
            }
        }
    }
}
