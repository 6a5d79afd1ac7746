//! The syntax of a program, in flat arrays: a million lines cost no more than a few allocations, and
//! no walk over them recurses.

use std::ops::Range;
use std::rc::Rc;

use cerisier_image::{Field, KeyUse, SealedSet, Span};
use cerisier_isa::{Int, Opcode, Operator, Reg};
use rustc_hash::FxHashMap;

use crate::Diagnostic;

/// Every file of a program.
#[derive(Default)]
pub struct Tree {
    pub statements: Vec<Statement>,
    /// Expressions, each in postfix order.
    pub nodes: Vec<Node>,
    /// The operands of macro calls and directives.
    pub operands: Vec<Expr>,
    /// The numbers that do not fit in a node.
    pub numbers: Vec<Int>,
    pub macros: Vec<Macro>,
    /// The parameters of each `%let`, and the variable of each quantifier.
    pub locals: Vec<Local>,
    pub choices: Vec<Choice>,
    /// In the order of their nodes.
    pub doubts: Vec<Doubt>,
    names: Vec<(Rc<str>, Option<Opcode>)>,
    symbols: FxHashMap<Rc<str>, Symbol>,
}

/// An interned name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(u32);

/// A run of [`Tree::statements`].
pub type Block = Range<u32>;

/// A run of [`Tree::nodes`]; the last is the root.
#[derive(Clone, Copy, Debug)]
pub struct Expr {
    pub start: u32,
    pub end: u32,
}

/// An operand that may have been written for the Cerise interpreter, and mean something else there.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    pub expr: Expr,
    /// The same text as it is read there, if the two are to be compared.
    pub twin: Option<Expr>,
}

/// A name that means something within one expression only.
#[derive(Clone, Copy, Debug)]
pub struct Local {
    pub name: Symbol,
    pub span: Span,
    /// How many others are in force where it is bound.
    pub slot: u32,
}

/// The kinds of quantifier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantifier {
    Forall,
    Sum,
    ForallSealed(SealedSet),
    ForallTokens,
}

