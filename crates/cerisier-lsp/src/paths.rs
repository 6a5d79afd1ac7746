//! Between paths and URIs.
//!
//! A file goes by the path that led to it, as on the command line, since its includes are looked for beside that.

use std::path::{Path, PathBuf};

use url::Url;

/// A buffer that is no file goes by its URI.
pub fn path(uri: &str) -> PathBuf {
    let url = Url::parse(uri).ok().filter(|url| url.scheme() == "file");
    url.and_then(|url| url.to_file_path().ok()).unwrap_or_else(|| uri.into())
}

/// A URI that leads to the same file as `path`.
pub fn uri(path: &Path) -> Option<String> {
    // Parsing takes out each `..`, which leads elsewhere after a linked folder.
    let plain = Url::parse(Url::from_file_path(std::path::absolute(path).ok()?).ok()?.as_str()).ok()?;
    let file = canonical(path);
    let is_same = plain.to_file_path().is_ok_and(|plain| canonical(&plain) == file);
    Some(if is_same { plain } else { Url::from_file_path(file).ok()? }.into())
}

/// The same for all paths that lead to one file. A file that has not been saved yet still has a folder.
pub fn canonical(path: &Path) -> PathBuf {
    let unsaved = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(unsaved).unwrap_or_else(|| path.into())
}

#[cfg(all(test, windows))]
mod tests {
    use super::*;

    #[test]
    fn drives_and_shares_have_their_paths() {
        assert_eq!(path("file:///c%3A/lab/a.s"), Path::new(r"C:\lab\a.s"));
        assert_eq!(path("file://server/share/a.s"), Path::new(r"\\server\share\a.s"));
        assert_eq!(uri(Path::new(r"C:\no such\a.s")).unwrap(), "file:///C:/no%20such/a.s");
    }
}
