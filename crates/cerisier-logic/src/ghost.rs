//! The ghost state, which says what the adversary may have, and with it which words are safe.

use std::collections::BTreeMap;
use std::rc::Rc;

use cerisier_isa::Perm;
use cerisier_smt::{Sort, Term};

use crate::formula::Gift;
use crate::map::Map;
use crate::objects::Objects;
use crate::program::Program;
use crate::quantifier::Level;
use crate::sealed::{Part, SealedWords};
use crate::word::Word;

/// Whose an address is. It has one owner, which is what keeps regions apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The adversary may read, write and run it.
    Shared,
    /// It has been the program's since boot, so the adversary has never run a `store` there. No address becomes this.
    Image,
    /// It is code of the enclave with this index.
    Code(usize),
    /// It was the adversary's, until it passed `isunique`.
    Claimed,
    /// It was the adversary's, until it became data of the enclave with this index.
    Data(usize),
}

impl Program<'_> {
    /// Owners are numbered in the order of their declaration. Any lower number counts as [`Owner::Shared`].
    pub fn code(&self, owner: Owner) -> u32 {
        let claimed = 2 + self.enclaves.len() as u32;
        match owner {
            Owner::Shared => 0,
            Owner::Image => 1,
            Owner::Code(enclave) => 2 + enclave as u32,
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
    /// The addresses that the adversary may read, though they are not shared.
    pub(crate) visible: Map<'t>,
    pub(crate) powers: Rc<Powers<'t>>,
    /// The sealed words that it had been given before this path ends. Those that are [disturbed](Ghost::is_disturbed)
    /// no longer count, since the sweep has shown that no copy is left.
    pub(crate) tokens: SealedWords<'t>,
    /// Those that it is given where the path ends.
    pub(crate) new_tokens: SealedWords<'t>,
    pub(crate) objects: Objects<'t>,
    /// What the sweeps on the way here have taken from the adversary.
    pub(crate) claims: Vec<Claim<'t>>,
}

/// A range that has passed a sweep.
#[derive(Clone, PartialEq)]
pub(crate) struct Claim<'t> {
    pub when: Term<'t>,
    pub range: [Term<'t>; 2],
    /// The words in the other registers. None overlaps the range, or the sweep would not have passed.
    pub others: Rc<[Word<'t>]>,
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
        self.is_owned(addr, Owner::Shared) | self.visible.at(addr)
    }

    /// That it may run `addr` with a safe `pc`.
    pub(crate) fn may_run(&self, addr: Term<'t>) -> Term<'t> {
        self.is_owned(addr, Owner::Shared) | (self.program.is_runnable(addr) & self.visible.at(addr))
    }

    /// That the adversary may hold the key that unseals `otype`.
    pub fn opens(&self, otype: Term<'t>) -> Term<'t> {
        self.powers.opens.at(otype)
    }

    /// That `word` is sealed, and the adversary has been given it.
    pub fn is_token(&self, word: Word<'t>) -> Term<'t> {
        word.is_sealed() & ((self.tokens.has(word) & !self.is_disturbed(word)) | self.new_tokens.has(word))
    }

    /// That `body` holds of each such word.
    pub(crate) fn every_token(&self, level: Level, mut body: impl FnMut(Word<'t>) -> Term<'t>) -> Term<'t> {
        let terms = self.program.terms;
        self.tokens.every(terms, level, |word| self.is_disturbed(word) | body(word))
            & self.new_tokens.every(terms, level, body)
    }

    /// That the adversary may have `word`. All that it can derive from safe words is safe.
    ///
    /// A sealed word is one that it was given or could have sealed, and what it can get out of that is safe.
    pub fn is_safe(&self, word: Word<'t>) -> Term<'t> {
        if word.is_int.is_true() {
            return word.is_int;
        }
        let has_safe_contents = word.is_key.choose(self.is_safe_key(word), self.is_safe_cap(word));
        if word.is_sealed().is_false() {
            return word.is_int | has_safe_contents;
        }
        let is_token = self.is_token(word);
        let could_have = !word.is_sealed() | is_token | self.powers.seals.at(word.otype);
        word.is_int | (is_token & !self.opens(word.otype)) | (could_have & has_safe_contents)
    }

    fn is_safe_key(&self, key: Word<'t>) -> Term<'t> {
        Level::Innermost.every(key.base, key.end, |otype| {
            key.write.implies(self.powers.seals.at(otype)) & key.execute.implies(self.opens(otype))
        })
    }

    fn is_safe_cap(&self, cap: Word<'t>) -> Term<'t> {
        let only_reads = !cap.write & !cap.execute;
        let is_in_reach = Level::Innermost.every(cap.base, cap.end, |addr| {
            let is_enough = !cap.write & (!cap.execute | self.program.is_runnable(addr));
            self.is_owned(addr, Owner::Shared) | (is_enough & self.visible.at(addr))
        });
        // A sentry cannot be moved, so one that points outside its bounds can only make the machine fail.
        let is_harmless_sentry =
            cap.has_perm(Perm::E) & (self.is_given(cap) | !cap.addr.within(cap.base, cap.end));
        (only_reads & !cap.read) | is_in_reach | is_harmless_sentry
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

    /// How many sweeps lie on the way here.
    pub fn sweeps(&self) -> usize {
        self.claims.len()
    }

    /// That a sweep has taken some of the range of `word` from the adversary.
    pub(crate) fn is_disturbed(&self, word: Word<'t>) -> Term<'t> {
        let claims = self.claims.iter().filter(|claim| !claim.others.contains(&word));
        self.program
            .terms
            .any(claims.map(|&Claim { when, range: [base, end], .. }| when & word.overlaps(base, end)))
    }

    /// Takes a range from the adversary. `owner` gets each address that `moves`, and the adversary can no longer read each
    /// that `hides`.
    pub(crate) fn claim(
        &mut self,
        claim: Claim<'t>,
        owner: Owner,
        moves: impl Fn(Term<'t>) -> Term<'t> + 't,
        hides: impl Fn(Term<'t>) -> Term<'t> + 't,
    ) {
        let (terms, &Claim { when, range: [base, end], .. }) = (self.program.terms, &claim);
        self.objects.forget(when & self.is_owned(base, Owner::Shared), [base, end]);
        let code = terms.int(self.program.code(owner));
        self.owners = self.owners.with(code, move |addr| addr.within(base, end) & moves(addr));
        self.visible =
            self.visible.with(terms.truth(false), move |addr| addr.within(base, end) & hides(addr));
        self.claims.push(claim);
    }

    /// Adds the powers of `gifts`, when `einit` has run `counter` times. Any change would be sound that keeps these
    /// rules, since the whole invariant is then proved: no address becomes [`Owner::Image`], no sentry is given but the
    /// formula's, and no key or token is given for an otype that is still unused.
    pub(crate) fn give(&mut self, gifts: &[Gift<'t>], counter: Term<'t>) {
        let (program, terms) = (self.program.clone(), self.program.terms);
        for &Gift { when, word } in gifts {
            let when = when & !word.is_int & word.is_sealed() & !program.is_unused(word.otype, counter);
            if !when.is_false() {
                self.new_tokens.add(when, Part::One(Word { is_int: terms.truth(false), ..word }));
            }
        }
        let with = |right: &dyn Fn(Word<'t>) -> Term<'t>| -> Vec<Gift<'t>> {
            let gifts = gifts
                .iter()
                .map(|&Gift { when, word }| Gift { when: when & !word.is_sealed() & right(word), word });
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
        let (yes, shared) = (terms.truth(true), terms.int(program.code(Owner::Shared)));
        let [of_otypes, of_addresses] = [program.clone(), program.clone()];
        let is_used = Map::new(move |otype| !of_otypes.is_unused(otype, counter));
        let (is_exposed, anywhere) =
            (Map::new(move |addr| !of_addresses.is_runnable(addr)), Map::new(move |_| yes));

        let readers = with(&|word| word.read & !word.write & (!word.execute | program.has_runnable()));
        self.visible = widened(&self.visible, yes, readers, &anywhere);
        // A right to execute counts as one to write, since `einit` writes through it, but for where it is known not to.
        let before = self.clone();
        let owners = widened(&self.owners, shared, with(&|word| word.has_perm(Perm::RX)), &is_exposed);
        self.owners = widened(&owners, shared, with(&|word| word.read & word.write), &anywhere);

        let (old, sentries) = (&self.powers, with(&|word| word.has_perm(Perm::E)));
        let (sealers, openers) =
            (with(&|word| word.is_key & word.write), with(&|word| word.is_key & word.execute));
        if sentries.is_empty() && sealers.is_empty() && openers.is_empty() {
            return;
        }
        let entries = with_entries(&program, old.entries.clone(), &sentries);
        // The adversary's own sentries and the formula's entries may have the size of a closure, and need not become one.
        let is_new = |word: Word<'t>| {
            !before.is_owned(word.base, Owner::Shared) & !entries.at([word.base, word.end, word.addr])
        };
        let closures = program.closures.iter().zip(&old.closures).map(|(closure, given)| {
            let made: Vec<_> = sentries
                .iter()
                .map(|gift| (gift.when & fits(gift.word, closure.size) & is_new(gift.word), gift.word.base))
                .collect();
            given.with(yes, move |x| terms.any(made.iter().map(|&(when, base)| when & x.equals(base))))
        });
        self.powers = Rc::new(Powers {
            seals: widened(&old.seals, yes, sealers, &is_used),
            opens: widened(&old.opens, yes, openers, &is_used),
            closures: closures.collect(),
            entries,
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
