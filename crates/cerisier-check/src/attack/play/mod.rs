//! Plays a plan against the trusted code. The adversary's own instructions do not run: its moves act
//! on the machine directly, within the authority that its vault shows it to have.

use std::ops::{AddAssign, Range};

use cerisier_emu::{Machine, Place};
use cerisier_isa::{Cap, Instr, Int, Perm, Reg, Word};
use fastrand::Rng;

use self::moment::Moment;
use self::observe::Observer;
use super::choose::Chooser;
use super::corpus::Feature;
use super::plan::{Move, Plan, enclave_of, with_enclave};
use super::script::{Event, Item, RegSet, Script, Value};
use super::target::Target;
use super::vault::Vault;
use crate::contracts::exposes;

mod call;
mod moment;
mod observe;

/// What came of a plan.
pub struct Outcome {
    /// What was really done, with nothing left to choose.
    pub plan: Plan,
    pub is_violation: bool,
    /// Whether it used up its steps.
    pub is_exhausted: bool,
    /// Whether the deadline ended it.
    pub is_cut: bool,
    /// Empty unless it is a violation.
    pub script: Script,
    pub features: Vec<Feature>,
    /// Pairs of integers that trusted code compared, or that it would be telling to make equal.
    pub comparisons: Vec<(Int, Int)>,
    pub steps: u64,
    pub tried: Tried,
}

/// How often each kind of move was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tried {
    /// Jumps to trusted code.
    pub calls: u64,
    /// Writes to memory.
    pub stores: u64,
    /// Words sealed by the adversary.
    pub forgeries: u64,
    /// Initialisations of enclaves that it carries, unchanged.
    pub genuine_enclaves: u64,
    /// Initialisations of tampered enclaves, and of its own.
    pub rogue_enclaves: u64,
    /// Deinitialisations.
    pub deinitialisations: u64,
}

/// Why a run is over.
enum End {
    Violation,
    /// The machine stopped.
    Stopped,
    Exhausted,
    Cut,
}

type Turn<T = ()> = Result<T, End>;

struct Player<'a> {
    target: &'a Target<'a>,
    machine: Machine,
    moment: Moment,
    vault: Vault<'a>,
    /// Without one, what the plan leaves open stays 0 or undone.
    rng: Option<Rng>,
    done: Plan,
    /// The plan's indices of enclaves, each with the one that it got this time.
    renumbered: Vec<(u32, u32)>,
    observer: Observer,
    tried: Tried,
}

pub fn play(target: &Target, plan: &[Move], rng: Option<Rng>) -> Outcome {
    let mut player = Player {
        target,
        machine: target.start.clone(),
        moment: Moment::default(),
        vault: Vault::new(target),
        rng,
        done: Vec::new(),
        renumbered: Vec::new(),
        observer: Observer::default(),
        tried: Tried::default(),
    };
    let end = player
        .enter(RegSet::ALL)
        .and_then(|()| plan.iter().try_for_each(|step| player.make(&player.renumber(step))));
    let is_violation = matches!(end, Err(End::Violation));
    let forgeries =
        player.vault.script.events.iter().filter(|event| matches!(event, Event::Seal { .. })).count() as u64;
    let (features, comparisons) = player.observer.finish();
    Outcome {
        plan: player.done,
        is_violation,
        is_exhausted: matches!(end, Err(End::Exhausted)),
        is_cut: matches!(end, Err(End::Cut)),
        script: if is_violation { player.vault.script } else { Script::default() },
        features,
        comparisons,
        steps: player.machine.steps() - target.start.steps(),
        tried: Tried { forgeries, ..player.tried },
    }
}

