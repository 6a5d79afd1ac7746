//! Between the public types and those of the latest format.

use std::borrow::Cow;

use cerisier_isa::{Int, Operator, Reg};

use super::v4::{self as stored, FirstTerm};
use crate::identity::unnamed;
use crate::image::Segment;
use crate::{
    Adversary, Binder, Clause, Condition, Constant, Contract, DebugInfo, Direction, Expansion, Expectation,
    Field, Ghost, Hint, Identity, Image, KeyUse, Label, Origin, Outcome, SealedSet, SourceFile, Sources,
    Span, Term,
};

/// Converts an enum both ways by the names of its variants, whatever their order.
macro_rules! by_name {
    ($name:ident: $($variant:ident)*) => {
        impl From<stored::$name> for $name {
            fn from(stored: stored::$name) -> $name {
                match stored {
                    $(stored::$name::$variant => $name::$variant,)*
                }
            }
        }

        impl From<$name> for stored::$name {
            #[allow(unreachable_patterns, reason = "only `Operator` is another crate's, and can grow")]
            fn from(public: $name) -> stored::$name {
                match public {
                    $($name::$variant => stored::$name::$variant,)*
                    _ => unreachable!("a new variant needs a new format version"),
                }
            }
        }
    };
}

by_name!(KeyUse: Encryption Signing);
by_name!(Outcome: Halted Failed Limit Violated);
by_name!(SealedSet: OType Signed Encrypted);
by_name!(Ghost: Private Readonly Claimed Unshared Owned Given Safe Keys CanSeal CanUnseal Closure
    Intact Taken Object ObjectEnd Retired);
by_name!(Direction: Constant Runnable EntryPoint ClosureKind Snippet JumpsTo ThenJumpsTo Unroll Gives Foreign NewObject);
by_name!(Field: Perm Base End Addr OType WType);
by_name!(Operator: Add Sub Mul Div Rem Mod Concat Shl Shr And Or Xor Eq Ne Lt Le Gt Ge);

fn all<T, U>(items: impl IntoIterator<Item = T>, convert: impl FnMut(T) -> U) -> Vec<U> {
    items.into_iter().map(convert).collect()
}

impl<'a> From<&'a Image> for stored::Image<'a> {
    fn from(image: &'a Image) -> stored::Image<'a> {
        let bounds = |&Adversary { base, code_end, end }: &Adversary| [base, code_end, end];
        let boot = stored::Boot {
            addr_max: image.addr_max,
            otype_max: image.otype_max,
            registers: Cow::from(&image.registers),
            segments: all(&image.segments, |segment| (segment.start, Cow::from(&segment.words))),
            adversary: image.adversary.as_ref().map(|clause| store_clause(clause, bounds)),
        };
        stored::Image {
            boot,
            contracts: all(&image.contracts, |clause| store_clause(clause, store_contract)),
            expectations: all(&image.expectations, |clause| store_clause(clause, store_expectation)),
            debug: store_debug(&image.debug),
            enclave_counter: image.enclave_counter,
            kept_identities: store_identities(&image.kept_identities),
            own_enclaves: image.own_enclaves.as_deref().map(store_identities),
            hints: all(&image.hints, |clause| {
                store_clause(clause, |hint| (hint.at, store_terms(&hint.condition)))
            }),
        }
    }
}

impl stored::Image<'_> {
    /// `None` if a condition is no expression, or names no register.
    pub fn open(self) -> Option<Image> {
        let stored::Image {
            boot,
            contracts,
            expectations,
            debug,
            enclave_counter,
            kept_identities,
            own_enclaves,
            hints,
        } = self;
        let hint = |(at, terms)| Some(Hint::new(at, open_terms(terms)?));
        let adversary = |[base, code_end, end]: [u32; 3]| Some(Adversary { base, code_end, end });
        Some(Image {
            addr_max: boot.addr_max,
            otype_max: boot.otype_max,
            registers: boot.registers.into_owned(),
            segments: all(boot.segments, |(start, words)| Segment { start, words: words.into_owned() }),
            adversary: boot.adversary.and_then(|clause| open_clause(clause, adversary)),
            contracts: contracts
                .into_iter()
                .map(|clause| open_clause(clause, open_contract))
                .collect::<Option<_>>()?,
            expectations: (expectations.into_iter().map(|clause| open_clause(clause, open_expectation)))
                .collect::<Option<_>>()?,
            debug: open_debug(debug),
            enclave_counter,
            kept_identities: open_identities(kept_identities),
            own_enclaves: own_enclaves.map(open_identities),
            hints: hints.into_iter().map(|clause| open_clause(clause, hint)).collect::<Option<_>>()?,
        })
    }
}

