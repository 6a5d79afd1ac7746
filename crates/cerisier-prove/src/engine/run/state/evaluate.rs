//! Conditions on a symbolic state. What cannot be told is any word at all, so the result is sound to confirm and to assume.

use cerisier_arith::Linear;
use cerisier_image::{Condition, Field, Term};
use cerisier_isa::{MAX_OTYPE, Operator, Perm, WordType};

use crate::engine::certificate::{Loc, Power};
use crate::engine::claim::{Claim, Vague};
use crate::engine::run::fork::Flow;
use crate::engine::run::state::{Replaced, State};
use crate::engine::run::values::{kind, otype};
use crate::engine::word::{Cap, Fill, Origin, Owner, Sealed, Word};

/// The most addresses that one `mem[…]` is split into.
const MAX_ADDRESSES: u32 = 256;

/// The private memory that a condition may rely on.
#[derive(Clone, PartialEq, Eq)]
pub enum Sight {
    All,
    /// The cells, and these blocks.
    Blocks(Vec<usize>),
    /// Only what never changes.
    Constants,
}

/// The setting in which a condition is evaluated.
pub struct Reading<'r> {
    pub sight: Sight,
    /// What must be in one part with each place that is read.
    pub home: Option<Loc>,
    pub replaced: &'r [Replaced],
    pub it: Option<Word>,
    pub otype: Option<Linear>,
    /// The first thing that could not be told.
    pub vague: Option<Vague>,
}

impl Reading<'_> {
    pub fn new(sight: Sight) -> Self {
        Reading { sight, home: None, replaced: &[], it: None, otype: None, vague: None }
    }
}

/// A word, or none after an error such as arithmetic on a capability.
type Value = Option<Word>;

/// For the first term on the right of each `&&`, `||` and `==>`, the index of that operator.
fn guards(condition: &Condition) -> Vec<Option<usize>> {
    let mut guards = vec![None; condition.terms().len()];
    condition.fold(|index, term, starts: &mut [usize]| {
        if matches!(term, Term::And | Term::Or | Term::Implies) {
            guards[starts[1]] = Some(index);
        }
        starts.first().copied().unwrap_or(index)
    });
    guards
}

