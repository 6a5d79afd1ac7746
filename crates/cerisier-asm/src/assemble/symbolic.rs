//! Each word as it was written: with its permissions, types, encodings and hashes as terms, and not as this machine's numbers.

use std::ops::Range;

use cerisier_image::{Field, Image, Span};
use cerisier_isa::{Instr, Opcode, Operand, Operator, Perm, Reg, Word, WordType};
use rustc_hash::FxHashMap;

use super::evaluate::{Site, Value};
use super::names::{Builtin, builtin};
use super::{Assembler, FrameId};
use crate::syntax::{Expr, MAX_DEPTH, NodeKind, StatementKind};
use crate::{Includes, Options, Report, Source};

/// The most forms in one.
const MAX_SIZE: usize = 64;

/// A program, with the form of each of its words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbolic {
    /// The program.
    pub image: Image,
    /// What is likely a mistake, if anything.
    pub warnings: Report,
    /// One for each of [`Image::words`].
    pub forms: Vec<Form>,
}

/// A word or an operand, in terms that do not depend on this machine's codes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// A plain number, or a literal capability, seal range or sealed word.
    Word(Word),
    /// A register, as an operand.
    Register(Reg),
    /// The code of a permission.
    Perm(Perm),
    /// The code of a word type.
    Type(WordType),
    /// The encoding of an instruction.
    Instr(Opcode, Vec<Form>),
    /// `identity(b, e)`.
    Identity(Range<u32>),
    /// `hash(b, e)`.
    Hash(Range<u32>),
    /// A number that was computed from one of those, here.
    Lost(Span),
}

