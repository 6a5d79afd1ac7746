//! What is the same in every state: the image, its enclaves, and the parts of the formula that give states a meaning.

use std::ops::Range;

use cerisier_image::{Identity, Image};
use cerisier_isa::{self as isa, Cap, Perm, overlap};
use cerisier_smt::{Function, Sort, Term, Terms, Value};
use rustc_hash::FxHashMap;

use crate::arithmetic::Arithmetic;
use crate::formula::{Closure, Formula};
use crate::word::{FIELDS, Word};

/// A program, with the terms that describe it.
pub struct Program<'t> {
    /// Where its terms live.
    pub terms: &'t Terms<'t>,
    /// The image.
    pub image: &'t Image,
    /// The adversary's region.
    pub region: Range<u32>,
    /// The enclaves whose code is trusted. States follow these by their index here.
    pub enclaves: Vec<Identity>,
    /// The formula's closures.
    pub closures: Vec<Closure>,
    /// The formula's snippets.
    pub snippets: Vec<Vec<isa::Int>>,
    /// Whether some contract is judged while untrusted code has control.
    pub(crate) minds_control: bool,
    /// Whether some identity is trusted whose code is not known.
    pub(crate) has_strangers: bool,
    /// By otype, the identity of each enclave that there is or will be. No otype is used twice.
    pub(crate) identities: Function<'t>,
    pub(crate) arithmetic: Arithmetic<'t>,
    entries: Vec<Cap>,
    entries_by_addr: FxHashMap<u32, Vec<Cap>>,
    constant: Function<'t>,
    /// In order, and apart from each other.
    runnable: Vec<Range<u32>>,
    /// The addresses that some constant has a capability for, likewise. No sweep of any of them passes.
    pub(crate) pinned: Vec<Range<u32>>,
    words: [Function<'t>; 9],
}

