//! Looks for a certificate, as a least fixed point. Nothing here is trusted.

mod cases;
mod generalise;
mod layout;
mod sampler;
mod strategy;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use cerisier_image::Image;

use self::cases::Cases;
use self::layout::Draft;
pub use self::strategy::Strategy;
use crate::engine::certificate::{Case, Certificate, Gift, Node, Power, Task};
use crate::engine::claim::{Breach, Claim, Impasse, Reads, Trace, Vague};
use crate::engine::review::is_met;
use crate::engine::run::{Engine, Exhausted, Fuel};

/// Why a contract was given up.
#[derive(Clone, Debug)]
pub enum Failure {
    Broken {
        breach: Breach,
        trace: Box<Trace>,
        /// Where the shared word that it read was given away.
        leak: Option<Box<Trace>>,
        /// What was known of the parts that the path relied on.
        known: Vec<Vec<Case>>,
    },
    Stuck(Impasse, Box<Trace>),
    /// With the task that took the most work.
    Exhausted(Exhausted, Option<Task>),
}

/// What one strategy came to.
pub struct Attempt {
    /// It stands for the contracts that have no failure.
    pub certificate: Certificate,
    pub failures: BTreeMap<usize, Failure>,
}

/// Gives up as soon as all of `wanted` have failed. The other contracts are kept while they hold, as they may help.
pub fn find(image: &Image, strategy: &Strategy, wanted: &BTreeSet<usize>, fuel: &Fuel) -> Attempt {
    let mut draft = Draft::new(image, strategy);
    let (mut failures, mut last) = (BTreeMap::new(), None::<Certificate>);
    loop {
        let contracts = (0..image.contracts.len()).filter(|index| !failures.contains_key(index)).collect();
        let mut round = Round::new(image, draft, contracts, strategy);
        let is_replay = last.take().map(|last| round.start_with_powers_of(last)).is_some();
        if let Err(failure) = round.run(wanted, &mut failures, fuel) {
            failures.extend(
                std::mem::take(&mut round.certificate.contracts)
                    .into_iter()
                    .map(|index| (index, failure.clone())),
            );
        }
        let is_lost = wanted.is_disjoint(&round.certificate.contracts);
        if is_lost || !round.draft.has_changed && (is_replay || !round.opens_anything()) {
            return Attempt { certificate: round.certificate, failures };
        }
        last = (!round.draft.has_changed).then_some(round.certificate);
        draft = round.draft.settled();
    }
}

/// A fixed point, whatever becomes of the contracts. It takes each for granted, and leaves out each path that it cannot
/// follow, so what it says may well be false.
pub fn find_facts(image: &Image, fuel: &Fuel) -> Result<Certificate, Exhausted> {
    let strategy = &Strategy::FOR_FACTS;
    let mut draft = Draft::new(image, strategy);
    loop {
        let contracts: BTreeSet<usize> = (0..image.contracts.len()).collect();
        let mut round = Round { is_hopeful: true, ..Round::new(image, draft, contracts.clone(), strategy) };
        if let Err(Failure::Exhausted(cause, _)) = round.run(&contracts, &mut BTreeMap::new(), fuel) {
            return Err(cause);
        }
        if !round.draft.has_changed {
            return Ok(round.certificate);
        }
        draft = round.draft.settled();
    }
}

/// The search under one layout. Once that turns out to need a change, the round only gathers more changes.
struct Round<'a> {
    image: &'a Image,
    certificate: Certificate,
    draft: Draft<'a>,
    cases: Cases<'a>,
    queue: VecDeque<Task>,
    /// For each task that has run, the nodes that it used.
    reads: BTreeMap<Task, Reads>,
    /// Where the adversary got to write each range.
    leaks: Vec<(Range<u32>, Trace)>,
    /// The work that each task and its claims have taken.
    costs: BTreeMap<Task, u64>,
    /// Whether it passes over each breach and each impasse.
    is_hopeful: bool,
}

