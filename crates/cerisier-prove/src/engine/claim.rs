//! What running a task asks of a certificate.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_arith::{Linear, Number};
use cerisier_image::Identity;
use cerisier_isa::Int;

use crate::engine::certificate::{Gift, Loc, Node, Power, Snapshot, Task};
use crate::engine::resistance::Resistance;
use crate::engine::word::Owner;

/// All that the paths of one task did.
#[derive(Default)]
pub struct Log {
    pub claims: Vec<(Claim, Trace)>,
    pub advice: Vec<Advice>,
    /// About what those cost to keep, in small summands.
    pub size: u64,
    pub reads: Reads,
    pub executed: BTreeSet<u32>,
    /// The enclaves that sealed something, each with whether it signed.
    pub seals: BTreeSet<(usize, bool)>,
    /// The enclaves that trusted code initialised.
    pub initialised: BTreeSet<usize>,
    /// The [`Trace::start`] of each path that halts, or gives the adversary control.
    pub gets_through: BTreeSet<usize>,
    pub gives_control: bool,
    /// The cells that were stored to.
    pub stored: BTreeSet<u32>,
    pub jumps: BTreeSet<Jump>,
    /// What the paths did that a formula may be unable to follow.
    pub resistances: BTreeSet<Resistance>,
    /// For each address that a path came back to, the most times that one did.
    pub laps: BTreeMap<u32, u32>,
}

/// From where to where.
pub type Jump = (Spot, Spot);

/// Where an instruction lies.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Spot {
    /// In the image, with the permission's code and the fields of `pc`.
    Code(u8, [u32; 3]),
    /// In a block, as the last of these, which were run since the path came there.
    Block(Vec<Int>),
    /// In the closure that the adversary has called.
    Closure,
}

/// What of a certificate a task depends on, besides its layout, powers and contracts.
#[derive(Default)]
pub struct Reads {
    pub nodes: BTreeSet<Node>,
    /// The owners whose tokens were listed.
    pub owners: BTreeSet<Owner>,
}

impl Reads {
    pub fn has(&self, node: Node) -> bool {
        self.nodes.contains(&node)
            || matches!(node, Node::Gift(Gift::Token(owner, _)) if self.owners.contains(&owner))
    }
}

/// Something that a path needs to be so.
pub enum Claim {
    /// The node's cases cover this. The numbers are those that the path compared with, and may be useful bounds.
    State(Node, Box<Snapshot>, BTreeSet<Number>),
    /// The adversary is taken to have this power.
    Power(Power, Range<u32>),
    /// These places can change, and are in one part.
    Part(Vec<Loc>),
    /// This contract is no part of the invariant, since the path may break it.
    Broken(usize, Breach),
    /// Nothing can make up for this.
    Stuck(Impasse),
}

impl Claim {
    /// About what it costs to keep, in small summands.
    pub fn size(&self) -> u64 {
        let Claim::State(_, snapshot, numbers) = self else { return 1 };
        let Snapshot { shape, values, facts } = &**snapshot;
        let numbers = numbers.iter().map(|number| Linear::from(number).size());
        facts.size() + shape.roots.len() as u64 + values.iter().map(Linear::size).chain(numbers).sum::<u64>()
    }
}

/// How a contract may be broken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Breach {
    /// Its condition may be false. It may have read something that cannot be relied on.
    False(Option<Vague>),
    /// The adversary gets a capability for these addresses.
    Exposed(Range<u32>),
    /// The adversary gets the key, and may seal anything.
    Forged,
    /// Its enclave is none of those that are followed.
    Unfollowed,
    /// It has this form, which the engine does not model.
    Unmodelled(&'static str),
}

/// What a condition read, and could not be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vague {
    Shared(u32),
    Address,
    Machine,
}

/// Why a path cannot be followed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Impasse {
    /// The loop with this head has no invariant.
    Loop(u32),
    /// Trusted code initialises an enclave that is not followed.
    Enclave(Identity),
    /// There might be a second instance of this enclave.
    Cloned(usize),
    /// An address has too many values to try.
    Scattered(Range<u32>),
    Other(&'static str),
}

/// Advice for the finder, which the checker never reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Advice {
    /// One path used all of these.
    Together(Vec<Loc>),
    /// A path that used private state relied on the adversary having this.
    Witness(Task, Gift),
    /// A `subseg` cut something writable out of this range, on a path that uses private state.
    Allocation(u32, Range<u32>),
    /// This memory is given away after boot.
    Handover(Range<u32>),
    /// An access went to this offset of a block.
    Field { site: u32, offset: u32 },
    /// An access went to these cells, through a capability that ends at `limit`.
    Array { site: u32, used: Range<u32>, limit: u32 },
}

/// How a path came to a point.
#[derive(Clone, Debug)]
pub struct Trace {
    pub task: Task,
    /// In a loop, the case of its invariant that the path took up; else 0.
    pub start: usize,
    /// Each `jnz` whose outcome was not known from constants alone, and whether it jumped.
    pub branches: Vec<(u32, bool)>,
    /// Where the latest few jumps were.
    pub jumps: Vec<u32>,
    /// The latest instruction at a known address.
    pub site: Option<u32>,
    /// The parts whose invariant it relied on.
    pub parts: Vec<Loc>,
}

impl Trace {
    /// As [`Claim::size`]. Its entries are far smaller than a summand.
    pub fn size(&self) -> u64 {
        1 + (self.branches.len() + self.parts.len()) as u64 / 4
    }
}
