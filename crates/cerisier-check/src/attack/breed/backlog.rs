//! Plans with a long loop that the solver has proposed. They wait for a patient run.

use std::collections::BTreeMap;

use crate::attack::base::plan::Plan;

/// For each branch, the latest plan for its other side, and how many have been tried.
#[derive(Default)]
pub struct Backlog(BTreeMap<u32, (Option<Plan>, u64)>);

impl Backlog {
    pub fn add(&mut self, site: u32, plan: Plan) {
        self.0.entry(site).or_default().0 = Some(plan);
    }

    /// One for the branch that has had the fewest tries.
    pub fn take(&mut self) -> Option<Plan> {
        let (plan, tries) =
            self.0.values_mut().filter(|(plan, _)| plan.is_some()).min_by_key(|(_, tries)| *tries)?;
        *tries += 1;
        plan.take()
    }
}
