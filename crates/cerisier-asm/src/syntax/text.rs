//! Turns a file, however it was saved, into clean text: the one place that knows about encodings.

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
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or_else(|| (guess(&bytes), 0));
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    let is_clean = |byte: u8| matches!(byte, b' '..=b'~' | b'\n' | b'\t');
    // Not `all`: without an early exit, this vectorises.
    let mut text = if text.bytes().fold(true, |clean, byte| clean & is_clean(byte)) {
        text.into_owned()
    } else {
        clean(&text)?
    };
    if !text.ends_with('\n') {
        text.push('\n');
    }
    Ok(text)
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

fn clean(text: &str) -> Result<String, &'static str> {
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
    let mut chars = text.trim_end_matches('\x1a').chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\r' if chars.peek() == Some(&'\n') => {}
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
