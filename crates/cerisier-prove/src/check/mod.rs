//! The checker. A verdict rests on this, the engine and the solver, and on nothing that the finder does.
//!
//! A certificate is inductive if boot, each `einit` and each sentry that it lets the adversary have, and each of its
//! loops lead only to states that it covers. Then it holds in every run, and so do its contracts. The engine assumes
//! more of a certificate than that, and `assumptions.rs` shows the rest first.

mod assumptions;
#[cfg(test)]
mod tests;

use cerisier_arith::Answer;

use crate::behaviour::Behaviour;
use crate::certificate::Certificate;
use crate::claim::Claim;
use crate::engine::{Engine, Exhausted};

/// Gives `None` unless the engine's certificate is inductive.
pub fn check(engine: &Engine) -> Result<Option<Behaviour>, Exhausted> {
    if !assumptions::hold(engine.image, engine.certificate) {
        return Ok(None);
    }
    let mut behaviour = Behaviour::default();
    for task in engine.certificate.tasks() {
        let log = engine.run(task)?;
        for (claim, _) in &log.claims {
            let is_met = is_met(claim, engine.certificate);
            engine.fuel.burn(1)?;
            if !is_met {
                return Ok(None);
            }
        }
        behaviour.note(task, log, engine.certificate);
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
