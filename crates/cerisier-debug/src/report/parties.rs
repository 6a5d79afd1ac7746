//! Tells who is running. The machine has no such notion, but the bounds of `pc` come close.

use std::collections::HashMap;
use std::ops::Range;

use cerisier_emu::{Change, Machine, Step};
use cerisier_isa::{Cap, Instr};
use serde::Serialize;

use crate::View;

/// More would not fit a diagram; the last stands for all the rest.
const MAX_PARTIES: usize = 10;

#[derive(Serialize)]
pub struct Party {
    pub name: String,
    kind: &'static str,
}

/// Addresses that belong to a party from some step on.
#[derive(Serialize)]
pub struct Region {
    party: usize,
    range: [u32; 2],
    since: u64,
}

#[derive(Default)]
pub struct Parties {
    pub list: Vec<Party>,
    pub regions: Vec<Region>,
    pub current: usize,
    /// The party of each enclave.
    enclaves: HashMap<u32, usize>,
    adversary: Option<usize>,
    /// Who has run with these bounds in `pc`.
    by_bounds: HashMap<Range<u32>, usize>,
}

impl Parties {
    pub fn new(view: &View, machine: &Machine) -> Parties {
        let mut parties = Parties::default();
        machine.indexed_enclaves().for_each(|(index, _)| parties.add_enclave(view, index, machine));
        match machine.pc() {
            Some(pc) => parties.current = parties.running(view, pc, true, machine),
            None => _ = parties.add("program".into(), "trusted"),
        }
        parties
    }

    pub fn of_enclave(&self, index: u32) -> Option<usize> {
        self.enclaves.get(&index).copied()
    }

    pub fn is_adversary(&self, party: usize) -> bool {
        self.adversary == Some(party)
    }

    /// Takes in a step, and returns who runs next.
    pub fn follow(&mut self, view: &View, step: &Step, machine: &Machine) -> usize {
        if let Some(&Change::Initialised(index)) = step.changes().last() {
            self.add_enclave(view, index, machine);
        }
        if let Some(pc) = machine.pc().filter(|pc| pc.perm.can_execute() && pc.in_bounds()) {
            // Code that narrows its own `pc` stays who it is.
            let is_handed_over = step.jumped && !matches!(step.instr, Some(Instr::Subseg(..)));
            self.current = self.running(view, pc, is_handed_over, machine);
        }
        self.current
    }

    fn add_enclave(&mut self, view: &View, index: u32, machine: &Machine) {
        let enclave = machine.enclave(index);
        let party =
            self.add(name_at(view, enclave.code.start).unwrap_or(format!("enclave {index}")), "enclave");
        self.enclaves.insert(index, party);
        self.by_bounds.insert(enclave.code.clone(), party);
        self.claim(party, &enclave.code, machine.steps());
        self.claim(party, &enclave.data, machine.steps());
    }

    fn running(&mut self, view: &View, pc: Cap, is_handed_over: bool, machine: &Machine) -> usize {
        let known = self.by_bounds.get(&pc.range()).copied();
        let untrusted = view
            .image
            .adversary
            .as_ref()
            .map(|clause| clause.item)
            .filter(|_| machine.untrusted_has_control());
        if let Some(adversary) =
            untrusted.filter(|_| known.is_none_or(|party| self.list[party].kind != "enclave"))
        {
            return self.adversary.unwrap_or_else(|| {
                let party = self.add("adversary".into(), "adversary");
                self.claim(party, &adversary.region(), 0);
                *self.adversary.insert(party)
            });
        }
        let party = known.or((!is_handed_over).then_some(self.current)).unwrap_or_else(|| {
            let name = name_at(view, pc.base)
                .or_else(|| name_at(view, pc.addr))
                .unwrap_or(format!("code at {}", pc.base));
            let party = self.add(name, "trusted");
            self.claim(party, &pc.range(), 0);
            party
        });
        self.by_bounds.insert(pc.range(), party);
        party
    }

    fn add(&mut self, mut name: String, kind: &'static str) -> usize {
        if self.list.iter().any(|party| party.name == name) {
            name = format!("{name} ({})", self.list.len());
        }
        match self.list.len() + 1 {
            ..MAX_PARTIES => self.list.push(Party { name, kind }),
            MAX_PARTIES => self.list.push(Party { name: "others".into(), kind }),
            _ => {}
        }
        self.list.len() - 1
    }

    fn claim(&mut self, party: usize, range: &Range<u32>, since: u64) {
        if self.regions.len() < 2 * MAX_PARTIES {
            self.regions.push(Region { party, range: [range.start, range.end], since });
        }
    }
}

/// The outermost scope of the label at `addr`, or else that label.
fn name_at(view: &View, addr: u32) -> Option<String> {
    let label = view.image.debug.label_before(addr).filter(|label| label.addr == addr)?;
    label.name.split('.').next().map(String::from)
}
