//! Which loops to cut, and what they change.

use std::collections::BTreeMap;

use cerisier_isa::{Instr, Reg};
use cerisier_logic::{Extent, Frame, Moment, Place, State, Stop, Store, Task};
use cerisier_smt::Term;

use super::Scout;
use super::leaves::bounds;

/// A loop that counts in known steps is followed round by round until those have cost this much.
const MAX_UNROLLED: u32 = 1200;
const COST_OF_STORING: u32 = 24;
const COST_OF_BRANCHING: u32 = 40;
/// A loop that stores to more places than this is taken to store anywhere between them.
const MAX_EXTENTS: usize = 8;

/// The visits to one stop that a step has gone back to, or that has a hint.
pub struct Visits<'t> {
    count: u32,
    cost: u32,
    reach: Term<'t>,
    stores: usize,
    values: Vec<Term<'t>>,
}

impl<'t> Scout<'_, 't> {
    pub(super) fn visit(&mut self, stop: &Stop, state: &State<'t>) -> Option<Frame> {
        let Place::At(pc) = stop.place else { return None };
        self.survey.executed.insert(pc.addr);
        self.notes.visits.push((
            state.reach(),
            pc.addr,
            state.program().image.word(pc.addr).as_instr() == Some(Instr::Halt),
        ));
        if let Some(frame) = self.survey.frames.get(&pc.addr) {
            return Some(frame.clone());
        }
        let is_hinted = self.hinted.contains(&pc.addr);
        let is_unrolled = self.survey.rounds_to_unroll(pc.addr).is_some();
        if !is_hinted && !is_unrolled && !self.returned_to.contains(stop) {
            return None;
        }
        let values = Reg::general().map(|reg| state.register(reg).addr).collect();
        let mut now = Visits { count: 1, cost: 1, reach: state.reach(), stores: self.stores.len(), values };
        if let Some(last) = self.laps.get(stop) {
            self.notes.unrolled.insert(pc.addr);
            now.count += last.count;
            now.cost += last.cost;
            now.cost += if now.stores != last.stores { COST_OF_STORING } else { 0 };
            now.cost += if now.reach != last.reach { COST_OF_BRANCHING } else { 0 };
            let mut pairs = now.values.iter().zip(&last.values);
            let counts = pairs.any(|(now, last)| now != last && now.as_int().and(last.as_int()).is_some());
            if !is_unrolled && (is_hinted || !counts && now.count > 2 || now.cost > MAX_UNROLLED) {
                self.survey.frames.insert(pc.addr, Frame::default());
                self.is_stale = true;
            }
        }
        self.laps.insert(stop.clone(), now);
        None
    }

    /// Whether the loop or the recursion at `stop` has had all the rounds that it is unrolled for. A path that comes back then ends, so
    /// the checker must show that no run takes it.
    pub(super) fn is_used_up(&self, stop: &Stop) -> bool {
        let Place::At(pc) = stop.place else { return false };
        let others = self.survey.other_rounds().filter(|_| !self.hinted.contains(&pc.addr));
        let visits = self.laps.get(stop).map_or(0, |visits| visits.count);
        match self.survey.rounds_to_unroll(pc.addr) {
            Some(rounds) => visits + self.outer_visits(stop) >= rounds,
            None => others.is_some_and(|rounds| visits >= rounds),
        }
    }

    /// How often the path has come to the place of `stop` at its start, or before a call that is still open.
    fn outer_visits(&self, stop: &Stop) -> u32 {
        let Some((position, calls)) = stop.rank.split_last() else { return 0 };
        let outer = (0..calls.len()).map(|depth| [&calls[..depth], &[*position]].concat());
        let stops = outer.chain([Vec::new()]).map(|rank| Stop { rank, place: stop.place });
        stops.filter(|stop| self.laps.contains_key(stop)).count() as u32
    }
}

/// Adds to the frames what the rounds of `task` have changed. Returns whether that was anything new.
pub fn widen(frames: &mut BTreeMap<u32, Frame>, task: &Task) -> bool {
    let mut is_wider = false;
    let laps = || {
        task.sites.iter().enumerate().filter_map(|(index, site)| match site.moment {
            Moment::Lap(head) => Some((index, head, &site.state)),
            _ => None,
        })
    };
    for (index, head, state) in laps() {
        let (site, start) = (&task.sites[head], &task.sites[head].state);
        let (Some(Place::At(pc)), Moment::Head(first)) = (site.place, &site.moment) else { continue };
        let frame = frames.entry(pc.addr).or_default();
        let old = frame.clone();
        for (reg, changes) in Reg::general().zip(&mut frame.registers) {
            let pairs = start.register(reg).fields().into_iter().zip(state.register(reg).fields());
            changes.iter_mut().zip(pairs).for_each(|(changes, (then, now))| *changes |= then != now);
        }
        // The stores of an inner loop are on no path that comes back to this head.
        let inner = laps().filter(|&(other, inner, _)| other == index || other < index && inner > head);
        for (_, own_head, state) in inner {
            frame.seals |= state.has_sealed_since(&task.sites[own_head].state);
            for store in state.memory().changes_since(task.sites[own_head].state.memory()).stores {
                add_extent(frame, extent(store, first));
            }
        }
        frame.seals |= state.has_sealed_since(start);
        frame.objects |= state.has_new_objects(start);
        is_wider |= *frame != old;
    }
    is_wider
}

fn extent<'t>(Store { through, .. }: Store<'t>, first: &State<'t>) -> Extent {
    let has_bounds =
        |reg: &Reg| (first.register(*reg).base, first.register(*reg).end) == (through.base, through.end);
    match (through.addr.as_u32(), bounds(through)) {
        (Some(addr), _) => Extent::Fixed(addr..addr.saturating_add(1)),
        (_, Some(range)) => Extent::Fixed(range),
        _ => Reg::general()
            .find(has_bounds)
            .map_or(Extent::Fixed(0..first.program().image.addr_max), Extent::Bounds),
    }
}

fn add_extent(frame: &mut Frame, extent: Extent) {
    let covers = |known: &Extent| match (known, &extent) {
        (Extent::Fixed(known), Extent::Fixed(new)) => known.start <= new.start && new.end <= known.end,
        _ => *known == extent,
    };
    if frame.memory.iter().any(covers) {
        return;
    }
    frame.memory.push(extent);
    if frame.memory.len() > MAX_EXTENTS {
        let fixed = frame
            .memory
            .iter()
            .filter_map(|extent| if let Extent::Fixed(range) = extent { Some(range.clone()) } else { None });
        let hull = fixed.reduce(|x, y| x.start.min(y.start)..x.end.max(y.end));
        frame.memory.retain(|extent| matches!(extent, Extent::Bounds(_)));
        frame.memory.extend(hull.map(Extent::Fixed));
    }
}
