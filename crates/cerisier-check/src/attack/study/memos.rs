//! Memos that one run hands on to the next, so that no run evaluates a long quantifier from its start.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, PoisonError};

use cerisier_image::{Condition, Image};

use crate::contracts::Memo;

/// Each is for the machine that runs start from. There are none if no contract has a quantifier.
pub struct Memos(Option<Mutex<Vec<Memo>>>);

/// A memo for one run, which goes back when it is dropped.
pub struct Loan<'m> {
    memo: Memo,
    lender: &'m Memos,
}

impl Memos {
    pub fn new(image: &Image) -> Memos {
        let mut conditions = image.contracts.iter().filter_map(|clause| clause.item.condition());
        Memos(conditions.any(Condition::has_quantifier).then(Mutex::default))
    }

    /// One that is not handed on, for any machine.
    pub fn fresh(&self) -> Memo {
        if self.0.is_some() { Memo::keeping() } else { Memo::default() }
    }

    pub fn borrow(&self) -> Loan<'_> {
        let spare =
            self.0.as_ref().and_then(|spare| spare.lock().unwrap_or_else(PoisonError::into_inner).pop());
        Loan { memo: spare.unwrap_or_else(|| self.fresh()), lender: self }
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if let Some(spare) = &self.lender.0 {
            self.memo.rewind();
            spare.lock().unwrap_or_else(PoisonError::into_inner).push(std::mem::take(&mut self.memo));
        }
    }
}

impl Deref for Loan<'_> {
    type Target = Memo;

    fn deref(&self) -> &Memo {
        &self.memo
    }
}

impl DerefMut for Loan<'_> {
    fn deref_mut(&mut self) -> &mut Memo {
        &mut self.memo
    }
}
