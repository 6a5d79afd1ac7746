//! Visits the parts of a term, each before what it is part of, without recursion.

use crate::term::{Node, Term};

/// The terms that are yet to be visited, and for each whether its parts have been.
#[derive(Default)]
pub struct Walk<'t>(Vec<(Term<'t>, bool)>);

impl<'t> Walk<'t> {
    pub fn start(&mut self, term: Term<'t>) {
        self.0.clear();
        self.0.push((term, false));
    }

    /// The next term that is not done, though all its parts are. It does not look under binders.
    pub fn next(&mut self, is_done: impl Fn(Term<'t>) -> bool) -> Option<Term<'t>> {
        loop {
            let (term, is_ready) = self.0.pop()?;
            if is_ready {
                return Some(term);
            }
            if !is_done(term) {
                self.0.push((term, true));
                if !matches!(term.node(), Node::Forall(..) | Node::Sum(..)) {
                    term.node().parts().for_each(|part| self.0.push((part, false)));
                }
            }
        }
    }
}
