//! A condition one level at a time, for those who keep the values of quantifiers or explain them.

use std::ops::Range;

use cerisier_isa::Word;

use super::evaluate::{Evaluation, Value};
use super::{Condition, Excess, State, Term};

/// A whole condition, or the body of one of its quantifiers.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    condition: &'a Condition,
    start: usize,
    end: usize,
}

impl Condition {
    /// All of it, as a part.
    pub fn whole(&self) -> Part<'_> {
        Part { condition: self, start: 0, end: self.terms.len() }
    }

    /// The body of the term at `index`, if that is a quantifier.
    pub fn body(&self, index: usize) -> Option<Part<'_>> {
        self.terms.get(index)?.binder().map(|_| Part {
            condition: self,
            start: self.start(index - 1),
            end: index,
        })
    }
}

impl<'a> Part<'a> {
    /// The indices of its terms. The quantifier of a body is the term just after them.
    pub fn indices(self) -> Range<usize> {
        self.start..self.end
    }

    /// The quantifier whose body it is.
    pub fn quantifier(self) -> Option<&'a Term> {
        self.condition.terms.get(self.end)
    }

    /// Whether that quantifier is the operand of a `!`, or the left side of a `==>`.
    pub fn is_negated(self) -> bool {
        let Condition { terms, guards, .. } = self.condition;
        let guard = guards.get(self.end).copied().flatten();
        terms.get(self.end + 1) == Some(&Term::Not)
            || guard.is_some_and(|guard| terms[usize::from(guard)] == Term::Implies)
    }

    /// Its value, and the work that its long integers count for. `quantify` gives the value of each outermost
    /// quantifier that counts, from its body and its other operands.
    ///
    /// # Panics
    /// Unless `variables` has a word for each quantifier around it, outermost first.
    pub fn evaluate(
        self,
        state: &impl State,
        it: Option<&Word>,
        variables: &[Word],
        mut quantify: impl FnMut(Part<'a>, &[Option<Word>]) -> Result<Option<Word>, Excess>,
    ) -> (Result<Option<Word>, Excess>, u64) {
        let mut evaluation = Evaluation::new(self.condition, state, it, variables);
        let mut quantify = |Range { start, end }, operands: &[Option<Word>]| -> Value {
            quantify(Part { start, end, ..self }, operands)
        };
        (evaluation.run(self.indices(), Some(&mut quantify)), evaluation.work)
    }

    /// The value of its quantifier, and the member that made a `forall` false or left a `sum` without a value.
    ///
    /// # Panics
    /// Unless it is a body, `operands` are the quantifier's others, and `variables` are those around the quantifier.
    pub fn quantify(
        self,
        state: &impl State,
        it: Option<&Word>,
        variables: &[Word],
        operands: &[Option<Word>],
    ) -> (Result<Option<Word>, Excess>, Option<Word>) {
        let mut evaluation = Evaluation::new(self.condition, state, it, variables);
        let value = evaluation.quantifier(self.indices(), operands);
        let decisive = evaluation.decisive.filter(|_| value.is_ok());
        (value, decisive)
    }
}
