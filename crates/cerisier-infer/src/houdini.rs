//! Drops each fact that has a counterexample, until the rest prove each other. That is Houdini's way to the largest
//! inductive set. A guess is tried in full only once some proof has needed it.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_logic::{Duty, Goal, Proof, Start, Subject};
use cerisier_smt::Term;

use crate::decide::{Broken, Decider, Decision, Limits, Session};
use crate::scout::Explored;
use crate::work::Exhausted;

/// The most goals in one question, where a dear one goes alone.
const BATCH: usize = 64;
const WEIGHT_OF_A_REGISTER: usize = 16;
/// The most goals that are tried on the counterexample to another.
const MAX_BESIDE: usize = 2000;
/// A guess that is hard to settle is not worth it.
const FOR_A_PLAIN_TEMPLATE: Limits = Limits { work: 10_000_000, patience: Some(12) };
const FOR_A_TEMPLATE: Limits = Limits { work: 10_000_000, patience: Some(20) };
const MOST_PATIENCE: usize = 100;
const FOR_A_GOAL: Limits = Limits { work: 80_000_000, patience: None };

/// What a fact, or a goal, is for. Goals are tried in this order, so that few proofs rest on what is dropped later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A guess without a quantifier.
    PlainGuess,
    Guess,
    /// A duty whose failure starts the proof again, with more gifts.
    Thrift,
    Hint,
    Contract,
    /// For a plain guess, the adversary's own moves. Those seldom break one, so they wait until many can go together.
    Moves,
    /// The duties are no fact, and come last.
    Duty,
}

#[derive(Clone, Copy)]
pub struct Fact {
    pub role: Role,
    /// Whether its goals are better asked one by one.
    pub is_dear: bool,
    /// Whether the counterexample to another may drop it. That only estimates a quantifier, and tells the judge nothing.
    pub drops_easily: bool,
    /// Whether a finder has offered it.
    pub is_offered: bool,
}

/// The index of a task, and of one of its goals.
pub type GoalId = (usize, usize);

/// Is shown each goal that fails.
pub trait Judge<'t> {
    /// The goal is false in the model of `session`, or without one it was too hard. Returns whether to go on.
    fn fails(&mut self, goal: GoalId, session: Option<&mut Session<'_, 't>>, alive: &[bool]) -> bool;
}

pub struct Houdini<'a, 't> {
    tasks: &'a [Explored<'t>],
    facts: Vec<Fact>,
    pub alive: Vec<bool>,
    /// Whether to settle each guess in full.
    is_patient: bool,
    /// Whether a guess has been dropped that might have been proved.
    pub has_been_hasty: bool,
    /// The facts that are asked for, or that a proof of such a one has assumed.
    wanted: Vec<bool>,
    goals_of: Vec<Vec<GoalId>>,
    open: BTreeSet<(Role, GoalId)>,
    /// The last goal that was taken from those.
    cursor: GoalId,
    proofs: Vec<Shown<'t>>,
    /// For a goal, its proof, as long as all that it assumes is alive.
    proof_of: BTreeMap<GoalId, usize>,
    /// For a fact, the proofs that assume it.
    users: Vec<Vec<usize>>,
}

struct Shown<'t> {
    proof: Proof<'t>,
    facts: Vec<usize>,
    goals: Vec<GoalId>,
}

