//! `why`: follows a word back through each step that moved or derived it.

use std::collections::HashMap;
use std::fmt::Write;

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_isa::{Instr, Reg, Word};

use super::{Reply, Session};
use crate::history::Interrupt;

/// A loop can derive a word millions of times. Each instruction is shown this often, and then only counted.
const MAX_REPEATS: u32 = 3;

/// What is being followed.
#[derive(Clone, Copy)]
enum Trail {
    Word(Place),
    /// The identity of the enclave with this index.
    Identity(u32),
}

impl Session<'_> {
    pub(super) fn why(&mut self, text: &str, interrupt: Interrupt) -> Reply {
        let (place, now, has_ended) =
            (self.place(text)?, self.history.now(), self.history.run().outcome().is_some());
        let mut lines = format!(
            "{} = {}\n",
            place.describe(&self.view.names),
            self.view.names.word(self.history.machine().get(place))
        );
        self.follow(Trail::Word(place), &mut lines, interrupt);
        self.history.seek(now + u64::from(has_ended), &mut || false);
        Ok(lines)
    }

    fn follow(&mut self, mut trail: Trail, lines: &mut String, interrupt: Interrupt) {
        let (mut shown, mut skipped) = (HashMap::<Option<u32>, u32>::new(), 0u64);
        let ending = loop {
            let Some(step) = self.history.last_step() else { break self.at_boot(trail) };
            if !is_on(trail, step) {
                self.history.back();
            } else {
                let repeats = shown
                    .entry(step.addr())
                    .and_modify(|count| *count = count.saturating_add(1))
                    .or_insert(1);
                if *repeats > MAX_REPEATS {
                    skipped += 1;
                } else {
                    write_skipped(lines, &mut skipped);
                    self.view.trace_line(lines, step, self.history.machine());
                    lines.push('\n');
                }
                let step = self.history.back().expect("there is a last step");
                match source(trail, &step, self.history.machine()) {
                    Ok(earlier) => trail = earlier,
                    Err(origin) => break format!("{origin}\n"),
                }
            }
            if let Some(interrupted) = self.poll(interrupt) {
                break interrupted;
            }
        };
        write_skipped(lines, &mut skipped);
        lines.push_str(&ending);
    }

    fn at_boot(&self, trail: Trail) -> String {
        let Trail::Word(place) = trail else { unreachable!("every enclave was initialised by some step") };
        let (debug, names) = (&self.view.image.debug, &self.view.names);
        let span = if let Place::Mem(addr) = place { debug.statement(addr) } else { None };
        let source = span
            .and_then(|span| debug.sources.position(span))
            .map_or(String::new(), |position| format!(", from {position}"));
        format!(
            "boot  {} = {}{source}\n",
            place.describe(names),
            names.word(self.history.machine().get(place))
        )
    }
}

fn write_skipped(lines: &mut String, skipped: &mut u64) {
    if *skipped > 0 {
        _ = writeln!(lines, "      … and {} more by the same instructions", std::mem::take(skipped));
    }
}

fn is_on(trail: Trail, step: &Step) -> bool {
    match trail {
        Trail::Word(Place::Reg(Reg::PC)) => step.jumped,
        Trail::Word(place) => step.writes().any(|(written, _)| written == place),
        Trail::Identity(index) => step.changes().contains(&Change::Initialised(index)),
    }
}

/// Where `step` took the word from, given the machine before it; or else how it made the word.
fn source(trail: Trail, step: &Step, before: &Machine) -> Result<Trail, &'static str> {
    let (instr, reg) = (step.instr.as_ref().ok_or("")?, |reg| Trail::Word(Place::Reg(reg)));
    let small = |word: &Word| word.as_int()?.to_u32();
    let earlier = match (instr, trail) {
        // `einit` moves the data capability into the enclave's first word, and makes the rest.
        (&Instr::EInit(code, data), Trail::Word(Place::Mem(addr)))
            if before.register(code).as_cap().is_some_and(|code| code.base == addr) =>
        {
            Some(reg(data))
        }
        (Instr::EInit(..), _) => return Err("made by that `einit`"),
        (Instr::IsUnique(..), _) => return Err("the result of that sweep"),
        (&Instr::EStoreId(_, otype), _) => {
            small(before.register(otype)).map(|otype| Trail::Identity(otype / 2))
        }
        (&Instr::Load(_, cap), _) => {
            before.register(cap).as_cap().map(|cap| Trail::Word(Place::Mem(cap.addr)))
        }
        (Instr::Store(_, value), _) => value.as_reg().map(reg),
        (&Instr::Seal(_, _, word) | &Instr::Unseal(_, _, word), _) => Some(reg(word)),
        // Of two operands, the one that is being updated is the word's own past.
        _ => instr.reads().find(|&read| Some(read) == instr.overwrites()).or(instr.reads().next()).map(reg),
    };
    earlier.ok_or("a constant of that instruction")
}
