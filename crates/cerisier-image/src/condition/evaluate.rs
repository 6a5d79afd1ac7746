//! The value of a condition in a state.

use std::ops::Range;

use cerisier_isa::{ArithError, Cap, Int, Operator, Word};
use smallvec::SmallVec;

use super::{Condition, State, Term};

/// Why a condition is too large to work out. It is then neither true nor false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Excess {
    /// An operation passes a limit on integers.
    #[error(transparent)]
    Integer(ArithError),
    /// Its quantifiers pass [`Condition::MAX_WORK`].
    #[error("its quantifiers pass the limit of 2^26 operations")]
    Work,
}

/// A word, or no value, or the limit that is to blame for there being none.
pub(super) type Value = Result<Option<Word>, Excess>;

impl Condition {
    /// The most work in one evaluation. A quantifier costs the terms of its body for each of its members, each time
    /// that it is reached, and a long integer inside one costs its length.
    pub const MAX_WORK: u64 = 1 << 26;

    /// Each summand also costs 1 for every so many bits of the sum before it.
    pub const SUM_BITS_PER_WORK: u64 = 128;

    /// Whether the value is there, and is not the integer 0.
    pub fn holds(&self, state: &impl State, it: Option<&Word>) -> bool {
        self.evaluate(state, it).is_some_and(|word| !word.is_zero())
    }

    /// As [`Condition::holds`], but what is too large to work out is an error, and not false.
    pub fn decide(&self, state: &impl State, it: Option<&Word>) -> Result<bool, Excess> {
        Ok(self.value(state, it)?.is_some_and(|word| !word.is_zero()))
    }

    /// As [`Condition::decide`], with too much work as [`ArithError::TooLarge`].
    pub fn judge(&self, state: &impl State, it: Option<&Word>) -> Result<bool, ArithError> {
        self.decide(state, it).map_err(Excess::as_arithmetic)
    }

    /// The value. There is none after arithmetic on a non-integer, or asking an integer for a field, or
    /// an operation that passes a [limit](Condition::value).
    pub fn evaluate(&self, state: &impl State, it: Option<&Word>) -> Option<Word> {
        if self.has_quantifier() {
            return self.value(state, it).ok().flatten();
        }
        self.fold(|index, term, operands| self.term_value(index, term, operands, state, it))
    }

    /// The value, or the limit that keeps it from having one, if it might have one but for that.
    pub fn value(&self, state: &impl State, it: Option<&Word>) -> Result<Option<Word>, Excess> {
        let quick = if self.has_quantifier() { None } else { self.evaluate(state, it) };
        match quick {
            Some(word) => Ok(Some(word)),
            None => Evaluation::new(self, state, it, &[]).run(0..self.terms.len(), None),
        }
    }

    /// The error of [`Condition::judge`], if there is one.
    pub fn excess(&self, state: &impl State, it: Option<&Word>) -> Option<ArithError> {
        self.judge(state, it).err()
    }

    /// The state that the term at `index` reads.
    #[inline]
    fn then<'a>(&self, index: usize, state: &'a impl State) -> &'a dyn State {
        if self.is_past(index) { state.before().unwrap_or(state) } else { state }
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
        let then = || self.then(index, state);
        match term {
            Term::Word(word) => Some(word.clone()),
            Term::Reg(reg) => Some(then().register(*reg)),
            Term::Steps => Some(then().steps().into()),
            Term::It => it.cloned(),
            Term::SealingOType => state.sealing_otype().map(Word::from),
            Term::Mem => Some(then().memory(operands[0].as_ref()?.as_int()?.to_u32()?)),
            Term::Data => Some(then().data(&operands[0].as_ref()?.as_int()?).map_or(Word::ZERO, Word::from)),
            _ => term.apply(operands),
        }
    }
}

impl Excess {
    fn as_arithmetic(self) -> ArithError {
        match self {
            Excess::Integer(error) => error,
            Excess::Work => ArithError::TooLarge,
        }
    }
}

/// What a quantifier ranges over.
enum Members {
    /// The first, and how many there are.
    Integers(Int, u64),
    Sealed(Vec<Cap>),
}

impl Members {
    fn count(&self) -> u64 {
        match self {
            Members::Integers(_, count) => *count,
            Members::Sealed(caps) => caps.len() as u64,
        }
    }

    fn get(&self, position: u64) -> Word {
        match self {
            Members::Integers(first, _) => {
                Operator::Add.apply(first, &position.into()).expect("it lies between two integers").into()
            }
            Members::Sealed(caps) => caps[position as usize].into(),
        }
    }
}

/// One evaluation. In a condition with a quantifier, it skips what does not count.
pub(super) struct Evaluation<'a, S> {
    condition: &'a Condition,
    state: &'a S,
    it: Option<&'a Word>,
    variables: SmallVec<[Word; 2]>,
    pub work: u64,
    /// The member that settled the latest quantifier before its end.
    pub decisive: Option<Word>,
}

/// Gives the value of a quantifier from the terms of its body and its other operands.
type Quantify<'a> = &'a mut dyn FnMut(Range<usize>, &[Option<Word>]) -> Value;

impl<'a, S: State> Evaluation<'a, S> {
    pub fn new(condition: &'a Condition, state: &'a S, it: Option<&'a Word>, variables: &[Word]) -> Self {
        Evaluation { condition, state, it, variables: variables.into(), work: 0, decisive: None }
    }

