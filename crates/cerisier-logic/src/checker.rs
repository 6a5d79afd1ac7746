//! Makes the tasks of a formula, and says what follows from the proofs of their goals.

use std::collections::BTreeSet;
use std::rc::Rc;

use cerisier_image::Image;
use cerisier_isa::{Cap, Instr, Perm, Reg};
use cerisier_smt::{Sort, Term, Terms};
use rustc_hash::FxHashMap;

use crate::condition::Unmodelled;
use crate::facts::Facts;
use crate::formula::{Abandoned, Formula, Guide, Place, Stop};
use crate::program::Program;
use crate::proof::Proof;
use crate::state::State;
use crate::task::{Hypothesis, Moment, Start, Subject, Task};
use crate::walk::Walk;
use crate::word::Word;

/// The checker of one formula for one image.
pub struct Checker<'t> {
    program: Rc<Program<'t>>,
    /// Every state between calls.
    rest: State<'t>,
    facts: Facts<'t>,
    hypotheses: Vec<Hypothesis<'t>>,
    tasks: FxHashMap<Start, Rc<Task<'t>>>,
}

/// For each formula that may be assumed, each hypothesis that says it, with its index.
type Offers<'t> = FxHashMap<Term<'t>, Vec<(usize, Option<usize>)>>;

impl<'t> Checker<'t> {
    /// One that has explored nothing yet.
    pub fn new(terms: &'t Terms<'t>, image: &'t Image, formula: &Formula) -> Checker<'t> {
        let program = Rc::new(Program::new(terms, image, formula));
        let (rest, truths) = State::any(&program);
        let facts = Facts::new(&rest, &formula.hints);
        let always =
            truths.into_iter().chain(rest.is_at_rest()).map(|formula| Hypothesis { formula, fact: None });
        let assumed = facts
            .assumed()
            .iter()
            .enumerate()
            .map(|(index, &formula)| Hypothesis { formula, fact: Some(index) });
        let hypotheses = always.chain(assumed).filter(|hypothesis| !hypothesis.formula.is_true()).collect();
        Checker { program, rest, facts, hypotheses, tasks: FxHashMap::default() }
    }

    /// Every state between calls.
    pub fn rest(&self) -> &State<'t> {
        &self.rest
    }

    /// What is assumed of that state, in each task but that of boot.
    pub fn hypotheses(&self) -> &[Hypothesis<'t>] {
        &self.hypotheses
    }

    /// Why the fact with this index can never be proved, if that is so.
    pub fn unmodelled(&self, fact: usize) -> Option<Unmodelled> {
        self.facts.unmodelled(fact)
    }

    /// All that must be explored. The adversary's other steps change nothing but registers, and keep those safe.
    pub fn starts(&self) -> Vec<Start> {
        let entries = self.program.entries().iter().copied().map(Start::Entry);
        let calls = entries.chain((0..self.program.closures.len()).map(Start::Closure));
        [Start::Boot].into_iter().chain(calls).chain([Start::Store, Start::Seal, Start::Launch]).collect()
    }

