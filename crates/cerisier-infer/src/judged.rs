//! The one piece of this crate that must be trusted: it passes on the checker's answer.

use cerisier_logic::{Checker, Formula};

use crate::candidates::written_form;
use crate::houdini::Houdini;
use crate::{Inference, Settings};

/// What the checker makes of the proofs that are left. Only this fills [`Inference::proved`].
pub fn judged<'t>(
    checker: &Checker<'t>,
    houdini: &Houdini<'_, 't>,
    formula: &Formula,
    settings: Settings,
) -> Inference {
    let program = checker.rest().program();
    let contracts = program.image.contracts.len();
    // Beside a contract that fails, it is worth knowing all else that holds.
    let is_partial = settings.is_thorough && (0..contracts).any(|contract| !houdini.alive[contract]);
    let roots =
        (0..houdini.alive.len()).filter(|&fact| fact < contracts || is_partial && houdini.is_shown(fact));
    let (mut proofs, mut needed) = houdini.support(roots);
    let written = proofs.iter().filter(|_| settings.keeps_queries || settings.referee.is_some());
    let queries: Vec<_> = written.map(|proof| proof.script(program.terms)).collect();
    if let Some(referee) = settings.referee {
        let mut answers = referee(&queries).into_iter();
        proofs.retain(|_| answers.next() == Some(true));
    }
    let established = checker.established(&proofs);
    needed.retain(|fact| established.contains(fact));
    let hints = needed.range(contracts..).map(|fact| fact - contracts);
    Inference {
        proved: established.range(..contracts).copied().collect(),
        hints: hints.map(|index| (index, written_form(&formula.hints[index]))).collect(),
        queries,
        ..Inference::default()
    }
}
