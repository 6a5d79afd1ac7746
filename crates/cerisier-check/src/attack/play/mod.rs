//! The third layer: plays a plan against the trusted code. The adversary's own instructions do not run: its moves act
//! on the machine directly, within the authority that its vault shows it to have.

use std::ops::AddAssign;

use cerisier_emu::{Machine, Place};
use cerisier_isa::{Int, Perm, Word};
use fastrand::Rng;
use rustc_hash::FxHashMap;

use self::choose::Chooser;
use self::moment::Moment;
use self::observe::Observer;
use self::shadow::{Shade, Shadow};
use self::vault::Vault;
use crate::attack::base::feature::Feature;
use crate::attack::base::plan::{Call, Move, Plan, enclave_of, with_enclave};
use crate::attack::base::puzzle::Puzzle;
use crate::attack::base::script::{Event, Item, RegSet, Script, Value};
use crate::attack::base::tuning::BRIEF;
use crate::attack::study::memos::Loan;
use crate::attack::study::target::Target;
use crate::contracts::{Objection, exposes};

mod call;
mod choose;
mod enclave;
mod follow;
mod moment;
mod observe;
mod repeat;
mod role;
mod shadow;
mod vault;

/// What came of a plan.
pub struct Outcome {
    /// What was really done, with nothing left to choose.
    pub plan: Plan,
    pub is_violation: bool,
    /// Whether it used up its steps.
    pub is_exhausted: bool,
    /// Whether it used up the steps of a brief run, at least.
    pub is_slow: bool,
    /// Whether the deadline ended it.
    pub is_cut: bool,
    /// Whether it came to the call of a lead.
    pub is_led: bool,
    /// Empty unless it is a violation.
    pub script: Script,
    pub features: Vec<Feature>,
    /// Pairs of integers that trusted code compared, or that it would be telling to make equal.
    pub comparisons: Vec<(Int, Int)>,
    pub steps: u64,
    /// Those of them that were in loops.
    pub looped_steps: u64,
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

/// Ends the run if the judge objects.
fn heed(objection: Option<Objection>) -> Turn {
    objection
        .map_or(Ok(()), |objection| Err(if objection.is_violation() { End::Violation } else { End::Stopped }))
}

struct Player<'a> {
    target: &'a Target<'a>,
    machine: Machine,
    memo: Loan<'a>,
    moment: Moment,
    vault: Vault<'a>,
    /// Without one, what the plan leaves open stays 0 or undone.
    rng: Option<Rng>,
    done: Plan,
    /// The plan's indices of enclaves, each with the one that it got this time.
    renumbered: Vec<(u32, u32)>,
    observer: Observer,
    tried: Tried,
    /// Whether the script ends by holding the word that breaks a contract.
    has_evidence: bool,
    is_led: bool,
    /// Only for a run that is to make a puzzle.
    shadow: Option<Shadow>,
    /// The steps that this run may take.
    budget: u64,
    is_looping: bool,
    /// The steps in rounds that the script leaves out. The budget does not count them.
    looped_steps: u64,
    /// What was at each address that the latest round of a loop wrote.
    overwritten: FxHashMap<u32, Word>,
}

pub fn play(target: &Target, plan: &[Move], rng: Option<Rng>) -> Outcome {
    let mut player = Player::new(target, rng);
    let end = player.play(plan);
    let is_violation = matches!(end, Err(End::Violation));
    let forgeries =
        player.vault.script.events.iter().filter(|event| matches!(event, Event::Seal { .. })).count() as u64;
    let (features, comparisons) = player.observer.finish();
    Outcome {
        plan: player.done,
        is_violation,
        is_exhausted: matches!(end, Err(End::Exhausted)) && player.budget == target.budget,
        is_slow: matches!(end, Err(End::Exhausted)),
        is_cut: matches!(end, Err(End::Cut)),
        is_led: player.is_led,
        script: if is_violation { player.vault.script } else { Script::default() },
        features,
        comparisons,
        steps: player.machine.steps() - target.start.steps(),
        looped_steps: player.looped_steps,
        tried: Tried { forgeries, ..player.tried },
    }
}

/// Plays `plan` as it stands. Gives what was really done, and the branches that its inputs decided.
pub fn puzzle(target: &Target, plan: &[Move]) -> (Plan, Puzzle) {
    let mut player = Player {
        shadow: Some(Shadow::default()),
        budget: target.brief_budget(),
        ..Player::new(target, None)
    };
    _ = player.play(plan);
    (player.done, player.shadow.unwrap_or_default().puzzle)
}

