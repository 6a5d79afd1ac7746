//! Counts the ranges that overlap a given one, in logarithmic time.
//!
//! Those are the ranges that start before its end, less those that have ended by its start. So the
//! bases and the ends are counted apart, and a range that is removed is only counted against them.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Index {
    pub added: Ranges,
    pub removed: Ranges,
}

/// Ranges that are not empty.
#[derive(Clone, Debug, Default)]
pub struct Ranges {
    bases: Runs,
    ends: Runs,
    count: usize,
}

/// Numbers in sorted runs, each more than twice as long as the next, and then the latest in any order.
#[derive(Clone, Debug, Default)]
struct Runs {
    sorted: Vec<Vec<i32>>,
    latest: Vec<i32>,
}

/// So few numbers are quicker to count than to sort.
const MAX_UNSORTED: usize = 32;

impl Index {
    pub fn any_overlaps(&self, range: &Range<i32>) -> bool {
        self.added.overlapping(range) > self.removed.overlapping(range)
    }

    pub fn sort(&mut self) {
        for ranges in [&mut self.added, &mut self.removed] {
            ranges.bases.sort();
            ranges.ends.sort();
        }
    }
}

impl Ranges {
    pub fn push(&mut self, base: i32, end: i32) {
        self.bases.latest.push(base);
        self.ends.latest.push(end);
        self.count += 1;
    }

    pub fn count(&self) -> usize {
        self.count
    }

    fn overlapping(&self, range: &Range<i32>) -> usize {
        self.bases.count(|base| base < range.end) - self.ends.count(|end| end <= range.start)
    }
}

impl Runs {
    fn sort(&mut self) {
        if self.latest.len() > MAX_UNSORTED {
            let mut run = std::mem::take(&mut self.latest);
            while let Some(mut longer) = self.sorted.pop_if(|last| last.len() <= 2 * run.len()) {
                longer.append(&mut run);
                run = longer;
            }
            run.sort(); // This merges what is sorted already.
            self.sorted.push(run);
        }
    }

    /// How many numbers are low enough.
    fn count(&self, is_low: impl Fn(i32) -> bool) -> usize {
        let sorted: usize = self.sorted.iter().map(|run| run.partition_point(|&number| is_low(number))).sum();
        sorted + self.latest.iter().filter(|&&number| is_low(number)).count()
    }
}
