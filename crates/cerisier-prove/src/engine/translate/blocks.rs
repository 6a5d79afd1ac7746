//! What a case says of its blocks: whose each piece is, what it holds, and that no two overlap.

use std::ops::Range;

use cerisier_arith::Linear;
use cerisier_image::{Direction, Ghost};
use cerisier_infer::expr::{Expr, any, cap, direction, forall, ghost, mem, over, owned, variable_at};
use cerisier_isa::{Int, Perm};

use super::apart::Region;
use super::case::Describer;
use super::tree::Item;
use crate::engine::certificate::Loc;
use crate::engine::word::{Block, Cap, Fill, Origin, Piece, Word};

/// Who may do what with a piece.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Private,
    Visible,
    Shared {
        can_store: bool,
    },
    /// It is another block's.
    Lost,
}

/// Where a block comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source<'a> {
    /// It is an arena.
    Arena,
    /// It was cut from one.
    Allocated,
    /// It is the data of this enclave.
    Data(&'a Int),
    /// It was the adversary's in some other way.
    Taken,
}

fn access(piece: &Piece) -> Access {
    match piece.fill {
        Fill::Shared { can_store } => Access::Shared { can_store },
        Fill::Lost => Access::Lost,
        _ if piece.is_visible => Access::Visible,
        _ => Access::Private,
    }
}

impl<'a> Describer<'a> {
    pub(super) fn say_blocks(&mut self) {
        let mut regions = Vec::new();
        for (position, block) in self.case.shape.blocks.iter().enumerate() {
            let Some((start, end)) = self.slots.expr(block.start()).zip(self.slots.expr(block.end())) else {
                continue;
            };
            if let Some(class) = block.class.filter(|_| !block.is_open()) {
                self.say_object(class, start, end);
                continue;
            }
            let source = self.source(position, block);
            if source == Source::Allocated {
                let arenas = self.translator.certificate.layout.arenas.iter();
                let is_inside = arenas.map(|arena| start.at_least(arena.start) & end.at_most(arena.end));
                any(is_inside).into_iter().for_each(|fact| self.say(fact));
            }
            self.say_pieces(block, source);
            if block.class.is_none() {
                regions.extend(self.regions(block, source));
            }
        }
        for (index, region) in regions.iter().enumerate() {
            for fact in regions[..index].iter().filter_map(|other| region.is_apart_from(other)) {
                self.say(fact);
            }
            self.description.add(Item::Region(region.clone()));
        }
    }

    fn say_object(&mut self, class: u32, start: Expr, end: Expr) {
        let number = self.translator.classes.number(class);
        self.say(ghost(Ghost::Object, &start).equals(number) & ghost(Ghost::ObjectEnd, &start).equals(&end));
        self.description.add(Item::Marking(direction(Direction::NewObject, [number.into(), start, end])));
    }

