//! Carries out the directions that depend on the state: `gives` and `new_object`.

use cerisier_image::{self as image, Direction, Ghost, Hint};
use cerisier_logic::{Expression, Gift, NewObject, State, Word};
use cerisier_smt::Term;

use super::Scout;

/// How many objects in a row, each found through the one before, can be made at one place.
const MAX_CHAIN: usize = 3;

/// A `gives` or a `new_object`, with the conditions and quantifiers around it.
pub struct Action {
    at: Option<u32>,
    kind: Direction,
    expression: Expression,
    /// Whether it ranges over objects, and so may apply to one that was just made.
    follows_objects: bool,
}

/// How far the making of objects at one place has come.
#[derive(Default)]
pub struct Making<'t> {
    round: usize,
    /// The first addresses of those of the last round.
    bases: Vec<Term<'t>>,
    /// The gifts, if the path has just ended.
    pub gifts: Vec<Gift<'t>>,
}

/// What the variables of quantifiers are tried with.
struct Candidates<'a, 't> {
    addresses: &'a [Term<'t>],
    gifts: &'a [Gift<'t>],
}

impl Action {
    pub fn new(Hint { at, condition, .. }: &Hint) -> Option<Action> {
        let follows_objects = condition.terms().contains(&image::Term::Ghost(Ghost::Object));
        Some(Action {
            at: *at,
            kind: condition.direction()?,
            expression: Expression::new(condition),
            follows_objects,
        })
    }

    /// When it applies, and with which arguments.
    fn instances<'t>(
        &self,
        state: &State<'t>,
        candidates: &Candidates<'_, 't>,
    ) -> Vec<(Term<'t>, Vec<Word<'t>>)> {
        let mut instances = Vec::new();
        let mut waiting = vec![(&self.expression, state.program().terms.truth(true), Vec::new())];
        while let Some((Expression { term, operands }, when, variables)) = waiting.pop() {
            let is_direction = matches!(term, image::Term::Direction(..));
            let outer = operands[..operands.len() - usize::from(!is_direction)].iter();
            let Some(values) = outer.map(|it| it.value(state, &variables)).collect::<Option<Vec<_>>>() else {
                continue;
            };
            let when = values.iter().fold(when, |when, (exists, _)| when & *exists);
            let (words, body): (Vec<_>, _) =
                (values.into_iter().map(|(_, word)| word).collect(), &operands[operands.len() - 1]);
            let with = |test: Term<'t>, value| (body, when & test, [&variables[..], &[value]].concat());
            match term {
                _ if when.is_false() => {}
                image::Term::Implies => waiting.push((body, when & !words[0].is_zero(), variables)),
                image::Term::Forall(_) => waiting.extend(
                    candidates
                        .addresses
                        .iter()
                        .map(|&x| with(x.within(words[0].addr, words[1].addr), Word::int(x))),
                ),
                image::Term::ForallTokens(_) => waiting.extend(candidates.gifts.iter().map(|gift| {
                    with(
                        gift.when & gift.word.is_sealed() & gift.word.otype.equals(words[0].addr),
                        gift.word.contents(),
                    )
                })),
                _ => instances.push((when, words)),
            }
        }
        instances
    }
}

impl<'t> Scout<'_, 't> {
    /// What the adversary is taken to have from the start. A word that waits for an enclave comes with its `einit`.
    pub(super) fn advances(&self, state: &State<'t>) -> Vec<(Term<'t>, Word<'t>)> {
        let is_new = |rest: &State<'t>| {
            rest.enclaves().iter().zip(state.enclaves()).any(|(then, now)| then.index != now.index)
        };
        let is_due =
            |action: &&Action| action.kind == Direction::Gives && self.rest.as_ref().is_none_or(is_new);
        let (nothing, mut words) = (Candidates { addresses: &[], gifts: &[] }, Vec::new());
        for action in self.actions.iter().filter(is_due) {
            let earlier = self.rest.iter().flat_map(|rest| action.instances(rest, &nothing));
            let was_given = state.program().terms.any(earlier.map(|(when, _)| when));
            words.extend(
                action.instances(state, &nothing).into_iter().map(|(when, it)| (when & !was_given, it[0])),
            );
        }
        words.retain(|(when, _)| !when.is_false());
        words
    }

    pub(super) fn new_objects(&mut self, at: Option<u32>, state: &State<'t>) -> Vec<NewObject<'t>> {
        let Making { round, mut bases, gifts } = std::mem::take(&mut self.making);
        let is_due = |action: &&Action| {
            action.kind == Direction::NewObject && action.at == at && (round == 0 || action.follows_objects)
        };
        // A move of the adversary's reaches no private memory, unless it makes an enclave.
        let is_idle = self.notes.events.is_empty()
            && self.rest.as_ref().is_some_and(|rest| !state.has_claimed_since(rest));
        let due: Vec<_> = self.actions.iter().filter(is_due).collect();
        if due.is_empty() || is_idle || round == MAX_CHAIN {
            return Vec::new();
        }
        let sentries: Vec<_> = gifts
            .iter()
            .filter(|gift| !(gift.word.execute & !gift.word.read).is_false())
            .map(|gift| gift.word.base)
            .collect();
        if round == 0 {
            bases.extend(
                self.stores
                    .iter()
                    .filter(|(through, _)| !self.is_theirs(*through))
                    .map(|(through, _)| through.base),
            );
        }
        bases.sort_unstable();
        bases.dedup();
        let mut objects = Vec::new();
        for action in due {
            let addresses = if action.follows_objects { &bases } else { &sentries };
            for (when, words) in action.instances(state, &Candidates { addresses, gifts: &gifts }) {
                objects.push(NewObject {
                    when,
                    class: words[0].addr,
                    base: words[1].addr,
                    end: words[2].addr,
                });
            }
        }
        if !objects.is_empty() {
            let bases = objects.iter().map(|object| object.base).collect();
            self.making = Making { round: round + 1, bases, gifts: Vec::new() };
        }
        objects
    }
}
