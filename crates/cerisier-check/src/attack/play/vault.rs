//! All that the adversary could still have, and the making of wanted words from that.
//!
//! It keeps every word that it has held, until a sweep shows that it must have let go. So no plan needs to
//! say which copies to keep: the compiler keeps those that were used in the end.

use std::ops::Range;

use cerisier_emu::Machine;
use cerisier_isa::{Cap, Perm, Reg, Word};

use crate::attack::base::script::{Event, Item, RegSet, Script, Value};
use crate::attack::study::target::Target;
use crate::contracts::{Reach, Route};

/// More than this many words help no search, and slow it.
const MAX_HELD: usize = 256;

pub struct Vault<'a> {
    target: &'a Target<'a>,
    /// Oldest first.
    pub held: Vec<Held>,
    pub script: Script,
    /// The registers at each time that the adversary got control.
    pub entries: Vec<Vec<Word>>,
    /// The permission of `pc` now, above which no callback can be.
    pc_perm: Perm,
    callbacks: u32,
}

#[derive(Clone)]
pub struct Held {
    pub word: Word,
    pub value: Value,
    /// The index in [`Vault::entries`] of when it was last received.
    pub entry: usize,
}

/// A point in a run that the script can be taken back to.
pub struct Mark {
    held: Vec<Held>,
    values: usize,
    events: usize,
    entries: usize,
    callbacks: u32,
}

impl<'a> Vault<'a> {
    pub fn mark(&self) -> Mark {
        let (values, events) = (self.script.values.len(), self.script.events.len());
        Mark {
            held: self.held.clone(),
            values,
            events,
            entries: self.entries.len(),
            callbacks: self.callbacks,
        }
    }

    /// Forgets all that has been done and received since `mark`.
    pub fn rewind(&mut self, mark: &Mark) {
        self.held.clone_from(&mark.held);
        self.script.values.truncate(mark.values);
        self.script.events.truncate(mark.events);
        self.entries.truncate(mark.entries);
        self.callbacks = mark.callbacks;
    }

