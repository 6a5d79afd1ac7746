//! A set of machine states, each with its ghost state: all that give the unknowns values for which `reach` holds.

use std::rc::Rc;

use cerisier_isa::{Perm, Reg};
use cerisier_smt::{Sort, Term};

use crate::ghost::{Ghost, Owner, Powers};
use crate::map::Map;
use crate::memory::Memory;
use crate::objects::Objects;
use crate::program::Program;
use crate::quantifier::Level;
use crate::sealed::{Part, SealedWords};
use crate::word::Word;

/// The machine, and its ghost state.
#[derive(Clone)]
pub struct State<'t> {
    pub(crate) reach: Term<'t>,
    pub(crate) registers: [Word<'t>; Reg::COUNT],
    pub(crate) memory: Memory<'t>,
    /// `EC`.
    pub(crate) counter: Term<'t>,
    /// One for each of [`Program::enclaves`].
    pub(crate) enclaves: Vec<Enclave<'t>>,
    /// Each word that was sealed at boot, or since by anyone.
    pub(crate) sealed: SealedWords<'t>,
    pub(crate) ghost: Ghost<'t>,
}

/// The one instance of a trusted enclave. It is proved that there is no second.
#[derive(Clone, Copy, Debug)]
pub struct Enclave<'t> {
    /// Whether `einit` has made it. `edeinit` does not undo that.
    pub exists: Term<'t>,
    /// The capability for its data, as `einit` got it.
    pub data: Word<'t>,
    /// Its index in the enclave table.
    pub index: Term<'t>,
    /// Whether a step that the checker followed has taken it out of that table.
    pub is_retired: Term<'t>,
}

impl<'t> Enclave<'t> {
    /// That it exists, and `otype` is one of its two.
    pub(crate) fn has(self, otype: Term<'t>) -> Term<'t> {
        self.exists & (otype - self.index.times(2)).within(0, 2)
    }
}

/// A state, with what is true of its unknowns.
pub(crate) type Described<'t> = (State<'t>, Vec<Term<'t>>);

impl<'t> State<'t> {
    /// Every boot state of the claim.
    pub(crate) fn boot(program: &Rc<Program<'t>>) -> Described<'t> {
        let (terms, image, region) = (program.terms, program.image, program.region.clone());
        let (chosen, own_program) = (Word::functions(terms, "mem.boot"), program.clone());
        let memory = Memory::new(move |addr| {
            Word::choose(
                addr.within(region.start, region.end),
                Word::of_functions(chosen, addr),
                own_program.word(addr),
            )
        });
        let region = program.region.clone();
        let allowed = Level::Memory.forall(terms, |addr| {
            let word = Word::of_functions(chosen, addr);
            let is_inside = word.end.at_most(word.base)
                | (word.base.at_least(region.start) & word.end.at_most(region.end));
            let is_linked =
                terms.any(image.linked_words().map(|(_, linked)| word.equals(Word::known(terms, linked))));
            program.is_well_formed(word)
                & (word.is_int | (word.is_cap() & !word.is_sealed() & is_inside) | is_linked)
        });
        let mut sealed = SealedWords::default();
        for (addr, word) in program.boot_words().filter(|(_, word)| word.as_sealed().is_some()) {
            // The adversary may leave out a word of its region.
            let is_optional = addr.is_some_and(|addr| region.contains(&addr));
            let word = Word::known(terms, word);
            let is_left_out = || Level::Memory.forall(terms, |addr| !memory.at(addr).equals(word));
            sealed.add(if is_optional { !is_left_out() } else { terms.truth(true) }, Part::One(word));
        }
        let [shared, kept] = [Owner::Shared, Owner::Image].map(|owner| program.code(owner));
        let ghost = Ghost {
            program: program.clone(),
            owners: Map::new(move |addr: Term<'t>| {
                addr.within(region.start, region.end).choose(shared, kept)
            }),
            powers: Powers::none(program).into(),
            visible: Map::new(move |_| terms.truth(false)),
            tokens: SealedWords::default(),
            new_tokens: SealedWords::default(),
            objects: Objects::none(terms),
            claims: Vec::new(),
        };
        let (no, zero) = (terms.truth(false), terms.int(0));
        let absent =
            Enclave { exists: no, data: Word::cap(Perm::RW, zero, zero, zero), index: zero, is_retired: no };
        let state = State {
            reach: terms.truth(true),
            registers: each_register(|reg| Word::known(terms, image.register(reg))),
            counter: terms.int(image.enclave_counter),
            enclaves: vec![absent; program.enclaves.len()],
            memory,
            sealed,
            ghost,
        };
        (state, vec![allowed])
    }

