//! A proof, or its failure, in the program's own names.

mod alarm;
mod case;
mod dead;
mod explain;
mod inferred;
mod locator;
mod obstacle;
mod vacuity;

use std::ops::Deref;

use cerisier_asm::Diagnostic;
use cerisier_check::Flaw;
use cerisier_image::{Image, Names, Span, printable};

pub use self::explain::Invariant;
pub use self::inferred::InferenceReport;
use self::locator::Locator;
pub use self::obstacle::stopped;
use crate::engine::certificate::{Certificate, Gift, Power, Task};
use crate::engine::word::Owner;

pub struct Report<'a> {
    locator: Locator<'a>,
    certificate: &'a Certificate,
}

impl<'a> Deref for Report<'a> {
    type Target = Locator<'a>;

    fn deref(&self) -> &Locator<'a> {
        &self.locator
    }
}

/// The contract with this index, as the program wrote it.
pub fn directive(image: &Image, contract: usize) -> String {
    let clause = &image.contracts[contract];
    written(image, clause.span).unwrap_or_else(|| clause.item.directive(Some(&Names::new(&image.debug))))
}

/// The directive at `span`, unless it has no source or is a macro's.
fn written(image: &Image, span: Option<Span>) -> Option<String> {
    let text = image.debug.sources.text(span?);
    (text.starts_with('%') && !text.contains('$')).then(|| printable(text).into())
}

pub fn flaw(flaw: &Flaw) -> Diagnostic {
    Diagnostic::error(&flaw.message)
        .at(flaw.span, "")
        .note(format!("a proof needs that {}", flaw.premise.statement()))
        .notes(flaw.help.iter().map(|help| format!("help: {help}")))
}

impl<'a> Report<'a> {
    pub fn new(image: &'a Image, certificate: &'a Certificate) -> Report<'a> {
        Report { locator: Locator::new(image), certificate }
    }

    fn enclave(&self, enclave: usize) -> &str {
        &self.certificate.layout.enclaves[enclave].name
    }

    fn gift(&self, gift: Gift) -> String {
        match gift {
            Gift::Entry { addr, .. } => format!("the sentry for {}", self.names.location(addr)),
            Gift::Closure(class) => format!("a closure made at {}", self.place(class)),
            Gift::Token(Owner::Program, 0) => "a sealed word from boot".into(),
            Gift::Token(_, site) => format!("a word sealed at {}", self.place(site)),
            Gift::Key { enclave, is_signing, power } => format!(
                "the key that {} with the {} otype of {}",
                if power == Power::Seal { "seals" } else { "unseals" },
                if is_signing { "signing" } else { "encryption" },
                self.enclave(enclave)
            ),
        }
    }

    fn task(&self, task: Task) -> String {
        match task {
            Task::Boot => "at boot".into(),
            Task::Init(enclave) => format!("when the adversary initialises {}", self.enclave(enclave)),
            Task::Call(Gift::Entry { addr, .. }) => {
                format!("when the adversary enters at {}", self.place(addr))
            }
            Task::Call(gift) => format!("when the adversary calls {}", self.gift(gift)),
            Task::Resume(head) => format!("in some round of the loop at {}", self.place(head)),
        }
    }
}