    /// Makes the task of `start`, in place of any earlier one.
    pub fn explore(&mut self, start: Start, guide: &mut dyn Guide<'t>) -> Result<Rc<Task<'t>>, Abandoned> {
        let (terms, rest) = (self.program.terms, &self.rest);
        let boot = (start == Start::Boot).then(|| State::boot(&self.program));
        let origin = boot.as_ref().map_or(rest, |(boot, _)| boot);
        let mut walk = Walk::new(Task::new(start), &self.facts, origin, guide);
        let [r0, r1] = [0, 1].map(|index| Reg::new(index).expect("there is such a register"));
        // A call runs one instruction at least. Else it could end at once, and count on its own task.
        let mut call = |is_given: Term<'t>, pc: Word<'t>, place| {
            let mut state = rest.clone().only_if(is_given & pc.allows(Perm::RX));
            state.registers[Reg::PC.index()] = pc;
            if !state.reach.is_false() {
                walk.wait(Stop { rank: Vec::new(), place }, state.into());
            }
        };
        match start {
            Start::Boot => {
                boot.iter()
                    .flat_map(|(_, truths)| truths)
                    .for_each(|&truth| walk.task.assume(origin, None, truth));
                walk.task.require((Moment::Boot, None, origin), [], self.facts.always(origin));
                walk.go_on(None, origin.clone().into())?;
            }
            Start::Entry(sentry) => {
                let cap = Cap { perm: Perm::RX, ..sentry };
                let pc = Word::known(terms, &cap.into());
                call(rest.ghost.is_entry(pc), pc, Place::At(cap));
            }
            Start::Closure(kind) => {
                let base = terms.fresh("closure", Sort::Int);
                let pc = Word::cap(Perm::RX, base, base + self.program.closures[kind].size, base);
                let is_given = rest.ghost.powers.closures[kind].at(base) & self.program.is_well_formed(pc);
                call(is_given, pc, Place::InClosure(kind, 0));
            }
            Start::Store => walk.adversary_runs(&Instr::Store(r0, r1.into())),
            Start::Seal => walk.adversary_runs(&Instr::Seal(r0, r0, r1)),
            Start::Launch => walk.adversary_runs(&Instr::EInit(r0, r1)),
        }
        let task = Rc::new(walk.finish()?);
        self.tasks.insert(start, task.clone());
        Ok(task)
    }

    /// The facts that hold in every run, by their index. That is the largest set of them such that each of their goals,
    /// and each duty, has a proof which assumes no other fact. Nothing else decides what is proved.
    pub fn established(&self, proofs: &[&Proof<'t>]) -> BTreeSet<usize> {
        let tasks: Option<Vec<_>> = self.starts().iter().map(|start| self.tasks.get(start)).collect();
        let Some(tasks) = tasks.filter(|_| self.program.has_unused_otypes()) else { return BTreeSet::new() };
        let mut proofs_of = FxHashMap::<_, Vec<_>>::default();
        for &proof in proofs {
            proof.claims().iter().for_each(|&claim| proofs_of.entry(claim).or_default().push(proof));
        }
        let (at_rest, at_boot) = (offers(&self.hypotheses), Offers::default());
        let of_tasks: Vec<_> = tasks.iter().map(|task| offers(&task.hypotheses)).collect();
        let mut facts: BTreeSet<_> =
            (0..self.facts.assumed().len()).filter(|&fact| self.unmodelled(fact).is_none()).collect();
        loop {
            let count = facts.len();
            for (task, own) in tasks.iter().zip(&of_tasks) {
                let shared = if task.start == Start::Boot { &at_boot } else { &at_rest };
                for goal in &task.goals {
                    let is_offered = |offers: &Offers<'t>, formula, known: usize| {
                        let mut offers = offers.get(formula).into_iter().flatten();
                        offers.any(|&(index, fact)| {
                            index < known && fact.is_none_or(|fact| facts.contains(&fact))
                        })
                    };
                    let may_assume = |formula| {
                        is_offered(shared, formula, usize::MAX)
                            || is_offered(own, formula, task.sites[goal.site].known)
                    };
                    // Each goal holds where no run gets.
                    let claims = [goal.claim, !task.sites[goal.site].state.reach];
                    let mut proofs = claims.iter().filter_map(|claim| proofs_of.get(claim)).flatten();
                    match goal.subject {
                        _ if proofs.any(|proof| proof.hypotheses().iter().all(may_assume)) => {}
                        Subject::Fact(fact) => _ = facts.remove(&fact),
                        Subject::Duty(_) => return BTreeSet::new(),
                    }
                }
            }
            if facts.len() == count {
                return facts;
            }
        }
    }
}

fn offers<'t>(hypotheses: &[Hypothesis<'t>]) -> Offers<'t> {
    let mut offers = Offers::default();
    for (index, hypothesis) in hypotheses.iter().enumerate() {
        offers.entry(hypothesis.formula).or_default().push((index, hypothesis.fact));
    }
    offers
}
