//! From a plan that breaks a contract to a short adversary that does: fewer moves, then fewer instructions.

use cerisier_emu::Place;
use cerisier_isa::{Instr, Reg};

use super::finding::Finding;
use super::link::{Line, Program};
use super::lower::lower;
use super::plan::{Call, Move, Plan};
use super::play::play;
use super::target::Target;

/// The adversary for `plan`, if code can be found that really does what the plan says.
pub fn exploit(target: &Target, plan: &Plan) -> Option<Finding> {
    let short = shorten_plan(target, plan.clone());
    let program = [&short, plan]
        .into_iter()
        .find_map(|plan| compile(target, plan).filter(|program| replay(target, program).is_some()))?;
    Finding::confirm(target, shorten_code(target, program).link()?)
}

fn compile(target: &Target, plan: &Plan) -> Option<Program> {
    Some(play(target, plan, None))
        .filter(|outcome| outcome.is_violation)
        .and_then(|outcome| lower(target, &outcome.script))
}

/// Takes any simpler plan that still succeeds and needs no more code, until there is none.
fn shorten_plan(target: &Target, mut plan: Plan) -> Plan {
    let cost =
        |plan: &Plan| Some(compile(target, plan)?.turns.iter().map(|turn| turn.lines.len()).sum::<usize>());
    let mut best = cost(&plan).unwrap_or(usize::MAX);
    loop {
        let simpler = simpler_plans(&plan)
            .find_map(|simpler| Some((cost(&simpler).filter(|&cost| cost <= best)?, simpler)));
        let Some(simpler) = simpler else { return plan };
        (best, plan) = simpler;
    }
}

fn simpler_plans(plan: &Plan) -> impl Iterator<Item = Plan> {
    let without = |dropped: &dyn Fn(usize) -> bool| {
        (0..plan.len()).filter(|&index| !dropped(index)).map(|index| plan[index].clone()).collect()
    };
    let runs = [8, 4, 3, 2, 1].into_iter().flat_map(|length| {
        (0..(plan.len() + 1).saturating_sub(length)).map(move |first| first..first + length)
    });
    // A call and its return, with other moves between them, can only go together.
    let pairs = (0..plan.len().min(32))
        .flat_map(|second| (0..second.saturating_sub(1)).map(move |first| [first, second]));
    let plainer = plan.iter().enumerate().flat_map(move |(index, step)| {
        plainer_moves(step)
            .into_iter()
            .map(move |plainer| [&plan[..index], &[plainer], &plan[index + 1..]].concat())
    });
    let runs = runs.map(move |run| without(&|index| run.contains(&index)));
    runs.chain(pairs.map(move |pair| without(&|index| pair.contains(&index)))).chain(plainer)
}

fn plainer_moves(step: &Move) -> Vec<Move> {
    let Move::Call(call) = step else { return Vec::new() };
    let mut calls = vec![call.clone(); call.inputs.len()];
    calls.iter_mut().enumerate().for_each(|(input, call)| _ = call.inputs.remove(input));
    calls.extend(call.hoards.then(|| Call { hoards: false, ..call.clone() }));
    calls.into_iter().map(Move::Call).collect()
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
            for index in (0..program.turns[turn].lines.len()).rev() {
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
    let mut rewrites = 0;
    for _ in 0..2 * target.budget {
        let step = machine.step()?;
        rewrites += step
            .writes()
            .filter(|(place, _)| matches!(place, Place::Mem(addr) if code.contains(addr)))
            .count();
        if target.monitor.check(&machine, &step).is_some() {
            return Some(rewrites);
        }
    }
    None
}
