//! The meaning of a condition in a state, as the emulator works it out, but with integers of any size.
//!
//! It may depend on the values of terms, and never on their shape. Else a fact could be proved in one sense where a word
//! is known, and assumed in another where it is not.

use std::cell::{Cell, RefCell};

use cerisier_image::{self as image, Condition, Field, Ghost, SealedSet};
use cerisier_isa::{MAX_OTYPE, Operator, Perm};
use cerisier_smt::{Term, Terms};

use crate::ghost::Owner;
use crate::quantifier::{Level, MAX_DEPTH};
use crate::state::{Enclave, State};
use crate::word::{Word, machine_int};

const _: () = assert!(Condition::MAX_DEPTH <= MAX_DEPTH);

/// Sealed words are taken one by one, so nested quantifiers multiply. This is the most for one condition in one state.
const MAX_MEMBERS: usize = 1 << 15;

/// Why a condition has no meaning here. It is then never proved, and never assumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unmodelled {
    /// It reads `steps`.
    Steps,
    /// It reads a register, and is not about one address.
    Register,
    /// It names an identity that is of no trusted enclave in the image.
    Identity,
    /// It has a form that the checker does not know, or not in that place.
    Form,
    /// Its nested quantifiers run over too many sealed words.
    Size,
}

/// A condition as a tree.
pub struct Expression {
    /// Its last term.
    pub term: image::Term,
    /// What that takes.
    pub operands: Vec<Expression>,
}

/// What a condition has read.
#[derive(Default)]
pub struct Reads {
    /// The constant addresses.
    pub cells: Vec<u32>,
    /// Whether there is any other.
    pub any_cell: bool,
    /// Whether it has read anything but memory and registers.
    pub history: bool,
}

/// All that a condition can read.
#[derive(Clone, Copy)]
pub struct Scene<'a, 't> {
    pub now: &'a State<'t>,
    /// For `old`.
    pub before: &'a State<'t>,
    pub has_registers: bool,
    /// `it`, under its seal if it is being sealed.
    pub it: Option<Word<'t>>,
}

/// A word, if `exists`.
#[derive(Clone, Copy)]
struct Value<'t> {
    exists: Term<'t>,
    word: Word<'t>,
}

/// That there is a value other than 0, and that the value is 0. Neither holds if there is none.
#[derive(Clone, Copy)]
struct Truth<'t> {
    holds: Term<'t>,
    fails: Term<'t>,
}

struct Meaning<'a, 't> {
    terms: &'t Terms<'t>,
    scene: Cell<Scene<'a, 't>>,
    variables: RefCell<Vec<Word<'t>>>,
    reads: RefCell<Reads>,
    unmodelled: Cell<Option<Unmodelled>>,
    members: Cell<usize>,
}

impl Expression {
    /// The tree of `condition`.
    pub fn new(condition: &Condition) -> Expression {
        let tree = condition.fold(|_, term, operands: &mut [Option<Expression>]| {
            Some(Expression {
                term: term.clone(),
                operands: operands.iter_mut().filter_map(Option::take).collect(),
            })
        });
        tree.expect("each term gives a tree")
    }

    /// That it holds in `scene`, and what that depends on.
    pub(crate) fn holds<'t>(&self, scene: Scene<'_, 't>) -> Result<(Term<'t>, Reads), Unmodelled> {
        let meaning = Meaning::new(scene, &[]);
        let holds = meaning.truth(self).holds;
        meaning.unmodelled.get().map_or(Ok((holds, meaning.reads.into_inner())), Err)
    }

    /// For a guide: that it has a value in `state`, and that value. The quantifiers around it have these `variables`.
    pub fn value<'t>(&self, state: &State<'t>, variables: &[Word<'t>]) -> Option<(Term<'t>, Word<'t>)> {
        let meaning =
            Meaning::new(Scene { now: state, before: state, has_registers: true, it: None }, variables);
        let Value { exists, word } = meaning.value(self);
        meaning.unmodelled.get().is_none().then_some((exists, word))
    }
}

