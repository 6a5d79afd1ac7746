//! What format version 4 adds: every new variant.

use cerisier_image::{
    Binder, Clause, Condition, Contract, Direction, Expectation, Ghost, Hint, Image, SealedSet, Span, Term,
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
        Ghost::Closure,
        Ghost::Intact,
        Ghost::Taken,
        Ghost::Object,
        Ghost::ObjectEnd,
        Ghost::Retired,
    ];
    let directions = [
        (Direction::Constant, 2),
        (Direction::Runnable, 2),
        (Direction::EntryPoint, 1),
        (Direction::ClosureKind, 3),
        (Direction::JumpsTo, 1),
        (Direction::Snippet, 2),
        (Direction::ThenJumpsTo, 3),
        (Direction::Unroll, 1),
        (Direction::Gives, 1),
        (Direction::Foreign, 1),
        (Direction::NewObject, 3),
    ];
    let terms = ghosts.map(Term::Ghost).into_iter().chain([Term::ForallTokens(Binder::new("w"))]);
    let terms = terms.chain(directions.map(|(kind, count)| Term::Direction(kind, count)));
    let mut hints: Vec<_> =
        terms.map(|term| Clause { item: Hint::new(None, applied(term)), span: None }).collect();
    (hints[0].item.at, hints[0].span) = (Some(101), Some(Span { start: 0, end: 1 }));
    image.set_hints(hints);
}
