//! From an identity back to the words that it measures. Its size tells their number, and its first block their base.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use cerisier_isa::{Int, Operand, Operator, Reg, Word, hash};

use crate::{Identity, Image, Term};

impl Image {
    /// The identities that the program computes, or holds as integers, of its own words, even if it is stripped.
    /// They come in ascending order of range, and one that has no symbol is named `identity(b, e)`.
    pub fn identities(&self) -> Vec<Identity> {
        self.identities_besides([&self.debug.identities[..], &self.kept_identities].concat(), 0..0)
    }

    /// `found`, and the identities that it holds as integers anywhere but in `ignored`.
    pub(crate) fn identities_besides(&self, mut found: Vec<Identity>, ignored: Range<u32>) -> Vec<Identity> {
        found.extend(self.mentioned_identities(&found, ignored));
        found.sort_by_key(|identity| (identity.range.start, identity.range.end));
        found
    }

    /// Those that would be lost with the symbols, if they matter.
    pub(crate) fn unmentioned_identities(&self) -> Vec<Identity> {
        if self.adversary.is_none() {
            return Vec::new();
        }
        let mentioned: HashSet<Int> =
            self.mentioned_identities(&[], 0..0).into_iter().map(|identity| identity.value).collect();
        let others = self.identities().into_iter().filter(|identity| !mentioned.contains(&identity.value));
        others.map(|identity| unnamed(identity.range, identity.value)).collect()
    }

    /// Those that it holds as integers, other than `known`.
    fn mentioned_identities(&self, known: &[Identity], ignored: Range<u32>) -> Vec<Identity> {
        let mut candidates: BTreeSet<Int> = self.integers(ignored).filter(could_be_identity).collect();
        known.iter().for_each(|identity| _ = candidates.remove(&identity.value));
        let mut found = Vec::new();
        let mut by_base = HashMap::<Int, Vec<Int>>::new();
        candidates.into_iter().for_each(|int| by_base.entry(first_block(&int)).or_default().push(int));
        // An enclave's first word may be left out of the image, but hardly the one after it too.
        let bases =
            self.segments.iter().flat_map(|segment| segment.start.saturating_sub(1)..segment.end() as u32);
        for base in bases.take(if by_base.is_empty() { 0 } else { usize::MAX }) {
            for value in by_base.remove(&hash::word(&base.into())).into_iter().flatten() {
                let range = base..base.saturating_add((value.bits() / hash::BLOCK_BITS) as u32);
                if range.end <= self.addr_max && self.identity(range.clone()).as_ref() == Ok(&value) {
                    found.push(unnamed(range, value));
                }
            }
        }
        found
    }

    /// The long integers in its registers and clauses, and in its words and instructions outside `ignored`.
    fn integers(&self, ignored: Range<u32>) -> impl Iterator<Item = Int> {
        let terms = self.conditions().flat_map(|condition| condition.terms());
        let words = terms.filter_map(|term| if let Term::Word(word) = term { Some(word) } else { None });
        let in_memory = self.words().filter(move |(addr, _)| !ignored.contains(addr)).map(|(_, word)| word);
        let words = words.chain(Reg::all().map(|reg| self.register(reg))).chain(in_memory);
        let with_immediates = |word: &Word| {
            let operands = word.as_instr().into_iter().flat_map(|instr| instr.operands());
            operands
                .filter_map(|operand| if let Operand::Imm(int) = operand { Some(int) } else { None })
                .chain(word.as_int())
        };
        let named = self.contracts.iter().filter_map(|clause| clause.item.identity().cloned());
        words.filter(|word| word.is_large()).flat_map(with_immediates).chain(named)
    }
}

/// Whether `int` is a whole number of hashes side by side.
pub fn could_be_identity(int: &Int) -> bool {
    !int.is_zero() && !int.is_negative() && int.bits().is_multiple_of(hash::BLOCK_BITS)
}

pub(crate) fn unnamed(range: Range<u32>, value: Int) -> Identity {
    Identity { name: format!("identity({}, {})", range.start, range.end), range, value }
}

fn first_block(identity: &Int) -> Int {
    Operator::Shr
        .apply(identity, &(identity.bits() - hash::BLOCK_BITS).into())
        .expect("the count is not negative")
}
