//! The branches of one run, as linear facts on the adversary's inputs; and other inputs that take one the other way.

use cerisier_arith::{Answer, Atom, Budget, Facts, Linear, Number, int, number};
use cerisier_isa::Word;
use fastrand::Rng;

use super::plan::{Move, Plan, read_field, write_field};
use super::tuning::{MAX_ROUNDS, RECENT, RECENT_COUNT, SOLVER_WORK};

/// Each variable is by how much an input differs from what it was, so a model near 0 is a small change.
#[derive(Default)]
pub struct Puzzle {
    pub facts: Facts,
    /// What a change keeps to if it can.
    pub preferences: Vec<Atom>,
    pub inputs: Vec<Input>,
    pub branches: Vec<Branch>,
}

/// An integer of a plan, or a field of one of its words.
pub struct Input {
    pub change: Linear,
    /// The index of the move, and that of the input if it is a call.
    pub step: usize,
    pub index: usize,
    pub field: usize,
    pub word: Word,
}

/// Something that was true in the run.
pub struct Branch {
    pub fact: Atom,
    /// Whether the rest of the run depended on it. If not, it would only be telling to make it false.
    pub is_taken: bool,
    /// The address of its instruction.
    pub site: u32,
}

impl Puzzle {
    /// `plan`, changed so that it goes as before up to some branch, and then the other way; and where that is.
    pub fn solve(&self, plan: &Plan, rng: &mut Rng) -> Option<(Plan, u32)> {
        let first = if RECENT.hit(rng) { self.branches.len().saturating_sub(RECENT_COUNT) } else { 0 };
        let branch = rng.choice(first..self.branches.len())?;
        Some((self.flip(branch, plan)?, self.branches[branch].site))
    }

    fn flip(&self, branch: usize, plan: &Plan) -> Option<Plan> {
        let before =
            self.branches[..branch].iter().filter(|branch| branch.is_taken).map(|branch| branch.fact.clone());
        let goal = !&self.branches[branch].fact;
        let mut facts = self.facts.clone().within(Budget::new(SOLVER_WORK));
        before.for_each(|fact| facts.assume(&fact));
        let changes: Vec<Linear> = self.inputs.iter().map(|input| input.change.clone()).collect();
        let mut preferred = facts.clone();
        self.preferences.iter().for_each(|preference| preferred.assume(preference));
        let changes = [preferred, facts].iter().find_map(|facts| {
            match facts.solve(std::slice::from_ref(&goal), &changes) {
                Answer::Possible(changes) => Some(changes),
                _ => None,
            }
        })?;
        let mut plan = plan.clone();
        let mut changed = self.inputs.iter().zip(changes).filter(|(_, change)| !change.is_zero());
        changed.try_for_each(|(input, change)| input.apply(change, &mut plan))?;
        Some(plan)
    }
}

impl Input {
    fn apply(&self, change: Number, plan: &mut Plan) -> Option<()> {
        let value = int(&(number(&read_field(&self.word, self.field)?) + change))?;
        let word = match plan.get_mut(self.step)? {
            Move::Repeat(repeat) => {
                return value.to_u32().map(|rounds| repeat.rounds = rounds.min(MAX_ROUNDS));
            }
            Move::Call(call) => call.inputs.get_mut(self.index)?.1.get_or_insert_with(|| self.word.clone()),
            Move::Store { word, .. } => word,
            _ => return None,
        };
        write_field(word, self.field, value).map(|new| *word = new)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flip_keeps_the_branches_before_it() {
        let store = |value: i64| Move::Store { addr: 0, word: value.into() };
        let mut puzzle = Puzzle::default();
        let (x, y) = (puzzle.facts.fresh(), puzzle.facts.fresh());
        let input = |step, change: &Linear, value: i64| Input {
            change: change.clone(),
            step,
            index: 0,
            field: 0,
            word: value.into(),
        };
        puzzle.inputs = vec![input(0, &x, 999), input(1, &y, 1)];
        let facts = [(&x + &y).equals(0), (&x - &y + 998).differs(200)];
        puzzle.branches = facts.map(|fact| Branch { fact, is_taken: true, site: 0 }).into();
        assert_eq!(puzzle.flip(1, &vec![store(999), store(1)]), Some(vec![store(600), store(400)]));
    }
}
