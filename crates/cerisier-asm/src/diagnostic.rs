//! Messages that point at source, and how they are drawn.

use std::fmt;
use std::ops::Range;

use cerisier_image::{Sources, Span, printable};
use codespan_reporting::diagnostic as codespan;
use codespan_reporting::files::SimpleFiles;
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{self, Config};

/// A longer line is located but not quoted.
const MAX_QUOTED_LINE: usize = 400;
/// A longer line of a message loses its middle.
const MAX_MESSAGE_CHARS: usize = 400;

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Diagnostic {
    is_error: bool,
    /// Whether a definition from another file could mend it.
    lacks_name: bool,
    message: String,
    labels: Vec<(Span, String)>,
    notes: Vec<String>,
}

/// The diagnostics of one assembly, with the sources that they point at.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) sources: Sources,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Diagnostic {
    /// An error that points nowhere yet.
    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            is_error: true,
            lacks_name: false,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// A warning that points nowhere yet.
    pub fn warning(message: impl Into<String>) -> Diagnostic {
        Diagnostic { is_error: false, ..Diagnostic::error(message) }
    }

    /// Marks a place, if there is one. The first is the main one.
    pub fn at(mut self, span: impl Into<Option<Span>>, label: impl Into<String>) -> Diagnostic {
        self.labels.extend(span.into().map(|span| (span, label.into())));
        self
    }

    /// Adds a line below the source.
    pub fn note(self, note: impl Into<String>) -> Diagnostic {
        self.notes([note.into()])
    }

    /// Adds lines below the source.
    pub fn notes(mut self, notes: impl IntoIterator<Item = String>) -> Diagnostic {
        self.notes.extend(notes);
        self
    }

    pub(crate) fn lacking_name(self, lacks_name: bool) -> Diagnostic {
        Diagnostic { lacks_name, ..self }
    }

    /// Whether this is an error and not a warning.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// The headline.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The main place.
    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|(span, _)| *span)
    }

    /// Each place with its label, the main one first.
    pub fn places(&self) -> impl Iterator<Item = (Span, &str)> {
        self.labels.iter().map(|(span, label)| (*span, label.as_str()))
    }

    /// The lines below the source.
    pub fn remarks(&self) -> &[String] {
        &self.notes
    }

    /// What a note suggests that the user meant, at the main place.
    pub fn suggestion(&self) -> Option<&str> {
        self.notes.iter().find_map(|note| note.split_once("did you mean ")?.1.split('`').nth(1))
    }

    /// Draws it, with ANSI colours or without.
    pub fn render(&self, sources: &Sources, color: bool) -> String {
        let mut files = SimpleFiles::new();
        let mut starts = Vec::new();
        let (mut labels, mut notes) = (Vec::new(), Vec::new());
        for (index, (span, text)) in self.labels.iter().enumerate() {
            let (Some((file, range)), Some(position)) = (sources.locate(*span), sources.position(*span))
            else {
                continue;
            };
            if !is_quotable(file.text(), &range) {
                notes.push(format!(
                    "at {position}, in a line too long to show{}{text}",
                    if text.is_empty() { "" } else { ": " }
                ));
                continue;
            }
            let id = starts.iter().position(|&start| start == file.span().start).unwrap_or_else(|| {
                starts.push(file.span().start);
                files.add(file.name(), file.text())
            });
            let style =
                if index == 0 { codespan::LabelStyle::Primary } else { codespan::LabelStyle::Secondary };
            labels.push(codespan::Label::new(style, id, range).with_message(tame(text)));
        }
        let severity = if self.is_error { codespan::Severity::Error } else { codespan::Severity::Warning };
        let diagnostic = codespan::Diagnostic::new(severity)
            .with_message(tame(&self.message))
            .with_labels(labels)
            .with_notes(notes.iter().chain(&self.notes).map(|note| tame(note)).collect());
        let mut buffer = if color { Buffer::ansi() } else { Buffer::no_color() };
        let config = Config { before_label_lines: 0, after_label_lines: 0, ..Config::default() };
        term::emit_to_write_style(&mut buffer, &config, &files, &diagnostic)
            .expect("every label was located");
        format!("{}\n", String::from_utf8_lossy(buffer.as_slice()).trim_end_matches('\n'))
    }
}

fn is_quotable(text: &str, range: &Range<usize>) -> bool {
    let start = text[..range.start].rfind('\n').map_or(0, |index| index + 1);
    let end = text[range.end..].find('\n').map_or(text.len(), |index| range.end + index);
    end - start <= MAX_QUOTED_LINE
}

/// Messages quote the user's text, which may be huge or hold control characters.
fn tame(text: &str) -> String {
    let lines = text.split('\n').map(|line| match line.chars().count().checked_sub(MAX_MESSAGE_CHARS) {
        None | Some(0) => printable(line).into_owned(),
        Some(excess) => {
            let head: String = line.chars().take(MAX_MESSAGE_CHARS / 2).collect();
            let tail: String = line.chars().skip(MAX_MESSAGE_CHARS / 2 + excess).collect();
            format!("{}…{}", printable(&head), printable(&tail))
        }
    });
    lines.collect::<Vec<_>>().join("\n")
}

impl Report {
    /// The diagnostics, in source order.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether each error is a name that is not defined, as in a file that is meant to be included.
    pub fn lacks_only_names(&self) -> bool {
        self.diagnostics.iter().all(|diagnostic| diagnostic.lacks_name || !diagnostic.is_error)
    }

    /// The files that their spans refer to.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// Draws them all, with ANSI colours or without.
    pub fn render(&self, color: bool) -> String {
        let drawn: Vec<_> =
            self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.sources, color)).collect();
        drawn.join("\n")
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Report {}
