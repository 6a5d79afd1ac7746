//! Where a counterexample shows only that the survey has missed something: the target of a jump, a store, or a gift.

use cerisier_isa::{Cap, Perm, Reg};
use cerisier_logic::{Closure, Duty, Goal, Moment, Place, Site, State, Subject};

use crate::decide::{Decision, Limits, Model, Session};
use crate::plan::jump_of;
use crate::scout::{Explored, Survey, bounds, is_followed};

/// The most places that one jump is followed to.
const MAX_TARGETS: usize = 256;
const FOR_A_TARGET: Limits = Limits { work: 2_000_000, patience: None };

/// What the survey has learnt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Correction {
    /// More code is followed. A guess that has failed would fail again.
    Route,
    /// The states have another meaning.
    Meaning,
}

/// Looks at the model of `session`, in which `goal` is false. It may ask more, and so lose that model, but
/// only if it gives a correction.
pub fn correct<'t>(
    survey: &mut Survey,
    (explored, goal): (&Explored<'t>, &Goal<'t>),
    session: &mut Session<'_, 't>,
    alive: &[bool],
) -> Option<Correction> {
    let site = &explored.task.sites[goal.site];
    if explored.tests_thrift(goal) {
        survey.is_thrifty = survey.giving_exit.is_none();
        survey.giving_exit = site.place;
        return Some(Correction::Meaning);
    }
    if survey.plan.is_some() {
        return None;
    }
    if add_targets(survey, site, session, alive) {
        return Some(Correction::Route);
    }
    let doubtful = site
        .place
        .filter(|place| matches!(site.moment, Moment::Exit) && explored.notes.doubtful.contains(place));
    if doubtful.is_some_and(|place| survey.exits.insert(place)) {
        return Some(Correction::Route);
    }
    let (state, mut model) = (&site.state, session.model());
    let has_learnt = match goal.subject {
        Subject::Duty(Duty::Store) => {
            let addr = u32::try_from(model.int(explored.notes.events.get(site.steps)?.access?.0)).ok()?;
            let is_new = !state.program().image.word(addr).is_int() && !survey.written.contains(&addr);
            survey.written.extend(is_new.then(|| addr..addr + 1));
            is_new
        }
        Subject::Duty(duty @ (Duty::Register(_) | Duty::Memory | Duty::Bystanders)) => {
            let held = if let Duty::Register(reg) = duty { model.word(state.register(reg)) } else { None };
            let sentry = held.and_then(|word| word.fields()).filter(|cap| survey.sentries.contains(cap));
            sentry.is_some_and(|sentry| survey.add_entry(sentry))
                || !std::mem::replace(&mut survey.is_generous, true)
        }
        _ => false,
    };
    has_learnt.then_some(Correction::Meaning)
}

/// Returns whether the path ends at trusted code that could have been followed.
fn add_targets<'t>(
    survey: &mut Survey,
    site: &Site<'t>,
    session: &mut Session<'_, 't>,
    alive: &[bool],
) -> bool {
    let (state, pc) = (&site.state, site.state.register(Reg::PC));
    let (Moment::Exit, Some(from), None) = (&site.moment, site.place, pc.as_known()) else { return false };
    let from = jump_of(from);
    let (count, mut is_found) = (survey.targets.get(&from).map_or(0, Vec::len), !state.reach());
    while let Some(target) = target(survey, state, &mut session.model()) {
        let targets = survey.targets.entry(from).or_default();
        if targets.contains(&target) || targets.len() >= MAX_TARGETS {
            break;
        }
        targets.push(target);
        // A jump into a table has many, which are better found at once.
        let (Place::At(cap), Some(_)) = (target, bounds(pc)) else { break };
        is_found = is_found | pc.addr.equals(cap.addr);
        if !matches!(session.decide(&[is_found], alive, FOR_A_TARGET), Ok(Decision::Open)) {
            break;
        }
    }
    survey.targets.get(&from).is_some_and(|targets| targets.len() > count)
}

fn target<'t>(survey: &Survey, state: &State<'t>, model: &mut Model<'_, 't>) -> Option<Place> {
    let (program, pc) = (state.program(), state.register(Reg::PC));
    let cap = model.word(pc)?.as_cap()?;
    let is_sentry = cap.perm == Perm::RX && survey.sentries.contains(&Cap { perm: Perm::E, ..cap });
    if (bounds(pc).is_some() || is_sentry) && is_followed(program, survey, cap) {
        return Some(Place::At(cap));
    }
    if cap.perm != Perm::RX || cap.addr != cap.base || model.holds(state.ghost().is_readable(pc.addr)) {
        return None;
    }
    let first = model.word(state.read(pc.addr))?.as_int()?;
    let fits = |closure: &Closure| cap.range().len() == closure.size as usize && closure.code[0] == first;
    Some(Place::InClosure(program.closures.iter().position(fits)?, 0))
}
