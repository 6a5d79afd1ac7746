//! Chooses moves and words that suit the live state. A choice is only a wish: the vault decides whether it can be had.

use std::ops::Range;

use cerisier_emu::{Machine, Place};
use cerisier_isa::{Cap, Perm, Reg, Word};
use fastrand::Rng;

use super::role::{self, Role};
use super::vault::{Held, Vault};
use crate::attack::base::plan::{Call, Move, OWN_ENCLAVE_WORDS, own_enclave};
use crate::attack::base::tuning::{self as odds, Action, Address, Aim, Argument, Forgery, Space};
use crate::attack::study::target::Target;
use crate::attack::study::values::{MAX_PLANTED, integer, plant, tamper, tweak};

/// The most cells of a region that are searched for capabilities to overwrite.
const MAX_SCAN: u32 = 4096;
/// The tries at a move or a place, of which many are impossible in a given state.
const ATTEMPTS: usize = 8;

pub struct Chooser<'a> {
    pub target: &'a Target<'a>,
    pub machine: &'a Machine,
    pub vault: &'a Vault<'a>,
    pub rng: &'a mut Rng,
}

impl<'a> Chooser<'a> {
    /// One move, or the few that make up an enclave.
    pub fn moves(&mut self) -> Vec<Move> {
        let mut attempts = (0..ATTEMPTS).filter_map(|_| match Action::pick(self.rng) {
            Action::Call => self.call().map(|call| vec![call]),
            Action::Carried => self.carried_enclave(),
            Action::Store => self.store().map(|store| vec![store]),
            Action::OwnEnclave => self.target.uses_seals.then(|| self.own_enclave())?,
            Action::Forge => self.forgery().map(|word| vec![Move::Forge(word)]),
            Action::Deinit => self.deinit().map(|deinit| vec![deinit]),
            Action::Overwrite => self.overwrite().map(|init| vec![init]),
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
        Some(Move::Call(Call {
            target: target.into(),
            inputs: Vec::new(),
            hoards: odds::HOARD.hit(self.rng),
        }))
    }

    pub fn carried_enclave(&mut self) -> Option<Vec<Move>> {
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
        let data = match intended.filter(|_| odds::INTENDED_DATA.hit(self.rng)) {
            Some(data) => data,
            None if self.rng.bool() => {
                let room = self.target.adversary.end.saturating_sub(code.end).max(1);
                code.end..code.end.saturating_add(self.rng.u32(1..=4).min(room))
            }
            None => self.buffer()?.range(),
        };
        let tampering = odds::TAMPER.hit(self.rng).then(|| tamper(self.target, &code, self.rng)).flatten();
        let init =
            Move::Init { code, data: Cap::new(Perm::RW, data.start, data.end, data.start), enclave: None };
        let planted =
            match if self.target.watches_data { odds::PLANT_WATCHED } else { odds::PLANT }.hit(self.rng) {
                true => plant(self.target, data, &self.gifts(MAX_PLANTED), self.rng),
                false => Vec::new(),
            };
        Some(tampering.into_iter().chain(planted).chain([init]).collect())
    }

    /// A few of the held words that the adversary did not start with.
    fn gifts(&mut self, count: usize) -> Vec<Word> {
        let adversary = self.target.adversary;
        (0..count).filter_map(|_| Some(self.held(|word| !adversary.may_hold(word))?.word.clone())).collect()
    }

    /// An `einit` whose point is to write the first word of its code, which may be shared only as `RX`.
    fn overwrite(&mut self) -> Option<Move> {
        let code = self.held(|word| word.as_cap().is_some_and(|cap| cap.perm == Perm::RX))?.word.as_cap()?;
        let (addr, data) = (self.address_in(code)?, self.buffer()?);
        Some(Move::Init { code: addr..addr + 1, data: Cap { perm: Perm::RW, ..data }, enclave: None })
    }

    fn own_enclave(&mut self) -> Option<Vec<Move>> {
        let usual = self.target.own_enclave_base();
        let is_free =
            self.vault.source_of(Cap::new(Perm::RWX, usual, usual + OWN_ENCLAVE_WORDS, usual)).is_some();
        let base = if is_free && odds::USUAL_PLACE.hit(self.rng) {
            usual
        } else {
            self.space(OWN_ENCLAVE_WORDS)?.start
        };
        Some(own_enclave(base, self.target.callback(Perm::RWX), None).into())
    }

    fn store(&mut self) -> Option<Move> {
        let adversary = self.target.adversary;
        let is_foreign =
            |word: &Word| word.as_cap().is_some_and(|cap| cap.perm.can_write()) && !adversary.may_hold(word);
        let is_writable = |word: &Word| word.as_cap().is_some_and(|cap| cap.perm.can_write());
        let through = self
            .held(is_foreign)
            .filter(|_| odds::STORE_ELSEWHERE.hit(self.rng))
            .or_else(|| self.held(is_writable))?;
        let addr = self.address_in(through.word.as_cap()?)?;
        let word = match self.machine.memory(addr).as_instr() {
            // An instruction that the adversary has stored is its own code, even if it is the same one.
            Some(_) if odds::STORE_AGAIN.hit(self.rng) => self.machine.memory(addr).clone(),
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
        let remembered = match Argument::pick(self.rng) {
            // What it held when this way back was handed over: trusted code may count on that being kept.
            Argument::Handover => self
                .vault
                .held
                .iter()
                .find(|held| held.word == call.target)
                .map(|held| &entries[held.entry][reg.index()]),
            Argument::Latest => entries.last().map(|registers| &registers[reg.index()]),
            Argument::Sample => self.sampled(reg, call),
            Argument::Sibling if role != Role::Code => {
                self.rng.choice(&call.inputs).and_then(|(_, word)| word.as_ref())
            }
            _ => None,
        };
        // A remembered way back usually leads to trusted code, where a callback keeps the adversary in the game.
        let is_fit = |word: &&Word| {
            !word.is_zero() && fits(word, role) && (role != Role::Code || self.target.is_callback(word))
        };
        match remembered.filter(|word| is_fit(word) || odds::UNFIT_ARGUMENT.hit(self.rng)) {
            Some(word) if !odds::TWEAK_ARGUMENT.hit(self.rng) => word.clone(),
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
        if role == Unknown || odds::OTHER_ROLE.hit(self.rng) {
            role = self
                .rng
                .choice([Code, Code, Code, Integer, Integer, Integer, Buffer, Buffer, Cap, Sealed, Key])
                .unwrap_or(role);
        }
        let word = match role {
            Code => Some(self.code()),
            Buffer if odds::OWN_BUFFER.hit(self.rng) => self.buffer().map(Word::from),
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
        match odds::Code::pick(self.rng) {
            odds::Code::Held => self
                .held(|word| word.as_cap().is_some_and(|cap| cap.perm == Perm::E))
                .map(|held| held.word.clone()),
            odds::Code::Sentry => Some(self.target.callback(Perm::E)),
            odds::Code::Callback => None,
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
        if cap.perm == Perm::E && odds::DISARM_SENTRY.hit(self.rng) {
            cap.perm = Perm::O;
        }
        match Aim::pick(self.rng) {
            _ if cap.perm == Perm::E => {}
            Aim::Inside => cap.addr = self.address_in(cap)?,
            Aim::Watched => cap.addr = self.rng.choice(&self.target.watched).copied().unwrap_or(cap.addr),
            Aim::Anywhere => cap.addr = integer(self.target, self.rng).to_u32().unwrap_or(0),
            Aim::Unmoved => {}
        }
        Some(cap)
    }

    fn buffer(&mut self) -> Option<Cap> {
        let perm = self.rng.choice([Perm::RW, Perm::RW, Perm::RW, Perm::RWX, Perm::RO])?;
        // One that may be run has a word more, to go on from.
        let length = odds::BUFFER_LENGTH.pick(self.rng) + u32::from(perm.can_execute());
        let Range { start, end } = self.space(length).or_else(|| self.space(1))?;
        Some(Cap::new(perm, start, end, start))
    }

    /// Writable addresses of the adversary's own, mostly at the top of its code region or of its material.
    fn space(&mut self, length: u32) -> Option<Range<u32>> {
        let adversary = self.target.adversary;
        let mut ends = (0..ATTEMPTS).map(|_| match Space::pick(self.rng) {
            Space::CodeEnd => adversary.code_end,
            Space::BelowCodeEnd => adversary.code_end.saturating_sub(self.rng.u32(1..=8)),
            Space::End => adversary.end,
            Space::Material => self.rng.u32(adversary.code_end..=adversary.end),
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
        let chosen = match Address::pick(self.rng) {
            Address::Watched => self.rng.choice(watched),
            Address::First => Some(range.start),
            Address::Last => Some(range.end - 1),
            Address::Pointed => Some(cap.addr).filter(|_| cap.in_bounds()),
            Address::Capability => {
                let words =
                    self.machine.words_in(range.start..range.end.min(range.start.saturating_add(MAX_SCAN)));
                self.rng.choice(
                    words.filter(|(_, word)| !word.is_int()).map(|(addr, _)| addr).collect::<Vec<_>>(),
                )
            }
            Address::Any => None,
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
        let inner = match Forgery::pick(self.rng) {
            Forgery::Code => self.code(),
            Forgery::Tweaked => {
                let genuine = self.sealed()?.fields()?;
                tweak(self.target, &genuine.into(), self.rng)
            }
            Forgery::Capability => self.cap()?.into(),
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
        fitting.filter(|_| odds::FITTING_KEY.hit(self.rng)).or_else(|| {
            let key = self
                .held(|word| word.as_unsealed().is_some_and(|key| key.perm.is_sealing()))?
                .word
                .as_unsealed()?;
            Some(Cap { addr: key.base + self.rng.u32(..(key.range().len() as u32).clamp(1, 8)), ..key })
        })
    }

    /// A held word of some kind: as often as not, one of those received last.
    pub fn held(&mut self, is_wanted: impl Fn(&Word) -> bool) -> Option<&'a Held> {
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
