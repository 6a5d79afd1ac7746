//! What trusted code can still do under the invariant. Only warnings depend on it, so what is in doubt counts as done.

use std::collections::BTreeSet;

use cerisier_isa::Instr;
use cerisier_logic::{Moment, Start};
use cerisier_smt::Term;

use crate::decide::{Decider, Decision, Limits};
use crate::scout::Explored;
use crate::work::Work;

/// It takes at most a quarter of the work of the proof, and this much more.
const EXTRA_WORK: u64 = 5_000_000;
const PATIENCE: usize = 8;

/// What some run may do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Activity {
    /// The addresses that trusted code runs.
    pub executed: BTreeSet<u32>,
    /// The known addresses that it stores to.
    pub written: BTreeSet<u32>,
    /// The starts from which no run halts or gives the adversary control.
    pub blocked: Vec<Start>,
    /// Whether the adversary ever runs.
    pub gives_control: bool,
    /// The trusted enclaves that are initialised, by index.
    pub initialised: BTreeSet<usize>,
    /// Those that seal something, each with whether it signs.
    pub seals: BTreeSet<(usize, bool)>,
}

#[derive(Clone, Copy)]
enum Deed {
    Runs(u32),
    Stores(u32),
    Halts,
    Leaves,
    Initialises(usize),
    Seals(usize, bool),
}

/// `alive` are the facts that hold.
pub fn activity<'t>(
    tasks: &[Explored<'t>],
    alive: &[bool],
    decider: &mut Decider<'t>,
    work: &Work,
) -> Activity {
    let (mut activity, end) = (Activity::default(), work.spent() * 5 / 4 + EXTRA_WORK);
    for explored in tasks {
        let (task, mut is_passable) = (&explored.task, false);
        let mut deeds = deeds(explored);
        deeds.retain(|(when, deed)| {
            !when.is_false() && !matches!(deed, Deed::Runs(addr) if activity.executed.contains(addr))
        });
        let (mut session, mut done) = (decider.session(task, task.hypotheses.len()), Vec::new());
        if work.spent() >= end {
            done.append(&mut deeds);
        }
        while let Some((first, _)) = deeds.first() {
            let never = !first.terms().any(deeds.iter().map(|(when, _)| *when));
            match session.decide(
                &[never],
                alive,
                Limits { work: end.saturating_sub(work.spent()), patience: Some(PATIENCE) },
            ) {
                Ok(Decision::Proved(..)) => break,
                Ok(Decision::Open) => {
                    let mut model = session.model();
                    done.extend(deeds.extract_if(.., |(when, _)| model.holds(*when)));
                }
                Ok(Decision::Unknown) | Err(_) => done.append(&mut deeds),
            }
        }
        for (_, deed) in done {
            is_passable |= matches!(deed, Deed::Halts | Deed::Leaves);
            match deed {
                Deed::Runs(addr) => _ = activity.executed.insert(addr),
                Deed::Stores(addr) => _ = activity.written.insert(addr),
                Deed::Halts => {}
                Deed::Leaves => activity.gives_control |= task.start == Start::Boot,
                Deed::Initialises(enclave) => _ = activity.initialised.insert(enclave),
                Deed::Seals(enclave, is_signing) => _ = activity.seals.insert((enclave, is_signing)),
            }
        }
        activity.blocked.extend((!is_passable && !explored.notes.events.is_empty()).then_some(task.start));
    }
    activity
}

/// All that a task may do, and when it does.
fn deeds<'t>(explored: &Explored<'t>) -> Vec<(Term<'t>, Deed)> {
    let mut deeds = Vec::new();
    for &(reach, addr, halts) in &explored.notes.visits {
        deeds.push((reach, Deed::Runs(addr)));
        deeds.extend(halts.then_some((reach, Deed::Halts)));
    }
    let stores =
        explored.notes.events.iter().filter(|event| matches!(event.step, Some((_, Instr::Store(..)))));
    deeds.extend(stores.filter_map(|event| Some((event.reach, Deed::Stores(event.access?.0.as_u32()?)))));
    let exits = explored.task.sites.iter().filter(|site| matches!(site.moment, Moment::Exit));
    for state in
        exits.map(|site| &site.state).filter(|_| !matches!(explored.task.start, Start::Store | Start::Seal))
    {
        deeds.push((state.reach(), Deed::Leaves));
    }
    deeds.extend(explored.notes.launches.iter().map(|&(reach, enclave)| (reach, Deed::Initialises(enclave))));
    deeds.extend(
        explored
            .notes
            .seals
            .iter()
            .map(|&(when, enclave, is_signing)| (when, Deed::Seals(enclave, is_signing))),
    );
    deeds
}
