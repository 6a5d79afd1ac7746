//! The choices that a proof needs besides its facts, and the directions that say them in source text.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::{Condition, Direction, Hint, Image, Term};
use cerisier_isa::{Cap, Int, Perm, Word};
use cerisier_logic::{Closure, Expression, Formula, Place};

use crate::expr::{Expr, direction};

/// What the checker's guide goes by, in place of a survey. A wrong one can lose a proof, and cannot make one.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// The formula, without its hints.
    pub formula: Formula,
    /// From where to where a jump may go whose target is not evident.
    pub routes: Vec<(Place, Place)>,
    /// By the address of its head, how many rounds of each loop are followed one by one.
    pub unrolled: BTreeMap<u32, u32>,
    /// The same for each other loop that no hint is about. Without it, such a loop is cut unless it counts.
    pub other_rounds: Option<u32>,
    /// The heads of the loops that are cut, though no fact is about them.
    pub bare_heads: Vec<u32>,
    /// The directions that are worked out in a state: `gives` and `new_object`.
    pub actions: Vec<Hint>,
}

/// Why a direction is not understood.
pub type Misdirection = &'static str;

impl Plan {
    /// The plan that the directions of `image` give, and those of them that are not understood, by their index.
    pub fn of(image: &Image) -> (Plan, Vec<(usize, Misdirection)>) {
        let (mut plan, mut faults) = (Plan::default(), Vec::new());
        let hints = image.hints().iter().map(|clause| &clause.item).enumerate();
        let mut directions: Vec<_> =
            hints.filter_map(|(index, hint)| Some((hint.condition.direction()?, index, hint))).collect();
        // A route may name a closure or a snippet that comes later.
        directions.sort_by_key(|(kind, ..)| !matches!(kind, Direction::ClosureKind | Direction::Snippet));
        let (mut starts, mut seen) = (Vec::new(), BTreeSet::new());
        directions.retain(|(.., hint)| seen.insert(hint.directive(None)));
        for (kind, index, hint) in directions {
            faults.extend(plan.follow(kind, hint, &mut starts).err().map(|fault| (index, fault)));
        }
        (plan, faults)
    }

    /// `starts` has the first place of each closure and snippet so far.
    fn follow(&mut self, kind: Direction, hint: &Hint, starts: &mut Vec<Place>) -> Result<(), Misdirection> {
        let needs_address = matches!(kind, Direction::JumpsTo | Direction::Unroll);
        match hint.at {
            None if needs_address => return Err("it needs an address, as in `%hint at label: …`"),
            Some(_) if !needs_address && kind != Direction::NewObject => return Err("it takes no `at`"),
            _ => {}
        }
        if matches!(kind, Direction::Gives | Direction::NewObject) {
            self.actions.push(is_action(&Expression::new(&hint.condition)).then(|| hint.clone()).ok_or(
                "it must stand alone, or to the right of a `==>`, or as the body of a `forall` over a range or over tokens",
            )?);
            return Ok(());
        }
        let operands =
            constants(&hint.condition).ok_or("it must stand alone, and its arguments must be constants")?;
        let at = hint.at.unwrap_or(0);
        match (kind, &operands[..]) {
            (Direction::Constant, [base, end]) => self.formula.constants.push(number(base)?..number(end)?),
            (Direction::Runnable, [base, end]) => self.formula.runnable.push(number(base)?..number(end)?),
            (Direction::EntryPoint, [sentry]) => {
                let sentry = sentry
                    .as_cap()
                    .filter(|cap| cap.perm == Perm::E)
                    .ok_or("its argument must be a sentry")?;
                self.formula.entries.extend((!self.formula.entries.contains(&sentry)).then_some(sentry));
            }
            (Direction::ClosureKind, [size, code @ ..]) => {
                self.formula.closures.push(Closure { size: number(size)?, code: integers(code)? });
                starts.push(Place::InClosure(self.formula.closures.len() - 1, 0));
            }
            (Direction::Snippet, code) => {
                self.formula.snippets.push(integers(code)?);
                starts.push(Place::InSnippet(self.formula.snippets.len() - 1, 0));
            }
            (Direction::JumpsTo, [to]) => self.routes.push((jump_at(at), target(to, starts)?)),
            (Direction::ThenJumpsTo, [code, step, to]) => {
                let from = match numbered(code, starts)? {
                    Place::InClosure(kind, _) => Place::InClosure(kind, number(step)?),
                    Place::InSnippet(snippet, _) => Place::InSnippet(snippet, number(step)?),
                    place => place,
                };
                self.routes.push((from, target(to, starts)?));
            }
            (Direction::Unroll, [rounds]) => _ = self.unrolled.insert(at, number(rounds)?),
            (Direction::Foreign, [identity]) => self.formula.foreign.push(integer(identity)?),
            _ => return Err("the prover does not know this direction"),
        }
        Ok(())
    }

