//! Breakpoints and watchpoints.

use std::collections::BTreeSet;
use std::fmt::Write;

use cerisier_check::Run;
use cerisier_emu::{Change, Place, Step};
use cerisier_image::{Condition, Names, printable};
use cerisier_isa::{Reg, Word};

use super::{Reply, Session, error, lines};

#[derive(Default)]
pub struct Stops {
    list: Vec<Stop>,
    /// Numbers are not used again.
    last_number: u64,
}

struct Stop {
    number: u64,
    description: String,
    trigger: Trigger,
}

enum Trigger {
    Break { addrs: BTreeSet<u32>, condition: Option<Condition> },
    Watch(Place),
}

impl Stop {
    fn breaks(&self, run: &Run) -> bool {
        let (Trigger::Break { addrs, condition }, machine) = (&self.trigger, run.machine()) else {
            return false;
        };
        let is_here = run.outcome().is_none() && machine.pc().is_some_and(|pc| addrs.contains(&pc.addr));
        // One that is too large to work out may well hold, and a stop too many costs little.
        is_here && condition.as_ref().is_none_or(|condition| condition.judge(machine, None) != Ok(false))
    }

    fn is_changed_by(&self, step: &Step) -> bool {
        match self.trigger {
            // Every step moves `pc`, so only a jump counts.
            Trigger::Watch(Place::Reg(Reg::PC)) => step.jumped,
            Trigger::Watch(place) => change_of(place, step).is_some(),
            Trigger::Break { .. } => false,
        }
    }
}

/// The old word and the new, if `step` changed the one in `watched`.
fn change_of(watched: Place, step: &Step) -> Option<(&Word, &Word)> {
    step.changes().iter().find_map(|change| match change {
        Change::Write { place, old, new } if *place == watched && old != new => Some((old, new)),
        _ => None,
    })
}

impl Stops {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The addresses that have a breakpoint.
    pub fn addrs(&self) -> impl Iterator<Item = u32> {
        self.list
            .iter()
            .filter_map(
                |stop| if let Trigger::Break { addrs, .. } = &stop.trigger { Some(addrs) } else { None },
            )
            .flatten()
            .copied()
    }

    /// Takes `run` up to step `steps` on the fast loop, and shows `is_wanted` each stop that is due on the way:
    /// the state that a breakpoint holds in, or else the one before a watched change. Returns whether it wanted one.
    pub fn run_to(&self, run: &mut Run, steps: u64, mut is_wanted: impl FnMut(u64) -> bool) -> bool {
        let watched = |stop: &Stop| if let Trigger::Watch(place) = stop.trigger { Some(place) } else { None };
        let places: Vec<Place> = self.list.iter().filter_map(watched).collect();
        let mut look = |run: &Run, step: Option<&Step>| {
            let now = run.machine().steps();
            let changes = step.is_some_and(|step| self.list.iter().any(|stop| stop.is_changed_by(step)));
            (changes && is_wanted(now - 1))
                || (self.list.iter().any(|stop| stop.breaks(run)) && is_wanted(now))
        };
        if !places.contains(&Place::Reg(Reg::PC)) {
            return run.run_watching(steps, (&places, &self.addrs().collect()), look);
        }
        // The fast loop cannot stop at every jump.
        while run.machine().steps() < steps
            && let Some(step) = run.step()
        {
            if look(run, Some(&step)) {
                return true;
            }
        }
        false
    }

    /// A line for each stop that is due, now that `step` has been taken or undone.
    pub fn reasons(&self, step: &Step, run: &Run, names: &Names) -> Option<String> {
        let mut text = String::new();
        for stop in self.list.iter().filter(|stop| stop.breaks(run) || stop.is_changed_by(step)) {
            let what = match stop.trigger {
                Trigger::Watch(place) => change_of(place, step).map_or("jumps".into(), |(old, new)| {
                    format!(
                        "changes {} from {} to {}",
                        place.describe(names),
                        names.word(old),
                        names.word(new)
                    )
                }),
                Trigger::Break { .. } => {
                    _ = writeln!(text, "{}", stop.description);
                    continue;
                }
            };
            _ = writeln!(text, "watchpoint {}: step {} {what}", stop.number, step.number);
        }
        (!text.is_empty()).then_some(text)
    }

    fn add(&mut self, kind: &str, place: String, trigger: Trigger) -> String {
        self.last_number += 1;
        let description = format!("{kind} {} {}", self.last_number, printable(&place));
        self.list.push_mut(Stop { number: self.last_number, description, trigger }).description.clone() + "\n"
    }

    pub fn describe(&self) -> String {
        let lines: String = self.list.iter().flat_map(|stop| [&stop.description, "\n"]).collect();
        if lines.is_empty() { "no breakpoints or watchpoints\n".into() } else { lines }
    }
}

impl Session<'_> {
    pub(super) fn add_breakpoint(&mut self, text: &str) -> Reply {
        let (place, condition) = text
            .split_once(" if ")
            .map_or((text, None), |(place, condition)| (place.trim(), Some(condition.trim())));
        let (addrs, remark) =
            match place.rsplit_once(':').and_then(|(file, line)| Some((file, line.parse().ok()?))) {
                Some((file, line)) => lines::addrs(&self.view.image.debug, file, line).map_err(error)?,
                None => (BTreeSet::from([self.address(place.trim_start_matches('*'))?]), String::new()),
            };
        let mut description =
            addrs.first().map_or(String::new(), |&first| format!("at {}", self.view.names.location(first)));
        if addrs.len() > 1 {
            _ = write!(description, " and {} more", addrs.len() - 1);
        }
        description.extend(condition.map(|condition| format!(" if {condition}")));
        let condition = condition.map(|condition| self.compile(condition)).transpose()?;
        Ok(self.stops.add("breakpoint", description, Trigger::Break { addrs, condition }) + &remark)
    }

    pub(super) fn add_watchpoint(&mut self, text: &str) -> Reply {
        let place = self.place(text)?;
        Ok(self.stops.add(
            "watchpoint",
            format!("on {}", place.describe(&self.view.names)),
            Trigger::Watch(place),
        ))
    }

    pub(super) fn delete(&mut self, numbers: &str) -> Reply {
        let known = |text: &str| {
            text.parse().ok().filter(|number| self.stops.list.iter().any(|stop| stop.number == *number))
        };
        let numbers = numbers.split_whitespace().map(|text| {
            known(text).ok_or_else(|| error(format!("there is no stop `{text}`; `info` lists them")))
        });
        let numbers: Vec<u64> = numbers.collect::<Result<_, _>>()?;
        let deleted =
            self.stops.list.extract_if(.., |stop| numbers.is_empty() || numbers.contains(&stop.number));
        Ok(deleted.map(|stop| format!("deleted {}\n", stop.description)).collect())
    }
}
