//! Completion, and the operands of the statement that is being typed.

use std::ops::Range;

use cerisier_asm::{Class, Item, ItemKind, built_in_names, directives, highlight};
use cerisier_image::Span;
use cerisier_isa::{Opcode, Reg};
use lsp_types::{CompletionItem, CompletionItemKind as Kind, CompletionTextEdit, TextEdit};
use serde_json::{Value, json};

use super::hover::{describe, instruction, keyword};
use super::words::{bound_names, keywords};
use super::{Answer, Cursor, Query, answer};

/// The tokens before `column` of the statement that it is in, without its labels; `None` in a comment.
fn statement(line: &str, column: usize) -> Option<Vec<(Range<usize>, Class)>> {
    let mut tokens = highlight(&line[..column]);
    while matches!(&tokens[..], [(_, class), (colon, _), ..] if &line[colon.clone()] == ":" && *class != Class::Directive)
    {
        tokens.drain(..2);
    }
    tokens.iter().all(|(_, class)| *class != Class::Comment).then_some(tokens)
}

pub fn completion(query: &Query, params: Value) -> Answer {
    let (cursor, format) = (query.cursor(&params)?, query.client.completion_format);
    let stem = cursor.line[..cursor.column]
        .trim_end_matches(|c: char| c.is_ascii_alphanumeric() || "_.".contains(c));
    // The two dots of a range are no part of a name.
    let stem = cursor.line[stem.len()..cursor.column]
        .rfind("..")
        .map_or(stem, |dots| &cursor.line[..stem.len() + dots + 2]);
    let Some(before) = statement(cursor.line, stem.len()) else { return Ok(Value::Null) };
    let items = || query.outline.items.iter().enumerate();
    let of_kind = |kind| items().filter(move |(_, item)| item.kind == kind);
    let macros = || {
        of_kind(ItemKind::Macro)
            .map(|(index, item)| (item.path.clone(), Kind::FUNCTION, Some(describe(query, index, format))))
    };
    let plain = |name: &str, kind| (name.to_owned(), kind, None);
    let candidates: Vec<(String, Kind, Option<String>)> = match (before.len(), stem.chars().next_back()) {
        (_, Some('$')) => {
            let own = of_kind(ItemKind::Parameter).filter(|(_, item)| {
                item.parent.is_some_and(|parent| is_inside(query, &query.outline.items[parent], &cursor))
            });
            own.map(|(_, item)| plain(&item.path, Kind::VARIABLE)).collect()
        }
        (1, Some('%')) => directives().map(|name| plain(name, Kind::KEYWORD)).chain(macros()).collect(),
        (0, _) => Opcode::ALL
            .iter()
            .map(|&opcode| (opcode.mnemonic().into(), Kind::KEYWORD, Some(instruction(opcode, format))))
            .chain(macros())
            .collect(),
        _ => {
            let registers = Reg::all().map(|reg| plain(&reg.to_string(), Kind::VARIABLE));
            let names = visible(query, &cursor, &[ItemKind::Label, ItemKind::Constant]);
            let names = names.into_iter().map(|name| plain(name, Kind::CONSTANT));
            registers
                .chain(built_in_names().map(|name| plain(name, Kind::ENUM_MEMBER)))
                .chain(names)
                .chain(in_condition(query, &cursor, stem))
                .collect()
        }
    };
    // A name with dots is replaced whole, whatever the editor takes a word to be.
    let range = query
        .locator
        .range(Span { start: cursor.offset - (cursor.column - stem.len()) as u32, end: cursor.offset });
    let is_known =
        |kind| query.client.has_all_completion_kinds || ![Kind::CONSTANT, Kind::ENUM_MEMBER].contains(&kind);
    let completions = candidates.into_iter().map(|(label, kind, documentation)| CompletionItem {
        text_edit: range.map(|range| CompletionTextEdit::Edit(TextEdit::new(range, label.clone()))),
        documentation: documentation.map(|text| format.documentation(text)),
        kind: Some(if is_known(kind) { kind } else { Kind::VALUE }),
        label,
        ..Default::default()
    });
    answer(completions.collect::<Vec<_>>())
}

/// What only a condition has, if the line that starts with `stem` is one.
fn in_condition(query: &Query, cursor: &Cursor, stem: &str) -> Vec<(String, Kind, Option<String>)> {
    let (keywords, format) = (keywords(stem), query.client.completion_format);
    if keywords.is_empty() {
        return Vec::new();
    }
    let keywords =
        keywords.into_iter().map(|known| (known.name(), Kind::KEYWORD, Some(keyword(known, format))));
    let abbreviations =
        visible(query, cursor, &[ItemKind::Let]).into_iter().map(|name| (name, Kind::FUNCTION, None));
    let bound = bound_names(stem).into_iter().map(|name| (name, Kind::VARIABLE, None));
    keywords.chain(abbreviations).chain(bound).map(|(name, kind, text)| (name.into(), kind, text)).collect()
}

