//! Renames, which are tried on the assembler first: the program must mean what it meant.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use cerisier_asm::{Class, ItemKind, Outline, highlight};
use cerisier_image::Span;
use lsp_types::TextEdit;
use serde_json::{Value, json};

use super::{Answer, Query, Refusal, answer};
use crate::workspace::Program;

pub fn prepare(query: &Query, params: Value) -> Answer {
    let cursor = query.cursor(&params)?;
    places(query, &params)?;
    answer(query.mentions(&cursor).first().and_then(|mention| query.locator.range(mention.span)))
}

/// All places that must change together. A name in a macro may refer to several items, and ties them to each other.
fn places(query: &Query, params: &Value) -> Result<BTreeSet<Span>, Refusal> {
    let here = query
        .mentions(&query.cursor(params)?)
        .into_iter()
        .filter(|mention| query.item(mention).kind != ItemKind::File);
    let (mut items, mut spans): (BTreeSet<usize>, BTreeSet<Span>) =
        here.map(|mention| (mention.item, mention.span)).unzip();
    let mut count = 0;
    while std::mem::replace(&mut count, items.len() + spans.len()) != count {
        for mention in &query.outline.mentions {
            if items.contains(&mention.item) || spans.contains(&mention.span) {
                items.insert(mention.item);
                spans.insert(mention.span);
            }
        }
    }
    match spans.iter().all(|&span| query.locator.path(span).is_some()) {
        _ if spans.is_empty() => Err(Refusal::failed("there is no name of the program here")),
        true => Ok(spans),
        false => Err(Refusal::failed("the built-in library uses this name, so it cannot change")),
    }
}

pub fn rename(query: &Query, params: Value) -> Answer {
    let (spans, name) = (places(query, &params)?, params["newName"].as_str().unwrap_or_default());
    let is_name = matches!(&highlight(name)[..], [(range, Class::Name | Class::Mnemonic(_))] if range.len() == name.len());
    if !is_name || name.contains('.') {
        return Err(Refusal::failed(format!("`{name}` cannot be a name")));
    }
    let (mut drafts, mut changes) =
        (BTreeMap::<PathBuf, String>::new(), BTreeMap::<String, Vec<TextEdit>>::new());
    for &span in spans.iter().rev() {
        let (Some((file, bytes)), Some(location)) =
            (query.outline.sources.locate(span), query.locator.location(span))
        else {
            continue;
        };
        drafts.entry(file.name().into()).or_insert_with(|| file.text().into()).replace_range(bytes, name);
        changes
            .entry(location.uri.to_string())
            .or_default()
            .insert(0, TextEdit::new(location.range, name.into()));
    }
    let draft = |drafts| query.locator.workspace.draft(query.root, drafts).map_err(Refusal::failed);
    let errors = |Program { source, options, mut reader }| {
        cerisier_asm::assemble(source, &options, &mut reader)
            .err()
            .map_or(0, |report| report.diagnostics().len())
    };
    let links = |outline: &Outline| outline.mentions.iter().map(|mention| mention.item).collect::<Vec<_>>();
    let (unchanged, Program { source, options, mut reader }) = (BTreeMap::new(), draft(&drafts)?);
    if links(&cerisier_asm::outline(source, &options, &mut reader)) != links(query.outline)
        || errors(draft(&drafts)?) > errors(draft(&unchanged)?)
    {
        return Err(Refusal::failed(format!(
            "`{name}` would clash with another name, and change what the program means"
        )));
    }
    Ok(json!({ "changes": changes }))
}
