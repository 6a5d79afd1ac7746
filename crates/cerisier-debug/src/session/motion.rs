//! The commands that move through the run.

use super::{Reply, Session};
use crate::history::{Interrupt, STEPS_PER_POLL};

/// Up to this many steps are each shown as they are taken.
const MAX_TRACED: u64 = 20;
/// A stop within this many steps is quicker to reach one step at a time.
const NEARBY: u64 = 64;

impl Session<'_> {
    pub(super) fn step(&mut self, count: &str, interrupt: Interrupt) -> Reply {
        let count = if count.is_empty() { 1 } else { self.count(count)? };
        if count > MAX_TRACED {
            return Ok(self.seek(self.history.now().saturating_add(count), interrupt));
        }
        let mut text = String::new();
        for _ in 0..count {
            if self.history.forward() {
                text += &self.last_trace_line();
            }
        }
        Ok(text + &self.position())
    }

    pub(super) fn back(&mut self, count: &str, interrupt: Interrupt) -> Reply {
        let count = if count.is_empty() { 1 } else { self.count(count)? };
        Ok(self.seek(self.history.now().saturating_sub(count), interrupt))
    }

    pub(super) fn goto(&mut self, step: &str, interrupt: Interrupt) -> Reply {
        let step = self.count(step)?;
        Ok(self.seek(step, interrupt))
    }

    fn seek(&mut self, goal: u64, interrupt: Interrupt) -> String {
        self.history.seek(goal, interrupt);
        let is_interrupted = self.history.now() < goal && self.history.run().outcome().is_none();
        format!("{}{}", if is_interrupted { INTERRUPTED } else { "" }, self.position())
    }

    pub(super) fn resume(&mut self, interrupt: Interrupt) -> String {
        if self.stops.is_empty() {
            return self.seek(u64::MAX, interrupt);
        }
        for _ in 0..NEARBY {
            if !self.history.forward() {
                return self.position();
            }
            if let Some(reasons) = self.reasons() {
                return reasons + &self.position();
            }
        }
        self.history.hurry(u64::MAX, interrupt, |run, steps| self.stops.run_to(run, steps, |_| true));
        let interrupted = || self.history.run().outcome().is_none().then(|| INTERRUPTED.into());
        self.reasons().or_else(interrupted).unwrap_or_default() + &self.position()
    }

    /// The stops that are due after the last step.
    pub(super) fn reasons(&self) -> Option<String> {
        self.stops.reasons(self.history.last_step()?, self.history.run(), &self.view.names)
    }

    /// Stops where a forward run would have: before a breakpoint's instruction. For a watchpoint that
    /// is before the step that changed it.
    pub(super) fn reverse(&mut self, interrupt: Interrupt) -> String {
        if self.stops.is_empty() {
            return self.seek(0, interrupt);
        }
        let mut undone = 0;
        while let Some(step) = self.history.back() {
            if let Some(reasons) = self.stops.reasons(&step, self.history.run(), &self.view.names) {
                return reasons + &self.position();
            }
            undone += 1;
            if undone >= NEARBY && self.history.now() > 0 {
                let Some(stop) = self.last_stop(interrupt) else {
                    return format!("{INTERRUPTED}{}", self.position());
                };
                self.history.seek(stop + 1, &mut || false);
            }
        }
        self.position()
    }

    /// The latest earlier state in which a stop is due, or else boot; `None` after an interrupt.
    fn last_stop(&self, interrupt: Interrupt) -> Option<u64> {
        let (now, mut last) = (self.history.now(), None);
        let mut end = now;
        while last.is_none() && end > 0 {
            let mut run = self.history.checkpoint_before(end);
            let start = run.machine().steps();
            while run.machine().steps() < end {
                let steps = end.min(run.machine().steps() + STEPS_PER_POLL);
                self.stops.run_to(&mut run, steps, |state| {
                    last = Some(state).filter(|&state| state < now).or(last);
                    false
                });
                (!interrupt()).then_some(())?;
            }
            end = start;
        }
        last.or(Some(0))
    }

    /// The line to show if a step-by-step walk should end here.
    pub(super) fn poll(&self, interrupt: Interrupt) -> Option<String> {
        (self.history.now().is_multiple_of(STEPS_PER_POLL) && interrupt()).then(|| INTERRUPTED.into())
    }

    fn last_trace_line(&self) -> String {
        let mut line = String::new();
        self.history
            .last_step()
            .into_iter()
            .for_each(|step| self.view.trace_line(&mut line, step, self.history.machine()));
        line + "\n"
    }

    /// Where the run stands and what comes next, or how it ended.
    pub(crate) fn position(&self) -> String {
        let (run, debug) = (self.history.run(), &self.view.image.debug);
        if run.outcome().is_some() {
            let ending = self.view.ending(run).map(|ending| ending.render(&debug.sources, false));
            return format!("{}\n{}", self.view.headline(run), ending.unwrap_or_default());
        }
        let when = if self.history.now() == 0 {
            "at boot".into()
        } else {
            format!("after step {}", self.history.now())
        };
        let Some(pc) = run.machine().pc() else { return format!("{when}; pc is no capability\n") };
        let position = debug.position(pc.addr);
        let source = position
            .map_or(String::new(), |position| format!(" ({}:{})", position.file.name(), position.line));
        let next = self.view.names.instr_or_word(run.machine().memory(pc.addr));
        format!("{when}; next is `{next}` at {}{source}\n", self.view.names.location(pc.addr))
    }
}

pub(super) const INTERRUPTED: &str = "interrupted\n";
