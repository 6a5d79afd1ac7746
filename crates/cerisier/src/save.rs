//! Output files. One that is a file is replaced whole or not at all, and one that is a stream is added to.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::exit::{Error, Result, reason};
use crate::files::canonical_place;
use crate::output;

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// Where an output path leads. It is found before the work starts, so that a refusal wastes none.
pub struct Destination {
    given: PathBuf,
    kind: Kind,
}

enum Kind {
    Stdout,
    Stderr,
    /// A device, a pipe, or a file that the shell has opened for us: none is ours to replace.
    Stream,
    /// An ordinary file at this path, which is no link. It need not exist yet.
    File(PathBuf),
}

impl Destination {
    /// `-` is standard output. Refuses a read-only file, and any of `inputs`, which are canonical paths.
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Result<Destination> {
        let is_input = |target: PathBuf| inputs.contains(&target) && target.is_file();
        if path != "-" && fs::canonicalize(path).is_ok_and(is_input) {
            let message = format!("`{}` is an input, and would be overwritten", path.display());
            return Err(Error::with_help(message, "name another output file"));
        }
        if path != "-" && !path.exists() && canonical_place(path).is_some_and(|place| inputs.contains(&place))
        {
            let message = format!("`{}` would hide a file that the program includes", path.display());
            return Err(Error::with_help(message, "name another output file"));
        }
        Ok(Destination { given: path.into(), kind: follow(path).map_err(|error| unwritable(path, &error))? })
    }

    pub fn is_stdout(&self) -> bool {
        matches!(self.kind, Kind::Stdout)
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let written = match &self.kind {
            Kind::Stdout => write_all(output::stdout(), bytes),
            Kind::Stderr => write_all(io::stderr(), bytes),
            Kind::Stream => {
                File::options().append(true).open(&self.given).and_then(|to| write_all(to, bytes))
            }
            Kind::File(path) => replace(path, bytes),
        };
        written.map_err(|error| unwritable(&self.given, &error))
    }
}

fn write_all(mut out: impl Write, bytes: &[u8]) -> io::Result<()> {
    out.write_all(bytes).and_then(|()| out.flush())
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::new(format!("cannot write `{}`: {}", path.display(), reason(error)))
}

/// Follows links one at a time: the last may dangle, and one on the way may be a file descriptor.
fn follow(path: &Path) -> io::Result<Kind> {
    if path == "-" {
        return Ok(Kind::Stdout);
    }
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = fs::canonicalize(folder_of(&path))?;
        if folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd")) {
            let is_ours = fs::canonicalize("/dev/fd").is_ok_and(|ours| ours == folder);
            return Ok(match path.file_name().filter(|_| is_ours).and_then(|number| number.to_str()) {
                Some("1") => Kind::Stdout,
                Some("2") => Kind::Stderr,
                _ => Kind::Stream,
            });
        }
        match fs::symlink_metadata(&path) {
            Ok(metadata) if metadata.is_symlink() => path = folder.join(fs::read_link(&path)?),
            Ok(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(metadata) if !metadata.is_file() => return Ok(Kind::Stream),
            // Renaming over a file asks only its folder, so the file's own permissions are asked here.
            Ok(metadata) if metadata.permissions().readonly() => {
                return Err(io::Error::other("it is read-only"));
            }
            Ok(_) => return File::options().append(true).open(&path).map(|_| Kind::File(path)),
            Err(_) => return Ok(Kind::File(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}

/// Replaces the file in one step, so that a failure leaves the old one whole.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // `File::create_new` gives the permissions of an ordinary file, where a temporary one is private.
    let temporary = tempfile::Builder::new()
        .prefix(".cerisier")
        .make_in(folder_of(path), |path| File::create_new(path))?;
    temporary.as_file().write_all(bytes)?;
    if let Ok(existing) = fs::metadata(path) {
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    temporary.persist(path).map(drop).map_err(|error| error.error)
}
