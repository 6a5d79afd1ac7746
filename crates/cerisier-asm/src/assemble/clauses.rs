//! The directives that speak of a run: `%reg`, `%expect` and the contracts.

use cerisier_image::{
    Adversary, Clause, Condition, Contract, Expectation, Image, Outcome, Span, could_be_identity,
};
use cerisier_isa::{Cap, Int, Perm, Reg};

use super::declare::defined_twice;
use super::evaluate::{Reach, Site, Value};
use super::expand::Placed;
use super::{Assembler, Context};
use crate::lint::READ_THE_WORD;
use crate::suggest::closest;
use crate::syntax::{Block, ClauseKind, Expr, NodeKind, Operands, Size, Statement, StatementKind};
use crate::{Boot, Diagnostic};

/// Where each register, and then the enclave counter, was set, within one source of settings.
type Assignments = [Option<Span>; COUNTER + 1];
const COUNTER: usize = Reg::COUNT;

impl Assembler<'_> {
    pub(super) fn apply_directives(&mut self, image: &mut Image, regfile: Block) {
        let mut assignments: Assignments = [None; _];
        for placed in std::mem::take(&mut self.layout.directives) {
            self.apply(image, placed, &mut assignments);
        }
        let mut from_regfile: Assignments = [None; _];
        for statement in regfile {
            self.apply(image, Placed { addr: 0, statement, context: Context::default() }, &mut from_regfile);
        }
        if self.options.boot == Boot::Cerise && assignments[0].or(from_regfile[0]).is_none() {
            let root = Cap::new(Perm::SU, 0, image.addr_max / 2, 0);
            image.set_register(Reg::new(0).expect("there is an r0"), root.into());
            if root.end > image.otype_max {
                let error = Diagnostic::error(format!(
                    "`--boot cerise` puts {root} in r0, but the largest otype is {}",
                    image.otype_max
                ));
                self.report(
                    error.note("lower `--mem-size`, raise `--otype-max`, or set r0 with `%reg`"),
                    None,
                );
            }
        }
    }

    fn apply(&mut self, image: &mut Image, placed: Placed, assignments: &mut Assignments) -> Option<()> {
        let (Statement { kind, span }, frame) = (self.tree.statement(placed.statement), placed.context.frame);
        match kind {
            _ if self.host.is_some() => self.refuse_in_adversary(span, placed.context),
            StatementKind::Register(reg, expr) => {
                if let Some(first) = assignments[reg.index()].replace(span) {
                    self.report(defined_twice(&format!("`{reg}` at boot"), span, first), frame);
                }
                let word = self.word(expr, placed.site())?;
                self.charge_for(word.heap_bytes(), span, placed.site());
                image.set_register(reg, word);
            }
            StatementKind::Clause(ClauseKind::Expect, operands) => {
                let item = self.expectation(self.tree.operand(operands, 0), placed.site())?;
                image.expectations.push(Clause { item, span: Some(span) });
            }
            StatementKind::Clause(ClauseKind::Adversary, operands) => {
                let [base, code_end, end] = self.bounds(operands, placed)?;
                let earlier = image
                    .adversary
                    .replace(Clause { item: Adversary { base, code_end, end }, span: Some(span) });
                self.report(defined_twice("`%adversary`", span, earlier?.span?), frame);
            }
            StatementKind::Clause(ClauseKind::EnclaveCounter, operands) => {
                if let Some(first) = assignments[COUNTER].replace(span) {
                    self.report(defined_twice("`%enclave_counter`", span, first), frame);
                }
                image.enclave_counter =
                    self.enclave_counter(self.tree.operand(operands, 0), placed.site(), image.otype_max)?;
            }
            StatementKind::Clause(kind, operands) => {
                let item = self.contract(kind, operands, placed)?;
                image.contracts.push(Clause { item, span: Some(span) });
            }
            _ => unreachable!("only `%reg` and clauses are kept as directives"),
        }
        Some(())
    }

    fn expectation(&mut self, expr: Expr, site: Site) -> Option<Expectation> {
        if let NodeKind::Name(symbol) = self.tree.root(expr).kind {
            let name = self.tree.name(symbol);
            if let Some(outcome) = Outcome::ALL.into_iter().find(|outcome| outcome.name() == name) {
                return Some(Expectation::Outcome(outcome));
            }
            // `%expect halt` and `%expect fails` are slips, even where such a label exists.
            let definition = self.names.look_up(&self.tree, site.context.scope, symbol);
            if name != "steps"
                && definition.is_none_or(|index| self.names.definitions[index as usize].expr.is_none())
            {
                if name == "proved" {
                    return Some(Expectation::Proved);
                }
                let suggestion = closest(name, Outcome::ALL.map(Outcome::name).into_iter().chain(["proved"]))
                    .map(|best| format!("did you mean `{best}`?"));
                let error = Diagnostic::error(format!("`{name}` is not an outcome"))
                    .at(self.tree.root(expr).span, "");
                let error =
                    error.notes(suggestion).note("a run ends as `halted`, `failed`, `limit` or `violated`");
                self.report(error, site.context.frame);
                return None;
            }
        }
        self.compile(expr, site, Reach::Machine).map(Expectation::Holds)
    }

    fn contract(&mut self, kind: ClauseKind, operands: Operands, placed: Placed) -> Option<Contract> {
        let (first, site) = (self.tree.operand(operands, 0), placed.site());
        let last = self.tree.operand(operands, operands.count as usize - 1);
        Some(match (kind, operands.count) {
            (ClauseKind::Private, _) => {
                self.bounds(operands, placed).map(|[base, end]| Contract::Private(base..end))?
            }
            (ClauseKind::Assert, _) => {
                let addr = self.next_word(placed);
                let site = Placed { addr: addr.unwrap_or(placed.addr), ..placed }.site();
                let condition = self.compile(last, site, Reach::Assertion);
                Contract::Assert { addr: addr?, condition: condition? }
            }
            (ClauseKind::Seals(key), _) => {
                let (identity, condition) =
                    (self.enclave(first, site), self.compile(last, site, Reach::Predicate));
                Contract::Seals { identity: identity?, key, condition: condition? }
            }
            (ClauseKind::Stable, 2) => {
                let (identity, condition) =
                    (self.enclave(first, site), self.compile(last, site, Reach::EnclaveStable));
                Contract::Stable { identity: Some(identity?), condition: condition? }
            }
            (ClauseKind::Stable, _) => {
                Contract::Stable { identity: None, condition: self.compile(last, site, Reach::Stable)? }
            }
            _ => Contract::Invariant(self.compile(last, site, Reach::Invariant)?),
        })
    }

    /// The address of the word that follows an `%assert`.
    fn next_word(&mut self, placed: Placed) -> Option<u32> {
        let words = &self.layout.words;
        let addr = words.get(words.partition_point(|word| word.addr < placed.addr)).map(|word| word.addr);
        if addr.is_none() {
            let error = Diagnostic::error("no word follows this `%assert`")
                .at(self.tree.statement(placed.statement).span, "")
                .note("it is judged just before the next instruction runs; `%expect` is judged at the end");
            self.report(error, placed.context.frame);
        }
        addr
    }

    /// The identity that a contract speaks of.
    fn enclave(&mut self, expr: Expr, site: Site) -> Option<Int> {
        let (identity, span) = (self.integer(expr, site)?, self.tree.root(expr).span);
        if !could_be_identity(&identity) {
            let warning =
                Diagnostic::warning("no enclave can have this identity, so the contract is never checked");
            self.report(
                warning.at(span, "").note("compute it with `identity(base, end)`"),
                site.context.frame,
            );
        }
        self.charge_for(identity.heap_bytes(), span, site);
        Some(identity)
    }

    fn enclave_counter(&mut self, expr: Expr, site: Site, otype_max: u32) -> Option<u32> {
        let (value, max) = (self.integer(expr, site)?, otype_max.div_ceil(2));
        let counter = value.to_u32().filter(|&counter| counter <= max);
        if counter.is_none() {
            let error = Diagnostic::error(format!(
                "`%enclave_counter` must be in 0..={max}, not {}",
                self.show(&value.into())
            ));
            let error = error
                .at(self.tree.root(expr).span, "")
                .note("it counts pairs of otypes, and `%otype_max` sets the largest");
            self.report(error, site.context.frame);
        }
        counter
    }

    /// Addresses that must be in ascending order.
    fn bounds<const N: usize>(&mut self, operands: Operands, placed: Placed) -> Option<[u32; N]> {
        let bounds: [Option<u32>; N] = std::array::from_fn(|position| {
            let expr = self.tree.operand(operands, position);
            let int = self.integer(expr, placed.site())?;
            let bound = self.within(Size::Memory, int);
            bound
                .map_err(|error| self.report(error.at(self.tree.root(expr).span, ""), placed.context.frame))
                .ok()
        });
        let bounds: [u32; N] = bounds.into_iter().collect::<Option<Vec<_>>>()?.try_into().ok()?;
        if !bounds.is_sorted() {
            let error =
                Diagnostic::error(format!("these bounds must be in ascending order, but are {bounds:?}"));
            self.report(error.at(self.tree.statement(placed.statement).span, ""), placed.context.frame);
        }
        Some(bounds)
    }

    /// Warns of a side of the `&&`, `||` or `==>` at `index` that speaks of a label, and reads nothing of the machine.
    pub(super) fn check_operands_read(&mut self, index: u32, operands: &[Value], site: Site) {
        if !operands.iter().any(|operand| matches!(operand, Value::Word(_))) {
            return;
        }
        let sides = self.tree.expressions_before(index, 2).zip(operands.iter().rev());
        let mut constants = sides.filter(|(_, value)| matches!(value, Value::Word(_))).map(|(side, _)| side);
        let culprit = constants.find(|side| {
            // What reads a parameter is a constant in this use only.
            let nodes = &self.tree.nodes[side.start as usize..side.end as usize];
            !nodes.iter().any(|node| matches!(node.kind, NodeKind::Local(_) | NodeKind::Call { .. }))
                && nodes.iter().any(|node| {
                    let NodeKind::Name(name) = node.kind else { return false };
                    let definition = self.names.look_up(&self.tree, site.context.scope, name);
                    definition.is_some_and(|index| self.names.definitions[index as usize].expr.is_none())
                })
        });
        drop(constants);
        if let Some(span) =
            culprit.map(|side| self.tree.root(side).span).filter(|&span| self.diagnostics.wants(span))
        {
            let warning =
                Diagnostic::warning("this part of the contract is a constant, so it checks nothing");
            self.report(warning.at(span, "").note(READ_THE_WORD), site.context.frame);
        }
    }

    /// An expression that may read what `reach` says.
    pub(super) fn compile(&mut self, expr: Expr, mut site: Site, reach: Reach) -> Option<Condition> {
        site.reach = reach;
        let (value, span) = (self.value(expr, site), self.tree.root(expr).span);
        match &value {
            Value::Global => self.report(self.mismatch("a condition", &value, span), site.context.frame),
            Value::Word(word) => self.charge_for(word.heap_bytes(), span, site),
            _ => {}
        }
        let condition = Condition::try_from(value.into_terms()?);
        condition.map_err(|error| self.report(Diagnostic::error(error).at(span, ""), site.context.frame)).ok()
    }
}
