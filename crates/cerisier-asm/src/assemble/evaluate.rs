//! One attempt at the value of an expression, from what is known so far.

use cerisier_image::{Condition, DEFAULT_MEM_SIZE, DebugInfo, Names, Span, Term};
use cerisier_isa::{ArithError, Int, MAX_OTYPE, Operator, Reg, Word};

use super::goal::Goal;
use super::names::{Builtin, builtin, cerise_builtin};
use super::{Assembler, Context, Phase};
use crate::syntax::{Expr, Node, NodeKind, Size, Symbol};
use crate::{Diagnostic, Dialect};

/// The work that one assembly may do, in bytes of arithmetic: a few seconds, and 512 MiB of integers.
const MAX_WORK: u64 = 1 << 30;
const NODE_WORK: u64 = 4;
const KEPT_BYTE_WORK: u64 = 2;

#[derive(Default)]
pub struct Evaluator {
    stack: Vec<Value>,
    /// The arguments of the latest call at each depth. Without them, `m ($n + $n)` would double the work at each level.
    arguments: Vec<Arguments>,
    /// Counts evaluations.
    round: u64,
    /// Whether the value being computed holds for this evaluation only.
    pub is_fleeting: bool,
    /// The evaluations that are open, one inside another.
    pub nesting: usize,
    work: u64,
    /// By [`Size`], whether its constant was used while no directive for it was known.
    pub assumed_default: [bool; 2],
}

#[derive(Default)]
struct Arguments {
    frame: Option<u32>,
    /// Each with the one round that it holds for, unless it holds for good.
    values: Vec<Option<(Value, Option<u64>)>>,
}

/// Where an expression stands.
#[derive(Clone, Copy)]
pub struct Site {
    pub context: Context,
    /// `&CURRENT_ADDR`, if it is known.
    here: Option<u32>,
    pub reach: Reach,
    /// Where the values of its locals start, among those of all expressions that are being evaluated.
    pub locals: usize,
    /// The quantifiers around it.
    pub depth: u8,
}

/// What an expression may read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Constants,
    Machine,
    /// The machine, and `old(…)`.
    Invariant,
    /// The machine, in `%stable`.
    Stable,
    /// The machine, and an enclave's data as `it`.
    EnclaveStable,
    /// The machine, what is sealed as `it`, and `sealing_otype`.
    Predicate,
    /// The machine, in `%assert`.
    Assertion,
    /// The machine but for `steps`, and the ghost state.
    Hint,
    /// All of those, in a `%let` that is only being checked.
    Anything,
}

#[derive(Clone, Default)]
pub enum Value {
    Word(Word),
    Register(Reg),
    /// Cerise's locality, which only literals accept.
    Global,
    /// What only a run can tell.
    Deferred(Vec<Term>),
    /// It has a need, or an error that is reported already.
    #[default]
    Unknown,
}

pub type Evaluation = Result<Value, Diagnostic>;

impl Site {
    pub fn new(context: Context, here: Option<u32>) -> Site {
        Site { context, here, reach: Reach::Constants, locals: 0, depth: 0 }
    }

    /// Whether it may use what only the prover knows.
    pub fn is_in_hint(self) -> bool {
        matches!(self.reach, Reach::Hint | Reach::Anything)
    }

    /// The same place, with the names of `context`.
    pub fn within(self, context: Context) -> Site {
        Site { context, ..self }
    }
}

impl Evaluator {
    /// Drops the values that were computed before the machine's sizes were known.
    pub fn forget_arguments(&mut self) {
        self.arguments.clear();
    }
}

impl Value {
    pub fn of(word: impl Into<Word>) -> Value {
        Value::Word(word.into())
    }

    /// What was computed inside `from` quantifiers, for a place inside `to`: the variables of its own move inwards.
    pub fn deepened(mut self, from: u8, to: u8) -> Value {
        if let Value::Deferred(terms) = &mut self {
            for term in terms {
                if let Term::Variable(depth) = term
                    && *depth >= from
                {
                    *depth = depth.saturating_add(to - from);
                }
            }
        }
        self
    }

