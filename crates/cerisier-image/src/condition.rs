//! Expressions that read the machine. They are kept in postfix order, so nothing here recurses.

use cerisier_isa::{ArithError, Cap, Int, MAX_OTYPE, Operator, Reg, Word};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::Names;

/// An expression over the machine's state, with its names already resolved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Term>", into = "Vec<Term>")]
pub struct Condition {
    terms: Vec<Term>,
    /// For each term, whether it is inside an `old(…)`. Empty if there is none.
    past: Vec<bool>,
}

/// One step of a [`Condition`]: it takes its operands from a stack, and leaves one word there.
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

/// The machine, as a condition reads it.
pub trait State {
    /// The word in a register.
    fn register(&self, reg: Reg) -> Word;
    /// The word at an address.
    fn memory(&self, addr: u32) -> Word;
    /// The steps so far.
    fn steps(&self) -> u64;

    /// The state before the latest step, which `old(…)` reads. Without one, it reads this.
    fn before(&self) -> Option<&dyn State> {
        None
    }

    /// The otype, while a `seal` is being judged.
    fn sealing_otype(&self) -> Option<u32> {
        None
    }
}

impl Condition {
    /// The most terms in one condition.
    pub const MAX_TERMS: usize = 10_000;

    /// The terms, in postfix order.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Whether the term at `index` is inside an `old(…)`.
    pub fn is_past(&self, index: usize) -> bool {
        self.past.get(index).is_some_and(|&is_past| is_past)
    }

    /// Whether it has an `old(…)`.
    pub fn looks_back(&self) -> bool {
        !self.past.is_empty()
    }

    /// Whether the value is there, and is not the integer 0.
    pub fn holds(&self, state: &impl State, it: Option<&Word>) -> bool {
        self.evaluate(state, it).is_some_and(|word| !word.is_zero())
    }

    /// As [`Condition::holds`], but what is too large to work out is an error, and not false.
    pub fn judge(&self, state: &impl State, it: Option<&Word>) -> Result<bool, ArithError> {
        match self.evaluate(state, it) {
            Some(word) => Ok(!word.is_zero()),
            None => self.excess(state, it).map_or(Ok(false), Err),
        }
    }

    /// The value. There is none after arithmetic on a non-integer, or asking an integer for a field, or
    /// an operation that passes a [limit](Condition::excess).
    pub fn evaluate(&self, state: &impl State, it: Option<&Word>) -> Option<Word> {
        self.fold(|index, term, operands| self.term_value(index, term, operands, state, it))
    }

    /// The limit on integers that keeps it from having a value, if it might have one but for that.
    pub fn excess(&self, state: &impl State, it: Option<&Word>) -> Option<ArithError> {
        let value = self.fold(|index, term, operands: &mut [Result<Option<Word>, ArithError>]| {
            let words: Vec<_> = operands.iter().map(|operand| operand.clone().ok().flatten()).collect();
            match self.term_value(index, term, &words, state, it) {
                None => term.excess(operands).map_or(Ok(None), Err),
                value => Ok(value),
            }
        });
        value.err()
    }

    #[inline]
    fn term_value(
        &self,
        index: usize,
        term: &Term,
        operands: &[Option<Word>],
        state: &impl State,
        it: Option<&Word>,
    ) -> Option<Word> {
        let then = || if self.is_past(index) { state.before().unwrap_or(state) } else { state };
        match term {
            Term::Word(word) => Some(word.clone()),
            Term::Reg(reg) => Some(then().register(*reg)),
            Term::Steps => Some(then().steps().into()),
            Term::It => it.cloned(),
            Term::SealingOType => state.sealing_otype().map(Word::from),
            Term::Mem => Some(then().memory(operands[0].as_ref()?.as_int()?.to_u32()?)),
            _ => term.apply(operands),
        }
    }

    /// Source text for it: exact, or with `names` for long integers.
    pub fn text(&self, names: Option<&Names>) -> String {
        const TIGHTEST: u8 = u8::MAX;
        let (text, _) = self.fold(|_, term, operands: &mut [(String, u8)]| {
            let mut operand = |index: usize, precedence: u8| match std::mem::take(&mut operands[index]) {
                (text, own) if own < precedence => format!("({text})"),
                (text, _) => text,
            };
            if let Some((symbol, precedence)) = term.infix() {
                // Comparisons do not chain, so they need parentheses on the left too.
                let left = operand(0, precedence + u8::from(precedence == COMPARISON));
                return (format!("{left} {symbol} {}", operand(1, precedence + 1)), precedence);
            }
            let text = match term {
                Term::Word(word) => {
                    names.map_or_else(|| word.to_string(), |names| names.word(word).to_string())
                }
                Term::Reg(reg) => reg.to_string(),
                Term::Steps => "steps".into(),
                Term::It => "it".into(),
                Term::SealingOType => "sealing_otype".into(),
                Term::Old => format!("old({})", operand(0, 0)),
                Term::Mem => format!("mem[{}]", operand(0, 0)),
                Term::Field(field) => format!("{}({})", field.name(), operand(0, 0)),
                Term::Negate => format!("-{}", operand(0, TIGHTEST)),
                Term::Not => format!("!{}", operand(0, TIGHTEST)),
                Term::Sealed => format!("{{{}: {}}}", operand(0, 0), operand(1, 0)),
                _ => format!(
                    "({})",
                    (0..term.arity()).map(|index| operand(index, 0)).collect::<Vec<_>>().join(", ")
                ),
            };
            (text, TIGHTEST)
        });
        text
    }

