//! The rows of the sequence diagram, in the words of the protocol where the run allows it.

use cerisier_asm::Diagnostic;
use cerisier_check::Run;
use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::KeyUse;
use cerisier_isa::{Cap, Instr, Perm, Reg, Word};
use serde::Serialize;

use super::parties::Parties;
use crate::View;
use crate::calls::{is_labelled, ways_back};

#[derive(Serialize)]
pub struct Event {
    step: u64,
    kind: &'static str,
    from: usize,
    /// Where its arrow goes, if it has one.
    to: Option<usize>,
    label: String,
    /// The sealed words that go along with a transfer.
    carries: Vec<String>,
}

#[derive(Default)]
pub struct Events {
    list: Vec<Event>,
    /// The calls that have not returned: who made each, and the address after it.
    open_calls: Vec<(usize, u32)>,
    /// The registers that the running party has written.
    written: Vec<Reg>,
    /// The last transfer, and the sealed words then in registers that its receiver has not touched yet.
    transfer: usize,
    untouched: Vec<(Reg, String)>,
}

impl Events {
    pub fn note(
        &mut self,
        view: &View,
        parties: &Parties,
        (from, next): (usize, usize),
        step: &Step,
        machine: &Machine,
    ) {
        let Some(instr) = &step.instr else { return };
        self.track(instr, step);
        let transfer = machine
            .pc()
            .filter(|_| next != from)
            .map(|pc| self.transfer_label(view, parties, (from, next), pc.addr, step, machine));
        let mut add = |kind, to, label| {
            self.list.push(Event { step: step.number, kind, from, to, label, carries: Vec::new() })
        };
        let describe = |word: &Word| {
            meaning(view, parties, word, machine).unwrap_or_else(|| view.names.word(word).to_string())
        };
        match (instr, step.changes().last()) {
            (_, Some(&Change::Initialised(index))) => {
                add(
                    "einit",
                    parties.of_enclave(index),
                    format!("einit: {}", view.names.int(&machine.enclave(index).identity)),
                );
            }
            (_, Some(&Change::Deinitialised(index))) => {
                add("einit", None, format!("edeinit of enclave {index}"))
            }
            (Instr::Seal(..), Some(Change::Write { new, .. })) => {
                add("seal", None, format!("seals {}", payload(view, new.fields())))
            }
            (Instr::Unseal(..), Some(Change::Write { new, .. })) => {
                add("seal", None, format!("unseals {}", payload(view, new.fields())))
            }
            (Instr::EStoreId(..), Some(Change::Write { new, .. })) => {
                add("attest", None, format!("attests: the signer is {}", describe(new)))
            }
            (Instr::HashConcat(..), Some(Change::Write { new, .. })) if is_identity(view, new) => {
                add("attest", None, format!("rebuilds {}", describe(new)))
            }
            (Instr::IsUnique(..), Some(Change::Write { new, .. })) => {
                add("sweep", None, format!("sweep: {}", if new.is_zero() { "shared" } else { "sole owner" }))
            }
            _ => {}
        }
        if let Some(label) = transfer {
            add("transfer", Some(next), label);
            let sealed = Reg::general().filter(|&reg| machine.register(reg).as_sealed().is_some());
            (self.transfer, self.untouched) =
                (self.list.len() - 1, sealed.map(|reg| (reg, describe(machine.register(reg)))).collect());
            // The adversary shuffles words about, so what it is given is judged by what the sender made.
            if parties.is_adversary(next) {
                let made = self.untouched.drain(..).filter(|(reg, _)| self.written.contains(reg));
                self.list[self.transfer].carries.extend(made.map(|(_, text)| text));
            }
            self.written.clear();
        }
    }

    /// What to call the jump from one party to another, at the address `to`.
    fn transfer_label(
        &mut self,
        view: &View,
        parties: &Parties,
        (from, next): (usize, usize),
        to: u32,
        step: &Step,
        machine: &Machine,
    ) -> String {
        let (after, is_entry) = (step.addr().map_or(0, |addr| addr + 1), is_labelled(&view.image.debug, to));
        let is_call = ways_back(step, machine, &view.image.debug).next().is_some();
        let awaited = self.open_calls.iter().rposition(|&call| call == (next, to));
        let is_waiting = self.open_calls.iter().any(|(caller, _)| *caller == next);
        let location = view.names.location(to);
        let label = match awaited {
            Some(call) if !is_call => {
                self.open_calls.remove(call);
                "returns".into()
            }
            _ if is_waiting && is_call && (awaited.is_some() || !is_entry) => {
                format!("calls back {location}")
            }
            None if is_waiting && is_entry && parties.is_adversary(from) => {
                format!("re-enters {location}")
            }
            _ => location.to_string(),
        };
        self.open_calls.extend(is_call.then_some((from, after)));
        label
    }

    /// A word counts as passed once its receiver reads it.
    fn track(&mut self, instr: &Instr, step: &Step) {
        for (_, text) in self.untouched.extract_if(.., |(reg, _)| instr.reads().any(|read| read == *reg)) {
            self.list[self.transfer].carries.push(text);
        }
        for (place, _) in step.writes() {
            if let Place::Reg(written) = place {
                self.untouched.retain(|(reg, _)| *reg != written);
                self.written.extend((!self.written.contains(&written)).then_some(written));
            }
        }
    }

    /// Adds how the whole run ended, after a mark for any steps that are not shown.
    pub fn finish(mut self, from: usize, shown: u64, run: &Run, ending: Option<&Diagnostic>) -> Vec<Event> {
        let mut add = |kind, step, label| {
            self.list.push(Event { step, kind, from, to: None, label, carries: Vec::new() })
        };
        let all = run.machine().steps();
        if shown < all {
            add("cut", shown, format!("{} steps are not shown", all - shown));
        }
        match ending {
            Some(ending) => add("fault", all, ending.message().into()),
            None => add("halt", all, "halts".into()),
        }
        self.list
    }
}

fn is_identity(view: &View, word: &Word) -> bool {
    word.as_int().is_some_and(|int| view.image.debug.identities.iter().any(|identity| identity.value == int))
}

/// What a sentry, a key or a sealed word is, in terms of the parties.
pub fn meaning(view: &View, parties: &Parties, word: &Word, machine: &Machine) -> Option<String> {
    let owner = |otype: u32| {
        machine.owner(otype).and(parties.of_enclave(otype / 2)).map(|party| &parties.list[party].name)
    };
    if let Some((otype, cap)) = word.as_sealed() {
        let verb = if KeyUse::of(otype) == KeyUse::Signing { "signed by" } else { "encrypted by" };
        return Some(format!("{}, {verb} {}", payload(view, Some(cap)), owner(otype)?));
    }
    let cap = word.as_unsealed()?;
    match (cap.perm, cap.range().len()) {
        (Perm::E, _) => Some(payload(view, Some(cap))),
        (Perm::U, 1) => Some(format!("public key of {}", owner(cap.base)?)),
        (Perm::S | Perm::SU, 1 | 2) => Some(format!("private key of {}", owner(cap.base)?)),
        _ => None,
    }
}

/// A capability that grants nothing is a way to seal a number.
fn payload(view: &View, cap: Option<Cap>) -> String {
    match cap {
        Some(Cap { perm: Perm::O, addr, .. }) => addr.to_string(),
        Some(Cap { perm: Perm::E, addr, .. }) => format!("entry {}", view.names.location(addr)),
        other => other.map_or(String::new(), |cap| cap.to_string()),
    }
}
