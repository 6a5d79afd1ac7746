//! Refutations as SMT-LIB, so that another solver can confirm them.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use crate::{Atom, Number, Relation, Var};

/// The queries that were found unsatisfiable. Its copies share them.
#[derive(Clone, Debug, Default)]
pub struct Transcript(Rc<RefCell<BTreeSet<String>>>);

impl Transcript {
    /// Each query once, as a script that stands alone.
    pub fn into_scripts(self) -> Vec<String> {
        self.0.take().into_iter().collect()
    }

    /// Takes the atoms as they were given, so that the other solver also confirms how they were simplified.
    pub(crate) fn add(&self, given: &[Atom], refuted: &[Atom], needs_all: bool) {
        let mut atoms: Vec<&Atom> = refuted.iter().collect();
        // Variables are numbered as they are met, so that most queries come out alike.
        let mut vars: Vec<Var> = Vec::new();
        let mut others: Vec<&Atom> = given.iter().collect();
        if needs_all || refuted.is_empty() {
            atoms.append(&mut others);
        }
        let mut next = 0;
        while let Some(atom) = atoms.get(next) {
            next += 1;
            for var in atom.term.vars() {
                if !vars.contains(&var) {
                    vars.push(var);
                    atoms.extend(others.extract_if(.., |atom| atom.term.coefficient(var).is_some()));
                }
            }
        }
        let declarations = (0..vars.len()).map(|index| format!("(declare-const x{index} Int)\n"));
        let body: String = declarations.chain(atoms.iter().map(|atom| assertion(atom, &vars))).collect();
        self.0
            .borrow_mut()
            .insert(format!("(set-logic QF_LIA)\n(set-info :status unsat)\n{body}(check-sat)\n"));
    }
}

fn assertion(atom: &Atom, vars: &[Var]) -> String {
    let numeral = |number: &Number| {
        if *number < Number::ZERO { format!("(- {})", -number) } else { number.to_string() }
    };
    let products = atom.term.terms().iter().map(|(var, factor)| {
        let index = vars.iter().position(|known| known == var).expect("each variable is declared");
        format!(" (* {} x{index})", numeral(factor))
    });
    let relation = match atom.relation {
        Relation::AtLeastZero => ">=",
        Relation::Zero => "=",
        Relation::NonZero => "distinct",
    };
    format!("(assert ({relation} (+ 0{}) {}))\n", products.collect::<String>(), numeral(&-atom.term.offset()))
}
