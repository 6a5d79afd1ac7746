//! The solver as its users see it: translates terms for the search, and its values back into a model.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::effort::{Effort, Spent};
use crate::form::{Form, Sum};
use crate::functions::{Leaf, Point};
use crate::number::Number;
use crate::sat::Lit;
use crate::search::Search;
use crate::term::{Linear, Node, Sort, Term, Terms, Value};
use crate::theory::Relation;
use crate::walk::Walk;

/// Whether the assertions and the assumptions can all hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer<'t> {
    /// They can, and [`Solver::value`] says how.
    Sat,
    /// They cannot, even with only these assumptions. Fewer may do.
    Unsat(Vec<Term<'t>>),
    /// The effort ran out. The solver can be asked again, and keeps what it has learned.
    Unknown,
}

/// Decides formulas of linear integer arithmetic with functions. It takes each `Forall` and `Sum` for an unknown.
pub struct Solver<'t> {
    search: Search,
    assertions: Vec<Term<'t>>,
    /// How many of them the search has.
    asserted: usize,
    /// Each term after its parts, with what stands for it. Nothing does for a [`Node::Linear`].
    encoded: Vec<(Term<'t>, Option<Leaf>)>,
    /// By a term's number: where it is in `encoded`.
    places: FxHashMap<u32, u32>,
    walk: Walk<'t>,
    /// The values of the encoded terms, if the last answer was `Sat`. A truth value is 0 or 1.
    model: Vec<Number>,
}

