//! Warnings for a proof that holds only because too little can happen.

use std::collections::BTreeMap;

use cerisier_asm::Diagnostic;
use cerisier_image::{Contract, KeyUse};

use super::Report;
use crate::certificate::{Gift, Task};
use crate::check::Behaviour;

const MAX_LINES_SHOWN: usize = 20;

impl Report<'_> {
    pub fn warnings(&self, behaviour: &Behaviour) -> Vec<Diagnostic> {
        let idle = self.image.contracts.iter().filter_map(|clause| {
            let Contract::Seals { identity, key, .. } = &clause.item else { return None };
            let (enclave, is_signing) = (self.certificate.layout.enclave(identity)?, *key == KeyUse::Signing);
            let what = if is_signing { "signed" } else { "encrypted" };
            let warning = Diagnostic::warning(format!(
                "nothing is ever {what} with the key of {}",
                self.enclave(enclave)
            ));
            (!behaviour.seals.contains(&(enclave, is_signing)))
                .then(|| warning.at(clause.span, "so this holds of nothing"))
        });
        let blocked = behaviour.gets_through.iter().filter(|(_, gets_through)| !**gets_through).filter_map(
            |(task, _)| {
                Some(match *task {
                    Task::Boot => Diagnostic::warning("boot always fails, so the adversary never runs"),
                    Task::Call(Gift::Entry { addr, .. }) => {
                        let message = format!("no adversary gets through {}", self.names.location(addr));
                        Diagnostic::warning(message).at(self.span(addr), "each call from here fails")
                    }
                    Task::Call(gift) => {
                        Diagnostic::warning(format!("no adversary gets through {}", self.gift(gift)))
                    }
                    Task::Init(_) | Task::Resume(_) => return None,
                })
            },
        );
        idle.chain(blocked).chain(self.dead_lines(behaviour)).collect()
    }

    /// The user's statements of which no instruction can run.
    fn dead_lines(&self, behaviour: &Behaviour) -> Option<Diagnostic> {
        let (debug, layout) = (&self.image.debug, &self.certificate.layout);
        let is_trusted = |addr: u32| {
            layout.enclaves.iter().any(|enclave| enclave.range.contains(&addr))
                || self.image.adversary.iter().all(|clause| !clause.item.region().contains(&addr))
        };
        let mut statements = BTreeMap::new();
        for origin in debug.origins.iter().filter(|origin| origin.is_instruction && is_trusted(origin.addr)) {
            let Some(span) = self.span(origin.addr).filter(|&span| !debug.sources.is_built_in(span)) else {
                continue;
            };
            let text = debug.sources.text(span).trim();
            // A `fail` that cannot run is a check that always passes.
            if text != "fail" && !text.starts_with("%include") {
                let (_, runs) = statements.entry((span.start, span.end)).or_insert((origin.addr, false));
                *runs |= behaviour.executed.contains(&origin.addr);
            }
        }
        let mut dead: Vec<u32> =
            statements.into_values().filter(|(_, runs)| !runs).map(|(addr, _)| addr).collect();
        dead.sort_unstable();
        let others =
            dead.iter().skip(1).take(MAX_LINES_SHOWN).map(|&addr| format!("nor can {}", self.place(addr)));
        let message = format!(
            "{} of trusted code can never run",
            if dead.len() == 1 { "1 line".into() } else { format!("{} lines", dead.len()) }
        );
        let more = dead.len().checked_sub(MAX_LINES_SHOWN + 2).map(|more| format!("and {} more", more + 1));
        Some(
            Diagnostic::warning(message)
                .at(self.span(*dead.first()?), "no run comes here")
                .notes(others.chain(more)),
        )
    }
}