impl<'t> Program<'t> {
    /// The program of `image` under `formula`.
    pub fn new(terms: &'t Terms<'t>, image: &'t Image, formula: &Formula) -> Program<'t> {
        let region = image.adversary.as_ref().map_or(0..0, |clause| clause.item.region());
        let mut unplaced = image.trusted_identities();
        let mut enclaves = image.known_enclaves();
        enclaves.retain(|Identity { value, .. }| !formula.foreign.contains(value) && unplaced.remove(value));
        let entries: Vec<Cap> = formula.entries.iter().map(|&cap| Cap { perm: Perm::E, ..cap }).collect();
        let mut entries_by_addr = FxHashMap::<_, Vec<_>>::default();
        entries.iter().for_each(|&entry| entries_by_addr.entry(entry.addr).or_default().push(entry));
        let constant = constant_table(terms, &formula.constants, &region, image.addr_max);
        let footprints = image.words().filter_map(|(addr, word)| {
            word.footprint().filter(|_| terms.apply(constant, &[terms.int(addr)]).is_true())
        });
        Program {
            constant,
            runnable: joined(formula.runnable.iter().cloned()),
            pinned: joined(footprints),
            words: word_tables(terms, image),
            identities: terms.function("identity", Sort::Int),
            arithmetic: Arithmetic::new(terms),
            has_strangers: !unplaced.is_empty(),
            closures: formula.closures.clone(),
            snippets: formula.snippets.clone(),
            minds_control: image.contracts.iter().any(|clause| clause.item.needs_adversary()),
            terms,
            image,
            region,
            enclaves,
            entries,
            entries_by_addr,
        }
    }

    /// That `addr` keeps its word from boot for ever.
    pub fn is_constant(&self, addr: Term<'t>) -> Term<'t> {
        self.terms.apply(self.constant, &[addr])
    }

    /// That the adversary may get to run `addr` without getting to write it.
    pub(crate) fn is_runnable(&self, addr: Term<'t>) -> Term<'t> {
        self.terms.any(self.runnable.iter().map(|range| addr.within(range.start, range.end)))
    }

    pub(crate) fn has_runnable(&self) -> bool {
        !self.runnable.is_empty()
    }

    /// The word that the image has at `addr`.
    pub fn word(&self, addr: Term<'t>) -> Word<'t> {
        Word::of_functions(self.words, addr)
    }

    /// The formula's entries.
    pub fn entries(&self) -> &[Cap] {
        &self.entries
    }

    /// Those that may be for `addr`.
    pub(crate) fn entries_at(&self, addr: Term<'t>) -> impl Iterator<Item = Word<'t>> {
        let entries = match addr.as_u32() {
            Some(addr) => self.entries_by_addr.get(&addr).map_or(&[][..], Vec::as_slice),
            None => &self.entries,
        };
        entries.iter().map(|&entry| Word::known(self.terms, &entry.into()))
    }

    /// The index of the enclave with this identity.
    pub fn enclave(&self, identity: &isa::Int) -> Option<usize> {
        self.enclaves.iter().position(|enclave| enclave.value == *identity)
    }

    /// The index of the narrowest enclave whose code has all the range of `pc`, and its address past the first word.
    pub fn enclave_of(&self, pc: Cap) -> Option<usize> {
        let has = |code: &Range<u32>| {
            code.start <= pc.base && pc.end <= code.end && (code.start + 1..code.end).contains(&pc.addr)
        };
        let enclaves = self.enclaves.iter().enumerate().filter(|(_, enclave)| has(&enclave.range));
        enclaves.min_by_key(|(_, enclave)| enclave.range.len()).map(|(number, _)| number)
    }

    pub(crate) fn is_well_formed(&self, word: Word<'t>) -> Term<'t> {
        word.is_well_formed(self.image.addr_max, self.image.otype_max)
    }

    /// That `einit` may yet give out `otype`, once it has run `counter` times.
    pub(crate) fn is_unused(&self, otype: Term<'t>, counter: Term<'t>) -> Term<'t> {
        otype.within(counter.times(2), self.image.otype_max & !1)
    }

    /// The words that are no integers at boot, with the address of each that is in memory.
    pub fn boot_words(&self) -> impl Iterator<Item = (Option<u32>, &'t isa::Word)> + use<'t> {
        let image = self.image;
        let registers = isa::Reg::all().map(move |reg| (None, image.register(reg)));
        registers
            .chain(image.words().map(|(addr, word)| (Some(addr), word)))
            .filter(|(_, word)| !word.is_int())
    }

    /// The one premise: that at boot no key and no sealed word has an otype that `einit` can give out.
    pub(crate) fn has_unused_otypes(&self) -> bool {
        let unused = 2 * self.image.enclave_counter..self.image.otype_max & !1;
        self.boot_words().all(|(_, word)| {
            let is_key =
                word.fields().is_some_and(|cap| cap.perm.is_sealing() && overlap(&cap.range(), &unused));
            !is_key && word.as_sealed().is_none_or(|(otype, _)| !unused.contains(&otype))
        })
    }
}

/// The same addresses, in ranges that are in order, are not empty, and do not touch.
fn joined(ranges: impl Iterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut ranges: Vec<_> = ranges.filter(|range| !range.is_empty()).collect();
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        last.end = if touches { last.end.max(next.end) } else { last.end };
        touches
    });
    ranges
}

/// The adversary's region is never constant, since any words may be there. What lies past the end of memory is.
fn constant_table<'t>(
    terms: &'t Terms<'t>,
    ranges: &[Range<u32>],
    region: &Range<u32>,
    max: u32,
) -> Function<'t> {
    let sides = |range: &Range<u32>| {
        [range.start..range.end.min(region.start).min(max), range.start.max(region.end)..range.end.min(max)]
    };
    let mut pieces = vec![(0, false)];
    pieces.extend(
        joined(ranges.iter().flat_map(sides))
            .into_iter()
            .flat_map(|range| [(range.start, true), (range.end, false)]),
    );
    pieces.push((max, true));
    terms.table(
        "constant",
        Value::Bool(true),
        pieces.into_iter().map(|(from, is)| (from.into(), Value::Bool(is))),
    )
}

fn word_tables<'t>(terms: &'t Terms<'t>, image: &Image) -> [Function<'t>; 9] {
    let values = |word: &isa::Word| {
        Word::known(terms, word).fields().map(|field| match field.as_bool() {
            Some(truth) => Value::Bool(truth),
            None => Value::Int(field.as_int().expect("the word is known").clone()),
        })
    };
    let zero = values(&isa::Word::ZERO);
    let mut pieces: [Vec<(i64, Value)>; 9] = Default::default();
    for (addr, word) in image.words().filter(|(_, word)| !word.is_zero()) {
        for (field, value) in
            values(word).into_iter().enumerate().filter(|(field, value)| *value != zero[*field])
        {
            pieces[field].extend([(addr.into(), value), (i64::from(addr) + 1, zero[field].clone())]);
        }
    }
    std::array::from_fn(|field| {
        terms.table(
            format!("image.{}", FIELDS[field].0),
            zero[field].clone(),
            std::mem::take(&mut pieces[field]),
        )
    })
}
