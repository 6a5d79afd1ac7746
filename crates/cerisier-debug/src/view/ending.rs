//! Why a run ended badly, as a diagnostic on its source.

use cerisier_asm::{Diagnostic, overwritten_instruction};
use cerisier_check::{Evidence, Explanation, Reading, Run, Total, Violation, explain};
use cerisier_emu::{Fault, Jump, Limit, Machine, Status};
use cerisier_image::{Clause, Condition, Contract, Expectation, Span, Term};
use cerisier_isa::{Instr, Word};

use super::attestation::{Suspicions, compared};
use super::{MAX_LISTED, View, and_more, past};

/// The most macro calls that a fault shows.
const MAX_CALLS: usize = 8;

impl View<'_> {
    /// The error for a run that failed, reached a limit, or broke a contract.
    pub fn ending(&self, run: &Run) -> Option<Diagnostic> {
        match (run.violation(), run.machine().status()) {
            (Some(violation), _) => Some(self.violation(violation, run.machine())),
            (None, Status::Failed(fault)) if fault.is_fetch() => Some(self.bad_fetch(fault, run.machine())),
            (None, Status::Failed(fault)) => Some(self.failed_instruction(fault, run.machine())),
            (None, Status::Limit(limit)) if let Some(contract) = run.too_large() => {
                Some(self.too_large(contract, *limit, run.machine()))
            }
            (None, Status::Limit(limit)) => Some(self.limit(*limit, run.machine())),
            (None, Status::Running | Status::Halted) => None,
        }
    }

    /// What the run did that is likely a mistake, though it is no fault.
    pub fn warnings(&self, run: &Run) -> Vec<Diagnostic> {
        let bases =
            run.machine().enclaves().iter().flat_map(|enclave| [enclave.code.start, enclave.data.start]);
        bases.filter_map(|addr| overwritten_instruction(self.image, addr)).take(MAX_LISTED).collect()
    }

    /// The error for an `%expect` that a finished run does not meet.
    pub fn unmet(&self, expectation: &Clause<Expectation>, run: &Run) -> Diagnostic {
        let directive = self.directive(expectation.span, || expectation.item.directive(Some(&self.names)));
        let (condition, machine) = (expectation.item.condition(), run.machine());
        let excess = condition.and_then(|condition| condition.value(machine, None).err());
        let problem =
            excess.map_or("does not hold".into(), |limit| format!("is too large to work out: {limit}"));
        let error =
            Diagnostic::error(format!("`{directive}` {problem}")).at(expectation.span, self.headline(run));
        let Some(condition) = condition.filter(|_| excess.is_none()) else { return error };
        error.notes(self.values(condition, machine, &explain(condition, machine, None)))
    }

    fn failed_instruction(&self, fault: &Fault, machine: &Machine) -> Diagnostic {
        let addr = machine.pc().expect("the fetch succeeded").addr;
        let message = match instr_at(machine, addr).filter(|_| *fault != Fault::Fail) {
            Some(instr) => format!("{} failed: {}", instr.opcode().mnemonic(), fault.describe(&self.names)),
            None => fault.describe(&self.names),
        };
        let error = self.mark(Diagnostic::error(message), addr, format!("step {}", machine.steps()));
        match fault {
            Fault::Fail => match self.failed_attestation(machine) {
                Some(notes) => error.notes(notes),
                None => self.mark_jump(error, machine),
            },
            Fault::BadEnd { end, .. } if !end.is_negative() => error.note(
                "bounds can only shrink. The Cerise interpreter lets `subseg` raise the end, but the paper's machine does not",
            ),
            Fault::AddressOutOfRange { offset, .. } if offset.is_negative() => {
                error.note("the Cerise interpreter lets `lea` go below 0, but the paper's machine does not")
            }
            Fault::NotExclusive { holders, .. } => {
                let shown = holders.iter().take(MAX_LISTED);
                let shown = shown.map(|(place, word)| format!("{} holds {word}, which overlaps it", place.describe(&self.names)));
                error.notes(shown.chain(and_more(holders.len(), "holders")))
            }
            _ => error,
        }
    }

    /// The notes on two identities, if their difference decided the run's last branch.
    fn failed_attestation(&self, machine: &Machine) -> Option<Vec<String>> {
        if machine.enclaves().is_empty() && self.image.debug.identities.is_empty() {
            return None;
        }
        let mut suspicions = Suspicions::default();
        past::last_steps(self.image, machine.steps(), |before, step| suspicions.note(self, before, step));
        Some(self.mismatch(&suspicions.decisive?, machine))
    }

    /// Points at the step that wrote `word`, which is no instruction, at `addr`.
    fn mark_writer(&self, error: Diagnostic, addr: u32, word: &Word, machine: &Machine) -> Diagnostic {
        let is_written = word != self.image.word(addr);
        let writer = is_written.then(|| past::last_change(self.image, machine.steps(), addr)).flatten();
        let error = writer.into_iter().filter_map(|step| Some((step.number, step.addr()?))).fold(
            error,
            |error, (step, from)| {
                let label = format!("step {step} wrote that word");
                match self.lines(from).first() {
                    Some(&span) => error.at(span, label),
                    None => error.note(format!(
                        "{label}: `{}` at {}",
                        self.names.instr_or_word(machine.memory(from)),
                        self.names.location(from)
                    )),
                }
            },
        );
        let advice = "if it is meant as an instruction, write `encode(…)`: the Cerise interpreter's numbers are not this machine's";
        error.notes((word.is_int() && !word.is_zero()).then(|| advice.into()))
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
        if let Fault::NotAnInstruction { addr, word } = fault {
            error = self.mark_writer(error, *addr, word, machine);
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

    fn too_large(&self, contract: usize, limit: Limit, machine: &Machine) -> Diagnostic {
        let Clause { item, span } = &self.image.contracts[contract];
        let directive = self.directive(*span, || item.directive(Some(&self.names)));
        Diagnostic::error(format!("`{directive}` is too large to work out: {limit}"))
            .at(*span, format!("after step {}", machine.steps()))
            .note("so the run is not known to keep it, or to break it")
    }

    fn violation(&self, violation: &Violation, machine: &Machine) -> Diagnostic {
        let Clause { item: contract, span } = &self.image.contracts[violation.contract];
        let directive = self.directive(*span, || contract.directive(Some(&self.names)));
        let error = Diagnostic::error(format!("contract violated: {directive}"));
        let error = match violation.addr {
            Some(addr) if self.is_in_library(addr) => {
                self.mark_caller(error, addr, violation.step).at(*span, "the contract")
            }
            Some(addr) => {
                self.mark(error, addr, format!("step {}", violation.step)).at(*span, "the contract")
            }
            None => error.at(*span, "the contract").note("it does not hold at boot"),
        };
        let explanation = violation.explain(self.image, machine);
        let values = contract
            .condition()
            .map_or(Vec::new(), |condition| self.values(condition, machine, &explanation));
        match &violation.evidence {
            Evidence::State => {
                let moment = match contract {
                    Contract::Assert { addr, .. } => {
                        Some(format!("trusted code is about to run {}", self.names.location(*addr)))
                    }
                    _ => contract.needs_adversary().then(|| "untrusted code has control".into()),
                };
                let it = violation.it(machine).zip(violation.enclave);
                error
                    .notes(moment)
                    .notes(it.map(|(it, index)| format!("it = {it}, the data of enclave {index}")))
                    .notes(values)
            }
            Evidence::Sealed { otype, it } => error
                .note(format!("it = {it}, sealed with otype {otype} of enclave {}", otype / 2))
                .notes(values),
            Evidence::Path(path) => {
                let links = path.iter().map(|link| link.describe(&self.names));
                error.note("the adversary has control, and reaches private memory this way:").notes(links)
            }
        }
    }

    /// Whether no line of the user's made the word at `addr`, as in the routine behind `ASSERT`.
    fn is_in_library(&self, addr: u32) -> bool {
        let debug = &self.image.debug;
        debug.statement(addr).is_some_and(|span| debug.sources.is_built_in(span))
    }

    /// For a step at `addr` in a routine of the library: points at the line that called it.
    fn mark_caller(&self, error: Diagnostic, addr: u32, number: u64) -> Diagnostic {
        let (mut caller, mut operands, mut suspicions) = (None, None, Suspicions::default());
        let (debug, mut identities) = (&self.image.debug, None);
        past::last_steps(self.image, number, |before, step| {
            suspicions.note(self, before, step);
            if let Some(from) = step.addr().filter(|&from| !self.is_in_library(from)) {
                let sides = step.instr.as_ref().and_then(|instr| compared(instr, before));
                let is_same_line =
                    caller.map(|caller| debug.statement(caller)) == Some(debug.statement(from));
                (caller, operands) = (Some(from), sides.or(operands.take().filter(|_| is_same_line)));
            } else if step.number == number {
                identities = suspicions.decisive.as_ref().map(|mismatch| self.mismatch(mismatch, before));
            }
        });
        let Some(caller) = caller else { return self.mark(error, addr, format!("step {number}")) };
        let values =
            operands.map(|[x, y]| format!("it compared {} with {}", self.names.int(&x), self.names.int(&y)));
        let label = format!("step {number}, at {}, was called from here", self.names.location(addr));
        self.mark(error, caller, label).notes(identities.unwrap_or_else(|| values.into_iter().collect()))
    }

    /// A directive as it was written, or else as `rebuilt`.
    fn directive(&self, span: Option<Span>, rebuilt: impl FnOnce() -> String) -> String {
        span.map_or_else(rebuilt, |span| self.image.debug.sources.text(span).replace('\t', " "))
    }

    /// The witness of a condition, and what it read.
    fn values(&self, condition: &Condition, machine: &Machine, explanation: &Explanation) -> Vec<String> {
        let moment = |is_old| if is_old { " before the step" } else { "" };
        let witness =
            explanation.witness.iter().map(|(name, word)| format!("{name} = {}", self.names.word(word)));
        let witness =
            witness.reduce(|all, next| format!("{all}, {next}")).map(|all| format!("the witness is {all}"));
        let values = explanation.readings.iter().map(|Reading { place, is_old, word, .. }| {
            format!("{} = {}{}", place.describe(&self.names), self.names.word(word), moment(*is_old))
        });
        let totals = explanation.totals.iter().map(|Total { variable, range, is_old, sum, .. }| {
            let [from, to, sum] = [&range.start, &range.end, sum].map(|int| self.names.int(int));
            format!("the sum over {variable} in {from}..{to} is {sum}{}", moment(*is_old))
        });
        let steps = condition.terms().contains(&Term::Steps).then(|| format!("steps = {}", machine.steps()));
        let why = (!explanation.has_value)
            .then(|| "the condition has no value for these words, and so is false".into());
        witness.into_iter().chain(values).chain(totals).chain(steps).chain(why).collect()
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
