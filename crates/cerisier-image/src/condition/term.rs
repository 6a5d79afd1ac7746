//! The steps that a condition is made of, and the value of each that needs only its operands.

use cerisier_isa::{Cap, Int, MAX_OTYPE, Operator, Reg, Word};
use serde::{Deserialize, Serialize};

use super::{Direction, Ghost};

/// One step of a [`Condition`](crate::Condition): it takes its operands from a stack, and leaves one word there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Term {
    /// A constant.
    Word(Word),
    /// The word in a register.
    Reg(Reg),
    /// `steps`.
    Steps,
    /// `it`: what a sealing predicate judges.
    It,
    /// `mem[x]`.
    Mem,
    /// `perm(x)` and its like.
    Field(Field),
    /// `-x`.
    Negate,
    /// `!x`.
    Not,
    /// An operator on two integers; `==` and `!=` take any words.
    Binary(Operator),
    /// `x && y`, where `y` counts only if `x` holds.
    And,
    /// `x || y`, where `y` counts only if `x` does not hold.
    Or,
    /// `(p, b, e, a)`.
    Cap,
    /// `{o: w}`.
    Sealed,
    /// `old(x)`: all of `x` reads the machine as it was before the step.
    Old,
    /// `sealing_otype`: what `it` is being sealed with.
    SealingOType,
    /// `x ==> y`, where `y` counts only if `x` holds.
    Implies,
    /// `is_int(x)`.
    IsInt,
    /// `data(identity)`: the data capability of the first enclave with that identity, or 0.
    Data,
    /// The variable of the enclosing quantifier at this depth; 0 is the outermost. A quantifier binds in its
    /// last operand only.
    Variable(u8),
    /// `forall(i in from..to: body)`. A body that has no value counts as false.
    Forall(Binder),
    /// `sum(i in from..to: body)`.
    Sum(Binder),
    /// `forall(w in sealed(otype): body)`, or the same with `signed(identity)` or `encrypted(identity)`.
    ForallSealed(SealedSet, Binder),
    /// What only the prover knows, so it has no value in a run. Only a hint may have it.
    Ghost(Ghost),
    /// `forall(w in tokens(otype): body)`: of what is under the seal of each such word that the adversary has been
    /// given. That is ghost state too.
    ForallTokens(Binder),
    /// A choice for the checker, with how many operands it has. Only a hint may have it.
    Direction(Direction, u16),
}

/// The variable that a quantifier binds. Its name is only for display.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Binder {
    name: Box<str>,
}

/// A set of words that have been sealed, by anyone, or that were sealed in the boot state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SealedSet {
    /// `sealed(o)`: with that otype.
    OType,
    /// `signed(identity)`: with the odd otype of any enclave that ever had that identity.
    Signed,
    /// `encrypted(identity)`: with the even one.
    Encrypted,
}

/// What a condition can ask of a word. The first four look through a seal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Field {
    /// The permission's code.
    Perm,
    /// The base.
    Base,
    /// The end.
    End,
    /// The address.
    Addr,
    /// The otype, or -1, as `getotype` gives it.
    OType,
    /// The type's code.
    WType,
}

impl Term {
    /// How many operands it takes.
    pub fn arity(&self) -> usize {
        match self {
            Term::Word(_)
            | Term::Reg(_)
            | Term::Steps
            | Term::It
            | Term::SealingOType
            | Term::Variable(_) => 0,
            Term::Mem | Term::Field(_) | Term::Negate | Term::Not | Term::Old | Term::IsInt | Term::Data => 1,
            Term::Binary(_)
            | Term::And
            | Term::Or
            | Term::Sealed
            | Term::Implies
            | Term::ForallSealed(..)
            | Term::ForallTokens(_) => 2,
            Term::Forall(_) | Term::Sum(_) => 3,
            Term::Cap => 4,
            Term::Ghost(ghost) => ghost.arity(),
            Term::Direction(_, count) => usize::from(*count),
        }
    }

    /// The variable that it binds in its last operand, if it is a quantifier.
    pub fn binder(&self) -> Option<&Binder> {
        match self {
            Term::Forall(binder)
            | Term::Sum(binder)
            | Term::ForallSealed(_, binder)
            | Term::ForallTokens(binder) => Some(binder),
            _ => None,
        }
    }

