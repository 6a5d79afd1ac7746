//! What the integers in a condition stand for, going by where they stand. That decides only how they are shown.

use cerisier_isa::{Operator, Perm};

use super::{Condition, Direction, Field, Ghost, Term};

/// What an integer stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Number,
    Address,
    Permission,
    WordType,
    Instruction,
}

/// An expression: what its value is known to be, and the constant that it would take an address from.
#[derive(Clone, Copy)]
struct Operand {
    role: Role,
    constant: Option<usize>,
}

impl Condition {
    /// The role of each term that is a constant.
    pub(super) fn roles(&self) -> Vec<Role> {
        let mut roles = vec![Role::Number; self.terms.len()];
        let mut quantifiers = (0..self.terms.len()).filter(|&index| self.terms[index].binder().is_some());
        let are_variables_addresses = quantifiers.all(|index| {
            matches!(self.terms[index], Term::Forall(_) | Term::Sum(_)) && self.ranges_over_addresses(index)
        });
        self.fold(|index, term, operands: &mut [Operand]| {
            if are_variables_addresses && matches!(term, Term::Variable(_)) {
                return Operand { role: Role::Address, constant: None };
            }
            for (position, operand) in operands.iter().enumerate() {
                if let (Some(constant), Some(role)) =
                    (operand.constant, self.wanted(index, position, operands))
                {
                    roles[constant] = role;
                }
            }
            let is_of_variable = index > 0 && matches!(self.terms[index - 1], Term::Variable(_));
            // What is sealed is often a message, whose fields are numbers.
            if is_of_variable && matches!(term, Term::Field(Field::Base | Field::End | Field::Addr)) {
                return Operand { role: Role::Number, constant: None };
            }
            result(index, term, operands)
        });
        roles
    }

    /// The role that the term at `index` gives its operand at `position`.
    fn wanted(&self, index: usize, position: usize, operands: &[Operand]) -> Option<Role> {
        let is_address = match &self.terms[index] {
            Term::Cap if position == 0 => return Some(Role::Permission),
            Term::Cap => !operands[0].constant.is_some_and(|perm| self.is_for_no_memory(perm)),
            Term::Direction(Direction::ClosureKind, _) => return (position > 0).then_some(Role::Instruction),
            Term::Direction(Direction::Snippet, _) => return Some(Role::Instruction),
            Term::Binary(
                Operator::Eq | Operator::Ne | Operator::Lt | Operator::Le | Operator::Gt | Operator::Ge,
            ) => {
                return Some(operands[1 - position].role).filter(|role| *role != Role::Number);
            }
            Term::Mem | Term::Direction(Direction::Constant | Direction::Runnable, _) => true,
            Term::Direction(Direction::NewObject, _) | Term::Ghost(Ghost::Owned) => position > 0,
            Term::Ghost(Ghost::Given | Ghost::Closure | Ghost::Object | Ghost::ObjectEnd) => true,
            Term::Ghost(ghost) => ghost.takes_range(),
            Term::Forall(_) | Term::Sum(_) => {
                let is_zero =
                    operands[position].constant.is_some_and(|at| self.terms[at] == Term::Word(0.into()));
                position < 2 && !is_zero && self.ranges_over_addresses(index)
            }
            _ => false,
        };
        is_address.then_some(Role::Address)
    }

    fn is_for_no_memory(&self, index: usize) -> bool {
        let Term::Word(code) = &self.terms[index] else { return false };
        code.as_i64().and_then(Perm::from_code).is_some_and(|perm| perm.is_sealing() || perm == Perm::O)
    }

    /// Whether the body of the quantifier at `index` seems to use its variable, just as it is, for an address.
    fn ranges_over_addresses(&self, index: usize) -> bool {
        self.terms[self.start(index - 1)..index].windows(2).any(|pair| {
            matches!(pair, [Term::Variable(_), Term::Mem | Term::Ghost(Ghost::Closure | Ghost::Object)])
                || matches!(pair, [_, Term::Ghost(ghost)] if ghost.takes_range())
        })
    }
}

fn result(index: usize, term: &Term, operands: &[Operand]) -> Operand {
    let (role, constant) = match (term, operands) {
        (Term::Word(_), _) => (Role::Number, Some(index)),
        (Term::Field(Field::Perm), _) => (Role::Permission, None),
        (Term::Field(Field::WType), _) => (Role::WordType, None),
        (Term::Field(Field::Base | Field::End | Field::Addr) | Term::Ghost(Ghost::ObjectEnd), _) => {
            (Role::Address, None)
        }
        // In `label + offset`, the first is the address.
        (Term::Binary(Operator::Add | Operator::Sub), [first, second]) if second.role == Role::Number => {
            (first.role, first.constant)
        }
        _ => (Role::Number, None),
    };
    Operand { role, constant }
}
