//! A function from terms to terms that is written in Rust, and works each value out once.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use cerisier_smt::{Sort, Term, Terms};
use rustc_hash::FxHashMap;

/// Clones are the same map, and share what is worked out.
#[derive(Clone)]
pub struct Map<'t, K = Term<'t>, V = Term<'t>> {
    rule: Rc<dyn Fn(K) -> V + 't>,
    known: Rc<RefCell<FxHashMap<K, V>>>,
}

impl<'t, K: Copy + Eq + Hash, V: Copy> Map<'t, K, V> {
    pub fn new(rule: impl Fn(K) -> V + 't) -> Map<'t, K, V> {
        Map { rule: Rc::new(rule), known: Rc::default() }
    }

    pub fn at(&self, key: K) -> V {
        if let Some(&value) = self.known.borrow().get(&key) {
            return value;
        }
        let value = (self.rule)(key);
        self.known.borrow_mut().insert(key, value);
        value
    }

    /// Whether one is a clone of the other.
    pub fn is_same(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.known, &other.known)
    }
}

impl<'t> Map<'t> {
    /// A new function of which nothing is known.
    pub fn fresh(terms: &'t Terms<'t>, name: &str, sort: Sort) -> Map<'t> {
        let function = terms.function(name, sort);
        Map::new(move |x| terms.apply(function, &[x]))
    }

    /// The same, but `value` wherever `test` holds.
    pub fn with(&self, value: Term<'t>, test: impl Fn(Term<'t>) -> Term<'t> + 't) -> Map<'t> {
        let old = self.clone();
        Map::new(move |x| test(x).choose(value, old.at(x)))
    }

    /// `then` if `test` holds, and else `otherwise`.
    pub fn choose(test: Term<'t>, then: &Map<'t>, otherwise: &Map<'t>) -> Map<'t> {
        if then.is_same(otherwise) {
            return then.clone();
        }
        let (then, otherwise) = (then.clone(), otherwise.clone());
        Map::new(move |x| test.choose(then.at(x), otherwise.at(x)))
    }
}
