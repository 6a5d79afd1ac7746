//! The part of the invariant that is the same for every program: how it is assumed, and how it is proved again.

use cerisier_isa::{Perm, Reg};
use cerisier_smt::Term;

use crate::ghost::Owner;
use crate::memory::Changes;
use crate::quantifier::Level;
use crate::state::State;
use crate::task::Duty;
use crate::word::Word;

impl<'t> State<'t> {
    /// The invariant, but for the facts. Of `pc` it says nothing, since an entry starts with one that is not safe.
    pub(crate) fn is_at_rest(&self) -> Vec<Term<'t>> {
        let registers = Reg::general().map(|reg| self.ghost.is_safe(self.register(reg)));
        let memory = Level::Memory.forall(self.program().terms, |addr| self.has_safe_word(addr));
        registers.chain([memory]).chain(self.ownership().into_iter().map(|(_, formula)| formula)).collect()
    }

    fn has_safe_word(&self, addr: Term<'t>) -> Term<'t> {
        self.ghost.is_readable(addr).implies(self.ghost.is_safe(self.memory.at(addr)))
    }

    /// That the adversary cannot change what is taken to stay.
    fn ownership(&self) -> Vec<(Duty, Term<'t>)> {
        let (program, ghost) = (self.program(), &self.ghost);
        let is_kept =
            |addr| ghost.owners.at(addr).within(program.code(Owner::Image), program.code(Owner::Claimed));
        let constants =
            Level::Memory.forall(program.terms, |addr| program.is_constant(addr).implies(is_kept(addr)));
        let code =
            program.enclaves.iter().zip(&self.enclaves).enumerate().map(|(number, (code, enclave))| {
                let (base, end) = (program.terms.int(code.range.start), program.terms.int(code.range.end));
                let is_owned =
                    Level::Innermost.every(base, end, |addr| ghost.is_owned(addr, Owner::Code(number)));
                (Duty::Code(number), enclave.exists.implies(is_owned))
            });
        [(Duty::Constants, constants)].into_iter().chain(code).collect()
    }

    /// What shows the invariant of this state. It came from `origin`, of which that `was_assumed` unless it is boot.
    pub(crate) fn duties(&self, origin: &State<'t>, was_assumed: bool) -> Vec<(Duty, Term<'t>)> {
        let (terms, ghost) = (self.program().terms, &self.ghost);
        // Once `Bystanders` is shown of any word, it spares the solver the same argument for each that was safe.
        let is_safe = |word, was_safe: Term<'t>| match was_safe & was_assumed & !ghost.is_disturbed(word) {
            stays_safe if stays_safe.is_true() => stays_safe,
            stays_safe => stays_safe | ghost.is_safe(word),
        };
        let mut duties = Vec::new();
        for reg in Reg::general() {
            let was_there = Reg::general().any(|other| origin.register(other) == self.register(reg));
            duties.push((Duty::Register(reg), is_safe(self.register(reg), terms.truth(was_there))));
        }
        let Changes { stores, has_more } = self.memory.changes_since(&origin.memory);
        let stored = || stores.iter().map(|store| store.through.addr);
        let is_old_word_safe = |addr: Term<'t>| {
            let is_old = ghost.is_readable(addr) & !terms.any(stored().map(|stored| addr.equals(stored)));
            is_old.implies(is_safe(origin.memory.at(addr), origin.ghost.is_readable(addr)))
        };
        if has_more {
            duties.push((Duty::Memory, Level::Memory.forall(terms, |addr| self.has_safe_word(addr))));
        } else {
            duties.extend(stored().map(|addr| (Duty::Memory, self.has_safe_word(addr))));
            // With the same owners, each other readable word is a bystander.
            if !was_assumed || self.has_claimed_since(origin) {
                duties.push((Duty::Memory, Level::Memory.forall(terms, is_old_word_safe)));
            }
        }
        if was_assumed && !self.has_same_history(origin) {
            let word = Word::fresh(terms, "bystander");
            let is_of_machine =
                self.program().is_well_formed(word) & word.is_sealed().implies(origin.sealed.has(word));
            let was_safe = origin.ghost.is_safe(word) & is_of_machine;
            duties.push((
                Duty::Bystanders,
                (was_safe & !ghost.is_disturbed(word)).implies(ghost.is_safe(word)),
            ));
        }
        let assumed = if was_assumed { origin.ownership() } else { Vec::new() };
        duties.extend(self.ownership().into_iter().filter(|duty| !assumed.contains(duty)));
        duties
    }

    /// That `pc`, which can run, is safe, or is what a jump to a safe sentry gives.
    pub(crate) fn has_safe_pc(&self) -> Term<'t> {
        let pc = self.register(Reg::PC);
        self.ghost.is_safe(pc) | (!pc.write & self.ghost.is_given(pc.with_perm(Perm::E)))
    }
}
