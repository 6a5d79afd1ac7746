//! A solver's model, completed so that every term has a value.

use cerisier_isa::{self as isa, Reg};
use cerisier_logic::{Owner, Query, State, Word};
use cerisier_smt::{Function, Int, Linear, Node, Sort, Term, Value};
use dashu_int::ops::DivEuclid;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Told;

/// The values of a function's arguments. A truth value is 0 or 1, here and in all that follows.
pub type Arguments = SmallVec<[Int; 1]>;

/// What the solver leaves open is as it was at boot, since that breaks the fewest facts.
pub struct Defaults<'t> {
    variable: Term<'t>,
    /// A function's value, in terms of `variable` for its argument. Any other is 0.
    values: FxHashMap<Function<'t>, Term<'t>>,
}

/// The values worked out so far, by a term's number, each with the stamp of the evaluation that it belongs to.
#[derive(Default)]
pub struct Memo {
    values: Vec<(u32, Int)>,
    stamps: u32,
}

pub struct Model<'a, 't> {
    query: &'a Query<'t>,
    /// The parts of the question. The solver may have values for others too.
    parts: &'a FxHashSet<Term<'t>>,
    defaults: &'a Defaults<'t>,
    memo: &'a mut Memo,
    /// The points of functions that the solver has a value for.
    points: FxHashMap<(Function<'t>, Arguments), Int>,
    closed_stamp: u32,
    open_stamp: u32,
    /// The variables, each with the term that is put in for it and that term's value. The last counts.
    pub(super) bindings: Vec<(Term<'t>, Term<'t>, Int)>,
    pub(super) cost: u64,
}

/// Is told what an evaluation comes across, and evaluates the quantifiers that the solver has not seen.
pub trait Observer<'t> {
    /// A function at arguments that have a variable.
    fn point(&mut self, _model: &mut Model<'_, 't>, _application: Term<'t>, _arguments: &Arguments) {}
    /// A closed part of a term that has a variable.
    fn closed(&mut self, _model: &mut Model<'_, 't>, _term: Term<'t>) {}
    fn forall(&mut self, _model: &mut Model<'_, 't>, _forall: Term<'t>) -> bool {
        true
    }
}

impl Observer<'_> for () {}

impl<'t> Defaults<'t> {
    pub fn new(rest: &State<'t>) -> Defaults<'t> {
        let program = rest.program();
        let variable = program.terms.variable(cerisier_smt::VARIABLES - 1, Sort::Int);
        let is_shared = variable.within(program.region.start, program.region.end);
        let zero = Word::int(program.terms.int(0));
        let at_boot = Word::choose(is_shared, zero, program.word(variable));
        let words =
            Reg::all().map(|reg| (rest.register(reg), zero)).chain([(rest.memory().at(variable), at_boot)]);
        let owner = is_shared.choose(program.code(Owner::Shared), program.code(Owner::Image));
        let pairs = words.flat_map(|(word, default)| word.fields().into_iter().zip(default.fields()));
        let values = pairs.chain([(rest.ghost().owner(variable), owner)]).filter_map(|(term, default)| {
            match term.node() {
                Node::Apply(function, _) => Some((*function, default)),
                _ => None,
            }
        });
        Defaults { variable, values: values.collect() }
    }
}

impl Memo {
    fn stamp(&mut self) -> u32 {
        self.stamps += 1;
        self.stamps
    }
}

pub fn number(value: &Value) -> Int {
    match value {
        Value::Bool(truth) => (*truth).into(),
        Value::Int(int) => int.clone(),
    }
}

impl<'a, 't> Model<'a, 't> {
    pub(super) fn new(
        query: &'a Query<'t>,
        Told { parts, applications, .. }: &'a Told<'t>,
        defaults: &'a Defaults<'t>,
        memo: &'a mut Memo,
    ) -> Self {
        let mut points = FxHashMap::with_capacity_and_hasher(applications.len(), Default::default());
        for &application in applications {
            let Node::Apply(function, arguments) = application.node() else { continue };
            let arguments: Option<Arguments> =
                arguments.iter().map(|&x| query.value(x).as_ref().map(number)).collect();
            points.extend(
                arguments.zip(query.value(application)).map(|(at, value)| ((*function, at), number(&value))),
            );
        }
        let (closed_stamp, open_stamp, cost) = (memo.stamp(), memo.stamp(), 4 * applications.len() as u64);
        Model { query, parts, defaults, memo, points, closed_stamp, open_stamp, bindings: Vec::new(), cost }
    }

    /// The value of a closed term.
    pub fn int(&mut self, term: Term<'t>) -> Int {
        self.value(term, &mut ())
    }

    /// Whether a closed formula holds.
    pub fn holds(&mut self, formula: Term<'t>) -> bool {
        !self.int(formula).is_zero()
    }

    /// The value of a word, if the machine has such a word.
    pub fn word(&mut self, word: Word<'t>) -> Option<isa::Word> {
        let fields = word.fields().map(|field| match field.sort() {
            Sort::Bool => field.terms().truth(self.holds(field)),
            Sort::Int => field.terms().int(self.int(field)),
        });
        Word::from_fields(fields).as_known()
    }

    /// Whether the solver has a value for it.
    pub fn knows(&self, term: Term<'t>) -> bool {
        self.solved(term).is_some()
    }

    fn solved(&self, term: Term<'t>) -> Option<Value> {
        self.query.value(term).filter(|_| self.parts.contains(&term))
    }

    /// Forgets the values worked out so far.
    pub(super) fn restart(&mut self) {
        self.closed_stamp = self.memo.stamp();
    }

    /// Runs `evaluate` with closed `values` for `variables`.
    pub(super) fn with<T>(
        &mut self,
        variables: &[Term<'t>],
        values: &[(Term<'t>, Int)],
        evaluate: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (depth, stamp) =
            (self.bindings.len(), std::mem::replace(&mut self.open_stamp, self.memo.stamp()));
        self.bindings.extend(
            variables.iter().zip(values).map(|(&variable, (term, value))| (variable, *term, value.clone())),
        );
        let result = evaluate(self);
        self.bindings.truncate(depth);
        self.open_stamp = stamp;
        result
    }

    /// `term`, with the terms that stand for its variables now.
    pub(super) fn close(&self, term: Term<'t>) -> Term<'t> {
        if term.is_closed() {
            return term;
        }
        let (mut variables, mut values) = (Vec::new(), Vec::new());
        for &(variable, value, _) in self.bindings.iter().rev() {
            if !variables.contains(&variable) {
                variables.push(variable);
                values.push(value);
            }
        }
        term.substitute(&variables, &values)
    }

    pub(super) fn value(&mut self, term: Term<'t>, observer: &mut impl Observer<'t>) -> Int {
        let (index, stamp) =
            (term.id() as usize, if term.is_closed() { self.closed_stamp } else { self.open_stamp });
        if let Some((_, value)) = self.memo.values.get(index).filter(|(own, _)| *own == stamp) {
            return value.clone();
        }
        self.cost += 1;
        let value = match term.is_closed().then(|| self.solved(term)).flatten() {
            Some(value) => number(&value),
            None => self.work_out(term, observer),
        };
        if self.memo.values.len() <= index {
            self.memo.values.resize(term.terms().count(), (0, Int::ZERO));
        }
        self.memo.values[index] = (stamp, value.clone());
        value
    }

    fn part(&mut self, whole: Term<'t>, part: Term<'t>, observer: &mut impl Observer<'t>) -> Int {
        if part.is_closed() && !whole.is_closed() {
            observer.closed(self, part);
        }
        self.value(part, observer)
    }

    fn total(&mut self, whole: Term<'t>, sum: &Linear<'t>, observer: &mut impl Observer<'t>) -> Int {
        sum.parts.iter().fold(sum.constant.clone(), |total, (part, weight)| {
            total + self.part(whole, *part, observer) * weight
        })
    }

    fn work_out(&mut self, term: Term<'t>, observer: &mut impl Observer<'t>) -> Int {
        match term.node() {
            Node::Bool(truth) => (*truth).into(),
            Node::Not(opposite) => self.value(*opposite, observer).is_zero().into(),
            Node::And(parts) => parts.iter().all(|&part| !self.part(term, part, observer).is_zero()).into(),
            Node::Iff(x, y) => (self.part(term, *x, observer) == self.part(term, *y, observer)).into(),
            Node::Ite(test, then, otherwise) => {
                let side = if self.part(term, *test, observer).is_zero() { otherwise } else { then };
                self.part(term, *side, observer)
            }
            Node::Linear(sum) => self.total(term, sum, observer),
            Node::AtMostZero(sum) => (self.total(term, sum, observer) <= Int::ZERO).into(),
            Node::IsZero(sum) => self.total(term, sum, observer).is_zero().into(),
            Node::Div(dividend, divisor) => self.value(*dividend, observer).div_euclid(divisor),
            Node::Variable(..) => self
                .bindings
                .iter()
                .rfind(|(variable, ..)| *variable == term)
                .map_or(Int::ZERO, |(.., value)| value.clone()),
            Node::Apply(function, arguments) => {
                let at: Arguments =
                    arguments.iter().map(|&argument| self.part(term, argument, observer)).collect();
                if !term.is_closed() {
                    observer.point(self, term, &at);
                }
                self.function(*function, at, term)
            }
            Node::Forall(..) => observer.forall(self, term).into(),
            Node::Sum(..) if term.is_closed() => Int::ZERO,
            Node::Sum(..) => {
                let closed = self.close(term);
                self.part(term, closed, observer)
            }
        }
    }

    fn function(&mut self, function: Function<'t>, at: Arguments, application: Term<'t>) -> Int {
        if let Some(value) = at.first().and_then(|at| function.lookup(at)) {
            return number(value);
        }
        let point = (function, at);
        if let Some(value) = self.points.get(&point) {
            return value.clone();
        }
        let Some(&default) = self.defaults.values.get(&function) else { return Int::ZERO };
        let (variable, at) = (self.defaults.variable, point.1.first().cloned().unwrap_or_default());
        self.with(&[variable], &[(application, at)], |model| model.value(default, &mut ()))
    }
}
