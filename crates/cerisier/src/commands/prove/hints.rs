//! `--hints`: what it writes, and whether that is a whole proof.

use cerisier_asm::{Diagnostic, Includes, Source, assemble};
use cerisier_image::Image;
use cerisier_prove::{Inquiry, Verdict, Verdicts, directive};

use crate::load::Origin;
use crate::signal;

/// The file that includes the program and then its hints, as the manual has it.
const PROOF: (&str, &str) = ("<proof>", "%include \"program\"\n%include \"hints\"\n");

pub struct Hints {
    /// What to write, if anything.
    pub text: Option<String>,
    /// Why that is no whole proof, unless it is one.
    pub shortfall: Option<Diagnostic>,
}

impl Hints {
    /// With an `origin`, the text is read back and checked as `--check` would, under the limits of `inquiry`.
    pub fn new(image: &Image, verdicts: &Verdicts, origin: Option<Origin>, inquiry: Inquiry) -> Hints {
        let none = |reason| Hints {
            text: None,
            shortfall: Some(Diagnostic::warning(format!("no hints are written, since {reason}"))),
        };
        if verdicts.overall() == Verdict::Refuted {
            return none("a contract is refuted");
        }
        let Some(text) = verdicts.proof().hints() else { return none("the checker has established nothing") };
        let shortfall = match (0..image.contracts.len()).find(|&index| !verdicts.proof().has_hints_for(index))
        {
            Some(index) => Some(format!("they leave out `{}`", directive(image, index))),
            None => origin.and_then(|origin| check(origin, &text, inquiry).err()),
        };
        let warning = |reason| Diagnostic::warning(format!("the hints are no whole proof: {reason}"));
        Hints { text: Some(text), shortfall: shortfall.map(warning) }
    }
}

/// A name in the text can come to mean something else in the program, so only this shows that it says the proof.
fn check(mut origin: Origin, hints: &str, inquiry: Inquiry) -> Result<(), String> {
    let (proof, options) = (Source::new(PROOF.0, PROOF.1), origin.options.clone());
    let image = assemble(proof, &options, &mut Parts { origin: &mut origin, hints })
        .map_err(|errors| {
            let first = errors.diagnostics().iter().find(|it| it.is_error()).map_or("", Diagnostic::message);
            format!("they do not assemble after the program: {first}")
        })?
        .image;
    let inquiry = inquiry.only_checking(true).thorough(false).keeping_queries(false);
    let verdicts = inquiry.run(&image, &signal::has_come, &mut |_| {}).map_err(|error| error.to_string())?;
    verdicts.reason().map_or(Ok(()), |reason| Err(format!("`--check` answers `unknown` with them: {reason}")))
}

/// The two files that [`PROOF`] includes, and those that the program does.
struct Parts<'a, 'b> {
    origin: &'a mut Origin<'b>,
    hints: &'a str,
}

impl Includes for Parts<'_, '_> {
    fn read(&mut self, name: &str, from: &str) -> Result<Source, String> {
        match name {
            _ if from != PROOF.0 => self.origin.files.read(name, from),
            "program" => Ok(self.origin.source.clone()),
            _ => Ok(Source::new("<hints>", self.hints)),
        }
    }
}
