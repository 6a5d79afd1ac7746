//! Quantifiers, and the functions of conditions that yield to a `%let` of the same name.

use cerisier_image::{Binder, Direction, Ghost, Span, Term};
use cerisier_isa::Operator;

use super::Assembler;
use super::evaluate::{Evaluation, Reach, Site, Value};
use crate::Diagnostic;
use crate::suggest::{count, did_you_mean};
use crate::syntax::{QUANTIFIER_FORMS, Quantifier, Symbol, fixed_functions, set_named};

/// Each function's name, its term, and its parameters as the manual writes them.
fn built_in() -> impl Iterator<Item = (&'static str, Term, &'static str)> {
    let ghosts = Ghost::ALL.iter().map(|&ghost| {
        let parameters = match ghost {
            Ghost::Owned => "identity, base, end",
            Ghost::Keys | Ghost::Retired => "identity",
            Ghost::Safe => "word",
            Ghost::CanSeal | Ghost::CanUnseal => "otype",
            _ if ghost.takes_range() => "base, end",
            _ => "address",
        };
        (ghost.name(), Term::Ghost(ghost), parameters)
    });
    let directions =
        Direction::ALL.iter().map(|&kind| (kind.name(), Term::Direction(kind, 0), kind.parameters()));
    [("is_int", Term::IsInt, "word"), ("data", Term::Data, "identity")]
        .into_iter()
        .chain(ghosts)
        .chain(directions)
}

fn only_in_hints(name: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("only a `%hint` can read `{name}(…)`"))
        .at(span, "")
        .note("it is the prover's ghost state, which no run has")
}

fn has_unknown(operands: &[Value]) -> bool {
    operands.iter().any(|operand| matches!(operand, Value::Unknown))
}

impl Assembler<'_> {
    /// The quantifier at `index`, whose variable is `local`. It is never folded, so that a run counts its work.
    pub(super) fn quantifier(
        &mut self,
        quantifier: Quantifier,
        local: u32,
        index: u32,
        operands: &mut [Value],
        site: Site,
    ) -> Evaluation {
        let span = self.tree.nodes[index as usize].span;
        if site.reach == Reach::Constants {
            return Err(Diagnostic::error("only a condition can have `forall` or `sum`").at(span, ""));
        }
        if quantifier == Quantifier::ForallTokens && !site.is_in_hint() {
            return Err(only_in_hints("tokens", span));
        }
        if has_unknown(operands) {
            return Ok(Value::Unknown);
        }
        let binder = Binder::new(self.tree.name(self.tree.locals[local as usize].name));
        let term = match quantifier {
            Quantifier::Forall => Term::Forall(binder),
            Quantifier::Sum => Term::Sum(binder),
            Quantifier::ForallSealed(set) => Term::ForallSealed(set, binder),
            Quantifier::ForallTokens => Term::ForallTokens(binder),
        };
        self.defer(term, index, operands, site)
    }

    /// The call at `index`. A label or a constant cannot be called, so it hides no function.
    pub(super) fn function(
        &mut self,
        name: Symbol,
        index: u32,
        arguments: &mut [Value],
        site: Site,
    ) -> Evaluation {
        let span = self.tree.nodes[index as usize].span;
        let (text, own) = (self.tree.name(name), self.names.function(&self.tree, site.context.scope, name));
        let head = Span { end: span.start + text.len() as u32, ..span };
        if let Some(own) = own {
            if let Some(lookups) = &mut self.lookups {
                lookups.insert((head, self.names.definitions[own as usize].statement), own);
            }
            return self.expand_abbreviation(own, arguments, span, site);
        }
        let Some((text, term, parameters)) = built_in().find(|(known, ..)| *known == text) else {
            let is_wanted = !self.diagnostics.is_incomplete && self.diagnostics.wants(head);
            return if is_wanted { Err(self.unknown_function(name, head, site)) } else { Ok(Value::Unknown) };
        };
        let is_short =
            matches!(term, Term::Ghost(ghost) if ghost.takes_range()) && arguments.len() + 1 == term.arity();
        let error = |message: String| Diagnostic::error(message).at(span, "");
        match term {
            Term::Direction(..) if !site.is_in_hint() => {
                Err(error(format!("only a `%hint` can direct the prover with `{text}(…)`")))
            }
            Term::Direction(kind, _) => match u16::try_from(arguments.len()) {
                _ if has_unknown(arguments) => Ok(Value::Unknown),
                Ok(count) if kind.takes(arguments.len()) => {
                    self.defer(Term::Direction(kind, count), index, arguments, site)
                }
                _ => Err(error(format!("`{text}` cannot take {}", count(arguments.len(), "argument")))
                    .note(format!("the form is `{text}({parameters})`"))),
            },
            _ if arguments.len() != term.arity() && !is_short => {
                let message =
                    format!("`{text}` takes {}, not {}", count(term.arity(), "argument"), arguments.len());
                let short = parameters
                    .strip_suffix("base, end")
                    .map(|first| format!(", or `{text}({first}address)`"));
                Err(error(message)
                    .note(format!("the form is `{text}({parameters})`{}", short.unwrap_or_default())))
            }
            Term::Ghost(_) if !site.is_in_hint() => Err(only_in_hints(text, span)),
            Term::Data if site.reach == Reach::Constants => {
                Err(error("only a condition can read `data(…)`".into()))
            }
            _ if has_unknown(arguments) => Ok(Value::Unknown),
            _ if is_short => {
                let mut one_more = [arguments[arguments.len() - 1].clone(), Value::of(1)];
                let end = self.operate(Term::Binary(Operator::Add), index, &mut one_more, site)?;
                self.defer(term, index, &mut [arguments, &[end][..]].concat(), site)
            }
            _ => self.operate(term, index, arguments, site),
        }
    }

    fn unknown_function(&self, name: Symbol, span: Span, site: Site) -> Diagnostic {
        const MAX_SEARCHED: usize = 10_000;
        let text = self.tree.name(name);
        if matches!(text, "forall" | "sum") || set_named(text).is_some() {
            let message = format!("`{text}(…)` has a meaning only in the form of a quantifier");
            return Diagnostic::error(message).at(span, "").note(QUANTIFIER_FORMS);
        }
        let own = self.names.definitions.iter().take(MAX_SEARCHED).filter(|own| own.parameters > Some(0));
        let own = own.map(|own| self.tree.name(own.name)).filter(|own| *own != text);
        let of_conditions =
            built_in().filter(|_| site.reach != Reach::Constants).map(|(known, ..)| known as &str);
        let known = fixed_functions().map(|(known, _)| known as &str).chain(["encode"]).chain(of_conditions);
        Diagnostic::error(format!("there is no function `{text}`"))
            .at(span, "")
            .notes(did_you_mean(text, known.chain(own)))
            .note("if these are two operands, put a space between them")
    }
}
