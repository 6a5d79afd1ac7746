//! The file system, as the assembler sees it.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use cerisier_asm::{Includes, MAX_SOURCE_BYTES, Source};
use cerisier_image::Image;

use crate::exit::{Error, Result, reason};

/// No program within the assembler's limits has a larger image.
const MAX_IMAGE_BYTES: u64 = 2 << 30;

/// The files of one program. The assembler knows each by a name, which is text where a path need not be.
pub struct Files<'a> {
    folders: &'a [PathBuf],
    /// By canonical path, the name under which each file was first read.
    names: HashMap<PathBuf, String>,
    /// By name, the path that it was read by.
    paths: HashMap<String, PathBuf>,
    /// Where an included file was looked for in vain, before it was found elsewhere.
    vacancies: Vec<PathBuf>,
}

impl Files<'_> {
    /// Looks for included files in `folders` too.
    pub fn new(folders: &[PathBuf]) -> Files<'_> {
        Files { folders, names: HashMap::new(), paths: HashMap::new(), vacancies: Vec::new() }
    }

    /// The name and the contents of a file that the command line names.
    pub fn open(&mut self, path: &Path) -> Result<(String, Vec<u8>)> {
        let (name, bytes) = match path == "-" {
            true => ("<stdin>".into(), read(io::stdin())),
            false => (self.name(path), File::open(path).and_then(read)),
        };
        let bytes = bytes.map_err(|error| Error::new(format!("cannot read `{name}`: {}", reason(&error))))?;
        Ok((name, bytes))
    }

    /// As [`Files::open`], for the assembler.
    pub fn source(&mut self, path: &Path) -> Result<Source> {
        self.open(path).map(|(name, bytes)| Source::new(name, bytes))
    }

    /// The canonical path of each file so far, and of each place where a new file would be read instead.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.names.keys().chain(&self.vacancies).cloned()
    }

    fn name(&mut self, path: &Path) -> String {
        let mut name = path.display().to_string();
        let Ok(canonical) = fs::canonicalize(path) else { return name };
        let entry = self.names.entry(canonical).or_insert_with(|| {
            // Two paths that are not UTF-8 can look the same.
            while self.paths.contains_key(&name) {
                name.push('\'');
            }
            self.paths.insert(name.clone(), path.into());
            name
        });
        entry.clone()
    }
}

impl Includes for Files<'_> {
    fn read(&mut self, name: &str, from: &str) -> std::result::Result<Source, String> {
        let beside = self.paths.get(from).and_then(|path| path.parent()).unwrap_or(Path::new(""));
        let folders = [beside].into_iter().chain(self.folders.iter().map(PathBuf::as_path));
        let places: Vec<_> = folders.map(|folder| folder.join(name)).collect();
        let Some(found) = places.iter().position(|path| path.exists()) else {
            return Err(format!("it is not beside `{from}`, nor in a folder given with `-I`"));
        };
        self.vacancies.extend(places[..found].iter().filter_map(|path| canonical_place(path)));
        let path = &places[found];
        if !path.is_file() {
            return Err("it is not a regular file".into());
        }
        let bytes = File::open(path).and_then(read).map_err(|error| reason(&error))?;
        Ok(Source::new(self.name(path), bytes))
    }
}

/// The canonical path that a file would have if it were made at `path`.
pub fn canonical_place(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?))
}

/// Reads just past the limit for what the file turns out to be, so that an endless one gets an error.
fn read(mut input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.by_ref().take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_SOURCE_BYTES && Image::recognise(&bytes) {
        input.take(MAX_IMAGE_BYTES).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