    /// Whether only the prover gives it a meaning, so that only a hint may have it.
    pub fn is_ghostly(&self) -> bool {
        matches!(self, Term::Ghost(_) | Term::ForallTokens(_) | Term::Direction(..))
    }

    /// Whether its value comes from the machine or a quantifier, and not only from its operands.
    pub fn reads_machine(&self) -> bool {
        matches!(
            self,
            Term::Reg(_)
                | Term::Steps
                | Term::It
                | Term::SealingOType
                | Term::Mem
                | Term::Data
                | Term::Variable(_)
        ) || self.is_ghostly()
            || self.binder().is_some()
    }

    /// The value of a term that does not read the machine.
    pub fn apply(&self, operands: &[Option<Word>]) -> Option<Word> {
        let word = |index: usize| operands.get(index)?.as_ref();
        let int = |index| word(index)?.as_int();
        let holds = |index| Some(!word(index)?.is_zero());
        let field = |index| int(index)?.to_u32();
        Some(match self {
            Term::Word(word) => word.clone(),
            Term::Field(field) => field.of(word(0)?)?.into(),
            Term::Negate => Operator::Sub.apply(&Int::ZERO, &int(0)?).ok()?.into(),
            Term::Not => (!holds(0)?).into(),
            Term::Binary(Operator::Eq) => (word(0)? == word(1)?).into(),
            Term::Binary(Operator::Ne) => (word(0)? != word(1)?).into(),
            Term::Binary(operator) => operator.apply(&int(0)?, &int(1)?).ok()?.into(),
            Term::And => (holds(0)? && holds(1)?).into(),
            Term::Or => (holds(0)? || holds(1)?).into(),
            Term::Implies => (!holds(0)? || holds(1)?).into(),
            Term::IsInt => word(0)?.is_int().into(),
            Term::Cap => {
                let perm = cerisier_isa::Perm::from_code(int(0)?.to_i64()?)?;
                Cap::new(perm, field(1)?, field(2)?, field(3)?).into()
            }
            Term::Sealed => {
                Word::sealed(field(0).filter(|&otype| otype <= MAX_OTYPE)?, word(1)?.as_unsealed()?)
            }
            Term::Old => word(0)?.clone(),
            Term::Reg(_)
            | Term::Steps
            | Term::It
            | Term::SealingOType
            | Term::Mem
            | Term::Data
            | Term::Ghost(_)
            | Term::ForallTokens(_)
            | Term::Direction(..) => return None,
            Term::Variable(_) | Term::Forall(_) | Term::Sum(_) | Term::ForallSealed(..) => return None,
        })
    }
}

impl Field {
    /// Every field.
    pub const ALL: [Field; 6] =
        [Field::Perm, Field::Base, Field::End, Field::Addr, Field::OType, Field::WType];

    /// The function's name in source text.
    pub fn name(self) -> &'static str {
        match self {
            Field::Perm => "perm",
            Field::Base => "base",
            Field::End => "end",
            Field::Addr => "addr",
            Field::OType => "otype",
            Field::WType => "wtype",
        }
    }

    fn of(self, word: &Word) -> Option<i64> {
        Some(match self {
            Field::Perm => word.fields()?.perm.code().into(),
            Field::Base => word.fields()?.base.into(),
            Field::End => word.fields()?.end.into(),
            Field::Addr => word.fields()?.addr.into(),
            Field::OType => word.otype(),
            Field::WType => word.word_type().code().into(),
        })
    }
}

impl Binder {
    /// A variable that is shown as `name`.
    pub fn new(name: &str) -> Binder {
        Binder { name: name.into() }
    }

    /// Its name in source text.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl SealedSet {
    /// Every set.
    pub const ALL: [SealedSet; 3] = [SealedSet::OType, SealedSet::Signed, SealedSet::Encrypted];

    /// Its name in source text.
    pub fn name(self) -> &'static str {
        match self {
            SealedSet::OType => "sealed",
            SealedSet::Signed => "signed",
            SealedSet::Encrypted => "encrypted",
        }
    }
}
