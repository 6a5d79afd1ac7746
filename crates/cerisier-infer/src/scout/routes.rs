//! Where to follow `pc`, and in which order, so that paths meet where the code does.

use cerisier_isa::{Cap, Instr, Int, Perm, Reg};
use cerisier_logic::{Closure, Place, Program, State, Stop, Taken, Word};

use super::leaves::{bounds, constants, leaves, possible_sentries};
use super::{Scout, Survey};
use crate::plan::jump_of;

/// Deeper calls are taken for jumps, and so for a loop if they recurse.
const MAX_CALLS: usize = 12;
const MAX_CLOSURE_SIZE: u32 = 256;
const MAX_CLOSURES: usize = 8;

/// Whether `pc` seems to be at trusted code that the image has.
pub fn is_followed(program: &Program, survey: &Survey, pc: Cap) -> bool {
    let is_theirs = program.region.contains(&pc.addr) || survey.shared.contains(&pc.addr);
    let is_declared = survey.plan.is_some() && program.is_constant(program.terms.int(pc.addr)).is_true();
    pc.in_bounds() && (program.enclave_of(pc).is_some() || is_declared || !is_theirs)
}

impl<'t> Scout<'_, 't> {
    pub(super) fn next_stops(&mut self, step: Option<Taken<'_, 't>>, state: &State<'t>) -> Vec<Stop> {
        let mut stops = Vec::new();
        for place in self.places(step, state) {
            let mut rank = step.map_or(Vec::new(), |step| calls(step, place, state));
            rank.push(position(place));
            let stop = Stop { rank, place };
            if step.is_some_and(|step| stop.rank <= step.stop.rank) {
                self.returned_to.insert(stop.clone());
            }
            match stop.place {
                Place::At(head) if self.is_used_up(&stop) => _ = self.notes.unrolled.insert(head.addr),
                _ => stops.push(stop),
            }
        }
        stops
    }

    fn places(&mut self, step: Option<Taken<'_, 't>>, state: &State<'t>) -> Vec<Place> {
        let pc = state.register(Reg::PC);
        if let Some(Taken { stop: Stop { place: Place::InClosure(kind, _), .. }, before, .. }) = step
            && pc.base == before.register(Reg::PC).base
            && let Some(offset) = (pc.addr - pc.base).as_u32()
        {
            return vec![Place::InClosure(*kind, offset)];
        }
        let snippets = &state.program().snippets;
        let next = match step.map(|step| step.stop.place) {
            Some(Place::InSnippet(snippet, step)) => {
                continuations(snippets, &snippets[snippet][..=step as usize])
            }
            _ => Vec::new(),
        };
        if let Some(kind) = self.closure(state, pc) {
            return vec![Place::InClosure(kind, 0)];
        }
        let perms =
            [Perm::RX, Perm::RWX].into_iter().filter(|perm| pc.write.as_bool() != Some(!perm.can_write()));
        let caps: Vec<Cap> = match bounds(pc) {
            Some(range) => {
                let at = |perm| {
                    constants(pc.addr)
                        .into_iter()
                        .map(move |addr| Cap::new(perm, range.start, range.end, addr))
                };
                perms.flat_map(at).collect()
            }
            None => possible_sentries(pc, &self.survey.sentries)
                .into_iter()
                .map(|cap| Cap { perm: Perm::RX, ..cap })
                .collect(),
        };
        // Until boot ends, the adversary has nothing but its region.
        let is_unshared =
            |cap: Cap| self.rest.is_none() && cap.in_bounds() && !state.program().region.contains(&cap.addr);
        let followed = caps
            .into_iter()
            .filter(|&cap| is_unshared(cap) || is_followed(state.program(), self.survey, cap));
        let mut places: Vec<_> = followed.map(Place::At).collect();
        // The adversary's own words end a path. What is sealed in one may be a sentry that trusted code made.
        let is_open = !self.is_theirs(pc) || leaves(pc.end).iter().any(|end| self.unsealed.contains(end));
        if let Some(from) = step.map(|step| jump_of(step.stop.place)).filter(|_| is_open) {
            let is_snippet = |place: &Place| matches!(place, Place::InSnippet(..));
            let learnt = self.survey.targets.get(&from).into_iter().flatten();
            let learnt: Vec<_> = learnt
                .filter(|place| !places.contains(place) && (pc.as_known().is_none() || is_snippet(place)))
                .copied()
                .collect();
            self.notes.routes.extend(learnt.iter().map(|&place| (from, place)));
            places.extend(learnt);
        }
        // A snippet goes first, since at a known address the image's word would be expected.
        places.sort_by_key(|place| !matches!(place, Place::InSnippet(..)));
        [next, places].concat()
    }

    /// Takes note of a sentry that was just made.
    pub(super) fn sentry(&mut self, state: &State<'t>, sentry: Word<'t>) {
        if self.closure(state, sentry).is_none() {
            self.survey.sentries.extend(sentry.as_known().and_then(|word| word.as_cap()));
        }
    }

    /// The kind of closure that `cap` is for, if it points at the start of code that was put together on this path.
    pub(super) fn closure(&mut self, state: &State<'t>, cap: Word<'t>) -> Option<usize> {
        let size =
            (cap.end - cap.base).as_u32().filter(|&size| cap.addr == cap.base && size <= MAX_CLOSURE_SIZE)?;
        let mut code = Vec::new();
        for offset in 0..size {
            let word = state.read(cap.base + offset).as_known();
            let Some(word) = word.filter(|word| word.as_instr().is_some()) else { break };
            code.extend(word.as_int());
        }
        let first = cerisier_isa::Word::from(code.first()?.clone());
        if cap.base.as_u32().is_some_and(|base| *state.program().image.word(base) == first) {
            return None;
        }
        // What follows the last jump is data, even if it looks like code.
        let last = code.iter().position(|word| matches!(Instr::decode(word), Some(Instr::Jmp(_))));
        code.truncate(last.map_or(code.len(), |last| last + 1));
        let closure = Closure { size, code };
        if self.survey.plan.is_some() {
            let fits = |known: &Closure| known.size == size && closure.code.starts_with(&known.code);
            return state.program().closures.iter().position(fits);
        }
        if !self.survey.closures.contains(&closure) && self.survey.closures.len() < MAX_CLOSURES {
            self.survey.closures.push(closure.clone());
        }
        state.program().closures.iter().position(|known| *known == closure)
    }
}

