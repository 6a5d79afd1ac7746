//! Definitions, references and quick fixes.

use lsp_types::{CodeActionParams, TextEdit};
use serde_json::{Value, from_value, json};

use super::{Answer, Query, answer};

pub fn definition(query: &Query, params: Value) -> Answer {
    let mentions = query.mentions(&query.cursor(&params)?);
    answer(
        mentions
            .iter()
            .filter_map(|mention| query.locator.location(query.item(mention).span))
            .collect::<Vec<_>>(),
    )
}

pub fn references(query: &Query, params: Value) -> Answer {
    let items: Vec<usize> =
        query.mentions(&query.cursor(&params)?).iter().map(|mention| mention.item).collect();
    let has_definitions = params["context"]["includeDeclaration"] != false;
    let mentions = query
        .outline
        .mentions
        .iter()
        .filter(|mention| items.contains(&mention.item) && (has_definitions || !mention.is_definition));
    let mut locations: Vec<_> = mentions.filter_map(|mention| query.locator.location(mention.span)).collect();
    locations.dedup();
    answer(locations)
}

pub fn fixes(query: &Query, params: Value) -> Answer {
    let CodeActionParams { text_document, range, .. } = from_value(params)?;
    let near = query.diagnostics.iter().filter(|diagnostic| {
        diagnostic.range.start.line <= range.end.line && range.start.line <= diagnostic.range.end.line
    });
    let actions = near.filter_map(|diagnostic| {
        let edit: TextEdit = from_value(diagnostic.data.clone()?).ok()?;
        Some(json!({
            "title": format!("Change to `{}`", edit.new_text),
            "kind": "quickfix",
            "isPreferred": true,
            "diagnostics": [diagnostic],
            "edit": { "changes": { text_document.uri.as_str(): [edit] } },
        }))
    });
    Ok(actions.collect())
}
