//! Knows what each contract has read, and so which steps can matter to it.
//!
//! It is a cache: it can be made anew at any point of a run, and only raises suspicions for the judge to settle.

use std::collections::BTreeSet;

use cerisier_emu::{Change, Machine, Place, Step};
use cerisier_image::{Condition, Contract, Image, Term};
use cerisier_isa::{Instr, Int, Reg, Word};
use rustc_hash::FxHashMap;

use super::assertions::Assertions;
use super::exposure::Exposure;
use super::scene::{Log, Scene, replaced};
use super::tracker::{Tracker, Truth, Upkeep};

#[derive(Debug)]
pub struct Monitor<'a> {
    pub upkeep: Upkeep,
    duties: Vec<Duty<'a>>,
    /// Each place, with each duty that read it last time.
    readers: BTreeSet<(Place, usize)>,
    /// The duties that have a tracker, which knows for itself what memory they read.
    tracked: Vec<usize>,
    /// The duties that a `seal` or an `einit` can change.
    historians: Vec<usize>,
    /// The duties that may no longer hold: those of `%invariant`, and those of `%stable`.
    doubted: [Vec<usize>; 2],
    /// The conditions of `%stable ID:`, by identity.
    of_enclaves: FxHashMap<&'a Int, Vec<&'a Condition>>,
    assertions: Assertions<'a>,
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
    /// One with a quantifier has one.
    tracker: Option<Box<Tracker>>,
}

impl Duty<'_> {
    /// Lists it as `index` among the doubted, unless it is there.
    fn doubt(&mut self, index: usize, doubted: &mut [Vec<usize>; 2]) {
        if !std::mem::replace(&mut self.is_doubted, true) {
            doubted[usize::from(self.is_stable)].push(index);
        }
    }
}

impl<'a> Monitor<'a> {
    pub fn new(image: &'a Image, machine: &Machine) -> Monitor<'a> {
        let contracts = || image.contracts.iter().map(|clause| &clause.item);
        let private = || {
            contracts()
                .filter_map(|it| if let Contract::Private(range) = it { Some(range.clone()) } else { None })
        };
        let mut monitor = Monitor {
            upkeep: Upkeep::default(),
            tracked: Vec::new(),
            historians: Vec::new(),
            assertions: Assertions::new(image),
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
                Contract::Seals { .. } => monitor.upkeep.watches.add_seals(),
                _ => {}
            }
        }
        machine.indexed_enclaves().for_each(|(index, _)| monitor.add_enclave(machine, index));
        monitor.stop_also_at(&BTreeSet::new());
        monitor
    }

    /// Has the fast loop stop before `addrs`, besides each `%assert`, and no longer at any that were given before.
    pub fn stop_also_at(&mut self, addrs: &BTreeSet<u32>) {
        let mut all = self.assertions.addrs();
        all.extend(addrs);
        self.upkeep.watches.set_addrs(all);
    }

