//! Renames. One is complete and exact in each program that reads a changed file, or it is refused.

mod program;
mod written;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use cerisier_asm::{Class, ItemKind, Outline, highlight};
use cerisier_image::Span;
use cerisier_isa::Word;
use lsp_types::TextEdit;
use serde_json::{Value, json};

use self::program::{Place, Program, own_files, programs, span_in};
use super::{Answer, Query, Refusal, answer};
use crate::locator::Locator;
use crate::paths::canonical;
use crate::reader::{Drafts, Reader};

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
        program.check_defines(workspace, name)?;
        program.check_free_under_any_options(name)?;
        let mut renamed = Reader::with_drafts(workspace, &drafts);
        let outline = renamed.outline(&program.root).map_err(Refusal::failed)?;
        if !links(&outline).eq(links(&program.outline))
            || words(renamed, &program.root)? != words(Reader::new(workspace), &program.root)?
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
    let mut programs = programs(workspace, &query.document.root, name)?;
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
                    program.check_defines(workspace, name)?;
                    return Err(Refusal::failed("the built-in library uses this name, so it cannot change"));
                };
                places.insert(place.clone());
            }
        }
    }
    let files: BTreeSet<&PathBuf> = places.iter().map(|(file, _)| file).collect();
    programs.retain(|program| program.read.iter().chain(&program.skipped).any(|file| files.contains(file)));
    for program in &programs {
        program.check_defines(workspace, name)?;
        program.check_understood(workspace, name)?;
        program.check_other_callers(name, &places)?;
    }
    Ok(Plan { name, places, programs })
}

/// What each name refers to.
fn links(outline: &Outline) -> impl Iterator<Item = usize> {
    outline.mentions.iter().map(|mention| mention.item)
}

/// The words of a program, or else the number of its errors.
fn words(mut reader: Reader, root: &Path) -> Result<Result<Vec<(u32, Word)>, usize>, Refusal> {
    Ok(match reader.assemble(root).map_err(Refusal::failed)? {
        Ok(assembly) => Ok(assembly.image.words().map(|(addr, word)| (addr, word.clone())).collect()),
        Err(report) => Err(report.diagnostics().len()),
    })
}