/// As [`assemble`](crate::assemble), and also gives the form of each word.
pub fn assemble_symbolic(
    source: Source,
    options: &Options,
    includes: &mut dyn Includes,
) -> Result<Symbolic, Report> {
    let mut assembler =
        Assembler { lookups: Some(Default::default()), ..Assembler::new(options, includes, None) };
    let result = assembler.program(source).map(|image| (image, Former::new(&mut assembler).words()));
    assembler.finish(result).map(|((image, forms), warnings)| Symbolic { image, warnings, forms })
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Named {
    Constant(u32),
    Argument(Option<FrameId>, u32),
}

/// `None` stands for a plain value, which the assembler can compute.
struct Former<'s, 'a> {
    assembler: &'s mut Assembler<'a>,
    known: FxHashMap<Named, Option<Form>>,
    depth: usize,
}

impl Form {
    fn size(&self) -> usize {
        if let Form::Instr(_, operands) = self {
            1 + operands.iter().map(Form::size).sum::<usize>()
        } else {
            1
        }
    }

    fn of_code(code: i64) -> Option<Form> {
        let kind = WordType::ALL.into_iter().find(|kind| i64::from(kind.code()) == code);
        Perm::from_code(code).map(Form::Perm).or(kind.map(Form::Type))
    }

    fn of_instr(instr: &Instr) -> Form {
        let operands = instr.operands().map(|operand| match operand {
            Operand::Reg(reg) => Form::Register(reg),
            Operand::Imm(int) => Form::Word(int.into()),
        });
        Form::Instr(instr.opcode(), operands.collect())
    }
}

impl<'s, 'a> Former<'s, 'a> {
    fn new(assembler: &'s mut Assembler<'a>) -> Former<'s, 'a> {
        Former { assembler, known: FxHashMap::default(), depth: 0 }
    }

    fn words(mut self) -> Vec<Form> {
        // All of this has been evaluated and reported once. Constants go first, so that a long chain of them is no deep one.
        self.assembler.diagnostics.is_muted = true;
        (0..self.assembler.names.definitions.len() as u32).for_each(|index| _ = self.constant(index));
        let words = self.assembler.layout.words.clone();
        let forms = words.into_iter().map(|placed| {
            let StatementKind::Word { expr, .. } = self.assembler.tree.statement(placed.statement).kind
            else {
                unreachable!("only words are laid out as words")
            };
            self.form(expr, placed.site()).unwrap_or_else(|| self.plain(expr, placed.site()))
        });
        forms.collect()
    }

    fn plain(&mut self, expr: Expr, site: Site) -> Form {
        match self.assembler.value(expr, site) {
            Value::Word(word) => Form::Word(word),
            Value::Register(reg) => Form::Register(reg),
            _ => Form::Lost(self.assembler.tree.root(expr).span),
        }
    }

    fn constant(&mut self, index: u32) -> Option<Form> {
        let definition = &self.assembler.names.definitions[index as usize];
        self.named(
            Named::Constant(index),
            definition.constant()?,
            Site::new(definition.context, definition.addr),
        )
    }

    fn named(&mut self, name: Named, expr: Expr, site: Site) -> Option<Form> {
        if let Some(form) = self.known.get(&name) {
            return form.clone();
        }
        if self.depth > 2 * MAX_DEPTH {
            return Some(Form::Lost(self.assembler.tree.root(expr).span));
        }
        self.depth += 1;
        let form = self.form(expr, site);
        self.depth -= 1;
        self.known.insert(name, form.clone());
        form
    }

    fn form(&mut self, expr: Expr, site: Site) -> Option<Form> {
        let mut stack: Vec<(Expr, Option<Form>)> = Vec::new();
        for index in expr.start..expr.end {
            let operands =
                stack.split_off(stack.len() - self.assembler.tree.nodes[index as usize].kind.arity());
            let own =
                Expr { start: operands.first().map_or(index, |(first, _)| first.start), end: index + 1 };
            stack.push((own, self.node(own, operands, site)));
        }
        stack.pop()?.1
    }

    fn node(&mut self, own: Expr, operands: Vec<(Expr, Option<Form>)>, site: Site) -> Option<Form> {
        let node = self.assembler.tree.root(own);
        let first_term = operands.iter().find_map(|(_, form)| form.as_ref());
        let lost =
            operands.iter().find_map(|(_, form)| form.clone().filter(|form| matches!(form, Form::Lost(_))));
        match node.kind {
            NodeKind::Name(name) => {
                match self.assembler.names.look_up(&self.assembler.tree, site.context.scope, name) {
                    Some(index) => self.constant(index),
                    None if let Some(Builtin::Code(code)) = builtin(self.assembler.tree.name(name)) => {
                        Form::of_code(code.into())
                    }
                    None => None,
                }
            }
            NodeKind::Parameter(position) => {
                let frame = *self.assembler.chain(site.context.frame).next()?;
                let argument = self.assembler.argument(&frame, position as usize);
                self.named(Named::Argument(site.context.frame, position), argument, site.within(frame.caller))
            }
            NodeKind::Encode(opcode) => {
                let forms =
                    operands.into_iter().map(|(expr, form)| form.unwrap_or_else(|| self.plain(expr, site)));
                Some(
                    Some(Form::Instr(opcode, forms.collect()))
                        .filter(|form| form.size() <= MAX_SIZE)
                        .unwrap_or(Form::Lost(node.span)),
                )
            }
            NodeKind::Identity | NodeKind::Hash if first_term.is_none() => {
                let [base, end] =
                    [0, 1].map(|position| self.assembler.integer(operands[position].0, site)?.to_u32());
                Some(if node.kind == NodeKind::Identity {
                    Form::Identity(base?..end?)
                } else {
                    Form::Hash(base?..end?)
                })
            }
            NodeKind::Field(Field::Perm | Field::WType) | NodeKind::Tuple { count: 2, .. } => {
                lost.or_else(|| Form::of_code(self.assembler.word(own, site)?.as_i64()?))
            }
            // The first field of a literal is its permission. All after that are numbers.
            NodeKind::Tuple { .. } => {
                lost.or(operands[1..].iter().any(|(_, form)| form.is_some()).then_some(Form::Lost(node.span)))
            }
            // Codes are distinct on any machine, and a test gives only 0 or 1.
            NodeKind::Binary(Operator::Eq | Operator::Ne)
                if operands.iter().all(|(_, form)| form.is_some()) =>
            {
                lost
            }
            // The library computes with encodings only to put in a register, or to read one out.
            NodeKind::Binary(operator)
                if matches!(first_term, Some(Form::Instr(..)))
                    && self.assembler.files.sources.is_built_in(node.span) =>
            {
                let word = self.assembler.word(own, site).filter(|_| operator == Operator::Add)?;
                Some(word.as_instr().as_ref().map_or(Form::Lost(node.span), Form::of_instr))
            }
            _ => lost.or(first_term.map(|_| Form::Lost(node.span))),
        }
    }
}
