//! Writes formulas in SMT-LIB 2, so that another solver can judge them.

use rustc_hash::FxHashSet;

use crate::term::{Function, Int, Linear, Node, Sort, Term};
use crate::walk::Walk;

/// A script in `QF_UFLIA` that asks whether all these can hold. Each `Forall` and `Sum` is an unknown in it.
pub fn script(assertions: &[Term]) -> String {
    let mut text = String::from("(set-logic QF_UFLIA)\n");
    let (mut walk, mut written, mut declared) = (Walk::default(), FxHashSet::default(), FxHashSet::default());
    for &assertion in assertions {
        walk.start(assertion);
        while let Some(term) = walk.next(|term| written.contains(&term)) {
            written.insert(term);
            let sort = sort_name(term.sort());
            if let Node::Apply(function, arguments) = term.node()
                && declared.insert(*function)
            {
                let sorts: Vec<_> = arguments.iter().map(|argument| sort_name(argument.sort())).collect();
                text += &format!("(declare-fun {} ({}) {sort})\n", function_name(*function), sorts.join(" "));
            }
            text += &format!("(declare-fun {} () {sort})\n", name(term));
            // Each name is new, so its equation excludes nothing. With `define-fun`, Z3 takes seconds to read a long chain.
            if let Some(body) = body(term) {
                text += &format!("(assert (= {} {body}))\n", name(term));
            }
        }
        text += &format!("(assert {})\n", name(assertion));
    }
    text + "(check-sat)\n"
}

/// The term over the names of its parts, unless it is opaque.
fn body(term: Term) -> Option<String> {
    let call = |operator: &str| apply(operator, term.node().parts().map(name));
    Some(match term.node() {
        Node::Bool(truth) => truth.to_string(),
        Node::Not(_) => call("not"),
        Node::And(_) => call("and"),
        Node::Iff(..) => call("="),
        Node::Ite(..) => call("ite"),
        Node::Linear(linear) => sum(linear),
        Node::AtMostZero(linear) => format!("(<= {} 0)", sum(linear)),
        Node::IsZero(linear) => format!("(= {} 0)", sum(linear)),
        Node::Div(dividend, divisor) => format!("(div {} {divisor})", name(*dividend)),
        Node::Apply(function, _) => call(&function_name(*function)),
        Node::Variable(..) | Node::Forall(..) | Node::Sum(..) => return None,
    })
}

fn apply(operator: &str, operands: impl Iterator<Item = String>) -> String {
    let operands: Vec<_> = operands.collect();
    if operands.is_empty() { operator.to_owned() } else { format!("({operator} {})", operands.join(" ")) }
}

fn sum(linear: &Linear) -> String {
    let product = |(part, weight): &(Term, Int)| {
        if weight.is_one() { name(*part) } else { format!("(* {} {})", numeral(weight), name(*part)) }
    };
    let mut summands: Vec<_> = linear.parts.iter().map(product).collect();
    if summands.is_empty() || !linear.constant.is_zero() {
        summands.push(numeral(&linear.constant));
    }
    if summands.len() == 1 { summands.concat() } else { apply("+", summands.into_iter()) }
}

fn numeral(int: &Int) -> String {
    if *int < Int::ZERO { format!("(- {})", -int) } else { int.to_string() }
}

fn name(term: Term) -> String {
    format!("t{}", term.id())
}

/// The number makes it unique, and unlike any term's name or reserved word.
fn function_name(function: Function) -> String {
    let plain = function.name().replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    format!("f{}_{plain}", function.id())
}

fn sort_name(sort: Sort) -> &'static str {
    if sort == Sort::Bool { "Bool" } else { "Int" }
}
