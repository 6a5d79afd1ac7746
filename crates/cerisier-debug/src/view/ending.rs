//! Why a run ended badly, as a diagnostic on its source.

use cerisier_asm::Diagnostic;
use cerisier_check::{Evidence, Run, Violation, readings};
use cerisier_emu::{Fault, Jump, Limit, Machine, Place, Status};
use cerisier_image::{Clause, Condition, Contract, Expectation, KeyUse, Span, Term};
use cerisier_isa::{Instr, Word};

use super::View;

/// The most holders that a failed sweep lists, and the most macro calls that a fault shows.
const MAX_HOLDERS: usize = 100;
const MAX_CALLS: usize = 8;

impl View<'_> {
    /// The error for a run that failed, reached a limit, or broke a contract.
    pub fn ending(&self, run: &Run) -> Option<Diagnostic> {
        match (run.violation(), run.machine().status()) {
            (Some(violation), _) => Some(self.violation(violation, run.machine())),
            (None, Status::Failed(fault)) if fault.is_fetch() => Some(self.bad_fetch(fault, run.machine())),
            (None, Status::Failed(fault)) => Some(self.failed_instruction(fault, run.machine())),
            (None, Status::Limit(limit)) => Some(self.limit(*limit, run.machine())),
            (None, Status::Running | Status::Halted) => None,
        }
    }

    /// The error for an `%expect` that a finished run does not meet.
    pub fn unmet(&self, expectation: &Clause<Expectation>, run: &Run) -> Diagnostic {
        let directive = self.directive(expectation.span, || expectation.item.directive(Some(&self.names)));
        let error = Diagnostic::error(format!("`{directive}` does not hold"))
            .at(expectation.span, self.headline(run));
        error.notes(
            expectation
                .item
                .condition()
                .into_iter()
                .flat_map(|condition| self.values(condition, run.machine(), None)),
        )
    }

    fn failed_instruction(&self, fault: &Fault, machine: &Machine) -> Diagnostic {
        let addr = machine.pc().expect("the fetch succeeded").addr;
        let message = match instr_at(machine, addr).filter(|_| *fault != Fault::Fail) {
            Some(instr) => format!("{} failed: {}", instr.opcode().mnemonic(), fault.describe(&self.names)),
            None => fault.describe(&self.names),
        };
        let error = self.mark(Diagnostic::error(message), addr, format!("step {}", machine.steps()));
        match fault {
            Fault::Fail => self.mark_jump(error, machine),
            Fault::NotExclusive { holders, .. } => {
                let shown = holders.iter().take(MAX_HOLDERS);
                let more = holders
                    .len()
                    .checked_sub(MAX_HOLDERS + 1)
                    .map(|more| format!("and so do {} more", more + 1));
                error.notes(
                    shown
                        .map(|(place, word)| {
                            format!("{} holds {word}, which overlaps it", place.describe(&self.names))
                        })
                        .chain(more),
                )
            }
            _ => error,
        }
    }

    fn bad_fetch(&self, fault: &Fault, machine: &Machine) -> Diagnostic {
        let mut error = Diagnostic::error(format!("fetch failed: {}", fault.describe(&self.names)));
        if let Fault::NotAnInstruction { addr, .. } = fault
            && self.image.debug.origin(*addr).is_some()
        {
            error = self.mark(error, *addr, format!("step {}", machine.steps()));
        } else if machine.steps() == 1 {
            error = error.note("this is the first step: `%reg pc := …` sets where a program starts");
        } else if let Some(pc) = machine.pc().filter(|_| immediate_jump(machine).is_none()) {
            error = self.mark(error, pc.addr - 1, format!("step {} ran on past this", machine.steps()));
            error = error.note("is a `halt` or a jump missing?");
        }
        self.mark_jump(error, machine)
    }

    fn mark_jump(&self, error: Diagnostic, machine: &Machine) -> Diagnostic {
        let Some(Jump { step, from }) = machine.last_jump() else { return error };
        let (label, tested) = match immediate_jump(machine).map(|jump| instr_at(machine, jump.from)) {
            Some(Some(Instr::Jnz(_, condition))) => {
                let word = self.names.word(machine.register(condition));
                (
                    format!("the jump at step {step} led there"),
                    Some(format!("it was taken because {condition} holds {word}, not 0")),
                )
            }
            Some(_) => (format!("the jump at step {step} led there"), None),
            None => (format!("the last jump was at step {step}"), None),
        };
        match self.lines(from).first() {
            Some(&span) if Some(span) != error.span() => error.at(span, label).notes(tested),
            _ => {
                let instr = self.names.contents(from, machine.memory(from));
                error.note(format!("{label}: `{instr}` at {}", self.names.location(from))).notes(tested)
            }
        }
    }

    fn limit(&self, limit: Limit, machine: &Machine) -> Diagnostic {
        let mut error = Diagnostic::error(limit.to_string());
        if let Some(pc) = machine.pc() {
            error = self.mark(error, pc.addr, format!("stopped before step {}", machine.steps() + 1));
        }
        error.notes(match limit {
            Limit::Steps(_) | Limit::Work => {
                Some("`--max-steps` raises this limit, and `--max-steps 0` lifts it".into())
            }
            Limit::Memory(_) => Some("`--max-memory` raises this limit".into()),
            _ => None,
        })
    }

    fn violation(&self, violation: &Violation, machine: &Machine) -> Diagnostic {
        let Clause { item: contract, span } = &self.image.contracts[violation.contract];
        let directive = self.directive(*span, || contract.directive(Some(&self.names)));
        let error = Diagnostic::error(format!("contract violated: {directive}"));
        let error = match violation.addr {
            Some(addr) => {
                self.mark(error, addr, format!("step {}", violation.step)).at(*span, "the contract")
            }
            None => error.at(*span, "the contract").note("it does not hold at boot"),
        };
        let values = |it: Option<Word>| {
            contract.condition().map_or(Vec::new(), |condition| self.values(condition, machine, it))
        };
        match &violation.evidence {
            Evidence::State => error.notes(values(None)),
            Evidence::Sealed { otype, it } => {
                let note = format!("it = {it}, sealed with otype {otype} of enclave {}", otype / 2);
                error.note(note).notes(values(Some((*it).into())))
            }
            Evidence::Path(path) => {
                let links = path.iter().map(|link| link.describe(&self.names));
                error.note("the adversary has control, and reaches private memory this way:").notes(links)
            }
        }
    }

    pub(super) fn contract_kind(&self, violation: &Violation) -> &'static str {
        match self.image.contracts[violation.contract].item {
            Contract::Seals { key: KeyUse::Signing, .. } => "signs",
            Contract::Seals { key: KeyUse::Encryption, .. } => "encrypts",
            Contract::Private(_) => "private",
            _ => "invariant",
        }
    }

    /// A directive as it was written, or else as `rebuilt`.
    fn directive(&self, span: Option<Span>, rebuilt: impl FnOnce() -> String) -> String {
        span.map_or_else(rebuilt, |span| self.image.debug.sources.text(span).replace('\t', " "))
    }

    /// What a condition reads, with the words there.
    fn values(&self, condition: &Condition, machine: &Machine, it: Option<Word>) -> Vec<String> {
        let value = |place: Place| {
            format!("{} = {}", place.describe(&self.names), self.names.word(machine.get(place)))
        };
        let steps = condition.terms().contains(&Term::Steps).then(|| format!("steps = {}", machine.steps()));
        let has_no_value = condition.evaluate(machine, it.as_ref()).is_none();
        let why = has_no_value.then(|| "the condition has no value for these words, and so is false".into());
        readings(condition, machine, it.as_ref()).into_iter().map(value).chain(steps).chain(why).collect()
    }

    /// Points `error` at the instruction at `addr`, and at the macro calls around it.
    fn mark(&self, error: Diagnostic, addr: u32, label: String) -> Diagnostic {
        let lines = self.lines(addr);
        let Some((&first, calls)) = lines.split_first() else {
            return error.note(format!("{label}, at {}", self.names.location(addr)));
        };
        calls.iter().fold(error.at(first, label), |error, &call| error.at(call, "in this macro call"))
    }

    /// The statement for `addr` and the macro calls around it, innermost first, outside the built-in library.
    fn lines(&self, addr: u32) -> Vec<Span> {
        let debug = &self.image.debug;
        let Some(origin) = debug.origin(addr) else { return Vec::new() };
        let calls = debug.backtrace(origin).filter(|(_, call)| call.is_macro).map(|(_, call)| call.span);
        let mut lines: Vec<_> = [origin.span].into_iter().chain(calls).collect();
        let is_built_in = |span: &&Span| debug.sources.is_built_in(**span);
        lines.drain(..lines.iter().take_while(is_built_in).count().min(lines.len() - 1));
        lines.dedup();
        lines.truncate(MAX_CALLS);
        lines
    }
}

fn instr_at(machine: &Machine, addr: u32) -> Option<Instr> {
    machine.memory(addr).as_instr()
}

/// The jump just before the last step, if that is what came before it.
fn immediate_jump(machine: &Machine) -> Option<Jump> {
    machine.last_jump().filter(|jump| jump.step + 1 == machine.steps())
}
