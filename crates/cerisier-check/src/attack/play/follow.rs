//! Fits a lead to the live state. Its integers stay, and its capabilities give way to like ones that can be had.

use std::ops::Range;

use cerisier_emu::Place;
use cerisier_isa::{Cap, Perm, Word};

use super::choose::Chooser;
use crate::attack::base::lead::Lead;
use crate::attack::base::plan::{Call, Move};
use crate::attack::base::tuning as odds;

/// How far from its address the words behind a capability are moved along with it.
const MAX_SPAN: u32 = 16;
/// The most words of a lead's memory that are used.
const MAX_WORDS: usize = 24;

/// Addresses of a lead, and where the first of them lies in the adversary's own memory.
struct Window {
    from: Range<u32>,
    to: u32,
}

impl Chooser<'_> {
    /// The moves that make the call of `lead`, if the adversary holds a way in.
    pub fn follow(&mut self, lead: &Lead) -> Option<Vec<Move>> {
        let target = self.way_in(lead.entry)?.into();
        let windows = self.windows(lead);
        let mut inputs = Vec::new();
        for (reg, word) in &lead.arguments {
            let word = self.like(word, &windows).filter(|_| !odds::IGNORE_ARGUMENT.hit(self.rng));
            inputs.extend(word.map(|word| (Place::Reg(*reg), Some(word))));
        }
        // A contract may read a word that no instruction loads, and only a store can put that there.
        let (mut moves, stores) = (Vec::new(), self.rng.bool());
        for (&addr, word) in lead.memory.iter().take(MAX_WORDS) {
            let addr = window_at(&windows, addr).map_or(addr, |window| window.moved(addr));
            let Some(word) = self.like(word, &windows) else { continue };
            moves.extend(stores.then(|| Move::Store { addr, word: word.clone() }));
            inputs.push((Place::Mem(addr), Some(word)));
        }
        moves.push(Move::Call(Call { target, inputs, hoards: false }));
        Some(moves)
    }

    fn way_in(&mut self, entry: Option<u32>) -> Option<Cap> {
        let enters = |cap: Cap| match cap.perm {
            Perm::E => entry.is_none_or(|entry| entry == cap.addr),
            perm => perm.can_execute() && entry.is_some_and(|entry| cap.range().contains(&entry)),
        };
        let cap = self.held(|word| word.as_cap().is_some_and(enters))?.word.as_cap()?;
        Some(Cap { addr: entry.unwrap_or(cap.addr), ..cap })
    }

    /// Finds room at the top of the code region for the buffers of `lead`. Those that overlap still do.
    fn windows(&mut self, lead: &Lead) -> Vec<Window> {
        let words = lead.arguments.iter().map(|(_, word)| word).chain(lead.memory.values().take(MAX_WORDS));
        let mut buffers: Vec<Cap> =
            words.filter_map(Word::as_cap).filter(|cap| cap.perm.can_read()).collect();
        // The adversary's own code needs the start of its region.
        let (body, moves_all) = (&self.target.body, odds::MOVE_BUFFERS.hit(self.rng));
        buffers.retain(|&cap| moves_all || body.contains(&cap.addr) || self.vault.source_of(cap).is_none());
        let mut spans: Vec<_> = buffers.into_iter().filter_map(|cap| span(cap, lead)).collect();
        spans.sort_by_key(|span| span.start);
        spans.dedup_by(|next, span| {
            let overlaps = next.start < span.end;
            span.end = if overlaps { span.end.max(next.end) } else { span.end };
            overlaps
        });
        let mut top = self.target.adversary.code_end;
        let place = |from: Range<u32>| {
            top = top.checked_sub(from.end - from.start).filter(|&to| to >= body.end)?;
            Some(Window { from, to: top })
        };
        spans.into_iter().rev().filter_map(place).collect()
    }

    /// A word of the shape of `word`. Without one, the choice is left until trusted code reads it.
    fn like(&mut self, word: &Word, windows: &[Window]) -> Option<Word> {
        let Some(wanted) = word.fields() else { return Some(word.clone()) };
        let window =
            word.as_cap().filter(|cap| cap.perm.can_read()).and_then(|cap| window_at(windows, cap.addr));
        let is_derivable = word.as_unsealed().is_some_and(|cap| self.vault.source_of(cap).is_some());
        match window {
            _ if odds::IGNORE_CAPABILITY.hit(self.rng) => None,
            Some(window) => {
                let [base, end, addr] = [wanted.base, wanted.end, wanted.addr].map(|addr| window.moved(addr));
                Some(Cap::new(wanted.perm, base, end, addr).into())
            }
            None if is_derivable || self.vault.held.iter().any(|held| held.word == *word) => {
                Some(word.clone())
            }
            // A sentry is most often the way back.
            None if word.as_cap().is_some_and(|cap| cap.perm == Perm::E) => {
                Some(self.target.callback(Perm::E))
            }
            None => {
                let is_alike = |held: &Word| {
                    held.word_type() == word.word_type()
                        && held.fields().is_some_and(|cap| cap.perm == wanted.perm)
                };
                self.held(is_alike).map(|held| held.word.clone())
            }
        }
    }
}

impl Window {
    /// Where `addr` goes, or else the nearest bound.
    fn moved(&self, addr: u32) -> u32 {
        self.to + (addr.clamp(self.from.start, self.from.end) - self.from.start)
    }
}

fn window_at(windows: &[Window], addr: u32) -> Option<&Window> {
    windows.iter().find(|window| window.from.contains(&addr))
}

/// The part of a buffer that matters: all of a short one, and else the words of `lead` near its address.
fn span(cap: Cap, lead: &Lead) -> Option<Range<u32>> {
    let near = cap.addr.saturating_sub(MAX_SPAN)..cap.addr.saturating_add(MAX_SPAN);
    let used: Vec<u32> = if near.start <= cap.base && cap.base < cap.end && cap.end <= near.end {
        vec![cap.base, cap.end - 1]
    } else {
        lead.memory.range(near).map(|(&addr, _)| addr).filter(|addr| cap.range().contains(addr)).collect()
    };
    let used = used.into_iter().chain([cap.addr]);
    Some(used.clone().min()?..used.max()?.checked_add(1)?)
}
