//! Warns of a macro call whose register argument is overwritten before the macro reads it.
//!
//! It follows the paths through each call's own instructions, with the set of registers that still hold
//! the argument. A write through the parameter itself is the macro's intent, and so becomes the argument.

use std::ops::Range;

use cerisier_isa::{Instr, Operand, Reg};
use rustc_hash::FxHashSet;

use super::{Assembler, FrameId};
use crate::Diagnostic;
use crate::syntax::{NodeKind, ParameterKind, StatementKind};

/// The words to look at in all. A word counts once for each call around it.
const MAX_WORDS: usize = 1 << 25;

/// A word of one call's expansion.
struct Line {
    addr: u32,
    instr: Option<Instr>,
    /// For each operand, the position of the call's parameter that it was written as.
    parameters: [Option<u32>; 3],
}

/// A register in an instruction, and the parameter that it was written as.
type Mention = (Reg, Option<u32>);

impl Line {
    fn mentions(&self) -> impl Iterator<Item = (usize, Mention)> {
        let operands = self.instr.iter().flat_map(Instr::operands).zip(self.parameters).enumerate();
        operands.filter_map(|(position, (operand, parameter))| {
            Some((position, (operand.as_reg().filter(|&reg| reg != Reg::PC)?, parameter)))
        })
    }

    fn reads(&self) -> impl Iterator<Item = Mention> {
        let first = self.instr.as_ref().and_then(Instr::overwrites).is_some().into();
        self.mentions().filter(move |(position, _)| *position >= first).map(|(_, mention)| mention)
    }

    fn writes(&self) -> impl Iterator<Item = Mention> {
        let count = match &self.instr {
            Some(Instr::EInit(..)) => 2,
            Some(Instr::Lea(..) | Instr::Restrict(..) | Instr::Subseg(..)) => 1,
            other => other.as_ref().and_then(Instr::overwrites).is_some().into(),
        };
        self.mentions().filter(move |(position, _)| *position < count).map(|(_, mention)| mention)
    }

    /// The registers that hold `parameter` after this line, given those that did before.
    fn holders_after(&self, parameter: Option<u32>, before: u64) -> u64 {
        let copied = match self.instr {
            Some(Instr::Mov(_, Operand::Reg(source))) => bit(source),
            _ => 0,
        };
        self.writes().fold(before, |holders, (reg, written_as)| match written_as == parameter {
            true => bit(reg) | copied,
            false if before & copied != 0 => holders | bit(reg),
            false => holders & !bit(reg),
        })
    }
}

fn bit(reg: Reg) -> u64 {
    1 << reg.index()
}

impl Assembler<'_> {
    pub(super) fn check_clobbers(&mut self) {
        // An outer call comes first, and takes the blame for the inner ones that it passes the register to.
        let (mut blamed_reads, mut blamed_calls) = (FxHashSet::default(), FxHashSet::default());
        let mut budget = MAX_WORDS;
        for (frame, words) in (0..).zip(self.words_by_frame()) {
            if !self.takes_registers(frame) || words.len() > budget {
                continue;
            }
            budget -= words.len();
            let lines: Vec<Line> = words.clone().map(|index| self.line(index, frame)).collect();
            for (line, argument) in stale_reads(&lines) {
                let statement = self.frames[frame as usize].statement;
                if blamed_reads.insert((words.start + line, argument.0)) && blamed_calls.insert(statement) {
                    let write = lines.iter().position(|line| overwrites(line, argument));
                    self.warn_of_clobber(frame, argument, write.map(|line| words.start + line));
                }
            }
        }
    }

    /// For each frame, the indices of the words that it expands to.
    fn words_by_frame(&self) -> Vec<Range<usize>> {
        let join = |all: &mut Range<usize>, more: Range<usize>| match (all.len(), more.len()) {
            (_, 0) => {}
            (0, _) => *all = more,
            _ => *all = all.start.min(more.start)..all.end.max(more.end),
        };
        let mut ranges = vec![0..0; self.frames.len()];
        for (index, word) in self.layout.words.iter().enumerate() {
            word.context
                .frame
                .into_iter()
                .for_each(|frame| join(&mut ranges[frame as usize], index..index + 1));
        }
        for (index, frame) in self.frames.iter().enumerate().rev() {
            let inner = ranges[index].clone();
            frame.caller.frame.into_iter().for_each(|outer| join(&mut ranges[outer as usize], inner.clone()));
        }
        ranges
    }

    fn takes_registers(&self, frame: FrameId) -> bool {
        let callee = self.frames[frame as usize].callee.map(|callee| &self.tree.macros[callee as usize]);
        let mut parameters = callee.into_iter().flat_map(|callee| callee.parameters.iter().flatten());
        parameters.any(|parameter| matches!(parameter.kind, ParameterKind::Reg | ParameterKind::Value))
    }

    fn line(&self, index: usize, call: FrameId) -> Line {
        let placed = self.layout.words[index];
        let instr = self.resolver.words[index].word().and_then(|word| word.as_instr());
        let mut parameters = [None; 3];
        if let StatementKind::Word { expr, .. } = self.tree.statement(placed.statement).kind
            && let kind @ NodeKind::Encode(_) = self.tree.root(expr).kind
        {
            let operands = self.tree.expressions_before(expr.end - 1, kind.arity());
            for (parameter, mut operand) in parameters[..kind.arity()].iter_mut().rev().zip(operands) {
                let mut frame = placed.context.frame;
                while let (NodeKind::Parameter(position), Some(inner)) = (self.tree.root(operand).kind, frame)
                {
                    if inner == call {
                        *parameter = Some(position);
                        break;
                    }
                    let inner = &self.frames[inner as usize];
                    (operand, frame) = (self.argument(inner, position as usize), inner.caller.frame);
                }
            }
        }
        Line { addr: placed.addr, instr, parameters }
    }

    fn warn_of_clobber(&mut self, frame: FrameId, (reg, position): Mention, write: Option<usize>) {
        let frame = self.frames[frame as usize];
        let callee = &self.tree.macros[frame.callee.expect("the frame is a call") as usize];
        let parameter = callee.parameters.iter().flatten().nth(position.unwrap_or(0) as usize);
        let parameter = parameter.map_or("", |parameter| self.tree.name(parameter.name));
        let message =
            format!("`{}` overwrites {reg} before it reads it as `{parameter}`", self.tree.name(callee.name));
        let write = write.map(|index| self.tree.statement(self.layout.words[index].statement).span);
        let warning = Diagnostic::warning(message)
            .at(self.tree.statement(frame.statement).span, "")
            .at(write, format!("this overwrites {reg}"))
            .note("pass that argument in another register");
        self.report(warning, frame.caller.frame);
    }
}

