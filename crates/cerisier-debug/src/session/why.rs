//! `why`: follows a word back through each step that moved or derived it.

use std::fmt::Write;
use std::ops::ControlFlow;

use cerisier_check::Run;
use cerisier_emu::{Change, Machine, Place, Step, Taken};
use cerisier_isa::{Instr, Reg, Word};
use rustc_hash::FxHashMap;

use super::motion::INTERRUPTED;
use super::{Reply, Session};
use crate::history::Interrupt;

/// A loop can derive a word millions of times. Each instruction is shown this often, and then only counted.
const MAX_REPEATS: u8 = 3;
/// The most bytes in one journal. That is some ten million steps of the fast loop.
const MAX_JOURNAL: usize = 32 << 20;
/// Within this many steps, going on is quicker than starting from a checkpoint.
const NEAR: u64 = 1 << 20;

/// What is being followed.
#[derive(Clone, Copy, PartialEq)]
enum Trail {
    Word(Place),
    /// The identity of the enclave with this index.
    Identity(u32),
}

/// Where an instruction of the fast loop puts a word, or takes it from.
#[derive(Clone, Copy, Default, PartialEq)]
enum End {
    #[default]
    Nowhere,
    Reg(Reg),
    /// The address that it accesses.
    Memory,
}

/// The way back so far.
struct Tracker {
    trail: Trail,
    /// The steps to show, latest first, each after how many that are only counted.
    shown: Vec<(u64, u64)>,
    skipped: u64,
    repeats: FxHashMap<Option<u32>, u8>,
    /// Some instructions that are only counted by now, by the low bits of their address.
    worn: [Option<u32>; 256],
}

const CONSTANT: &str = "a constant of that instruction\n";

impl Session<'_> {
    pub(super) fn why(&mut self, text: &str, interrupt: Interrupt) -> Reply {
        let (place, names) = (self.place(text)?, &self.view.names);
        let mut tracker = Tracker {
            trail: Trail::Word(place),
            shown: Vec::new(),
            skipped: 0,
            repeats: FxHashMap::default(),
            worn: [None; _],
        };
        let (mut end, mut origin) = (self.history.now(), None);
        while end > 0 && origin.is_none() {
            let start = self.history.checkpoint_before(end).into_machine();
            let steps = std::mem::replace(&mut end, start.steps());
            origin = tracker.follow(start, steps, interrupt).break_value();
        }
        let mut lines =
            format!("{} = {}\n", place.describe(names), names.word(self.history.machine().get(place)));
        for (&(_, skipped), line) in tracker.shown.iter().zip(self.trace_lines(&tracker.shown)) {
            write_skipped(&mut lines, skipped);
            _ = writeln!(lines, "{line}");
        }
        write_skipped(&mut lines, tracker.skipped);
        Ok(lines + &origin.map_or_else(|| self.at_boot(tracker.trail), String::from))
    }

    /// The trace's line for each of `steps`, which come latest first.
    fn trace_lines(&self, steps: &[(u64, u64)]) -> Vec<String> {
        let mut latest: Option<Run> = None;
        let line = |&(number, _): &(u64, u64)| {
            latest.take_if(|run| number - run.machine().steps() > NEAR);
            let run = latest.get_or_insert_with(|| self.history.checkpoint_before(number));
            run.replay_to(number - 1);
            let mut line = String::new();
            run.step().into_iter().for_each(|step| self.view.trace_line(&mut line, &step, run.machine()));
            line
        };
        let mut lines: Vec<String> = steps.iter().rev().map(line).collect();
        lines.reverse();
        lines
    }

    fn at_boot(&self, trail: Trail) -> String {
        let Trail::Word(place) = trail else { unreachable!("every enclave was initialised by some step") };
        let (debug, names) = (&self.view.image.debug, &self.view.names);
        let span = if let Place::Mem(addr) = place { debug.statement(addr) } else { None };
        let source = span
            .and_then(|span| debug.sources.position(span))
            .map_or(String::new(), |position| format!(", from {position}"));
        let word = match place {
            Place::Reg(reg) => self.view.image.register(reg),
            Place::Mem(addr) => self.view.image.word(addr),
        };
        format!("boot  {} = {}{source}\n", place.describe(names), names.word(word))
    }
}

fn write_skipped(lines: &mut String, skipped: u64) {
    if skipped > 0 {
        _ = writeln!(lines, "      … and {skipped} more by the same instructions");
    }
}

