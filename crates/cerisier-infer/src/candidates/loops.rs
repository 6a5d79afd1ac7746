//! What holds at the head of a loop: the types and bounds of what it changes, and what holds between calls.

use std::collections::BTreeSet;

use cerisier_image::{self as image, Condition, Contract, Ghost};
use cerisier_isa::Reg;
use cerisier_logic::{Moment, Place, State};
use cerisier_smt::{Linear, Node, Term};
use rustc_hash::FxHashSet;

use super::{Guesses, bounds_near};
use crate::Guessing;
use crate::expr::{Expr, data};
use crate::scout::Explored;

/// The most values that a loop changes, and that it leaves alone, which are compared.
const MAX_MOVING: usize = 6;
const MAX_STILL: usize = 8;
/// The most guesses about memory that are also tried at the head of a loop.
const MAX_CARRIED: usize = 600;

/// The states around the head of a loop.
struct Loop<'a, 't> {
    explored: &'a Explored<'t>,
    first: &'a State<'t>,
    head: &'a State<'t>,
    laps: Vec<&'a State<'t>>,
    /// The unknowns that make a difference to the task.
    used: &'a FxHashSet<Term<'t>>,
}

/// An integer that a register holds.
struct Quantity<'t> {
    expr: Expr,
    /// Its value when the loop is entered, and at the start of any round.
    first: Term<'t>,
    head: Term<'t>,
    /// What some round adds to it, if that is a constant.
    step: Option<i64>,
}

impl Guesses<'_, '_> {
    pub(super) fn loops(&mut self, guessing: Guessing) {
        let (between_calls, mut carried, mut seen) = (self.all.len(), BTreeSet::new(), FxHashSet::default());
        for explored in self.tasks {
            let (sites, mut used) = (&explored.task.sites, None);
            for (index, site) in sites.iter().enumerate() {
                let (Moment::Head(first), Some(Place::At(pc))) = (&site.moment, site.place) else { continue };
                let laps =
                    sites.iter().filter(|lap| matches!(lap.moment, Moment::Lap(head) if head == index));
                let (laps, used) =
                    (laps.map(|lap| &lap.state).collect(), used.get_or_insert_with(|| unknowns(explored)));
                let round = Loop { explored, first, head: &site.state, laps, used };
                for fact in if guessing == Guessing::Templates { round.facts() } else { Vec::new() } {
                    if seen.insert((pc.addr, fact.clone().condition().map(|condition| condition.text(None))))
                    {
                        self.add(Some(pc.addr), fact, None);
                    }
                }
                let forgets = !site.state.memory().is_same(first.memory())
                    || site.state.has_sealed_since(first)
                    || site.state.has_new_objects(first);
                if forgets && carried.insert(pc.addr) {
                    self.carry(pc.addr, between_calls);
                }
            }
        }
    }

    /// Tries at `head` what holds between calls, with the first so many guesses.
    fn carry(&mut self, head: u32, guesses: usize) {
        let copy = |condition: &Condition| Expr::rewritten(condition, |_| None);
        let may_change = |condition: &Condition| {
            condition.terms().iter().any(|term| {
                matches!(
                    term,
                    image::Term::Mem
                        | image::Term::ForallSealed(..)
                        | image::Term::ForallTokens(_)
                        | image::Term::Ghost(Ghost::Object)
                )
            }) && condition.direction().is_none()
        };
        for clause in &self.image.contracts {
            match &clause.item {
                Contract::Stable { identity: None, condition } => self.restate(Some(head), copy(condition)),
                Contract::Stable { identity: Some(identity), condition } => {
                    let of_data =
                        Expr::rewritten(condition, |term| (*term == image::Term::It).then(|| data(identity)));
                    self.restate(Some(head), data(identity).differs(0).implies(of_data));
                }
                _ => {}
            }
        }
        let written = self.image.hints().iter().map(|clause| (&clause.item, false));
        let guessed = self.all[..guesses].iter().map(|guess| (&guess.hint, guess.is_template));
        let carried =
            written.chain(guessed).filter(|(hint, _)| hint.at.is_none() && may_change(&hint.condition));
        let carried: Vec<_> = carried
            .take(MAX_CARRIED)
            .map(|(hint, is_template)| (copy(&hint.condition), is_template))
            .collect();
        for (fact, is_template) in carried {
            if is_template { self.add(Some(head), fact, None) } else { self.restate(Some(head), fact) }
        }
    }
}

