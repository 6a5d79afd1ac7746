//! Warnings for a proof that holds only because too little can happen.

use cerisier_asm::Diagnostic;
use cerisier_image::{Contract, Identity, KeyUse};

use super::Report;
use super::dead::Coverage;
use super::locator::Locator;
use crate::engine::behaviour::Behaviour;
use crate::engine::certificate::{Gift, Loc, Power, Task};

pub fn unborn(enclave: &str) -> Diagnostic {
    Diagnostic::warning(format!("the enclave {enclave} is never initialised"))
}

pub fn unused_key(key: KeyUse, enclave: &str) -> Diagnostic {
    let what = if key == KeyUse::Signing { "signed" } else { "encrypted" };
    Diagnostic::warning(format!("nothing is ever {what} with the key of {enclave}"))
}

impl Locator<'_> {
    pub fn never_in_control(&self, contract: usize) -> Diagnostic {
        Diagnostic::warning("the adversary never gets control")
            .at(self.image.contracts[contract].span, "so this is never judged")
    }

    /// For the entry at this address, or else for boot.
    pub fn blocked(&self, entry: Option<u32>) -> Diagnostic {
        let Some(addr) = entry else {
            return Diagnostic::warning("boot always fails or goes on for ever, so the adversary never runs");
        };
        let message = match self.image.debug.labels.is_empty() {
            true => format!("no adversary gets through the entry at {addr}"),
            false => format!("no adversary gets through {}", self.names.location(addr)),
        };
        Diagnostic::warning(message).at(self.span(addr), "each call from here fails, or never ends")
    }

    /// Whether no contract names that one of `enclaves`, and it is no pre-identity, which is not meant to be an enclave's.
    pub fn is_unnamed(&self, enclaves: &[Identity], index: usize) -> bool {
        let Identity { range, value, .. } = &enclaves[index];
        let is_extended = |other: &Identity| other.range.start == range.start && other.range.end > range.end;
        !enclaves.iter().any(is_extended)
            && self.image.contracts.iter().all(|clause| clause.item.identity() != Some(value))
    }
}

impl Report<'_> {
    /// For a contract of the certificate that is never judged, since the adversary or an enclave does too little.
    pub fn idle_contract(&self, index: usize, behaviour: &Behaviour) -> Option<Diagnostic> {
        let clause = &self.image.contracts[index];
        if clause.item.needs_adversary() && !behaviour.gives_control {
            return Some(self.never_in_control(index));
        }
        let enclave = self.certificate.layout.enclave(clause.item.identity()?)?;
        let warning = match &clause.item {
            _ if let Some(warning) = self.never_initialised(enclave, behaviour) => warning,
            Contract::Seals { key, .. } if !behaviour.seals.contains(&(enclave, *key == KeyUse::Signing)) => {
                unused_key(*key, self.enclave(enclave))
            }
            _ => return None,
        };
        Some(warning.at(clause.span, "so this holds of nothing"))
    }

    /// For the enclaves that no contract names, the entry points and the lines that do too little.
    pub fn idle_code(&self, behaviour: &Behaviour) -> Vec<Diagnostic> {
        let enclaves = &self.certificate.layout.enclaves;
        let is_unnamed = |&index: &usize| self.is_unnamed(enclaves, index);
        let idle = (0..enclaves.len()).filter(is_unnamed).filter_map(|index| {
            Some(self.never_initialised(index, behaviour)?.at(self.span(enclaves[index].range.start), ""))
        });
        let blocked = self.blocked_entries(behaviour);
        let dead = self.dead_code(Coverage {
            enclaves,
            executed: &behaviour.executed,
            changes: &|addr| self.certificate.layout.homes.contains_key(&Loc::Cell(addr)),
            is_blocked: !blocked.is_empty(),
        });
        idle.chain(blocked).chain(dead).collect()
    }

    fn never_initialised(&self, enclave: usize, behaviour: &Behaviour) -> Option<Diagnostic> {
        let Identity { name, range, .. } = &self.certificate.layout.enclaves[enclave];
        let reason = match self.certificate.is_carried(enclave) {
            true => self.obstacle_to_einit(enclave)?,
            false if behaviour.initialised.contains(&enclave) => return None,
            false => format!(
                "the adversary cannot get at {}, and no `einit` of trusted code measures just those words",
                self.range(range)
            ),
        };
        Some(unborn(name).note(reason))
    }

    /// Why the adversary cannot initialise an enclave whose first word it has.
    fn obstacle_to_einit(&self, enclave: usize) -> Option<String> {
        let (image, certificate) = (self.image, self.certificate);
        let code = &certificate.layout.enclaves[enclave].range;
        let is_shared =
            |addr| certificate.grants_at(Power::Read, addr) || certificate.layout.arenas.contains(&addr);
        let stays = |addr| !is_shared(addr) && !certificate.layout.homes.contains_key(&Loc::Cell(addr));
        if let Some(addr) = code.clone().find(|&addr| !is_shared(addr)) {
            Some(format!("the adversary never gets {}, which is part of it", self.names.cell(addr)))
        } else if let Some((addr, _)) =
            image.words_in(code.start + 1..code.end).find(|(_, word)| !word.is_int())
        {
            Some(format!("{} is no integer, and `einit` measures only those", self.names.cell(addr)))
        } else if let Some((addr, word)) =
            image.words().find(|(addr, word)| word.overlaps(code) && stays(*addr))
        {
            Some(format!("{} always holds {word}, so the sweep of `einit` fails", self.names.cell(addr)))
        } else {
            (2 * image.enclave_counter + 2 > image.otype_max).then(|| "no otypes are left for it".into())
        }
    }

    fn blocked_entries(&self, behaviour: &Behaviour) -> Vec<Diagnostic> {
        let passable = behaviour.passable();
        let blocked = self.certificate.tasks().filter(|task| !passable.contains(task));
        let warnings = blocked.filter_map(|task| {
            Some(match task {
                Task::Boot => self.blocked(None),
                Task::Call(Gift::Entry { addr, .. }) => self.blocked(Some(addr)),
                Task::Call(gift) => {
                    Diagnostic::warning(format!("no adversary gets through {}", self.gift(gift)))
                }
                Task::Init(_) | Task::Resume(_) => return None,
            })
        });
        warnings.collect()
    }
}
