//! One rule for each instruction, as in the emulator. Each gives all the states that can follow, and perhaps more.

use cerisier_isa::{Instr, Operand, Operator, Perm, Reg};
use cerisier_smt::{Sort, Term};

use crate::ghost::{Claim, Owner};
use crate::memory::Store;
use crate::quantifier::Level;
use crate::sealed::Part;
use crate::state::{Enclave, State};
use crate::word::{Word, solver_int};

/// Each hash and each identity is at least this. The true bound is far higher, and would slow the solver down.
const LARGE: i64 = 1 << 40;

/// One way in which an instruction can succeed. No run takes two of them.
pub struct Outcome<'t> {
    pub state: State<'t>,
    /// What holds of the state before the step, if it goes this way.
    pub truths: Vec<Term<'t>>,
    pub stores: Vec<Store<'t>>,
    pub sealed: Option<Word<'t>>,
    /// The trusted enclave that it initialises.
    pub launched: Option<usize>,
    has_jumped: bool,
}

impl<'t> Outcome<'t> {
    fn only_if(mut self, condition: Term<'t>) -> Outcome<'t> {
        self.state.reach = self.state.reach & condition;
        self
    }

    fn set(mut self, reg: Reg, word: Word<'t>) -> Outcome<'t> {
        self.state.registers[reg.index()] = word;
        self
    }

    fn set_int(self, reg: Reg, value: Term<'t>) -> Outcome<'t> {
        self.set(reg, Word::int(value))
    }

    fn jump(self, target: Word<'t>) -> Outcome<'t> {
        Outcome { has_jumped: true, ..self.set(Reg::PC, target.entered()) }
    }

    fn store(mut self, through: Word<'t>, word: Word<'t>) -> Outcome<'t> {
        self.state.memory = self.state.memory.with(Store { through, word });
        self.stores.push(Store { through, word });
        self
    }

    /// Ends the step: unless it has jumped, `pc` moves on.
    pub fn advanced(self) -> Outcome<'t> {
        if self.has_jumped {
            return self;
        }
        let pc = self.state.register(Reg::PC);
        let can_move = pc.is_unsealed() & !pc.is_key & pc.addr.below(self.state.program().image.addr_max);
        self.only_if(can_move).set(Reg::PC, Word { addr: pc.addr + 1, ..pc })
    }
}

impl<'t> State<'t> {
    /// What `instr` can do, but for [moving `pc` on](Outcome::advanced). A step that fails changes nothing.
    pub(crate) fn outcomes(&self, instr: &Instr) -> Vec<Outcome<'t>> {
        let word = |reg| self.register(reg);
        let field = |dst, cap, value| self.outcome().only_if(word(cap).is_unsealed()).set_int(dst, value);
        vec![match *instr {
            Instr::Fail | Instr::Halt => return Vec::new(),
            Instr::Jmp(target) => self.outcome().jump(word(target)),
            Instr::Jnz(target, test) => {
                let stays = word(test).is_zero();
                return vec![
                    self.outcome().only_if(!stays).jump(word(target)),
                    self.outcome().only_if(stays),
                ];
            }
            Instr::Mov(dst, ref value) => self.outcome().set(dst, self.value(value)),
            Instr::Load(dst, cap) => {
                self.outcome().only_if(word(cap).allows(Perm::RO)).set(dst, self.read(word(cap).addr))
            }
            Instr::Store(cap, ref value) => {
                self.outcome().only_if(word(cap).allows(Perm::RW)).store(word(cap), self.value(value))
            }
            Instr::Add(dst, ref x, ref y) => self.compute(Operator::Add, dst, x, y),
            Instr::Sub(dst, ref x, ref y) => self.compute(Operator::Sub, dst, x, y),
            Instr::Lt(dst, ref x, ref y) => self.compute(Operator::Lt, dst, x, y),
            Instr::Mod(dst, ref x, ref y) => self.compute(Operator::Mod, dst, x, y),
            Instr::Mul(dst, ref x, ref y) => self.compute(Operator::Mul, dst, x, y),
            Instr::Div(dst, ref x, ref y) => self.compute(Operator::Div, dst, x, y),
            Instr::Rem(dst, ref x, ref y) => self.compute(Operator::Rem, dst, x, y),
            Instr::HashConcat(dst, ref x, ref y) => self.compute(Operator::Concat, dst, x, y),
            Instr::Hash(dst, source) => {
                let hash = self.program().arithmetic.hash(word(source));
                Outcome { truths: vec![hash.at_least(LARGE)], ..self.outcome().set_int(dst, hash) }
            }
            Instr::Lea(cap, ref offset) => self.lea(cap, self.value(offset)),
            Instr::Restrict(cap, ref code) => self.restrict(cap, self.value(code)),
            Instr::Subseg(cap, ref base, ref end) => self.subseg(cap, self.value(base), self.value(end)),
            Instr::GetP(dst, cap) => field(dst, cap, word(cap).perm()),
            Instr::GetB(dst, cap) => field(dst, cap, word(cap).base),
            Instr::GetE(dst, cap) => field(dst, cap, word(cap).end),
            Instr::GetA(dst, cap) => field(dst, cap, word(cap).addr),
            Instr::GetWType(dst, source) => self.outcome().set_int(dst, word(source).word_type()),
            Instr::GetOType(dst, source) => self.outcome().set_int(dst, word(source).otype),
            Instr::Seal(dst, key, source) => self.seal(dst, word(key), word(source)),
            Instr::Unseal(dst, key, source) => self.unseal(dst, word(key), word(source)),
            Instr::IsUnique(dst, cap) => self.isunique(dst, cap),
            Instr::EInit(code, data) => return self.einit(code, data),
            Instr::EDeinit(keys) => self.edeinit(word(keys)),
            Instr::EStoreId(dst, otype) => self.estoreid(dst, word(otype)),
        }]
    }

    fn outcome(&self) -> Outcome<'t> {
        let state = self.clone();
        Outcome {
            state,
            truths: Vec::new(),
            stores: Vec::new(),
            sealed: None,
            launched: None,
            has_jumped: false,
        }
    }