impl State<'_> {
    /// Forks on whether `condition` holds.
    pub fn holds(&mut self, condition: &Condition, reading: &mut Reading) -> Flow<bool> {
        let (terms, guards) = (condition.terms(), guards(condition));
        let (mut stack, mut index) = (Vec::<Value>::new(), 0);
        while let Some(term) = terms.get(index) {
            self.burn(1)?;
            if let Some(operator) = guards[index] {
                let left = self.truth(stack.pop().flatten())?;
                // `x ==> y` is `!x || y`.
                let left = left.map(|truth| truth != (terms[operator] == Term::Implies));
                stack.push(left.map(Word::int));
                if left != Some(terms[operator] == Term::And) {
                    index = operator + 1;
                    continue;
                }
            }
            let operands =
                stack.split_off(stack.len() - term.arity()).into_iter().collect::<Option<Vec<Word>>>();
            stack.push(operands.map_or(Ok(None), |operands| {
                self.apply(term, &operands, condition.is_past(index), reading)
            })?);
            index += 1;
        }
        Ok(self.truth(stack.pop().flatten())? == Some(true))
    }

    fn truth(&mut self, value: Value) -> Flow<Option<bool>> {
        let Some(word) = value else { return Ok(None) };
        Ok(Some(self.integer(&word)?.map_or(Ok(true), |value| self.branch(value.differs(0)))?))
    }

    fn integer(&mut self, word: &Word) -> Flow<Option<Linear>> {
        Ok(if let Word::Int(value) = self.inspect(word, &WordType::ALL)? { Some(value) } else { None })
    }

    /// Integers in `0..=most`.
    fn naturals(&mut self, words: &[Word], most: u32) -> Flow<Option<Vec<Linear>>> {
        let naturals = words.iter().map(|word| match self.integer(word)? {
            Some(value) if self.branch_in(&value, 0, Linear::from(most) + 1)? => Ok(Some(value)),
            _ => Ok(None),
        });
        naturals.collect()
    }

    /// `word` with its kind decided, and what it seals.
    fn unveil(&mut self, word: &Word) -> Flow<Word> {
        match self.inspect(word, &WordType::ALL)? {
            locked @ Word::Locked(..) => Ok(Word::Sealed(Box::new(self.look_inside(&locked)?))),
            word => Ok(word),
        }
    }

    fn apply(&mut self, term: &Term, operands: &[Word], is_past: bool, reading: &mut Reading) -> Flow<Value> {
        Ok(match (term, operands) {
            (Term::Word(word), _) => Some(Word::exact(word)),
            (Term::It, _) => reading.it.clone(),
            (Term::SealingOType, _) => reading.otype.clone().map(Word::Int),
            (Term::Old, [word]) => Some(word.clone()),
            (Term::Mem, _) => match self.naturals(operands, u32::MAX)?.as_deref() {
                Some([addr]) => Some(self.peek(addr, is_past, reading)?),
                _ => None,
            },
            (Term::Field(field), [word]) => self.field(*field, word)?.map(Word::Int),
            (Term::Negate, [word]) => self.integer(word)?.map(|value| Word::Int(-value)),
            (Term::Not, [word]) => self.truth(Some(word.clone()))?.map(|truth| Word::int(!truth)),
            (Term::IsInt, [word]) => Some(Word::int(self.integer(word)?.is_some())),
            (Term::And | Term::Or | Term::Implies, [_, right]) => {
                self.truth(Some(right.clone()))?.map(Word::int)
            }
            (Term::Binary(Operator::Eq), [x, y]) => Some(Word::int(self.are_equal(x, y)?)),
            (Term::Binary(Operator::Ne), [x, y]) => Some(Word::int(!self.are_equal(x, y)?)),
            (Term::Binary(operator), [x, y]) => match self.integer(x)?.zip(self.integer(y)?) {
                Some((x, y)) => self.compute(*operator, &x, &y)?.map(Word::Int),
                None => None,
            },
            (Term::Cap, _) => {
                self.naturals(operands, u32::MAX)?.map_or(Ok(None), |fields| self.build_cap(&fields))?
            }
            (Term::Sealed, [_, word]) => {
                match (self.naturals(&operands[..1], MAX_OTYPE)?.as_deref(), self.unveil(word)?) {
                    (Some([otype]), Word::Cap(inner)) => Some(sealed(otype.clone(), inner)),
                    _ => None,
                }
            }
            (Term::Steps, _) => {
                reading.vague.get_or_insert(Vague::Machine);
                let steps = self.facts.fresh();
                self.facts.assume(&steps.at_least(0));
                Some(Word::Int(steps))
            }
            _ => Some(self.vague(Vague::Machine, reading)?),
        })
    }

    fn build_cap(&mut self, fields: &[Linear]) -> Flow<Value> {
        for perm in Perm::ALL {
            if self.branch(fields[0].equals(perm.code()))? {
                return Ok(Some(Word::Cap(Cap::new(
                    perm,
                    [1, 2, 3].map(|index| fields[index].clone()),
                    Origin::Safe,
                ))));
            }
        }
        Ok(None)
    }

    fn field(&mut self, field: Field, word: &Word) -> Flow<Option<Linear>> {
        let word = self.inspect(word, &WordType::ALL)?;
        let index = match field {
            Field::OType => return Ok(Some(otype(&word))),
            Field::WType => return Ok(Some(kind(&word).code().into())),
            Field::Perm => 0,
            Field::Base => 1,
            Field::End => 2,
            Field::Addr => 3,
        };
        Ok(self.unveil(&word)?.fields().map(|cap| cap.terms()[index].clone()))
    }

    fn are_equal(&mut self, x: &Word, y: &Word) -> Flow<bool> {
        if self.current(x) == self.current(y) {
            return Ok(true);
        }
        let (x, y) = (self.inspect(x, &WordType::ALL)?, self.inspect(y, &WordType::ALL)?);
        if kind(&x) != kind(&y) {
            return Ok(false);
        }
        let terms = |word: Word| match word {
            Word::Int(value) => vec![value],
            word => word.fields().into_iter().flat_map(Cap::terms).cloned().chain([otype(&word)]).collect(),
        };
        let (x, y) = (terms(self.unveil(&x)?), terms(self.unveil(&y)?));
        x.iter().zip(&y).try_fold(true, |so_far, (x, y)| Ok(so_far && self.branch(x.equals(y))?))
    }

    /// Any word at all, safe or not.
    fn vague(&mut self, why: Vague, reading: &mut Reading) -> Flow<Word> {
        reading.vague.get_or_insert(why);
        let word = self.any();
        let Word::Locked(_, otype) = self.inspect(&word, &WordType::ALL)? else { return Ok(word) };
        let is_key = self.choose([false, true])?;
        Ok(sealed(otype, self.safe_cap(is_key)))
    }

    pub fn read_for(&mut self, reading: &Reading, loc: Loc) -> Flow<Word> {
        if let Some(home) = reading
            .home
            .filter(|&home| self.layout().homes.contains_key(&loc) && !self.layout().unites(&[home, loc]))
        {
            self.claim(Claim::Part(vec![home, loc]));
        }
        self.read(loc)
    }

    /// `mem[addr]`.
    fn peek(&mut self, addr: &Linear, is_past: bool, reading: &mut Reading) -> Flow<Word> {
        for Replaced { addr: written, word: old, .. } in reading.replaced.iter().filter(|_| is_past) {
            if self.branch(addr.equals(written))? {
                return Ok(old.clone());
            }
        }
        let known = self.constant(addr).and_then(|addr| u32::try_from(addr).ok());
        if let Some(addr) =
            known.filter(|&addr| !self.layout().arenas.contains(&addr) && !self.may_be_overwritten(addr))
        {
            let is_hidden =
                reading.sight == Sight::Constants && self.layout().homes.contains_key(&Loc::Cell(addr));
            return if is_hidden {
                self.vague(Vague::Address, reading)
            } else {
                self.read_for(reading, Loc::Cell(addr))
            };
        }
        let mut arenas = Vec::new();
        for arena in self.layout().arenas.iter().filter(|_| reading.sight != Sight::Constants) {
            if self.branch_in(addr, arena.start, arena.end)? {
                self.read_for(reading, Loc::Arena(arena.start))?;
                arenas.push(self.arena_block(arena)?);
            }
        }
        let blocks = match &reading.sight {
            Sight::All => (0..self.blocks.len()).collect(),
            Sight::Blocks(blocks) => blocks.clone(),
            Sight::Constants => Vec::new(),
        };
        // An arena spans the blocks that were cut from it, so it comes last.
        for id in blocks.into_iter().filter(|id| !arenas.contains(id)).chain(arenas.iter().copied()) {
            if let Some(word) = self.peek_block(id, addr)? {
                return Ok(word);
            }
        }
        let (least, most) = self.span(addr)?;
        if known.is_none() && most.saturating_sub(least) < MAX_ADDRESSES {
            let addr = self.enumerate(addr)?;
            return self.peek(&addr.into(), is_past, reading);
        }
        self.vague(known.map_or(Vague::Address, Vague::Shared), reading)
    }

    fn peek_block(&mut self, id: usize, addr: &Linear) -> Flow<Value> {
        let block = &self.blocks[id];
        let (above, below) = (addr.at_least(block.start()), addr.below(block.end()));
        if !block.is_open() || !self.entails(above)? || !self.entails(below)? {
            return Ok(None);
        }
        let index = self.isolate(id, addr, false)?;
        Ok(if let Fill::Cell { word, .. } = &self.blocks[id].pieces[index].fill {
            Some(self.current(word))
        } else {
            None
        })
    }

    /// Whether the adversary may write `addr`: with `store`, or with `einit` unless a capability that stays put blocks that.
    fn may_be_overwritten(&self, addr: u32) -> bool {
        let (certificate, layout) = (self.certificate(), self.layout());
        let pins = |(place, word): (u32, &cerisier_isa::Word)| {
            word.footprint().is_some_and(|range| {
                range.contains(&addr)
                    && (range.contains(&place) || !certificate.grants_at(Power::Execute, place))
                    && !certificate.grants_at(Power::Write, place)
                    && !layout.homes.contains_key(&Loc::Cell(place))
                    && !layout.arenas.contains(&place)
            })
        };
        certificate.grants_at(Power::Write, addr)
            || (certificate.grants_at(Power::Execute, addr) && !self.image().words().any(pins))
    }
}

/// A sealed word that is only compared.
fn sealed(otype: Linear, inner: Cap) -> Word {
    Word::Sealed(Box::new(Sealed { otype, owner: Owner::Foreign, inner, site: None }))
}