/// Whether `line` writes the argument's register by another name.
fn overwrites(line: &Line, (reg, parameter): Mention) -> bool {
    line.writes().any(|(written, written_as)| written == reg && written_as != parameter)
}

/// Each line that reads an argument which, on some path, its register no longer holds.
fn stale_reads(lines: &[Line]) -> Vec<(usize, Mention)> {
    let mut arguments: Vec<Mention> =
        lines.iter().flat_map(Line::reads).filter(|read| read.1.is_some()).collect();
    arguments.sort();
    arguments.dedup();
    arguments.retain(|&argument| lines.iter().any(|line| overwrites(line, argument)));
    let successors = if arguments.is_empty() { Vec::new() } else { successors(lines) };
    let mut stale = Vec::new();
    for argument @ (reg, parameter) in arguments {
        let mut holders = vec![u64::MAX; lines.len()];
        let mut pending = vec![(0, bit(reg))];
        while let Some((index, arriving)) = pending.pop() {
            if holders[index] & !arriving != 0 {
                holders[index] &= arriving;
                let leaving = lines[index].holders_after(parameter, holders[index]);
                pending.extend(successors[index].iter().flatten().map(|&next| (next, leaving)));
            }
        }
        let is_stale = |&index: &usize| {
            holders[index] & bit(reg) == 0 && lines[index].reads().any(|read| read == argument)
        };
        stale.extend((0..lines.len()).filter(is_stale).map(|index| (index, argument)));
    }
    stale
}

/// Where each line may go on among `lines`. A jump's target is known if it was derived from `pc` above it.
fn successors(lines: &[Line]) -> Vec<[Option<usize>; 2]> {
    let index_of = |addr: Option<i64>| lines.binary_search_by_key(&addr?, |line| line.addr.into()).ok();
    let mut points = [None::<i64>; Reg::COUNT];
    let step = |line: &Line| {
        let (here, next) = (i64::from(line.addr), Some(i64::from(line.addr) + 1));
        points[Reg::PC.index()] = Some(here);
        let written = match &line.instr {
            None | Some(Instr::Halt | Instr::Fail) => return [None; 2],
            Some(Instr::Jnz(target, _)) => return [next, points[target.index()]].map(index_of),
            // A jump elsewhere comes back if some register holds the way.
            Some(Instr::Jmp(target)) => {
                return [next.filter(|_| points.contains(&next)), points[target.index()]].map(index_of);
            }
            Some(Instr::Mov(reg, Operand::Reg(source))) => Some((*reg, points[source.index()])),
            Some(Instr::Lea(reg, offset)) => {
                let offset = if let Operand::Imm(offset) = offset { offset.to_i64() } else { None };
                Some((
                    *reg,
                    points[reg.index()].zip(offset).and_then(|(addr, offset)| addr.checked_add(offset)),
                ))
            }
            Some(other) => other.overwrites().map(|reg| (reg, None)),
        };
        written.into_iter().for_each(|(reg, addr)| points[reg.index()] = addr);
        [index_of(points[Reg::PC.index()].and_then(|addr| addr.checked_add(1))), None]
    };
    lines.iter().map(step).collect()
}
