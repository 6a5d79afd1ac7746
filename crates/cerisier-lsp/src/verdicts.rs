//! Runs the prover, and then the search, on a thread of their own.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cerisier_asm::Diagnostic;
use cerisier_check::Search;
use cerisier_image::{Image, Sources};
use cerisier_prove::Prover;
use lsp_types::DiagnosticSeverity;

const PROOF_TIME: Duration = Duration::from_secs(10);
const SEARCH_TIME: Duration = Duration::from_secs(4);

/// What one job has found so far.
pub struct Verdicts {
    pub root: PathBuf,
    pub job: u64,
    /// Under their paths.
    pub sources: Sources,
    pub remarks: Vec<(Diagnostic, DiagnosticSeverity)>,
}

/// Dropping it cancels the work.
pub struct Job {
    pub number: u64,
    is_cancelled: Arc<AtomicBool>,
}

impl Drop for Job {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }
}

type Remarks = Vec<(Diagnostic, DiagnosticSeverity)>;

impl Job {
    /// `report` hears of the proof, and again if the search then refutes a contract.
    pub fn start(number: u64, image: Image, report: impl Fn(Remarks) + Send + 'static) -> Job {
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let flag = is_cancelled.clone();
        std::thread::spawn(move || judge(&image, &flag, report));
        Job { number, is_cancelled }
    }
}

fn judge(image: &Image, is_cancelled: &AtomicBool, report: impl Fn(Remarks)) {
    let within = |time: Duration| {
        let start = Instant::now();
        move || is_cancelled.load(Ordering::Relaxed) || start.elapsed() > time
    };
    let Ok(proof) = Prover::new(image).prove_until(&within(PROOF_TIME)) else { return };
    let remarks = |refuted: Option<usize>| {
        let contracts = image.contracts.iter().enumerate().flat_map(|(index, clause)| {
            let (verdict, severity) = match proof.proves(index) {
                _ if refuted == Some(index) => {
                    ("refuted: `cerisier prove` shows the exploit", DiagnosticSeverity::ERROR)
                }
                true => ("proved for every adversary", DiagnosticSeverity::INFORMATION),
                false => ("unknown: it is not proved", DiagnosticSeverity::WARNING),
            };
            // An obstacle on the contract's own line goes into the verdict.
            let mut obstacle = proof.obstacle(index);
            let reasons = obstacle.take_if(|own| own.span() == clause.span).map(|own| own.remarks().to_vec());
            let verdict =
                Diagnostic::warning(verdict).at(clause.span, "").notes(reasons.into_iter().flatten());
            [verdict].into_iter().chain(obstacle).map(move |remark| (remark, severity))
        });
        let others = proof.flaws().into_iter().chain(proof.warnings());
        contracts.chain(others.map(|remark| (remark, DiagnosticSeverity::WARNING))).collect()
    };
    report(remarks(None));
    let should_stop = within(SEARCH_TIME);
    if !proof.is_complete()
        && let Ok(search) = Search::interruptible(image, 0, &should_stop)
        && let Some(finding) = search.run(u64::MAX, &should_stop, &mut |_| {}).finding
    {
        report(remarks(Some(finding.contract())));
    }
}
