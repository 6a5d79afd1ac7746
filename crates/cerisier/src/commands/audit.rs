//! `cerisier audit`.

use std::io::Write;
use std::path::PathBuf;

use cerisier_asm::Diagnostic;
use cerisier_check::{Link, Premise, Via, audit};
use cerisier_debug::View;
use cerisier_image::{Adversary, Names};
use cerisier_isa::{Cap, Perm, Word};
use clap::Args;

use crate::exit::{Exit, Result};
use crate::load::{LimitOptions, SourceOptions};
use crate::output;

const MAX_SHOWN: usize = 100;

/// Check the boot state against the premises of the end-to-end theorem
#[derive(Args)]
pub struct Audit {
    /// Source or an image; `-` is standard input
    file: PathBuf,

    #[command(flatten)]
    limits: LimitOptions,

    #[command(flatten)]
    source: SourceOptions,
}

impl Audit {
    pub fn run(self) -> Result {
        let image = self.source.load(&self.file)?.image;
        let (audit, view, names) =
            (audit(&image, self.limits.get())?, View::new(&image), Names::new(&image.debug));
        let mut out = output::stdout();
        for &premise in Premise::ALL {
            let is_met = audit.flaws.iter().all(|flaw| flaw.premise != premise);
            writeln!(out, "{} {}", if is_met { "ok  " } else { "FAIL" }, premise.statement())?;
        }
        match &audit.authority {
            Some(paths) => {
                writeln!(
                    out,
                    "\nThe adversary first gets control after step {}. It can reach:",
                    audit.run.machine().steps()
                )?;
                for link in paths.iter().take(MAX_SHOWN).filter_map(|path| path.last()) {
                    writeln!(
                        out,
                        "  {:<24} {:<28} {}",
                        origin(link, &names),
                        link.word.to_string(),
                        power(&link.word, audit.adversary, &names)
                    )?;
                }
                if paths.len() > MAX_SHOWN {
                    writeln!(out, "  and {} more", paths.len() - MAX_SHOWN)?;
                }
            }
            None => writeln!(
                out,
                "\nThe run ends before the adversary gets control: {}.",
                view.headline(&audit.run)
            )?,
        }
        out.flush()?;
        let flaws = audit
            .flaws
            .iter()
            .take(MAX_SHOWN)
            .map(|flaw| Diagnostic::error(&flaw.message).at(flaw.span, "").notes(flaw.help.clone()));
        let is_reported = audit.flaws.iter().any(|flaw| flaw.premise == Premise::Invariants);
        let ending = view.ending(&audit.run).filter(|_| !is_reported);
        let hidden = audit.flaws.len().saturating_sub(MAX_SHOWN);
        let more = (hidden > 0).then(|| Diagnostic::error(format!("and {hidden} more like these")));
        flaws.chain(more).chain(ending).for_each(|error| output::diagnostic(&error, &image.debug.sources));
        Ok(match audit.run.outcome() {
            _ if !audit.passes() => Exit::Violated,
            Some(outcome) => outcome.into(),
            None => Exit::Success,
        })
    }
}

fn origin(link: &Link, names: &Names) -> String {
    match &link.via {
        Via::Register(reg) => reg.to_string(),
        Via::Memory(addr) => names.cell(*addr).to_string(),
        Via::Key(_) => "by unsealing".into(),
    }
}

/// What a word lets its holder do.
fn power(word: &Word, adversary: Adversary, names: &Names) -> String {
    let Some(Cap { perm, base, end, addr }) = word.as_unsealed() else { return "sealed".into() };
    let verb = match perm {
        Perm::E => return format!("enters {}", names.location(addr)),
        _ if base >= end => return "grants nothing".into(),
        Perm::O | Perm::SO => return "grants nothing".into(),
        _ if adversary.may_hold(word) => return "its own region".into(),
        Perm::U => "unseals with",
        Perm::S | Perm::SU => "seals with",
        Perm::RO => "reads",
        // `einit` puts a capability in the first word of any part that nothing else covers.
        Perm::RX => "reads, and by `einit` can write,",
        Perm::RW | Perm::RWX => "writes",
    };
    match perm.is_sealing() {
        true => format!("{verb} otypes [{base}, {end})"),
        false => format!("{verb} outside its region, from {}", names.location(base)),
    }
}
