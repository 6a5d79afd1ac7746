//! A failed proof, as a compiler error.

use cerisier_asm::Diagnostic;
use cerisier_image::{Image, Span};
use cerisier_isa::Reg;

use super::{Report, directive};
use crate::engine::certificate::{Case, Gift, Task};
use crate::engine::claim::{Breach, Impasse, Trace, Vague};
use crate::engine::find::Failure;
use crate::engine::run::Exhausted;

const MAX_BRANCHES: usize = 8;
const MAX_KNOWN_LINES: usize = 12;

pub(super) fn unproved(image: &Image, contract: usize) -> Diagnostic {
    Diagnostic::error(format!("cannot prove `{}`", directive(image, contract)))
}

/// For a contract whose proof was ended from outside, for this `reason`.
pub fn stopped(image: &Image, contract: usize, reason: &str) -> Diagnostic {
    unproved(image, contract).at(image.contracts[contract].span, "").note(reason)
}

impl Report<'_> {
    pub fn obstacle(&self, contract: usize, failure: &Failure) -> Diagnostic {
        let error = unproved(self.image, contract);
        let clause = self.image.contracts[contract].span;
        let (what, trace) = match failure {
            Failure::Broken { breach: Breach::Unfollowed, .. } => {
                return error
                    .at(clause, "")
                    .note("its identity is of no enclave in the program that has one instance at most");
            }
            Failure::Broken { breach: breach @ Breach::Unmodelled(_), .. } => {
                return error.at(clause, "").note(self.breach(breach));
            }
            Failure::Broken {
                breach: Breach::False(Some(Vague::Shared(addr))), leak: Some(leak), ..
            } => (format!("the adversary gets a capability that can write {}", self.names.cell(*addr)), leak),
            Failure::Broken { breach, trace, .. } => (self.breach(breach), trace),
            Failure::Stuck(impasse, trace) => (self.impasse(impasse), trace),
            Failure::Exhausted(Exhausted::Stopped, _) => {
                return stopped(self.image, contract, "the prover was stopped");
            }
            Failure::Exhausted(Exhausted::Work, costliest) => {
                return self.overwork(error, clause, *costliest);
            }
        };
        let error = match trace.site.and_then(|site| self.blamed(site, trace.jumps.iter().copied())) {
            Some(span) => error.at(span, what).at(clause, "the contract"),
            None => error
                .at(clause, "")
                .note(trace.site.map_or(what.clone(), |site| format!("at {}, {what}", self.place(site)))),
        };
        let known = match failure {
            Failure::Broken { breach: Breach::False(None), known, .. } => self.known(known),
            _ => None,
        };
        error.note(self.route(trace)).notes(known)
    }

    fn overwork(&self, error: Diagnostic, clause: Option<Span>, costliest: Option<Task>) -> Diagnostic {
        let (addr, what) = match costliest {
            Some(Task::Call(Gift::Entry { addr, .. })) => {
                (Some(addr), format!("the routine at {}", self.place(addr)))
            }
            Some(Task::Call(gift)) => (None, self.gift(gift)),
            Some(Task::Resume(head)) => (Some(head), format!("the loop at {}", self.place(head))),
            Some(Task::Init(enclave)) => {
                (None, format!("the data that {} may start with", self.enclave(enclave)))
            }
            Some(Task::Boot) => {
                (self.image.register(Reg::PC).as_cap().map(|pc| pc.addr), "the code at boot".into())
            }
            None => (None, "checking the invariant that it found".into()),
        };
        let error = match addr.and_then(|addr| self.span(addr)) {
            Some(span) => error.at(span, "the prover's work ran out from here").at(clause, "the contract"),
            None => error.at(clause, ""),
        };
        error.note(format!("the prover reached its limit of work, and spent the most on {what}"))
    }

    fn breach(&self, breach: &Breach) -> String {
        match breach {
            Breach::False(None) | Breach::Unfollowed => "it may be false here".into(),
            Breach::False(Some(Vague::Shared(addr))) => {
                format!("it reads {}, which the adversary may write", self.names.cell(*addr))
            }
            Breach::False(Some(Vague::Address)) => "it reads memory that is not known to be private".into(),
            Breach::False(Some(Vague::Machine)) => {
                "it reads a register or `steps`, which the prover takes to be anything".into()
            }
            Breach::Exposed(range) => format!("the adversary gets a capability for {}", self.range(range)),
            Breach::Unmodelled(form) => format!("the search for an invariant does not model {form}"),
            Breach::Forged => "the adversary gets the key, and can seal anything with it".into(),
        }
    }

    fn impasse(&self, impasse: &Impasse) -> String {
        match impasse {
            Impasse::Loop(_) => "this loop has no invariant".into(),
            Impasse::Enclave(enclave) => format!("this may initialise {} more than once", enclave.name),
            Impasse::Cloned(enclave) => format!("this lets {} be initialised again", self.enclave(*enclave)),
            Impasse::Scattered(range) => {
                format!("an address here may be anywhere in [{}, {})", range.start, range.end)
            }
            Impasse::Other(reason) => (*reason).into(),
        }
    }

    /// The entry point and the branches taken. A statement with several branches is shown once.
    fn route(&self, trace: &Trace) -> String {
        let mut branches = trace.branches.clone();
        branches.retain(|(site, _)| !self.is_built_in(*site));
        branches.dedup_by_key(|(site, _)| self.span(*site).ok_or(*site));
        let skipped = branches.len().saturating_sub(MAX_BRANCHES);
        let lines =
            branches[skipped..].iter().map(|&(site, jumps)| format!("\n  {}", self.branch(site, jumps)));
        let earlier =
            if skipped > 0 { format!("\n  after {skipped} earlier branches") } else { String::new() };
        format!("this happens {}{earlier}{}", self.task(trace.task), lines.collect::<String>())
    }

    fn known(&self, parts: &[Vec<Case>]) -> Option<String> {
        let lines: Vec<String> = parts.iter().flat_map(|cases| self.alternatives(cases)).collect();
        let shown: String = lines.iter().take(MAX_KNOWN_LINES).map(|line| format!("\n  {line}")).collect();
        let more = if lines.len() > MAX_KNOWN_LINES { "\n  …" } else { "" };
        (!lines.is_empty()).then(|| format!("between calls, the state may be:{shown}{more}"))
    }
}
