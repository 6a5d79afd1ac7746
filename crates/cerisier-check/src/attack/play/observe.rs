//! Notices what a run reaches. Everything is coarse on purpose: a feature that every run has in its own
//! way would fill the corpus with noise.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};

use cerisier_emu::{Machine, Place, Step};
use cerisier_isa::{Instr, Int, Opcode, Operand, Perm, Word};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::vault::Vault;
use crate::attack::base::feature::{Feature, Kind};
use crate::attack::base::plan::enclave_of;
use crate::attack::base::tuning::MAX_FOLLOWED_BYTES;
use crate::attack::study::target::Target;

const MAX_COMPARISONS: usize = 48;

#[derive(Default)]
pub struct Observer {
    /// The enclaves whose code is not the program's, by index. What happens in them is not coverage.
    pub rogues: Vec<u32>,
    /// Whether the adversary has written outside its own region.
    pub has_stored_outside: bool,
    /// How often each feature occurred.
    counts: FxHashMap<Feature, u32>,
    comparisons: Vec<(Int, Int)>,
    /// Where the present run of straight code began.
    straight_from: Option<u32>,
    /// The last trusted instruction that ran.
    last: u32,
    /// The kind of word that trusted code last wrote at each address, and a digest of all that.
    written: FxHashMap<u32, i64>,
    state: u64,
}

impl Observer {
    pub fn finish(self) -> (Vec<Feature>, Vec<(Int, Int)>) {
        let repeated = self
            .counts
            .iter()
            .filter(|(feature, count)| **count > 1 && matches!(feature, Feature::Ran { .. }));
        let repeats =
            repeated.map(|(feature, count)| digest(Kind::Order, (feature, count.min(&4), count.ilog2())));
        let mut features: Vec<_> = self.counts.keys().copied().chain(repeats).collect();
        features.sort_unstable();
        (features, self.comparisons)
    }

    fn add(&mut self, feature: Feature) {
        *self.counts.entry(feature).or_default() += 1;
    }

    /// The address in `pc`, if the code there is the program's own: in the adversary's region, only a genuine enclave is.
    fn site(&self, target: &Target, machine: &Machine, pc: Option<u32>) -> Option<u32> {
        let is_genuine = |addr: &u32| {
            let latest = machine.indexed_enclaves().rfind(|(_, enclave)| enclave.code.contains(addr));
            latest.map(|(index, _)| !self.rogues.contains(&index))
        };
        pc.filter(|addr| is_genuine(addr).unwrap_or(!target.adversary.region().contains(addr)))
    }

    pub fn call(&mut self, target: &Target, machine: &Machine) {
        self.straight_from = None;
        if let Some(site) = self.site(target, machine, machine.pc().map(|pc| pc.addr)) {
            self.add(digest(Kind::Order, (self.last, site)));
        }
    }

    /// Trusted code is about to read memory that the adversary can write.
    pub fn shared(&mut self, target: &Target, machine: &Machine) {
        self.add(digest(Kind::Authority, self.site(target, machine, machine.pc().map(|pc| pc.addr))));
    }

    /// Looks at the operands of the instruction that is about to run.
    pub fn operands(&mut self, target: &Target, machine: &Machine, instr: &Instr) {
        let int = |operand: &Operand| match operand {
            Operand::Reg(reg) => machine.register(*reg).as_int(),
            Operand::Imm(int) => Some(int.clone()),
        };
        match instr {
            Instr::Sub(_, x, y) | Instr::Lt(_, x, y) => {
                int(x).zip(int(y)).into_iter().for_each(|(x, y)| self.compare(x, y))
            }
            Instr::Load(_, cap) | Instr::Store(cap, _) => {
                let Some(cap) = machine.register(*cap).as_cap().filter(|cap| cap.perm.can_write()) else {
                    return;
                };
                let watched = target.watched.iter().copied().filter(|addr| cap.range().contains(addr));
                let last = (cap.addr >= cap.end).then(|| cap.end.saturating_sub(1));
                watched.chain(last).for_each(|addr| self.compare(cap.addr.into(), addr.into()));
            }
            _ => {}
        }
    }

    /// Keeps the latest comparisons, which are nearest to where the run got stuck.
    fn compare(&mut self, x: Int, y: Int) {
        if x.heap_bytes().max(y.heap_bytes()) <= MAX_FOLLOWED_BYTES
            && !self.comparisons.iter().any(|(a, b)| (a, b) == (&x, &y))
        {
            if self.comparisons.len() == MAX_COMPARISONS {
                self.comparisons.remove(0);
            }
            self.comparisons.push((x, y));
        }
    }