    /// The terms that compute this in a run.
    pub fn into_terms(self) -> Option<Vec<Term>> {
        match self {
            Value::Word(word) => Some(vec![Term::Word(word)]),
            Value::Register(reg) => Some(vec![Term::Reg(reg)]),
            Value::Deferred(terms) => Some(terms),
            Value::Global | Value::Unknown => None,
        }
    }
}

impl Assembler<'_> {
    pub(super) fn evaluate(&mut self, expr: Expr, site: Site) -> Value {
        self.start_round();
        let mut stack = std::mem::take(&mut self.evaluator.stack);
        let value = self.evaluate_on(&mut stack, expr, site);
        self.evaluator.stack = stack;
        value
    }

    pub(super) fn start_round(&mut self) {
        self.evaluator.round += 1;
        self.abbreviations.start_round();
    }

    pub(super) fn evaluate_on(&mut self, stack: &mut Vec<Value>, expr: Expr, mut site: Site) -> Value {
        self.charge(u64::from(expr.end - expr.start) * NODE_WORK, self.tree.root(expr).span, site);
        if !self.tree.doubts.is_empty() && site.reach == Reach::Constants {
            self.doubts.note(&self.tree, expr, site);
        }
        let (bottom, mut index) = (stack.len(), expr.start);
        self.evaluator.nesting += 1;
        while index < expr.end && !self.diagnostics.is_stopped {
            let kind = self.tree.nodes[index as usize].kind;
            let first = stack.len() - kind.arity();
            let evaluation = match (kind, &mut stack[first..]) {
                (NodeKind::Small(small), _) => Ok(Value::of(small)),
                (NodeKind::Register(reg), _) => Ok(Value::Register(reg)),
                (NodeKind::Parameter(position), _) => Ok(self.parameter(stack, position as usize, site)),
                (NodeKind::ShortCircuit { when, to }, [left]) => Ok(match std::mem::take(left) {
                    Value::Word(word) if word.is_zero() == when => Value::Word(word),
                    left @ (Value::Register(_) | Value::Deferred(_) | Value::Global) => left,
                    left => {
                        index = to;
                        let implies = self.tree.nodes[to as usize].kind == NodeKind::Implies;
                        if let Value::Unknown = left { left } else { Value::of(when || implies) }
                    }
                }),
                (NodeKind::Local(local), _) => Ok(self.local(local, site)),
                (NodeKind::Bind, [last]) => {
                    self.abbreviations.bind(&mut site);
                    Ok(std::mem::take(last))
                }
                (NodeKind::Quantifier(quantifier, local), operands) => {
                    self.abbreviations.unbind(&mut site);
                    self.quantifier(quantifier, local, index, operands, site)
                }
                (NodeKind::Call { name, .. }, operands) => self.function(name, index, operands, site),
                (_, operands) if operands.iter().any(|operand| matches!(operand, Value::Unknown)) => {
                    Ok(Value::Unknown)
                }
                (_, operands) => self.node(index, operands, site),
            };
            stack.truncate(first);
            stack.push(evaluation.unwrap_or_else(|error| {
                self.report(self.at_use(error), site.context.frame);
                Value::Unknown
            }));
            index += 1;
        }
        self.evaluator.nesting -= 1;
        let value = stack.pop_if(|_| !self.diagnostics.is_stopped).unwrap_or_default();
        stack.truncate(bottom);
        value
    }

    fn node(&mut self, index: u32, operands: &mut [Value], site: Site) -> Evaluation {
        let Node { kind, span } = self.tree.nodes[index as usize];
        let term = match kind {
            NodeKind::Number(number) => return Ok(Value::of(self.tree.numbers[number as usize].clone())),
            NodeKind::Name(name) => return self.name(name, span, site),
            NodeKind::CurrentAddr => {
                self.evaluator.is_fleeting = true;
                return site.here.map(Value::of).ok_or_else(|| self.too_early("`&CURRENT_ADDR`", span));
            }
            NodeKind::Encode(opcode) => return self.encode(opcode, index, operands, site),
            NodeKind::Identity | NodeKind::Hash => return self.measure(index, operands, site),
            NodeKind::Tuple { is_square, .. } => return self.tuple(is_square, index, operands, site),
            NodeKind::Sealed if !is_deferred(operands, site) => return self.sealed(index, operands),
            NodeKind::Mem if site.reach == Reach::Constants => {
                return Err(Diagnostic::error("only a condition can read `mem[…]`").at(span, ""));
            }
            NodeKind::Old if !matches!(site.reach, Reach::Invariant | Reach::Anything) => {
                return Err(Diagnostic::error("only `%invariant` can read `old(…)`").at(span, ""));
            }
            NodeKind::Old if matches!(operands, [Value::Deferred(terms)] if terms.contains(&Term::Old)) => {
                return Err(Diagnostic::error("`old(…)` cannot look back more than one step").at(span, ""));
            }
            NodeKind::Old => Term::Old,
            NodeKind::Sealed => Term::Sealed,
            NodeKind::Mem => Term::Mem,
            NodeKind::Negate => Term::Negate,
            NodeKind::Not => Term::Not,
            NodeKind::Binary(operator) => Term::Binary(operator),
            NodeKind::And => Term::And,
            NodeKind::Or => Term::Or,
            NodeKind::Implies => Term::Implies,
            NodeKind::Field(field) => Term::Field(field),
            _ => return Ok(Value::Unknown),
        };
        self.operate(term, index, operands, site)
    }

    pub(super) fn operate(
        &mut self,
        term: Term,
        index: u32,
        operands: &mut [Value],
        site: Site,
    ) -> Evaluation {
        let span = self.tree.nodes[index as usize].span;
        let word = |position| {
            if let Some(Value::Word(word)) = operands.get(position) { Some(word.clone()) } else { None }
        };
        let words = [word(0), word(1)];
        let [x, y] = words.each_ref().map(|word| word.as_ref()?.as_int());
        if let (Term::Binary(operator), Some(x), Some(y)) = (&term, &x, &y) {
            return self.arithmetic(*operator, x, y, span, site);
        }
        if let Some(word) = term.apply(&words) {
            self.charge_for(word.heap_bytes(), span, site);
            return Ok(Value::Word(word));
        }
        if matches!(term, Term::And | Term::Or | Term::Implies)
            && !matches!(site.reach, Reach::Constants | Reach::Machine | Reach::Hint | Reach::Anything)
        {
            self.check_operands_read(index, operands, site);
        }
        if site.reach != Reach::Constants {
            return self.defer(term, index, operands, site);
        }
        let culprit = usize::from(x.is_some() && operands.len() > 1);
        let expected = if let Term::Field(_) = term { "a capability or seal range" } else { "an integer" };
        Err(self.mismatch(expected, &operands[culprit], self.tree.child(index, culprit).span))
    }

    fn arithmetic(&mut self, operator: Operator, x: &Int, y: &Int, span: Span, site: Site) -> Evaluation {
        let result = operator.apply(x, y).map_err(|error| match error {
            ArithError::Negative => Diagnostic::error("the shift count is negative").at(span, ""),
            other => Diagnostic::error(other.to_string()).at(span, ""),
        })?;
        self.charge(operator.work(x, y) + result.heap_bytes() * KEPT_BYTE_WORK, span, site);
        Ok(Value::of(result))
    }

    /// Leaves `term` to be applied in a run.
    pub(super) fn defer(&mut self, term: Term, index: u32, operands: &mut [Value], site: Site) -> Evaluation {
        let span = self.tree.nodes[index as usize].span;
        let mut terms = Vec::new();
        for operand in operands {
            let more = std::mem::take(operand)
                .into_terms()
                .ok_or_else(|| self.mismatch("a word", &Value::Global, span))?;
            self.charge_for(
                more.iter().map(|term| if let Term::Word(word) = term { word.heap_bytes() } else { 0 }).sum(),
                span,
                site,
            );
            if terms.is_empty() { terms = more } else { terms.extend(more) }
        }
        terms.push(term);
        if terms.len() > Condition::MAX_TERMS {
            return Err(Diagnostic::error("this condition passes the limit of 10,000 terms").at(span, ""));
        }
        Ok(Value::Deferred(terms))
    }

    fn parameter(&mut self, stack: &mut Vec<Value>, position: usize, site: Site) -> Value {
        let frame = *self.chain(site.context.frame).next().expect("a parameter occurs only in a macro");
        let (depth, round) = (usize::from(frame.calls), self.evaluator.round);
        let memos = &mut self.evaluator.arguments;
        memos.resize_with(memos.len().max(depth + 1), Arguments::default);
        if std::mem::replace(&mut memos[depth].frame, site.context.frame) != site.context.frame {
            memos[depth].values.clear();
        }
        if let Some(Some((value, only))) = memos[depth].values.get(position)
            && only.is_none_or(|only| only == round)
        {
            self.evaluator.is_fleeting |= only.is_some();
            return value.clone().deepened(0, site.depth);
        }
        let was_fleeting = std::mem::take(&mut self.evaluator.is_fleeting);
        let outside =
            Site { locals: self.abbreviations.locals_in_force(), depth: 0, ..site.within(frame.caller) };
        let value = self.evaluate_on(stack, self.argument(&frame, position), outside);
        let is_fleeting = self.evaluator.is_fleeting || matches!(value, Value::Unknown | Value::Deferred(_));
        self.evaluator.is_fleeting = was_fleeting || is_fleeting;
        // A `%let` in the argument may have read the arguments of another call at this depth.
        let Arguments { frame: owner, values } = &mut self.evaluator.arguments[depth];
        if std::mem::replace(owner, site.context.frame) != site.context.frame {
            values.clear();
        }
        values.resize(values.len().max(position + 1), None);
        values[position] = Some((value.clone(), is_fleeting.then_some(round)));
        value.deepened(0, site.depth)
    }

    fn name(&mut self, name: Symbol, span: Span, site: Site) -> Evaluation {
        let text = self.tree.name(name);
        if text == "it" && matches!(site.reach, Reach::Predicate | Reach::EnclaveStable | Reach::Anything) {
            return Ok(Value::Deferred(vec![Term::It]));
        }
        if let Some(index) = self.names.look_up(&self.tree, site.context.scope, name) {
            let definition = &self.names.definitions[index as usize];
            if let Some(lookups) = &mut self.lookups {
                lookups.insert((span, definition.statement), index);
            }
            return match (definition.expr, definition.addr) {
                _ if definition.parameters.is_some() => self.expand_abbreviation(index, &mut [], span, site),
                (Some(_), _) => Ok(self.demand(Goal::Constant(index)).map_or(Value::Unknown, Value::Word)),
                (None, Some(addr)) if !matches!(self.phase, Phase::Deciding(_)) => Ok(Value::of(addr)),
                (None, _) => Err(self.too_early(&format!("the label `{text}`"), span)),
            };
        }
        if let Some(value) = self.host.and_then(|host| host.debug.symbol(text)) {
            return Ok(Value::of(value));
        }
        let of_dialect = || Some(cerise_builtin(text).filter(|_| self.options.dialect == Dialect::Cerise)?.1);
        let builtin = builtin(text).or_else(of_dialect);
        if matches!(builtin, Some(Builtin::MaxAddr | Builtin::StackAddr)) && site.reach == Reach::Constants {
            self.doubt_memory_size(span, site);
        }
        match (builtin, self.tree.name(name)) {
            (Some(Builtin::Code(code)), _) => Ok(Value::of(code)),
            (Some(Builtin::Global), _) => Ok(Value::Global),
            (Some(Builtin::MaxAddr), _) => Ok(self.largest(Size::Memory).map_or(Value::Unknown, Value::of)),
            (Some(Builtin::OTypeMax), _) => Ok(self.largest(Size::OTypes).map_or(Value::Unknown, Value::of)),
            (Some(Builtin::StackAddr), _) => {
                Ok(self.largest(Size::Memory).map_or(Value::Unknown, |max| Value::of(max / 2)))
            }
            (None, "steps") if site.reach == Reach::Hint => {
                Err(Diagnostic::error("a hint cannot read `steps`").at(span, ""))
            }
            (None, "steps") if site.reach != Reach::Constants => Ok(Value::Deferred(vec![Term::Steps])),
            (None, "steps") => Err(Diagnostic::error("only a condition can read `steps`").at(span, "")),
            (None, "it") => Err(Diagnostic::error(
                "`it` has a meaning only after `%signs`, `%encrypts` and `%stable ID:`",
            )
            .at(span, "")),
            (None, "sealing_otype") if matches!(site.reach, Reach::Predicate | Reach::Anything) => {
                Ok(Value::Deferred(vec![Term::SealingOType]))
            }
            (None, "sealing_otype") => {
                Err(Diagnostic::error("`sealing_otype` has a meaning only after `%signs` and `%encrypts`")
                    .at(span, ""))
            }
            _ if self.diagnostics.is_incomplete || !self.diagnostics.wants(span) => Ok(Value::Unknown),
            _ => Err(self.unknown_name(name, span, site.context.scope)),
        }
    }

    /// `MAX_ADDR` or `OTYPE_MAX`, which an `%if` may need before the layout is known.
    fn largest(&mut self, size: Size) -> Option<u32> {
        let (option, default) = match size {
            Size::Memory => (self.options.mem_size, DEFAULT_MEM_SIZE),
            Size::OTypes => (self.options.otype_max, MAX_OTYPE),
        };
        match (self.host.map(|_| self.sizes[size as usize]).or(option), self.layout.sizes[size as usize]) {
            (Some(given), _) => Some(given),
            (None, Some(index)) => self.demand(Goal::Constant(index))?.as_int()?.to_u32().or(Some(u32::MAX)),
            (None, None) => {
                self.evaluator.assumed_default[size as usize] = true;
                Some(default)
            }
        }
    }

    /// The error for `what`, which the present phase cannot know.
    pub(super) fn too_early(&self, what: &str, span: Span) -> Diagnostic {
        let (rule, needed_by) = match self.phase {
            Phase::Deciding(by) => (format!("an `%if` cannot depend on {what}"), Some(by)),
            Phase::Skipping(by) => {
                (format!("`%org` and `%zero` cannot depend on {what}, which is known only later"), Some(by))
            }
            Phase::Resolving => (format!("{what} has no value here"), None),
        };
        let elsewhere = needed_by.filter(|by| !(by.start..by.end).contains(&span.start));
        Diagnostic::error(rule).at(span, "").at(elsewhere, "needed here")
    }

    pub(super) fn mismatch(&self, expected: &str, found: &Value, span: Span) -> Diagnostic {
        let (found, help) = match found {
            Value::Word(word) => (format!("`{}`", self.show(word)), None),
            Value::Register(reg) => (
                format!("the register `{reg}`"),
                Some("a register has no value when the program is assembled"),
            ),
            Value::Global => {
                ("`Global`".into(), Some("it can only follow a permission, as in `(E, Global)`"))
            }
            Value::Deferred(_) | Value::Unknown => ("something that only a run can tell".into(), None),
        };
        Diagnostic::error(format!("expected {expected}, found {found}"))
            .at(span, "")
            .notes(help.map(String::from))
    }

    /// A word, short enough for a message.
    pub(super) fn show(&self, word: &Word) -> String {
        Names::new(&DebugInfo::default()).word(word).to_string()
    }

    /// Counts memory that the assembly may keep.
    pub(super) fn charge_for(&mut self, bytes: u64, span: Span, site: Site) {
        self.charge(bytes * KEPT_BYTE_WORK, span, site);
    }

    #[inline]
    pub(super) fn charge(&mut self, work: u64, span: Span, site: Site) {
        self.evaluator.work += work;
        if self.evaluator.work > MAX_WORK && !self.diagnostics.is_stopped {
            let error =
                Diagnostic::error("the program passes the limit on total work at assembly time").at(span, "");
            self.stop(
                error.note("it computes too many very large integers, identities or terms"),
                site.context.frame,
            );
        }
    }
}

/// Whether any operand is to be read from the machine.
pub fn is_deferred(operands: &[Value], site: Site) -> bool {
    site.reach != Reach::Constants
        && operands.iter().any(|value| matches!(value, Value::Register(_) | Value::Deferred(_)))
}