    fn value(&self, operand: &Operand) -> Word<'t> {
        match operand {
            Operand::Reg(reg) => self.register(*reg),
            Operand::Imm(int) => Word::int(self.program().terms.int(solver_int(int))),
        }
    }

    fn compute(&self, operator: Operator, dst: Reg, x: &Operand, y: &Operand) -> Outcome<'t> {
        let (x, y) = (self.value(x), self.value(y));
        let (has_result, result) = self.program().arithmetic.apply(operator, x.addr, y.addr);
        self.outcome().only_if(x.is_int & y.is_int & has_result).set_int(dst, result)
    }

    /// `AddrMax` for a capability, `OTypeMax` for a seal range.
    fn largest(&self, cap: Word<'t>) -> Term<'t> {
        cap.is_key.choose(self.program().image.otype_max, self.program().image.addr_max)
    }

    fn lea(&self, reg: Reg, offset: Word<'t>) -> Outcome<'t> {
        let cap = self.register(reg);
        let addr = cap.addr + offset.addr;
        let fits = offset.is_int & addr.at_least(0) & addr.at_most(self.largest(cap));
        self.outcome().only_if(is_adjustable(cap) & fits).set(reg, Word { addr, ..cap })
    }

    fn restrict(&self, reg: Reg, code: Word<'t>) -> Outcome<'t> {
        let cap = self.register(reg);
        let is_idle_key = cap.is_key & code.addr.equals(u32::from(Perm::O.code()));
        let (is_perm, lower) = cap.with_perm_code(is_idle_key.choose(u32::from(Perm::SO.code()), code.addr));
        self.outcome()
            .only_if(cap.is_unsealed() & code.is_int & is_perm & cap.is_above(lower))
            .set(reg, lower)
    }

    fn subseg(&self, reg: Reg, base: Word<'t>, end: Word<'t>) -> Outcome<'t> {
        let cap = self.register(reg);
        let base_fits = base.is_int & base.addr.within(cap.base, self.largest(cap));
        let end_fits = end.is_int & end.addr.at_least(0) & end.addr.at_most(cap.end);
        let narrowed = Word { base: base.addr, end: end.addr, ..cap };
        self.outcome().only_if(is_adjustable(cap) & base_fits & end_fits).set(reg, narrowed)
    }

    fn seal(&self, dst: Reg, key: Word<'t>, contents: Word<'t>) -> Outcome<'t> {
        let word = Word { otype: key.addr, ..contents };
        let mut outcome = self.outcome().only_if(key.allows(Perm::S) & contents.is_unsealed()).set(dst, word);
        let state = &mut outcome.state;
        state.sealed.add(state.reach, Part::One(word));
        // Keys come from boot, where the premise rules this out, and from `einit`.
        outcome.truths.push(!self.program().is_unused(key.addr, self.counter));
        Outcome { sealed: Some(word), ..outcome }
    }

    fn unseal(&self, dst: Reg, key: Word<'t>, word: Word<'t>) -> Outcome<'t> {
        let matches = word.is_sealed() & word.otype.equals(key.addr);
        let word = Word { is_int: self.program().terms.truth(false), otype: key.addr, ..word };
        let mut outcome = self.outcome().only_if(key.allows(Perm::U) & matches).set(dst, word.contents());
        outcome.truths.push(self.sealed.has(word));
        outcome
    }

    fn others(&self, holder: Reg) -> impl Iterator<Item = Word<'t>> {
        Reg::all().filter(move |&reg| reg != holder).map(|reg| self.register(reg))
    }

    /// For the sweep of the word in `holder`, which passes and has this `range` `when` that holds.
    fn claim(&self, holder: Reg, when: Term<'t>, range: [Term<'t>; 2]) -> Claim<'t> {
        Claim { when, range, others: self.others(holder).collect() }
    }

    /// What holds if the sweep for the word in `holder` passes.
    fn sweep(&self, holder: Reg) -> Vec<Term<'t>> {
        let swept = self.register(holder);
        let is_clear = |word: Word<'t>| !word.overlaps(swept.base, swept.end);
        let others = self.others(holder).map(is_clear);
        let (program, terms) = (self.program(), self.program().terms);
        let memory = Level::Memory.forall(terms, |addr| is_clear(self.memory.at(addr)));
        // This follows from the rest, but only at addresses that nothing would lead the solver to.
        let pinned =
            program.pinned.iter().map(|range| !swept.overlaps(terms.int(range.start), terms.int(range.end)));
        others.chain([memory, terms.all(pinned)]).collect()
    }

    /// It may also give 0 where the machine gives 1.
    fn isunique(&self, dst: Reg, reg: Reg) -> Outcome<'t> {
        let (cap, passes) = (self.register(reg), self.program().terms.fresh("unique", Sort::Bool));
        let mut outcome = self.outcome().only_if(cap.is_cap()).set_int(dst, passes.choose(1, 0));
        outcome.truths = self.sweep(reg).into_iter().map(|truth| passes.implies(truth)).collect();
        let (before, also_before) = (self.ghost.clone(), self.ghost.clone());
        outcome.state.ghost.claim(
            self.claim(reg, outcome.state.reach & passes, [cap.base, cap.end]),
            Owner::Claimed,
            move |addr| passes & before.is_owned(addr, Owner::Shared),
            // What the program only shows the adversary stays so, unless it can now be filled with secrets.
            move |addr| passes & (cap.write | !also_before.is_owned(addr, Owner::Image)),
        );
        outcome
    }

    /// An outcome for each trusted enclave, and one for all others. With no collision of the hash, an enclave has a
    /// trusted identity just if it has that range and the image's words.
    fn einit(&self, code_reg: Reg, data_reg: Reg) -> Vec<Outcome<'t>> {
        let (program, code, data) = (self.program(), self.register(code_reg), self.register(data_reg));
        let (terms, otype) = (program.terms, self.counter.times(2));
        let is_region =
            |cap: Word<'t>, perm| cap.is_unsealed() & cap.has_perm(perm) & cap.base.below(cap.end);
        let has_otypes = (otype + 2).at_most(program.image.otype_max);
        let can_run =
            is_region(code, Perm::RX) & is_region(data, Perm::RW) & has_otypes & (code_reg != Reg::PC);
        let data = Word::cap(Perm::RW, data.base, data.end, data.addr);
        let launch = |is_this: Term<'t>, base: Term<'t>, end: Term<'t>| {
            let mut outcome = (self.outcome().only_if(can_run & is_this))
                .set(code_reg, Word::cap(Perm::E, base, end, base + 1))
                .set_int(data_reg, terms.int(0))
                .store(Word::cap(Perm::RX, base, end, base), data)
                .store(Word { addr: data.base, ..data }, Word::cap(Perm::SU, otype, otype + 2, otype));
            outcome.state.counter = self.counter + 1;
            Outcome { truths: [self.sweep(code_reg), self.sweep(data_reg)].concat(), ..outcome }
        };
        let (mut outcomes, mut is_other) = (Vec::new(), terms.truth(true));
        for (number, enclave) in program.enclaves.iter().enumerate() {
            let (base, end) = (terms.int(enclave.range.start), terms.int(enclave.range.end));
            let has_words =
                Level::Memory.every(base + 1, end, |addr| self.memory.at(addr).equals(program.word(addr)));
            let is_this = code.base.equals(base) & code.end.equals(end) & has_words;
            is_other = is_other & !is_this;
            let mut outcome = launch(is_this, base, end);
            let state = &mut outcome.state;
            let (yes, before) = (terms.truth(true), self.ghost.clone());
            state.enclaves[number] = Enclave { exists: yes, data, index: self.counter, is_retired: !yes };
            let was_given = move |addr| !before.is_owned(addr, Owner::Image);
            state.ghost.claim(
                self.claim(code_reg, state.reach, [base, end]),
                Owner::Code(number),
                move |_| yes,
                move |_| yes,
            );
            state.ghost.claim(
                self.claim(data_reg, state.reach, [data.base, data.end]),
                Owner::Data(number),
                was_given,
                move |_| yes,
            );
            outcomes.push(Outcome { launched: Some(number), ..outcome });
        }
        outcomes.push(launch(is_other, code.base, code.end));
        outcomes
    }

    /// That `otype` is of a trusted enclave that is known to have left the table. The adversary's `edeinit` is not
    /// followed, so `edeinit` and `estoreid` may also succeed for some that have.
    fn is_retired(&self, otype: Term<'t>) -> Term<'t> {
        otype.terms().any(self.enclaves.iter().map(|enclave| enclave.is_retired & enclave.has(otype)))
    }

    fn edeinit(&self, keys: Word<'t>) -> Outcome<'t> {
        let are_keys = keys.is_unsealed() & keys.has_perm(Perm::SU) & keys.end.equals(keys.base + 2);
        let mut outcome = self.outcome().only_if(are_keys & !self.is_retired(keys.base));
        for enclave in &mut outcome.state.enclaves {
            enclave.is_retired = enclave.is_retired | enclave.has(keys.base);
        }
        outcome
    }

    fn estoreid(&self, dst: Reg, otype: Word<'t>) -> Outcome<'t> {
        let program = self.program();
        let identity = program.terms.apply(program.identities, &[otype.addr]);
        let is_used = otype.addr.within(2 * program.image.enclave_counter, self.counter.times(2));
        let mut outcome = self
            .outcome()
            .only_if(otype.is_int & is_used & !self.is_retired(otype.addr))
            .set_int(dst, identity);
        outcome.truths.push(identity.at_least(LARGE));
        outcome.truths.extend(program.enclaves.iter().zip(&self.enclaves).map(|(known, enclave)| {
            identity.equals(solver_int(&known.value)).equals(enclave.has(otype.addr))
        }));
        outcome
    }
}

/// That it is a capability other than a sentry, or a seal range.
fn is_adjustable(word: Word) -> Term {
    word.is_unsealed() & !word.has_perm(Perm::E)
}
