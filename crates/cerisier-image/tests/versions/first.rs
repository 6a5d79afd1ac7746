//! What `version-1.bin` holds: every variant of every enum that version 1 stores. The release that
//! wrote that version made the file from this very function.

use cerisier_image::{
    Adversary, Clause, Condition, Constant, Contract, Expansion, Expectation, Field, Identity, Image, KeyUse,
    Label, Origin, Outcome, Span, Term,
};
use cerisier_isa::{Cap, Int, Operator, Perm, Reg, Word};

pub fn image() -> Image {
    let mut image = Image::new(1000, 9);
    let large = Operator::Shl.apply(&(-3).into(), &100.into()).unwrap();
    let caps = Perm::ALL.map(|perm| Cap::new(perm, 1, 2, 3));
    let words = caps.into_iter().flat_map(|cap| [cap.into(), Word::sealed(4, cap)]);
    (5..).zip(words).for_each(|(addr, word)| image.push(addr, word));
    image.push(100, Word::from(-7));
    image.push(101, large.clone().into());
    (1..).zip(Reg::general()).for_each(|(value, reg)| image.set_register(reg, value.into()));

    image.debug.sources.add("main.s", "first line\n".into());
    image.debug.sources.add("parts/other.s", "second line\n".into());
    let span = |start, end| Span { start, end };
    image.adversary =
        Some(Clause { item: Adversary { base: 50, code_end: 60, end: 200 }, span: Some(span(0, 5)) });
    let identity = image.identity(99..102).unwrap();
    let seals = |key| Contract::Seals { identity: identity.clone(), key, condition: condition(Term::It) };
    let others = [seals(KeyUse::Encryption), seals(KeyUse::Signing), Contract::Private(3..8)];
    let contracts = terms().into_iter().map(|term| Contract::Invariant(condition(term))).chain(others);
    image.contracts.extend(contracts.map(|item| Clause { item, span: Some(span(6, 10)) }));
    let outcomes =
        [Outcome::Halted, Outcome::Failed, Outcome::Limit, Outcome::Violated].map(Expectation::Outcome);
    let expectations = outcomes.into_iter().chain([Expectation::Holds(condition(Term::Steps))]);
    image.expectations.extend(expectations.map(|item| Clause { item, span: None }));

    image.debug.labels.push(Label { name: "scope.label".into(), addr: 5 });
    image.debug.constants.push(Constant { name: "LARGE".into(), value: large });
    image.debug.identities.push(Identity { name: "id".into(), range: 99..102, value: identity });
    image.debug.expansions.push(Expansion { span: span(1, 2), parent: None, is_macro: false });
    image.debug.expansions.push(Expansion { span: span(12, 14), parent: Some(0), is_macro: true });
    image.debug.origins.push(Origin { addr: 5, span: span(2, 3), expansion: None, is_instruction: false });
    image.debug.origins.push(Origin {
        addr: 100,
        span: span(11, 17),
        expansion: Some(1),
        is_instruction: true,
    });
    image
}

/// `term`, with as many operands as it takes.
pub fn condition(term: Term) -> Condition {
    let operands = (0..term.arity() as i64).map(|operand| Term::Word(Int::from(operand).into()));
    operands.chain([term]).collect::<Vec<_>>().try_into().unwrap()
}

fn terms() -> Vec<Term> {
    use Operator::*;
    let operators = [Add, Sub, Mul, Div, Rem, Mod, Concat, Shl, Shr, And, Or, Xor, Eq, Ne, Lt, Le, Gt, Ge];
    let fields = [Field::Perm, Field::Base, Field::End, Field::Addr, Field::OType, Field::WType];
    let mut terms =
        vec![Term::Word(7.into()), Term::Reg(Reg::PC), Term::Steps, Term::It, Term::Mem, Term::Negate];
    terms.extend([Term::Not, Term::And, Term::Or, Term::Cap, Term::Sealed]);
    terms.extend(operators.map(Term::Binary).into_iter().chain(fields.map(Term::Field)));
    terms
}
