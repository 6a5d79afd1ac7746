//! Chooses moves and words that suit the live state. A choice is only a wish: the vault decides whether it can be had.

use std::ops::Range;

use cerisier_emu::{Machine, Place};
use cerisier_isa::{Cap, Perm, Reg, Word};
use fastrand::Rng;

use super::mutate::{integer, tamper, tweak};
use super::plan::{Call, Move, OWN_ENCLAVE_WORDS, own_enclave};
use super::role::{self, Role};
use super::target::Target;
use super::vault::{Held, Vault};

/// The most cells of a region that are searched for capabilities to overwrite.
const MAX_SCAN: u32 = 4096;

pub struct Chooser<'a> {
    pub target: &'a Target<'a>,
    pub machine: &'a Machine,
    pub vault: &'a Vault<'a>,
    pub rng: &'a mut Rng,
}

impl<'a> Chooser<'a> {
    /// One move, or the few that make up an enclave.
    pub fn moves(&mut self) -> Vec<Move> {
        let mut attempts = (0..8).filter_map(|_| match self.rng.u8(..20) {
            0..10 => self.call().map(|call| vec![call]),
            10..13 => self.carried_enclave(),
            13..17 => self.store().map(|store| vec![store]),
            17 if self.target.uses_seals => self.own_enclave(),
            18 => self.forgery().map(|word| vec![Move::Forge(word)]),
            _ => self.deinit().map(|deinit| vec![deinit]),
        });
        attempts.next().unwrap_or_default()
    }

    fn call(&mut self) -> Option<Move> {
        let (region, machine) = (self.target.adversary.region(), self.machine);
        let is_entry = |cap: Cap| {
            let is_enclave = machine.enclaves().iter().any(|enclave| enclave.code.contains(&cap.base));
            Perm::E.flows_to(cap.perm)
                && (cap.base < region.start || cap.end > region.end || is_enclave || cap.perm == Perm::E)
        };
        let mut target = self.held(|word| word.as_cap().is_some_and(is_entry))?.word.as_cap()?;
        if target.perm != Perm::E && (self.rng.bool() || !target.in_bounds()) {
            let inside = self
                .target
                .instructions
                .range(target.base..target.end.max(target.base))
                .take(MAX_SCAN as usize);
            target.addr = *self.rng.choice(inside.collect::<Vec<_>>())?;
        }
        Some(Move::Call(Call { target: target.into(), inputs: Vec::new(), hoards: self.rng.u8(..8) == 0 }))
    }

    fn carried_enclave(&mut self) -> Option<Vec<Move>> {
        let can_carve = |code: &&Range<u32>| {
            self.vault.source_of(Cap::new(Perm::RX, code.start, code.end, code.start)).is_some()
        };
        let code = self
            .rng
            .choice(self.target.carried.iter().map(|(code, _)| code).filter(can_carve).collect::<Vec<_>>())?
            .clone();
        let sampled = self
            .target
            .sample
            .enclaves
            .iter()
            .find(|enclave| enclave.code == code)
            .map(|enclave| enclave.data.clone());
        let intended = sampled.or(self.machine.memory(code.start).as_cap().map(Cap::range));
        let data = match intended.filter(|_| self.rng.u8(..8) > 0) {
            Some(data) => data,
            None if self.rng.bool() => code.end..code.end.saturating_add(self.rng.u32(1..=4)),
            None => self.buffer()?.range(),
        };
        let tampering = (self.rng.u8(..5) == 0).then(|| tamper(self.target, &code, self.rng)).flatten();
        let init =
            Move::Init { code, data: Cap::new(Perm::RW, data.start, data.end, data.start), enclave: None };
        Some(tampering.into_iter().chain([init]).collect())
    }

    fn own_enclave(&mut self) -> Option<Vec<Move>> {
        let usual = self.target.own_enclave_base();
        let is_free =
            self.vault.source_of(Cap::new(Perm::RWX, usual, usual + OWN_ENCLAVE_WORDS, usual)).is_some();
        let base = if is_free && self.rng.u8(..4) > 0 { usual } else { self.space(OWN_ENCLAVE_WORDS)?.start };
        Some(own_enclave(base, self.target.callback(Perm::RWX), None).into())
    }

    fn store(&mut self) -> Option<Move> {
        let adversary = self.target.adversary;
        let is_foreign =
            |word: &Word| word.as_cap().is_some_and(|cap| cap.perm.can_write()) && !adversary.may_hold(word);
        let is_writable = |word: &Word| word.as_cap().is_some_and(|cap| cap.perm.can_write());
        let through =
            self.held(is_foreign).filter(|_| self.rng.u8(..4) > 0).or_else(|| self.held(is_writable))?;
        let addr = self.address_in(through.word.as_cap()?)?;
        let word = match self.machine.memory(addr).as_instr() {
            Some(_) if self.rng.bool() => {
                return tamper(self.target, &(addr.saturating_sub(1)..addr + 1), self.rng);
            }
            _ => self.replacement(addr, Role::Unknown),
        };
        Some(Move::Store { addr, word })
    }