    #[inline]
    pub fn step(&mut self, target: &Target, machine: &Machine, step: &Step) {
        // Code that the adversary has overwritten is no longer the program's.
        let is_intact =
            |&addr: &u32| !self.has_stored_outside || machine.memory(addr) == target.image.word(addr);
        let site = self.site(target, machine, step.addr()).filter(is_intact);
        let (Some(site), Some(instr)) = (site, &step.instr) else {
            self.straight_from
                .take()
                .into_iter()
                .for_each(|start| self.add(Feature::Ran { start, end: self.last + 1 }));
            return;
        };
        let start = *self.straight_from.get_or_insert(site);
        self.last = site;
        if step.jumped || !machine.is_running() || instr.opcode() == Opcode::Jnz {
            self.add(Feature::Ran { start, end: site + 1 });
            self.straight_from = None;
        }
        match (instr, step.writes().next()) {
            (Instr::EStoreId(..), Some((_, identity))) => {
                let genuine = identity.as_int().filter(|identity| target.is_genuine(identity));
                self.add(digest(Kind::Authority, (site, genuine.map(|identity| identity.bits()))));
            }
            (Instr::Store(..), Some((Place::Mem(addr), word)))
                if !target.adversary.code().contains(&addr) =>
            {
                let class = class(word);
                self.add(digest(Kind::Value, (addr, class)));
                let old = self.written.insert(addr, class);
                old.into_iter()
                    .chain([class])
                    .for_each(|class| self.state ^= FxBuildHasher.hash_one((addr, class)));
            }
            _ => {}
        }
    }

    /// The adversary has control.
    pub fn holdings(&mut self, target: &Target, machine: &Machine, vault: &Vault) {
        self.add(digest(Kind::State, (self.last, self.state)));
        let mut holdings = BTreeSet::new();
        for held in &vault.held {
            let Some(cap) = held.word.fields() else { continue };
            // An enclave is known by its code, since its index changes with the order of the moves.
            let enclave = enclave_of(&held.word).map(|index| match machine.owner(2 * index) {
                Some(_) if self.rogues.contains(&index) => None,
                enclave => Some(enclave.map_or(index, |enclave| enclave.code.start)),
            });
            let is_own = !cap.perm.is_sealing() && target.adversary.may_hold(&cap.into());
            let is_genuine_sentry =
                cap.perm == Perm::E && target.carried.iter().any(|(code, _)| *code == cap.range());
            let feature = match (enclave, held.word.as_sealed()) {
                (Some(None), _) => digest(
                    Kind::Authority,
                    (held.word.word_type().code(), cap.perm.is_sealing().then_some(cap.perm)),
                ),
                (_, Some((otype, _))) => {
                    let content = if target.is_callback(&cap.into()) { 0 } else { class(&cap.addr.into()) };
                    digest(Kind::Authority, (enclave, otype % 2, cap.perm, content, cap.end % 2))
                }
                (Some(_), _) => digest(Kind::Authority, (enclave, cap.perm, cap.base % 2, cap.end % 2)),
                _ if is_genuine_sentry && self.site(target, machine, Some(cap.addr)).is_some() => {
                    digest(Kind::Authority, cap)
                }
                _ if is_own => continue,
                _ => digest(
                    Kind::Authority,
                    (cap.perm, cap.range(), (cap.perm == Perm::E).then_some(cap.addr)),
                ),
            };
            self.add(feature);
            holdings.insert(feature);
        }
        self.add(digest(Kind::Holdings, holdings));
    }
}

/// Small integers each for themselves, others by sign and size, and other words by kind.
fn class(word: &Word) -> i64 {
    match (word.as_i64(), word.fields()) {
        (Some(small @ -2..=8), _) => small,
        (Some(other), _) => other.signum() * (10 + i64::from(other.unsigned_abs().ilog2() / 4)),
        (_, Some(cap)) => 100 + i64::from(cap.perm.code()) + 100 * i64::from(word.as_sealed().is_some()),
        _ => 99,
    }
}

fn digest(kind: Kind, what: impl Hash) -> Feature {
    Feature::Other(kind, FxBuildHasher.hash_one(what))
}
