//! The ghost state, which says what the adversary may have, and with it which words are safe.

use std::collections::BTreeMap;
use std::rc::Rc;

use cerisier_isa::Perm;
use cerisier_smt::{Sort, Term};

use crate::formula::Gift;
use crate::map::Map;
use crate::program::Program;
use crate::quantifier::Level;
use crate::sealed::SealedWords;
use crate::word::Word;

/// Whose an address is. It has one owner, which is what keeps regions apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The adversary may read, write and run it.
    Shared,
    /// The adversary may read it.
    Readable,
    /// It has been the program's since boot, so the adversary has never stored there. No address becomes this.
    Image,
    /// It is code of the enclave with this index.
    Code(usize),
    /// It was the adversary's, until it passed `isunique`.
    Claimed,
    /// It is data of the enclave with this index.
    Data(usize),
}

impl Program<'_> {
    /// Owners are numbered in the order of their declaration. Any lower number counts as [`Owner::Shared`].
    pub fn code(&self, owner: Owner) -> u32 {
        let claimed = 3 + self.enclaves.len() as u32;
        match owner {
            Owner::Shared => 0,
            Owner::Readable => 1,
            Owner::Image => 2,
            Owner::Code(enclave) => 3 + enclave as u32,
            Owner::Claimed => claimed,
            Owner::Data(enclave) => claimed + 1 + enclave as u32,
        }
    }
}

/// The ghost state.
#[derive(Clone)]
pub struct Ghost<'t> {
    pub(crate) program: Rc<Program<'t>>,
    /// The [code](Program::code) of each address's owner.
    pub(crate) owners: Map<'t>,
    pub(crate) powers: Rc<Powers<'t>>,
    /// Each word that was sealed at boot, or since by a step that the checker followed.
    pub(crate) ours: SealedWords<'t>,
    /// Each range that a sweep has taken from the adversary on the way here, and when.
    pub(crate) claims: Vec<(Term<'t>, [Term<'t>; 2])>,
}

/// What the adversary may hold besides memory. It only grows, and only where a path ends.
pub(crate) struct Powers<'t> {
    /// By otype, the keys that seal.
    pub seals: Map<'t>,
    /// By otype, the keys that unseal.
    pub opens: Map<'t>,
    /// By base, end and address, the sentries. Only the formula's entries are ever added.
    pub entries: Map<'t, [Term<'t>; 3]>,
    /// For each kind of closure, by address, its sentries.
    pub closures: Vec<Map<'t>>,
}