impl<'t> Value<'t> {
    fn int(exists: Term<'t>, value: Term<'t>) -> Value<'t> {
        Value { exists, word: Word::int(value) }
    }

    fn test(exists: Term<'t>, test: Term<'t>) -> Value<'t> {
        Value::int(exists, test.choose(1, 0))
    }

    fn is_int(self) -> Term<'t> {
        self.exists & self.word.is_int
    }

    /// That it is an integer from 0 to `max`.
    fn is_up_to(self, max: u32) -> Term<'t> {
        self.is_int() & self.word.addr.at_least(0) & self.word.addr.at_most(max)
    }
}

impl<'a, 't> Meaning<'a, 't> {
    fn new(scene: Scene<'a, 't>, variables: &[Word<'t>]) -> Self {
        Meaning {
            terms: scene.now.program().terms,
            scene: scene.into(),
            variables: variables.to_vec().into(),
            reads: RefCell::default(),
            unmodelled: Cell::default(),
            members: Cell::default(),
        }
    }

    fn truth(&self, expression: &Expression) -> Truth<'t> {
        let operand = |index: usize| self.truth(&expression.operands[index]);
        let not = |x: Truth<'t>| Truth { holds: x.fails, fails: x.holds };
        // The right side counts only if the left one has a value and does not decide.
        let and = |x: Truth<'t>, y: Truth<'t>| Truth {
            holds: x.holds & y.holds,
            fails: x.fails | if x.fails == !x.holds { y.fails } else { x.holds & y.fails },
        };
        match expression.term {
            image::Term::Not => not(operand(0)),
            image::Term::And => and(operand(0), operand(1)),
            image::Term::Or => not(and(not(operand(0)), not(operand(1)))),
            image::Term::Implies => not(and(operand(0), not(operand(1)))),
            _ => {
                let Value { exists, word } = self.value(expression);
                Truth { holds: exists & !word.is_zero(), fails: exists & word.is_zero() }
            }
        }
    }

