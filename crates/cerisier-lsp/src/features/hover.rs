//! What an instruction or a name is.

use cerisier_asm::{Class, ItemKind, highlight};
use cerisier_isa::hash::Fingerprint;
use cerisier_isa::{Int, Opcode};
use lsp_types::{Documentation, Hover, HoverContents, MarkupContent, MarkupKind};
use serde_json::Value;

use super::words::{Keyword, keywords};
use super::{Answer, Query, answer};
use crate::client::Format;

const MAX_VALUES: usize = 8;
/// A longer integer is shown by its size.
const MAX_BITS: u64 = 200;

pub fn hover(query: &Query, params: Value) -> Answer {
    let (cursor, format) = (query.cursor(&params)?, query.client.hover_format);
    let mut parts: Vec<String> =
        query.mentions(&cursor).iter().map(|mention| describe(query, mention.item, format)).collect();
    if parts.is_empty() {
        let mut tokens = highlight(cursor.line)
            .into_iter()
            .filter(|(range, _)| (range.start..=range.end).contains(&cursor.column));
        parts.extend(tokens.find_map(|(range, class)| match class {
            Class::Mnemonic(opcode) => Some(instruction(opcode, format)),
            Class::Name if cursor.line[range.end..].starts_with('(') => {
                let known = keywords(cursor.line)
                    .into_iter()
                    .find(|known| known.name() == &cursor.line[range.clone()]);
                known.map(|known| keyword(known, format))
            }
            _ => None,
        }));
    }
    answer((!parts.is_empty()).then(|| Hover {
        contents: HoverContents::Markup(format.content(parts.join("\n\n---\n\n"))),
        range: None,
    }))
}

impl Format {
    fn content(self, value: String) -> MarkupContent {
        let kind = if self == Format::Markdown { MarkupKind::Markdown } else { MarkupKind::PlainText };
        MarkupContent { kind, value }
    }

    pub fn documentation(self, text: String) -> Documentation {
        match self {
            Format::Markdown => Documentation::MarkupContent(self.content(text)),
            Format::Plain => Documentation::String(text),
        }
    }

    fn code(self, text: &str) -> String {
        if self == Format::Markdown { format!("```capasm\n{text}\n```") } else { text.into() }
    }

    fn bold(self, text: &str) -> String {
        if self == Format::Markdown { format!("**{text}**") } else { text.into() }
    }

    fn users_text(self, text: &str) -> String {
        if self == Format::Markdown { escaped(text) } else { text.into() }
    }
}

pub fn instruction(opcode: Opcode, format: Format) -> String {
    let operands: String = opcode.operands().iter().map(|(name, _)| format!(" {name}")).collect();
    let needs = if opcode.conditions().is_empty() {
        String::new()
    } else {
        format!("\n\n{} {}", format.bold("Needs:"), opcode.conditions())
    };
    format!(
        "{}\n{}{needs}\n\n{} {}",
        format.code(&format!("{}{operands}", opcode.mnemonic())),
        opcode.summary(),
        format.bold("Does:"),
        opcode.effect()
    )
}

pub fn keyword(keyword: &Keyword, format: Format) -> String {
    let place = if keyword.is_ghost { " Only a `%hint` can read this." } else { "" };
    format!("{}\n{}{place}", format.code(keyword.form), keyword.meaning)
}

pub fn describe(query: &Query, index: usize, format: Format) -> String {
    let item = &query.outline.items[index];
    let shown = |int: &Int| {
        if int.bits() > MAX_BITS { format!("an integer of {} bits", int.bits()) } else { int.to_string() }
    };
    let mut values: Vec<String> = item.values.iter().take(MAX_VALUES).map(shown).collect();
    values.dedup();
    let values = values.join(", ") + if item.values.len() > MAX_VALUES { ", …" } else { "" };
    let (heading, detail) = match (item.kind, &item.identity, item.values.first()) {
        (ItemKind::Macro, ..) => {
            (format!("%macro {}({})", item.path, query.parameters(index).join(", ")), None)
        }
        (ItemKind::Parameter, ..) => return format.code(&format!("${}", query.text(item.extent))),
        (ItemKind::Let, ..) => (query.text(item.extent).into(), None),
        (ItemKind::Variable, ..) => {
            let binding = format.code(query.text(item.extent));
            return format!("{binding}\n\n{} is bound here", format.users_text(&item.path));
        }
        (ItemKind::Scope, ..) => (format!("%scope {}", item.path), None),
        (ItemKind::File, ..) => {
            return format!(
                "Includes {}",
                format
                    .users_text(query.outline.sources.locate(item.span).map_or("", |(file, _)| file.name()))
            );
        }
        (ItemKind::Label, _, value) => {
            (format!("{}:", item.path), value.map(|_| format!("Address {values}")))
        }
        (_, Some(range), Some(value)) => {
            let detail = format!(
                "The identity of [{}, {}), with fingerprint `{}`",
                range.start,
                range.end,
                Fingerprint::of(value)
            );
            (format!("%define {}", item.path), Some(detail))
        }
        (.., value) => (format!("%define {}", item.path), value.map(|_| format!("Value {values}"))),
    };
    let comment = comment(query, index).map(|comment| format.users_text(&comment));
    [format.code(&heading)].into_iter().chain(detail).chain(comment).collect::<Vec<_>>().join("\n\n")
}

/// The comment on the lines above a definition, and on its own.
fn comment(query: &Query, index: usize) -> Option<String> {
    let (file, bytes) = query.outline.sources.locate(query.outline.items[index].span)?;
    let start = file.text()[..bytes.start].rfind('\n').map_or(0, |index| index + 1);
    let mut lines: Vec<&str> =
        file.text()[..start].lines().rev().map_while(|line| line.trim_start().strip_prefix(';')).collect();
    lines.reverse();
    lines.extend(file.text()[start..].lines().next()?.split_once(';').map(|(_, own)| own));
    (!lines.is_empty())
        .then(|| lines.iter().map(|line| line.trim_start_matches(';').trim()).collect::<Vec<_>>().join(" "))
}

/// The user's text as Markdown that shows it as it is. Only a pair of backticks keeps its meaning, which is harmless.
fn escaped(text: &str) -> String {
    let parts: Vec<&str> = text.split('`').collect();
    let has_code = parts.len() % 2 == 1 && !text.contains("``");
    let plain = |part: &str| {
        part.chars()
            .flat_map(|c| "\\`*_[]<>#!&~|".contains(c).then_some('\\').into_iter().chain([c]))
            .collect::<String>()
    };
    if !has_code {
        return plain(text);
    }
    parts
        .iter()
        .enumerate()
        .map(|(index, part)| if index % 2 == 1 { format!("`{part}`") } else { plain(part) })
        .collect()
}
