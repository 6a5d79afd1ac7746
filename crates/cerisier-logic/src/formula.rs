//! What a finder offers the checker. All of it may be wrong: that can lose a proof, and never make one.

use std::ops::Range;

use cerisier_image::Hint;
use cerisier_isa::{Cap, Instr, Int, Reg};
use cerisier_smt::Term;

use crate::state::State;
use crate::word::Word;

/// An invariant, besides the contracts.
#[derive(Clone, Debug, Default)]
pub struct Formula {
    /// The addresses that keep their word from boot for ever.
    pub constants: Vec<Range<u32>>,
    /// The addresses that the adversary may get to run without getting to write them.
    pub runnable: Vec<Range<u32>>,
    /// The trusted identities whose enclaves are taken for the adversary's.
    pub foreign: Vec<Int>,
    /// The sentries for trusted code that the adversary may be given.
    pub entries: Vec<Cap>,
    /// The kinds of code that it may be given sentries for at any address.
    pub closures: Vec<Closure>,
    /// Runs of instructions that trusted code may jump to, wherever they lie.
    pub snippets: Vec<Vec<Int>>,
    /// All else.
    pub hints: Vec<Hint>,
}

/// Code that is copied to some address `x`, and entered by `(E, x, x + size, x)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Closure {
    /// The words that its sentry covers.
    pub size: u32,
    /// The first of them.
    pub code: Vec<Int>,
}

/// What the checker can know `pc` to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// Just this.
    At(Cap),
    /// In a closure of the kind with this index, so far from its start.
    InClosure(usize, u32),
    /// Anywhere that has the instruction of the snippet with this index, after so many of its steps.
    InSnippet(usize, u32),
}

/// Where a path waits for its turn. The least `rank` goes first, and paths with the same stop are merged.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stop {
    /// Anything that tells visits to one place apart, such as the calls that led there.
    pub rank: Vec<u32>,
    /// What `pc` is.
    pub place: Place,
}

/// All that a round of a loop may change.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// For each register but `pc`, whether it may change each of the [fields](Word::fields).
    pub registers: [[bool; 9]; 32],
    /// Where it may store.
    pub memory: Vec<Extent>,
    /// Whether it may seal.
    pub seals: bool,
    /// Whether it may make objects.
    pub objects: bool,
}

/// Some addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Extent {
    /// These.
    Fixed(Range<u32>),
    /// The bounds of the word that this register has before the loop.
    Bounds(Reg),
}

/// A word whose powers become the adversary's.
#[derive(Clone, Copy, Debug)]
pub struct Gift<'t> {
    /// When they do.
    pub when: Term<'t>,
    /// The word. If it is sealed, that gives none of the powers of what it seals.
    pub word: Word<'t>,
}

/// Some addresses that become an object, unless one starts at the first of them already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NewObject<'t> {
    /// When they do.
    pub when: Term<'t>,
    /// Any number that tells this kind of object from others.
    pub class: Term<'t>,
    /// The first.
    pub base: Term<'t>,
    /// The one after the last.
    pub end: Term<'t>,
}

/// A step that the checker has just taken.
#[derive(Clone, Copy)]
pub struct Taken<'a, 't> {
    /// Where.
    pub stop: &'a Stop,
    /// What.
    pub instr: &'a Instr,
    /// The state before it.
    pub before: &'a State<'t>,
}

/// The guide wants the checker to leave a task unfinished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abandoned;

/// Makes each choice on the checker's way through trusted code. Every answer is sound.
pub trait Guide<'t> {
    /// The places at which to follow `state`, just after a step or at boot. If `pc` is at none of them, the path ends,
    /// and must leave a state that the adversary may have.
    fn stops(&mut self, step: Option<Taken<'_, 't>>, state: &State<'t>) -> Result<Vec<Stop>, Abandoned>;

    /// What the loop at `stop` may change, if one round of it is to stand for all.
    fn frame(&mut self, stop: &Stop, state: &State<'t>) -> Option<Frame>;

    /// The word to expect at `addr`, which is not constant, if that is not the image's.
    fn patch(&mut self, _addr: u32) -> Option<cerisier_isa::Word> {
        None
    }

    /// What the adversary gains where a path ends in `state`.
    fn gifts(&mut self, state: &State<'t>) -> Vec<Gift<'t>>;

    /// The objects to make before the instruction at `addr`, or else after the gifts. It is asked until it has no more.
    fn objects(&mut self, _addr: Option<u32>, _state: &State<'t>) -> Vec<NewObject<'t>> {
        Vec::new()
    }
}
