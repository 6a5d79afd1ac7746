//! Where in the body of a binder its variable meets the rest of the query, and so which values are worth a try.

use std::rc::Rc;

use cerisier_smt::{Function, Int, Linear, Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};

/// The names of the functions that can be a [`guard`].
const GUARDS: [&str; 2] = ["closure", "object"];

/// `weight * variable + rest`, where the rest has only outer variables.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Line<'t> {
    pub weight: Int,
    pub rest: Term<'t>,
}

#[derive(Default)]
pub struct Pattern<'t> {
    /// For one variable: the first arguments that it is part of, each with the functions that take it.
    pub arguments: Vec<(Line<'t>, Vec<Function<'t>>)>,
    /// For one variable: the lines at whose zero a comparison holds, or starts or ceases to.
    pub zeros: Vec<Line<'t>>,
    /// For several: a function of just those.
    pub set: Option<Function<'t>>,
}

#[derive(Default)]
pub struct Triggers<'t>(FxHashMap<Term<'t>, Rc<Pattern<'t>>>);

impl<'t> Triggers<'t> {
    /// For a `forall` or a sum.
    pub fn of(&mut self, binder: Term<'t>) -> Rc<Pattern<'t>> {
        self.0.entry(binder).or_insert_with(|| pattern(binder).into()).clone()
    }
}

pub fn opened<'t>(binder: Term<'t>) -> (&'t [Term<'t>], Term<'t>) {
    match binder.node() {
        Node::Forall(variables, body) => (variables, *body),
        Node::Sum(variable, summand) => (std::slice::from_ref(variable), *summand),
        _ => unreachable!("it is a binder"),
    }
}

fn pattern<'t>(binder: Term<'t>) -> Pattern<'t> {
    let (variables, body) = opened(binder);
    if let Node::Forall(..) = binder.node()
        && let Some(guard) = guard(variables, body)
    {
        let line = Line { weight: Int::ONE, rest: binder.terms().int(0) };
        return Pattern { arguments: vec![(line, vec![guard])], ..Pattern::default() };
    }
    let (mut pattern, mut seen, mut waiting, mut inner) =
        (Pattern::default(), FxHashSet::default(), vec![body], Vec::new());
    while let Some(term) = waiting.pop() {
        if !term.depends_on(variables) || !seen.insert(term) {
            continue;
        }
        let line = |sum: &Linear<'t>| line(sum.clone(), variables, &inner);
        match term.node() {
            Node::Forall(..) | Node::Sum(..) => inner.extend(opened(term).0),
            Node::Apply(function, arguments) if variables.len() > 1 => {
                pattern.set = pattern.set.or((**arguments == *variables).then_some(*function));
            }
            Node::Apply(function, arguments) => {
                if let [argument] = arguments[..]
                    && let Some(line) = line(&Linear::of([(argument, Int::ONE)]))
                {
                    match pattern.arguments.iter_mut().find(|(known, _)| *known == line) {
                        Some((_, functions)) => functions.push(*function),
                        None => pattern.arguments.push((line, vec![*function])),
                    }
                }
            }
            Node::IsZero(sum) => pattern.zeros.extend(line(sum)),
            Node::AtMostZero(sum) => {
                let sides = |line: Line<'t>| {
                    [Line { rest: line.rest - (&line.weight * line.weight.signum()), ..line.clone() }, line]
                };
                pattern.zeros.extend(line(sum).into_iter().flat_map(sides));
            }
            _ => {}
        }
        waiting.extend(term.node().parts());
    }
    let mut seen = FxHashSet::default();
    pattern.zeros.retain(|line| seen.insert(line.clone()));
    pattern
}

/// A function of the ghost state that is 0 by default, and at whose zeros `body` holds. Its points are then all that
/// need a try, as in `closure(x) ==> …`.
fn guard<'t>(variables: &[Term<'t>], body: Term<'t>) -> Option<Function<'t>> {
    let applied = |term: Term<'t>| match term.node() {
        Node::Apply(function, arguments)
            if **arguments == *variables && GUARDS.contains(&function.name()) =>
        {
            Some(*function)
        }
        _ => None,
    };
    let is_zero = |term: Term<'t>| match term.node() {
        Node::IsZero(Linear { constant, parts }) if let [(part, _)] = parts[..] => {
            Some((applied(part)?, constant.is_zero()))
        }
        _ => None,
    };
    let mut premises = vec![!body];
    while let Some(premise) = premises.pop() {
        match (premise.node(), is_zero(premise), is_zero(!premise)) {
            (Node::And(parts), ..) => premises.extend(parts),
            (_, Some((function, false)), _) | (_, _, Some((function, true))) => return Some(function),
            _ if let Some(function) = applied(premise) => return Some(function),
            _ => {}
        }
    }
    None
}

/// `sum` as a line in the only one of `variables`.
fn line<'t>(mut sum: Linear<'t>, variables: &[Term<'t>], inner: &[Term<'t>]) -> Option<Line<'t>> {
    let [variable] = *variables else { return None };
    let (_, weight) = sum.parts.remove(sum.parts.iter().position(|(part, _)| *part == variable)?);
    let rest = variable.terms().linear(sum);
    (!rest.depends_on(variables) && !rest.depends_on(inner)).then_some(Line { weight, rest })
}
