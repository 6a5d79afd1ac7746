//! What a proof consists of. The finder writes it, and the checker believes none of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_arith::{Answer, Atom, Facts, Linear, Number};
use cerisier_image::{Identity, KeyUse};
use cerisier_isa as isa;
use rangemap::RangeSet;

use crate::engine::word::{Block, Origin, Owner, Word};

/// An invariant of the whole system, which holds whenever the adversary runs.
#[derive(Clone, Debug)]
pub struct Certificate {
    pub layout: Layout,
    /// The addresses or otypes over which the adversary may have each power.
    pub powers: BTreeMap<Power, RangeSet<u32>>,
    /// Each node is in one of its cases. A gift that has none is out of the adversary's reach.
    pub cases: BTreeMap<Node, Vec<Case>>,
    /// The contracts that are part of the invariant, by index.
    pub contracts: BTreeSet<usize>,
}

/// How the state is divided, and where paths are cut. A poor choice can lose a proof, but never make a false one.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The enclaves whose code is followed.
    pub enclaves: Vec<Identity>,
    /// Each place that can change, with the first place of its part.
    pub homes: BTreeMap<Loc, Loc>,
    /// Memory of the image that is treated as a block: heaps and large arrays.
    pub arenas: RangeSet<u32>,
    /// Each `subseg` that makes a new block out of an arena.
    pub allocators: BTreeSet<u32>,
    /// Where a jump backwards ends the path.
    pub loop_heads: BTreeSet<u32>,
    /// Each `load` and `store` that walks over a block.
    pub array_sites: BTreeSet<u32>,
    /// The tasks that learn something of the state from the adversary having a gift.
    pub witnesses: BTreeSet<(Task, Gift)>,
    pub effort: Effort,
}

/// How far a path is followed exactly.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The rounds of a loop on unknown data, before it needs an invariant.
    pub laps: usize,
    /// The steps of a path, before any loop in it needs one.
    pub steps: usize,
    /// Whether it is known where blocks lie, and one from an allocator need not be an object. That makes long formulas.
    pub places_blocks: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Power {
    Read,
    Write,
    /// It has an `RX` capability. With `einit` it can write there, once no trusted code can see that.
    Execute,
    Seal,
    Unseal,
}

/// A place that holds a word. All but the first two are ghost state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loc {
    Register(usize),
    Cell(u32),
    /// A capability for the arena that starts here.
    Arena(u32),
    /// An enclave's data capability, or 0 before its `einit`. For a carried one, it is 0 until that is first used.
    Data(usize),
    /// 1 once the adversary has the gift, and 0 before.
    Given(Gift),
    /// The highest address in such a token that the adversary has, as of a serial number.
    Highest(Gift),
    /// 1 once an enclave has run `edeinit`, and 0 before.
    Retired(usize),
    /// Holds nothing. It puts a contract in the part that has all that it reads.
    Contract(usize),
    /// The index that an enclave has, or will have, in the table.
    Index(usize),
    /// The word that a gift or an object is. In a loop, it marks that boot is not over.
    Subject,
}

/// Something that trusted code may give the adversary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gift {
    /// A sentry for code of the image or of an enclave.
    Entry { addr: u32, base: u32, end: u32, origin: Origin },
    /// A sentry into an object of this class.
    Closure(u32),
    /// A word that was sealed at this address.
    Token(Owner, u32),
    /// The power to seal or unseal with one otype of an enclave.
    Key { enclave: usize, is_signing: bool, power: Power },
}

/// Something that has an invariant of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    Part(Loc),
    Object(u32),
    Gift(Gift),
    Loop(u32),
}

/// Where paths start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    Boot,
    /// The adversary's `einit` of an enclave that it carries.
    Init(usize),
    Call(Gift),
    Resume(u32),
}

/// Some places and the blocks that they own. The variables in its terms are numbered *slots*.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    pub roots: Vec<(Loc, Word)>,
    pub blocks: Vec<Block>,
}

/// The states that a path can leave a node in: a shape, with a term for each slot.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub shape: Shape,
    pub values: Vec<Linear>,
    pub facts: Facts,
}

/// A shape, and what is known of its slots.
#[derive(Clone, Debug)]
pub struct Case {
    pub shape: Shape,
    /// For each slot, its value if it has only one.
    pub constants: Vec<Option<Number>>,
    pub facts: Vec<Fact>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    Compare(Atom),
    /// The term is a multiple of the number, which is positive.
    Multiple(Linear, Number),
}

impl Certificate {
    pub fn cases(&self, node: Node) -> &[Case] {
        self.cases.get(&node).map_or(&[], Vec::as_slice)
    }

