//! Renames. One is complete and exact in each program that reads a changed file, or it is refused.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use cerisier_asm::{Class, ItemKind, Outline, highlight};
use cerisier_image::{SourceFile, Span};
use lsp_types::TextEdit;
use serde_json::{Value, json};

use super::{Answer, Query, Refusal, answer};
use crate::locator::{Locator, path_of};
use crate::paths::canonical;
use crate::reader::{Drafts, Reader};
use crate::workspace::{MAX_SCANNED, Workspace};

/// Where a name is written, in terms that all programs share: a canonical path, and an offset in the assembler's text.
type Place = (PathBuf, usize);

/// A program that a rename may touch.
struct Program {
    root: PathBuf,
    outline: Outline,
    /// For each of the outline's mentions. Those in the built-in library have none.
    places: Vec<Option<Place>>,
    /// The canonical paths of the files that it reads, and of those that it includes only where an `%if` is false.
    read: BTreeSet<PathBuf>,
    skipped: BTreeSet<PathBuf>,
}

/// All that must change together.
struct Plan<'a> {
    name: &'a str,
    places: BTreeSet<Place>,
    programs: Vec<Program>,
}

pub fn prepare(query: &Query, params: Value) -> Answer {
    let span = name_at(query, &params)?;
    plan(query, span)?;
    answer(query.locator.range(span))
}

pub fn rename(query: &Query, params: Value) -> Answer {
    let (span, name) = (name_at(query, &params)?, params["newName"].as_str().unwrap_or_default());
    let is_name = matches!(&highlight(name)[..], [(range, Class::Name | Class::Mnemonic(_))] if range.len() == name.len());
    if !is_name || name.contains('.') {
        return Err(Refusal::failed(format!("`{name}` cannot be a name")));
    }
    let (plan, workspace) = (plan(query, span)?, query.locator.workspace);
    let (mut drafts, mut changes) = (Drafts::new(), BTreeMap::<String, Vec<TextEdit>>::new());
    for program in &plan.programs {
        let locator = Locator::new(workspace, &program.outline.sources);
        for (source, path) in own_files(&program.outline) {
            let file = canonical(path);
            let starts = plan.places.range((file.clone(), 0)..=(file.clone(), usize::MAX));
            let ranges: Vec<Range<usize>> =
                starts.map(|(_, start)| *start..start + plan.name.len()).collect();
            if ranges.is_empty() || drafts.contains_key(&file) {
                continue;
            }
            let edit = |bytes: &Range<usize>| {
                Some(TextEdit::new(locator.range(span_in(source, bytes))?, name.into()))
            };
            let edits = workspace.uri(path).zip(ranges.iter().map(edit).collect());
            changes
                .extend([edits.ok_or_else(|| Refusal::failed(format!("cannot edit `{}`", path.display())))?]);
            let mut text = source.text().to_owned();
            ranges.into_iter().rev().for_each(|bytes| text.replace_range(bytes, name));
            drafts.insert(file, text);
        }
    }
    for program in &plan.programs {
        check_defines(workspace, program, name)?;
        if meaning(Reader::with_drafts(workspace, &drafts), &program.root)?
            != meaning(Reader::new(workspace), &program.root)?
        {
            return Err(Refusal::failed(format!(
                "`{name}` would clash with another name, and change what `{}` means",
                program.root.display()
            )));
        }
    }
    Ok(json!({ "changes": changes }))
}

fn name_at(query: &Query, params: &Value) -> Result<Span, Refusal> {
    let mentions = query.mentions(&query.cursor(params)?);
    let mention = mentions.into_iter().find(|mention| query.item(mention).kind != ItemKind::File);
    mention.map(|mention| mention.span).ok_or_else(|| Refusal::failed("there is no name of the program here"))
}

fn plan<'a>(query: &Query<'a>, span: Span) -> Result<Plan<'a>, Refusal> {
    let (workspace, name) = (query.locator.workspace, query.text(span));
    let mut programs = programs(workspace, &query.document.root)?;
    let mut places =
        BTreeSet::from([(query.document.file.clone(), (span.start - query.file.span().start) as usize)]);
    // A name in a macro or a shared file may refer to several items, and ties them to each other.
    let mut count = 0;
    while std::mem::replace(&mut count, places.len()) != count {
        for program in &programs {
            let mentions = || program.outline.mentions.iter().zip(&program.places);
            let renamed =
                mentions().filter(|(_, place)| place.as_ref().is_some_and(|place| places.contains(place)));
            let items: BTreeSet<usize> = renamed.map(|(mention, _)| mention.item).collect();
            for (_, place) in mentions().filter(|(mention, _)| items.contains(&mention.item)) {
                let Some(place) = place else {
                    check_defines(workspace, program, name)?;
                    return Err(Refusal::failed("the built-in library uses this name, so it cannot change"));
                };
                places.insert(place.clone());
            }
        }
    }
    let files: BTreeSet<&PathBuf> = places.iter().map(|(file, _)| file).collect();
    programs.retain(|program| program.read.iter().chain(&program.skipped).any(|file| files.contains(file)));
    for program in &programs {
        check_defines(workspace, program, name)?;
        check_understood(workspace, program, name)?;
    }
    Ok(Plan { name, places, programs })
}

