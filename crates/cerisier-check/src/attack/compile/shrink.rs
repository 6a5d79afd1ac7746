//! From a plan that breaks a contract to a short adversary that does: fewer moves, then fewer instructions.

use std::ops::Range;

use cerisier_emu::Place;
use cerisier_isa::{Instr, Reg};

use super::finding::Finding;
use super::link::{Label, Line, Program};
use super::lower::lower;
use crate::attack::base::plan::{Call, Move, Plan};
use crate::attack::play::play;
use crate::attack::study::target::Target;

/// Past this many moves, trying every pair takes longer than the search did.
const MAX_PAIRED: usize = 16;

/// A way to make a plan simpler.
enum Cut {
    Moves(Range<usize>),
    /// A call and its return, with other moves between them, can only go together.
    Pair(usize, usize),
    Input {
        call: usize,
        input: usize,
    },
    Hoarding(usize),
}

/// The adversary for `plan`, if code can be found that really does what the plan says.
pub fn exploit(target: &Target, plan: &Plan) -> Option<Finding> {
    // The plan as it stands comes first, so that there is an adversary if the deadline passes meanwhile.
    let long = working_program(target, plan);
    let program = working_program(target, &shorten_plan(target, plan.clone())).or(long)?;
    Finding::confirm(target, shorten_code(target, program).link()?)
}

fn working_program(target: &Target, plan: &Plan) -> Option<Program> {
    with_loops(compile(target, plan)?).into_iter().find(|program| replay(target, program).is_some())
}

fn compile(target: &Target, plan: &Plan) -> Option<Program> {
    Some(play(target, plan, None))
        .filter(|outcome| outcome.is_violation)
        .and_then(|outcome| lower(target, &outcome.script, 2 * (target.budget + outcome.steps)))
}

/// Makes each cut that leaves the plan successful and its code no longer, until there is none.
fn shorten_plan(target: &Target, mut plan: Plan) -> Plan {
    let cost =
        |plan: &Plan| Some(compile(target, plan)?.turns.iter().map(|turn| turn.lines.len()).sum::<usize>());
    let mut best = cost(&plan).unwrap_or(usize::MAX);
    let mut is_simpler = true;
    while std::mem::take(&mut is_simpler) {
        for cut in cuts(&plan).into_iter().take_while(|_| !target.deadline.has_passed()) {
            let Some(simpler) = cut.apply(&plan) else { continue };
            if let Some(cost) = cost(&simpler).filter(|&cost| cost <= best) {
                (best, plan, is_simpler) = (cost, simpler, true);
            }
        }
    }
    plan
}

/// Each kind of cut from the back, so that making one does not move the next.
fn cuts(plan: &Plan) -> Vec<Cut> {
    let positions = || (0..plan.len()).rev();
    let mut cuts: Vec<_> = [8, 4, 3, 2, 1]
        .into_iter()
        .flat_map(|length| positions().map(move |first| Cut::Moves(first..first + length)))
        .collect();
    for (call, step) in plan.iter().enumerate() {
        let inputs = if let Move::Call(call) = step { call.inputs.len() } else { continue };
        cuts.extend((0..inputs).rev().map(|input| Cut::Input { call, input }).chain([Cut::Hoarding(call)]));
    }
    let paired = positions().filter(|_| plan.len() <= MAX_PAIRED);
    cuts.extend(
        paired.flat_map(|second| (0..second.saturating_sub(1)).map(move |first| Cut::Pair(first, second))),
    );
    cuts
}

impl Cut {
    /// The simpler plan, if the cut still has something to take.
    fn apply(&self, plan: &Plan) -> Option<Plan> {
        let mut plan = plan.clone();
        match (self, plan.len()) {
            (Cut::Moves(moves), length) if moves.end <= length => _ = plan.drain(moves.clone()),
            (&Cut::Pair(first, second), length) if second < length => {
                _ = [second, first].map(|position| plan.remove(position))
            }
            (&Cut::Input { call, input }, _) => match plan.get_mut(call)? {
                Move::Call(call) if input < call.inputs.len() => _ = call.inputs.remove(input),
                _ => return None,
            },
            (&Cut::Hoarding(call), _) => match plan.get_mut(call)? {
                Move::Call(Call { hoards: hoards @ true, .. }) => *hoards = false,
                _ => return None,
            },
            _ => return None,
        }
        Some(plan)
    }
}

/// `program` cut off after each early turn, which then calls back to itself; and last `program` whole.
/// That makes a loop of a long row of like calls.
fn with_loops(program: Program) -> Vec<Program> {
    const MIN_SAVED: usize = 4;
    let looped = |last: usize| {
        let mut looped = Program { turns: program.turns[..=last].to_vec(), ..program.clone() };
        for turn in &mut looped.turns {
            turn.lines.retain(|line| !matches!(line, Line::Divert { to: Label::Turn(to), .. } if *to > last));
            for line in &mut turn.lines {
                if let Line::Point(_, Label::Turn(to)) = line {
                    *to = last.min(*to);
                }
            }
        }
        looped
    };
    (0..program.turns.len().saturating_sub(MIN_SAVED).min(8)).map(looped).chain([program.clone()]).collect()
}

/// Removes each line that the violation does not need. The final `halt` stays, so that the code never just runs out.
fn shorten_code(target: &Target, mut program: Program) -> Program {
    // Code that uses itself as a buffer can be a line shorter, and is far harder to read.
    let most_rewrites = replay(target, &program).unwrap_or(0);
    let works =
        |candidate: &Program| replay(target, candidate).is_some_and(|rewrites| rewrites <= most_rewrites);
    let mut is_shorter = true;
    while std::mem::take(&mut is_shorter) {
        for turn in (0..program.turns.len()).rev() {
            for index in
                (0..program.turns[turn].lines.len()).rev().take_while(|_| !target.deadline.has_passed())
            {
                let replacements = match program.turns[turn].lines[index] {
                    Line::Plain(Instr::Halt) => continue,
                    Line::Point(reg, _) => vec![None, Some(Line::Plain(Instr::Mov(reg, Reg::PC.into())))],
                    _ => vec![None],
                };
                let mut candidates = replacements.into_iter().map(|replacement| {
                    let mut candidate = program.clone();
                    candidate.turns[turn].lines.splice(index..=index, replacement);
                    candidate
                });
                if let Some(shorter) = candidates.find(works) {
                    (program, is_shorter) = (shorter, true);
                }
            }
        }
    }
    program
}

/// Really runs the code. If that breaks a contract, gives how often the code was overwritten on the way.
fn replay(target: &Target, program: &Program) -> Option<usize> {
    let (words, mut machine) = (program.link()?, target.start.clone());
    let code = target.adversary.base..target.adversary.base + words.len() as u32;
    code.clone().zip(words).for_each(|(addr, word)| _ = machine.set(Place::Mem(addr), word));
    let (mut rewrites, mut memo) = (0, target.memos.borrow());
    code.clone().for_each(|addr| memo.note_write(addr));
    for _ in 0..program.steps {
        let step = machine.step().filter(|step| !target.deadline.has_passed_at(step.number))?;
        rewrites += step
            .writes()
            .filter(|(place, _)| matches!(place, Place::Mem(addr) if code.contains(addr)))
            .count();
        if let Some(objection) = target.judge.step(&machine, &step, &mut memo) {
            return objection.is_violation().then_some(rewrites);
        }
    }
    None
}
