//! The files behind `%include <…>`.

const FILES: [(&str, &str); 11] = [
    ("std", include_str!("../library/std.s")),
    ("control", include_str!("../library/control.s")),
    ("capability", include_str!("../library/capability.s")),
    ("enclave", include_str!("../library/enclave.s")),
    ("assert", include_str!("../library/assert.s")),
    ("assert_routine", include_str!("../library/assert_routine.s")),
    ("malloc", include_str!("../library/malloc.s")),
    ("closure", include_str!("../library/closure.s")),
    ("safe_call", include_str!("../library/safe_call.s")),
    ("clear", include_str!("../library/clear.s")),
    ("types", include_str!("../library/types.s")),
];

/// The plain name and the text of a file, whose `.s` may be left out.
pub fn find(name: &str) -> Option<(&'static str, &'static str)> {
    FILES.into_iter().find(|(known, _)| *known == name.strip_suffix(".s").unwrap_or(name))
}

pub fn names() -> impl Iterator<Item = &'static str> {
    FILES.into_iter().map(|(name, _)| name)
}

/// Whether some file has a macro with this name.
pub fn defines(name: &str) -> bool {
    let mut headers =
        FILES.iter().flat_map(|(_, text)| text.lines()).filter_map(|line| line.strip_prefix("%macro "));
    headers.any(|header| header.split('(').next() == Some(name))
}

/// Whether a source with this name, such as `<std>`, is one of the library's.
pub fn is_file_name(name: &str) -> bool {
    name.strip_prefix('<').and_then(|name| name.strip_suffix('>')).and_then(find).is_some()
}
