//! What can be seen in a text without assembling it.

use std::ops::Range;

use cerisier_asm::{Class, highlight};

/// The tokens of a text that are of one class, on the lines that hold `hint`.
fn tokens(text: &str, wanted: Class, hint: &str) -> impl Iterator<Item = Range<usize>> {
    let lines = text
        .split_inclusive('\n')
        .scan(0, |next, line| Some((std::mem::replace(next, *next + line.len()), line)));
    lines.filter(move |(_, line)| line.contains(hint)).flat_map(move |(start, line)| {
        let tokens = highlight(line.trim_end()).into_iter().filter(move |(_, class)| *class == wanted);
        tokens.map(move |(range, _)| start + range.start..start + range.end)
    })
}

/// Where `name` is written, alone or as a part of a name with dots.
pub fn occurrences(text: &str, name: &str) -> impl Iterator<Item = Range<usize>> {
    tokens(text, Class::Name, name).flat_map(move |token| {
        let parts = text[token.clone()]
            .split('.')
            .scan(token.start, |next, part| Some((std::mem::replace(next, *next + part.len() + 1), part)));
        parts.filter(move |(_, part)| *part == name).map(|(start, part)| start..start + part.len())
    })
}

/// The names of the user's files that a text includes. Nothing else is written in double quotes.
pub fn included_names(text: &str) -> impl Iterator<Item = &str> {
    tokens(text, Class::Quoted, "\"").filter_map(|token| text[token].strip_prefix('"')?.strip_suffix('"'))
}

/// Whether the name at `bytes` is a word of the language there: a function, `mem[…]`, the type of a parameter,
/// the `in` of a quantifier, or the `at` of a hint.
pub fn is_keyword(text: &str, bytes: &Range<usize>) -> bool {
    let before = text[..bytes.start].rsplit('\n').next().unwrap_or_default().trim().to_ascii_lowercase();
    let is_applied =
        text[bytes.end..].starts_with(['(', '[']) && !before.is_empty() && !before.ends_with('%');
    let opener = before.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_').trim_end();
    let is_connective = match &text[bytes.clone()] {
        "in" => opener.len() < before.len() && (opener.ends_with("forall(") || opener.ends_with("sum(")),
        "at" => before.ends_with("%hint"),
        _ => false,
    };
    is_applied
        || is_connective
        || (before.starts_with("%macro") && !before.contains(')') && before.ends_with(':'))
}

pub fn has_if(text: &str) -> bool {
    tokens(text, Class::Directive, "%")
        .any(|token| text[token].trim_start_matches('%').eq_ignore_ascii_case("if"))
}