    /// The directions that say it.
    pub fn directions(&self) -> Vec<Hint> {
        let Formula { constants, runnable, foreign, entries, closures, snippets, .. } = &self.formula;
        let of_range = |kind, range: &Range<u32>| (None, kind, vec![range.start.into(), range.end.into()]);
        let mut all: Vec<(Option<u32>, Direction, Vec<Expr>)> = Vec::new();
        all.extend(constants.iter().map(|range| of_range(Direction::Constant, range)));
        all.extend(constants.is_empty().then(|| of_range(Direction::Constant, &(0..0))));
        all.extend(runnable.iter().map(|range| of_range(Direction::Runnable, range)));
        all.extend(foreign.iter().map(|identity| (None, Direction::Foreign, vec![identity.into()])));
        all.extend(
            entries.iter().map(|&entry| (None, Direction::EntryPoint, vec![(&Word::from(entry)).into()])),
        );
        for Closure { size, code } in closures {
            let operands = [Expr::from(*size)].into_iter().chain(code.iter().map(Expr::from));
            all.push((None, Direction::ClosureKind, operands.collect()));
        }
        all.extend(
            snippets.iter().map(|code| (None, Direction::Snippet, code.iter().map(Expr::from).collect())),
        );
        let name = |place| match place {
            Place::At(cap) => Expr::from(&Word::from(cap)),
            Place::InClosure(kind, _) => (kind as u32).into(),
            Place::InSnippet(snippet, _) => ((closures.len() + snippet) as u32).into(),
        };
        for &(from, to) in &self.routes {
            all.push(match from {
                Place::At(pc) => (Some(pc.addr), Direction::JumpsTo, vec![name(to)]),
                Place::InClosure(_, step) | Place::InSnippet(_, step) => {
                    (None, Direction::ThenJumpsTo, vec![name(from), step.into(), name(to)])
                }
            });
        }
        all.extend(
            self.unrolled.iter().map(|(&head, &rounds)| (Some(head), Direction::Unroll, vec![rounds.into()])),
        );
        let plain = all.into_iter().filter_map(|(at, kind, operands)| direction(kind, operands).hint(at));
        let cuts = self.bare_heads.iter().filter_map(|&head| Expr::from(1).hint(Some(head)));
        plain.chain(cuts).chain(self.actions.iter().cloned()).collect()
    }
}

/// Whether `image` has a whole proof in it, going by the direction that each has.
pub fn is_directed(image: &Image) -> bool {
    image.hints().iter().any(|clause| clause.item.condition.direction() == Some(Direction::Constant))
}

/// What stands for the jump at `addr` in a route, whatever the bounds of `pc` are there.
fn jump_at(addr: u32) -> Place {
    Place::At(Cap::new(Perm::O, 0, 0, addr))
}

/// What stands for the jump at `place` in a route.
pub fn jump_of(place: Place) -> Place {
    if let Place::At(pc) = place { jump_at(pc.addr) } else { place }
}

/// The operands of a direction that stands alone, if each is a constant.
fn constants(condition: &Condition) -> Option<Vec<&Word>> {
    let (Term::Direction(..), operands) = condition.terms().split_last()? else { return None };
    operands.iter().map(|term| if let Term::Word(word) = term { Some(word) } else { None }).collect()
}

fn is_action(expression: &Expression) -> bool {
    match (&expression.term, expression.operands.last()) {
        (Term::Implies | Term::Forall(_) | Term::ForallTokens(_), Some(last)) => is_action(last),
        (term, _) => matches!(term, Term::Direction(..)),
    }
}

fn numbered(word: &Word, starts: &[Place]) -> Result<Place, Misdirection> {
    starts.get(number(word)? as usize).copied().ok_or("no `closure_kind` or `snippet` has that number")
}

fn target(word: &Word, starts: &[Place]) -> Result<Place, Misdirection> {
    match word.as_cap() {
        Some(cap) if cap.perm == Perm::E => Ok(Place::At(Cap { perm: Perm::RX, ..cap })),
        Some(cap) if Perm::RX.flows_to(cap.perm) => Ok(Place::At(cap)),
        _ if word.is_int() => numbered(word, starts),
        _ => Err(
            "its target must be a capability that can run, or the number of a `closure_kind` or `snippet`",
        ),
    }
}

fn integers(words: &[&Word]) -> Result<Vec<Int>, Misdirection> {
    words.iter().map(|word| integer(word)).collect()
}

fn integer(word: &Word) -> Result<Int, Misdirection> {
    word.as_int().ok_or("an argument that must be an integer is none")
}

fn number(word: &Word) -> Result<u32, Misdirection> {
    integer(word)?.to_u32().ok_or("an argument is negative, or too large")
}