    pub fn ranges(&self, power: Power) -> impl Iterator<Item = &Range<u32>> {
        self.powers.get(&power).into_iter().flat_map(RangeSet::iter)
    }

    pub fn grants(&self, power: Power, range: &Range<u32>) -> bool {
        range.is_empty() || self.powers.get(&power).is_some_and(|set| set.gaps(range).next().is_none())
    }

    pub fn grants_at(&self, power: Power, addr: u32) -> bool {
        self.powers.get(&power).is_some_and(|set| set.contains(&addr))
    }

    /// Whether the adversary may be able to initialise an enclave. It never gets another's memory back, so it can do that once.
    pub fn is_carried(&self, enclave: usize) -> bool {
        let base = self.layout.enclaves[enclave].range.start;
        self.grants_at(Power::Write, base)
            || self.grants_at(Power::Execute, base)
            || self.layout.arenas.contains(&base)
    }

    pub fn carried(&self) -> impl Iterator<Item = usize> {
        (0..self.layout.enclaves.len()).filter(|&enclave| self.is_carried(enclave))
    }

    pub fn gifts(&self) -> impl Iterator<Item = Gift> {
        self.cases.keys().filter_map(|node| if let Node::Gift(gift) = node { Some(*gift) } else { None })
    }

    /// Every way in which trusted code can start to run, or a contract to apply.
    pub fn tasks(&self) -> impl Iterator<Item = Task> {
        let others = self.cases.keys().filter_map(|node| match *node {
            Node::Gift(gift @ (Gift::Entry { .. } | Gift::Closure(_))) => Some(Task::Call(gift)),
            Node::Loop(head) => Some(Task::Resume(head)),
            _ => None,
        });
        [Task::Boot].into_iter().chain(self.carried().map(Task::Init)).chain(others)
    }
}

impl Layout {
    /// One that has no part, arena or loop yet.
    pub fn new(enclaves: Vec<Identity>, effort: Effort) -> Layout {
        let (homes, arenas, allocators, loop_heads, array_sites, witnesses) = Default::default();
        Layout { enclaves, homes, arenas, allocators, loop_heads, array_sites, witnesses, effort }
    }

    /// Whether `locs` can all change, and are in one part.
    pub fn unites(&self, locs: &[Loc]) -> bool {
        locs.iter().all(|loc| self.homes.get(loc).is_some_and(|home| Some(home) == self.homes.get(&locs[0])))
    }

    pub fn enclave(&self, identity: &isa::Int) -> Option<usize> {
        self.enclaves.iter().position(|enclave| enclave.value == *identity)
    }
}

/// The use of an enclave's odd or even otype.
pub fn key_use(is_signing: bool) -> KeyUse {
    if is_signing { KeyUse::Signing } else { KeyUse::Encryption }
}

impl Case {
    /// Gives each slot a term, of which `facts` then knows what the case says.
    pub fn assume(&self, facts: &mut Facts) -> Vec<Linear> {
        let values: Vec<Linear> = self
            .constants
            .iter()
            .map(|constant| constant.as_ref().map_or_else(|| facts.fresh(), Linear::from))
            .collect();
        let placed = |term: &Linear| term.substitute(|slot| values[slot].clone());
        for fact in &self.facts {
            let atom = match fact {
                Fact::Compare(atom) => atom.map(placed),
                Fact::Multiple(term, modulus) => placed(term).equals(facts.fresh() * modulus.clone()),
            };
            facts.assume(&atom);
        }
        values
    }

    /// Whether every state of `snapshot` is in this case.
    pub fn covers(&self, snapshot: &Snapshot) -> bool {
        let mut constants = self.constants.iter().zip(&snapshot.values);
        self.constants.len() == snapshot.values.len()
            && self.shape == snapshot.shape
            && constants.all(|(known, value)| {
                known.as_ref().is_none_or(|known| snapshot.facts.entails(&value.equals(known)))
            })
            && self.facts.iter().all(|fact| snapshot.entails(fact))
    }
}

impl Snapshot {
    /// The value of a term over slots.
    pub fn value(&self, term: &Linear) -> Linear {
        term.substitute(|slot| self.values[slot].clone())
    }

    pub fn entails(&self, fact: &Fact) -> bool {
        match fact {
            Fact::Compare(atom) => self.facts.entails(&atom.map(|term| self.value(term))),
            Fact::Multiple(term, modulus) => self.stray(term, modulus) == Answer::Impossible,
        }
    }

    /// A value of `term` that is no multiple of `modulus`.
    pub fn stray(&self, term: &Linear, modulus: &Number) -> Answer {
        let (mut facts, value) = (self.facts.clone(), self.value(term));
        let (_, remainder) = facts.divide(&value, modulus);
        facts.solve(&[remainder.at_least(1)], &[value])
    }
}
