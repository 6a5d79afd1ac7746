//! Judges every step of a run. It is written from the manual, and shares only the value of a condition with the product.

use std::collections::HashSet;

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_check::{Run, Violation};
use cerisier_emu::{Change, Limits, Machine, Place, Step};
use cerisier_image::{Contract, Image, KeyUse, SealedSet, State};
use cerisier_isa::{Cap, Instr, Int, Perm, Reg, Word, overlap};
use fastrand::Rng;

use crate::generate;

pub const LIMITS: Limits = Limits::DEFAULT;
pub const STEPS: u64 = 400;

pub fn build(source: &str) -> Image {
    let assembly = assemble(Source::new("random.s", source), &Options::default(), &mut NoIncludes);
    assembly.unwrap_or_else(|report| panic!("{report}")).image
}

#[derive(Clone, Copy)]
struct Then<'a> {
    now: &'a Machine,
    /// Every word that has been sealed, or was in the boot state.
    sealed: &'a [Word],
    before: Option<&'a Then<'a>>,
    otype: Option<u32>,
}

impl State for Then<'_> {
    fn register(&self, reg: Reg) -> Word {
        self.now.register(reg).clone()
    }

    fn memory(&self, addr: u32) -> Word {
        self.now.memory(addr).clone()
    }

    fn steps(&self) -> u64 {
        self.now.steps()
    }

    fn before(&self) -> Option<&dyn State> {
        self.before.map(|before| before as &dyn State)
    }

    fn sealing_otype(&self) -> Option<u32> {
        self.otype
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        let is_owned = |otype| self.now.owner(otype).is_some_and(|owner| owner.identity == *key);
        let is_member = |&(otype, _): &(u32, Cap)| match set {
            SealedSet::OType => *key == otype.into(),
            SealedSet::Signed => otype % 2 == 1 && is_owned(otype),
            SealedSet::Encrypted => otype % 2 == 0 && is_owned(otype),
        };
        self.sealed.iter().filter_map(Word::as_sealed).filter(is_member).map(|(_, cap)| cap).collect()
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.now
            .enclaves()
            .iter()
            .find(|enclave| enclave.identity == *identity)
            .map(|enclave| enclave.data_capability())
    }
}

fn reach(machine: &Machine) -> HashSet<Word> {
    let mut known: HashSet<Word> = Reg::all().map(|reg| machine.register(reg).clone()).collect();
    loop {
        let caps = || known.iter().filter_map(Word::as_unsealed);
        let loaded = caps()
            .filter(|cap| cap.perm.can_read())
            .flat_map(|cap| cap.range())
            .map(|addr| machine.memory(addr).clone());
        let opens = |otype| caps().any(|key| Perm::U.flows_to(key.perm) && key.range().contains(&otype));
        let unsealed = known
            .iter()
            .filter_map(Word::as_sealed)
            .filter(|(otype, _)| opens(*otype))
            .map(|(_, cap)| cap.into());
        let new: Vec<Word> = loaded.chain(unsealed).filter(|word| !known.contains(word)).collect();
        if new.is_empty() {
            return known;
        }
        known.extend(new);
    }
}

fn is_broken(contract: &Contract, state: &Then, step: Option<&Step>, is_untrusted: bool) -> bool {
    let now = state.now;
    match contract {
        Contract::Invariant(condition) => !condition.holds(state, None),
        Contract::Stable { identity: None, condition } => is_untrusted && !condition.holds(state, None),
        Contract::Stable { identity: Some(identity), condition } => {
            let mut enclaves = now.enclaves().iter().filter(|enclave| enclave.identity == *identity);
            is_untrusted
                && enclaves.any(|enclave| !condition.holds(state, Some(&enclave.data_capability().into())))
        }
        Contract::Private(range) => {
            is_untrusted
                && reach(now)
                    .iter()
                    .filter_map(Word::as_cap)
                    .any(|cap| cap.perm.can_read() && overlap(&cap.range(), range))
        }
        Contract::Seals { identity, key, condition } => {
            let sealed: Vec<Word> = match step.map(|step| (&step.instr, step.changes())) {
                Some((Some(Instr::Seal(..)), [Change::Write { new, .. }])) => vec![new.clone()],
                Some((_, [.., Change::Initialised(_)])) => {
                    generate::words(now).into_iter().map(|(_, word)| word).collect()
                }
                _ => Vec::new(),
            };
            sealed.iter().filter_map(Word::as_sealed).any(|(otype, it)| {
                let mut earlier = state.before.unwrap().sealed.to_vec();
                if !matches!(step.unwrap().instr, Some(Instr::Seal(..))) {
                    earlier.retain(|word| *word != Word::sealed(otype, it));
                }
                let is_its = now.owner(otype).is_some_and(|owner| owner.identity == *identity)
                    && KeyUse::of(otype) == *key;
                is_its
                    && !condition
                        .holds(&Then { sealed: &earlier, otype: Some(otype), ..*state }, Some(&it.into()))
            })
        }
        Contract::Assert { addr, condition } => {
            let is_due =
                now.pc().is_some_and(|pc| pc.perm.can_execute() && pc.in_bounds() && pc.addr == *addr);
            is_due && now.is_running() && !is_untrusted && !condition.holds(state, None)
        }
        _ => unreachable!("a new kind of contract belongs in this test"),
    }
}

