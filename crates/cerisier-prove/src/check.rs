//! The checker. A verdict rests on this, the engine and the solver, and on nothing that the finder does.
//!
//! A certificate is inductive if boot, each sentry that it lets the adversary have, and each of its loops lead only to
//! states that it covers. Then it holds in every run, and so do its contracts.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_arith::Answer;
use cerisier_image::{Identity, Image};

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
    if !follows_own_enclaves(engine) {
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

/// The enclaves whose code is in the image, and is trusted when it runs.
pub fn own_enclaves(image: &Image) -> Vec<Identity> {
    let is_named =
        |own: &Identity| image.contracts.iter().any(|clause| clause.item.identity() == Some(&own.value));
    let mut enclaves = image.own_enclaves();
    enclaves.extend(image.identities().into_iter().filter(is_named));
    enclaves.sort_by_key(|own| (own.range.start, own.range.end));
    enclaves.dedup_by_key(|own| own.range.clone());
    enclaves
        .retain(|own| !own.range.is_empty() && image.identity(own.range.clone()).as_ref() == Ok(&own.value));
    enclaves
}

/// Whether no enclave is followed twice, and those that the adversary carries are the program's own.
fn follows_own_enclaves(Engine { image, certificate, .. }: &Engine) -> bool {
    let (own, layout) = (own_enclaves(image), &certificate.layout);
    layout.enclaves.iter().enumerate().all(|(index, enclave)| {
        layout.enclave(&enclave.value) == Some(index)
            && (own.contains(enclave) || !certificate.is_carried(index))
    })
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

#[cfg(test)]
mod tests {
    use cerisier_asm::{NoIncludes, Options, Source, assemble};

    use super::*;
    use crate::certificate::{Loc, Node, Power};
    use crate::engine::Fuel;
    use crate::find::{Strategy, find};

    fn image(text: &str) -> Image {
        assemble(Source::new("system.s", text), &Options::default(), &mut NoIncludes).unwrap().image
    }

    fn passes(image: &Image, certificate: &Certificate) -> bool {
        let fuel = Fuel::new(u64::MAX, &|| false);
        check(&Engine { image, certificate, fuel: &fuel, transcript: None }).unwrap().is_some()
    }

    fn certificate(image: &Image) -> Certificate {
        let found =
            find(image, &Strategy::LADDER[1], &[0].into(), &Fuel::new(u64::MAX, &|| false)).certificate;
        assert!(found.contracts.contains(&0) && passes(image, &found));
        found
    }

    const SYSTEMS: [&str; 3] = [
        include_str!("../../../asm-examples/systems/one_shot.s"),
        include_str!("../../../asm-examples/systems/notary.s"),
        include_str!("../../../asm-examples/systems/mailbox.s"),
    ];

    #[test]
    fn a_certificate_that_leaves_out_a_node_a_power_or_a_cell_is_rejected() {
        for image in SYSTEMS.map(image) {
            let whole = certificate(&image);
            let fails = |what: &dyn std::fmt::Debug, change: &dyn Fn(&mut Certificate)| {
                let mut changed = whole.clone();
                change(&mut changed);
                assert!(!passes(&image, &changed), "it passes without {what:?}");
            };
            whole.cases.keys().for_each(|node| fails(node, &|changed| _ = changed.cases.remove(node)));
            [Power::Read, Power::Write]
                .iter()
                .for_each(|power| fails(power, &|changed| _ = changed.powers.remove(power)));
            let cells = whole.layout.homes.keys().filter(|loc| matches!(loc, Loc::Cell(_) | Loc::Data(_)));
            cells.for_each(|loc| fails(loc, &|changed| _ = changed.layout.homes.remove(loc)));
        }
    }

    #[test]
    fn facts_that_are_too_weak_or_too_strong_are_rejected() {
        let image = image(include_str!("../../../asm-examples/systems/stock.s"));
        let whole = certificate(&image);
        let (node, cases) = whole.cases.iter().find(|(node, _)| matches!(node, Node::Part(_))).unwrap();
        let mut weak = whole.clone();
        weak.cases.get_mut(node).unwrap().iter_mut().for_each(|case| case.facts.clear());
        let mut strong = whole.clone();
        let boot = [4000, 0, 0].map(|value| Some(value.into())).into();
        strong.cases.insert(*node, vec![crate::certificate::Case { constants: boot, ..cases[0].clone() }]);
        assert!(!passes(&image, &weak) && !passes(&image, &strong));
    }

    #[test]
    fn the_certificate_of_a_sound_program_does_not_pass_for_its_flawed_twin() {
        let sound = include_str!("../../../asm-examples/systems/stock.s");
        let flawed = sound.replace("require_lt 0 r5", "require_lt -1 r5");
        assert!(!passes(&image(&flawed), &certificate(&image(sound))));
    }
}
