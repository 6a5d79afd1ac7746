//! How the adversary of one run came by each word, and what it did with it. Each value is made once,
//! and no register is chosen yet.

use std::collections::BTreeMap;
use std::ops::Range;

use cerisier_isa::{Cap, Int, Reg, Word};

/// An index in [`Script::values`].
pub type Value = usize;

#[derive(Default)]
pub struct Script {
    pub values: Vec<Word>,
    pub events: Vec<Event>,
    /// The lowest address in the code region that served as data.
    pub lowest_data: Option<u32>,
    pub loops: Vec<Loop>,
    /// The words that the code region holds at boot beside the code, by address.
    pub data: BTreeMap<u32, Word>,
}

/// The turns from `first` up to `exit` run this many times. A turn is what follows an [`Event::Enter`].
#[derive(Clone, Copy)]
pub struct Loop {
    pub first: usize,
    pub exit: usize,
    pub rounds: u32,
}

/// What can be stored or passed. Integers need no history: any adversary could have them built in.
#[derive(Clone, PartialEq)]
pub enum Item {
    Int(Int),
    Value(Value),
}

/// A value that is used through its authority (`through`, `key`) may point anywhere until then.
pub enum Event {
    /// The adversary gets control. A callback's `pc` has a made-up address, and is no value.
    Enter {
        pc: Cap,
        value: Option<Value>,
        received: Vec<(Reg, Item)>,
    },
    /// `lea`, `subseg` and `restrict`.
    Derive {
        out: Value,
        from: Value,
    },
    /// A way back into the adversary's code.
    Callback {
        out: Value,
    },
    Load {
        out: Value,
        through: Value,
        addr: u32,
    },
    Store {
        through: Value,
        addr: u32,
        item: Item,
    },
    Seal {
        out: Value,
        key: Value,
        inner: Value,
    },
    Unseal {
        out: Value,
        key: Value,
        sealed: Value,
    },
    Init {
        out: Value,
        code: Value,
        data: Value,
    },
    Deinit {
        keys: Value,
    },
    Jump(Jump),
    /// Having this breaks a contract.
    Hold(Value),
}

#[derive(Default)]
pub struct Jump {
    pub target: Value,
    pub arguments: Vec<(Reg, Item)>,
    /// The registers that trusted code overwrites before the adversary has control again.
    pub written: RegSet,
    /// The ranges whose sweeps pass in that time.
    pub swept: Vec<Range<u32>>,
}

#[derive(Clone, Copy, Default)]
pub struct RegSet(u64);

impl Script {
    pub fn add(&mut self, word: Word) -> Value {
        self.values.push(word);
        self.values.len() - 1
    }

    /// Adds a value, and the event that makes it.
    pub fn make(&mut self, word: Word, event: impl FnOnce(Value) -> Event) -> Value {
        let out = self.add(word);
        self.events.push(event(out));
        out
    }

    pub fn word(&self, item: &Item) -> Word {
        match item {
            Item::Int(int) => int.clone().into(),
            Item::Value(value) => self.values[*value].clone(),
        }
    }

    /// The fields of a value.
    pub fn cap(&self, value: Value) -> Cap {
        self.values[value].fields().expect("a value is never an integer")
    }

    /// The ranges for which the adversary must have let go of everything by the time of `event`.
    pub fn swept_by(&self, event: &Event) -> Vec<Range<u32>> {
        match event {
            Event::Init { code, data, .. } => vec![self.cap(*code).range(), self.cap(*data).range()],
            Event::Jump(jump) => jump.swept.clone(),
            _ => Vec::new(),
        }
    }
}

impl Item {
    pub fn value(&self) -> Option<Value> {
        if let Item::Value(value) = *self { Some(value) } else { None }
    }
}

impl Event {
    /// The value that it makes, if that is all that it does.
    pub fn pure_result(&self) -> Option<Value> {
        match *self {
            Event::Derive { out, .. }
            | Event::Callback { out }
            | Event::Load { out, .. }
            | Event::Seal { out, .. }
            | Event::Unseal { out, .. } => Some(out),
            _ => None,
        }
    }

    pub fn uses(&self) -> Vec<Value> {
        match *self {
            Event::Enter { .. } | Event::Callback { .. } => Vec::new(),
            Event::Derive { from: value, .. }
            | Event::Load { through: value, .. }
            | Event::Deinit { keys: value }
            | Event::Hold(value) => vec![value],
            Event::Seal { key: x, inner: y, .. }
            | Event::Unseal { key: x, sealed: y, .. }
            | Event::Init { code: x, data: y, .. } => vec![x, y],
            Event::Store { through, ref item, .. } => item.value().into_iter().chain([through]).collect(),
            Event::Jump(ref jump) => {
                jump.arguments.iter().filter_map(|(_, item)| item.value()).chain([jump.target]).collect()
            }
        }
    }
}

impl RegSet {
    pub const ALL: RegSet = RegSet(u64::MAX);

    /// Whether `reg` was not in it before.
    pub fn insert(&mut self, reg: Reg) -> bool {
        let is_new = !self.contains(reg);
        self.0 |= 1 << reg.index();
        is_new
    }

    pub fn contains(self, reg: Reg) -> bool {
        self.0 >> reg.index() & 1 == 1
    }

    pub fn union(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl FromIterator<Reg> for RegSet {
    fn from_iter<I: IntoIterator<Item = Reg>>(regs: I) -> RegSet {
        RegSet(regs.into_iter().fold(0, |set, reg| set | 1 << reg.index()))
    }
}
