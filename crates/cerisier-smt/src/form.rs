//! Weighted sums of the solver's integer variables.

use smallvec::{SmallVec, smallvec};

use crate::number::Number;

/// An integer variable.
pub type Var = usize;

/// A weighted sum. Its variables ascend, and no weight is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form(pub SmallVec<[(Var, Number); 2]>);

/// A form plus a constant.
#[derive(Clone, Debug)]
pub struct Sum {
    pub form: Form,
    pub constant: Number,
}

impl Form {
    pub fn of(var: Var) -> Form {
        Form(smallvec![(var, Number::ONE)])
    }

    /// The total of these, in any order.
    pub fn total(parts: impl IntoIterator<Item = (Var, Number)>) -> Form {
        let mut parts: SmallVec<[(Var, Number); 2]> = parts.into_iter().collect();
        parts.sort_by_key(|(var, _)| *var);
        parts.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 = &earlier.1 + &later.1;
            }
            is_same
        });
        parts.retain(|(_, weight)| !weight.is_zero());
        Form(parts)
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.0.iter().map(|(var, _)| *var)
    }

    pub fn weight(&self, var: Var) -> Option<&Number> {
        self.0.binary_search_by_key(&var, |(var, _)| *var).ok().map(|index| &self.0[index].1)
    }

    pub fn times(&self, factor: &Number) -> impl Iterator<Item = (Var, Number)> {
        self.0.iter().map(move |(var, weight)| (*var, weight * factor))
    }

    /// `self + factor · other`.
    pub fn plus(&self, factor: &Number, other: &Form) -> Form {
        Form::total(self.0.iter().cloned().chain(other.times(factor)))
    }

    /// Divides integer weights by a factor, which it returns, so that they are coprime and the first is positive.
    pub fn normalize(&mut self) -> Number {
        let Some((_, first)) = self.0.first() else { return Number::ONE };
        let gcd = self.0.iter().fold(first.clone(), |gcd, (_, weight)| gcd.gcd(weight));
        let factor = if first.is_positive() { gcd } else { -&gcd };
        if factor != Number::ONE {
            self.0.iter_mut().for_each(|(_, weight)| *weight = &*weight / &factor);
        }
        factor
    }

    /// The effort of reading it.
    pub fn cost(&self) -> u64 {
        1 + self.0.iter().map(|(_, weight)| weight.cost()).sum::<u64>()
    }
}

impl Sum {
    pub fn of(var: Var) -> Sum {
        Sum { form: Form::of(var), constant: Number::ZERO }
    }

    pub fn constant(constant: Number) -> Sum {
        Sum { form: Form::default(), constant }
    }

    pub fn minus(&self, other: &Sum) -> Sum {
        Sum {
            form: self.form.plus(&Number::MINUS_ONE, &other.form),
            constant: &self.constant - &other.constant,
        }
    }
}
