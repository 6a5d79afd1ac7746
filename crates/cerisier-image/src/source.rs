//! Source texts, and places in them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

/// A stretch of source. Offsets count bytes through all of a program's files, laid end to end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// One past the last.
    pub end: u32,
}

/// The files of a program.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sources {
    pub(crate) files: Vec<SourceFile>,
}

/// One file, as UTF-8 with `\n` after each line and no control character but tabs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceFile {
    pub(crate) name: String,
    pub(crate) start: u32,
    pub(crate) text: String,
    #[serde(skip)]
    line_starts: OnceLock<Vec<u32>>,
}

/// A place as people give it. It prints as `file:line:column`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position<'a> {
    /// The file.
    pub file: &'a SourceFile,
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
}

impl Sources {
    /// Adds a file, and returns the span of all its text.
    pub fn add(&mut self, name: &str, text: String) -> Span {
        let start = self.files.last().map_or(0, |file| file.span().end);
        self.files.push_mut(SourceFile::new(printable(name).into_owned(), start, text)).span()
    }

    /// The files, the main one first.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// The file that holds all of `span`, and the bytes that it covers there.
    pub fn locate(&self, span: Span) -> Option<(&SourceFile, Range<usize>)> {
        let file = self.files[..self.files.partition_point(|file| file.start <= span.start)].last()?;
        let range = (span.start - file.start) as usize..span.end.checked_sub(file.start)? as usize;
        file.text.get(range.clone()).map(|_| (file, range))
    }

    /// The text at `span`; empty if there is none.
    pub fn text(&self, span: Span) -> &str {
        self.locate(span).map_or("", |(file, range)| &file.text[range])
    }

    /// Whether `span` is in the assembler's library, whose files have names like `<std>`.
    pub fn is_built_in(&self, span: Span) -> bool {
        self.locate(span).is_some_and(|(file, _)| file.name.starts_with('<') && file.name != "<stdin>")
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Option<Position<'_>> {
        let (file, range) = self.locate(span)?;
        let line = file.line_starts().partition_point(|&start| start as usize <= range.start);
        let column = file.text[file.line_starts()[line - 1] as usize..range.start].chars().count() + 1;
        Some(Position { file, line, column })
    }
}

impl SourceFile {
    pub(crate) fn new(name: String, start: u32, text: String) -> SourceFile {
        SourceFile { name, start, text, line_starts: OnceLock::new() }
    }

    /// The name, which never depends on the folder that the program was assembled from.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The span of all the text.
    pub fn span(&self) -> Span {
        Span { start: self.start, end: self.start.saturating_add(self.text.len() as u32) }
    }

    /// The text of a line, counted from 1, without its line break.
    pub fn line(&self, line: usize) -> Option<&str> {
        self.text[*self.line_starts().get(line.checked_sub(1)?)? as usize..].lines().next()
    }

    fn line_starts(&self) -> &[u32] {
        let after_breaks = self.text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        self.line_starts.get_or_init(|| std::iter::once(0).chain(after_breaks).collect())
    }
}

impl PartialEq for SourceFile {
    fn eq(&self, other: &SourceFile) -> bool {
        (self.start, &self.name, &self.text) == (other.start, &other.name, &other.text)
    }
}

impl Eq for SourceFile {}

impl fmt::Display for Position<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file.name, self.line, self.column)
    }
}

/// Whether a terminal only shows `c`: it is no control character, and does not reorder text.
pub fn is_printable(c: char) -> bool {
    !c.is_control()
        && !matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with a visible stand-in for each character that a terminal would act on.
pub fn printable(text: &str) -> Cow<'_, str> {
    const CONTROL_PICTURES: u32 = 0x2400;
    if text.chars().all(is_printable) {
        return text.into();
    }
    let stand_in = |c| match c {
        '\0'..' ' => char::from_u32(CONTROL_PICTURES + u32::from(c)),
        _ => is_printable(c).then_some(c),
    };
    text.chars().map(|c| stand_in(c).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
