//! Symbolic words, and the private memory that they can point into.

use cerisier_arith::{Linear, number};
use cerisier_isa::{self as isa, Perm};

/// A word whose integers are linear terms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(
    clippy::large_enum_variant,
    reason = "most steps copy a capability, and a box would allocate each time"
)]
pub enum Word {
    Int(Linear),
    Cap(Cap),
    Sealed(Box<Sealed>),
    /// A safe word that nothing has looked at. Its copies have the same number, and so get the same guess.
    Any(usize),
    /// A safe sealed word that nothing has looked into, with its otype.
    Locked(usize, Linear),
}

/// A capability or a seal range.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cap {
    pub is_key: bool,
    /// The permission's code.
    pub perm: Linear,
    pub base: Linear,
    pub end: Linear,
    pub addr: Linear,
    pub origin: Origin,
}

/// What a capability was derived from. That says which memory or otypes it reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// The adversary may hold it already, so it reaches nothing that is private.
    Safe,
    /// A word of the boot state.
    Image,
    /// The sentry or the keys that `einit` made for an enclave.
    Enclave(usize),
    /// The one capability for a [`Block`].
    Block(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sealed {
    pub otype: Linear,
    pub owner: Owner,
    pub inner: Cap,
    /// Where trusted code sealed it. `None` if it came from the adversary.
    pub site: Option<u32>,
}

/// Whose an otype is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// `einit` never gives it out.
    Program,
    Enclave(usize),
    /// Any other enclave, which is just more adversary.
    Foreign,
}

/// Private memory at a place that need not be known: an enclave's data, a region that passed `isunique`, or a heap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The ends of its pieces, in ascending order. A piece may be empty.
    pub cuts: Vec<Linear>,
    /// None for an object that has not been opened.
    pub pieces: Vec<Piece>,
    /// Whether the adversary had this memory before.
    pub was_shared: bool,
    /// Set once it is an *object*: one of any number of blocks that one invariant describes.
    pub class: Option<u32>,
    /// The instruction that last wrote it, which names its class if it gets one.
    pub site: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub fill: Fill,
    /// Whether the adversary may read it.
    pub is_visible: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "most pieces are cells")]
pub enum Fill {
    /// Exactly one word. An element of an array is folded into its neighbours between calls.
    Cell { word: Word, is_element: bool },
    /// Integers, each in `min..=max`.
    Ints { min: Linear, max: Linear },
    /// Safe words, which the adversary cannot change.
    Safe,
    /// The adversary may write here: with `einit`, and if it `can_store`, with `store` too.
    Shared { can_store: bool },
    /// It was allocated, and is another block's now.
    Lost,
}

impl Word {
    pub fn int(value: impl Into<Linear>) -> Word {
        Word::Int(value.into())
    }

    /// A word of the boot state.
    pub fn exact(word: &isa::Word) -> Word {
        match (word.as_int(), word.fields()) {
            (Some(int), _) => Word::int(number(&int)),
            (_, Some(cap)) if word.as_sealed().is_none() => Word::Cap(Cap::exact(cap, Origin::Image)),
            (_, cap) => {
                let inner = Cap::exact(cap.expect("what is no integer has fields"), Origin::Image);
                Word::Sealed(Box::new(Sealed {
                    otype: word.otype().into(),
                    owner: Owner::Program,
                    inner,
                    site: Some(0),
                }))
            }
        }
    }

    /// What it costs to copy or to keep beyond a word of short terms, in small summands.
    pub fn excess(&self) -> u64 {
        let excess = |term: &Linear| term.size().saturating_sub(3);
        match self {
            Word::Int(value) => excess(value),
            word => word.fields().map_or(0, |cap| cap.terms().into_iter().map(excess).sum()),
        }
    }

    /// The capability or seal range that it is, or that it seals.
    pub fn fields(&self) -> Option<&Cap> {
        match self {
            Word::Cap(cap) => Some(cap),
            Word::Sealed(sealed) => Some(&sealed.inner),
            _ => None,
        }
    }
}

impl Cap {
    pub fn new(perm: Perm, [base, end, addr]: [Linear; 3], origin: Origin) -> Cap {
        Cap { is_key: perm.is_sealing(), perm: perm.code().into(), base, end, addr, origin }
    }

    pub fn exact(cap: isa::Cap, origin: Origin) -> Cap {
        Cap::new(cap.perm, [cap.base, cap.end, cap.addr].map(Linear::from), origin)
    }

    pub fn terms(&self) -> [&Linear; 4] {
        [&self.perm, &self.base, &self.end, &self.addr]
    }
}

impl Block {
    /// A block of one private piece.
    pub fn filled(start: Linear, end: Linear, fill: Fill, was_shared: bool) -> Block {
        Block { cuts: vec![start, end], pieces: vec![fill.into()], was_shared, class: None, site: None }
    }

    pub fn start(&self) -> &Linear {
        &self.cuts[0]
    }

    pub fn end(&self) -> &Linear {
        &self.cuts[self.cuts.len() - 1]
    }

    pub fn is_open(&self) -> bool {
        !self.pieces.is_empty()
    }

    /// The words that it is known to hold.
    pub fn words(&self) -> impl Iterator<Item = &Word> {
        self.pieces
            .iter()
            .filter_map(|piece| if let Fill::Cell { word, .. } = &piece.fill { Some(word) } else { None })
    }
}

impl From<Fill> for Piece {
    fn from(fill: Fill) -> Piece {
        Piece { fill, is_visible: false }
    }
}
