//! What the inference of a formula came to: its failures as compiler errors, its invariant, and the signs of an empty proof.

mod story;

use std::ops::Deref;

use cerisier_asm::Diagnostic;
use cerisier_image::{Clause, Contract, Direction, Hint, Image, KeyUse, Span, Term};
use cerisier_infer::{Counterexample, Failure, Inference, is_from_library};
use cerisier_isa::Operator;
use cerisier_logic::{Place, Start, Subject, Unmodelled};

use super::dead::Coverage;
use super::locator::Locator;
use super::obstacle::unproved;
use super::vacuity::{unborn, unused_key};
use super::{directive, written};

pub struct InferenceReport<'a> {
    locator: Locator<'a>,
    inference: &'a Inference,
    /// Whether each contract is proved, in any way.
    proved: Vec<bool>,
}

/// What is not proved, with its place.
#[derive(Clone, Copy)]
enum Statement {
    Contract(Option<Span>),
    Hint(Option<Span>),
}

impl Statement {
    /// An editor shows a message at its first place. A contract has its verdict on its own line already.
    fn mark(self, message: Diagnostic, culprit: Option<Span>, what: &str) -> Diagnostic {
        match (self, culprit) {
            (Statement::Contract(own) | Statement::Hint(own), None) => message.at(own, ""),
            (Statement::Contract(own), culprit) => message.at(culprit, what).at(own, "the contract"),
            (Statement::Hint(own), culprit) => message.at(own, "").at(culprit, what),
        }
    }
}

impl<'a> Deref for InferenceReport<'a> {
    type Target = Locator<'a>;

    fn deref(&self) -> &Locator<'a> {
        &self.locator
    }
}

