//! Keeps functions functional: where equal arguments have unequal results, gives the clause that forbids it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::effort::{Effort, Spent};
use crate::form::{Sum, Var};
use crate::number::Number;
use crate::sat::{Clause, Lit, Sat};
use crate::theory::{Relation, Theory};

/// A function's number, and the values of its arguments.
pub type Point = (u32, SmallVec<[Number; 1]>);

/// What stands for a value that no operator fixes.
#[derive(Clone, Copy)]
pub enum Leaf {
    Bool(Lit),
    Int(Var),
}

struct Application {
    function: u32,
    arguments: Vec<Sum>,
    result: Leaf,
}

#[derive(Default)]
pub struct Functions {
    applications: Vec<Application>,
    /// As of the last [`Functions::lemmas`]: an application that matters at each point, and its value.
    graph: FxHashMap<Point, (usize, Number)>,
}

impl Leaf {
    /// Its value, if it matters. A truth value is 0 or 1.
    pub fn value(self, sat: &Sat, theory: &Theory) -> Option<Number> {
        match self {
            Leaf::Bool(lit) => sat.value(lit).map(|truth| Number::Small(truth.into())),
            Leaf::Int(var) => theory.is_active(var).then(|| theory.simplex().value(var)),
        }
    }
}

impl Functions {
    pub fn add(&mut self, function: u32, arguments: Vec<Sum>, result: Leaf, theory: &mut Theory) {
        match result {
            Leaf::Bool(lit) => theory.boolean_result(lit, &arguments),
            Leaf::Int(var) => theory.integer_result(var, &arguments),
        }
        self.applications.push(Application { function, arguments, result });
    }

    /// The value at a point, if an application that matters is there.
    pub fn at(&self, point: &Point) -> Option<&Number> {
        self.graph.get(point).map(|(_, value)| value)
    }

    /// Nothing if the present values make functions of all. Otherwise changes those, or else gives clauses that they
    /// break, each saying that some arguments differ or their results agree.
    pub fn lemmas(
        &mut self,
        sat: &mut Sat,
        theory: &mut Theory,
        effort: &mut Effort,
    ) -> Result<Option<Vec<Clause>>, Spent> {
        self.graph.clear();
        let mut lemmas = None;
        for (index, this) in self.applications.iter().enumerate() {
            effort.pay(1)?;
            let Some(value) = this.result.value(sat, theory) else { continue };
            let simplex = theory.simplex();
            effort
                .pay(this.arguments.iter().map(|sum| simplex.cost(&sum.form) + sum.constant.cost()).sum())?;
            let arguments =
                this.arguments.iter().map(|sum| &simplex.total(&sum.form) + &sum.constant).collect();
            let (first, expected) =
                self.graph.entry((this.function, arguments)).or_insert((index, value.clone()));
            if *expected == value {
                continue;
            }
            effort.pay(40 * this.arguments.len() as u64)?;
            let (other, lemmas) = (&self.applications[*first], lemmas.get_or_insert_with(Vec::new));
            if theory.scatter(&this.arguments[0].form, effort)? {
                continue;
            }
            let mut equal = |x: &Sum, y: &Sum| theory.compare(x.minus(y), Relation::Equal, sat);
            let mut lemma: Clause =
                this.arguments.iter().zip(&other.arguments).map(|(x, y)| !equal(x, y)).collect();
            match (this.result, other.result) {
                (Leaf::Int(x), Leaf::Int(y)) => lemma.push(equal(&Sum::of(x), &Sum::of(y))),
                (Leaf::Bool(x), Leaf::Bool(y)) => {
                    lemma.extend([x.is(value.is_zero()), y.is(!value.is_zero())])
                }
                _ => unreachable!("a function has one sort"),
            }
            lemmas.push(lemma);
        }
        Ok(lemmas)
    }
}