    fn add(&mut self, condition: &'a Condition, it: Option<Word>, is_stable: bool) {
        let is_restless =
            condition.terms().iter().any(|term| matches!(term, Term::Steps | Term::Reg(Reg::PC)));
        let index = self.duties.len();
        let tracker = condition.has_quantifier().then(|| Box::new(Tracker::new(condition, it.clone())));
        self.doubted[usize::from(is_stable)].push(index);
        self.historians.extend(condition.reads_history().then_some(index));
        self.duties.push(Duty {
            condition,
            it,
            is_stable,
            is_restless,
            is_doubted: true,
            reads: Vec::new(),
            tracker,
        });
        if condition.has_quantifier() {
            self.tracked.push(index);
            let registers = condition.terms().iter().filter_map(|term| match term {
                Term::Reg(reg) => Some((Place::Reg(*reg), false)),
                _ => None,
            });
            self.log.get_mut().extend(registers);
            self.note_reads(index);
        }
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
                Change::Write { place, old, new } if self.upkeep.watches.has(*place) && old != new => {
                    self.doubt_readers(*place)
                }
                Change::Initialised(index) => self.add_enclave(machine, *index),
                _ => {}
            }
        }
        if !self.historians.is_empty() && matches!(step.instr, Some(Instr::Seal(..) | Instr::EInit(..))) {
            self.historians.iter().for_each(|&index| self.duties[index].doubt(index, &mut self.doubted));
        }
        if let Some(exposure) = &mut self.exposure {
            // The monitor may be new, and then knows nothing that it could revoke.
            exposure.note(machine, step, !self.was_untrusted, self.upkeep.watches.exposed());
        }
        (!self.doubted[0].is_empty() && self.any_fails(false, machine, Some(step)))
            || self.suspects_control(machine, step.jumped)
    }

    /// Whether the state may break what depends on who has control. The steps of untrusted code
    /// cannot widen its reach, unless they jump through a sentry.
    #[inline]
    pub fn suspects_control(&mut self, machine: &Machine, may_have_jumped: bool) -> bool {
        let was_untrusted = std::mem::replace(&mut self.was_untrusted, machine.untrusted_has_control());
        if !self.was_untrusted {
            return self.assertions.any_fails(machine, &mut self.upkeep);
        }
        let exposure = self.exposure.as_mut().filter(|_| may_have_jumped || !was_untrusted);
        exposure.is_some_and(|exposure| exposure.leaks(machine, self.upkeep.watches.exposed()))
            || (!self.doubted[1].is_empty() && self.any_fails(true, machine, None))
    }

    fn doubt_readers(&mut self, place: Place) {
        for &(_, index) in self.readers.range((place, 0)..=(place, usize::MAX)) {
            self.duties[index].doubt(index, &mut self.doubted);
        }
        let Place::Mem(addr) = place else { return };
        for &index in &self.tracked {
            let duty = &mut self.duties[index];
            if duty.tracker.as_mut().is_some_and(|tracker| tracker.doubt(addr)) {
                duty.doubt(index, &mut self.doubted);
            }
        }
        self.assertions.doubt(addr, &mut self.upkeep);
    }

    /// Looks at each doubted duty of one kind, and notes what it reads now.
    fn any_fails(&mut self, is_stable: bool, machine: &Machine, step: Option<&Step>) -> bool {
        let (mut doubted, mut fails) = (std::mem::take(&mut self.doubted[usize::from(is_stable)]), false);
        doubted.retain(|&index| {
            let Truth { holds, holds_at_rest } = self.truth(index, machine, step);
            fails |= !holds;
            self.duties[index].is_doubted = self.duties[index].is_restless || !holds_at_rest;
            self.duties[index].is_doubted
        });
        self.doubted[usize::from(is_stable)] = doubted;
        fails
    }

    #[inline]
    fn truth(&mut self, index: usize, machine: &Machine, step: Option<&Step>) -> Truth {
        let Duty { condition, ref it, ref mut tracker, .. } = self.duties[index];
        let replaced = step.filter(|_| condition.looks_back()).map_or(Vec::new(), replaced);
        if let Some(tracker) = tracker {
            return tracker.truth(condition, machine, &replaced, &mut self.upkeep);
        }
        let holds_at_rest = condition.holds(&Scene::new(machine, &[], Some(&self.log)), it.as_ref());
        let holds = match replaced[..] {
            [] => holds_at_rest,
            _ => condition.holds(&Scene::new(machine, &replaced, None), it.as_ref()),
        };
        self.note_reads(index);
        Truth { holds, holds_at_rest }
    }

    /// Moves the log to the duty at `index`.
    fn note_reads(&mut self, index: usize) {
        let (old, new) = (&mut self.duties[index].reads, self.log.get_mut());
        if old != new {
            new.iter().for_each(|&(place, _)| self.upkeep.watches.add(place));
            for &(place, _) in &*old {
                self.upkeep.watches.remove(place);
                self.readers.remove(&(place, index));
            }
            self.readers.extend(new.iter().map(|&(place, _)| (place, index)));
            std::mem::swap(old, new);
        }
        new.clear();
    }
}
