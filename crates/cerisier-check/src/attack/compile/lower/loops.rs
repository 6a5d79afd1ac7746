//! Closes the loops of a script. Each counts in a register that nothing else uses, or else in a cell after the code.

use cerisier_isa::{Instr, Reg};

use crate::attack::base::script::{Event, Jump, Loop, RegSet, Script};
use crate::attack::compile::link::{Label, Line, Program};

/// The cells from `free_slot` on are unused.
pub fn counted(mut program: Program, script: &Script, free_slot: usize) -> Option<Program> {
    let jumps = || {
        script.events.iter().filter_map(|event| if let Event::Jump(jump) = event { Some(jump) } else { None })
    };
    let written = jumps().fold(RegSet::default(), |written, jump| written.union(jump.written));
    for (&Loop { first, exit, rounds }, slot) in script.loops.iter().zip(free_slot..) {
        let used = used_registers(&program, jumps());
        let mut spare = Reg::general().rev().filter(|&reg| !used.contains(reg));
        let kept = spare.clone().find(|&reg| !written.contains(reg));
        let counter = kept.or(spare.clone().next())?;
        let pointer = spare.find(|&reg| reg != counter)?;
        let (cell, count) =
            (Line::Point(pointer, Label::Slot(slot)), Instr::Sub(counter, counter.into(), 1.into()));
        let (start, step) = match kept {
            Some(_) => (vec![Instr::Mov(counter, rounds.into()).into()], vec![count.into()]),
            None => (
                vec![cell.clone(), Instr::Store(pointer, rounds.into()).into()],
                vec![
                    cell,
                    Instr::Load(counter, pointer).into(),
                    count.into(),
                    Instr::Store(pointer, counter.into()).into(),
                ],
            ),
        };
        let back = [
            Line::Point(pointer, Label::Turn(first)),
            Instr::Jnz(pointer, counter).into(),
            Instr::Mov(pointer, 0.into()).into(),
        ];
        // The turn before has the moves that the loop repeats, and so runs once.
        program.turns.get_mut(first.checked_sub(1)?)?.lines.splice(0..0, start);
        program.turns.get_mut(exit)?.lines.splice(0..0, step.into_iter().chain(back));
    }
    Some(program)
}

fn used_registers<'a>(program: &Program, jumps: impl Iterator<Item = &'a Jump>) -> RegSet {
    let own = program.turns.iter().flat_map(|turn| &turn.lines).flat_map(|line| match line {
        Line::Plain(instr) => instr.operands().filter_map(|operand| operand.as_reg()).collect(),
        Line::Point(reg, _) | Line::Shift { reg, .. } | Line::Divert { reg, .. } => vec![*reg],
    });
    own.chain(jumps.flat_map(|jump| &jump.arguments).map(|(reg, _)| *reg)).collect()
}
