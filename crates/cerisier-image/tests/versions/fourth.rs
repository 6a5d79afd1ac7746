//! What format version 4 adds: every new variant.

use cerisier_image::{
    Binder, Clause, Condition, Contract, Expectation, Ghost, Hint, Image, SealedSet, Span, Term,
};

/// `term` with as many operands as it takes: each is 1, but for the body of a quantifier, which is its variable.
fn applied(term: Term) -> Condition {
    let mut terms = vec![Term::Word(1.into()); term.arity()];
    if term.binder().is_some() {
        terms[term.arity() - 1] = Term::Variable(0);
    }
    terms.push(term);
    terms.try_into().unwrap()
}

pub fn extend(image: &mut Image) {
    let sets = [SealedSet::OType, SealedSet::Signed, SealedSet::Encrypted];
    let terms =
        [Term::Implies, Term::IsInt, Term::Data, Term::Forall(Binder::new("i")), Term::Sum(Binder::new("k"))];
    let terms = terms.into_iter().chain(sets.map(|set| Term::ForallSealed(set, Binder::new("w"))));
    let assertions =
        (100..).zip(terms).map(|(addr, term)| Contract::Assert { addr, condition: applied(term) });
    image.contracts.extend(assertions.map(|item| Clause { item, span: None }));
    image.expectations.push(Clause { item: Expectation::Proved, span: None });
    let ghosts = [
        Ghost::Private,
        Ghost::Readonly,
        Ghost::Claimed,
        Ghost::Unshared,
        Ghost::Owned,
        Ghost::Given,
        Ghost::Safe,
        Ghost::Keys,
        Ghost::CanSeal,
        Ghost::CanUnseal,
        Ghost::Ours,
        Ghost::Closure,
    ];
    let mut hints =
        ghosts.map(|ghost| Clause { item: Hint::new(None, applied(Term::Ghost(ghost))), span: None });
    (hints[0].item.at, hints[0].span) = (Some(101), Some(Span { start: 0, end: 1 }));
    image.set_hints(hints.into());
}