impl<'t> Solver<'t> {
    /// One with no assertions, for terms from here.
    pub fn new(_: &'t Terms<'t>) -> Solver<'t> {
        Solver {
            search: Search::new(),
            assertions: Vec::new(),
            asserted: 0,
            encoded: Vec::new(),
            places: FxHashMap::default(),
            walk: Walk::default(),
            model: Vec::new(),
        }
    }

    /// Adds a formula for all later checks. The last model stays until then.
    pub fn assert(&mut self, formula: Term<'t>) {
        debug_assert_eq!(formula.sort(), Sort::Bool);
        self.assertions.push(formula);
    }

    /// Decides the assertions together with some formulas that count only for this check.
    pub fn check(&mut self, assumptions: &[Term<'t>], effort: &mut Effort) -> Answer<'t> {
        let answer = self.decide(assumptions, effort).unwrap_or(Answer::Unknown);
        if answer != Answer::Sat {
            self.model.clear();
        }
        answer
    }

    /// After `Sat`: the value of any part, outside binders, of what was asserted or assumed up to then.
    pub fn value(&self, term: Term<'t>) -> Option<Value> {
        let value = self.model.get(*self.places.get(&term.id())? as usize)?;
        Some(match term.sort() {
            Sort::Bool => Value::Bool(!value.is_zero()),
            Sort::Int => Value::Int(value.to_int()),
        })
    }

    fn decide(&mut self, assumptions: &[Term<'t>], effort: &mut Effort) -> Result<Answer<'t>, Spent> {
        self.search.backtrack(0);
        while let Some(&formula) = self.assertions.get(self.asserted) {
            let lit = self.encode(formula, effort)?;
            self.search.assert(lit);
            self.asserted += 1;
        }
        let lits =
            assumptions.iter().map(|&formula| self.encode(formula, effort)).collect::<Result<Vec<_>, _>>()?;
        if let Some(core) = self.search.solve(&lits, effort)? {
            let mut core: FxHashSet<Lit> = core.into_iter().collect();
            let needed = assumptions.iter().zip(&lits).filter(|(_, lit)| core.remove(lit));
            return Ok(Answer::Unsat(needed.map(|(formula, _)| *formula).collect()));
        }
        self.build_model(effort)?;
        // The model is worked out from the terms alone, so `Sat` does not rest on the search.
        let is_model =
            self.assertions.iter().chain(assumptions).all(|&formula| !self.number(formula).is_zero());
        debug_assert!(is_model, "the values found satisfy the formulas");
        Ok(if is_model { Answer::Sat } else { Answer::Unknown })
    }

    fn encode(&mut self, formula: Term<'t>, effort: &mut Effort) -> Result<Lit, Spent> {
        self.walk.start(formula);
        while let Some(term) = self.walk.next(|term| self.places.contains_key(&term.id())) {
            effort.pay(4 + 3 * term.node().parts().count() as u64)?;
            let leaf = self.translate(term, effort)?;
            self.places.insert(term.id(), self.encoded.len() as u32);
            self.encoded.push((term, leaf));
        }
        Ok(self.lit(formula))
    }

    /// Makes what stands for a term whose parts are encoded.
    fn translate(&mut self, term: Term<'t>, effort: &mut Effort) -> Result<Option<Leaf>, Spent> {
        Ok(Some(match term.node() {
            Node::Linear(_) => return Ok(None),
            Node::Bool(truth) => Leaf::Bool(Lit::TRUE.is(*truth)),
            Node::Not(opposite) => Leaf::Bool(!self.lit(*opposite)),
            Node::And(parts) => {
                Leaf::Bool(self.search.and(parts.iter().map(|&part| self.lit(part)).collect()))
            }
            &Node::Iff(x, y) => Leaf::Bool(self.search.choice(self.lit(x), self.lit(y), !self.lit(y))),
            &Node::Ite(test, x, y) if term.sort() == Sort::Bool => {
                Leaf::Bool(self.search.choice(self.lit(test), self.lit(x), self.lit(y)))
            }
            &Node::Ite(test, x, y) => {
                let (test, x, y) = (self.lit(test), self.sum(x, effort)?, self.sum(y, effort)?);
                Leaf::Int(self.search.theory.choice(test, &x, &y))
            }
            Node::AtMostZero(linear) | Node::IsZero(linear) => {
                let relation =
                    if let Node::IsZero(_) = term.node() { Relation::Equal } else { Relation::AtMost };
                let sum = self.linear(linear, effort)?;
                Leaf::Bool(self.search.theory.compare(sum, relation, &mut self.search.sat))
            }
            Node::Div(dividend, divisor) => {
                let (dividend, divisor) = (self.sum(*dividend, effort)?, Number::from(divisor));
                effort.pay(divisor.cost().pow(2))?;
                Leaf::Int(self.search.theory.quotient(&dividend, &divisor))
            }
            Node::Apply(function, arguments) if !arguments.is_empty() => {
                let arguments =
                    arguments.iter().map(|&argument| self.sum(argument, effort)).collect::<Result<_, _>>()?;
                let result = self.unknown(term.sort());
                self.search.functions.add(function.id(), arguments, result, &mut self.search.theory);
                result
            }
            Node::Apply(..) | Node::Variable(..) | Node::Forall(..) | Node::Sum(..) => {
                self.unknown(term.sort())
            }
        }))
    }

    fn unknown(&mut self, sort: Sort) -> Leaf {
        match sort {
            Sort::Bool => Leaf::Bool(self.search.sat.fresh(false)),
            Sort::Int => Leaf::Int(self.search.theory.unknown()),
        }
    }

    fn place(&self, term: Term<'t>) -> usize {
        self.places[&term.id()] as usize
    }

    fn lit(&self, formula: Term<'t>) -> Lit {
        let (_, Some(Leaf::Bool(lit))) = self.encoded[self.place(formula)] else {
            unreachable!("it is a formula")
        };
        lit
    }

    /// An encoded term as a sum. A formula, which a function may take, is 0 or 1.
    fn sum(&mut self, term: Term<'t>, effort: &mut Effort) -> Result<Sum, Spent> {
        Ok(match (term.node(), self.encoded[self.place(term)].1) {
            (Node::Linear(linear), _) => self.linear(linear, effort)?,
            (_, Some(Leaf::Int(var))) => Sum::of(var),
            _ => {
                let (test, [one, zero]) = (self.lit(term), [Number::ONE, Number::ZERO].map(Sum::constant));
                Sum::of(self.search.theory.choice(test, &one, &zero))
            }
        })
    }

    /// Also pays for normalizing the sum.
    fn linear(&self, linear: &Linear<'t>, effort: &mut Effort) -> Result<Sum, Spent> {
        let form = Form::total(linear.parts.iter().map(|(part, weight)| {
            let (_, Some(Leaf::Int(var))) = self.encoded[self.place(*part)] else {
                unreachable!("sums are flat")
            };
            (var, Number::from(weight))
        }));
        let constant = Number::from(&linear.constant);
        let dearest = form.0.iter().map(|(_, weight)| weight.cost()).max().unwrap_or(1);
        effort.pay((form.cost() + constant.cost()).saturating_mul(dearest))?;
        Ok(Sum { form, constant })
    }

    fn number(&self, term: Term<'t>) -> &Number {
        &self.model[self.place(term)]
    }

    /// Evaluates every encoded term. An unknown that does not matter is 0.
    fn build_model(&mut self, effort: &mut Effort) -> Result<(), Spent> {
        self.model.clear();
        let truth = |truth: bool| Number::Small(truth.into());
        for &(term, leaf) in &self.encoded {
            effort.pay(2)?;
            let value = match term.node() {
                Node::Bool(constant) => truth(*constant),
                Node::Not(opposite) => truth(self.number(*opposite).is_zero()),
                Node::And(parts) => {
                    effort.pay(parts.len() as u64 / 2)?;
                    truth(parts.iter().all(|&part| !self.number(part).is_zero()))
                }
                &Node::Iff(x, y) => truth(self.number(x) == self.number(y)),
                &Node::Ite(test, x, y) => {
                    self.number(if self.number(test).is_zero() { y } else { x }).clone()
                }
                Node::Linear(linear) => self.total(linear, effort)?,
                Node::AtMostZero(linear) => truth(!self.total(linear, effort)?.is_positive()),
                Node::IsZero(linear) => truth(self.total(linear, effort)?.is_zero()),
                Node::Div(dividend, divisor) => {
                    let (dividend, divisor) = (self.number(*dividend), Number::from(divisor));
                    effort.pay(8 * dividend.cost() * divisor.cost())?;
                    (dividend / &divisor).floor()
                }
                Node::Apply(function, arguments) if !arguments.is_empty() => {
                    let point: Point =
                        (function.id(), arguments.iter().map(|&x| self.number(x).clone()).collect());
                    effort.pay(point.1.iter().map(Number::cost).sum())?;
                    self.search.functions.at(&point).cloned().unwrap_or(Number::ZERO)
                }
                Node::Apply(..) | Node::Variable(..) | Node::Forall(..) | Node::Sum(..) => {
                    let value = leaf.and_then(|leaf| leaf.value(&self.search.sat, &self.search.theory));
                    value.map_or(Number::ZERO, |value| value.floor())
                }
            };
            self.model.push(value);
        }
        Ok(())
    }

    fn total(&self, linear: &Linear<'t>, effort: &mut Effort) -> Result<Number, Spent> {
        linear.parts.iter().try_fold(Number::from(&linear.constant), |sum, (part, weight)| {
            let (value, weight) = (self.number(*part), Number::from(weight));
            effort.pay(value.cost() * weight.cost() + sum.cost() / 2)?;
            Ok(&sum + &(value * &weight))
        })
    }
}
