//! Loops. Every round is played, but the script keeps only the first, as the loop's body, and the last.

use cerisier_arith::number;
use cerisier_isa::Word;

use super::{End, Player, Turn};
use crate::attack::base::plan::{Move, Repeat, read_field};
use crate::attack::base::script::{Event, Loop};

/// The steps of trusted code in all the loops of one run.
const MAX_LOOPED_STEPS: u64 = 2_000_000;

impl Player<'_> {
    pub(super) fn repeat(&mut self, planned: Repeat) -> Turn {
        let position = self.done.len();
        let body = self.done[position.saturating_sub(planned.span)..].to_vec();
        let is_plain = |step: &Move| matches!(step, Move::Call(_) | Move::Store { .. });
        if planned.rounds == 0 || !body.iter().all(is_plain) || !matches!(body.last(), Some(Move::Call(_))) {
            return Ok(());
        }
        // Each round is the same, so nothing is chosen and nothing is an input.
        let rng = self.rng.take();
        self.is_looping = true;
        let (rounds, result) = self.rounds(&body, planned);
        (self.rng, self.is_looping) = (rng, false);
        self.done.truncate(position);
        // A plan stops short of a round in which the machine stops, so that it can go on from there.
        let rounds = rounds - u32::from(matches!(result, Err(End::Stopped)));
        self.done.push(Move::Repeat(Repeat { span: body.len(), rounds, is_watchful: false }));
        if let Some(shadow) = &mut self.shadow {
            let drifts = self.overwritten.iter().flat_map(|(&addr, old)| {
                let drift = |field| {
                    Some((
                        addr,
                        field,
                        number(&read_field(self.machine.memory(addr), field)?)
                            - number(&read_field(old, field)?),
                    ))
                };
                (0..if old.is_int() { 1 } else { 3 }).filter_map(drift).collect::<Vec<_>>()
            });
            shadow.extrapolate(position - body.len()..position, rounds, drifts);
        }
        result
    }

    /// Gives the rounds that were begun.
    fn rounds(&mut self, body: &[Move], planned: Repeat) -> (u32, Turn) {
        let turn = |player: &Player| {
            player.vault.script.events.iter().filter(|event| matches!(event, Event::Enter { .. })).count() - 1
        };
        let first = turn(self);
        let mut steps = match self.round(body) {
            Ok(steps) => steps,
            Err(end) => return (1, Err(end)),
        };
        let (exit, mark, position) = (turn(self), self.vault.mark(), self.done.len());
        let (mut rounds, mut result) = (1, Ok(()));
        // Following the later rounds would be slow, and a cell that they only add to keeps its shade.
        let shadow = self.shadow.take();
        while rounds < planned.rounds
            && result.is_ok()
            && self.looped_steps < MAX_LOOPED_STEPS
            && !self.is_idle()
        {
            self.vault.rewind(&mark);
            self.done.truncate(position);
            self.looped_steps += steps;
            rounds += 1;
            match self.round(body) {
                Ok(latest) if std::mem::replace(&mut steps, latest) != latest && planned.is_watchful => break,
                outcome => result = outcome.map(drop),
            }
        }
        self.shadow = shadow;
        self.vault.script.loops.extend((rounds > 2).then_some(Loop { first, exit, rounds: rounds - 1 }));
        (rounds, result)
    }

    /// Gives its steps.
    fn round(&mut self, body: &[Move]) -> Turn<u64> {
        let start = self.machine.steps();
        self.overwritten.clear();
        body.iter().try_for_each(|step| self.make(step))?;
        Ok(self.machine.steps() - start)
    }

    /// Whether the latest round left memory as it was, so that no further one can do anything.
    fn is_idle(&self) -> bool {
        self.overwritten.iter().all(|(&addr, old): (_, &Word)| self.machine.memory(addr) == old)
    }
}