impl<'a> Round<'a> {
    fn new(
        image: &'a Image,
        draft: Draft<'a>,
        contracts: BTreeSet<usize>,
        strategy: &'a Strategy,
    ) -> Round<'a> {
        let region =
            image.adversary.iter().map(|clause| clause.item.region()).filter(|region| !region.is_empty());
        let powers = [Power::Read, Power::Write].map(|power| (power, region.clone().collect())).into();
        Round {
            image,
            certificate: Certificate {
                layout: draft.layout.clone(),
                powers,
                cases: BTreeMap::new(),
                contracts,
            },
            draft,
            cases: Cases::new(strategy),
            queue: [Task::Boot].into(),
            reads: BTreeMap::new(),
            leaks: Vec::new(),
            costs: BTreeMap::new(),
            is_hopeful: false,
        }
    }

    fn opens_anything(&self) -> bool {
        self.certificate.ranges(Power::Unseal).next().is_some() || self.certificate.gifts().any(is_opener)
    }

    /// The adversary is taken to have a power from the start. States that were found before it was known are in no run.
    fn start_with_powers_of(&mut self, last: Certificate) {
        self.certificate.powers = last.powers;
        self.certificate.cases.extend(
            last.cases.into_iter().filter(|(node, _)| matches!(node, Node::Gift(gift) if is_opener(*gift))),
        );
    }

    fn run(
        &mut self,
        wanted: &BTreeSet<usize>,
        failures: &mut BTreeMap<usize, Failure>,
        fuel: &Fuel,
    ) -> Result<(), Failure> {
        while let Some(task) =
            self.queue.pop_front().filter(|_| !wanted.is_disjoint(&self.certificate.contracts))
        {
            if self.draft.has_changed && self.reads.contains_key(&task) {
                continue;
            }
            let before = fuel.spent();
            let outcome = self.run_task(task, failures, fuel);
            *self.costs.entry(task).or_default() += fuel.spent() - before;
            if let Err(Failure::Exhausted(cause, _)) = outcome {
                let costliest = self.costs.iter().max_by_key(|(_, cost)| **cost).map(|(task, _)| *task);
                return Err(Failure::Exhausted(cause, costliest));
            }
            outcome?;
        }
        Ok(())
    }

    fn run_task(
        &mut self,
        task: Task,
        failures: &mut BTreeMap<usize, Failure>,
        fuel: &Fuel,
    ) -> Result<(), Failure> {
        let log =
            Engine { image: self.image, certificate: &self.certificate, fuel, transcript: None }.run(task)?;
        self.reads.insert(task, log.reads);
        if task == Task::Boot {
            self.draft.note_boot(&log.claims);
        }
        log.advice.into_iter().for_each(|advice| self.draft.consider(advice));
        let claims: Vec<_> = log.claims.into_iter().filter(|(claim, _)| !self.draft.meet(claim)).collect();
        for (claim, trace) in claims {
            fuel.burn(1)?;
            if !is_met(&claim, &self.certificate) {
                self.meet(claim, trace, failures, fuel)?;
            }
        }
        Ok(())
    }

    fn meet(
        &mut self,
        claim: Claim,
        trace: Trace,
        failures: &mut BTreeMap<usize, Failure>,
        fuel: &Fuel,
    ) -> Result<(), Failure> {
        match claim {
            Claim::State(node, snapshot, thresholds) => {
                let Some(cases) = self.cases.absorb(node, *snapshot, thresholds, fuel)? else {
                    return self.give_up(Impasse::Other("private state takes too many shapes here"), trace);
                };
                self.certificate.cases.insert(node, cases);
                self.schedule(|reads| reads.has(node));
            }
            Claim::Power(power, range) => {
                self.certificate.powers.entry(power).or_default().insert(range.clone());
                self.leaks.extend(matches!(power, Power::Write | Power::Execute).then_some((range, trace)));
                self.schedule(|_| true);
            }
            Claim::Broken(..) if self.is_hopeful => {}
            Claim::Broken(index, breach)
                if !self.draft.has_changed && self.certificate.contracts.remove(&index) =>
            {
                let is_cause = |range: &Range<u32>| matches!(breach, Breach::False(Some(Vague::Shared(addr))) if range.contains(&addr));
                let leak = self
                    .leaks
                    .iter()
                    .find(|(range, _)| is_cause(range))
                    .map(|(_, trace)| Box::new(trace.clone()));
                let known = trace.parts.iter().map(|&home| self.certificate.cases(Node::Part(home)));
                // A part that has never changed is no news.
                let is_news = |cases: &&[Case]| {
                    cases.len() > 1 || cases.iter().any(|case| case.constants.contains(&None))
                };
                let known = known.filter(is_news).map(<[Case]>::to_vec).collect();
                failures.insert(index, Failure::Broken { breach, trace: trace.into(), leak, known });
                self.schedule(|_| true);
            }
            Claim::Stuck(impasse) => return self.give_up(impasse, trace),
            Claim::Broken(..) | Claim::Part(_) => {}
        }
        Ok(())
    }

    /// The next layout may avoid it, if there is one.
    fn give_up(&self, impasse: Impasse, trace: Trace) -> Result<(), Failure> {
        if self.draft.has_changed || self.is_hopeful {
            Ok(())
        } else {
            Err(Failure::Stuck(impasse, trace.into()))
        }
    }

    /// Queues each task that has not run, or whose reads are outdated.
    fn schedule(&mut self, is_outdated: impl Fn(&Reads) -> bool) {
        for task in self.certificate.tasks() {
            if self.reads.get(&task).is_none_or(&is_outdated) && !self.queue.contains(&task) {
                self.queue.push_back(task);
            }
        }
    }
}

fn is_opener(gift: Gift) -> bool {
    matches!(gift, Gift::Key { power: Power::Unseal, .. })
}

impl Failure {
    pub fn is_breach(&self) -> bool {
        matches!(self, Failure::Broken { .. })
    }
}

impl From<Exhausted> for Failure {
    fn from(cause: Exhausted) -> Failure {
        Failure::Exhausted(cause, None)
    }
}