impl<'a> Player<'a> {
    fn new(target: &'a Target<'a>, mut rng: Option<Rng>) -> Player<'a> {
        let is_brief = rng.as_mut().is_some_and(|rng| BRIEF.hit(rng));
        Player {
            target,
            machine: target.start.clone(),
            memo: target.memos.borrow(),
            moment: Moment::default(),
            vault: Vault::new(target),
            rng,
            done: Vec::new(),
            renumbered: Vec::new(),
            observer: Observer::default(),
            tried: Tried::default(),
            has_evidence: false,
            is_led: false,
            shadow: None,
            budget: if is_brief { target.brief_budget() } else { target.budget },
            is_looping: false,
            looped_steps: 0,
            overwritten: FxHashMap::default(),
        }
    }

    fn play(&mut self, plan: &[Move]) -> Turn {
        match plan.first() {
            _ if !self.target.boot_reads => self.enter(RegSet::ALL)?,
            Some(Move::Call(planned)) if planned.is_boot() => self.boot(planned)?,
            _ => self.boot(&Call::boot())?,
        }
        plan.iter().try_for_each(|step| self.make(&self.renumber(step)))
    }

    fn make(&mut self, step: &Move) -> Turn {
        match step {
            _ if self.target.deadline.has_passed() => Err(End::Cut),
            Move::Improvise => {
                let steps = self.chooser().map(|mut chooser| chooser.moves()).unwrap_or_default();
                steps.iter().try_for_each(|step| self.make(step))
            }
            Move::Launch => {
                let steps =
                    self.chooser().and_then(|mut chooser| chooser.carried_enclave()).unwrap_or_default();
                steps.iter().try_for_each(|step| self.make(step))
            }
            Move::Follow(lead) => {
                let steps = self.chooser().and_then(|mut chooser| chooser.follow(lead)).unwrap_or_default();
                self.is_led |= !steps.is_empty();
                steps.iter().try_for_each(|step| self.make(step))
            }
            Move::Store { addr, word } => {
                let Some(item) = self.can_write(*addr).then(|| self.vault.obtain_nearest(word)).flatten()
                else {
                    return Ok(());
                };
                let word = self.vault.script.word(&item);
                self.shade(0, &word, |shadow, shade| shadow.set_cell(*addr, shade));
                self.done.push(Move::Store { addr: *addr, word });
                self.judge(&item).and_then(|()| self.store(*addr, item)).and_then(|()| self.judge_stable())
            }
            Move::Forge(word) => {
                self.done.push(step.clone());
                self.vault.obtain(word).map_or(Ok(()), |item| self.forge(&item))
            }
            Move::Init { code, data, enclave } => self.init(code, *data, *enclave),
            Move::Deinit { keys } => self.deinit(*keys),
            Move::Call(call) => self.call(call),
            Move::Repeat(repeat) => self.repeat(*repeat),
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

    /// Makes `word`, which the move in hand passes as its input `index`, an input of the puzzle.
    fn shade(&mut self, index: usize, word: &Word, place: impl FnOnce(&mut Shadow, Shade)) {
        let Some(shadow) = &mut self.shadow else { return };
        let can_seal =
            word.as_sealed().is_none_or(|(otype, _)| self.vault.authority(Perm::S, otype).is_some());
        let is_adjustable = can_seal
            && !self.target.is_callback(word)
            && word.fields().is_some_and(|cap| cap.perm != Perm::E && !cap.perm.is_sealing());
        let shade = if self.is_looping {
            Shade::default()
        } else {
            shadow.input((self.done.len(), index), word, is_adjustable)
        };
        place(shadow, shade);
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
        self.shadow.iter_mut().for_each(|shadow| shadow.enter(self.target, &self.machine, &mut self.memo));
        self.vault.enter(&self.machine, pc, written);
        self.observer.holdings(self.target, &self.machine, &self.vault);
        self.judge_stable()?;
        let mut held = self.vault.held.iter();
        let leak = held.find(|held| self.target.private.iter().any(|range| exposes(&held.word, range)));
        leak.map(|held| held.value).map_or(Ok(()), |value| self.convict(value))
    }

    /// Ends the run if a `%stable` is false, while the adversary has control.
    fn judge_stable(&mut self) -> Turn {
        heed(self.target.judge.stable(&self.machine, &mut self.memo))
    }

    /// Makes `item` for its own sake. A later state may be wrong because it was sealed, so the code must really do that.
    fn forge(&mut self, item: &Item) -> Turn {
        self.judge(item)?;
        if let Some(value) = item.value().filter(|_| self.machine.keeps_seals()) {
            self.vault.script.events.push(Event::Hold(value));
            self.judge_stable()?;
        }
        Ok(())
    }

    /// Ends the run if making `item` broke a sealing predicate, or an invariant that reads what has been sealed.
    fn judge(&mut self, item: &Item) -> Turn {
        let (script, state) = (&self.vault.script, self.moment.state(&self.machine));
        match script.events.last() {
            // A word that trusted code sealed was judged then, and is not judged again.
            Some(&Event::Seal { out, .. }) if *item == Item::Value(out) => {
                let mut objection = self.target.judge.seal(&self.machine, &state, &script.values[out]);
                if objection.is_none() && self.machine.keeps_seals() {
                    self.machine.note_seal(&script.values[out]);
                    objection = self.target.judge.invariants(&self.machine, &[], &mut self.memo);
                }
                match objection {
                    Some(Objection::Broken(_)) => self.convict(out),
                    other => heed(other),
                }
            }
            _ => Ok(()),
        }
    }

    fn convict(&mut self, evidence: Value) -> Turn {
        self.vault.script.events.push(Event::Hold(evidence));
        self.has_evidence = true;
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
        self.memo.note_write(addr);
        heed(self.target.judge.invariants(&self.machine, &[(Place::Mem(addr), old)], &mut self.memo))
    }

    /// Keeps the compiled code clear of `addr`.
    fn note_data(&mut self, addr: u32) {
        if (self.target.body.end..self.target.adversary.code_end).contains(&addr) {
            let lowest = &mut self.vault.script.lowest_data;
            *lowest = Some(lowest.map_or(addr, |lowest| lowest.min(addr)));
        }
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