impl<'t> Loop<'_, 't> {
    fn facts(&self) -> Vec<Expr> {
        let (mut facts, mut moving, mut still) = (Vec::new(), Vec::new(), Vec::new());
        for reg in Reg::general() {
            let (first, head, word) = (self.first.register(reg), self.head.register(reg), Expr::from(reg));
            let mut pairs = head.fields().into_iter().zip(first.fields());
            let is_live = pairs.any(|(now, then)| now != then && self.used.contains(&now));
            if is_live && head.is_int != first.is_int {
                facts.push(word.is_int());
                facts.extend(first.as_known().map(|known| word.equals(&known) | word.is_safe()));
            }
            facts.extend(
                (is_live && !head.is_int.is_true() && head.end.as_int().is_none()).then(|| word.is_safe()),
            );
            for quantity in self.quantities(reg) {
                let is_bound = is_live && (quantity.head == head.base || quantity.head == head.end);
                let is_number =
                    head.is_int == first.is_int || quantity.step.is_some() || self.is_compared(quantity.head);
                match quantity.head == quantity.first {
                    false => moving.extend((is_live && is_number).then_some(quantity)),
                    true if quantity.head.as_int().is_some() => {}
                    true => still.extend((is_bound || self.is_compared(quantity.head)).then_some(quantity)),
                }
            }
        }
        // Counters and pointers come first, and then what is compared.
        moving.sort_by_key(|quantity| (quantity.step.is_none(), !self.is_compared(quantity.head)));
        moving.truncate(MAX_MOVING);
        still.truncate(MAX_STILL);
        for (index, quantity) in moving.iter().enumerate() {
            facts.extend(self.bounds(quantity));
            for other in moving[..index].iter().chain(&still) {
                let (x, y) = (&quantity.expr, &other.expr);
                facts.extend([x.at_most(y), x.below(y), y.at_most(x), y.below(x)]);
            }
            facts.extend(moving[..index].iter().flat_map(|other| self.in_step(quantity, other, &still)));
        }
        facts
    }

    fn bounds(&self, Quantity { expr, first, step, .. }: &Quantity<'t>) -> Vec<Expr> {
        let bounds =
            bounds_near(self.explored.notes.constants.iter().copied()).into_iter().chain(known(*first));
        let mut facts: Vec<_> =
            bounds.flat_map(|bound| [expr.at_least(bound), expr.at_most(bound)]).collect();
        let stride = step.map(i64::saturating_abs).filter(|&stride| stride > 1).zip(known(*first));
        facts.extend(stride.map(|(stride, first)| ((expr.clone() - first) % stride).equals(0)));
        facts
    }

    /// That two quantities keep a weighted difference, which is a constant, or one of `still` plus a constant.
    fn in_step(&self, x: &Quantity<'t>, y: &Quantity<'t>, still: &[Quantity<'t>]) -> Vec<Expr> {
        let of_steps =
            x.step.zip(y.step).filter(|(x, y)| x.checked_rem(*y) == Some(0)).map(|(x, y)| (1, x / y));
        let of_steps = of_steps.or(x
            .step
            .zip(y.step)
            .filter(|(x, y)| y.checked_rem(*x) == Some(0))
            .map(|(x, y)| (y / x, 1)));
        let mut facts = Vec::new();
        for (own, others) in BTreeSet::from_iter([(1, 1), (1, -1)].into_iter().chain(of_steps)) {
            let (both, start) =
                (x.expr.times(own) - y.expr.times(others), x.first.times(own) - y.first.times(others));
            facts.extend(known(start).map(|start| both.equals(start)));
            for (still, sign) in still.iter().flat_map(|still| [(still, 1), (still, -1)]) {
                facts.extend(
                    known(start - still.first.times(sign))
                        .map(|offset| both.equals(still.expr.times(sign) + offset)),
                );
            }
        }
        facts
    }

    /// A word whose kind the loop changes is taken to be an integer if some round leaves one, and else a capability.
    fn quantities(&self, reg: Reg) -> Vec<Quantity<'t>> {
        let (first, head, word) = (self.first.register(reg), self.head.register(reg), Expr::from(reg));
        let step = self
            .laps
            .iter()
            .find_map(|lap| known(lap.register(reg).addr - head.addr).filter(|&step| step != 0));
        let states = || self.laps.iter().chain([&self.first]).map(|state| state.register(reg).is_int);
        let is_int =
            states().any(Term::is_true) || self.is_compared(head.addr) && !states().any(Term::is_false);
        let as_int =
            is_int.then(|| Quantity { expr: word.clone(), first: first.addr, head: head.addr, step });
        let fields = [
            Quantity { expr: word.addr(), first: first.addr, head: head.addr, step },
            Quantity { expr: word.base(), first: first.base, head: head.base, step: None },
            Quantity { expr: word.end(), first: first.end, head: head.end, step: None },
        ];
        as_int.into_iter().chain(fields.into_iter().filter(|_| !states().any(Term::is_true))).collect()
    }

    fn is_compared(&self, value: Term<'t>) -> bool {
        Linear::of([(value, 1.into())])
            .parts
            .iter()
            .any(|(part, _)| self.explored.notes.compared.contains(part))
    }
}

fn known(term: Term) -> Option<i64> {
    term.as_int().and_then(|int| int.try_into().ok())
}

/// The unknowns that make a difference to a task.
fn unknowns<'t>(explored: &Explored<'t>) -> FxHashSet<Term<'t>> {
    let mut waiting: Vec<_> = explored.notes.events.iter().map(|event| event.reach).collect();
    waiting.extend(
        explored
            .notes
            .events
            .iter()
            .filter_map(|event| event.access)
            .flat_map(|(addr, word)| word.fields().into_iter().chain([addr])),
    );
    let ends = explored.task.sites.iter().filter(|site| matches!(site.moment, Moment::Lap(_) | Moment::Exit));
    waiting.extend(ends.flat_map(|site| Reg::all().flat_map(|reg| site.state.register(reg).fields())));
    waiting.extend(explored.task.goals.iter().map(|goal| goal.claim));
    let (mut seen, mut unknowns) = (FxHashSet::default(), FxHashSet::default());
    while let Some(term) = waiting.pop() {
        if seen.insert(term) {
            unknowns.extend(matches!(term.node(), Node::Apply(..)).then_some(term));
            waiting.extend(term.node().parts());
        }
    }
    unknowns
}