    fn value(&self, expression: &Expression) -> Value<'t> {
        use image::Term::*;
        let (scene, yes) = (self.scene.get(), self.terms.truth(true));
        let operand = |index: usize| self.value(&expression.operands[index]);
        match &expression.term {
            Word(word) => Value { exists: yes, word: crate::Word::known(self.terms, word) },
            Variable(depth) => Value { exists: yes, word: self.variables.borrow()[usize::from(*depth)] },
            Reg(reg) if scene.has_registers => Value { exists: yes, word: scene.now.register(*reg) },
            Reg(_) => self.refuse(Unmodelled::Register),
            Steps => self.refuse(Unmodelled::Steps),
            It => match scene.it {
                Some(it) => Value { exists: yes, word: it.contents() },
                None => self.refuse(Unmodelled::Form),
            },
            SealingOType => match scene.it {
                Some(it) => Value::int(it.is_sealed(), it.otype),
                None => self.refuse(Unmodelled::Form),
            },
            Old => {
                self.scene.set(Scene { now: scene.before, ..scene });
                let value = operand(0);
                self.scene.set(scene);
                value
            }
            Mem => self.memory(operand(0)),
            Field(field) => field_of(*field, operand(0)),
            IsInt => {
                let x = operand(0);
                Value::test(x.exists, x.word.is_int)
            }
            Not | And | Or | Implies => {
                let truth = self.truth(expression);
                Value::test(truth.holds | truth.fails, truth.holds)
            }
            Negate => self.operate(Operator::Sub, Value::int(yes, self.terms.int(0)), operand(0)),
            Binary(operator) => self.operate(*operator, operand(0), operand(1)),
            Cap => capability([0, 1, 2, 3].map(operand)),
            Sealed => {
                let (otype, contents) = (operand(0), operand(1));
                let exists = otype.is_up_to(MAX_OTYPE) & contents.exists & contents.word.is_unsealed();
                Value { exists, word: crate::Word { otype: otype.word.addr, ..contents.word } }
            }
            Data => {
                let enclave = self.enclave(operand(0)).1;
                let none = crate::Word::int(self.terms.int(0));
                Value { exists: yes, word: crate::Word::choose(enclave.exists, enclave.data, none) }
            }
            Forall(_) => self.forall(operand(0), operand(1), &expression.operands[2]),
            Sum(_) => self.sum(operand(0), operand(1), &expression.operands[2]),
            ForallSealed(set, _) => self.forall_sealed(*set, operand(0), &expression.operands[1]),
            ForallTokens(_) => self.forall_tokens(operand(0), &expression.operands[1]),
            Ghost(ghost) => {
                self.ghost(*ghost, &(0..expression.operands.len()).map(operand).collect::<Vec<_>>())
            }
            _ => self.refuse(Unmodelled::Form),
        }
    }

    /// Makes the whole condition unmodelled, so what it gives does not matter.
    fn refuse(&self, reason: Unmodelled) -> Value<'t> {
        self.unmodelled.set(Some(reason));
        Value::int(self.terms.truth(false), self.terms.int(0))
    }

    /// The state, for anything but its memory and registers.
    fn history(&self) -> &'a State<'t> {
        self.reads.borrow_mut().history = true;
        self.scene.get().now
    }

    fn memory(&self, addr: Value<'t>) -> Value<'t> {
        let mut reads = self.reads.borrow_mut();
        match addr.word.addr.as_u32() {
            Some(cell) => reads.cells.push(cell),
            None => reads.any_cell = true,
        }
        Value { exists: addr.is_up_to(u32::MAX), word: self.scene.get().now.read(addr.word.addr) }
    }

    fn operate(&self, operator: Operator, x: Value<'t>, y: Value<'t>) -> Value<'t> {
        if matches!(operator, Operator::Eq | Operator::Ne) {
            return Value::test(x.exists & y.exists, x.word.equals(y.word).equals(operator == Operator::Eq));
        }
        let (has_result, result) =
            self.scene.get().now.program().arithmetic.apply(operator, x.word.addr, y.word.addr);
        Value::int(x.is_int() & y.is_int() & has_result, result)
    }

    fn enclave(&self, identity: Value<'t>) -> (usize, Enclave<'t>) {
        let state = self.history();
        let known = identity.word.addr.as_int().filter(|_| identity.is_int().is_true());
        match known.and_then(machine_int).and_then(|identity| state.program().enclave(&identity)) {
            Some(number) => (number, state.enclaves[number]),
            None => {
                let Value { exists, word } = self.refuse(Unmodelled::Identity);
                (0, Enclave { exists, data: word, index: word.addr, is_retired: exists })
            }
        }
    }

    fn level(&self) -> Level {
        Level::Condition(self.variables.borrow().len())
    }

    fn with<T>(&self, variable: Word<'t>, body: impl FnOnce() -> T) -> T {
        self.variables.borrow_mut().push(variable);
        let result = body();
        self.variables.borrow_mut().pop();
        result
    }

    fn forall(&self, from: Value<'t>, to: Value<'t>, body: &Expression) -> Value<'t> {
        let holds = |x| self.with(Word::int(x), || self.truth(body).holds);
        Value::test(from.is_int() & to.is_int(), self.level().every(from.word.addr, to.word.addr, holds))
    }

    fn sum(&self, from: Value<'t>, to: Value<'t>, body: &Expression) -> Value<'t> {
        let summand = |x| self.with(Word::int(x), || self.value(body));
        let are_ints = self.level().every(from.word.addr, to.word.addr, |x| summand(x).is_int());
        let total = self.level().sum(from.word.addr, to.word.addr, |x| summand(x).word.addr);
        Value::int(from.is_int() & to.is_int() & are_ints, total)
    }

    /// That `body` holds of what `word` seals, if it has this `otype`.
    fn of_member(&self, word: Word<'t>, otype: Term<'t>, body: &Expression) -> Term<'t> {
        if self.members.replace(self.members.get() + 1) >= MAX_MEMBERS {
            self.unmodelled.set(Some(Unmodelled::Size));
            return self.terms.truth(false);
        }
        word.otype.equals(otype).implies(self.with(word.contents(), || self.truth(body).holds))
    }

    fn forall_sealed(&self, set: SealedSet, of: Value<'t>, body: &Expression) -> Value<'t> {
        let (may_have_members, otype) = match set {
            SealedSet::OType => (self.terms.truth(true), of.word.addr),
            _ => {
                let enclave = self.enclave(of).1;
                (enclave.exists, enclave.index.times(2) + u32::from(set == SealedSet::Signed))
            }
        };
        let holds = |word| self.of_member(word, otype, body);
        Value::test(
            of.is_int(),
            may_have_members.implies(self.history().sealed.every(self.terms, self.level(), holds)),
        )
    }

    fn forall_tokens(&self, otype: Value<'t>, body: &Expression) -> Value<'t> {
        let holds = |word| self.of_member(word, otype.word.addr, body);
        Value::test(otype.is_int(), self.history().ghost.every_token(self.level(), holds))
    }

    fn ghost(&self, question: Ghost, operands: &[Value<'t>]) -> Value<'t> {
        let (ghost, first) = (&self.history().ghost, operands[0]);
        let (word, x) = (first.word, first.word.addr);
        let everywhere = |test: &dyn Fn(Term<'t>) -> Term<'t>| {
            let [.., from, to] = operands else { unreachable!("it takes a range") };
            Level::Innermost.every(from.word.addr, to.word.addr, test)
        };
        let is_privately = |owner| everywhere(&|addr| ghost.is_owned(addr, owner) & !ghost.visible.at(addr));
        let answer = match question {
            Ghost::Safe => return Value::test(first.exists, ghost.is_safe(word)),
            Ghost::Object => return Value::int(first.is_int(), ghost.objects.classes.at(x)),
            Ghost::ObjectEnd => return Value::int(first.is_int(), ghost.objects.ends.at(x)),
            Ghost::Keys => {
                let enclave = self.enclave(first).1;
                return Value::int(first.exists, enclave.index.times(2));
            }
            Ghost::Private => everywhere(&|addr| !ghost.is_readable(addr)),
            Ghost::Readonly => {
                everywhere(&|addr| ghost.visible.at(addr) & !ghost.is_owned(addr, Owner::Shared))
            }
            Ghost::Claimed => is_privately(Owner::Claimed),
            Ghost::Unshared => is_privately(Owner::Image),
            Ghost::Owned => is_privately(Owner::Data(self.enclave(first).0)),
            Ghost::Intact => everywhere(&|addr| ghost.is_owned(addr, Owner::Image)),
            Ghost::Taken => {
                everywhere(&|addr| ghost.owner(addr).at_least(ghost.program.code(Owner::Claimed)))
            }
            Ghost::Retired => self.enclave(first).1.is_retired,
            Ghost::Given => {
                let entries =
                    ghost.program.entries_at(x).map(|entry| x.equals(entry.addr) & ghost.is_entry(entry));
                let is_that_one = word
                    .is_sealed()
                    .choose(ghost.is_token(word), word.has_perm(Perm::E) & ghost.is_given(word));
                return Value::test(first.exists, word.is_int.choose(self.terms.any(entries), is_that_one));
            }
            Ghost::Closure => self.terms.any(ghost.powers.closures.iter().map(|given| given.at(x))),
            Ghost::CanSeal => ghost.powers.seals.at(x),
            Ghost::CanUnseal => ghost.opens(x),
            _ => return self.refuse(Unmodelled::Form),
        };
        Value::test(self.terms.all(operands.iter().map(|operand| operand.is_int())), answer)
    }
}

fn field_of(field: Field, Value { exists, word }: Value) -> Value {
    let has_fields = exists & !word.is_int;
    match field {
        Field::Perm => Value::int(has_fields, word.perm()),
        Field::Base => Value::int(has_fields, word.base),
        Field::End => Value::int(has_fields, word.end),
        Field::Addr => Value::int(has_fields, word.addr),
        Field::OType => Value::int(exists, word.otype),
        Field::WType => Value::int(exists, word.word_type()),
    }
}

fn capability([perm, base, end, addr]: [Value; 4]) -> Value {
    let (is_perm, word) =
        Word::cap(Perm::O, base.word.addr, end.word.addr, addr.word.addr).with_perm_code(perm.word.addr);
    let fit = [base, end, addr].map(|field| field.is_up_to(u32::MAX));
    Value { exists: perm.is_int() & is_perm & is_perm.terms().all(fit), word }
}
