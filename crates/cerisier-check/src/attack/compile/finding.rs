//! An adversary that has been seen to break a contract from boot, and its source.

use std::collections::BTreeMap;
use std::fmt::Write;

use cerisier_emu::{Change, Limits, Place, Step};
use cerisier_image::{Image, Names, Outcome};
use cerisier_isa::{Instr, Word};

use crate::Run;
use crate::attack::study::stage::MAX_STEPS;
use crate::attack::study::target::Target;

/// The most steps in a replay.
pub const REPLAY_STEPS: u64 = 2 * MAX_STEPS;
/// The steps from which the comments are taken.
const REMARKED_STEPS: u64 = 200_000;
/// The steps between two looks at the deadline, where nothing else looks at each.
const STRIDE: u64 = 1024;

/// An adversary that breaks a contract.
#[derive(Clone, Debug)]
pub struct Finding {
    words: Vec<Word>,
    image: Image,
    source: String,
    contract: usize,
}

/// What the replay showed of one instruction, the first time that it ran.
#[derive(Default)]
struct Remarks {
    arrival: Option<String>,
    effect: Option<String>,
}

impl Finding {
    /// The code, from the base of the adversary's region on.
    pub fn words(&self) -> &[Word] {
        &self.words
    }

    /// The program, with this code in place of the sample.
    pub fn image(&self) -> &Image {
        &self.image
    }

    /// The code as commented source that needs no symbol of the program.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The index of the contract that it breaks.
    pub fn contract(&self) -> usize {
        self.contract
    }

    /// How much there is to read.
    pub(crate) fn length(&self) -> usize {
        self.words.iter().filter(|word| !word.is_zero()).count()
    }

    /// Replays `words` from boot on the ordinary machine, and keeps them only if that breaks a contract.
    pub(super) fn confirm(target: &Target, words: Vec<Word>) -> Option<Finding> {
        let (code, image) = (target.adversary.code(), patched(target, &words));
        let names = Names::new(&image.debug);
        let mut run = Run::new(&image, Limits::DEFAULT.with_max_steps(REPLAY_STEPS));
        let mut remarks = BTreeMap::<u32, Remarks>::new();
        while run.machine().steps() < REMARKED_STEPS
            && let Some(step) = run.step()
        {
            let (from, to) = (step.addr()?, run.machine().pc().map(|pc| pc.addr));
            let leaves = to.filter(|to| step.jumped && code.contains(&from) != code.contains(to));
            if code.contains(&from) {
                let jump = leaves.map(|to| format!("-> {}", names.location(to)));
                let remark = &mut remarks.entry(from).or_default().effect;
                *remark = remark.take().or(jump).or_else(|| effect(&step, &names));
            } else if let Some(to) = leaves {
                remarks
                    .entry(to)
                    .or_default()
                    .arrival
                    .get_or_insert_with(|| format!("Control arrives from {}.", names.location(from)));
            }
        }
        run.finish();
        let violation = run.violation()?;
        let clause = &image.contracts[violation.contract];
        let contract = clause.span.map_or_else(
            || clause.item.directive(Some(&names)),
            |span| image.debug.sources.text(span).into(),
        );
        let mut source = format!(
            "; An adversary for [{}, {}). At step {} it breaks\n;   {contract}\n",
            code.start, code.end, violation.step
        );
        source += "; Replay it with `cerisier emu PROGRAM --adversary THIS_FILE`.\n";
        let placed: Vec<(u32, &Word)> = code.zip(&words).collect();
        for run in placed.chunk_by(|(_, word), (_, next)| word.is_zero() && next.is_zero()) {
            match *run {
                [(addr, word)] => write_line(&mut source, word, remarks.remove(&addr).unwrap_or_default()),
                _ => _ = writeln!(source, "    %zero {}", run.len()),
            }
        }
        Some(Finding { words, contract: violation.contract, image, source })
    }

    /// As [`Finding::confirm`] for code that may well break nothing, and so only up to the deadline.
    /// Otherwise gives how the run ended, if it did.
    pub(crate) fn try_out(target: &Target, words: Vec<Word>) -> Result<Finding, Option<Outcome>> {
        let image = patched(target, &words);
        let mut run = Run::new(&image, Limits::DEFAULT.with_max_steps(REPLAY_STEPS));
        while run.outcome().is_none() && !target.deadline.has_passed() {
            run.run_to(run.machine().steps() + STRIDE);
        }
        run.violation().and_then(|_| Finding::confirm(target, words)).ok_or(run.outcome())
    }

    /// Tries out the sample adversary itself.
    pub(crate) fn from_sample(target: &Target) -> Result<Finding, Option<Outcome>> {
        let code = target.adversary.code();
        let (last, _) = target.image.words_in(code.clone()).last().ok_or(Some(Outcome::Failed))?;
        Finding::try_out(target, (code.start..=last).map(|addr| target.image.word(addr).clone()).collect())
    }
}

/// The program with `words` in place of the sample.
fn patched(target: &Target, words: &[Word]) -> Image {
    let (code, mut patch) =
        (target.adversary.code(), Image::new(target.image.addr_max, target.image.otype_max));
    code.clone().zip(words).for_each(|(addr, word)| patch.push(addr, word.clone()));
    let mut image = target.image.clone();
    image.overlay(code, &patch);
    image
}

fn effect(step: &Step, names: &Names) -> Option<String> {
    Some(match step.changes().last()? {
        Change::Write { place: Place::Reg(_), new, .. } if new.is_int() => return None,
        Change::Write { place, new, .. } => {
            let code = new.as_int().filter(|int| int.bits() > 16).as_ref().and_then(Instr::decode);
            let shown = code
                .map_or_else(|| names.word(new).to_string(), |instr| format!("`{}`", names.instr(&instr)));
            format!("{} = {shown}", place.describe(names))
        }
        Change::Initialised(index) => {
            format!("enclave {index}, with otypes {} and {}", 2 * index, 2 * index + 1)
        }
        Change::Deinitialised(index) => format!("enclave {index} is removed"),
    })
}

fn write_line(source: &mut String, word: &Word, remarks: Remarks) {
    if let Some(arrival) = remarks.arrival {
        _ = writeln!(source, "\n; {arrival}");
    }
    let statement = word.as_instr().map_or_else(|| format!("#{word}"), |instr| instr.to_string());
    _ = match remarks.effect {
        Some(effect) => writeln!(source, "    {statement:<27} ; {effect}"),
        None => writeln!(source, "    {statement}"),
    };
}