    pub fn new(target: &'a Target<'a>) -> Vault<'a> {
        Vault {
            target,
            held: Vec::new(),
            script: Script { data: target.linked.clone(), ..Script::default() },
            entries: Vec::new(),
            pc_perm: Perm::RX,
            callbacks: 0,
        }
    }

    /// What the adversary's region may hold at boot can be had from this.
    pub fn at_boot(target: &'a Target<'a>) -> Vault<'a> {
        let mut vault = Vault { entries: vec![vec![Word::ZERO; Reg::COUNT]], ..Vault::new(target) };
        let region = Cap::new(Perm::RWX, target.adversary.base, target.adversary.end, target.adversary.base);
        let linked = target.image.linked_words().take(MAX_HELD).map(|(_, word)| word.clone());
        [region.into()].into_iter().chain(linked).for_each(|word| _ = vault.receive(word));
        vault
    }

    /// Takes in `pc`, the registers that trusted code has written, and all that they lead to.
    pub fn enter(&mut self, machine: &Machine, pc: Cap, written: RegSet) {
        self.entries.push(Reg::general().map(|reg| machine.register(reg).clone()).collect());
        self.pc_perm = pc.perm;
        let value = (!self.target.is_callback(&pc.into())).then(|| self.receive(pc.into()));
        let received = Reg::general().filter(|&reg| written.contains(reg)).map(|reg| {
            let word = machine.register(reg);
            (reg, word.as_int().map_or_else(|| Item::Value(self.receive(word.clone())), Item::Int))
        });
        let received = received.collect();
        self.script.events.push(Event::Enter { pc, value, received });
        self.explore(machine);
    }

    fn receive(&mut self, word: Word) -> Value {
        let value = self.script.add(word);
        self.keep(value);
        value
    }

    /// Holds `value`, in place of any older one for the same word.
    pub fn keep(&mut self, value: Value) {
        let word = self.script.values[value].clone();
        self.held.retain(|held| held.word != word);
        if self.held.len() < MAX_HELD && !self.target.is_callback(&word) {
            self.held.push(Held { word, value, entry: self.entries.len() - 1 });
        }
    }

    /// Loads and unseals all that can be.
    fn explore(&mut self, machine: &Machine) {
        // Newest first, so that a word is fetched through what is likeliest to be in a register still.
        let given: Vec<Value> = self.held.iter().rev().map(|held| held.value).collect();
        let reach = Reach::new(self.held.iter().rev().map(|held| &held.word), machine);
        let mut values: Vec<Value> = Vec::new();
        for (word, route) in reach.found.into_iter().take(2 * MAX_HELD) {
            values.push(match route {
                Route::Given(position) => given[position],
                Route::Loaded { through, addr } => {
                    self.script.make(word, |out| Event::Load { out, through: values[through], addr })
                }
                Route::Unsealed { sealed, key } => self.script.make(word, |out| Event::Unseal {
                    out,
                    key: values[key],
                    sealed: values[sealed],
                }),
            });
            if !matches!(route, Route::Given(_)) {
                self.keep(values[values.len() - 1]);
            }
        }
    }

    /// Lets go of `range`, keeping what each capability covers on either side of it.
    pub fn surrender(&mut self, range: &Range<u32>) {
        let lost: Vec<Held> = self.held.extract_if(.., |held| held.word.overlaps(range)).collect();
        for Held { word, value: from, entry } in lost {
            let Some(cap) = word.as_cap().filter(|cap| cap.perm != Perm::E) else { continue };
            for part in [Cap { end: range.start, ..cap }, Cap { base: range.end, ..cap }] {
                if part.base < part.end && self.source_of(part).is_none() {
                    let value = self.script.make(part.into(), |out| Event::Derive { out, from });
                    self.held.insert(0, Held { word: part.into(), value, entry });
                }
            }
        }
    }

    /// The capabilities and seal ranges, newest first.
    pub fn caps(&self) -> impl Iterator<Item = (Cap, &Held)> {
        self.held.iter().rev().filter_map(|held| Some((held.word.as_unsealed()?, held)))
    }

    /// A value with at least `perm` over the address or otype `at`.
    pub fn authority(&self, perm: Perm, at: u32) -> Option<Value> {
        self.caps()
            .find(|(cap, _)| perm.flows_to(cap.perm) && cap.range().contains(&at))
            .map(|(_, held)| held.value)
    }

    /// A capability that `wanted` can be derived from.
    pub fn source_of(&self, wanted: Cap) -> Option<(Cap, Value)> {
        let max =
            if wanted.perm.is_sealing() { self.target.image.otype_max } else { self.target.image.addr_max };
        let derives = |from: Cap| {
            let can_narrow = from.range() == wanted.range()
                || ((from.base..max).contains(&wanted.base) && wanted.end <= from.end);
            let is_unmoved = Cap { perm: from.perm, ..wanted } == from;
            // A sentry cannot be changed, but `restrict` makes it a capability that can.
            let can_change = from.perm != Perm::E || wanted.perm == Perm::O;
            wanted.perm.flows_to(from.perm)
                && (is_unmoved || (can_change && can_narrow && wanted.addr <= max))
        };
        self.caps().find(|&(from, _)| derives(from)).map(|(cap, held)| (cap, held.value))
    }

    /// Makes `word`, if the machine would let the adversary. A callback comes out with an address of its own.
    pub fn obtain(&mut self, word: &Word) -> Option<Item> {
        word.as_int().map(Item::Int).or_else(|| self.obtain_value(word).map(Item::Value))
    }

    pub fn obtain_value(&mut self, word: &Word) -> Option<Value> {
        if let Some(held) = self.held.iter().find(|held| held.word == *word) {
            return Some(held.value);
        }
        let cap = word.fields()?;
        if let Some((otype, _)) = word.as_sealed() {
            let (key, inner) = (self.authority(Perm::S, otype)?, self.obtain_value(&cap.into())?);
            return Some(self.script.make(Word::sealed(otype, self.script.cap(inner)), |out| Event::Seal {
                out,
                key,
                inner,
            }));
        }
        if self.target.is_callback(word) {
            self.callbacks += 1;
            let perm = if cap.perm == Perm::E { Perm::E } else { self.pc_perm };
            let callback = Cap { perm, addr: cap.base + self.callbacks % (cap.end - cap.base), ..cap };
            return Some(self.script.make(callback.into(), |out| Event::Callback { out }));
        }
        let (_, from) = self.source_of(cap)?;
        Some(self.script.make(word.clone(), |out| Event::Derive { out, from }))
    }

    /// Makes `word`, or else finds what has most likely taken its place since the plan was made, or else makes one with
    /// its bounds that grants nothing.
    pub fn obtain_nearest(&mut self, word: &Word) -> Option<Item> {
        self.obtain(word)
            .or_else(|| self.most_like(word).map(Item::Value))
            .or_else(|| self.obtain(&Cap { perm: Perm::O, ..word.as_cap()? }.into()))
    }

    /// Of the words that one routine seals, the bounds usually say what each is about, and the address what it says.
    fn most_like(&self, word: &Word) -> Option<Value> {
        let wanted = word.fields()?;
        let likeness = |held: &Held| {
            let cap = held.word.fields().filter(|_| held.word.word_type() == word.word_type())?;
            let same_otype = word.as_sealed().is_some() && held.word.otype() == word.otype();
            let is_alike = same_otype || (cap.range() == wanted.range() && cap.perm == wanted.perm);
            is_alike.then_some((same_otype, cap.end == wanted.end, cap.base == wanted.base))
        };
        let alike = self.held.iter().filter_map(|held| Some((likeness(held)?, held.value)));
        alike.max().map(|(_, value)| value)
    }
}
