//! Standard output, standard error, and files that are written whole or not at all.

use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::{Path, PathBuf};

use cerisier_asm::{Diagnostic, Report};
use cerisier_image::Sources;

use crate::exit::{Error, Result, reason};

/// Buffered standard output. Flush it, so that a failed write is noticed.
pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(64 << 10, io::stdout().lock())
}

/// Writes a whole result to standard output.
pub fn print(text: impl Display) -> io::Result<()> {
    let mut out = stdout();
    write!(out, "{text}")?;
    out.flush()
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl Display) {
    _ = write!(anstream::stderr(), "{text}");
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) {
    tell(diagnostic.render(sources, has_color(&io::stderr())));
}

pub fn report(report: &Report) {
    tell(report.render(has_color(&io::stderr())));
}

pub fn has_color(stream: &impl anstream::stream::RawStream) -> bool {
    anstream::AutoStream::choice(stream) != anstream::ColorChoice::Never
}

/// Refuses an output path that is one of the files that the command has read.
pub fn protect(inputs: &[PathBuf], output: &Path) -> Result<()> {
    match fs::canonicalize(output) {
        Ok(target) if inputs.contains(&target) && target.is_file() => Err(Error::with_help(
            format!("`{}` is an input, and would be overwritten", output.display()),
            "name another output file",
        )),
        _ => Ok(()),
    }
}

/// Replaces the file at `path` in one step, so that a failure leaves the old one whole. `-` is standard output.
pub fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    if path == "-" {
        let mut out = stdout();
        return Ok(out.write_all(bytes).and_then(|()| out.flush())?);
    }
    replace(path, bytes)
        .map_err(|error| Error::new(format!("cannot write `{}`: {}", path.display(), reason(&error))))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes); // A device or a pipe is not ours to replace.
    }
    // Through a link, replace what it points at.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    // `File::create_new` gives the permissions of an ordinary file, where a temporary one is private.
    let temporary =
        tempfile::Builder::new().prefix(".cerisier").make_in(folder, |path| fs::File::create_new(path))?;
    temporary.as_file().write_all(bytes)?;
    existing
        .into_iter()
        .try_for_each(|metadata| temporary.as_file().set_permissions(metadata.permissions()))?;
    temporary.persist(path).map(drop).map_err(|error| error.error)
}