impl Tracker {
    /// Follows the trail from step `end` back to `start`. Breaks with the last line if it ends on the way.
    fn follow(&mut self, start: Machine, end: u64, interrupt: Interrupt) -> ControlFlow<&'static str> {
        if interrupt() {
            return ControlFlow::Break(INTERRUPTED);
        }
        let Some(journal) = start.clone().record_to(end, MAX_JOURNAL, flow) else {
            let mut middle = start.clone();
            middle.run_to(start.steps().midpoint(end));
            let half = middle.steps();
            self.follow(middle, end, interrupt)?;
            return self.follow(start, half, interrupt);
        };
        // Called for every step of the run.
        journal.backwards(
            #[inline(always)]
            |taken| match taken {
                Taken::Quick { number, addr, note: (to, from), accessed, jumped } => {
                    let to = if jumped { End::Reg(Reg::PC) } else { to };
                    let is_on = match self.trail {
                        Trail::Word(Place::Reg(reg)) => to == End::Reg(reg),
                        Trail::Word(Place::Mem(addr)) => to == End::Memory && accessed == Some(addr),
                        Trail::Identity(_) => false,
                    };
                    let source = || match from {
                        End::Reg(reg) => Some(Trail::Word(Place::Reg(reg))),
                        End::Memory => accessed.map(|addr| Trail::Word(Place::Mem(addr))),
                        End::Nowhere => None,
                    };
                    match is_on {
                        true => self.hop(number, Some(addr), source().ok_or(CONSTANT)),
                        false => ControlFlow::Continue(()),
                    }
                }
                Taken::Careful { step, operand } if is_on(self.trail, step) => {
                    self.hop(step.number, step.addr(), source(self.trail, step, operand))
                }
                Taken::Careful { .. } => ControlFlow::Continue(()),
            },
        )
    }

    /// The step at `addr` is on the trail, and took the word from `source`, or else made it.
    #[inline]
    fn hop(
        &mut self,
        number: u64,
        addr: Option<u32>,
        source: Result<Trail, &'static str>,
    ) -> ControlFlow<&'static str> {
        match addr.is_some_and(|addr| self.worn[addr as usize % 256] == Some(addr)) {
            true => self.skipped += 1,
            false => self.count(number, addr),
        }
        source.map_or_else(ControlFlow::Break, |earlier| {
            self.trail = earlier;
            ControlFlow::Continue(())
        })
    }

    #[cold]
    fn count(&mut self, number: u64, addr: Option<u32>) {
        let repeats = self.repeats.entry(addr).or_default();
        if *repeats < MAX_REPEATS {
            *repeats += 1;
            self.shown.push((number, std::mem::take(&mut self.skipped)));
        } else {
            self.skipped += 1;
            self.worn[addr.unwrap_or(0) as usize % 256] = addr;
        }
    }
}

/// Where `instr` puts a word, unless it jumps, and where it takes that from.
fn flow(instr: &Instr) -> (End, End) {
    let reg = |reg: Option<Reg>| reg.map_or(End::Nowhere, End::Reg);
    match *instr {
        Instr::Load(dst, _) => (End::Reg(dst), End::Memory),
        Instr::Store(_, ref value) => (End::Memory, reg(value.as_reg())),
        Instr::Seal(dst, _, word) | Instr::Unseal(dst, _, word) => (End::Reg(dst), End::Reg(word)),
        Instr::Lea(cap, _) | Instr::Restrict(cap, _) | Instr::Subseg(cap, ..) => {
            (End::Reg(cap), End::Reg(cap))
        }
        // Of two operands, the one that is being updated is the word's own past.
        _ => (
            reg(instr.overwrites()),
            reg(instr.reads().find(|&read| Some(read) == instr.overwrites()).or(instr.reads().next())),
        ),
    }
}

fn is_on(trail: Trail, step: &Step) -> bool {
    match trail {
        Trail::Word(Place::Reg(Reg::PC)) => step.jumped,
        Trail::Word(place) => step.writes().any(|(written, _)| written == place),
        Trail::Identity(index) => step.changes().contains(&Change::Initialised(index)),
    }
}

/// Where `step` took the word from, given what its first operand held; or else how it made the word.
fn source(trail: Trail, step: &Step, operand: &Word) -> Result<Trail, &'static str> {
    let (instr, cap) = (step.instr.as_ref().ok_or(CONSTANT)?, operand.as_cap());
    let earlier = match (instr, flow(instr).1) {
        // `einit` moves the data capability into the enclave's first word, and makes the rest.
        (&Instr::EInit(_, data), _)
            if cap.is_some_and(|code| trail == Trail::Word(Place::Mem(code.base))) =>
        {
            Some(Trail::Word(Place::Reg(data)))
        }
        (Instr::EInit(..), _) => return Err("made by that `einit`\n"),
        (Instr::IsUnique(..), _) => return Err("the result of that sweep\n"),
        (Instr::EStoreId(..), _) => operand.as_i64().map(|otype| Trail::Identity(otype as u32 / 2)),
        (_, End::Memory) => cap.map(|cap| Trail::Word(Place::Mem(cap.addr))),
        (_, End::Reg(reg)) => Some(Trail::Word(Place::Reg(reg))),
        (_, End::Nowhere) => None,
    };
    earlier.ok_or(CONSTANT)
}