/// The places that can come after the instructions `so_far`, in any of `snippets`.
fn continuations(snippets: &[Vec<Int>], so_far: &[Int]) -> Vec<Place> {
    let longer =
        snippets.iter().enumerate().filter(|(_, code)| code.len() > so_far.len() && code.starts_with(so_far));
    longer.map(|(snippet, _)| Place::InSnippet(snippet, so_far.len() as u32)).collect()
}

fn position(place: Place) -> u32 {
    match place {
        Place::At(pc) => pc.addr,
        Place::InClosure(_, offset) | Place::InSnippet(_, offset) => offset,
    }
}

/// The addresses of the calls that are still open at `target`. A call is a jump that leaves the way back in a register.
fn calls<'t>(step: Taken<'_, 't>, target: Place, state: &State<'t>) -> Vec<u32> {
    let mut calls = step.stop.rank.split_last().map_or(Vec::new(), |(_, calls)| calls.to_vec());
    let (Instr::Jmp(_) | Instr::Jnz(..)) = step.instr else { return calls };
    if let Some(depth) = calls.iter().rposition(|&call| call + 1 == position(target)) {
        calls.truncate(depth);
    } else if let (Instr::Jmp(through), Place::At(from)) = (step.instr, step.stop.place) {
        let is_way_back = |word: Word| word.execute.is_true() && word.addr.as_u32() == Some(from.addr + 1);
        let is_call = Reg::general().any(|reg| reg != *through && is_way_back(state.register(reg)));
        calls.extend((is_call && calls.len() < MAX_CALLS).then_some(from.addr));
    }
    calls
}