impl<'a> Player<'a> {
    fn make(&mut self, step: &Move) -> Turn {
        match step {
            _ if self.target.deadline.has_passed() => Err(End::Cut),
            Move::Improvise => {
                let steps = self.chooser().map(|mut chooser| chooser.moves()).unwrap_or_default();
                steps.iter().try_for_each(|step| self.make(step))
            }
            Move::Store { addr, word } => {
                let Some(item) = self.can_write(*addr).then(|| self.vault.obtain_nearest(word)).flatten()
                else {
                    return Ok(());
                };
                self.done.push(Move::Store { addr: *addr, word: self.vault.script.word(&item) });
                self.judge(&item).and_then(|()| self.store(*addr, item)).and_then(|()| self.judge_stable())
            }
            Move::Forge(word) => {
                self.done.push(step.clone());
                self.vault.obtain(word).map_or(Ok(()), |item| self.judge(&item))
            }
            Move::Init { code, data, enclave } => self.init(code, *data, *enclave),
            Move::Deinit { keys } => self.deinit(*keys),
            Move::Call(call) => self.call(call),
        }
    }

    /// `step` with the otypes that its enclaves have in this run.
    fn renumber(&self, step: &Move) -> Move {
        let renumber = |word: &Word| {
            let pair = self.renumbered.iter().rev().find(|(planned, _)| Some(*planned) == enclave_of(word));
            pair.map_or_else(|| word.clone(), |&(_, actual)| with_enclave(word, actual))
        };
        let mut step = step.clone();
        step.words_mut().into_iter().for_each(|word| *word = renumber(word));
        if let Move::Deinit { keys } = &mut step {
            *keys = renumber(&(*keys).into()).as_unsealed().unwrap_or(*keys);
        }
        step
    }

