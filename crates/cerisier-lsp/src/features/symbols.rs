//! The outline of a file, and the meaning of each token.

use std::collections::BTreeMap;

use cerisier_asm::{Class, ItemKind, highlight};
use cerisier_image::Span;
use lsp_types::{Position, Range, SymbolKind};
use serde_json::{Value, json};

use super::{Answer, Query};

/// In the order of [`Meaning`].
pub const TOKEN_TYPES: [&str; 10] = [
    "comment",
    "keyword",
    "variable",
    "enumMember",
    "number",
    "string",
    "parameter",
    "function",
    "macro",
    "namespace",
];

#[derive(Clone, Copy)]
enum Meaning {
    Comment,
    Keyword,
    Register,
    Constant,
    Number,
    Quoted,
    Parameter,
    Label,
    Macro,
    Scope,
}

fn is_in(query: &Query, span: Span) -> bool {
    (query.file.span().start..query.file.span().end).contains(&span.start)
}

pub fn symbols(query: &Query, _: Value) -> Answer {
    let items = &query.outline.items;
    let listed =
        items.iter().enumerate().filter(|(_, item)| is_in(query, item.span)).filter_map(|(index, item)| {
            let kind = match item.kind {
                ItemKind::Label => SymbolKind::FUNCTION,
                ItemKind::Constant => SymbolKind::CONSTANT,
                ItemKind::Let => SymbolKind::PROPERTY,
                ItemKind::Macro => SymbolKind::METHOD,
                ItemKind::Scope => SymbolKind::NAMESPACE,
                _ => return None,
            };
            Some((index, item, kind))
        });
    if !query.client.has_nested_symbols {
        let flat = listed.map(|(_, item, kind)| {
            let location = json!({ "uri": query.document.uri, "range": query.locator.range(item.extent) });
            let mut symbol = json!({ "name": query.text(item.span), "kind": kind, "location": location });
            if let Some(parent) = item.parent {
                symbol["containerName"] = items[parent].path.as_str().into();
            }
            symbol
        });
        return Ok(flat.collect());
    }
    // Children come after their parent, so going backwards finishes each before it is needed.
    let mut children = BTreeMap::<Option<usize>, Vec<Value>>::new();
    for (index, item, kind) in listed.rev() {
        let own: Vec<Value> = children.remove(&Some(index)).into_iter().flatten().rev().collect();
        let (range, name) = (query.locator.range(item.extent), query.locator.range(item.span));
        let symbol = json!({ "name": query.text(item.span), "kind": kind, "range": range, "selectionRange": name, "children": own });
        children
            .entry(item.parent.filter(|&parent| is_in(query, items[parent].span)))
            .or_default()
            .push(symbol);
    }
    Ok(children.remove(&None).into_iter().flatten().rev().collect())
}

pub fn tokens(query: &Query, _: Value) -> Answer {
    let (text, base) = (query.file.text(), query.file.span().start as usize);
    let named =
        query.outline.mentions.iter().filter(|mention| is_in(query, mention.span)).filter_map(|mention| {
            let meaning = match query.item(mention).kind {
                ItemKind::Label => Meaning::Label,
                ItemKind::Constant => Meaning::Constant,
                ItemKind::Macro | ItemKind::Let => Meaning::Macro,
                ItemKind::Parameter | ItemKind::Variable => Meaning::Parameter,
                ItemKind::Scope => Meaning::Scope,
                _ => return None,
            };
            Some((mention.span.end as usize - base, (mention.span.start as usize - base, meaning)))
        });
    // By their ends, so that a parameter keeps its `$` or not, but is never there twice.
    let mut tokens: BTreeMap<usize, (usize, Meaning)> = named.collect();
    let mut start = 0;
    for line in text.split('\n') {
        for (range, class) in highlight(line) {
            let meaning = match class {
                Class::Comment => Meaning::Comment,
                Class::Directive | Class::Mnemonic(_) => Meaning::Keyword,
                Class::Register => Meaning::Register,
                Class::BuiltIn => Meaning::Constant,
                Class::Number => Meaning::Number,
                Class::Quoted => Meaning::Quoted,
                Class::Parameter => Meaning::Parameter,
                _ => continue,
            };
            let known = tokens.entry(start + range.end).or_insert((0, meaning));
            known.0 = start + range.start;
        }
        start += line.len() + 1;
    }
    let (mut previous, mut data) = (Position::default(), Vec::new());
    for (end, (start, meaning)) in tokens {
        let span = Span { start: (base + start) as u32, end: (base + end) as u32 };
        let Some(Range { start: at, end }) = query.locator.range(span) else { continue };
        let column = if at.line == previous.line {
            at.character.saturating_sub(previous.character)
        } else {
            at.character
        };
        data.extend([
            at.line - previous.line,
            column,
            end.character.saturating_sub(at.character),
            meaning as u32,
            0,
        ]);
        previous = at;
    }
    Ok(json!({ "data": data }))
}