    fn source(&self, position: usize, block: &Block) -> Source<'a> {
        let is_for_it = |word: &Word| matches!(word, Word::Cap(Cap { origin: Origin::Block(own), .. }) if *own == position);
        let mut roots = self.case.shape.roots.iter().filter(|(_, word)| is_for_it(word));
        let named = roots.find_map(|(loc, _)| match *loc {
            Loc::Arena(_) => Some(Source::Arena),
            Loc::Data(enclave) if self.translator.certificate.is_carried(enclave) => {
                self.translator.identity(enclave).map(Source::Data)
            }
            _ => None,
        });
        named.unwrap_or(if block.was_shared { Source::Taken } else { Source::Allocated })
    }

    /// The runs of pieces between the cuts that are known, each by their indices and with its ends.
    fn stretches(&self, block: &Block, is_border: impl Fn(usize) -> bool) -> Vec<(Range<usize>, Expr, Expr)> {
        let last = block.pieces.len();
        let cuts = (0..=last).filter(|&cut| cut == 0 || cut == last || is_border(cut));
        let known: Vec<_> = cuts.filter_map(|cut| Some((cut, self.slots.expr(&block.cuts[cut])?))).collect();
        known.windows(2).map(|pair| (pair[0].0..pair[1].0, pair[0].1.clone(), pair[1].1.clone())).collect()
    }

    fn say_pieces(&mut self, block: &Block, source: Source) {
        let pieces = &block.pieces;
        for (run, from, to) in self.stretches(block, |cut| access(&pieces[cut - 1]) != access(&pieces[cut])) {
            let first = access(&pieces[run.start]);
            if pieces[run].iter().all(|piece| access(piece) == first) {
                ownership(first, source, from, to).into_iter().for_each(|item| self.description.add(item));
            }
        }
        let addr = variable_at(self.depth);
        for (run, from, to) in self.stretches(block, |_| true) {
            let is_single = run.len() == 1
                && self.slots.constant(&(&block.cuts[run.end] - &block.cuts[run.start])) == Some(1.into());
            if is_single {
                self.contents(&pieces[run.start].fill, &from, None)
                    .into_iter()
                    .for_each(|fact| self.say(fact));
                continue;
            }
            let is_mixed =
                pieces[run.clone()].iter().any(|piece| access(piece) != access(&pieces[run.start]));
            let alternatives = run.clone().map(|index| {
                let owner = is_mixed
                    .then(|| ownership(access(&pieces[index]), source, addr.clone(), addr.clone() + 1));
                let owner = owner
                    .into_iter()
                    .flatten()
                    .filter_map(|item| if let Item::Fact(fact) = item { Some(fact) } else { None });
                let bounds = (run.len() > 1).then(|| [&block.cuts[index], &block.cuts[index + 1]]);
                self.contents(&pieces[index].fill, &addr, bounds).into_iter().chain(owner).collect()
            });
            if let Some(body) = super::tree::disjunction(alternatives.collect()).filter(|_| from != to) {
                self.say(forall(from, to, body));
            }
        }
    }

    /// What holds of the word at `addr`, if that is in a piece with `fill`. If `bounds` are given, they are
    /// the ends of the piece, and not those of the quantifier.
    fn contents(&self, fill: &Fill, addr: &Expr, bounds: Option<[&Linear; 2]>) -> Vec<Expr> {
        let (mut slots, word) = (self.slots.clone(), mem(addr));
        let (addr, value) = (slots.variable(addr), slots.variable(&word));
        let mut facts = Vec::new();
        match fill {
            Fill::Ints { min, max } => {
                facts.extend((slots.resolved(min) != slots.resolved(max)).then(|| word.is_int()));
                slots.assume(value.at_least(min));
                slots.assume(value.at_most(max));
            }
            Fill::Safe => facts.push(word.is_safe()),
            Fill::Cell { .. } | Fill::Shared { .. } | Fill::Lost => {}
        }
        if let Some([start, end]) = bounds {
            slots.assume(addr.at_least(start));
            slots.assume(addr.below(end));
        }
        let about = if bounds.is_some() { vec![&addr, &value] } else { vec![&value] };
        if bounds.is_some() || matches!(fill, Fill::Ints { .. }) {
            facts.extend(slots.statements(Some(&about)));
        }
        if facts.is_empty() && matches!(fill, Fill::Ints { .. }) {
            facts.push(word.is_int());
        }
        facts
    }

    /// The memory that is this block's alone.
    fn regions(&self, block: &Block, source: Source) -> Vec<Region> {
        let is_lost = |index: usize| block.pieces[index].fill == Fill::Lost;
        let runs = self.stretches(block, |cut| is_lost(cut - 1) != is_lost(cut)).into_iter();
        let region = |(_, start, end)| Region {
            start,
            end,
            was_shared: block.was_shared,
            is_data: matches!(source, Source::Data(_)),
            may_be_empty: source == Source::Arena,
        };
        runs.filter(|(run, ..)| !run.clone().any(is_lost)).map(region).collect()
    }
}

fn ownership(access: Access, source: Source, from: Expr, to: Expr) -> Vec<Item> {
    let of_range = |question| over(question, &from, &to);
    let is_own = matches!(source, Source::Arena | Source::Allocated);
    match (access, source) {
        (Access::Lost, _) => Vec::new(),
        (Access::Private, Source::Data(identity)) => vec![Item::Fact(owned(identity, from, to))],
        (Access::Private, _) if is_own => vec![Item::Fact(of_range(Ghost::Unshared))],
        (Access::Private, _) => {
            vec![Item::Fact(of_range(Ghost::Taken)), Item::Fact(of_range(Ghost::Private))]
        }
        (Access::Visible, _) => {
            vec![
                Item::Fact(of_range(if is_own { Ghost::Intact } else { Ghost::Taken })),
                Item::Guess(of_range(Ghost::Readonly)),
            ]
        }
        // That is so only while some capability keeps a sweep from taking the memory away.
        (Access::Shared { .. }, _) => vec![Item::Guess(cap(Perm::RW, &from, &to, &from).is_safe())],
    }
}