    fn deinit(&mut self) -> Option<Move> {
        let key = self
            .held(|word| word.as_unsealed().is_some_and(|key| key.perm == Perm::SU))?
            .word
            .as_unsealed()?;
        let otype = key.base + 2 * self.rng.u32(..(key.range().len() as u32 / 2).clamp(1, 4));
        Some(Move::Deinit { keys: Cap::new(Perm::SU, otype, otype + 2, key.addr) })
    }

    /// What to leave in `reg`, which trusted code is about to read in the course of `call`.
    pub fn argument(&mut self, reg: Reg, call: &Call) -> Word {
        let role = self.machine.pc().map_or(Role::Unknown, |pc| role::infer(self.machine, pc.addr, reg));
        let entries = &self.vault.entries;
        let remembered = match self.rng.u8(..10) {
            // What it held when this way back was handed over: trusted code may count on that being kept.
            0..3 => self
                .vault
                .held
                .iter()
                .find(|held| held.word == call.target)
                .map(|held| &entries[held.entry][reg.index()]),
            3 | 4 => entries.last().map(|registers| &registers[reg.index()]),
            5 => self.sampled(reg, call),
            6 if role != Role::Code => self.rng.choice(&call.inputs).and_then(|(_, word)| word.as_ref()),
            _ => None,
        };
        // A remembered way back usually leads to trusted code, where a callback keeps the adversary in the game.
        let is_fit = |word: &&Word| {
            !word.is_zero() && fits(word, role) && (role != Role::Code || self.target.is_callback(word))
        };
        match remembered.filter(|word| is_fit(word) || self.rng.u8(..4) == 0) {
            Some(word) if self.rng.u8(..6) > 0 => word.clone(),
            Some(word) => tweak(self.target, word, self.rng),
            None => self.word(role, call),
        }
    }