/// The program of `root`, and each other around it that is not just a part of one.
fn programs(workspace: &Workspace, root: &Path) -> Result<Vec<Program>, Refusal> {
    let own = Program::new(workspace, root).map_err(Refusal::failed)?;
    let mut roots = BTreeSet::new();
    for (_, path) in own_files(&own.outline) {
        let neighbours = workspace.neighbours(path);
        if !neighbours.are_all {
            return Err(Refusal::failed(format!(
                "the project has over {MAX_SCANNED} files, too many to look through for this name: \
                 put a `cerisier.json` in the folder of its sources"
            )));
        }
        roots.extend(neighbours.paths.into_iter().filter(|other| other != root));
    }
    let mut all: Vec<Program> = roots.iter().filter_map(|root| Program::new(workspace, root).ok()).collect();
    all.push(own);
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
        for (source, _) in own_files(&outline) {
            let found = included_names(source.text()).filter_map(|name| reader.find(name, source.name()));
            skipped.extend(found.map(|path| canonical(&path)).filter(|file| !read.contains(file)));
        }
        Ok(Program { root: root.into(), outline, places, read, skipped })
    }
}

/// An option sets a constant by its name, and no edit reaches it.
fn check_defines(workspace: &Workspace, program: &Program, name: &str) -> Result<(), Refusal> {
    let defines = workspace.settings.for_file(&program.root).map_err(Refusal::failed)?.options.defines;
    match defines.iter().find(|define| occurrences(define, name).next().is_some()) {
        Some(define) => Err(Refusal::failed(format!(
            "`{name}` is in the project's define `{define}`, which a rename cannot change"
        ))),
        None => Ok(()),
    }
}

/// Wherever the name is written, the assembler must have said what it refers to.
fn check_understood(workspace: &Workspace, program: &Program, name: &str) -> Result<(), Refusal> {
    let known: BTreeSet<u32> = program.outline.mentions.iter().map(|mention| mention.span.start).collect();
    for (source, path) in own_files(&program.outline) {
        let is_unknown = |bytes: &Range<usize>| !known.contains(&span_in(source, bytes).start);
        if let Some(bytes) = occurrences(source.text(), name).find(is_unknown) {
            let line = source.text()[..bytes.start].matches('\n').count() + 1;
            return Err(Refusal::failed(format!(
                "cannot tell what `{name}` refers to at {}:{line}",
                path.display()
            )));
        }
    }
    for file in &program.skipped {
        let may_use =
            |text: &str| occurrences(text, name).next().is_some() || included_names(text).next().is_some();
        if workspace.original(file).is_none_or(|original| may_use(original.text())) {
            return Err(Refusal::failed(format!(
                "`{}` may use `{name}`, and `{}` includes it only with other options",
                file.display(),
                program.root.display()
            )));
        }
    }
    Ok(())
}

/// What a rename must leave as it is: what each name refers to, and the words or else the number of errors.
fn meaning(mut reader: Reader, root: &Path) -> Result<impl PartialEq + use<>, Refusal> {
    let outline = reader.outline(root).map_err(Refusal::failed)?;
    let links: Vec<usize> = outline.mentions.iter().map(|mention| mention.item).collect();
    let words = match reader.assemble(root).map_err(Refusal::failed)? {
        Ok(assembly) => {
            Ok(assembly.image.words().map(|(addr, word)| (addr, word.clone())).collect::<Vec<_>>())
        }
        Err(report) => Err(report.diagnostics().len()),
    };
    Ok((links, words))
}

fn own_files(outline: &Outline) -> impl Iterator<Item = (&SourceFile, &Path)> {
    outline.sources.files().iter().filter_map(|source| Some((source, path_of(source)?)))
}

fn span_in(source: &SourceFile, bytes: &Range<usize>) -> Span {
    Span { start: source.span().start + bytes.start as u32, end: source.span().start + bytes.end as u32 }
}

/// The tokens of a text that are of one class.
fn tokens(text: &str, wanted: Class) -> impl Iterator<Item = Range<usize>> {
    let lines = text
        .split_inclusive('\n')
        .scan(0, |next, line| Some((std::mem::replace(next, *next + line.len()), line)));
    lines.flat_map(move |(start, line)| {
        let tokens = highlight(line.trim_end()).into_iter().filter(move |(_, class)| *class == wanted);
        tokens.map(move |(range, _)| start + range.start..start + range.end)
    })
}

/// Where `name` is written, alone or as a part of a name with dots.
fn occurrences(text: &str, name: &str) -> impl Iterator<Item = Range<usize>> {
    tokens(text, Class::Name).flat_map(move |token| {
        let parts = text[token.clone()]
            .split('.')
            .scan(token.start, |next, part| Some((std::mem::replace(next, *next + part.len() + 1), part)));
        parts.filter(move |(_, part)| *part == name).map(|(start, part)| start..start + part.len())
    })
}

/// The names of the user's files that a text includes. Nothing else is written in double quotes.
fn included_names(text: &str) -> impl Iterator<Item = &str> {
    tokens(text, Class::Quoted).filter_map(|token| text[token].strip_prefix('"')?.strip_suffix('"'))
}
