//! The user's text, as Rocq comments.

use cerisier_asm::{Class, highlight};
use cerisier_image::{Image, Span, printable};

/// Rocq comments nest, and read strings, so neither brackets nor quotes may stay as they are.
pub fn comment(text: &str) -> String {
    format!("(* {} *)", printable(text.trim()).replace('"', "''").replace("(*", "( *").replace("*)", "* )"))
}

fn remark(line: &str) -> Option<&str> {
    let (range, _) = highlight(line).pop().filter(|(_, class)| *class == Class::Comment)?;
    Some(line[range].trim_start_matches(';').trim()).filter(|text| !text.is_empty())
}

/// What goes above the first word of a statement: the comments on the lines before it and on its own, and a macro's call.
pub fn above(image: &Image, statement: Span, is_call: bool) -> Vec<String> {
    let sources = &image.debug.sources;
    let Some((file, range)) = sources.locate(statement) else { return Vec::new() };
    let start = file.text()[..range.start].rfind('\n').map_or(0, |index| index + 1);
    let (earlier, line) = (&file.text()[..start], file.text()[start..].lines().next().unwrap_or_default());
    // Labels and blank lines have no word of their own to carry a comment.
    let has_no_word = |line: &&str| {
        let mut code = highlight(line).into_iter().filter(|(_, class)| *class != Class::Comment);
        code.next_back().is_none_or(|(last, _)| &line[last] == ":")
    };
    let mut lines: Vec<&str> = earlier.lines().rev().take_while(has_no_word).filter_map(remark).collect();
    lines.reverse();
    lines.extend(is_call.then(|| sources.text(statement)).into_iter().chain(remark(line)));
    lines.into_iter().map(comment).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_ends_its_comment_or_opens_another() {
        assert_eq!(comment("*) Axiom a: \"(*) (**"), "(* * ) Axiom a: ''( * ) ( ** *)");
    }
}
