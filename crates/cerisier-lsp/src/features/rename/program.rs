//! The programs that a rename may touch, and the reasons why it cannot be sure of one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use cerisier_asm::{ItemKind, Outline};
use cerisier_image::{SourceFile, Span};

use super::written::{has_if, included_names, is_keyword, occurrences};
use crate::features::Refusal;
use crate::locator::path_of;
use crate::paths::canonical;
use crate::reader::Reader;
use crate::workspace::{MAX_SCANNED, Workspace};

/// Where a name is written, in terms that all programs share: a canonical path, and an offset in the assembler's text.
pub type Place = (PathBuf, usize);

pub struct Program {
    pub root: PathBuf,
    pub outline: Outline,
    /// For each of the outline's mentions. Those in the built-in library have none.
    pub places: Vec<Option<Place>>,
    /// The canonical paths of the files that it reads.
    pub read: BTreeSet<PathBuf>,
    /// Those of the files that it would read if an `%if` went the other way.
    pub skipped: BTreeSet<PathBuf>,
}

/// The program of `root`, and each other around it that is not just a part of one.
pub fn programs(workspace: &Workspace, root: &Path, name: &str) -> Result<Vec<Program>, Refusal> {
    let own = Program::new(workspace, root).map_err(Refusal::failed)?;
    let mut roots = BTreeSet::new();
    for (_, path) in own_files(&own.outline) {
        let neighbours = workspace.neighbours(path);
        if !neighbours.are_all {
            return Err(Refusal::failed(format!(
                "the project has over {MAX_SCANNED} files, too many to look through for this name: \
                 open a smaller folder in the editor"
            )));
        }
        roots.extend(neighbours.paths.into_iter().filter(|other| other != root));
    }
    let mut all = vec![own];
    for root in roots {
        // A source with neither the name nor an include has no part in it.
        let may_share =
            |text: &str| occurrences(text, name).next().is_some() || included_names(text).next().is_some();
        if workspace.original(&root).is_some_and(|original| may_share(original.text())) {
            let unknown =
                |reason| format!("cannot tell whether `{}` uses `{name}`: {reason}", root.display());
            all.push(Program::new(workspace, &root).map_err(|reason| Refusal::failed(unknown(reason)))?);
        }
    }
    let included = |program: &Program| {
        let own = canonical(&program.root);
        program.read.iter().filter(|file| **file != own).cloned().collect::<Vec<_>>()
    };
    let parts: BTreeSet<PathBuf> = all.iter().flat_map(included).collect();
    all.retain(|program| program.root == root || !parts.contains(&canonical(&program.root)));
    Ok(all)
}

impl Program {
    fn new(workspace: &Workspace, root: &Path) -> Result<Program, String> {
        let mut reader = Reader::new(workspace);
        let outline = reader.outline(root)?;
        let files: BTreeMap<&str, PathBuf> =
            own_files(&outline).map(|(source, path)| (source.name(), canonical(path))).collect();
        let place = |span| {
            let (source, bytes) = outline.sources.locate(span)?;
            Some((files.get(source.name())?.clone(), bytes.start))
        };
        let places = outline.mentions.iter().map(|mention| place(mention.span)).collect();
        let (read, mut skipped) = (files.values().cloned().collect::<BTreeSet<_>>(), BTreeSet::new());
        let mut includers: Vec<PathBuf> = files.keys().map(PathBuf::from).collect();
        while let Some(includer) = includers.pop() {
            let Some(original) = workspace.original(&includer) else { continue };
            let found = included_names(original.text())
                .filter_map(|name| reader.find(name, &includer.to_string_lossy()));
            includers.extend(
                found.filter(|path| !read.contains(&canonical(path)) && skipped.insert(canonical(path))),
            );
        }
        Ok(Program { root: root.into(), outline, places, read, skipped })
    }