    /// Every state that a run can be in, and more.
    pub(crate) fn any(program: &Rc<Program<'t>>) -> Described<'t> {
        let terms = program.terms;
        let (memory, is_well_formed) = fresh_memory(program, "mem");
        let set = |name| {
            let mut set = SealedWords::default();
            set.add(terms.truth(true), Part::Many(terms.function(name, Sort::Bool)));
            set
        };
        let enclaves = program.enclaves.iter().map(|enclave| {
            let int = |part| terms.fresh(format!("{}.{part}", enclave.name), Sort::Int);
            let flag = |part| terms.fresh(format!("{}.{part}", enclave.name), Sort::Bool);
            Enclave {
                exists: flag("exists"),
                is_retired: flag("retired"),
                data: Word::cap(Perm::RW, int("base"), int("end"), int("addr")),
                index: int("index"),
            }
        });
        let state = State {
            reach: terms.truth(true),
            registers: each_register(|reg| Word::fresh(terms, &reg.to_string())),
            memory,
            counter: terms.fresh("EC", Sort::Int),
            enclaves: enclaves.collect(),
            sealed: set("sealed"),
            ghost: Ghost {
                program: program.clone(),
                owners: Map::fresh(terms, "owner", Sort::Int),
                powers: Powers::fresh(program).into(),
                visible: Map::fresh(terms, "visible", Sort::Bool),
                tokens: set("tokens"),
                new_tokens: SealedWords::default(),
                objects: Objects::fresh(terms),
                claims: Vec::new(),
            },
        };
        let truths = [is_well_formed].into_iter().chain(state.truths()).collect();
        (state, truths)
    }

    /// What holds in every state of a run without being proved where a path ends: by the machine's rules, by those of
    /// [`Ghost::give`], and since no store changes a constant or an enclave's code.
    fn truths(&self) -> Vec<Term<'t>> {
        let (program, powers) = (self.program(), &self.ghost.powers);
        let (terms, first) = (program.terms, program.image.enclave_counter);
        let is_unused = |otype| program.is_unused(otype, self.counter);
        let is_as_at_boot = |addr| self.memory.at(addr).equals(program.word(addr));
        let mut truths = vec![
            self.counter.at_least(first),
            Level::Memory.forall(terms, |addr| program.is_constant(addr).implies(is_as_at_boot(addr))),
            Level::Memory.forall(terms, |otype| {
                is_unused(otype).implies(!powers.seals.at(otype) & !powers.opens.at(otype))
            }),
        ];
        let is_made =
            |word: Word<'t>| program.is_well_formed(word) & word.is_sealed() & !is_unused(word.otype);
        truths.push(self.sealed.every(terms, Level::Memory, is_made));
        truths.push(self.ghost.every_token(Level::Memory, |word| word.is_sealed() & !is_unused(word.otype)));
        truths.extend(self.registers.map(|word| program.is_well_formed(word)));
        for (number, &Enclave { exists, data, index, is_retired }) in self.enclaves.iter().enumerate() {
            let code = &program.enclaves[number].range;
            let is_apart =
                self.enclaves[..number].iter().map(|other| other.exists.implies(!other.index.equals(index)));
            let has_otypes = index.within(first, self.counter) & index.below(program.image.otype_max / 2);
            let has_data = program.is_well_formed(data)
                & data.base.below(data.end)
                & !data.overlaps(terms.int(code.start), terms.int(code.end));
            truths.push(is_retired.implies(exists));
            truths.push(exists.implies(terms.all(is_apart) & has_otypes & has_data));
            truths.push(exists.implies(Level::Memory.every(
                terms.int(code.start + 1),
                terms.int(code.end),
                is_as_at_boot,
            )));
        }
        truths
    }

    /// The program that it is a state of.
    pub fn program(&self) -> &Program<'t> {
        &self.ghost.program
    }