impl<'a, 't> Houdini<'a, 't> {
    pub fn new(
        tasks: &'a [Explored<'t>],
        facts: Vec<Fact>,
        alive: Vec<bool>,
        is_patient: bool,
    ) -> Houdini<'a, 't> {
        let mut houdini = Houdini {
            wanted: facts.iter().map(|fact| matches!(fact.role, Role::Contract | Role::Hint)).collect(),
            goals_of: vec![Vec::new(); facts.len()],
            users: vec![Vec::new(); facts.len()],
            open: BTreeSet::new(),
            cursor: (0, 0),
            has_been_hasty: false,
            is_patient,
            proofs: Vec::new(),
            proof_of: BTreeMap::new(),
            tasks,
            facts,
            alive,
        };
        for (task, explored) in tasks.iter().enumerate() {
            for (index, goal) in explored.task.goals.iter().enumerate() {
                let (id, role) = ((task, index), houdini.role((task, index)));
                if let Subject::Fact(fact) = goal.subject {
                    houdini.goals_of[fact].push(id);
                }
                // Most guesses fail at boot, where that costs least to see.
                if houdini.is_wanted(id) || explored.task.start == Start::Boot {
                    houdini.open.insert((role, id));
                }
            }
        }
        houdini
    }

    fn goal(&self, (task, index): GoalId) -> &'a Goal<'t> {
        &self.tasks[task].task.goals[index]
    }

    fn goals(&self, ids: &[GoalId]) -> Vec<&'a Goal<'t>> {
        ids.iter().map(|&id| self.goal(id)).collect()
    }

    fn role(&self, goal: GoalId) -> Role {
        let Subject::Fact(fact) = self.goal(goal).subject else {
            return if self.tasks[goal.0].tests_thrift(self.goal(goal)) { Role::Thrift } else { Role::Duty };
        };
        match (self.facts[fact].role, self.tasks[goal.0].task.start) {
            (Role::PlainGuess, Start::Store | Start::Seal | Start::Launch) => Role::Moves,
            (role, _) => role,
        }
    }

    fn is_alive(&self, goal: GoalId) -> bool {
        !matches!(self.goal(goal).subject, Subject::Fact(fact) if !self.alive[fact])
    }

    fn is_wanted(&self, goal: GoalId) -> bool {
        !matches!(self.goal(goal).subject, Subject::Fact(fact) if !self.wanted[fact])
    }

    /// Goes on until no goal is open, and says so, or until `judge` or a duty ends it. Unless it `is_thorough`, it also
    /// ends once no contract is left. If it is, and a contract fails, each fact that was offered is tried in full.
    pub fn run(
        &mut self,
        decider: &mut Decider<'t>,
        judge: &mut dyn Judge<'t>,
        is_thorough: bool,
    ) -> Result<bool, Exhausted> {
        if is_thorough && self.contracts().contains(&false) {
            self.want_offered();
        }
        while let Some(batch) = self.next_batch() {
            let Some(&first) = batch.first() else { continue };
            if matches!(self.role(first), Role::Thrift | Role::Duty)
                && !is_thorough
                && !self.contracts().contains(&true)
            {
                return Ok(false);
            }
            let was_whole = !self.contracts().contains(&false);
            if !self.settle(batch, decider, judge)? {
                return Ok(false);
            }
            if is_thorough && was_whole && self.contracts().contains(&false) {
                self.want_offered();
            }
        }
        Ok(true)
    }

    /// Whether each contract is still alive. They come first.
    fn contracts(&self) -> &[bool] {
        &self.alive[..self.facts.partition_point(|fact| fact.role == Role::Contract)]
    }

    fn want_offered(&mut self) {
        self.want((0..self.facts.len()).filter(|&fact| self.facts[fact].is_offered).collect());
    }

    /// The first open goals that are of one role and one task, and may assume the same.
    fn next_batch(&mut self) -> Option<Vec<GoalId>> {
        let (mut batch, mut weight, mut kind) = (Vec::new(), 0, None);
        let first = self.open.first()?.0;
        // Going round, and not back to the first goal after each drop, lets the drops add up before a goal is proved again.
        let from = self
            .open
            .range((first, self.cursor)..)
            .next()
            .filter(|(role, _)| *role == first)
            .map_or((0, 0), |(_, id)| *id);
        while let Some(&(role, id)) =
            self.open.range((first, from)..).next().filter(|(role, _)| *role == first)
        {
            let goal = self.goal(id);
            if self.is_alive(id) && !self.proof_of.contains_key(&id) {
                let own_kind = (role, id.0, self.tasks[id.0].task.sites[goal.site].known);
                weight += match goal.subject {
                    _ if !self.is_dear(goal) => 1,
                    Subject::Duty(Duty::Register(_)) => WEIGHT_OF_A_REGISTER,
                    _ => BATCH,
                };
                if *kind.get_or_insert(own_kind) != own_kind || weight > BATCH && !batch.is_empty() {
                    break;
                }
                batch.push(id);
            }
            self.open.remove(&(role, id));
            self.cursor = id;
        }
        Some(batch)
    }

    fn is_dear(&self, goal: &Goal) -> bool {
        match goal.subject {
            Subject::Fact(fact) => self.facts[fact].is_dear,
            Subject::Duty(duty) => !matches!(duty, Duty::Fetch | Duty::Store | Duty::Once(_)),
        }
    }

    /// Proves each goal of `batch`, or drops its fact. Returns whether to go on.
    fn settle(
        &mut self,
        mut batch: Vec<GoalId>,
        decider: &mut Decider<'t>,
        judge: &mut dyn Judge<'t>,
    ) -> Result<bool, Exhausted> {
        let (task, first) = (&self.tasks[batch[0].0].task, self.goal(batch[0]));
        let limit = match batch.iter().all(|&id| self.is_template(id)) {
            true if self.is_patient => Limits { patience: Some(MOST_PATIENCE), ..FOR_A_TEMPLATE },
            true if self.is_dear(first) => FOR_A_TEMPLATE,
            true => FOR_A_PLAIN_TEMPLATE,
            false => FOR_A_GOAL,
        };
        let mut session = decider.session(task, task.sites[first.site].known);
        for &id in &batch {
            if let Subject::Fact(fact) = self.goal(id).subject {
                session.assume(fact);
            }
        }
        // A template is most likely false, and what has proved others would only slow that down.
        if limit.patience.is_none() {
            session.prepare(&self.goals(&batch));
        }
        while !batch.is_empty() {
            let claims: Vec<_> = batch.iter().map(|&id| self.goal(id).claim).collect();
            let decision = session.decide(&claims, &self.alive, limit)?;
            self.has_been_hasty |= session.is_unsure;
            let (failed, has_model): (Vec<_>, _) = match decision {
                Decision::Proved(proof) => return self.accept(proof, batch, session).map(|()| true),
                Decision::Unknown if batch.len() > 1 => {
                    let rest = batch.split_off(batch.len() / 2);
                    return Ok(self.settle(batch, decider, judge)? && self.settle(rest, decider, judge)?);
                }
                Decision::Unknown => (batch.clone(), false),
                Decision::Open => {
                    let mut model = session.model();
                    (batch.iter().copied().filter(|&id| !model.holds(self.goal(id).claim)).collect(), true)
                }
            };
            let (beside, is_sure) = if has_model {
                self.broken_beside(failed[0], &claims, &mut session)?
            } else {
                Default::default()
            };
            for id in failed {
                if self.is_alive(id) {
                    let goes_on = judge.fails(id, has_model.then_some(&mut session), &self.alive);
                    let Some(Subject::Fact(fact)) = goes_on.then_some(self.goal(id).subject) else {
                        return Ok(false);
                    };
                    self.drop_fact(fact);
                }
            }
            for id in beside {
                let goal = self.goal(id);
                match goal.subject {
                    Subject::Fact(fact) if is_sure => self.drop_fact(fact),
                    // Then it is likely false, and this solver knows most of what it takes to show that.
                    _ if limit.patience.is_some() && !self.is_dear(goal) && !batch.contains(&id) => {
                        batch.push(id)
                    }
                    _ => {}
                }
            }
            batch.retain(|&id| self.is_alive(id));
        }
        Ok(true)
    }

    /// Records the `proof` of `batch`, or one of all the goals of its site if no run gets there.
    fn accept(
        &mut self,
        proof: Proof<'t>,
        batch: Vec<GoalId>,
        mut session: Session<'_, 't>,
    ) -> Result<(), Exhausted> {
        let site = &self.tasks[batch[0].0].task.sites[self.goal(batch[0]).site];
        let all: Vec<_> = self.unproved_beside(batch[0]).collect();
        let (proof, goals) =
            match session.by_the_way(!site.state.reach(), all.len().saturating_sub(batch.len()))? {
                Some(proof) => {
                    // Some may be of other sites.
                    batch.iter().for_each(|&id| _ = self.open.insert((self.role(id), id)));
                    (proof, all)
                }
                None => (proof, batch),
            };
        let (proof, facts) = session.trimmed(proof, &self.wanted)?;
        session.remember(&self.goals(&goals), &proof);
        self.record(Shown { proof, facts, goals });
        Ok(())
    }

    /// The goals of guesses at the same site that are false in the counterexample to a goal, and whether that surely
    /// refutes them. One model so drops many.
    fn broken_beside(
        &self,
        goal: GoalId,
        claims: &[Term<'t>],
        session: &mut Session<'_, 't>,
    ) -> Result<(Vec<GoalId>, bool), Exhausted> {
        let ids: Vec<_> =
            self.unproved_beside(goal).filter(|&id| self.is_template(id)).take(MAX_BESIDE).collect();
        let others: Vec<_> = ids.iter().map(|&id| self.goal(id).claim).collect();
        let broken = if ids.is_empty() {
            Broken::default()
        } else {
            session.also_broken(claims, &others, &self.alive)?
        };
        Ok((broken.indices.into_iter().map(|index| ids[index]).collect(), broken.is_sure))
    }

    /// The goals at the same site that are alive and have no proof.
    fn unproved_beside(&self, (task, index): GoalId) -> impl Iterator<Item = GoalId> {
        let goals = &self.tasks[task].task.goals;
        let site = goals[index].site;
        let indices =
            goals.partition_point(|goal| goal.site < site)..goals.partition_point(|goal| goal.site <= site);
        indices
            .map(move |index| (task, index))
            .filter(|id| self.is_alive(*id) && !self.proof_of.contains_key(id))
    }

    fn is_template(&self, goal: GoalId) -> bool {
        matches!(self.goal(goal).subject, Subject::Fact(fact) if self.facts[fact].drops_easily)
    }

    fn record(&mut self, shown: Shown<'t>) {
        let index = self.proofs.len();
        shown.goals.iter().for_each(|&goal| _ = self.proof_of.insert(goal, index));
        shown.facts.iter().for_each(|&fact| self.users[fact].push(index));
        let wanted = if shown.goals.iter().any(|&goal| self.is_wanted(goal)) {
            shown.facts.clone()
        } else {
            Vec::new()
        };
        self.proofs.push(shown);
        self.want(wanted);
    }

    fn want(&mut self, mut facts: Vec<usize>) {
        while let Some(fact) = facts.pop() {
            if std::mem::replace(&mut self.wanted[fact], true) {
                continue;
            }
            for &goal in &self.goals_of[fact] {
                match self.proof_of.get(&goal) {
                    Some(&proof) => facts.extend(&self.proofs[proof].facts),
                    None => _ = self.open.insert((self.role(goal), goal)),
                }
            }
        }
    }

    fn drop_fact(&mut self, fact: usize) {
        self.alive[fact] = false;
        for proof in std::mem::take(&mut self.users[fact]) {
            for &goal in &self.proofs[proof].goals {
                if self.proof_of.get(&goal) == Some(&proof) {
                    self.proof_of.remove(&goal);
                    self.open.insert((self.role(goal), goal));
                }
            }
        }
    }

    /// Once no goal is open, whether the fact has been proved in full.
    pub fn is_shown(&self, fact: usize) -> bool {
        self.alive[fact] && self.wanted[fact]
    }

    /// The proofs that the duties and the `roots` that are alive need, and the facts that those assume, with the roots.
    pub fn support(&self, roots: impl IntoIterator<Item = usize>) -> (Vec<&Proof<'t>>, BTreeSet<usize>) {
        let duties =
            self.proof_of.iter().filter(|(goal, _)| matches!(self.goal(**goal).subject, Subject::Duty(_)));
        let mut proofs: BTreeSet<usize> = duties.map(|(_, proof)| *proof).collect();
        let assumed = proofs.iter().flat_map(|&proof| self.proofs[proof].facts.iter().copied());
        let (mut waiting, mut facts): (Vec<_>, _) =
            (roots.into_iter().filter(|&fact| self.alive[fact]).chain(assumed).collect(), BTreeSet::new());
        while let Some(fact) = waiting.pop() {
            for &proof in self.goals_of[fact]
                .iter()
                .filter(|_| !facts.contains(&fact))
                .filter_map(|goal| self.proof_of.get(goal))
            {
                waiting.extend(self.proofs[proof].facts.iter().filter(|_| !proofs.contains(&proof)));
                proofs.insert(proof);
            }
            facts.insert(fact);
        }
        (proofs.into_iter().map(|proof| &self.proofs[proof].proof).collect(), facts)
    }
}
