//! The alternatives of a term that chooses.

use std::ops::Range;

use cerisier_isa::{Cap, Perm};
use cerisier_logic::Word;
use cerisier_smt::{Node, Term};
use rustc_hash::FxHashSet;

/// The most choices that are looked into.
const MAX_CHOICES: usize = 2000;

/// The terms that `term` chooses among. If they are too many, some of them are choices still.
pub fn leaves(term: Term) -> Vec<Term> {
    leaves_until(term, |_| false)
}

/// The same, where a choice that `is_leaf` is not looked into.
pub fn leaves_until<'t>(term: Term<'t>, is_leaf: impl Fn(Term<'t>) -> bool) -> Vec<Term<'t>> {
    let (mut leaves, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![term]);
    while let Some(term) = waiting.pop() {
        match term.node() {
            _ if !seen.insert(term) => {}
            Node::Ite(_, then, otherwise) if seen.len() < MAX_CHOICES && !is_leaf(term) => {
                waiting.extend([otherwise, then])
            }
            _ => leaves.push(term),
        }
    }
    leaves
}

/// The constants among the values of `term`, which may be a choice plus a constant.
pub fn constants(term: Term) -> Vec<u32> {
    let (choice, offset) = match term.node() {
        Node::Linear(sum) if matches!(&sum.parts[..], [(_, weight)] if weight.is_one()) => {
            (sum.parts[0].0, sum.constant.clone())
        }
        _ => (term, 0.into()),
    };
    leaves(choice).into_iter().filter_map(|leaf| u32::try_from(leaf.as_int()? + &offset).ok()).collect()
}

/// Its bounds, if they are known.
pub fn bounds(word: Word) -> Option<Range<u32>> {
    Some(word.base.as_u32()?..word.end.as_u32()?)
}

/// Those of `sentries` that `word` may be, going by the constants that it chooses among.
pub fn possible_sentries(word: Word, sentries: &FxHashSet<Cap>) -> Vec<Cap> {
    let [bases, ends, addrs] = [word.base, word.end, word.addr].map(constants);
    let ranges = || bases.iter().flat_map(|&base| ends.iter().map(move |&end| (base, end)));
    let caps =
        addrs.iter().flat_map(|&addr| ranges().map(move |(base, end)| Cap::new(Perm::E, base, end, addr)));
    caps.take(MAX_CHOICES).filter(|cap| sentries.contains(cap)).collect()
}
