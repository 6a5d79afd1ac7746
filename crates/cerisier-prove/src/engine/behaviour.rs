//! What trusted code can do under a certificate. Only warnings depend on it.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::certificate::{Certificate, Node, Task};
use crate::engine::claim::{Claim, Jump, Log};
use crate::engine::resistance::Resistance;

/// A task, with the case of its invariant if it is a loop.
type Start = (Task, usize);

#[derive(Clone, Debug, Default)]
pub struct Behaviour {
    pub is_inductive: bool,
    pub executed: BTreeSet<u32>,
    /// The enclaves that seal something, each with whether it signs.
    pub seals: BTreeSet<(usize, bool)>,
    /// The enclaves that trusted code initialises.
    pub initialised: BTreeSet<usize>,
    /// Whether the adversary ever runs.
    pub gives_control: bool,
    pub stored: BTreeSet<u32>,
    pub jumps: BTreeSet<Jump>,
    pub resistances: BTreeSet<Resistance>,
    pub laps: BTreeMap<u32, u32>,
    /// Where a path starts that halts, or gives the adversary control.
    finishers: BTreeSet<Start>,
    /// For each case of a loop, where the paths start that lead to it.
    sources: BTreeMap<Start, BTreeSet<Start>>,
}

impl Behaviour {
    pub fn note(&mut self, task: Task, log: Log, certificate: &Certificate) {
        for (claim, trace) in &log.claims {
            if let Claim::State(node @ Node::Loop(head), snapshot, _) = claim
                && let Some(case) = certificate.cases(*node).iter().position(|case| case.covers(snapshot))
            {
                self.sources.entry((Task::Resume(*head), case)).or_default().insert((task, trace.start));
            }
        }
        self.finishers.extend(log.gets_through.into_iter().map(|start| (task, start)));
        self.gives_control |= log.gives_control;
        self.executed.extend(log.executed);
        self.stored.extend(log.stored);
        self.resistances.extend(log.resistances);
        self.jumps.extend(log.jumps);
        for (head, laps) in log.laps {
            let most = self.laps.entry(head).or_default();
            *most = laps.max(*most);
        }
        self.seals.extend(log.seals);
        self.initialised.extend(log.initialised);
    }

    /// The tasks from which some run, through any number of loops, halts or gives the adversary control.
    pub fn passable(&self) -> BTreeSet<Task> {
        let (mut passable, mut pending) = (BTreeSet::new(), Vec::from_iter(&self.finishers));
        while let Some(start) = pending.pop() {
            if passable.insert(start) {
                pending.extend(self.sources.get(start).into_iter().flatten());
            }
        }
        passable.into_iter().map(|(task, _)| *task).collect()
    }
}
