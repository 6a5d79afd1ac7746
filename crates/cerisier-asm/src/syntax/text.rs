//! Turns a file, however it was saved, into clean text: the one place that knows about encodings.

use std::borrow::Cow;
use std::ops::Range;

use cerisier_image::{is_printable, printable};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// UTF-8 with `\n` after every line and no control character but tabs.
///
/// Anything that is neither UTF-8 nor UTF-16 is read as Windows-1252. A wrong guess can only garble
/// a comment, since other text outside ASCII is an error.
pub fn decode(bytes: Vec<u8>) -> Result<String, &'static str> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err("it is UTF-32; save it as UTF-8");
    }
    let text = unicode(&bytes);
    let mut text = if is_clean(&text) { text.into_owned() } else { clean(&text, |_| {})? };
    if !text.ends_with('\n') {
        text.push('\n');
    }
    Ok(text)
}

/// A file as an editor shows it. Spans count in the assembler's own copy, in which line ends are `\n`, ligatures
/// are spelled out and invisible characters are gone. This turns the offsets of one into those of the other.
#[derive(Clone, Debug)]
pub struct Original {
    text: String,
    changes: Vec<Change>,
}

/// A character, or a line end, whose length differs between the two texts.
#[derive(Clone, Debug)]
struct Change {
    original: Range<usize>,
    clean: Range<usize>,
}

impl Original {
    /// Of the text of an editor's buffer.
    pub fn new(text: String) -> Original {
        let mut changes = Vec::new();
        if !is_clean(&text) {
            // A binary file has no spans to place.
            _ = clean(&text, |change| changes.push(change));
        }
        Original { text, changes }
    }

    /// Of a file as it is saved, in any encoding that the assembler reads.
    pub fn decode(bytes: &[u8]) -> Original {
        Original::new(unicode(bytes).into_owned())
    }

    /// The text as it is written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where these bytes of the assembler's copy are written. Invisible characters at either end are left out.
    pub fn range(&self, bytes: Range<usize>) -> Range<usize> {
        let shifted = |offset: usize, passed: usize| {
            let last = self.changes[..passed].last();
            last.map_or(offset, |last| last.original.end + offset.saturating_sub(last.clean.end))
                .min(self.text.len())
        };
        let start =
            shifted(bytes.start, self.changes.partition_point(|change| change.clean.end <= bytes.start));
        let end = shifted(bytes.end, self.changes.partition_point(|change| change.clean.start < bytes.end));
        start..end.max(start)
    }

    /// The offset in the assembler's copy for one in the text as it is written.
    pub fn clean_offset(&self, offset: usize) -> usize {
        let passed = self.changes.partition_point(|change| change.original.end <= offset);
        self.changes[..passed].last().map_or(offset, |last| last.clean.end + offset - last.original.end)
    }
}

fn is_clean(text: &str) -> bool {
    // Not `all`: without an early exit, this vectorises.
    text.bytes().fold(true, |clean, byte| clean & matches!(byte, b' '..=b'~' | b'\n' | b'\t'))
}

fn unicode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    encoding.decode_without_bom_handling(&bytes[mark..]).0
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(256)];
    let mostly_zero =
        |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

fn clean(text: &str, mut on_change: impl FnMut(Change)) -> Result<String, &'static str> {
    #[derive(PartialEq, Clone, Copy)]
    enum Within {
        Code,
        Quotes,
        Comment,
    }
    if text.bytes().take(4096).filter(|&byte| byte == 0).count() > 4 {
        return Err("it is binary: neither source text nor an image");
    }
    let mut out = String::with_capacity(text.len());
    let mut within = Within::Code;
    // DOS editors end a file with Ctrl-Z.
    let mut chars = text.trim_end_matches('\x1a').char_indices().peekable();
    while let Some((start, c)) = chars.next() {
        let is_pair = c == '\r' && chars.next_if(|&(_, next)| next == '\n').is_some();
        let (original, before) = (start..start + c.len_utf8() + usize::from(is_pair), out.len());
        match c {
            '\r' | '\n' => {
                out.push('\n');
                within = Within::Code;
            }
            '\t' => out.push(c),
            // Zero-width characters, and the byte-order marks of files that were joined.
            '\u{feff}' | '\u{200b}' | '\u{2060}' => {}
            '\u{c}' => out.push(' '),
            _ if !is_printable(c) => out.push_str(&printable(c.encode_utf8(&mut [0; 4]))),
            _ if c.is_whitespace() && within != Within::Quotes => out.push(' '),
            _ => {
                match plain_form(c).filter(|_| within == Within::Code) {
                    Some(plain) => out.push_str(plain),
                    None => out.push(c),
                }
                within = match (within, c) {
                    (Within::Code, ';') => Within::Comment,
                    (Within::Code, '"') => Within::Quotes,
                    (Within::Quotes, '"') => Within::Code,
                    _ => within,
                };
            }
        }
        if original.len() != out.len() - before {
            on_change(Change { original, clean: before..out.len() });
        }
    }
    Ok(out)
}

/// What a typesetter's character stands for.
fn plain_form(c: char) -> Option<&'static str> {
    Some(match c {
        '−' | '‐' | '‑' | '‒' | '–' => "-",
        '∗' => "*",
        'ﬀ' => "ff",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        'ﬃ' => "ffi",
        'ﬄ' => "ffl",
        'ﬅ' | 'ﬆ' => "st",
        _ => return None,
    })
}