    /// What the sample adversary passes in `reg` to the same code.
    fn sampled(&mut self, reg: Reg, call: &Call) -> Option<&'a Word> {
        let calls = self
            .target
            .sample
            .plan
            .iter()
            .filter_map(|step| if let Move::Call(call) = step { Some(call) } else { None });
        let inputs =
            calls.filter(|sampled| sampled.target == call.target).flat_map(|sampled| &sampled.inputs);
        self.rng.choice(inputs.filter(|(place, _)| *place == Place::Reg(reg)).collect::<Vec<_>>())?.1.as_ref()
    }

    /// What to have written at `addr`, which trusted code is about to load into `dst`; often nothing.
    pub fn shared_word(&mut self, addr: u32, dst: Reg) -> Option<Word> {
        let role = role::infer(self.machine, self.machine.pc()?.addr + 1, dst);
        self.rng.bool().then(|| self.replacement(addr, role))
    }

    fn replacement(&mut self, addr: u32, role: Role) -> Word {
        let (old, no_call) =
            (self.machine.memory(addr), Call { target: Word::ZERO, inputs: Vec::new(), hoards: false });
        if fits(old, role) && self.rng.bool() {
            tweak(self.target, old, self.rng)
        } else {
            self.word(role, &no_call)
        }
    }

    fn word(&mut self, mut role: Role, call: &Call) -> Word {
        use Role::*;
        if role == Unknown || self.rng.u8(..12) == 0 {
            role = self
                .rng
                .choice([Code, Code, Code, Integer, Integer, Integer, Buffer, Buffer, Cap, Sealed, Key])
                .unwrap_or(role);
        }
        let word = match role {
            Code => Some(self.code()),
            Buffer if self.rng.u8(..3) > 0 => self.buffer().map(Word::from),
            Buffer | Cap => self.cap().map(Word::from),
            Sealed if self.rng.bool() => self.forgery().or_else(|| self.sealed()),
            Sealed => self.sealed().or_else(|| self.forgery()),
            Key => self.key(call).map(Word::from),
            Integer | Unknown => None,
        };
        word.unwrap_or_else(|| {
            if role == Integer || self.rng.bool() {
                integer(self.target, self.rng).into()
            } else {
                self.code()
            }
        })
    }

    fn code(&mut self) -> Word {
        match self.rng.u8(..10) {
            0 => self
                .held(|word| word.as_cap().is_some_and(|cap| cap.perm == Perm::E))
                .map(|held| held.word.clone()),
            1 | 2 => Some(self.target.callback(Perm::E)),
            _ => None,
        }
        .unwrap_or_else(|| self.target.callback(Perm::RWX))
    }

    /// Any capability that can be had, pointing anywhere.
    fn cap(&mut self) -> Option<Cap> {
        let adversary = self.target.adversary;
        let foreign = self
            .held(|word| word.as_cap().is_some() && !adversary.may_hold(word))
            .filter(|_| self.rng.bool());
        let mut cap =
            match foreign.or_else(|| self.held(|word| word.as_cap().is_some()).filter(|_| self.rng.bool())) {
                Some(held) => held.word.as_cap()?,
                None => self.buffer()?,
            };
        match self.rng.u8(..4) {
            _ if cap.perm == Perm::E => {}
            0 => cap.addr = self.address_in(cap)?,
            1 => cap.addr = self.rng.choice(&self.target.watched).copied().unwrap_or(cap.addr),
            2 => cap.addr = integer(self.target, self.rng).to_u32().unwrap_or(0),
            _ => {}
        }
        Some(cap)
    }

    fn buffer(&mut self) -> Option<Cap> {
        let length = self.rng.choice([1, 1, 2, 4, 8, 16])?;
        let Range { start, end } = self.space(length).or_else(|| self.space(1))?;
        Some(Cap::new(
            self.rng.choice([Perm::RW, Perm::RW, Perm::RW, Perm::RWX, Perm::RO])?,
            start,
            end,
            start,
        ))
    }

    /// Writable addresses of the adversary's own, mostly at the top of its code region or of its material.
    fn space(&mut self, length: u32) -> Option<Range<u32>> {
        let adversary = self.target.adversary;
        let mut ends = (0..6).map(|_| match self.rng.u8(..6) {
            0..3 => adversary.code_end,
            3 => adversary.code_end.saturating_sub(self.rng.u32(1..=8)),
            4 => adversary.end,
            _ => self.rng.u32(adversary.code_end..=adversary.end),
        });
        ends.find_map(|end| {
            let start = end.checked_sub(length).filter(|&start| start >= self.target.body.end)?;
            self.vault.source_of(Cap::new(Perm::RW, start, end, start)).map(|_| start..end)
        })
    }

    /// An address of `cap` that is likely to matter.
    fn address_in(&mut self, cap: Cap) -> Option<u32> {
        let range = Some(cap.range()).filter(|range| !range.is_empty())?;
        let watched: Vec<u32> =
            self.target.watched.iter().copied().filter(|addr| range.contains(addr)).collect();
        let chosen = match self.rng.u8(..8) {
            0..3 => self.rng.choice(watched),
            3 => Some(range.start),
            4 => Some(range.end - 1),
            5 => Some(cap.addr).filter(|_| cap.in_bounds()),
            6 => {
                let words =
                    self.machine.words_in(range.start..range.end.min(range.start.saturating_add(MAX_SCAN)));
                self.rng.choice(
                    words.filter(|(_, word)| !word.is_int()).map(|(addr, _)| addr).collect::<Vec<_>>(),
                )
            }
            _ => None,
        };
        Some(chosen.unwrap_or_else(|| self.rng.u32(range)))
    }

    fn sealed(&mut self) -> Option<Word> {
        self.held(|word| word.as_sealed().is_some()).map(|held| held.word.clone())
    }

    fn forgery(&mut self) -> Option<Word> {
        let key = self.held(|word| {
            word.as_unsealed().is_some_and(|key| Perm::S.flows_to(key.perm) && key.base < key.end)
        })?;
        let key = key.word.as_unsealed()?;
        let otype = self.rng.u32(key.base..key.end.min(key.base + 8));
        let inner = match self.rng.u8(..4) {
            0 => self.code(),
            1 => {
                let genuine = self.sealed()?.fields()?;
                tweak(self.target, &genuine.into(), self.rng)
            }
            _ => self.cap()?.into(),
        };
        Some(Word::sealed(otype, inner.as_unsealed()?))
    }

    /// A key, preferably for the sealed word that `call` has just been given or has in a register.
    fn key(&mut self, call: &Call) -> Option<Cap> {
        let given = call.inputs.iter().rev().filter_map(|(_, word)| word.as_ref());
        let mut words = given.chain(Reg::general().map(|reg| self.machine.register(reg)));
        let otype = words.find_map(|word| word.as_sealed()).map(|(otype, _)| otype);
        let fitting = otype.and_then(|otype| {
            Some(Cap { addr: otype, ..self.vault.script.cap(self.vault.authority(Perm::U, otype)?) })
        });
        fitting.filter(|_| self.rng.u8(..8) > 0).or_else(|| {
            let key = self
                .held(|word| word.as_unsealed().is_some_and(|key| key.perm.is_sealing()))?
                .word
                .as_unsealed()?;
            Some(Cap { addr: key.base + self.rng.u32(..(key.range().len() as u32).clamp(1, 8)), ..key })
        })
    }

    /// A held word of some kind: as often as not, one of those received last.
    fn held(&mut self, is_wanted: impl Fn(&Word) -> bool) -> Option<&'a Held> {
        let mut wanted: Vec<&Held> = self.vault.held.iter().filter(|held| is_wanted(&held.word)).collect();
        let latest = wanted.iter().map(|held| held.entry).max()?;
        if self.rng.bool() {
            wanted.retain(|held| held.entry == latest);
        }
        self.rng.choice(wanted)
    }
}

fn fits(word: &Word, role: Role) -> bool {
    match role {
        Role::Integer => word.is_int(),
        Role::Code => word.as_cap().is_some_and(|cap| Perm::E.flows_to(cap.perm)),
        Role::Buffer => word.as_cap().is_some_and(|cap| cap.perm.can_read()),
        Role::Cap => word.as_unsealed().is_some(),
        Role::Sealed => word.as_sealed().is_some(),
        Role::Key => word.as_unsealed().is_some_and(|key| key.perm.is_sealing()),
        Role::Unknown => true,
    }
}
