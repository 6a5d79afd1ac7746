//! From an identity back to the words that it measures. Its size tells their number, and its first block their base.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use cerisier_isa::{Int, Operand, Operator, Reg, Word, hash};

use crate::{Contract, Identity, Image, Term};

impl Image {
    /// Every integer in the program that is the identity of some of its own words, even if it is stripped.
    /// They come in ascending order of range, and one that has no symbol is named `identity(b, e)`.
    pub fn identities(&self) -> Vec<Identity> {
        let mut found = self.debug.identities.clone();
        let mut unnamed: BTreeSet<Int> = self.integers().filter(could_be_identity).collect();
        found.iter().for_each(|identity| _ = unnamed.remove(&identity.value));
        let mut by_base = HashMap::<Int, Vec<Int>>::new();
        unnamed.into_iter().for_each(|int| by_base.entry(first_block(&int)).or_default().push(int));
        // An enclave's first word may be left out of the image, but hardly the one after it too.
        let bases =
            self.segments.iter().flat_map(|segment| segment.start.saturating_sub(1)..segment.end() as u32);
        for base in bases.take(if by_base.is_empty() { 0 } else { usize::MAX }) {
            for value in by_base.remove(&hash::word(&base.into())).into_iter().flatten() {
                let Range { start, end } =
                    base..base.saturating_add((value.bits() / hash::BLOCK_BITS) as u32);
                if end <= self.addr_max && self.identity(start..end).as_ref() == Ok(&value) {
                    found.push(Identity {
                        name: format!("identity({start}, {end})"),
                        range: start..end,
                        value,
                    });
                }
            }
        }
        found.sort_by_key(|identity| (identity.range.start, identity.range.end));
        found
    }

    /// The long integers in its words, instructions, registers and clauses.
    fn integers(&self) -> impl Iterator<Item = Int> {
        let conditions = self.contracts.iter().filter_map(|clause| clause.item.condition());
        let conditions =
            conditions.chain(self.expectations.iter().filter_map(|clause| clause.item.condition()));
        let terms = conditions.flat_map(|condition| condition.terms());
        let words = terms.filter_map(|term| if let Term::Word(word) = term { Some(word) } else { None });
        let words =
            words.chain(Reg::all().map(|reg| self.register(reg))).chain(self.words().map(|(_, word)| word));
        let with_immediates = |word: &Word| {
            let operands = word.as_instr().into_iter().flat_map(|instr| instr.operands());
            operands
                .filter_map(|operand| if let Operand::Imm(int) = operand { Some(int) } else { None })
                .chain(word.as_int())
        };
        let named = self.contracts.iter().filter_map(|clause| match &clause.item {
            Contract::Seals { identity, .. } => Some(identity.clone()),
            _ => None,
        });
        words.filter(|word| word.is_large()).flat_map(with_immediates).chain(named)
    }
}

/// Whether `int` is a whole number of hashes side by side.
pub fn could_be_identity(int: &Int) -> bool {
    !int.is_zero() && !int.is_negative() && int.bits().is_multiple_of(hash::BLOCK_BITS)
}

fn first_block(identity: &Int) -> Int {
    Operator::Shr
        .apply(identity, &(identity.bits() - hash::BLOCK_BITS).into())
        .expect("the count is not negative")
}
