//! Knows what each contract has read, and so which steps can matter to it.
//!
//! It is a cache: it can be made anew at any point of a run, and only raises suspicions for the judge to settle.

use std::collections::BTreeSet;

use cerisier_emu::{Change, Machine, Place, Step, Watches};
use cerisier_image::{Condition, Contract, Image, Term};
use cerisier_isa::{Int, Reg, Word};
use rustc_hash::FxHashMap;

use super::exposure::Exposure;
use super::scene::{Log, Scene, replaced};

#[derive(Debug)]
pub struct Monitor<'a> {
    pub watches: Watches,
    duties: Vec<Duty<'a>>,
    /// Each place, with each duty that read it last time.
    readers: BTreeSet<(Place, usize)>,
    /// The duties that may no longer hold: those of `%invariant`, and those of `%stable`.
    doubted: [Vec<usize>; 2],
    /// The conditions of `%stable ID:`, by identity.
    of_enclaves: FxHashMap<&'a Int, Vec<&'a Condition>>,
    exposure: Option<Exposure>,
    /// Whether untrusted code had control at the last look.
    was_untrusted: bool,
    log: Log,
}

/// A condition that must go on holding.
#[derive(Debug)]
struct Duty<'a> {
    condition: &'a Condition,
    it: Option<Word>,
    is_stable: bool,
    /// Whether it reads `pc` or `steps`, which every step changes.
    is_restless: bool,
    is_doubted: bool,
    reads: Vec<(Place, bool)>,
}

impl<'a> Monitor<'a> {
    pub fn new(image: &'a Image, machine: &Machine) -> Monitor<'a> {
        let contracts = || image.contracts.iter().map(|clause| &clause.item);
        let private = || {
            contracts()
                .filter_map(|it| if let Contract::Private(range) = it { Some(range.clone()) } else { None })
        };
        let mut monitor = Monitor {
            watches: Watches::default(),
            duties: Vec::new(),
            readers: BTreeSet::new(),
            doubted: Default::default(),
            of_enclaves: FxHashMap::default(),
            exposure: private().next().map(|_| Exposure::new(private())),
            was_untrusted: false,
            log: Log::default(),
        };
        for contract in contracts() {
            match contract {
                Contract::Invariant(condition) => monitor.add(condition, None, false),
                Contract::Stable { identity: None, condition } => monitor.add(condition, None, true),
                Contract::Stable { identity: Some(identity), condition } => {
                    monitor.of_enclaves.entry(identity).or_default().push(condition)
                }
                Contract::Seals { .. } => monitor.watches.add_seals(),
                _ => {}
            }
        }
        machine.indexed_enclaves().for_each(|(index, _)| monitor.add_enclave(machine, index));
        monitor
    }

    fn add(&mut self, condition: &'a Condition, it: Option<Word>, is_stable: bool) {
        let is_restless =
            condition.terms().iter().any(|term| matches!(term, Term::Steps | Term::Reg(Reg::PC)));
        self.doubted[usize::from(is_stable)].push(self.duties.len());
        self.duties.push(Duty { condition, it, is_stable, is_restless, is_doubted: true, reads: Vec::new() });
    }

    fn add_enclave(&mut self, machine: &Machine, index: u32) {
        let enclave = machine.enclave(index);
        for condition in self.of_enclaves.get(&enclave.identity).cloned().unwrap_or_default() {
            self.add(condition, Some(enclave.data_capability().into()), true);
        }
    }

    /// Whether the next steps need no look, unless they are watched or pass control.
    #[inline]
    pub fn is_at_ease(&self, machine: &Machine) -> bool {
        let is_settled = || self.was_untrusted && self.doubted[1].is_empty();
        self.doubted[0].is_empty() && (is_settled() || !machine.untrusted_has_control())
    }

    /// Whether `step`, which `machine` has just taken, may have broken anything but a sealing predicate.
    #[inline]
    pub fn suspects(&mut self, machine: &Machine, step: &Step) -> bool {
        for change in step.changes() {
            match change {
                Change::Write { place, old, new } if self.watches.has(*place) && old != new => {
                    self.doubt_readers(*place)
                }
                Change::Initialised(index) => self.add_enclave(machine, *index),
                _ => {}
            }
        }
        if let Some(exposure) = &mut self.exposure {
            // The monitor may be new, and then knows nothing that it could revoke.
            exposure.note(machine, step, !self.was_untrusted, self.watches.exposed());
        }
        (!self.doubted[0].is_empty() && self.any_fails(false, machine, Some(step)))
            || self.suspects_control(machine, step.jumped)
    }

    /// Whether the state may break what must hold while untrusted code has control. Its own steps
    /// cannot widen its reach, unless they jump through a sentry.
    #[inline]
    pub fn suspects_control(&mut self, machine: &Machine, may_have_jumped: bool) -> bool {
        let was_untrusted = std::mem::replace(&mut self.was_untrusted, machine.untrusted_has_control());
        if !self.was_untrusted {
            return false;
        }
        let exposure = self.exposure.as_mut().filter(|_| may_have_jumped || !was_untrusted);
        exposure.is_some_and(|exposure| exposure.leaks(machine, self.watches.exposed()))
            || (!self.doubted[1].is_empty() && self.any_fails(true, machine, None))
    }

    fn doubt_readers(&mut self, place: Place) {
        for &(_, index) in self.readers.range((place, 0)..=(place, usize::MAX)) {
            let duty = &mut self.duties[index];
            if !std::mem::replace(&mut duty.is_doubted, true) {
                self.doubted[usize::from(duty.is_stable)].push(index);
            }
        }
    }

    /// Looks at each doubted duty of one kind, and notes what it reads now.
    fn any_fails(&mut self, is_stable: bool, machine: &Machine, step: Option<&Step>) -> bool {
        let (mut doubted, mut fails) = (std::mem::take(&mut self.doubted[usize::from(is_stable)]), false);
        doubted.retain(|&index| {
            let Duty { condition, ref it, is_restless, .. } = self.duties[index];
            // With `old(…)`, this is how it would come out after a step that changes nothing that it reads.
            let holds_at_rest = condition.holds(&Scene::new(machine, &[], Some(&self.log)), it.as_ref());
            fails |= !match step.filter(|_| condition.looks_back()) {
                Some(step) => condition.holds(&Scene::new(machine, &replaced(step), None), it.as_ref()),
                None => holds_at_rest,
            };
            self.note_reads(index);
            self.duties[index].is_doubted = is_restless || !holds_at_rest;
            self.duties[index].is_doubted
        });
        self.doubted[usize::from(is_stable)] = doubted;
        fails
    }

    /// Moves the log to the duty at `index`.
    fn note_reads(&mut self, index: usize) {
        let (old, new) = (&mut self.duties[index].reads, self.log.get_mut());
        if old != new {
            new.iter().for_each(|&(place, _)| self.watches.add(place));
            for &(place, _) in &*old {
                self.watches.remove(place);
                self.readers.remove(&(place, index));
            }
            self.readers.extend(new.iter().map(|&(place, _)| (place, index)));
            std::mem::swap(old, new);
        }
        new.clear();
    }
}
