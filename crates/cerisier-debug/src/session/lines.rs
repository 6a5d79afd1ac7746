//! From `FILE:LINE` to addresses.

use std::collections::BTreeSet;

use cerisier_image::{DebugInfo, SourceFile, Span};

/// The addresses for a line, and a remark if `name` could also have meant another file.
pub fn addrs(debug: &DebugInfo, name: &str, line: usize) -> Result<(BTreeSet<u32>, String), String> {
    let (all, name) = (debug.sources.files(), name.trim_start_matches("./"));
    let ends_with = |long: &str, short: &str| format!("/{long}").ends_with(&format!("/{short}"));
    // The main file's folder is in no name, so a path may also be longer than the name.
    let within = all.iter().filter(|file| ends_with(name, file.name())).max_by_key(|file| file.name().len());
    let longer: Vec<_> =
        all.iter().map(SourceFile::name).filter(|&long| long != name && ends_with(long, name)).collect();
    let chosen = match (within, &longer[..]) {
        _ if name.is_empty() && !all.is_empty() => all[0].name(),
        (Some(file), _) => file.name(),
        (None, [only]) => only,
        (None, []) => return Err(format!("the program has no source file `{name}`")),
        (None, several) => return Err(format!("`{name}` could be `{}`; say which", several.join("` or `"))),
    };
    let files: Vec<_> = all.iter().filter(|file| file.name() == chosen).collect();
    let addrs: BTreeSet<u32> = files.iter().flat_map(|file| uses(debug, file, line)).collect();
    if addrs.is_empty() {
        return Err(format!("`{name}` has no code at or after line {line}"));
    }
    let remark = match files.len() {
        1 if within.is_none() || longer.is_empty() => String::new(),
        1 => format!("that is in `{chosen}`; the program also has `{}`\n", longer.join("` and `")),
        count => format!("{count} files have the name `{chosen}`, and this stops in each\n"),
    };
    Ok((addrs, remark))
}

/// The first address of each use of a line, or of the next line that makes a word.
fn uses(debug: &DebugInfo, file: &SourceFile, line: usize) -> Vec<u32> {
    let offset: usize = file.text().split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let rest = file.span().start + offset as u32..file.span().end;
    // Each word stands for its own statement and for every call around it; a use is one of those in one expansion.
    let uses = debug.origins.iter().flat_map(|origin| {
        let calls = debug.backtrace(origin).map(|(_, call)| (call.span, call.parent));
        [(origin.span, origin.expansion)]
            .into_iter()
            .chain(calls)
            .map(|(span, within)| (span, within, origin.addr))
    });
    let mut uses: Vec<(Span, Option<u32>, u32)> =
        uses.filter(|(span, ..)| rest.contains(&span.start)).collect();
    let first = uses.iter().map(|(span, ..)| *span).min();
    uses.retain(|(span, ..)| Some(*span) == first);
    uses.dedup_by_key(|(_, within, _)| *within);
    uses.into_iter().map(|(.., addr)| addr).collect()
}
