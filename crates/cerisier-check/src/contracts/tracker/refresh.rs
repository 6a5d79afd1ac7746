//! Evaluates the cells that are in doubt, and keeps each group's members those of its range or set.

use std::ops::Range;

use cerisier_image::{Condition, Excess, Part, SealedSet, Term};
use cerisier_isa::{Int, MAX_INT_BITS, Operator, Word};
use smallvec::SmallVec;

use super::cells::{CellId, Cells, Domain, Group, Upkeep};
use super::source::{Source, Spy};

/// Any error means that the cells cannot tell, and leaves them of no further use.
type Attempt<T = ()> = Result<T, Excess>;

pub struct Refresh<'a> {
    pub condition: &'a Condition,
    pub it: Option<&'a Word>,
    pub spy: &'a Spy<'a>,
    pub epoch: u64,
    pub cells: &'a mut Cells,
    pub upkeep: &'a mut Upkeep,
    /// The work of this refresh so far.
    pub spent: u64,
}

/// A group while it is out of its cell.
struct Open<'g> {
    group: &'g mut Group,
    home: (CellId, u16),
    is_sum: bool,
}

fn require(condition: bool) -> Attempt {
    if condition { Ok(()) } else { Err(Excess::Work) }
}

impl Refresh<'_> {
    /// Brings the cell `id`, which stands for `part` with these variables, up to date.
    pub fn cell(&mut self, id: CellId, part: Part, variables: &[Word]) -> Attempt {
        if !std::mem::take(&mut self.cells[id].is_doubted) {
            return Ok(());
        }
        let (spy, mut groups, mut inner_work) = (self.spy, std::mem::take(&mut self.cells[id].groups), 0);
        groups.iter_mut().for_each(|group| group.is_reached = false);
        let first_read = spy.log.borrow().len();
        let (value, own_work) = part.evaluate(spy, self.it, variables, |body, operands| {
            let index = body.indices().end;
            let position = groups.iter().position(|group| group.index == index).unwrap_or_else(|| {
                groups.reserve_exact(1);
                groups.push(Group { index, ..Group::default() });
                groups.len() - 1
            });
            let is_sum = matches!(body.quantifier(), Some(Term::Sum(_)));
            let mut open = Open { group: &mut groups[position], home: (id, position as u16), is_sum };
            // Only too much work ends the evaluation around it at once.
            let (value, work) =
                self.quantifier(&mut open, body, variables, operands).or(Err(Excess::Work))?;
            inner_work += work;
            Ok(value)
        });
        let mut reads: SmallVec<[Source; 8]> = spy.log.borrow_mut().drain(first_read..).collect();
        reads.sort_unstable();
        reads.dedup();
        self.cells.set_reads(id, &reads, self.upkeep);
        let cell = &mut self.cells[id];
        (cell.value, cell.work, cell.groups) = (value?, own_work + inner_work, groups);
        self.spent += own_work + part.indices().len() as u64;
        require(
            self.spent <= Condition::MAX_WORK && cell.work <= Condition::MAX_WORK && self.upkeep.room >= 0,
        )
    }

    /// Its value, and at least the work that a plain evaluation counts for it.
    fn quantifier(
        &mut self,
        open: &mut Open,
        body: Part,
        variables: &[Word],
        operands: &[Option<Word>],
    ) -> Attempt<(Option<Word>, u64)> {
        let int = |position: usize| operands[position].as_ref()?.as_int();
        match (body.quantifier(), int(0)) {
            (Some(Term::ForallSealed(set, _)), Some(key)) => self.follow_set(open, *set, key)?,
            (_, Some(from)) if let Some(to) = int(1) => {
                let (from, to) = from.to_i64().zip(to.to_i64()).ok_or(Excess::Work)?;
                self.follow_range(open, from..to.max(from))?
            }
            _ => return Ok((None, 0)),
        }
        open.group.is_reached = true;
        let mut variables: SmallVec<[Word; 4]> = variables.into();
        while let Some(id) = open.group.doubted.pop() {
            self.count(open, id, Operator::Sub)?;
            variables.push(self.cells[id].member.clone());
            self.cell(id, body, &variables)?;
            variables.pop();
            self.count(open, id, Operator::Add)?;
        }
        let (tally, members) = (&open.group.tally, open.group.members.len() as u64);
        // No sum of some of the members is longer than this.
        let bits = tally.most_bits + u64::from(u32::BITS);
        require(bits <= MAX_INT_BITS)?;
        let work = tally.work + members * (body.indices().len() as u64 + bits / Condition::SUM_BITS_PER_WORK);
        let value = match open.is_sum {
            true => (tally.failures == 0).then(|| tally.sum.clone().into()),
            false => Some((tally.failures == 0).into()),
        };
        Ok((value, work))
    }

    /// Adds a member to the tally, or subtracts it.
    fn count(&mut self, open: &mut Open, id: CellId, operator: Operator) -> Attempt {
        let (cell, tally) = (&self.cells[id], &mut open.group.tally);
        let summand = cell.value.as_ref().filter(|_| open.is_sum).and_then(Word::as_int);
        let fails =
            if open.is_sum { summand.is_none() } else { cell.value.as_ref().is_none_or(Word::is_zero) };
        if let Some(summand) = summand {
            tally.most_bits = tally.most_bits.max(summand.bits());
            tally.sum = operator.apply(&tally.sum, &summand).map_err(Excess::Integer)?;
            self.spent += tally.most_bits / Condition::SUM_BITS_PER_WORK;
        }
        (tally.failures, tally.work) = match operator {
            Operator::Add => (tally.failures + u64::from(fails), tally.work + cell.work),
            _ => (tally.failures - u64::from(fails), tally.work - cell.work),
        };
        require(self.spent <= Condition::MAX_WORK)
    }

    /// Adds and removes members at the two ends.
    fn follow_range(&mut self, open: &mut Open, wanted: Range<i64>) -> Attempt {
        let first = if let Domain::Integers(first) = open.group.domain { first } else { 0 };
        let had = first..first + open.group.members.len() as i64;
        let mut kept = had.start.max(wanted.start)..had.end.min(wanted.end);
        if kept.is_empty() {
            self.trim(open, open.group.members.len(), 0)?;
            kept = wanted.start..wanted.start;
        } else {
            self.trim(open, (kept.start - had.start) as usize, (had.end - kept.end) as usize)?;
        }
        let added = wanted.end.abs_diff(wanted.start) - kept.end.abs_diff(kept.start);
        require(self.cells.have_room(added, self.upkeep))?;
        for member in (wanted.start..kept.start).rev() {
            let id = self.add(open, member.into())?;
            open.group.members.push_front(id);
        }
        for member in kept.end..wanted.end {
            let id = self.add(open, member.into())?;
            open.group.members.push_back(id);
        }
        open.group.domain = Domain::Integers(wanted.start);
        Ok(())
    }

    /// Adds the words that have joined the set, or starts again if it is another set.
    fn follow_set(&mut self, open: &mut Open, set: SealedSet, key: Int) -> Attempt {
        let is_past = self.condition.is_past(open.group.index);
        self.spy.log.borrow_mut().extend(Source::of_set(set, is_past));
        let by_otype = self.spy.scene.history(is_past).sealed(set, &key);
        let has_grown = |taken: &[usize]| {
            taken.len() <= by_otype.len()
                && taken.iter().zip(&by_otype).all(|(&taken, (_, caps))| taken <= caps.len())
        };
        let mut taken = match std::mem::take(&mut open.group.domain) {
            Domain::Sealed { key: own, epoch, taken }
                if own == key && epoch == self.epoch && has_grown(&taken) =>
            {
                taken
            }
            _ => self.trim(open, open.group.members.len(), 0).map(|()| Vec::new())?,
        };
        taken.resize(by_otype.len(), 0);
        for (taken, (_, caps)) in taken.iter_mut().zip(by_otype) {
            require(self.cells.have_room((caps.len() - *taken) as u64, self.upkeep))?;
            for &cap in &caps[std::mem::replace(taken, caps.len())..] {
                let id = self.add(open, cap.into())?;
                open.group.members.push_back(id);
            }
        }
        open.group.domain = Domain::Sealed { key, epoch: self.epoch, taken };
        Ok(())
    }

    fn add(&mut self, open: &mut Open, member: Word) -> Attempt<CellId> {
        let id = self.cells.add(open.home, member, self.upkeep);
        open.group.doubted.push(id);
        self.count(open, id, Operator::Add).map(|()| id)
    }

    /// Removes so many members from the front, and so many from the back.
    fn trim(&mut self, open: &mut Open, front: usize, back: usize) -> Attempt {
        if front + back == 0 {
            return Ok(());
        }
        for removed in 0..front + back {
            let members = &mut open.group.members;
            let id = if removed < front { members.pop_front() } else { members.pop_back() };
            let id = id.expect("the group has that many members");
            self.count(open, id, Operator::Sub)?;
            self.cells.remove(id, self.upkeep);
        }
        open.group.doubted.retain(|&id| self.cells[id].is_doubted);
        Ok(())
    }
}