fn store_identities(identities: &[Identity]) -> Vec<(stored::Span, Int)> {
    all(identities, |Identity { range, value, .. }| ((range.start, range.end), value.clone()))
}

fn open_identities(identities: Vec<(stored::Span, Int)>) -> Vec<Identity> {
    all(identities, |((base, end), value)| unnamed(base..end, value))
}

fn store_span(Span { start, end }: Span) -> stored::Span {
    (start, end)
}

fn open_span((start, end): stored::Span) -> Span {
    Span { start, end }
}

fn store_clause<T, U>(clause: &Clause<T>, store: impl Fn(&T) -> U) -> stored::Clause<U> {
    (store(&clause.item), clause.span.map(store_span))
}

fn open_clause<T, U>((item, span): stored::Clause<T>, open: impl Fn(T) -> Option<U>) -> Option<Clause<U>> {
    Some(Clause { item: open(item)?, span: span.map(open_span) })
}

fn store_contract(contract: &Contract) -> stored::Contract {
    match contract {
        Contract::Invariant(condition) => stored::Contract::Invariant(store_terms(condition)),
        Contract::Seals { identity, key, condition } => {
            stored::Contract::Seals(identity.clone(), (*key).into(), store_terms(condition))
        }
        Contract::Assert { addr, condition } => stored::Contract::Assert(*addr, store_terms(condition)),
        Contract::Private(range) => stored::Contract::Private(range.start, range.end),
        Contract::Stable { identity, condition } => {
            stored::Contract::Stable(identity.clone(), store_terms(condition))
        }
    }
}

fn open_contract(contract: stored::Contract) -> Option<Contract> {
    Some(match contract {
        stored::Contract::Invariant(terms) => Contract::Invariant(open_terms(terms)?),
        stored::Contract::Seals(identity, key, terms) => {
            Contract::Seals { identity, key: key.into(), condition: open_terms(terms)? }
        }
        stored::Contract::Assert(addr, terms) => Contract::Assert { addr, condition: open_terms(terms)? },
        stored::Contract::Private(base, end) => Contract::Private(base..end),
        stored::Contract::Stable(identity, terms) => {
            Contract::Stable { identity, condition: open_terms(terms)? }
        }
    })
}

fn store_expectation(expectation: &Expectation) -> stored::Expectation {
    match expectation {
        Expectation::Outcome(outcome) => stored::Expectation::Outcome((*outcome).into()),
        Expectation::Holds(condition) => stored::Expectation::Holds(store_terms(condition)),
        Expectation::Proved => stored::Expectation::Proved,
    }
}

fn open_expectation(expectation: stored::Expectation) -> Option<Expectation> {
    Some(match expectation {
        stored::Expectation::Outcome(outcome) => Expectation::Outcome(outcome.into()),
        stored::Expectation::Holds(terms) => Expectation::Holds(open_terms(terms)?),
        stored::Expectation::Proved => Expectation::Proved,
    })
}

fn store_terms(condition: &Condition) -> Vec<stored::Term> {
    all(condition.terms(), |term| {
        stored::Term::First(match term {
            Term::Old => return stored::Term::Old,
            Term::SealingOType => return stored::Term::SealingOType,
            Term::Implies => return stored::Term::Implies,
            Term::IsInt => return stored::Term::IsInt,
            Term::Data => return stored::Term::Data,
            Term::Variable(depth) => return stored::Term::Variable(*depth),
            Term::Forall(binder) => return stored::Term::Forall(binder.name().into()),
            Term::Sum(binder) => return stored::Term::Sum(binder.name().into()),
            Term::ForallSealed(set, binder) => {
                return stored::Term::ForallSealed((*set).into(), binder.name().into());
            }
            Term::Ghost(ghost) => return stored::Term::Ghost((*ghost).into()),
            Term::ForallTokens(binder) => return stored::Term::ForallTokens(binder.name().into()),
            Term::Direction(kind, count) => return stored::Term::Direction((*kind).into(), *count),
            Term::Word(word) => FirstTerm::Word(word.clone()),
            Term::Reg(reg) => FirstTerm::Reg((*reg).into()),
            Term::Field(field) => FirstTerm::Field((*field).into()),
            Term::Binary(operator) => FirstTerm::Binary((*operator).into()),
            Term::Steps => FirstTerm::Steps,
            Term::It => FirstTerm::It,
            Term::Mem => FirstTerm::Mem,
            Term::Negate => FirstTerm::Negate,
            Term::Not => FirstTerm::Not,
            Term::And => FirstTerm::And,
            Term::Or => FirstTerm::Or,
            Term::Cap => FirstTerm::Cap,
            Term::Sealed => FirstTerm::Sealed,
        })
    })
}

