//! The least that can drive the checker: a guide that follows a known `pc`, and a naive choice of lemmas.

use std::collections::BTreeSet;
use std::ops::Range;

use cerisier_isa::Reg;
use cerisier_smt::{Effort, Node, Term};

use crate::{
    Abandoned, Attempt, Frame, Gift, Guide, Lemma, Memory, Place, Proof, Query, State, Stop, Taken, Word,
};

#[derive(Clone)]
pub struct Follower {
    /// The addresses that it follows.
    pub code: Range<u32>,
    /// The head of the one loop, and its frame.
    pub round: Option<(u32, Frame)>,
    pub gives: bool,
}

impl<'t> Guide<'t> for Follower {
    fn stops(&mut self, _: Option<Taken<'_, 't>>, state: &State<'t>) -> Result<Vec<Stop>, Abandoned> {
        let pc = state.register(Reg::PC).as_known().and_then(|pc| pc.as_cap());
        let followed = pc.filter(|pc| self.code.contains(&pc.addr));
        Ok(followed.map(|pc| Stop { rank: Vec::new(), place: Place::At(pc) }).into_iter().collect())
    }

    fn frame(&mut self, stop: &Stop, _: &State<'t>) -> Option<Frame> {
        let (head, frame) = self.round.clone()?;
        matches!(stop.place, Place::At(pc) if pc.addr == head).then_some(frame)
    }

    /// The known words in registers, and the keys that `einit` has just stored.
    fn gifts(&mut self, state: &State<'t>) -> Vec<Gift<'t>> {
        let known = Reg::general().map(|reg| state.register(reg)).filter(|word| word.as_known().is_some());
        let unrelated = Memory::new(Word::int);
        let stores = state.memory().changes_since(&unrelated).stores;
        let keys = stores.into_iter().map(|store| store.word).filter(|word| word.is_key.is_true());
        let when = state.program().terms.truth(self.gives);
        known.chain(keys).map(|word| Gift { when, word }).collect()
    }
}

/// The parts of `formulas` that stand outside every binder.
fn parts<'t>(formulas: &[Term<'t>]) -> BTreeSet<Term<'t>> {
    let (mut found, mut waiting) = (BTreeSet::new(), formulas.to_vec());
    while let Some(term) = waiting.pop() {
        if found.insert(term) && !matches!(term.node(), Node::Forall(..) | Node::Sum(..)) {
            waiting.extend(term.node().parts());
        }
    }
    found
}

/// The quantifiers among those, each with the number of its variables.
fn foralls<'t>(formulas: &[Term<'t>]) -> Vec<(Term<'t>, usize)> {
    let with_arity = |term: Term<'t>| match term.node() {
        Node::Forall(variables, _) => Some((term, variables.len())),
        _ => None,
    };
    parts(formulas).into_iter().filter_map(with_arity).collect()
}

/// A witness for each quantifier of the claim, an instance of each quantifier at the arguments of each function in the
/// claim or those, and every piece of every table up to `addr_max`.
fn lemmas<'t>(hypotheses: &[Term<'t>], claim: Term<'t>, addr_max: u32) -> Vec<Lemma<'t>> {
    let (mut lemmas, mut formulas, mut waiting) = (Vec::new(), vec![claim], foralls(&[claim]));
    while let Some((forall, _)) = waiting.pop() {
        let (lemma, _, body) = Lemma::witness(forall);
        lemmas.push(lemma);
        formulas.push(body);
        waiting.extend(foralls(&[body]));
    }
    let arguments = |term: Term<'t>| match term.node() {
        Node::Apply(_, arguments) => Some(arguments),
        _ => None,
    };
    let points: BTreeSet<_> = parts(&formulas).into_iter().filter_map(arguments).collect();
    let mut waiting = foralls(&[&formulas, hypotheses].concat());
    while let Some((forall, arity)) = waiting.pop() {
        for point in points.iter().filter(|point| point.len() == arity) {
            let (lemma, body) = Lemma::instance(forall, point);
            lemmas.push(lemma);
            formulas.push(body);
            waiting.extend(foralls(&[body]));
        }
    }
    for term in parts(&formulas) {
        let mut pieces: Vec<_> =
            (-1..=i64::from(addr_max)).filter_map(|at| Lemma::piece(term, &at.into())).collect();
        pieces.dedup();
        lemmas.extend(pieces);
    }
    lemmas
}

pub fn prove<'t>(hypotheses: &[Term<'t>], claim: Term<'t>, addr_max: u32) -> Option<Proof<'t>> {
    let mut query = Query::new(claim.terms());
    lemmas(hypotheses, claim, addr_max).into_iter().for_each(|lemma| query.add(lemma));
    match query.attempt(hypotheses, &[claim], &mut Effort::new(100_000_000)) {
        Attempt::Proved(proof) => Some(proof),
        Attempt::Open => None,
        Attempt::Unknown => panic!("the solver's effort is spent"),
    }
}
