//! `identity(b, e)` and `hash(b, e)`: hashes of words that the program itself assembles.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::{Constant, Identity, Image, Span};
use cerisier_isa::{Int, Word, hash};
use rustc_hash::FxHashMap;

use super::evaluate::{Evaluation, Site, Value};
use super::goal::Goal;
use super::{Assembler, Phase};
use crate::Diagnostic;
use crate::syntax::{NodeKind, Size};

/// The work of hashing a word, besides the 32 bytes that it leaves, and each further byte of it.
const WORD_WORK: u64 = 64;
const BYTE_WORK: u64 = 2;

#[derive(Default)]
pub struct Measures {
    /// The results so far, by base, end and whether they are identities, each with its first node.
    results: BTreeMap<(u32, u32, bool), (Int, u32)>,
    /// The base and end of each identity, with the address of each word that asked for it; `None` for anything else.
    askers: BTreeSet<(u32, u32, Option<u32>)>,
    is_closed: bool,
}

impl Measures {
    /// What is measured from now on is no part of the program: it makes no enclave the program's own.
    pub fn close(&mut self) {
        self.is_closed = true;
    }
}

impl Assembler<'_> {
    pub(super) fn measure(&mut self, index: u32, bounds: &[Value], site: Site) -> Evaluation {
        let (span, is_identity) = (
            self.tree.nodes[index as usize].span,
            self.tree.nodes[index as usize].kind == NodeKind::Identity,
        );
        if self.phase != Phase::Resolving {
            return Err(self.too_early("the hash of assembled words", span));
        }
        let (base, end) =
            (self.bound(Size::Memory, index, bounds, 0)?, self.bound(Size::Memory, index, bounds, 1)?);
        if is_identity && !self.measures.is_closed {
            self.measures.askers.insert((base, end, self.word_in_hand()));
        }
        if let Some((known, _)) = self.measures.results.get(&(base, end, is_identity)) {
            return Ok(Value::of(known.clone()));
        }
        check_range(base..end, is_identity).map_err(|error| error.at(span, ""))?;
        let hashed = base + u32::from(is_identity)..end;
        let Some(words) = self.demand_words(hashed.clone(), span, site) else { return Ok(Value::Unknown) };
        let bytes: u64 = words.iter().map(Word::heap_bytes).sum();
        self.charge(words.len() as u64 * WORD_WORK + bytes * BYTE_WORK, span, site);
        let measured =
            if is_identity { hash::identity(base, words.iter()) } else { hash::sequence(words.iter()) };
        let measured = measured.expect("the range was checked");
        self.charge_for(measured.heap_bytes(), span, site);
        if is_identity && let Some((addr, word)) = hashed.zip(&words).find(|(_, word)| !word.is_int()) {
            let placed = self.layout.words.binary_search_by_key(&addr, |placed| placed.addr).ok();
            let warning =
                Diagnostic::warning("no enclave can have this identity: `einit` measures only integers")
                    .at(span, "")
                    .at(
                        placed.map(|index| self.tree.statement(self.layout.words[index].statement).span),
                        format!("the word at {addr} is {word}"),
                    )
                    .note("only an enclave's first word may be a capability, since `einit` overwrites it");
            self.report(warning, site.context.frame);
        }
        self.measures.results.insert((base, end, is_identity), (measured.clone(), index));
        Ok(Value::of(measured))
    }

    /// The range whose identity is `value`.
    pub(super) fn measured(&self, value: &Int) -> Option<Range<u32>> {
        let mut identities = self
            .measures
            .results
            .iter()
            .filter(|((.., is_identity), (known, _))| *is_identity && known == value);
        identities.next().map(|(&(base, end, _), _)| base..end)
    }

    /// The words in `range`, if all are known. Those that are not become needs.
    fn demand_words(&mut self, range: Range<u32>, span: Span, site: Site) -> Option<Vec<Word>> {
        let position = |addr| self.layout.words.partition_point(|placed| placed.addr < addr);
        let indices = position(range.start)..position(range.end);
        self.charge_for(indices.len() as u64, span, site);
        let missing =
            indices.clone().filter(|&index| self.demand(Goal::Word(index as u32)).is_none()).count();
        (missing == 0).then(|| {
            let mut words: Vec<_> = range
                .clone()
                .map(|addr| self.host.map_or(Word::ZERO, |host| host.word(addr).clone()))
                .collect();
            for (placed, progress) in
                self.layout.words[indices.clone()].iter().zip(&self.resolver.words[indices])
            {
                words[(placed.addr - range.start) as usize] = progress.word().cloned().unwrap_or_default();
            }
            words
        })
    }

    /// Fixes which enclaves are the program's own. An identity that only the sample adversary computes has no say.
    pub(super) fn fix_own_enclaves(&self, image: &mut Image) {
        let Some(sample) = image.adversary.as_ref().map(|clause| clause.item.code()) else { return };
        let is_programs = |Identity { range, .. }: &&Identity| {
            let (first, last) = ((range.start, range.end, None), (range.start, range.end, Some(u32::MAX)));
            self.measures
                .askers
                .range(first..=last)
                .any(|(.., word)| word.is_none_or(|addr| !sample.contains(&addr)))
        };
        image.fix_own_enclaves(image.debug.identities.iter().filter(is_programs).cloned().collect());
    }

    /// Every identity, under the name of the first constant that holds it, or else as it was written.
    pub(super) fn identities(&self, constants: &[Constant]) -> Vec<Identity> {
        let large = constants.iter().rev().filter(|constant| constant.value.bits() >= hash::BLOCK_BITS);
        let names: FxHashMap<&Int, &String> =
            large.map(|constant| (&constant.value, &constant.name)).collect();
        let identities = self.measures.results.iter().filter(|((.., is_identity), _)| *is_identity);
        identities
            .map(|(&(base, end, _), (value, index))| {
                let bound = |position, value: u32| match self.tree.child(*index, position).kind {
                    NodeKind::Name(name) => self.tree.name(name).to_owned(),
                    _ => value.to_string(),
                };
                let name = names.get(value).map_or_else(
                    || format!("identity({}, {})", bound(0, base), bound(1, end)),
                    |&name| name.clone(),
                );
                Identity { name, range: base..end, value: value.clone() }
            })
            .collect()
    }
}

fn check_range(Range { start, end }: Range<u32>, is_identity: bool) -> Result<(), Diagnostic> {
    if end < start || (is_identity && end == start) {
        let rule =
            if is_identity { "an enclave has at least one word" } else { "the end comes after the base" };
        return Err(Diagnostic::error(format!("there is nothing to measure in [{start}, {end})")).note(rule));
    }
    if (end - start) as usize > hash::MAX_WORDS {
        let error = Diagnostic::error(format!(
            "the hash of {} words would pass the limit of 2^28 bits for an integer",
            end - start
        ));
        return Err(error.note(format!("each word takes 256 bits, so {} words is the most", hash::MAX_WORDS)));
    }
    Ok(())
}
