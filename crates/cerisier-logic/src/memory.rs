//! Memory: a function from addresses to words, under the changes that were made to it.

use std::cell::RefCell;
use std::rc::Rc;

use cerisier_smt::Term;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::map::Map;
use crate::word::Word;

/// Clones are the same memory.
#[derive(Clone)]
pub struct Memory<'t>(Rc<Layer<'t>>);

struct Layer<'t> {
    kind: Kind<'t>,
    known: RefCell<FxHashMap<Term<'t>, Word<'t>>>,
}

enum Kind<'t> {
    Start(Map<'t, Term<'t>, Word<'t>>),
    Store(Store<'t>, Memory<'t>),
    /// The first memory at each address that passes the test, and else the second.
    Choice(Map<'t>, Memory<'t>, Memory<'t>),
}

/// A write to memory.
#[derive(Clone, Copy, Debug)]
pub struct Store<'t> {
    /// The capability that allowed it, pointing at the address.
    pub through: Word<'t>,
    /// What was written.
    pub word: Word<'t>,
}

/// How one memory came from another, by any path.
#[derive(Default)]
pub struct Changes<'t> {
    /// The writes.
    pub stores: Vec<Store<'t>>,
    /// Whether a loop has changed more than that.
    pub has_more: bool,
}

impl<'t> Memory<'t> {
    pub(crate) fn new(contents: impl Fn(Term<'t>) -> Word<'t> + 't) -> Memory<'t> {
        Memory::of(Kind::Start(Map::new(contents)))
    }

    /// `then` at each address that passes `test`, and else `otherwise`.
    pub(crate) fn choose(test: Map<'t>, then: &Memory<'t>, otherwise: &Memory<'t>) -> Memory<'t> {
        match then.is_same(otherwise) {
            true => then.clone(),
            false => Memory::of(Kind::Choice(test, then.clone(), otherwise.clone())),
        }
    }

    pub(crate) fn with(&self, store: Store<'t>) -> Memory<'t> {
        Memory::of(Kind::Store(store, self.clone()))
    }

    fn of(kind: Kind<'t>) -> Memory<'t> {
        Memory(Rc::new(Layer { kind, known: RefCell::default() }))
    }

    /// Whether one is a clone of the other.
    pub fn is_same(&self, other: &Memory<'t>) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// The word at `addr`.
    pub fn at(&self, addr: Term<'t>) -> Word<'t> {
        let mut layer = &*self.0;
        // Stores to other constant addresses are passed without a note, or long code would fill memory with notes.
        while let Kind::Store(Store { through, .. }, below) = &layer.kind
            && through.addr != addr
            && through.addr.as_int().and(addr.as_int()).is_some()
        {
            layer = &below.0;
        }
        if let Some(&word) = layer.known.borrow().get(&addr) {
            return word;
        }
        let word = match &layer.kind {
            Kind::Start(contents) => contents.at(addr),
            Kind::Store(store, _) if store.through.addr == addr => store.word,
            Kind::Store(store, below) => {
                Word::choose(addr.equals(store.through.addr), store.word, below.at(addr))
            }
            Kind::Choice(test, then, otherwise) => {
                Word::choose(test.at(addr), then.at(addr), otherwise.at(addr))
            }
        };
        layer.known.borrow_mut().insert(addr, word);
        word
    }

    /// What has changed since it was `earlier`.
    pub fn changes_since(&self, earlier: &Memory<'t>) -> Changes<'t> {
        let (mut changes, mut seen, mut waiting) = (Changes::default(), FxHashSet::default(), vec![self]);
        while let Some(memory) = waiting.pop() {
            if memory.is_same(earlier) || !seen.insert(Rc::as_ptr(&memory.0)) {
                continue;
            }
            match &memory.0.kind {
                Kind::Start(_) => changes.has_more = true,
                Kind::Store(store, below) => {
                    changes.stores.push(*store);
                    waiting.push(below);
                }
                Kind::Choice(_, then, otherwise) => waiting.extend([then, otherwise]),
            }
        }
        changes
    }
}