/// A run of [`Tree::operands`].
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    pub start: u32,
    pub count: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub kind: NodeKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeKind {
    Small(i32),
    /// An index in [`Tree::numbers`].
    Number(u32),
    Name(Symbol),
    /// The position of a parameter of the enclosing macro.
    Parameter(u32),
    Register(Reg),
    CurrentAddr,
    Negate,
    Not,
    Binary(Operator),
    /// Follows the left side of `&&`, `||` or `==>`. If that side's truth is `when`, the node at `to` is decided.
    ShortCircuit {
        when: bool,
        to: u32,
    },
    And,
    Or,
    Implies,
    /// An index in [`Tree::locals`].
    Local(u32),
    /// Follows what a quantifier ranges over. Its variable is bound from here to its own node.
    Bind,
    /// With the index of its variable in [`Tree::locals`].
    Quantifier(Quantifier, u32),
    /// A function that a `%let` may define.
    Call {
        name: Symbol,
        count: u16,
    },
    Mem,
    Field(Field),
    Old,
    Identity,
    Hash,
    /// An instruction's integer. An instruction statement is one too.
    Encode(Opcode),
    Tuple {
        is_square: bool,
        count: u8,
    },
    Sealed,
    /// Something already reported, with this many operands.
    Invalid(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

/// A statement that opens a block is followed by that block, up to its `end`.
#[derive(Clone, Copy, Debug)]
pub enum StatementKind {
    Label(Symbol),
    Word {
        expr: Expr,
        is_instruction: bool,
    },
    Call {
        name: Symbol,
        operands: Operands,
    },
    Define {
        name: Symbol,
        expr: Expr,
        /// Whether it stands in a macro, and yet is not private to each call.
        is_file_wide: bool,
    },
    /// Its `count` parameters start at `first` in [`Tree::locals`].
    Let {
        name: Symbol,
        expr: Expr,
        first: u32,
        count: u16,
    },
    /// `index` is in [`Tree::macros`].
    Macro {
        index: u32,
        end: u32,
    },
    Include {
        name: Symbol,
        is_library: bool,
    },
    Scope {
        name: Symbol,
        end: u32,
    },
    If {
        condition: u32,
        otherwise: u32,
        end: u32,
    },
    Org(Expr),
    Zero(Expr),
    Size(Size, Expr),
    Register(Reg, Expr),
    Clause(ClauseKind, Operands),
    /// An index in [`Tree::choices`].
    Choice(u32),
}

/// The two dimensions of the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Memory,
    OTypes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClauseKind {
    Expect,
    Invariant,
    Seals(KeyUse),
    Adversary,
    Private,
    Stable,
    EnclaveCounter,
    Assert,
    Hint,
}

/// A directive that yields to a macro of the same name. Until all macros are known, both readings are kept.
pub struct Choice {
    pub name: Symbol,
    /// As the directive, and as a call. Each has no statement after an error that leaves none.
    pub readings: [(Option<StatementKind>, Vec<Diagnostic>); 2],
}

pub struct Macro {
    pub name: Symbol,
    /// `None` if the header was reported as wrong.
    pub parameters: Option<Vec<Parameter>>,
    pub header: Span,
    pub body: Block,
    /// Whether the body has more than words and calls, and so needs a scope and a declaration pass.
    pub declares: bool,
    /// The statements that any call expands to, once they have been counted.
    pub least_size: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub name: Symbol,
    pub kind: ParameterKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    Reg,
    Value,
    Expr,
    Perm,
    SealPerm,
    WType,
}

impl Tree {
    pub fn intern(&mut self, name: &str) -> Symbol {
        self.find(name).unwrap_or_else(|| {
            let (symbol, name) = (Symbol(self.names.len() as u32), Rc::<str>::from(name));
            self.names.push((name.clone(), Opcode::from_mnemonic(&name)));
            self.symbols.insert(name, symbol);
            symbol
        })
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.symbols.get(name).copied()
    }

    pub fn name(&self, symbol: Symbol) -> &str {
        &self.names[symbol.index()].0
    }

    /// The instruction that `symbol` is a mnemonic of.
    pub fn opcode(&self, symbol: Symbol) -> Option<Opcode> {
        self.names[symbol.index()].1
    }

    pub fn statement(&self, index: u32) -> Statement {
        self.statements[index as usize]
    }

    /// The statement that follows the one at `index`, and any block that it opens.
    pub fn after(&self, index: u32) -> u32 {
        match self.statement(index).kind {
            StatementKind::Macro { end, .. }
            | StatementKind::Scope { end, .. }
            | StatementKind::If { end, .. } => end,
            _ => index + 1,
        }
    }

    pub fn root(&self, expr: Expr) -> Node {
        self.nodes[expr.end as usize - 1]
    }

    pub fn operand(&self, operands: Operands, position: usize) -> Expr {
        self.operands[operands.start as usize + position]
    }

    /// The `count` expressions that lie just before the node at `end`, last first.
    pub fn expressions_before(&self, mut end: u32, count: usize) -> impl Iterator<Item = Expr> {
        (0..count).map(move |_| {
            let (mut start, mut missing) = (end, 1);
            while missing > 0 {
                start -= 1;
                missing = missing - 1 + self.nodes[start as usize].kind.arity();
            }
            Expr { start, end: std::mem::replace(&mut end, start) }
        })
    }

    /// The root of one operand of the node at `index`.
    pub fn child(&self, index: u32, position: usize) -> Node {
        let from_last = self.nodes[index as usize].kind.arity() - position;
        self.root(self.expressions_before(index, from_last).last().expect("the node has that operand"))
    }
}

impl Symbol {
    /// Symbols count up from 0, in order of first appearance.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl NodeKind {
    pub fn arity(self) -> usize {
        use NodeKind::*;
        match self {
            Small(_) | Number(_) | Name(_) | Parameter(_) | Register(_) | CurrentAddr | Local(_) => 0,
            Negate | Not | ShortCircuit { .. } | Mem | Field(_) | Old | Bind => 1,
            Binary(_) | And | Or | Implies | Identity | Hash | Sealed => 2,
            Quantifier(self::Quantifier::ForallSealed(_) | self::Quantifier::ForallTokens, _) => 2,
            Quantifier(..) => 3,
            Call { count, .. } => count.into(),
            Encode(opcode) => opcode.operands().len(),
            Tuple { count, .. } => count.into(),
            Invalid(count) => count as usize,
        }
    }
}

impl ParameterKind {
    /// Each type's name, and what it accepts.
    pub const ALL: [(ParameterKind, &str, &str); 6] = [
        (ParameterKind::Reg, "reg", "a register"),
        (ParameterKind::Value, "value", "a register or an expression"),
        (ParameterKind::Expr, "expr", "an expression"),
        (ParameterKind::Perm, "perm", "a permission of a capability"),
        (ParameterKind::SealPerm, "sealperm", "a permission of a seal range"),
        (ParameterKind::WType, "wtype", "a word type"),
    ];

    pub fn noun(self) -> &'static str {
        ParameterKind::ALL[self as usize].2
    }
}