    /// The value of the expression that has these terms. With `quantify`, that works out its outermost quantifiers.
    pub fn run(&mut self, terms: Range<usize>, mut quantify: Option<Quantify>) -> Value {
        let condition = self.condition;
        let mut words = SmallVec::<[Option<Word>; 8]>::new();
        // The places in `words` that have no value because of a limit on integers, in ascending order.
        let mut blamed: Vec<(usize, Excess)> = Vec::new();
        let mut index = terms.start;
        while index < terms.end {
            let mut first = words.len() - condition.terms[index].arity();
            let mut value = self.term(index, &words[first..]);
            loop {
                match value {
                    Err(Excess::Work) => return value,
                    Ok(None) => value = blame(&condition.terms[index], &words, first, &blamed),
                    _ => {}
                }
                words.truncate(first);
                blamed.truncate(blamed.partition_point(|&(place, _)| place < first));
                words.push(value.unwrap_or_else(|excess| {
                    blamed.push((first, excess));
                    None
                }));
                let Some(&Some(guard)) = condition.guards.get(index) else { break };
                let (guard, term) = (usize::from(guard), &condition.terms[usize::from(guard)]);
                first = words.len() + 1 - term.arity();
                value = match (term, &words[first]) {
                    _ if term.binder().is_some() => match &mut quantify {
                        Some(quantify) => quantify(index + 1..guard, &words[first..]),
                        None => self.quantifier(index + 1..guard, &words[first..]),
                    },
                    (_, None) => Ok(None),
                    (_, Some(left)) if left.is_zero() == (*term == Term::Or) => break,
                    _ => Ok(Some((*term != Term::And).into())),
                };
                index = guard;
            }
            index += 1;
        }
        blamed.pop().map_or_else(|| Ok(words.pop().flatten()), |(_, excess)| Err(excess))
    }

    #[inline]
    fn term(&mut self, index: usize, operands: &[Option<Word>]) -> Value {
        let term = &self.condition.terms[index];
        if let Term::Variable(depth) = term {
            return Ok(Some(self.variables[usize::from(*depth)].clone()));
        }
        let value = self.condition.term_value(index, term, operands, self.state, self.it);
        let bytes: u64 = operands.iter().chain([&value]).flatten().map(Word::heap_bytes).sum();
        if bytes > 0 && !self.variables.is_empty() {
            let is_slow =
                matches!(term, Term::Binary(Operator::Mul | Operator::Div | Operator::Rem | Operator::Mod));
            self.charge(if is_slow { bytes } else { bytes / 8 })?;
        }
        Ok(value)
    }

    fn charge(&mut self, work: u64) -> Result<(), Excess> {
        self.work = self.work.saturating_add(work);
        if self.work > Condition::MAX_WORK { Err(Excess::Work) } else { Ok(()) }
    }

    /// The value of the quantifier that has this body, given its other operands.
    pub fn quantifier(&mut self, body: Range<usize>, operands: &[Option<Word>]) -> Value {
        let index = body.end;
        let Some(members) = self.members(index, operands) else { return Ok(None) };
        self.charge(members.count().saturating_mul(body.len() as u64))?;
        let is_sum = matches!(self.condition.terms[index], Term::Sum(_));
        let mut result: Result<Int, Excess> = Ok((!is_sum).into());
        for position in 0..members.count() {
            self.variables.push(members.get(position));
            let value = self.run(body.clone(), None);
            self.decisive = self.variables.pop();
            // A member that settles the matter counts for more than one that is too large.
            match value {
                Err(Excess::Work) => return value,
                Err(excess) => result = result.and(Err(excess)),
                Ok(word) if is_sum => {
                    let Some(summand) = word.as_ref().and_then(Word::as_int) else { return Ok(None) };
                    self.charge(result.as_ref().map_or(0, Int::bits) / Condition::SUM_BITS_PER_WORK)?;
                    result =
                        result.and_then(|sum| Operator::Add.apply(&sum, &summand).map_err(Excess::Integer));
                }
                Ok(Some(word)) if !word.is_zero() => {}
                Ok(_) => return Ok(Some(Word::ZERO)),
            }
        }
        self.decisive = None;
        result.map(|int| Some(int.into()))
    }

    fn members(&self, index: usize, operands: &[Option<Word>]) -> Option<Members> {
        let first = operands[0].as_ref()?.as_int()?;
        if let Term::ForallSealed(set, _) = &self.condition.terms[index] {
            return Some(Members::Sealed(self.condition.then(index, self.state).sealed(*set, &first)));
        }
        // `tokens` has no second operand, and no members that a run could know.
        let end = operands.get(1)?.as_ref()?.as_int()?;
        let length = || Operator::Sub.apply(&end, &first).ok()?.to_i64();
        let count = if end <= first { 0 } else { length().map_or(u64::MAX, i64::unsigned_abs) };
        Some(Members::Integers(first, count))
    }
}

/// For a term that has no value, and whose operands start at `first`: the limit on integers that alone is to blame.
#[cold]
fn blame(term: &Term, words: &[Option<Word>], first: usize, blamed: &[(usize, Excess)]) -> Value {
    let (operands, blamed) =
        (&words[first..], &blamed[blamed.partition_point(|&(place, _)| place < first)..]);
    match (term, operands, blamed.first()) {
        // The left side decides whether the right one counts.
        (Term::And | Term::Or | Term::Implies, _, Some(&(place, excess))) if place == first => Err(excess),
        (Term::Binary(operator), [Some(x), Some(y)], _) => {
            match x.as_int().zip(y.as_int()).map(|(x, y)| operator.apply(&x, &y)) {
                Some(Err(error @ (ArithError::TooLarge | ArithError::FactorTooLarge))) => {
                    Err(Excess::Integer(error))
                }
                _ => Ok(None),
            }
        }
        (.., Some(&(_, excess))) if operands.iter().filter(|word| word.is_none()).count() == blamed.len() => {
            Err(excess)
        }
        _ => Ok(None),
    }
}