    /// That a run gets here.
    pub fn reach(&self) -> Term<'t> {
        self.reach
    }

    /// The word in a register.
    pub fn register(&self, reg: Reg) -> Word<'t> {
        self.registers[reg.index()]
    }

    /// The memory, without what [`State::read`] knows of constants.
    pub fn memory(&self) -> &Memory<'t> {
        &self.memory
    }

    /// The enclaves, as in [`Program::enclaves`].
    pub fn enclaves(&self) -> &[Enclave<'t>] {
        &self.enclaves
    }

    /// The ghost state.
    pub fn ghost(&self) -> &Ghost<'t> {
        &self.ghost
    }

    /// The word at `addr`.
    pub fn read(&self, addr: Term<'t>) -> Word<'t> {
        match addr.as_int() {
            Some(_) => Word::choose(self.is_frozen(addr), self.program().word(addr), self.memory.at(addr)),
            None => self.memory.at(addr),
        }
    }

    /// That `addr` has the image's word, and keeps it. Each store is proved to miss such addresses.
    pub(crate) fn is_frozen(&self, addr: Term<'t>) -> Term<'t> {
        let program = self.program();
        let enclaves = program.enclaves.iter().zip(&self.enclaves);
        let is_code = enclaves
            .map(|(code, enclave)| enclave.exists & addr.within(code.range.start + 1, code.range.end));
        program.is_constant(addr) | program.terms.any(is_code)
    }

    /// Whether a word has been sealed since it was `earlier`.
    pub fn has_sealed_since(&self, earlier: &State<'t>) -> bool {
        self.sealed != earlier.sealed
    }

    /// Whether memory has changed hands, or an `einit` or `edeinit` has run, since it was `earlier`.
    pub fn has_claimed_since(&self, earlier: &State<'t>) -> bool {
        let mut enclaves = self.enclaves.iter().zip(&earlier.enclaves);
        !self.ghost.owners.is_same(&earlier.ghost.owners)
            || !self.ghost.visible.is_same(&earlier.ghost.visible)
            || self.counter != earlier.counter
            || enclaves.any(|(now, then)| now.is_retired != then.is_retired)
    }

    /// Whether an object has been made or ended since it was `earlier`.
    pub fn has_new_objects(&self, earlier: &State<'t>) -> bool {
        !self.ghost.objects.is_same(&earlier.ghost.objects)
    }

    /// Whether all but the registers and memory is as it was `earlier`.
    pub(crate) fn has_same_history(&self, earlier: &State<'t>) -> bool {
        !self.has_sealed_since(earlier)
            && !self.has_claimed_since(earlier)
            && !self.has_new_objects(earlier)
            && self.ghost.new_tokens == earlier.ghost.new_tokens
            && Rc::ptr_eq(&self.ghost.powers, &earlier.ghost.powers)
    }

    /// Those of its states in which `condition` holds.
    pub(crate) fn only_if(mut self, condition: Term<'t>) -> State<'t> {
        self.reach = self.reach & condition;
        self
    }

    /// Adds the states of `other`. No run gets to both, since paths part only on a condition and its opposite.
    pub(crate) fn merge(&mut self, other: &State<'t>) {
        let test = self.reach;
        self.reach = test | other.reach;
        for (own, &others) in self.registers.iter_mut().zip(&other.registers) {
            *own = Word::choose(test, *own, others);
        }
        self.memory = Memory::choose(Map::new(move |_| test), &self.memory, &other.memory);
        self.counter = test.choose(self.counter, other.counter);
        for (own, others) in self.enclaves.iter_mut().zip(&other.enclaves) {
            *own = Enclave {
                exists: test.choose(own.exists, others.exists),
                data: Word::choose(test, own.data, others.data),
                index: test.choose(own.index, others.index),
                is_retired: test.choose(own.is_retired, others.is_retired),
            };
        }
        self.sealed.merge(&other.sealed);
        self.ghost.tokens.merge(&other.ghost.tokens);
        self.ghost.objects = Objects::choose(test, &self.ghost.objects, &other.ghost.objects);
        self.ghost.visible = Map::choose(test, &self.ghost.visible, &other.ghost.visible);
        self.ghost.owners = Map::choose(test, &self.ghost.owners, &other.ghost.owners);
        let claims: Vec<_> =
            other.ghost.claims.iter().filter(|claim| !self.ghost.claims.contains(claim)).cloned().collect();
        self.ghost.claims.extend(claims);
    }
}

fn each_register<'t>(word: impl Fn(Reg) -> Word<'t>) -> [Word<'t>; Reg::COUNT] {
    std::array::from_fn(|index| word(Reg::new(index as u8).expect("there is such a register")))
}

/// A memory of which nothing is known, and that its words are well formed.
pub(crate) fn fresh_memory<'t>(program: &Program<'t>, name: &str) -> (Memory<'t>, Term<'t>) {
    let functions = Word::functions(program.terms, name);
    let memory = Memory::new(move |addr| Word::of_functions(functions, addr));
    let is_well_formed = Level::Memory.forall(program.terms, |addr| program.is_well_formed(memory.at(addr)));
    (memory, is_well_formed)
}
