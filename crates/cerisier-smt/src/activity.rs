//! Ranks the Boolean variables that took part in conflicts, recent ones first. No answer's truth depends on it.

use std::collections::BinaryHeap;

/// Each conflict counts for more than the last by one part in this many.
const GROWTH: u64 = 16;
const FIRST_STEP: u64 = 1 << 10;
const LAST_STEP: u64 = 1 << 50;

pub struct Activity {
    scores: Vec<u64>,
    /// The score with which each variable is in the heap, or 0. An entry with another score is stale.
    queued: Vec<u64>,
    heap: BinaryHeap<(u64, usize)>,
    step: u64,
}

impl Activity {
    pub fn new() -> Activity {
        Activity { scores: Vec::new(), queued: Vec::new(), heap: BinaryHeap::new(), step: FIRST_STEP }
    }

    /// Counts a variable's part in a conflict. That takes effect when it is next offered.
    pub fn bump(&mut self, var: usize) {
        if var >= self.scores.len() {
            self.scores.resize(var + 1, 0);
            self.queued.resize(var + 1, 0);
        }
        self.scores[var] += self.step;
    }

    /// Ends a conflict.
    pub fn decay(&mut self) {
        self.step += self.step / GROWTH;
        if self.step > LAST_STEP {
            self.step /= LAST_STEP / FIRST_STEP;
            self.scores.iter_mut().chain(&mut self.queued).for_each(|score| *score /= LAST_STEP / FIRST_STEP);
            self.heap = self.queued.iter().copied().zip(0..).filter(|(score, _)| *score > 0).collect();
        }
    }

    /// Makes a variable a candidate again.
    #[inline]
    pub fn offer(&mut self, var: usize) {
        if let Some(&score) = self.scores.get(var)
            && score != self.queued[var]
        {
            self.queued[var] = score;
            self.heap.push((score, var));
        }
    }

    /// Takes the best candidate.
    pub fn pop(&mut self) -> Option<usize> {
        loop {
            let (score, var) = self.heap.pop()?;
            if self.queued[var] == score {
                self.queued[var] = 0;
                return Some(var);
            }
        }
    }
}
