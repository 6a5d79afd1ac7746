//! Closes the loops of a script, each with a counter in a register that nothing else uses.

use cerisier_isa::{Instr, Reg};

use crate::attack::base::script::{Event, Loop, RegSet, Script};
use crate::attack::compile::link::{Label, Line, Program};

pub fn counted(mut program: Program, script: &Script) -> Option<Program> {
    for &Loop { first, exit, rounds } in &script.loops {
        let back = match spare_registers(&program, script) {
            Some([counter, pointer]) => {
                // The turn before has the moves that the loop repeats, and so runs once.
                program
                    .turns
                    .get_mut(first.checked_sub(1)?)?
                    .lines
                    .insert(0, Line::Plain(Instr::Mov(counter, rounds.into())));
                vec![
                    Line::Plain(Instr::Sub(counter, counter.into(), 1.into())),
                    Line::Point(pointer, Label::Turn(first)),
                    Line::Plain(Instr::Jnz(pointer, counter)),
                    Line::Plain(Instr::Mov(pointer, 0.into())),
                ]
            }
            // A loop that never ends will do if the contract breaks in it.
            None => vec![Line::Goto(Label::Turn(first))],
        };
        program.turns.get_mut(exit)?.lines.splice(0..0, back);
    }
    Some(program)
}

fn spare_registers(program: &Program, script: &Script) -> Option<[Reg; 2]> {
    let own = program.turns.iter().flat_map(|turn| &turn.lines).flat_map(|line| match line {
        Line::Plain(instr) => instr.operands().filter_map(|operand| operand.as_reg()).collect(),
        Line::Point(reg, _) | Line::Shift { reg, .. } | Line::Divert { reg, .. } => vec![*reg],
        Line::Goto(_) => Vec::new(),
    });
    let jumps = script
        .events
        .iter()
        .filter_map(|event| if let Event::Jump(jump) = event { Some(jump) } else { None });
    let taken = jumps.fold(own.collect(), |taken: RegSet, jump| {
        taken.union(jump.written).union(jump.arguments.iter().map(|(reg, _)| *reg).collect())
    });
    let mut spare = Reg::general().rev().filter(|&reg| !taken.contains(reg));
    Some([spare.next()?, spare.next()?])
}