/// The machine at the first step that breaks a contract, that step's address, the contracts that it
/// breaks, and whether untrusted code then runs outside its region.
fn judge_every_step(image: &Image) -> (Machine, Option<u32>, Vec<usize>, bool) {
    let mut now = Machine::new(image, LIMITS.with_max_steps(STEPS));
    let (region, own) = (image.adversary.as_ref().unwrap().item.region(), &image.debug.identities[0].value);
    let (mut before, mut step, mut stored) = (now.clone(), None::<Step>, HashSet::new());
    let mut sealed: Vec<Word> = generate::words(&now).into_iter().map(|(_, word)| word).collect();
    let mut sealed_before = sealed.len();
    loop {
        let pc = now.pc().filter(|pc| pc.perm.can_execute() && pc.in_bounds()).map(|pc| pc.addr);
        let is_own = |addr| {
            now.enclaves().iter().any(|enclave| enclave.identity == *own && enclave.code.contains(&addr))
        };
        let is_untrusted =
            pc.is_some_and(|addr| (region.contains(&addr) || stored.contains(&addr)) && !is_own(addr));
        let past = Then { now: &before, sealed: &sealed[..sealed_before], before: None, otype: None };
        let state = Then { now: &now, sealed: &sealed, before: Some(&past), otype: None };
        let breaks =
            |&index: &usize| is_broken(&image.contracts[index].item, &state, step.as_ref(), is_untrusted);
        let broken: Vec<usize> = (0..image.contracts.len()).filter(breaks).collect();
        before = now.clone();
        let next = broken.is_empty().then(|| now.step()).flatten();
        let Some(next) = next else {
            let is_outside = is_untrusted && pc.is_some_and(|addr| !region.contains(&addr));
            return (now, step.and_then(|step| step.addr()), broken, is_outside);
        };
        if let (Some(Instr::Store(..)), Some((Place::Mem(addr), word))) = (&next.instr, next.writes().next())
        {
            _ = if is_untrusted && !word.is_zero() { stored.insert(addr) } else { stored.remove(&addr) };
        }
        sealed_before = sealed.len();
        if let Some(Instr::Seal(..)) = next.instr {
            sealed.extend(next.writes().map(|(_, word)| word.clone()));
        }
        step = Some(next);
    }
}

/// Requires that a watched run, with steps undone on the way, ends as one that judges every step. Gives its violation,
/// if that is after boot, and whether untrusted code then runs outside its region.
pub fn compare(image: &Image, seed: u64) -> Option<(Violation, bool)> {
    let mut rng = Rng::with_seed(seed);
    let (expected, addr, broken, is_outside) = judge_every_step(image);
    let mut run = Run::new(image, LIMITS.with_max_steps(STEPS));
    while run.outcome().is_none() {
        match rng.u8(..8) {
            0 => run = run.clone(),
            1 => run.step().into_iter().for_each(|step| run.undo(&step)),
            _ => run.run_to(run.machine().steps() + rng.choice([1, 5, 50, 500]).unwrap()),
        }
    }
    assert!(
        *run.machine() == expected,
        "seed {seed}: step {} for {}",
        run.machine().steps(),
        expected.steps()
    );
    assert_eq!(run.violation().is_some(), !broken.is_empty(), "seed {seed}");
    let violation = run.violation().filter(|violation| violation.step > 0)?;
    assert!(broken.contains(&violation.contract), "seed {seed}");
    assert_eq!((violation.step, violation.addr), (expected.steps(), addr), "seed {seed}");
    Some((violation.clone(), is_outside))
}
