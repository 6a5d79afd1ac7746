//! Reads the files of one program as the command line would, and remembers what it saw.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Read;
use std::path::{Path, PathBuf};

use cerisier_asm::{Assembly, Includes, MAX_SOURCE_BYTES, Options, Outline, Report, Source};

use crate::paths::canonical;
use crate::project::{Settings, project_files};
use crate::workspace::Workspace;

/// A longer file is known by its length and its time, since it is looked at again and again.
const MAX_HASHED_BYTES: u64 = 1 << 20;

/// Texts that stand in for those of the editor, by canonical path.
pub type Drafts = BTreeMap<PathBuf, String>;

/// Each path that an assembly looked at, with a hash of what was there. A file that was missing counts too.
#[derive(Default)]
pub struct Inputs(BTreeMap<PathBuf, u64>);

impl Inputs {
    /// Whether the assembly would see the same now.
    pub fn are_current(&self, workspace: &Workspace) -> bool {
        self.0.iter().all(|(path, seen)| stamp(workspace, path) == *seen)
    }
}

fn stamp(workspace: &Workspace, path: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    canonical(path).hash(&mut hasher);
    match (workspace.document(path), fs::metadata(path)) {
        (Some(document), _) => document.text.as_bytes().hash(&mut hasher),
        (_, Ok(file)) if file.len() > MAX_HASHED_BYTES => {
            (file.len(), file.modified().ok()).hash(&mut hasher)
        }
        _ => match read(path, MAX_HASHED_BYTES) {
            Ok(bytes) => bytes.hash(&mut hasher),
            Err(reason) => reason.hash(&mut hasher),
        },
    }
    hasher.finish()
}

pub struct Reader<'a> {
    workspace: &'a Workspace,
    drafts: &'a Drafts,
    folders: Vec<PathBuf>,
    /// By canonical path, the path by which each file was first read.
    pub files: BTreeMap<PathBuf, PathBuf>,
    pub inputs: Inputs,
}

impl<'a> Reader<'a> {
    pub fn new(workspace: &'a Workspace) -> Reader<'a> {
        static NO_DRAFTS: Drafts = BTreeMap::new();
        Reader::with_drafts(workspace, &NO_DRAFTS)
    }

    pub fn with_drafts(workspace: &'a Workspace, drafts: &'a Drafts) -> Reader<'a> {
        Reader { workspace, drafts, folders: Vec::new(), files: BTreeMap::new(), inputs: Inputs::default() }
    }

    /// The outer error is why the assembler could not even start.
    pub fn assemble(&mut self, root: &Path) -> Result<Result<Assembly, Report>, String> {
        let (source, options) = self.start(root)?;
        Ok(cerisier_asm::assemble(source, &options, self))
    }

    pub fn outline(&mut self, root: &Path) -> Result<Outline, String> {
        let (source, options) = self.start(root)?;
        Ok(cerisier_asm::outline(source, &options, self))
    }

    fn start(&mut self, root: &Path) -> Result<(Source, Options), String> {
        for path in project_files(root) {
            self.note(&path);
            if path.is_file() {
                break;
            }
        }
        let Settings { mut options, folders, regfile, .. } = self.workspace.settings.for_file(root)?;
        self.folders = folders;
        let mut open = |path: &Path| {
            self.source(path).map_err(|reason| format!("cannot read `{}`: {reason}", path.display()))
        };
        let source = open(root)?;
        options.regfile = regfile.map(|path| open(&path)).transpose()?.or(options.regfile);
        Ok((source, options))
    }

    /// This comes before the reading, so that a change between the two is noticed later.
    fn note(&mut self, path: &Path) {
        self.inputs.0.entry(path.into()).or_insert_with(|| stamp(self.workspace, path));
    }

    fn source(&mut self, path: &Path) -> Result<Source, String> {
        self.note(path);
        let file = canonical(path);
        let draft = self.drafts.get(&file);
        let name = self.files.entry(file).or_insert_with(|| path.into());
        let bytes = match draft.or(self.workspace.document(name).map(|document| &document.text)) {
            Some(text) => text.clone().into(),
            None => read(name, MAX_SOURCE_BYTES as u64 + 1)?,
        };
        Ok(Source::new(name.to_string_lossy(), bytes))
    }

    /// The file that `%include "name"` means in the file `from`.
    pub fn find(&mut self, name: &str, from: &str) -> Option<PathBuf> {
        let folders = Path::new(from).parent().into_iter().chain(self.folders.iter().map(PathBuf::as_path));
        let paths: Vec<PathBuf> = folders.map(|folder| folder.join(name)).collect();
        paths.into_iter().find(|path| {
            self.note(path);
            self.workspace.document(path).is_some() || path.exists()
        })
    }
}

impl Includes for Reader<'_> {
    fn read(&mut self, name: &str, from: &str) -> Result<Source, String> {
        let path = self.find(name, from);
        self.source(&path.ok_or("it is not beside this file, nor in a folder of the project's `include`")?)
    }
}

/// A pipe or a device would never end, so only a regular file is opened.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    if !fs::metadata(path).map_err(|error| error.kind().to_string())?.is_file() {
        return Err("it is not a regular file".into());
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit).read_to_end(&mut bytes))
        .map_err(|error| error.kind().to_string())?;
    Ok(bytes)
}