/// Whether the cursor is in a scope or a macro. Its extent stops at its last statement, and the line being typed may be none yet.
fn is_inside(query: &Query, item: &Item, cursor: &Cursor) -> bool {
    let closer = if item.kind == ItemKind::Macro { "%endmacro" } else { "%endscope" };
    let is_open = || {
        !query.text(Span { start: item.extent.end, end: cursor.offset }).to_ascii_lowercase().contains(closer)
    };
    (query.file.span().start..=cursor.offset).contains(&item.extent.start)
        && (cursor.offset <= item.extent.end || is_open())
}

/// Each item of these kinds, by the shortest name that it has from the cursor.
fn visible<'a>(query: &Query<'a>, cursor: &Cursor, kinds: &[ItemKind]) -> Vec<&'a str> {
    let items = &query.outline.items;
    let around = |item: &&Item| {
        matches!(item.kind, ItemKind::Scope | ItemKind::Macro) && is_inside(query, item, cursor)
    };
    let around: Vec<&Item> = items.iter().filter(around).collect();
    let names = items.iter().filter(|item| kinds.contains(&item.kind)).filter_map(|item| {
        let mut parents =
            std::iter::successors(item.parent, |&parent| items[parent].parent).map(|parent| &items[parent]);
        let is_hidden = parents.any(|parent| {
            parent.kind == ItemKind::Macro && around.iter().all(|open| open.span != parent.span)
        });
        let scopes = around.iter().rev().filter(|open| open.kind == ItemKind::Scope);
        let mut relative = scopes.filter_map(|scope| item.path.strip_prefix(&scope.path)?.strip_prefix('.'));
        (!is_hidden).then(|| relative.next().unwrap_or(&item.path))
    });
    let mut names: Vec<&str> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

pub fn signature(query: &Query, params: Value) -> Answer {
    let Cursor { line, column, .. } = query.cursor(&params)?;
    let mut tokens = statement(line, column).unwrap_or_default();
    let has_commas = tokens.first().is_some_and(|(first, _)| &line[first.clone()] == "%");
    tokens.drain(..usize::from(has_commas));
    let Some(((head, class), operands)) = tokens.split_first().filter(|((head, _), _)| head.end < column)
    else {
        return Ok(Value::Null);
    };
    let (name, format) = (&line[head.clone()], query.client.signature_format);
    let callee =
        query.outline.items.iter().position(|item| item.kind == ItemKind::Macro && item.path == name);
    let (parameters, documentation): (Vec<&str>, _) = match (class, callee) {
        (Class::Mnemonic(opcode), _) if !has_commas => {
            (opcode.operands().iter().map(|(name, _)| *name).collect(), instruction(*opcode, format))
        }
        (_, Some(callee)) => (query.parameters(callee), describe(query, callee, format)),
        _ => return Ok(Value::Null),
    };
    // An operand is over at a comma, or at a space between two things that are not joined by an operator.
    let (mut depth, mut finished) = (if has_commas { -1 } else { 0 }, 0);
    for (index, (range, class)) in operands.iter().enumerate() {
        let text = &line[range.clone()];
        depth += i32::from("([{".contains(text)) - i32::from(")]}".contains(text));
        let next = operands.get(index + 1).map(|(next, class)| (&line[next.clone()], *class));
        let is_joined = next.is_some_and(|(next, class)| class == Class::Mark && !"([{-".contains(next));
        let ends = (*class != Class::Mark || ")]}".contains(text))
            && line[range.end..column].starts_with([' ', '\t'])
            && !is_joined;
        finished += usize::from(depth == 0 && (text == "," || (ends && !has_commas)));
    }
    let mut label = name.to_owned();
    let spans: Vec<Value> = parameters
        .iter()
        .enumerate()
        .map(|(index, parameter)| {
            label += if index > 0 && callee.is_some() { ", " } else { " " };
            label += parameter;
            match query.client.has_label_offsets {
                true => json!({ "label": [label.len() - parameter.len(), label.len()] }),
                false => json!({ "label": parameter }),
            }
        })
        .collect();
    let signature =
        json!({ "label": label, "documentation": format.documentation(documentation), "parameters": spans });
    Ok(json!({ "signatures": [signature], "activeSignature": 0, "activeParameter": finished }))
}
