//! All the authority that some words lead to, through memory that they can read and seals that they can open.

use std::ops::Range;

use cerisier_emu::Machine;
use cerisier_image::Names;
use cerisier_isa::{Cap, Perm, Reg, Word, overlap};
use rangemap::RangeSet;
use rustc_hash::FxHashSet;

/// The words other than integers that are within reach, nearest first, each once.
pub(crate) struct Reach {
    pub found: Vec<(Word, Route)>,
    seen: FxHashSet<Word>,
}

/// How a word was reached. The numbers are indices of earlier words.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    /// It was given, at this position.
    Given(usize),
    Loaded {
        through: usize,
        addr: u32,
    },
    Unsealed {
        sealed: usize,
        key: usize,
    },
}

/// One word on a path from the adversary's registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    /// How it follows from the link before.
    pub via: Via,
    /// The word.
    pub word: Word,
}

/// How a [`Link`] follows from the one before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Via {
    /// It is the first, and is in this register.
    Register(Reg),
    /// It is at this address, which the one before can read.
    Memory(u32),
    /// It is the one before, opened with this key.
    Key(Word),
}

impl Reach {
    pub fn from_registers(machine: &Machine) -> Reach {
        Reach::new(Reg::all().map(|reg| machine.register(reg)), machine)
    }

    pub fn new<'a>(given: impl Iterator<Item = &'a Word>, machine: &Machine) -> Reach {
        let mut reach = Reach { found: Vec::new(), seen: FxHashSet::default() };
        given.enumerate().for_each(|(position, word)| reach.add(word, Route::Given(position)));
        let (mut scanned, mut keys, mut locked) =
            (RangeSet::new(), Vec::<(Range<u32>, usize)>::new(), Vec::new());
        let mut index = 0;
        while let Some((word, _)) = reach.found.get(index) {
            match (word.as_unsealed(), word.as_sealed()) {
                (Some(cap), _) if cap.perm.can_read() && cap.base < cap.end => {
                    // No address is scanned twice, however many capabilities cover it.
                    for (addr, word) in scanned.gaps(&cap.range()).flat_map(|gap| machine.words_in(gap)) {
                        reach.add(word, Route::Loaded { through: index, addr });
                    }
                    scanned.insert(cap.range());
                }
                (Some(key), _)
                    if Perm::U.flows_to(key.perm) && keys.iter().all(|(known, _)| *known != key.range()) =>
                {
                    keys.push((key.range(), index));
                    for (sealed, _, cap) in
                        locked.extract_if(.., |(_, otype, _): &mut (_, u32, Cap)| key.range().contains(otype))
                    {
                        reach.add(&cap.into(), Route::Unsealed { sealed, key: index });
                    }
                }
                (_, Some((otype, cap))) => match keys.iter().find(|(range, _)| range.contains(&otype)) {
                    Some(&(_, key)) => reach.add(&cap.into(), Route::Unsealed { sealed: index, key }),
                    None => locked.push((index, otype, cap)),
                },
                _ => {}
            }
            index += 1;
        }
        reach
    }

    #[inline]
    fn add(&mut self, word: &Word, route: Route) {
        if !word.is_int() && self.seen.insert(word.clone()) {
            self.found.push((word.clone(), route));
        }
    }

    /// The way to the word at `index`, in a reach that started from the registers.
    pub fn path(&self, index: usize) -> Vec<Link> {
        let mut path = Vec::new();
        let mut next = Some(index);
        while let Some((word, route)) = next.map(|index| &self.found[index]) {
            let via;
            (via, next) = match *route {
                Route::Given(position) => {
                    (Via::Register(Reg::all().nth(position).expect("it is a register")), None)
                }
                Route::Loaded { through, addr } => (Via::Memory(addr), Some(through)),
                Route::Unsealed { sealed, key } => (Via::Key(self.found[key].0.clone()), Some(sealed)),
            };
            path.push(Link { via, word: word.clone() });
        }
        path.reverse();
        path
    }
}

/// Whether `word` grants read or write access to some of `range`.
pub(crate) fn exposes(word: &Word, range: &Range<u32>) -> bool {
    word.as_cap().is_some_and(|cap| cap.perm.can_read() && overlap(&cap.range(), range))
}

impl Link {
    /// "r3 holds …", "through it, … holds …", or "the key … unseals it to …".
    pub fn describe(&self, names: &Names) -> String {
        match &self.via {
            Via::Register(reg) => format!("{reg} holds {}", self.word),
            Via::Memory(addr) => format!("through it, {} holds {}", names.cell(*addr), self.word),
            Via::Key(key) => format!("the key {key} unseals it to {}", self.word),
        }
    }
}
