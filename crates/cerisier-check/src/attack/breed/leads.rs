//! Makes plans that follow a lead, and varies those that have.

use std::collections::VecDeque;
use std::sync::Arc;

use fastrand::Rng;

use super::corpus::{Corpus, Entry};
use super::mutate::{shorten_loops, vary_entry};
use crate::attack::base::lead::Lead;
use crate::attack::base::plan::{Move, Plan};
use crate::attack::base::tuning::{self as odds, Approach};
use crate::attack::play::Outcome;
use crate::attack::study::target::Target;

/// How many of the plans that have followed a lead are kept.
const MAX_FOLLOWED: usize = 64;

#[derive(Default)]
pub struct Leads {
    leads: Vec<Arc<Lead>>,
    /// The latest plans that made the call of a lead. A near miss reaches nothing new, so the corpus would drop it.
    followed: VecDeque<Entry>,
}

impl Leads {
    pub fn add(&mut self, lead: Lead) {
        self.leads.push(lead.into());
    }

    pub fn consider(&mut self, outcome: &Outcome) {
        if outcome.is_led {
            self.followed.truncate(MAX_FOLLOWED - 1);
            self.followed
                .push_front(Entry { plan: outcome.plan.clone(), comparisons: outcome.comparisons.clone() });
        }
    }

    /// A plan for a share of the runs. Without leads, it draws nothing from `rng`.
    pub fn plan(&self, target: &Target, corpus: &Corpus, rng: &mut Rng) -> Option<Plan> {
        if self.leads.is_empty() || !odds::LED.hit(rng) {
            return None;
        }
        let mut plan = match Approach::pick(rng) {
            Approach::Vary if !self.followed.is_empty() => {
                let parent = &self.followed[rng.usize(..self.followed.len())];
                return Some(vary_entry(target, corpus, parent, rng));
            }
            Approach::Vary | Approach::Fresh => vec![Move::Improvise; rng.usize(odds::MOVES_BEFORE_LEAD)],
            Approach::Sample => prefix(&corpus.sample.plan, rng),
            Approach::Corpus => prefix(&corpus.pick(rng).plan, rng),
        };
        let lead = rng.choice(&self.leads)?;
        if odds::PASS_STATE.hit(rng) {
            pass_state(&mut plan, lead, rng);
        }
        plan.push(Move::Follow(lead.clone()));
        plan.extend(vec![Move::Improvise; rng.usize(odds::TRAILING_MOVES)]);
        Some(plan)
    }
}

fn prefix(plan: &[Move], rng: &mut Rng) -> Plan {
    let mut prefix = plan[..rng.usize(..=plan.len())].to_vec();
    shorten_loops(&mut prefix);
    prefix
}

/// Has `plan` pass integers that `lead` finds in trusted memory, in place of some of its own.
fn pass_state(plan: &mut Plan, lead: &Lead, rng: &mut Rng) {
    let state: Vec<_> = lead.state.iter().filter(|word| word.is_int()).collect();
    let mut passed: Vec<_> = plan.iter_mut().flat_map(Move::words_mut).filter(|word| word.is_int()).collect();
    rng.shuffle(&mut passed);
    for (word, wanted) in passed.into_iter().zip(state) {
        word.clone_from(wanted);
    }
}