    /// An option sets a constant by its name, and no edit reaches it. Each file may have a project of its own.
    pub fn check_defines(&self, workspace: &Workspace, name: &str) -> Result<(), Refusal> {
        for (_, path) in own_files(&self.outline) {
            let defines = workspace.settings.for_file(path).map_err(Refusal::failed)?.options.defines;
            if let Some(define) = defines.iter().find(|define| occurrences(define, name).next().is_some()) {
                return Err(Refusal::failed(format!(
                    "`{name}` is in the project's define `{define}`, which a rename cannot change"
                )));
            }
        }
        Ok(())
    }

    /// Wherever the name is written, the assembler must have said what it refers to.
    pub fn check_understood(&self, workspace: &Workspace, name: &str) -> Result<(), Refusal> {
        let known: BTreeSet<u32> = self.outline.mentions.iter().map(|mention| mention.span.start).collect();
        for (source, path) in own_files(&self.outline) {
            let is_unknown = |bytes: &Range<usize>| {
                !known.contains(&span_in(source, bytes).start) && !is_keyword(source.text(), bytes)
            };
            if let Some(bytes) = occurrences(source.text(), name).find(is_unknown) {
                let line = source.text()[..bytes.start].matches('\n').count() + 1;
                return Err(Refusal::failed(format!(
                    "cannot tell what `{name}` refers to at {}:{line}",
                    path.display()
                )));
            }
        }
        for file in &self.skipped {
            if workspace
                .original(file)
                .is_none_or(|original| occurrences(original.text(), name).next().is_some())
            {
                return Err(Refusal::failed(format!(
                    "`{}` may use `{name}`, and `{}` includes it only with other options",
                    file.display(),
                    self.root.display()
                )));
            }
        }
        Ok(())
    }

    /// A name in a macro is looked up from each call. One under a false `%if` may find a namesake that stays as it is.
    pub fn check_other_callers(&self, name: &str, renamed: &BTreeSet<Place>) -> Result<(), Refusal> {
        let Outline { items, mentions, sources, .. } = &self.outline;
        let namesakes =
            mentions.iter().zip(&self.places).filter(|(mention, _)| sources.text(mention.span) == name);
        let (changed, kept): (Vec<_>, Vec<_>) =
            namesakes.partition(|(_, place)| place.as_ref().is_some_and(|place| renamed.contains(place)));
        let bodies = || items.iter().filter(|item| item.kind == ItemKind::Macro).map(|item| item.extent);
        let holds = |body: Span, span: Span| (body.start..body.end).contains(&span.start);
        let reaches_out = changed.iter().any(|(mention, _)| {
            bodies().any(|body| holds(body, mention.span) && !holds(body, items[mention.item].span))
        });
        match reaches_out && kept.iter().any(|(_, place)| place.is_some()) && self.has_if() {
            true => Err(self.unsure(&format!("a macro's `{name}` may mean another `{name}`"))),
            false => Ok(()),
        }
    }

    /// The assembler shows a clash only in the code that it uses.
    pub fn check_free_under_any_options(&self, name: &str) -> Result<(), Refusal> {
        let is_taken = self
            .outline
            .mentions
            .iter()
            .zip(&self.places)
            .any(|(mention, place)| place.is_some() && self.outline.sources.text(mention.span) == name);
        match is_taken && self.has_if() {
            true => Err(self.unsure(&format!("`{name}` may clash with the `{name}` that is there"))),
            false => Ok(()),
        }
    }

    fn has_if(&self) -> bool {
        own_files(&self.outline).any(|(source, _)| has_if(source.text()))
    }

    fn unsure(&self, doubt: &str) -> Refusal {
        Refusal::failed(format!("{doubt} when an `%if` of `{}` goes the other way", self.root.display()))
    }
}

pub fn own_files(outline: &Outline) -> impl Iterator<Item = (&SourceFile, &Path)> {
    outline.sources.files().iter().filter_map(|source| Some((source, path_of(source)?)))
}

pub fn span_in(source: &SourceFile, bytes: &Range<usize>) -> Span {
    Span { start: source.span().start + bytes.start as u32, end: source.span().start + bytes.end as u32 }
}
