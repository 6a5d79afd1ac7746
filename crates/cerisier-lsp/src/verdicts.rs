//! Asks for a program's verdicts on a thread of their own, and puts them on its lines.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cerisier_asm::{Diagnostic, lint};
use cerisier_image::{Image, Sources, Span};
use cerisier_prove::{Cause, Inquiry, Verdict};
use lsp_types::DiagnosticSeverity;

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
    /// `report` hears of the verdicts; and before that of a failed proof, while the search goes on.
    pub fn start(number: u64, image: Image, report: impl Fn(Remarks) + Clone + Send + 'static) -> Job {
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let (flag, own_report, place) = (is_cancelled.clone(), report.clone(), first_contract(&image));
        if let Err(error) = std::thread::Builder::new().spawn(move || judge(&image, &flag, own_report)) {
            report(trouble(place, format!("cannot start a thread: {error}")));
        }
        Job { number, is_cancelled }
    }
}

fn judge(image: &Image, is_cancelled: &AtomicBool, report: impl Fn(Remarks)) {
    let is_cancelled = || is_cancelled.load(Ordering::Relaxed);
    report(
        match Inquiry::default().run(image, &is_cancelled, &mut |so_far| report(remarks(image, so_far))) {
            Ok(verdicts) => remarks(image, &verdicts),
            Err(error) => trouble(first_contract(image), error.to_string()),
        },
    );
}

fn first_contract(image: &Image) -> Option<Span> {
    image.contracts.first()?.span
}

fn trouble(place: Option<Span>, reason: String) -> Remarks {
    vec![(Diagnostic::warning(format!("no verdict: {reason}")).at(place, ""), DiagnosticSeverity::WARNING)]
}

fn remarks(image: &Image, verdicts: &cerisier_prove::Verdicts) -> Remarks {
    let mut obstacles = verdicts.obstacles();
    let unknown = match verdicts.cause() {
        Some(Cause::Time) => "unknown: the time ran out",
        Some(Cause::Work) => "unknown: the prover reached its limit of work",
        _ => "unknown: it is not proved",
    };
    let contracts = image.contracts.iter().enumerate().flat_map(|(index, clause)| {
        let (verdict, severity) = match verdicts.of(index) {
            Verdict::Refuted => ("refuted: `cerisier prove` shows the exploit", DiagnosticSeverity::ERROR),
            Verdict::Proved => ("proved for every adversary", DiagnosticSeverity::INFORMATION),
            Verdict::Unknown => (unknown, DiagnosticSeverity::WARNING),
        };
        // An obstacle on the contract's own line goes into the verdict.
        let mut obstacle = obstacles.remove(&index);
        let reasons = obstacle.take_if(|own| own.span() == clause.span).map(|own| own.remarks().to_vec());
        let verdict = Diagnostic::warning(verdict).at(clause.span, "").notes(reasons.into_iter().flatten());
        [verdict].into_iter().chain(obstacle).map(move |remark| (remark, severity))
    });
    // The assembler's warnings are on their lines already.
    let others = verdicts.remarks(lint(image).diagnostics());
    contracts.chain(others.into_iter().map(|remark| (remark, DiagnosticSeverity::WARNING))).collect()
}
