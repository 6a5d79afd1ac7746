//! The listing: each word beside its source, with macros expanded, then the symbols and identities.

use std::fmt::{self, Display};

use cerisier_image::{DebugInfo, Expansion, Image, Label, Names, Origin};
use cerisier_isa::Word;
use cerisier_isa::hash::Fingerprint;
use rustc_hash::FxHashSet;

const WORD_WIDTH: usize = 24;

/// The listing of `image`. It depends on nothing but the image, so it can be a snapshot.
pub fn listing(image: &Image) -> impl Display {
    fmt::from_fn(move |f| {
        let (debug, names) = (&image.debug, Names::new(&image.debug));
        row(f, "addr", "word", "source")?;
        let mut labels = debug.labels.iter().peekable();
        let mut open_calls = Vec::new();
        for (addr, word) in image.words() {
            while let Some(label) = labels.next_if(|label| label.addr <= addr) {
                write_label(f, label)?;
            }
            let origin = debug.origin(addr);
            write_calls(f, debug, origin, &mut open_calls)?;
            let source = match origin.filter(|_| open_calls.is_empty()) {
                Some(origin) => one_line(debug.sources.text(origin.span)),
                None => names.contents(addr, word).to_string(),
            };
            row(
                f,
                addr,
                &encoded(word, origin, &names),
                format_args!("{}{source}", indent(open_calls.len())),
            )?;
        }
        labels.try_for_each(|label| write_label(f, label))?;
        write_symbols(f, debug)
    })
}

fn row(f: &mut fmt::Formatter<'_>, addr: impl Display, word: &str, source: impl Display) -> fmt::Result {
    writeln!(f, "{addr:>7}  {word:<WORD_WIDTH$}  {source}")
}

fn write_label(f: &mut fmt::Formatter<'_>, label: &Label) -> fmt::Result {
    row(f, "", "", format_args!("{}:", label.name))
}

/// A statement of the Cerise dialect may take several lines, with comments between.
fn one_line(statement: &str) -> String {
    let lines: Vec<_> = statement.lines().filter_map(|line| line.split(';').next()).map(str::trim).collect();
    lines.join(" ").replace('\t', " ")
}

fn indent(calls: usize) -> String {
    format!("    {}", "| ".repeat(calls))
}

/// Writes the macro calls that start at this word, and leaves all that are open in `open`.
fn write_calls(
    f: &mut fmt::Formatter<'_>,
    debug: &DebugInfo,
    origin: Option<&Origin>,
    open: &mut Vec<u32>,
) -> fmt::Result {
    // How one macro of the library uses another is of no interest.
    let is_shown = |call: &Expansion| {
        call.is_macro && !(debug.sources.is_built_in(call.span) && is_in_macro(debug, call))
    };
    let mut calls: Vec<_> = origin
        .into_iter()
        .flat_map(|origin| debug.backtrace(origin))
        .filter(|(_, call)| is_shown(call))
        .collect();
    calls.reverse();
    open.truncate(calls.iter().zip(open.iter()).take_while(|((index, _), open)| index == *open).count());
    for &(index, call) in &calls[open.len()..] {
        row(f, "", "", format_args!("{}{}", indent(open.len()), one_line(debug.sources.text(call.span))))?;
        open.push(index);
    }
    Ok(())
}

fn is_in_macro(debug: &DebugInfo, call: &Expansion) -> bool {
    call.parent.is_some_and(|parent| debug.expansions[parent as usize].is_macro)
}

/// An instruction in hexadecimal, where its bytes show; anything too long for the column by its size.
fn encoded(word: &Word, origin: Option<&Origin>, names: &Names) -> String {
    match word.as_int() {
        Some(int) if int.bits() > 4 * (WORD_WIDTH as u64 - 3) => {
            format!("<{:.8}, {} bits>", Fingerprint::of(&int), int.bits())
        }
        Some(int) if origin.is_none_or(|origin| origin.is_instruction) => format!("{int:#x}"),
        _ => names.word(word).to_string(),
    }
}

fn write_symbols(f: &mut fmt::Formatter<'_>, debug: &DebugInfo) -> fmt::Result {
    let identities: FxHashSet<_> = debug.identities.iter().map(|identity| &identity.name).collect();
    let constants = debug.constants.iter().filter(|constant| !identities.contains(&constant.name));
    let anonymous = DebugInfo::default();
    let anonymous = Names::new(&anonymous);
    let mut symbols: Vec<_> =
        constants.map(|constant| (&constant.name, anonymous.int(&constant.value).to_string())).collect();
    symbols.extend(debug.labels.iter().map(|label| (&label.name, label.addr.to_string())));
    symbols.sort();
    if !symbols.is_empty() {
        writeln!(f, "\nsymbols")?;
    }
    symbols.iter().try_for_each(|(name, value)| writeln!(f, "  {name:<31} {value}"))?;
    if !debug.identities.is_empty() {
        writeln!(f, "\nidentities")?;
    }
    debug.identities.iter().try_for_each(|identity| {
        let (range, fingerprint) = (&identity.range, Fingerprint::of(&identity.value));
        writeln!(f, "  {:<31} [{}, {})  {fingerprint:.16}", identity.name, range.start, range.end)
    })
}
