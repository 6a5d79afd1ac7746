//! Runs each task under a finished certificate, for what the code does and for whether that is inductive. The latter is
//! the *old checker*, whose answer counts only for a [`Resistance`](crate::Resistance).
//!
//! A certificate is inductive if boot, each `einit` and each sentry that it lets the adversary have, and each of its
//! loops lead only to states that it covers. Then it holds in every run, and so do its contracts. The engine assumes
//! more of a certificate than that, and `assumptions.rs` shows the rest first.

mod assumptions;
#[cfg(test)]
mod tests;

use cerisier_arith::Answer;

use crate::engine::behaviour::Behaviour;
use crate::engine::certificate::Certificate;
use crate::engine::claim::Claim;
use crate::engine::run::{Engine, Exhausted};

/// Runs each task once more, under the whole certificate.
pub fn review(engine: &Engine) -> Result<Behaviour, Exhausted> {
    let mut behaviour = Behaviour::default();
    behaviour.is_inductive = assumptions::hold(engine.image, engine.certificate);
    for task in engine.certificate.tasks() {
        let log = engine.run(task)?;
        for (claim, _) in &log.claims {
            behaviour.is_inductive = behaviour.is_inductive && is_met(claim, engine.certificate);
            engine.fuel.burn(1)?;
        }
        behaviour.note(task, log, engine.certificate);
    }
    Ok(behaviour)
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
