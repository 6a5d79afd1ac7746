//! Turns the spans of one assembly into places in the editor's texts, and back.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use cerisier_asm::Original;
use cerisier_image::{SourceFile, Sources, Span};
use lsp_types::{Position, Range};
use serde::Serialize;

use crate::positions::Lines;
use crate::workspace::Workspace;

/// The protocol's, but with any URI that an editor may send.
#[derive(Clone, PartialEq, Serialize)]
pub struct Location {
    pub uri: String,
    pub range: Range,
}

pub struct Locator<'a> {
    pub workspace: &'a Workspace,
    pub sources: &'a Sources,
    /// For each of the sources.
    texts: Vec<OnceCell<(Original, Lines)>>,
}

/// The path of a file of the user's. The others have names like `<std>`.
pub fn path_of(file: &SourceFile) -> Option<&Path> {
    (!file.name().starts_with('<')).then(|| Path::new(file.name()))
}

impl<'a> Locator<'a> {
    /// `sources` have their paths for names.
    pub fn new(workspace: &'a Workspace, sources: &'a Sources) -> Locator<'a> {
        Locator { workspace, sources, texts: sources.files().iter().map(|_| OnceCell::new()).collect() }
    }

    fn text(&self, file: &SourceFile) -> &(Original, Lines) {
        let index = self.sources.files().partition_point(|other| other.span().start < file.span().start);
        self.texts[index].get_or_init(|| {
            let original = path_of(file).and_then(|path| self.workspace.original(path));
            let original = original.unwrap_or_else(|| Original::new(file.text().into()));
            let lines = Lines::of(original.text());
            (original, lines)
        })
    }

    /// The offset in the assembler's text of `file`.
    pub fn offset(&self, file: &SourceFile, position: Position) -> usize {
        let (original, lines) = self.text(file);
        file.text().floor_char_boundary(original.clean_offset(lines.offset(original.text(), position)))
    }

    /// The file of the user's that `span` is in.
    pub fn path(&self, span: Span) -> Option<PathBuf> {
        path_of(self.sources.locate(span)?.0).map(PathBuf::from)
    }

    pub fn range(&self, span: Span) -> Option<Range> {
        let (file, bytes) = self.sources.locate(span)?;
        let (original, lines) = self.text(file);
        Some(lines.range(original.text(), original.range(bytes)))
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        let path = self.path(span).or_else(|| self.workspace.library_file(self.sources.locate(span)?.0))?;
        Some(Location { uri: self.workspace.uri(&path)?, range: self.range(span)? })
    }
}
