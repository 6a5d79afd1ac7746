//! Breakpoints and watchpoints.

use std::collections::BTreeSet;
use std::fmt::Write;

use cerisier_check::Run;
use cerisier_emu::{Change, Place, Step};
use cerisier_image::{Condition, Names, printable};
use cerisier_isa::Reg;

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

    /// A line for each stop that is due, now that `step` has been taken or undone.
    pub fn reasons(&self, step: &Step, run: &Run, names: &Names) -> Option<String> {
        let (machine, mut text) = (run.machine(), String::new());
        for Stop { number, description, trigger } in &self.list {
            match trigger {
                Trigger::Break { addrs, condition } => {
                    let is_here =
                        run.outcome().is_none() && machine.pc().is_some_and(|pc| addrs.contains(&pc.addr));
                    if is_here && condition.as_ref().is_none_or(|condition| condition.holds(machine, None)) {
                        _ = writeln!(text, "{description}");
                    }
                }
                // Every step moves `pc`, so only a jump counts.
                Trigger::Watch(Place::Reg(Reg::PC)) if step.jumped => {
                    _ = writeln!(text, "watchpoint {number}: step {} jumps", step.number)
                }
                Trigger::Watch(watched) => {
                    for change in step.changes() {
                        if let Change::Write { place, old, new } = change
                            && place == watched
                            && old != new
                        {
                            let (place, old, new) = (place.describe(names), names.word(old), names.word(new));
                            _ = writeln!(
                                text,
                                "watchpoint {number}: step {} changes {place} from {old} to {new}",
                                step.number
                            );
                        }
                    }
                }
            }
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
