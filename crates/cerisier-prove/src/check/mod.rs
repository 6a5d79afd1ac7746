//! The checker. A verdict rests on this, the engine and the solver, and on nothing that the finder does.
//!
//! A certificate is inductive if boot, each `einit` and each sentry that it lets the adversary have, and each of its
//! loops lead only to states that it covers. Then it holds in every run, and so do its contracts. The engine assumes
//! more of a certificate than that, and `assumptions.rs` shows the rest first.

mod assumptions;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use cerisier_arith::Answer;

use crate::certificate::{Certificate, Task};
use crate::claim::{Claim, Log};
use crate::engine::{Engine, Exhausted};

/// What trusted code can do under a certificate that has passed.
#[derive(Clone, Debug, Default)]
pub struct Behaviour {
    pub executed: BTreeSet<u32>,
    pub seals: BTreeSet<(usize, bool)>,
    /// For each task, whether some path of it does anything but fail.
    pub gets_through: BTreeMap<Task, bool>,
}

/// Gives `None` unless the engine's certificate is inductive.
pub fn check(engine: &Engine) -> Result<Option<Behaviour>, Exhausted> {
    if !assumptions::hold(engine.image, engine.certificate) {
        return Ok(None);
    }
    let mut behaviour = Behaviour::default();
    for task in engine.certificate.tasks() {
        let Log { claims, executed, seals, gets_through, .. } = engine.run(task)?;
        for (claim, _) in &claims {
            engine.fuel.burn(1)?;
            if !is_met(claim, engine.certificate) {
                return Ok(None);
            }
        }
        behaviour.executed.extend(executed);
        behaviour.seals.extend(seals);
        behaviour.gets_through.insert(task, gets_through);
    }
    Ok(Some(behaviour))
}

pub fn is_met(claim: &Claim, certificate: &Certificate) -> bool {
    match claim {
        Claim::State(node, snapshot, _) => {
            certificate.cases(*node).iter().any(|case| case.covers(snapshot))
                || snapshot.facts.solve(&[], &snapshot.values) == Answer::Impossible
        }
        Claim::Power(power, range) => certificate.grants(*power, range),
        Claim::Part(locs) => certificate.layout.unites(locs),
        Claim::Broken(..) | Claim::Stuck(_) => false,
    }
}