impl<'t> Powers<'t> {
    pub fn none(program: &Program<'t>) -> Powers<'t> {
        let no = program.terms.truth(false);
        let none = || Map::new(move |_| no);
        let closures = program.closures.iter().map(|_| none()).collect();
        Powers { seals: none(), opens: none(), entries: Map::new(move |_| no), closures }
    }

    pub fn fresh(program: &Program<'t>) -> Powers<'t> {
        let terms = program.terms;
        let (set, given) = (|name| Map::fresh(terms, name, Sort::Bool), terms.function("given", Sort::Bool));
        Powers {
            seals: set("can_seal"),
            opens: set("can_unseal"),
            entries: Map::new(move |fields: [Term<'t>; 3]| terms.apply(given, &fields)),
            closures: program.closures.iter().map(|_| set("closure")).collect(),
        }
    }
}

impl<'t> Ghost<'t> {
    /// The [code](Program::code) of the owner of `addr`.
    pub fn owner(&self, addr: Term<'t>) -> Term<'t> {
        self.owners.at(addr)
    }

    /// That `addr` has just this owner.
    pub fn is_owned(&self, addr: Term<'t>, owner: Owner) -> Term<'t> {
        match owner {
            Owner::Shared => self.owners.at(addr).at_most(self.program.code(owner)),
            _ => self.owners.at(addr).equals(self.program.code(owner)),
        }
    }

    /// That the adversary may read `addr`.
    pub fn is_readable(&self, addr: Term<'t>) -> Term<'t> {
        self.owners.at(addr).at_most(self.program.code(Owner::Readable))
    }

    /// That the adversary may hold the key that unseals `otype`.
    pub fn opens(&self, otype: Term<'t>) -> Term<'t> {
        self.powers.opens.at(otype)
    }

    /// That `word` was sealed at boot, or since by a step that the checker followed.
    pub fn is_ours(&self, word: Word<'t>) -> Term<'t> {
        word.is_sealed() & self.ours.has(word)
    }

    /// That the adversary may have `word`. All that it can derive from safe words is safe.
    pub fn is_safe(&self, word: Word<'t>) -> Term<'t> {
        if word.is_int.is_true() {
            return word.is_int;
        }
        let is_locked = self.is_ours(word) & !self.opens(word.otype);
        word.is_int | is_locked | word.is_key.choose(self.is_safe_key(word), self.is_safe_cap(word))
    }

    fn is_safe_key(&self, key: Word<'t>) -> Term<'t> {
        Level::Innermost.every(key.base, key.end, |otype| {
            key.write.implies(self.powers.seals.at(otype)) & key.execute.implies(self.opens(otype))
        })
    }

    /// A right to execute counts as one to write: `einit` writes through it, and the code may be the adversary's.
    fn is_safe_cap(&self, cap: Word<'t>) -> Term<'t> {
        let only_reads = !cap.write & !cap.execute;
        let is_in_reach = Level::Innermost.every(cap.base, cap.end, |addr| {
            self.is_owned(addr, Owner::Shared) | (only_reads & self.is_readable(addr))
        });
        (only_reads & !cap.read) | is_in_reach | (cap.has_perm(Perm::E) & self.is_given(cap))
    }

    /// That the adversary has been given a sentry with the bounds and the address of `cap`.
    pub fn is_given(&self, cap: Word<'t>) -> Term<'t> {
        let closures = self.program.closures.iter().zip(&self.powers.closures);
        let is_closure = closures.map(|(closure, given)| fits(cap, closure.size) & given.at(cap.base));
        self.is_entry(cap) | self.program.terms.any(is_closure)
    }

    /// The same, for the formula's entries alone.
    pub(crate) fn is_entry(&self, cap: Word<'t>) -> Term<'t> {
        self.powers.entries.at([cap.base, cap.end, cap.addr])
    }

    /// That a sweep has taken some of the range of `word` from the adversary.
    pub(crate) fn is_disturbed(&self, word: Word<'t>) -> Term<'t> {
        self.program.terms.any(self.claims.iter().map(|&(when, [base, end])| when & word.overlaps(base, end)))
    }

    /// Gives `owner` each address of `[base, end)` that passes `test`.
    pub(crate) fn transfer(
        &mut self,
        [base, end]: [Term<'t>; 2],
        owner: Owner,
        test: impl Fn(Term<'t>) -> Term<'t> + 't,
    ) {
        let code = self.program.terms.int(self.program.code(owner));
        self.owners = self.owners.with(code, move |addr| addr.within(base, end) & test(addr));
    }

    /// Adds the powers of `gifts`, when `einit` has run `counter` times. Any change would be sound that keeps these
    /// rules, since the whole invariant is then proved: no address becomes [`Owner::Image`], no sentry is given but the
    /// formula's, and no key is given for an otype that is still unused.
    pub(crate) fn give(&mut self, gifts: &[Gift<'t>], counter: Term<'t>) {
        let (program, terms) = (self.program.clone(), self.program.terms);
        let with = |right: &dyn Fn(Word<'t>) -> Term<'t>| -> Vec<Gift<'t>> {
            let gifts = gifts.iter().map(|&Gift { when, word }| Gift { when: when & right(word), word });
            gifts.filter(|gift| !gift.when.is_false()).collect()
        };
        let widened = |map: &Map<'t>, value: Term<'t>, gifts: Vec<Gift<'t>>, test: &Map<'t>| {
            let test = test.clone();
            let covers = |gifts: &[Gift<'t>], x: Term<'t>| {
                x.terms().any(gifts.iter().map(|gift| gift.when & x.within(gift.word.base, gift.word.end)))
            };
            if gifts.is_empty() {
                map.clone()
            } else {
                map.with(value, move |x| covers(&gifts, x) & test.at(x))
            }
        };
        let (yes, before, own_program) = (terms.truth(true), self.clone(), program.clone());
        let is_private = Map::new(move |addr| !before.is_readable(addr));
        let is_used = Map::new(move |otype| !own_program.is_unused(otype, counter));
        let [shared, readable] = [Owner::Shared, Owner::Readable].map(|owner| terms.int(program.code(owner)));

        let owners = widened(&self.owners, readable, with(&|word| word.has_perm(Perm::RO)), &is_private);
        let writers = with(&|word| word.read & (word.write | word.execute));
        self.owners = widened(&owners, shared, writers, &Map::new(move |_| yes));

        let (old, sentries) = (&self.powers, with(&|word| word.has_perm(Perm::E)));
        let (sealers, openers) =
            (with(&|word| word.is_key & word.write), with(&|word| word.is_key & word.execute));
        if sentries.is_empty() && sealers.is_empty() && openers.is_empty() {
            return;
        }
        let closures = program.closures.iter().zip(&old.closures).map(|(closure, given)| {
            let made: Vec<_> = sentries
                .iter()
                .map(|gift| (gift.when & fits(gift.word, closure.size), gift.word.base))
                .collect();
            given.with(yes, move |x| terms.any(made.iter().map(|&(when, base)| when & x.equals(base))))
        });
        self.powers = Rc::new(Powers {
            seals: widened(&old.seals, yes, sealers, &is_used),
            opens: widened(&old.opens, yes, openers, &is_used),
            closures: closures.collect(),
            entries: with_entries(&program, old.entries.clone(), &sentries),
        });
    }
}

fn with_entries<'t>(
    program: &Program<'t>,
    old: Map<'t, [Term<'t>; 3]>,
    sentries: &[Gift<'t>],
) -> Map<'t, [Term<'t>; 3]> {
    let terms = program.terms;
    let listed = sentries.iter().map(|&Gift { when, word }| {
        let sentry = Word::cap(Perm::E, word.base, word.end, word.addr);
        Gift {
            when: when & terms.any(program.entries_at(word.addr).map(|entry| entry.equals(sentry))),
            word: sentry,
        }
    });
    let mut by_addr = BTreeMap::<Option<u32>, Vec<Gift<'t>>>::new();
    listed.for_each(|gift| by_addr.entry(gift.word.addr.as_u32()).or_default().push(gift));
    Map::new(move |fields @ [base, end, addr]: [Term<'t>; 3]| {
        let gifts: Vec<_> = match addr.as_u32() {
            Some(known) => {
                [Some(known), None].iter().filter_map(|addr| by_addr.get(addr)).flatten().collect()
            }
            None => by_addr.values().flatten().collect(),
        };
        let sentry = Word::cap(Perm::E, base, end, addr);
        old.at(fields) | terms.any(gifts.into_iter().map(|gift| gift.when & gift.word.equals(sentry)))
    })
}

/// That `cap` has the bounds and the address of the sentry for a closure of this size.
fn fits(cap: Word, size: u32) -> Term {
    cap.addr.equals(cap.base) & cap.end.equals(cap.base + size)
}
