//! The assembler's and the prover's diagnostics, as the editor's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cerisier_asm::{Class, Diagnostic, highlight};
use cerisier_image::Span;
use lsp_types::{DiagnosticSeverity, Range, TextEdit};
use serde_json::{Value, json};

use crate::client::Client;
use crate::locator::{Location, Locator};

/// By the path that each file was read by.
pub type Findings = BTreeMap<PathBuf, Vec<Finding>>;

/// A diagnostic at its place.
#[derive(Clone, PartialEq)]
pub struct Finding {
    pub range: Range,
    severity: DiagnosticSeverity,
    message: String,
    related: Vec<(Location, String)>,
    pub fix: Option<TextEdit>,
}

impl Finding {
    /// Says in the first line, which is all that some editors show, which program this is about.
    pub fn name_program(&mut self, root: &Path) {
        let name = root.file_name().unwrap_or_default().display();
        self.message
            .insert_str(self.message.find('\n').unwrap_or(self.message.len()), &format!(" (in {name})"));
    }

    /// An editor that takes no related places gets them in the message.
    pub fn to_json(&self, client: &Client) -> Value {
        let (mut message, mut related) = (self.message.clone(), Vec::new());
        for (location, label) in &self.related {
            if client.has_related_places {
                related.push(json!({ "location": location, "message": label }));
            } else {
                let path = crate::paths::path(&location.uri);
                let name = path.file_name().unwrap_or_default().display();
                message += &format!("\n{name}:{}: {label}", location.range.start.line + 1);
            }
        }
        let mut json = json!({ "range": self.range, "severity": self.severity, "source": "cerisier", "message": message });
        if !related.is_empty() {
            json["relatedInformation"] = related.into();
        }
        json
    }
}

/// Each goes at its first place in a file of the user's. One that has none goes at the top of `root`.
pub fn convert<'a>(
    locator: &Locator,
    root: &Path,
    diagnostics: impl Iterator<Item = (&'a Diagnostic, DiagnosticSeverity)>,
) -> Findings {
    let mut findings = Findings::new();
    for (diagnostic, severity) in diagnostics {
        let main = diagnostic.places().enumerate().find(|(_, (span, _))| locator.path(*span).is_some());
        let others =
            diagnostic.places().enumerate().filter(|(index, _)| main.is_none_or(|(main, _)| main != *index));
        let related = others.filter_map(|(_, (span, label))| {
            Some((locator.location(span)?, if label.is_empty() { "here" } else { label }.into()))
        });
        let (span, label) = main.map(|(_, place)| place).unzip();
        let lines = [diagnostic.message()].into_iter().chain(label.filter(|label| !label.is_empty()));
        let converted = Finding {
            range: span.and_then(|span| locator.range(span)).unwrap_or_default(),
            severity,
            message: lines
                .chain(diagnostic.remarks().iter().map(String::as_str))
                .collect::<Vec<_>>()
                .join("\n"),
            related: related.collect(),
            fix: fix(locator, diagnostic),
        };
        findings
            .entry(span.and_then(|span| locator.path(span)).unwrap_or_else(|| root.into()))
            .or_default()
            .push(converted);
    }
    findings
}

pub fn severity(diagnostic: &Diagnostic) -> DiagnosticSeverity {
    if diagnostic.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }
}

/// The edit that a "did you mean" asks for: of the first name at the main place.
fn fix(locator: &Locator, diagnostic: &Diagnostic) -> Option<TextEdit> {
    let (meant, span) =
        (diagnostic.suggestion()?, diagnostic.span().filter(|&span| locator.path(span).is_some())?);
    let (file, bytes) = locator.sources.locate(span)?;
    let (name, _) = highlight(&file.text()[bytes.clone()])
        .into_iter()
        .rfind(|(range, class)| {
            // In `%include <name>`, the name is not the first.
            *class == Class::Name && file.text()[..bytes.start + range.start].ends_with('<')
        })
        .or_else(|| {
            highlight(&file.text()[bytes.clone()]).into_iter().find(|(_, class)| *class != Class::Mark)
        })?;
    let (before, written) =
        (&file.text()[..bytes.start + name.start], &file.text()[bytes.start + name.start..]);
    // The sigil is written once, whether or not the suggestion and the token have it.
    let sigil =
        if written.starts_with(['%', '$']) && !meant.starts_with(['%', '$']) { &written[..1] } else { "" };
    let meant = if before.ends_with('%') { meant.trim_start_matches('%') } else { meant };
    let range =
        locator.range(Span { start: span.start + name.start as u32, end: span.start + name.end as u32 })?;
    Some(TextEdit::new(range, format!("{sigil}{meant}")))
}
