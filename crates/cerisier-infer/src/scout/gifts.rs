//! What the adversary gains where a path ends: its registers, and all that it can read and unseal from there.

use std::ops::Range;

use cerisier_isa::{Cap, Perm, Reg};
use cerisier_logic::{Gift, Owner, State, Word};
use cerisier_smt::Term;
use rustc_hash::FxHashSet;

use super::leaves::{bounds, constants, possible_sentries};
use super::survey::include;
use super::{Scout, is_followed};

/// How often to look for words in what the gifts so far can read.
const MAX_DEPTH: usize = 4;
/// The most words of a gift at an unknown place that are looked at.
const MAX_RECORD: u32 = 8;

impl<'t> Scout<'_, 't> {
    pub(super) fn gifts_of(&mut self, state: &State<'t>) -> Vec<Gift<'t>> {
        let (program, yes) = (state.program(), state.program().terms.truth(true));
        if self.notes.events.is_empty() {
            self.observe_move(state);
        }
        // What the adversary makes of safe words by `store` or `seal` is safe already.
        if self.notes.events.is_empty()
            && self.rest.as_ref().is_some_and(|rest| !state.has_claimed_since(rest))
        {
            return Vec::new();
        }
        let registers = Reg::all().filter(|&reg| reg != Reg::PC || state.register(reg).as_known().is_some());
        let mut held: Vec<_> = registers.map(|reg| (yes, state.register(reg))).collect();
        held.extend(self.advances(state));
        if self.rest.is_none() {
            held.extend(
                program.image.linked_words().map(|(_, word)| (yes, Word::known(program.terms, word))),
            );
        }
        let from = self.notes.events.last().and_then(|event| Some(event.step.as_ref()?.0));
        let thrifty = from.filter(|&from| self.survey.is_thrifty && self.survey.giving_exit != Some(from));
        let (mut seen, mut all) = (FxHashSet::default(), Vec::<(Term, Word)>::new());
        for _ in 0..MAX_DEPTH {
            held.retain(|&(_, word)| !self.is_theirs(word) && seen.insert(word));
            if let Some(from) = thrifty
                && held.extract_if(.., |(_, word)| self.is_passed_on(*word)).count() > 0
            {
                self.notes.thrifty.push(from);
            }
            if held.is_empty() && !all.is_empty() {
                break;
            }
            all.append(&mut held);
            held = self.reachable(state, &self.opened(state, &all));
        }
        let mut gifts = self.opened(state, &all);
        // A jump to a word that trusted code has kept may never leave it, and its registers then tell the survey nothing.
        let pc = state.register(Reg::PC);
        match from.filter(|from| {
            pc.as_known().is_none() && !self.is_theirs(pc) && !self.survey.exits.contains(from)
        }) {
            Some(from) if gifts.iter().any(|gift| bounds(gift.word).is_some()) => {
                self.notes.doubtful.push(from)
            }
            _ => gifts.iter().for_each(|gift| self.note_gift(state, *gift)),
        }
        let tokens = all.into_iter().filter(|(_, word)| !word.is_sealed().is_false());
        gifts.extend(tokens.map(|(when, word)| Gift { when: when & word.is_sealed(), word }));
        gifts
    }

    /// A move of the adversary's takes no step that the guide is shown.
    fn observe_move(&mut self, state: &State<'t>) {
        let Some(rest) = self.rest.clone() else { return };
        self.note_launch(&rest, state);
        self.stores = state
            .memory()
            .changes_since(rest.memory())
            .stores
            .iter()
            .map(|store| (store.through, store.word))
            .collect();
        self.survey
            .sentries
            .extend(Reg::general().filter_map(|reg| state.register(reg).as_known()?.as_cap()));
    }

    /// The gifts among some words that the adversary holds, but for the sealed ones. What one seals is a gift if it can have the key.
    fn opened(&self, state: &State<'t>, held: &[(Term<'t>, Word<'t>)]) -> Vec<Gift<'t>> {
        let terms = state.program().terms;
        let keys: Vec<_> = held.iter().filter(|(_, word)| !word.is_key.is_false()).collect();
        let opens = |otype: Term<'t>| {
            let keys = keys.iter().map(|&&(when, key)| {
                when & key.is_key & key.execute & !key.is_sealed() & otype.within(key.base, key.end)
            });
            let is_secret = otype.as_u32().is_some_and(|otype| !self.survey.opened.contains(&otype))
                && !self.survey.is_generous;
            terms.any(keys) | (state.ghost().opens(otype) & !is_secret)
        };
        let gifts = held.iter().filter(|(_, word)| !self.is_theirs(word.contents())).map(|&(when, word)| {
            // The adversary can make a sentry for its own memory by itself, and that must not count as given.
            let is_its_own = bounds(word).is_none() && !word.has_perm(Perm::E).is_false();
            let is_idle =
                word.has_perm(Perm::E) & state.ghost().is_owned(word.addr, Owner::Shared) & is_its_own;
            Gift {
                when: when & !is_idle & word.is_sealed().implies(opens(word.otype)),
                word: word.contents(),
            }
        });
        gifts.filter(|gift| !gift.when.is_false() && !gift.word.has_perm(Perm::O).is_true()).collect()
    }

    /// The words that the adversary can get with `gifts`, or that were stored where it can read.
    fn reachable(&self, state: &State<'t>, gifts: &[Gift<'t>]) -> Vec<(Term<'t>, Word<'t>)> {
        let (program, terms) = (state.program(), state.program().terms);
        let mut words = Vec::new();
        for &Gift { when, word } in gifts {
            let Some(range) = bounds(word) else {
                // A small record may hold what was put there in an earlier call.
                let size = (word.end - word.base)
                    .as_u32()
                    .filter(|&size| size <= MAX_RECORD && self.survey.plan.is_some());
                words.extend(
                    (0..size.unwrap_or(0)).map(|offset| (when & word.read, state.read(word.base + offset))),
                );
                continue;
            };
            if !word.read.is_false() {
                let built = program
                    .image
                    .words_in(range.clone())
                    .filter(|(_, word)| !word.is_int())
                    .map(|(addr, _)| addr);
                let stored =
                    self.survey.stored.range(ordered(&range)).filter(|(_, stored)| stored.has_others);
                let cells =
                    built.chain(stored.map(|(addr, _)| *addr)).filter(|addr| !program.region.contains(addr));
                words.extend(cells.map(|addr| (when & word.read, state.read(terms.int(addr)))));
            } else if word.is_key.is_true() {
                let sealed = self
                    .survey
                    .stashed
                    .iter()
                    .filter(|word| word.as_sealed().is_some_and(|(otype, _)| range.contains(&otype)));
                words.extend(
                    sealed
                        .map(|sealed| Word::known(terms, sealed))
                        .map(|sealed| (when & state.ghost().is_token(sealed), sealed)),
                );
            }
        }
        let readers: Vec<_> = gifts.iter().filter(|gift| !gift.word.read.is_false()).collect();
        for &(through, word) in self.stores.iter().filter(|(_, word)| !self.is_theirs(*word)) {
            let is_handed =
                terms.any(readers.iter().map(|gift| {
                    gift.when & gift.word.read & through.addr.within(gift.word.base, gift.word.end)
                }));
            let is_exposed = |range: Range<u32>| {
                [&self.survey.shared, &self.survey.readable].iter().any(|set| set.overlaps(&range))
                    || cerisier_isa::overlap(&range, &program.region)
            };
            let cells = through
                .addr
                .as_u32()
                .map(|addr| addr..addr.saturating_add(1))
                .or(bounds(through))
                .filter(|range| !range.is_empty());
            let is_related = readers.iter().any(|gift| {
                gift.word.base.as_int().is_none() && (through.addr - gift.word.base).as_int().is_some()
            });
            if self.survey.is_generous
                || self.notes.events.is_empty()
                || self.is_theirs(through)
                || is_related
                || cells.is_some_and(is_exposed)
            {
                let is_there = state.memory().at(through.addr).equals(word);
                words.push(((is_handed | state.ghost().is_readable(through.addr)) & is_there, word));
            }
        }
        words.retain(|(when, _)| !when.is_false());
        words
    }

    fn note_gift(&mut self, state: &State<'t>, Gift { word, .. }: Gift<'t>) {
        if !word.has_perm(Perm::E).is_false() {
            let known = word.contents().as_known().and_then(|word| word.as_cap());
            let sentries =
                known.map_or_else(|| possible_sentries(word, &self.survey.sentries), |sentry| vec![sentry]);
            if self.closure(state, word).is_none() {
                for sentry in sentries {
                    if is_followed(state.program(), self.survey, Cap { perm: Perm::RX, ..sentry }) {
                        self.survey.add_entry(sentry);
                    }
                }
            }
        }
        let may_write = !(word.read & (word.write | word.execute)).is_false();
        match bounds(word) {
            Some(range) if word.is_key.is_true() && !word.execute.is_false() => {
                include(&mut self.survey.opened, range)
            }
            Some(range) if may_write => include(&mut self.survey.shared, range),
            Some(range) if !word.read.is_false() => include(&mut self.survey.readable, range),
            None if !word.read.is_false() => {
                self.survey.has_wild_gifts = true;
                if let (Some(base), Some(end)) = (
                    constants(word.base).into_iter().filter(|&base| base > 0).min(),
                    constants(word.end).into_iter().max(),
                ) {
                    include(&mut self.survey.arrays, base..if may_write { end } else { base });
                }
            }
            _ => {}
        }
    }
}

/// The same addresses, with the bounds in order.
fn ordered(range: &Range<u32>) -> Range<u32> {
    range.start..range.end.max(range.start)
}
