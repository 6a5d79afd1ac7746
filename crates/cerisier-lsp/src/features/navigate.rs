//! Definitions, references and quick fixes.

use lsp_types::Range;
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
    let range: Range = from_value(params["range"].clone())?;
    let is_wanted =
        params["context"]["only"].as_array().is_none_or(|kinds| kinds.contains(&json!("quickfix")));
    if !query.client.has_action_literals || !is_wanted {
        return Ok(json!([]));
    }
    let near = query
        .errors
        .iter()
        .filter(|error| error.range.start.line <= range.end.line && range.start.line <= error.range.end.line);
    let actions = near.filter_map(|error| {
        let edit = error.fix.as_ref()?;
        let mut action = json!({
            "title": format!("Change to `{}`", edit.new_text),
            "kind": "quickfix",
            "diagnostics": [error.to_json(query.client)],
            "edit": { "changes": { &query.document.uri: [edit] } },
        });
        if query.client.has_preferred_actions {
            action["isPreferred"] = true.into();
        }
        Some(action)
    });
    Ok(actions.collect())
}