    /// Computes a value for each term from its index and those of its operands, and gives the last.
    pub fn fold<T>(&self, mut combine: impl FnMut(usize, &Term, &mut [T]) -> T) -> T {
        let mut stack = SmallVec::<[T; 8]>::new();
        for (index, term) in self.terms.iter().enumerate() {
            let first = stack.len() - term.arity();
            let result = combine(index, term, &mut stack[first..]);
            stack.truncate(first);
            stack.push(result);
        }
        stack.pop().expect("a condition leaves one value")
    }
}

impl TryFrom<Vec<Term>> for Condition {
    type Error = &'static str;

    fn try_from(terms: Vec<Term>) -> Result<Condition, Self::Error> {
        let depth = terms.iter().try_fold(0usize, |depth, term| Some(depth.checked_sub(term.arity())? + 1));
        match depth {
            _ if terms.len() > Condition::MAX_TERMS => Err("a condition passes the limit of 10,000 terms"),
            Some(1) => Ok(Condition { past: inside_old(&terms), terms }),
            _ => Err("the terms are not one expression"),
        }
    }
}

impl From<Condition> for Vec<Term> {
    fn from(condition: Condition) -> Vec<Term> {
        condition.terms
    }
}

fn inside_old(terms: &[Term]) -> Vec<bool> {
    if !terms.contains(&Term::Old) {
        return Vec::new();
    }
    // Going backwards, `missing` counts the operands still to come of the outermost open `old`.
    let backwards = terms.iter().rev().scan(0, |missing, term| {
        let is_past = *missing > 0;
        *missing = if is_past { *missing - 1 + term.arity() } else { usize::from(*term == Term::Old) };
        Some(is_past)
    });
    let mut past: Vec<bool> = backwards.collect();
    past.reverse();
    past
}

const COMPARISON: u8 = 3;

impl Term {
    /// How many operands it takes.
    pub fn arity(&self) -> usize {
        match self {
            Term::Word(_) | Term::Reg(_) | Term::Steps | Term::It | Term::SealingOType => 0,
            Term::Mem | Term::Field(_) | Term::Negate | Term::Not | Term::Old => 1,
            Term::Binary(_) | Term::And | Term::Or | Term::Sealed => 2,
            Term::Cap => 4,
        }
    }

    /// Whether its value comes from the machine, and not only from its operands.
    pub fn reads_machine(&self) -> bool {
        matches!(self, Term::Reg(_) | Term::Steps | Term::It | Term::SealingOType | Term::Mem)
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
            Term::Cap => {
                let perm = cerisier_isa::Perm::from_code(int(0)?.to_i64()?)?;
                Cap::new(perm, field(1)?, field(2)?, field(3)?).into()
            }
            Term::Sealed => {
                Word::sealed(field(0).filter(|&otype| otype <= MAX_OTYPE)?, word(1)?.as_unsealed()?)
            }
            Term::Old => word(0)?.clone(),
            Term::Reg(_) | Term::Steps | Term::It | Term::SealingOType | Term::Mem => return None,
        })
    }

    /// For a term that has no value: the limit on integers that alone is to blame.
    fn excess(&self, operands: &[Result<Option<Word>, ArithError>]) -> Option<ArithError> {
        match (self, operands) {
            // The left side decides whether the right one counts.
            (Term::And | Term::Or, [Err(error), _]) => Some(*error),
            (Term::Binary(operator), [Ok(Some(x)), Ok(Some(y))]) => {
                let error = operator.apply(&x.as_int()?, &y.as_int()?).err()?;
                matches!(error, ArithError::TooLarge | ArithError::FactorTooLarge).then_some(error)
            }
            _ if operands.contains(&Ok(None)) => None,
            _ => operands.iter().find_map(|operand| operand.as_ref().err().copied()),
        }
    }

    /// The symbol and the precedence of an infix term.
    fn infix(&self) -> Option<(&'static str, u8)> {
        Some(match self {
            Term::Or => ("||", 1),
            Term::And => ("&&", 2),
            Term::Binary(Operator::Eq) => ("==", COMPARISON),
            Term::Binary(Operator::Ne) => ("!=", COMPARISON),
            Term::Binary(Operator::Lt) => ("<", COMPARISON),
            Term::Binary(Operator::Le) => ("<=", COMPARISON),
            Term::Binary(Operator::Gt) => (">", COMPARISON),
            Term::Binary(Operator::Ge) => (">=", COMPARISON),
            Term::Binary(Operator::Or) => ("|", 4),
            Term::Binary(Operator::Xor) => ("^", 5),
            Term::Binary(Operator::And) => ("&", 6),
            Term::Binary(Operator::Shl) => ("<<", 7),
            Term::Binary(Operator::Shr) => (">>", 7),
            Term::Binary(Operator::Add) => ("+", 8),
            Term::Binary(Operator::Sub) => ("-", 8),
            Term::Binary(Operator::Mul) => ("*", 9),
            Term::Binary(Operator::Div) => ("/", 9),
            Term::Binary(Operator::Rem) => ("%", 9),
            _ => return None,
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
