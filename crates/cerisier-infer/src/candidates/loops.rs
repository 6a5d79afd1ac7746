//! What holds at the head of a loop: the types and bounds of what it changes, and what holds between calls.

use std::collections::BTreeSet;

use cerisier_image::{Contract, Hint};
use cerisier_isa::Reg;
use cerisier_logic::{Moment, Place, State, Word};
use cerisier_smt::{Node, Term};
use rustc_hash::FxHashSet;

use super::expr::{Expr, any};
use super::{Candidate, Guesses, bounds_near};
use crate::scout::Explored;

/// The most values that a loop changes, and that it leaves alone, which are compared.
const MAX_MOVING: usize = 6;
const MAX_STILL: usize = 10;
/// The most facts about memory that are also tried at the head of a loop.
const MAX_CARRIED: usize = 600;

/// An integer that a register holds.
struct Quantity<'t> {
    expr: Expr,
    /// Its value when the loop is entered.
    first: Term<'t>,
}

impl<'t> Guesses<'_, 't> {
    /// The first so many of the guesses so far are about memory.
    pub(super) fn loops(&mut self, of_memory: usize) {
        let (mut carried, mut seen) = (BTreeSet::new(), Vec::<(u32, Expr)>::new());
        for explored in self.tasks {
            let mut used = None;
            for site in &explored.task.sites {
                let (Moment::Head(first), Some(Place::At(pc))) = (&site.moment, site.place) else { continue };
                let used = used.get_or_insert_with(|| unknowns(explored));
                for fact in self.of_registers(explored, first, &site.state, used) {
                    if !seen.iter().any(|(at, known)| *at == pc.addr && *known == fact) {
                        seen.push((pc.addr, fact.clone()));
                        self.add(Some(pc.addr), fact, None);
                    }
                }
                let forgets =
                    !site.state.memory().is_same(first.memory()) || site.state.has_sealed_since(first);
                if forgets && carried.insert(pc.addr) {
                    self.carry(pc.addr, of_memory);
                }
            }
        }
    }

    /// Tries at `head` what holds between calls.
    fn carry(&mut self, head: u32, of_memory: usize) {
        let reads_memory = |hint: &&Hint| {
            hint.at.is_none()
                && hint.condition.terms().iter().any(|term| {
                    matches!(term, cerisier_image::Term::Mem | cerisier_image::Term::ForallSealed(..))
                })
        };
        let guessed =
            self.all[of_memory..].iter().chain(&self.all[..of_memory]).map(|candidate| &candidate.hint);
        let hints = self.image.hints().iter().map(|clause| &clause.item).chain(guessed).filter(reads_memory);
        let stable = self.image.contracts.iter().filter_map(|clause| match &clause.item {
            Contract::Stable { identity: None, condition } => Some(Expr::rewritten(condition, |_| None)),
            Contract::Stable { identity: Some(identity), condition } => {
                let data = super::expr::data(identity);
                let of_data = Expr::rewritten(condition, |term| {
                    (*term == cerisier_image::Term::It).then(|| data.clone())
                });
                Some(data.differs(0).implies(of_data))
            }
            _ => None,
        });
        let conditions = stable.filter_map(Expr::condition).chain(hints.map(|hint| hint.condition.clone()));
        let carried: Vec<_> = conditions
            .take(MAX_CARRIED)
            .map(|condition| Candidate { hint: Hint::new(Some(head), condition), guards: None })
            .collect();
        self.all.extend(carried);
    }

    fn of_registers(
        &self,
        explored: &Explored<'t>,
        first: &State<'t>,
        head: &State<'t>,
        used: &FxHashSet<Term<'t>>,
    ) -> Vec<Expr> {
        let (mut facts, mut moving, mut still) = (Vec::new(), Vec::new(), Vec::new());
        let read: FxHashSet<Reg> = explored
            .events
            .iter()
            .filter_map(|event| event.step.as_ref())
            .flat_map(|(_, instr)| instr.reads())
            .collect();
        for reg in Reg::general() {
            let (before, word, expr) = (first.register(reg), head.register(reg), Expr::from(reg));
            let is_live = word
                .fields()
                .iter()
                .zip(before.fields())
                .any(|(now, then)| *now != then && used.contains(now));
            if is_live {
                moving.extend(quantities(reg, before, word, true));
                if word.is_int != before.is_int {
                    facts.extend([expr.is_int(), expr.is_safe()]);
                    facts.extend(any(before.as_known().map(|known| expr.equals(&known) | expr.is_safe())));
                } else if word.base != before.base || word.end != before.end {
                    facts.push(expr.is_safe());
                }
            }
            if read.contains(&reg) && (is_live || word == before) {
                still.extend(
                    quantities(reg, before, word, false)
                        .into_iter()
                        .filter(|quantity| quantity.first.as_int().is_none()),
                );
            }
        }
        moving.truncate(MAX_MOVING);
        still.truncate(MAX_STILL);
        let known = |term: Term| term.as_int().and_then(|int| i64::try_from(int).ok());
        for (index, Quantity { expr, first }) in moving.iter().enumerate() {
            let bounds = bounds_near(explored.constants.iter().copied()).into_iter().chain(known(*first));
            facts.extend(bounds.flat_map(|bound| [expr.at_least(bound), expr.at_most(bound)]));
            facts.extend(known(*first).map(|first| ((expr.clone() - first) % 2).equals(0)));
            for other in moving[..index].iter().chain(&still) {
                facts.extend([
                    expr.at_most(&other.expr),
                    expr.below(&other.expr),
                    other.expr.at_most(expr),
                    other.expr.below(expr),
                ]);
            }
            for other in &moving[..index] {
                for (both, start) in [
                    (expr.clone() + &other.expr, *first + other.first),
                    (expr.clone() - &other.expr, *first - other.first),
                ] {
                    facts.extend(known(start).map(|start| both.equals(start)));
                    let offsets = still
                        .iter()
                        .filter_map(|still| Some(still.expr.clone() + known(start - still.first)?));
                    facts.extend(offsets.map(|start| both.equals(start)));
                }
            }
        }
        facts
    }
}

/// The integers of a register that a loop changes, or else those that it leaves alone.
fn quantities<'t>(reg: Reg, first: Word<'t>, head: Word<'t>, are_moving: bool) -> Vec<Quantity<'t>> {
    let expr = Expr::from(reg);
    let as_int = (!first.is_int.is_false()).then(|| (expr.clone(), first.addr, head.addr));
    let fields = [
        (expr.addr(), first.addr, head.addr),
        (expr.base(), first.base, head.base),
        (expr.end(), first.end, head.end),
    ];
    let all = as_int.into_iter().chain(fields.into_iter().filter(|_| !first.is_int.is_true()));
    all.filter(|(_, first, head)| (first != head) == are_moving)
        .map(|(expr, first, _)| Quantity { expr, first })
        .collect()
}

/// The unknowns that make a difference to a task.
fn unknowns<'t>(explored: &Explored<'t>) -> FxHashSet<Term<'t>> {
    let mut waiting: Vec<_> = explored.events.iter().map(|event| event.reach).collect();
    waiting.extend(
        explored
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
