//! The state of a run, and a step, as JSON. Keys may be added here, and never changed.

use std::fmt::Display;
use std::io;

use cerisier_check::Run;
use cerisier_emu::{Change, Machine, Place, Status, Step};
use cerisier_image::{Outcome, Span};
use cerisier_isa::{Reg, Word};
use serde::{Serialize, Serializer};

use super::View;

#[derive(Serialize)]
struct State<'a, R, M, E> {
    status: &'static str,
    steps: u64,
    registers: R,
    memory: M,
    enclaves: E,
    enclave_counter: u32,
    fault: Option<Fault<'a>>,
}

#[derive(Serialize)]
struct Fault<'a> {
    kind: &'static str,
    message: String,
    address: Option<u32>,
    source: Option<Position<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_object")]
    witness: Vec<(String, Word)>,
}

#[derive(Serialize)]
struct Position<'a> {
    file: &'a str,
    line: usize,
    column: usize,
}

#[derive(Serialize)]
struct Line<L, I, R, M, E> {
    step: u64,
    address: Option<u32>,
    location: Option<L>,
    instruction: Option<I>,
    registers: R,
    memory: M,
    enclaves: E,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<&'static str>,
}

/// A string that is written as it is formatted.
struct Text<T>(T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// An object that is written as its entries are produced.
struct Object<F>(F);

impl<F: Fn() -> I, I: Iterator<Item = (K, V)>, K: Serialize, V: Serialize> Serialize for Object<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0())
    }
}

impl View<'_> {
    /// Writes the object of `emu --json`, on one line.
    pub fn write_state(&self, out: impl io::Write, run: &Run) -> io::Result<()> {
        let machine = run.machine();
        let live = || machine.indexed_enclaves().filter(|(_, enclave)| enclave.is_live);
        let state = State {
            status: run.outcome().map_or("running", Outcome::name),
            steps: machine.steps(),
            registers: Object(|| Reg::all().map(|reg| (Text(reg), Text(machine.register(reg))))),
            memory: Object(|| {
                machine.changes_from(self.image).into_iter().map(|(addr, word)| (addr, Text(word)))
            }),
            enclaves: Object(|| live().map(|(index, enclave)| (index, Text(&enclave.identity)))),
            enclave_counter: machine.enclave_counter(),
            fault: self.fault(run),
        };
        write_line(out, &state)
    }

    /// Writes the object of `--trace=json` for `step`, which `machine` has just taken, on one line.
    pub fn write_step_json(&self, out: impl io::Write, step: &Step, machine: &Machine) -> io::Result<()> {
        let jump = || step.jumped.then(|| (Place::Reg(Reg::PC), machine.register(Reg::PC)));
        let line = Line {
            step: step.number,
            address: step.addr(),
            location: step.addr().map(|addr| Text(self.names.location(addr))),
            instruction: step.instr.as_ref().map(Text),
            registers: Object(|| {
                step.writes().chain(jump()).filter_map(|write| match write {
                    (Place::Reg(reg), word) => Some((Text(reg), Text(word))),
                    _ => None,
                })
            }),
            memory: Object(|| {
                step.writes().filter_map(|write| match write {
                    (Place::Mem(addr), word) => Some((addr, Text(word))),
                    _ => None,
                })
            }),
            enclaves: Object(|| {
                step.changes().iter().filter_map(|change| match *change {
                    Change::Initialised(index) => Some((index, Some(Text(&machine.enclave(index).identity)))),
                    Change::Deinitialised(index) => Some((index, None)),
                    Change::Write { .. } => None,
                })
            }),
            fault: if let Status::Failed(fault) = machine.status() { Some(fault.kind()) } else { None },
        };
        write_line(out, &line)
    }

    fn fault(&self, run: &Run) -> Option<Fault<'_>> {
        let (ending, pc) = (self.ending(run)?, run.machine().pc().map(|pc| pc.addr));
        let (kind, address) = match (run.violation(), run.machine().status()) {
            (Some(violation), _) => (self.image.contracts[violation.contract].item.kind(), violation.addr),
            (None, Status::Failed(fault)) => (fault.kind(), pc),
            (None, Status::Limit(limit)) => (limit.kind(), pc),
            (None, Status::Running | Status::Halted) => return None,
        };
        Some(Fault {
            kind,
            message: ending.message().into(),
            address,
            source: ending.span().and_then(|span| self.position(span)),
            witness: run
                .violation()
                .map_or(Vec::new(), |violation| violation.explain(self.image, run.machine()).witness),
        })
    }

    fn position(&self, span: Span) -> Option<Position<'_>> {
        let position = self.image.debug.sources.position(span)?;
        Some(Position { file: position.file.name(), line: position.line, column: position.column })
    }
}

fn as_object<S: Serializer>(entries: &[(String, Word)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(entries.iter().map(|(name, word)| (name, Text(word))))
}

fn write_line(mut out: impl io::Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut out, value)?;
    out.write_all(b"\n")
}