impl<'a> InferenceReport<'a> {
    pub fn new(image: &'a Image, inference: &'a Inference, proved: Vec<bool>) -> InferenceReport<'a> {
        InferenceReport { locator: Locator::new(image), inference, proved }
    }

    pub fn obstacle(&self, contract: usize, failure: &Failure) -> Diagnostic {
        let clause = Statement::Contract(self.image.contracts[contract].span);
        self.explained(unproved(self.image, contract), clause, failure)
    }

    /// In the order in which they failed. A complete proof leaves out those that are, or without source may be, the library's.
    pub fn failed_hints(&self) -> Vec<Diagnostic> {
        let is_complete = !self.proved.contains(&false);
        let mut failed: Vec<_> = self
            .inference
            .failed_hints
            .iter()
            .map(|(index, failure)| (&self.image.hints()[*index], failure))
            .collect();
        failed.retain(|(clause, _)| {
            !is_complete || clause.span.is_some() && !is_from_library(self.image, clause)
        });
        failed.sort_by_key(|(clause, failure)| (is_from_library(self.image, clause), order(failure)));
        let warnings = failed.into_iter().map(|(clause, failure)| {
            let warning = Diagnostic::warning(format!("cannot prove `{}`, so it is not used", self.hint(clause)));
            let has_remainder = clause.item.condition.terms().contains(&Term::Binary(Operator::Rem));
            let floored = "`%` gives a remainder with the sign of what is divided. The prover also tries this hint with \
                           remainders as `mod` gives them, and uses that if it holds";
            let warning = self.explained(warning, Statement::Hint(clause.span), failure);
            warning.notes(has_remainder.then(|| floored.into())).notes(self.early_gifts(&clause.item, failure))
        });
        warnings.collect()
    }

    /// A hint about ghost state may be true, and fail at boot only because of a `gives`.
    fn early_gifts(&self, hint: &Hint, failure: &Failure) -> Option<String> {
        let is_at_boot = matches!(failure, Failure::Broken { example, .. } if example.start == Start::Boot);
        let is_about_ghosts = hint.condition.terms().iter().any(|term| matches!(term, Term::Ghost(_)));
        let actions = self.inference.plan.actions.iter();
        let gifts = actions.filter(|action| action.condition.direction() == Some(Direction::Gives));
        let gifts: Vec<_> = gifts.map(|gift| format!("\n  {}", gift.labelled(&self.names))).collect();
        (is_at_boot && is_about_ghosts && !gifts.is_empty()).then(|| {
            let gifts = gifts.concat();
            format!(
                "the hint may be true: this attempt gives the adversary some words before it gets them{gifts}"
            )
        })
    }

    fn hint(&self, clause: &Clause<Hint>) -> String {
        written(self.image, clause.span).unwrap_or_else(|| clause.item.labelled(&self.names))
    }

    fn explained(&self, message: Diagnostic, statement: Statement, failure: &Failure) -> Diagnostic {
        let (addr, reason) = match failure {
            Failure::Broken { example, leak, order } => {
                return self
                    .broken(message, statement, example, leak.as_deref())
                    .notes(self.dropped_before(*order));
            }
            Failure::Unmodelled(form) => (None, unmodelled(*form).into()),
            Failure::TooHard(start, place) => {
                let addr = if let Some(Place::At(pc)) = place { Some(pc.addr) } else { None };
                (
                    addr,
                    format!(
                        "the solver reached its limit of work on what happens when {}",
                        self.start(*start)
                    ),
                )
            }
            Failure::Exhausted(_, Some(start)) => {
                let addr = if let Start::Entry(entry) = start { Some(entry.addr) } else { None };
                (
                    addr,
                    format!(
                        "the prover reached its limit of work while it followed what happens when {}",
                        self.start(*start)
                    ),
                )
            }
            Failure::Exhausted(_, None) => (None, "the prover reached its limit of work".into()),
            Failure::Refused => {
                (None, "the solver that was asked did not confirm each query of the proof".into())
            }
        };
        statement
            .mark(message, addr.and_then(|addr| self.span(addr)), "the prover's work ran out here")
            .note(reason)
    }

    /// Where the adversary has more than it should, how it got that is the story.
    fn broken(
        &self,
        message: Diagnostic,
        statement: Statement,
        example: &Counterexample,
        leak: Option<&Counterexample>,
    ) -> Diagnostic {
        let told = leak.unwrap_or(example);
        let what = if leak.is_some() { self.leaked(example) } else { self.fault(example) };
        let message = statement.mark(message, self.culprit(told), &what);
        let ending = match leak {
            Some(leak) => format!("{what}{}", self.holdings(leak)),
            None => format!("{what}{}", self.witnesses(example)),
        };
        let is_certain = told.start == Start::Boot && !self.has_rounds(told);
        let advice = match self.has_rounds(told) {
            true => {
                "this state may be unreachable. If it is, a `%hint`, or a `%hint at` the head of the loop, can exclude it"
            }
            false => "this state may be unreachable. If it is, a `%hint` that is false of it can exclude it",
        };
        message.note(self.story(told, &ending)).notes((!is_certain).then(|| advice.into()))
    }

    /// The first of the user's hints, or else of the contracts, that had failed by the time of the failure with this `order`.
    fn dropped_before(&self, before: usize) -> Option<String> {
        let first = |failures: &mut dyn Iterator<Item = (usize, &Failure)>| {
            let earlier = failures.filter(|(_, failure)| order(failure) < before);
            earlier.min_by_key(|(_, failure)| order(failure)).map(|(index, _)| index)
        };
        let (hints, failed) = (self.image.hints(), self.inference.failed_hints.iter());
        let mut own = failed
            .filter(|(index, _)| !is_from_library(self.image, &hints[*index]))
            .map(|(index, it)| (*index, it));
        if let Some(index) = first(&mut own) {
            let position = hints[index].span.and_then(|span| self.image.debug.sources.position(span));
            let at = position.map(|at| format!("the hint at {}:{}", at.file.name(), at.line));
            let hint = at.unwrap_or_else(|| format!("`{}`", self.hint(&hints[index])));
            return Some(format!("{hint} failed first, and was not used here. Start with that"));
        }
        let contract = first(
            &mut self
                .inference
                .failures
                .iter()
                .filter(|(index, _)| !self.proved[**index])
                .map(|(index, failure)| (*index, failure)),
        )?;
        Some(format!("`{}` failed first, and was not assumed here", directive(self.image, contract)))
    }

    /// The condition of what `example` breaks, if that is the program's.
    fn condition(&self, example: &Counterexample) -> Option<&'a cerisier_image::Condition> {
        let (image, Subject::Fact(fact)) = (self.locator.image, example.subject) else { return None };
        match image.contracts.get(fact) {
            Some(clause) => clause.item.condition(),
            None => image.hints().get(fact - image.contracts.len()).map(|clause| &clause.item.condition),
        }
    }

    /// For a proved contract that is never judged.
    pub fn idle_contract(&self, index: usize) -> Option<Diagnostic> {
        let (clause, activity) = (&self.image.contracts[index], &self.inference.activity);
        match &clause.item {
            Contract::Assert { addr, .. } if !activity.executed.contains(addr) => {
                return Some(
                    Diagnostic::warning("no run comes to this assertion")
                        .at(clause.span, "so it is never judged"),
                );
            }
            Contract::Private(_) | Contract::Stable { .. } if !activity.gives_control => {
                return Some(self.never_in_control(index));
            }
            _ => {}
        }
        let identity = clause.item.identity()?;
        let enclave = self.inference.enclaves.iter().position(|enclave| enclave.value == *identity)?;
        let name = &self.inference.enclaves[enclave].name;
        let warning = match &clause.item {
            _ if !activity.initialised.contains(&enclave) => unborn(name),
            Contract::Seals { key, .. } if !activity.seals.contains(&(enclave, *key == KeyUse::Signing)) => {
                unused_key(*key, name)
            }
            _ => return None,
        };
        Some(warning.at(clause.span, "so this holds of nothing"))
    }

    /// For the enclaves that no contract names, the entry points and the lines that do too little.
    pub fn idle_code(&self) -> Vec<Diagnostic> {
        let Inference { enclaves, activity, .. } = self.inference;
        let idle = (0..enclaves.len())
            .filter(|index| !activity.initialised.contains(index) && self.is_unnamed(enclaves, *index));
        let idle =
            idle.map(|index| unborn(&enclaves[index].name).at(self.span(enclaves[index].range.start), ""));
        let blocked = activity.blocked.iter().map(|start| match start {
            Start::Boot => self.blocked(None),
            Start::Entry(entry) => self.blocked(Some(entry.addr)),
            _ => Diagnostic::warning("no adversary gets through a closure"),
        });
        let dead = self.dead_code(Coverage {
            enclaves,
            executed: &activity.executed,
            changes: &|addr| activity.written.contains(&addr),
            is_blocked: !activity.blocked.is_empty(),
        });
        idle.chain(blocked).chain(dead).collect()
    }
}

fn order(failure: &Failure) -> usize {
    if let Failure::Broken { order, .. } = failure { *order } else { usize::MAX }
}

fn unmodelled(form: Unmodelled) -> &'static str {
    match form {
        Unmodelled::Steps => "it reads `steps`, which the prover does not follow",
        Unmodelled::Register => {
            "it reads a register, which the prover follows only for `%assert` and `%hint at`"
        }
        Unmodelled::Identity => "it names an identity that is of none of the program's own enclaves",
        Unmodelled::Form => "it has a form that the prover does not model",
        Unmodelled::Size => "its nested quantifiers run over too many sealed words",
    }
}