    fn chooser(&mut self) -> Option<Chooser<'_>> {
        Some(Chooser {
            target: self.target,
            machine: &self.machine,
            vault: &self.vault,
            rng: self.rng.as_mut()?,
        })
    }

    /// The adversary has control, and trusted code has written these registers.
    fn enter(&mut self, written: RegSet) -> Turn {
        let pc = self.target.has_control(&self.machine).ok_or(End::Stopped)?;
        if self.target.judge.has_predicates() {
            self.moment = Moment::of(&self.machine);
        }
        self.vault.enter(&self.machine, pc, written);
        self.observer.holdings(self.target, &self.machine, &self.vault);
        self.judge_stable()?;
        let mut held = self.vault.held.iter();
        let leak = held.find(|held| self.target.private.iter().any(|range| exposes(&held.word, range)));
        leak.map(|held| held.value).map_or(Ok(()), |value| self.convict(value))
    }

    /// Ends the run if a `%stable` is false, while the adversary has control.
    fn judge_stable(&self) -> Turn {
        self.target.judge.stable(&self.machine).map_or(Ok(()), |_| Err(End::Violation))
    }

    /// Ends the run if making `item` broke a sealing predicate.
    fn judge(&mut self, item: &Item) -> Turn {
        let (script, state) = (&self.vault.script, self.moment.state(&self.machine));
        match script.events.last() {
            // A word that trusted code sealed was judged then, and is not judged again.
            Some(&Event::Seal { out, .. })
                if *item == Item::Value(out)
                    && self.target.judge.seal(&self.machine, &state, &script.values[out]).is_some() =>
            {
                self.convict(out)
            }
            _ => Ok(()),
        }
    }

    fn convict(&mut self, evidence: Value) -> Turn {
        self.vault.script.events.push(Event::Hold(evidence));
        Err(End::Violation)
    }

    fn can_write(&self, addr: u32) -> bool {
        !self.target.body.contains(&addr) && self.vault.authority(Perm::RW, addr).is_some()
    }

    /// Writes where [`Player::can_write`] allows it.
    fn store(&mut self, addr: u32, item: Item) -> Turn {
        let through = self.vault.authority(Perm::RW, addr).ok_or(End::Stopped)?;
        let old = self.machine.store_untrusted(addr, self.vault.script.word(&item));
        self.vault.script.events.push(Event::Store { through, addr, item });
        self.note_data(addr);
        self.tried.stores += 1;
        self.observer.has_stored_outside |= !self.target.adversary.region().contains(&addr);
        self.target
            .judge
            .invariants(&self.machine, &[(Place::Mem(addr), old)])
            .map_or(Ok(()), |_| Err(End::Violation))
    }

    /// Keeps the compiled code clear of `addr`.
    fn note_data(&mut self, addr: u32) {
        if (self.target.body.end..self.target.adversary.code_end).contains(&addr) {
            let lowest = &mut self.vault.script.lowest_data;
            *lowest = Some(lowest.map_or(addr, |lowest| lowest.min(addr)));
        }
    }

    fn init(&mut self, code: &Range<u32>, data: Cap, planned: Option<u32>) -> Turn {
        let Some((source, _)) = self.vault.source_of(Cap::new(Perm::RX, code.start, code.end, code.start))
        else {
            return Ok(());
        };
        let caps = [Cap::new(Perm::RX, code.start, code.end, source.addr), data];
        Reg::general().for_each(|reg| _ = self.machine.set(Place::Reg(reg), Word::ZERO));
        let holders = caps.iter().flat_map(|cap| self.machine.holders(&cap.range()));
        let holders: Vec<u32> = holders
            .filter_map(|place| if let Place::Mem(addr) = place { Some(addr) } else { None })
            .collect();
        let is_clear_of_code = caps.iter().all(|cap| !Word::from(*cap).overlaps(&self.target.body));
        if !is_clear_of_code || !holders.iter().all(|&addr| self.can_write(addr)) {
            return Ok(());
        }
        let [Some(code_value), Some(data_value)] = caps.map(|cap| self.vault.obtain_value(&cap.into()))
        else {
            return Ok(());
        };

        let index = self.machine.enclave_counter();
        self.done.push(Move::Init { code: code.clone(), data, enclave: Some(index) });
        self.renumbered.extend(planned.map(|planned| (planned, index)));
        holders.into_iter().try_for_each(|addr| self.store(addr, Item::Int(Int::ZERO)))?;
        for cap in caps {
            self.vault.surrender(&cap.range());
            self.note_data(cap.base);
        }
        let sentry = Cap::new(Perm::E, code.start, code.end, code.start + 1).into();
        let sentry =
            self.vault.script.make(sentry, |out| Event::Init { out, code: code_value, data: data_value });
        self.vault.keep(sentry);
        self.perform(&caps, |regs| Instr::EInit(regs[0], regs[1]))?;

        let is_genuine = self.target.is_genuine(&self.machine.enclave(index).identity);
        *(if is_genuine { &mut self.tried.genuine_enclaves } else { &mut self.tried.rogue_enclaves }) += 1;
        self.observer.rogues.extend((!is_genuine).then_some(index));
        self.observer.holdings(self.target, &self.machine, &self.vault);
        Ok(())
    }

    fn deinit(&mut self, keys: Cap) -> Turn {
        let is_live = self.machine.owner(keys.base).is_some_and(|enclave| enclave.is_live);
        let Some(value) = is_live.then(|| self.vault.obtain_value(&keys.into())).flatten() else {
            return Ok(());
        };
        self.done.push(Move::Deinit { keys });
        self.vault.script.events.push(Event::Deinit { keys: value });
        self.tried.deinitialisations += 1;
        self.perform(&[keys], |regs| Instr::EDeinit(regs[0]))
    }

    /// Has the machine run one instruction for the adversary, on registers that hold `operands`.
    fn perform(&mut self, operands: &[Cap], instr: impl FnOnce(&[Reg]) -> Instr) -> Turn {
        let (regs, addr): (Vec<Reg>, u32) =
            (Reg::general().take(operands.len()).collect(), self.target.body.start);
        regs.iter().zip(operands).for_each(|(&reg, &cap)| _ = self.machine.set(Place::Reg(reg), cap.into()));
        self.machine.set(Place::Reg(Reg::PC), Cap::new(Perm::RX, addr, addr + 1, addr).into());
        let displaced = self.machine.set(Place::Mem(addr), instr(&regs).encode().into());
        let step = self.machine.step().filter(|_| self.machine.is_running()).ok_or(End::Stopped)?;
        self.machine.set(Place::Mem(addr), displaced);
        self.target.judge.step(&self.machine, &step).map_or(Ok(()), |_| Err(End::Violation))
    }
}

impl AddAssign for Tried {
    fn add_assign(&mut self, other: Tried) {
        self.calls += other.calls;
        self.stores += other.stores;
        self.forgeries += other.forgeries;
        self.genuine_enclaves += other.genuine_enclaves;
        self.rogue_enclaves += other.rogue_enclaves;
        self.deinitialisations += other.deinitialisations;
    }
}