fn open_terms(terms: Vec<stored::Term>) -> Option<Condition> {
    let open = |term| {
        let first = match term {
            stored::Term::Old => return Some(Term::Old),
            stored::Term::SealingOType => return Some(Term::SealingOType),
            stored::Term::Implies => return Some(Term::Implies),
            stored::Term::IsInt => return Some(Term::IsInt),
            stored::Term::Data => return Some(Term::Data),
            stored::Term::Variable(depth) => return Some(Term::Variable(depth)),
            stored::Term::Forall(name) => return Some(Term::Forall(Binder::new(&name))),
            stored::Term::Sum(name) => return Some(Term::Sum(Binder::new(&name))),
            stored::Term::ForallSealed(set, name) => {
                return Some(Term::ForallSealed(set.into(), Binder::new(&name)));
            }
            stored::Term::Ghost(ghost) => return Some(Term::Ghost(ghost.into())),
            stored::Term::ForallTokens(name) => return Some(Term::ForallTokens(Binder::new(&name))),
            stored::Term::Direction(kind, count) => return Some(Term::Direction(kind.into(), count)),
            stored::Term::First(first) => first,
        };
        Some(match first {
            FirstTerm::Word(word) => Term::Word(word),
            FirstTerm::Reg(index) => Term::Reg(Reg::new(index)?),
            FirstTerm::Field(field) => Term::Field(field.into()),
            FirstTerm::Binary(operator) => Term::Binary(operator.into()),
            FirstTerm::Steps => Term::Steps,
            FirstTerm::It => Term::It,
            FirstTerm::Mem => Term::Mem,
            FirstTerm::Negate => Term::Negate,
            FirstTerm::Not => Term::Not,
            FirstTerm::And => Term::And,
            FirstTerm::Or => Term::Or,
            FirstTerm::Cap => Term::Cap,
            FirstTerm::Sealed => Term::Sealed,
        })
    };
    terms.into_iter().map(open).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn store_debug(debug: &DebugInfo) -> stored::Debug<'_> {
    stored::Debug {
        sources: all(&debug.sources.files, |file| (Cow::from(&file.name), file.start, Cow::from(&file.text))),
        labels: all(&debug.labels, |label| (Cow::from(&label.name), label.addr)),
        constants: all(&debug.constants, |constant| (Cow::from(&constant.name), constant.value.clone())),
        identities: all(&debug.identities, |Identity { name, range, value }| {
            (Cow::from(name), (range.start, range.end), value.clone())
        }),
        origins: all(&debug.origins, |origin| {
            (origin.addr, store_span(origin.span), origin.expansion, origin.is_instruction)
        }),
        expansions: all(&debug.expansions, |call| (store_span(call.span), call.parent, call.is_macro)),
    }
}

fn open_debug(debug: stored::Debug) -> DebugInfo {
    DebugInfo {
        sources: Sources {
            files: all(debug.sources, |(name, start, text)| SourceFile::new(name.into(), start, text.into())),
        },
        labels: all(debug.labels, |(name, addr)| Label { name: name.into(), addr }),
        constants: all(debug.constants, |(name, value)| Constant { name: name.into(), value }),
        identities: all(debug.identities, |(name, (base, end), value)| Identity {
            name: name.into(),
            range: base..end,
            value,
        }),
        origins: all(debug.origins, |(addr, span, expansion, is_instruction)| Origin {
            addr,
            span: open_span(span),
            expansion,
            is_instruction,
        }),
        expansions: all(debug.expansions, |(span, parent, is_macro)| Expansion {
            span: open_span(span),
            parent,
            is_macro,
        }),
    }
}
