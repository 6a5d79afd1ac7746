//! Notes each comparison in the contracts, as something to turn round.

use std::collections::BTreeSet;

use cerisier_arith::Linear;
use cerisier_emu::Machine;
use cerisier_image::{Condition, Contract, Field, Part, State, Term};
use cerisier_isa::{Reg, Word};

use super::{MAX_GOALS, Shade, Shaded, Shadow, scalar};
use crate::attack::study::target::Target;
use crate::contracts::Memo;

/// The members of one quantifier that are aimed at.
const MAX_MEMBERS: usize = 32;
/// The terms in all the members of one condition that are aimed at.
const MAX_TERMS: usize = 4096;

/// What has just happened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Store,
    /// This register has what was sealed.
    Seal(Reg),
    /// The adversary has got control.
    Control,
}

/// One condition in one state.
struct Goal<'a> {
    condition: &'a Condition,
    /// The index of its contract, and what keeps the value of its sums. A sealing predicate has none.
    memo: Option<(usize, &'a mut Memo)>,
    machine: &'a Machine,
    it: Option<&'a Shaded>,
    /// The last step whose seals count.
    history: u64,
    variables: Vec<Shaded>,
    /// What is left of [`MAX_TERMS`].
    fuel: usize,
}

impl<'a> Goal<'a> {
    fn new((index, condition): (usize, &'a Condition), machine: &'a Machine, memo: &'a mut Memo) -> Goal<'a> {
        Goal {
            condition,
            memo: Some((index, memo)),
            machine,
            it: None,
            history: machine.steps(),
            variables: Vec::new(),
            fuel: MAX_TERMS,
        }
    }
}

impl Shadow {
    /// Aims at the contracts other than assertions. A quantifier is too slow to follow after each store.
    pub fn aim(&mut self, target: &Target, machine: &Machine, memo: &mut Memo, occasion: Occasion) {
        let sealed = if let Occasion::Seal(reg) = occasion { Some(self.read(machine, reg)) } else { None };
        let it = sealed.and_then(|Shaded(word, shade)| Some(Shaded(word.fields()?.into(), shade)));
        let contracts = target.image.contracts.iter().map(|clause| &clause.item).enumerate();
        for (index, contract) in
            contracts.filter(|(_, contract)| !matches!(contract, Contract::Assert { .. })).take(MAX_GOALS)
        {
            let is_due = |condition: &&Condition| occasion != Occasion::Store || !condition.has_quantifier();
            let Some(condition) = contract.condition().filter(is_due) else { continue };
            let data = contract
                .identity()
                .filter(|_| contract.needs_adversary())
                .and_then(|identity| machine.data(identity));
            let data = data.map(|data| Shaded(data.into(), Shade::default()));
            let mut goal = Goal { it: data.as_ref(), ..Goal::new((index, condition), machine, memo) };
            if let Contract::Seals { .. } = contract {
                (goal.it, goal.memo) = (it.as_ref(), None);
                goal.history -= u64::from(it.is_some());
            }
            self.evaluate(&mut goal, condition.whole());
        }
    }

    pub fn aim_at_assertion(&mut self, contract: (usize, &Condition), machine: &Machine, memo: &mut Memo) {
        self.site = machine.pc().map_or(0, |pc| pc.addr);
        self.evaluate(&mut Goal::new(contract, machine, memo), contract.1.whole());
    }

    fn evaluate(&mut self, goal: &mut Goal, part: Part) -> Option<Shaded> {
        let (condition, mut indices) = (goal.condition, part.indices());
        let bodies: Vec<Part> = indices.clone().filter_map(|index| condition.body(index)).collect();
        let mut stack: Vec<Option<Shaded>> = Vec::new();
        while let Some(index) = indices.next() {
            let value = match bodies.iter().find(|body| body.indices().start == index) {
                Some(&body) => {
                    indices.start = body.indices().end + 1;
                    let operands = stack.split_off(stack.len() + 1 - body.quantifier()?.arity());
                    self.quantifier(goal, body, &operands)
                }
                None => {
                    let operands = stack.split_off(stack.len() - condition.terms()[index].arity());
                    self.term(goal, index, &operands)
                }
            };
            stack.push(value);
        }
        stack.pop().flatten()
    }

    fn term(&mut self, goal: &Goal, index: usize, operands: &[Option<Shaded>]) -> Option<Shaded> {
        let (term, machine) = (&goal.condition.terms()[index], goal.machine);
        let change = match (term, operands) {
            (Term::It, _) => return goal.it.cloned(),
            (Term::Variable(depth), _) => return goal.variables.get(usize::from(*depth)).cloned(),
            (Term::Reg(reg), _) => return Some(self.read(machine, *reg)),
            (Term::Mem, [Some(addr)]) => {
                let addr = addr.0.as_int()?.to_u32()?;
                let shade = self.cells.get(&addr).filter(|_| !goal.condition.is_past(index));
                return Some(Shaded(machine.memory(addr).clone(), shade.cloned().unwrap_or_default()));
            }
            (Term::Data, [Some(identity)]) => {
                return Some(Shaded(machine.data(&identity.0.as_int()?)?.into(), Shade::default()));
            }
            (Term::Field(Field::Addr), [Some(cap)]) => Some(cap.1[0].clone()),
            (Term::Field(Field::Base), [Some(cap)]) => Some(cap.1[1].clone()),
            (Term::Field(Field::End), [Some(cap)]) => Some(cap.1[2].clone()),
            (Term::Negate, [Some(x)]) => Some(-&x.1[0]),
            (Term::Binary(operator), [Some(x), Some(y)]) => self.compute(*operator, x, y, false),
            _ => None,
        };
        Some(Shaded(term.apply(&words(operands))?, scalar(change.unwrap_or_default())))
    }

    /// Aims at some members. Only a `sum` gets a value, since only that is compared with anything.
    fn quantifier(&mut self, goal: &mut Goal, body: Part, operands: &[Option<Shaded>]) -> Option<Shaded> {
        let mut change = Linear::default();
        for member in self.members(goal, body, operands)? {
            goal.fuel = goal.fuel.checked_sub(body.indices().len())?;
            goal.variables.push(member);
            let summand = self.evaluate(goal, body);
            goal.variables.pop();
            change = summand.iter().fold(change, |change, summand| change + &summand.1[0]);
        }
        if !matches!(body.quantifier(), Some(Term::Sum(_))) || !goal.variables.is_empty() {
            return None;
        }
        let (it, machine) = (goal.it.map(|it| &it.0), goal.machine);
        let kept = goal
            .memo
            .as_mut()
            .and_then(|(index, memo)| memo.total((*index, goal.condition), it, machine, body.indices().end));
        let sum =
            kept.map(Word::from).or_else(|| body.quantify(machine, it, &[], &words(operands)).0.ok()?);
        Some(Shaded(sum?, scalar(change)))
    }

    /// Those most likely to depend on the inputs: the latest sealed words, or what leads to an address that does.
    fn members(&self, goal: &Goal, body: Part, operands: &[Option<Shaded>]) -> Option<Vec<Shaded>> {
        let first = &operands[0].as_ref()?.0;
        if let Term::ForallSealed(set, _) = body.quantifier()? {
            let by_otype = goal.machine.history(goal.history).sealed(*set, &first.as_int()?);
            let words =
                by_otype.into_iter().flat_map(|(otype, caps)| caps.iter().map(move |&cap| (otype, cap)));
            let shaded = words.rev().map(|(otype, cap)| {
                Shaded(cap.into(), self.sealed.get(&Word::sealed(otype, cap)).cloned().unwrap_or_default())
            });
            return Some(shaded.take(MAX_MEMBERS).collect());
        }
        let range = first.as_i64()?..operands[1].as_ref()?.0.as_i64()?;
        let mut members: BTreeSet<i64> = range.clone().take(MAX_MEMBERS + 1).collect();
        if members.len() > MAX_MEMBERS {
            let constant = |term: &Term| if let Term::Word(word) = term { word.as_i64() } else { None };
            let bases = goal.condition.terms()[body.indices()]
                .iter()
                .filter_map(constant)
                .take(MAX_MEMBERS)
                .chain([0]);
            let shaded = self.cells.iter().filter(|(_, shade)| !shade.iter().all(super::is_fixed));
            let offsets = bases.flat_map(|base| {
                shaded.clone().filter_map(move |(&addr, _)| i64::from(addr).checked_sub(base))
            });
            members = offsets.filter(|member| range.contains(member)).chain([range.start]).collect();
        }
        Some(
            members
                .into_iter()
                .take(MAX_MEMBERS)
                .map(|member| Shaded(member.into(), Shade::default()))
                .collect(),
        )
    }
}

fn words(operands: &[Option<Shaded>]) -> Vec<Option<Word>> {
    operands.iter().map(|operand| Some(operand.as_ref()?.0.clone())).collect()
}
