//! The editor's files, saved or not, and the program that each is part of.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use cerisier_asm::{MAX_SOURCE_BYTES, Original};
use cerisier_image::SourceFile;
use tempfile::TempDir;

use crate::paths::{self, canonical};
use crate::project::Settings;
use crate::reader::{Reader, read};

/// The most entries of folders that are looked at for a file's includers, and the longest chain of includers.
pub const MAX_SCANNED: usize = 5000;
const MAX_INCLUDERS: usize = 16;
const MAX_INCLUDER_BYTES: u64 = 8 << 20;

pub struct Document {
    /// Just as the editor wrote it.
    pub uri: String,
    pub version: i32,
    pub text: String,
    /// Its canonical path.
    pub file: PathBuf,
    /// The file that is assembled to check it.
    pub root: PathBuf,
}

#[derive(Default)]
pub struct Workspace {
    pub settings: Settings,
    pub folders: Vec<PathBuf>,
    /// By the path that the editor opened.
    pub documents: BTreeMap<PathBuf, Document>,
    /// Where files of the built-in library are put for the editor to show.
    library: OnceCell<Option<TempDir>>,
}

/// The sources that may include a file.
pub struct Neighbours {
    pub paths: Vec<PathBuf>,
    /// Whether there were few enough files to look at all.
    pub are_all: bool,
}

impl Workspace {
    pub fn new(settings: Settings) -> Workspace {
        Workspace { settings, ..Workspace::default() }
    }

    /// The open file at `path`, or else one that is the same file by a link.
    pub fn document(&self, path: &Path) -> Option<&Document> {
        self.documents.get(path).or_else(|| {
            let file = canonical(path);
            self.documents.values().find(|document| document.file == file)
        })
    }

    /// The text of a file as the editor shows it, or would.
    pub fn original(&self, path: &Path) -> Option<Original> {
        let saved = || Some(Original::decode(&read(path, MAX_SOURCE_BYTES as u64).ok()?));
        self.document(path).map(|document| Original::new(document.text.clone())).or_else(saved)
    }

    /// The program that the file at `path` is part of: one that includes it, or else itself.
    pub fn root_of(&self, path: &Path) -> PathBuf {
        let (settings, file) = (self.settings.for_file(path).unwrap_or_default(), canonical(path));
        // Another link to the file is no includer of it, and may have other files beside it.
        let includes = |other: &Path| canonical(other) != file && self.reads(other, &file);
        if let Some(main) = settings.main.filter(|main| main == path || includes(main)) {
            return main;
        }
        let candidates = self.neighbours(path).paths;
        let mut chain = vec![path.to_owned()];
        // No source names its register file.
        if settings.regfile.is_some_and(|regfile| canonical(&regfile) == file) {
            chain.extend(candidates.iter().find(|other| includes(other)).cloned());
        }
        while chain.len() <= MAX_INCLUDERS
            && let Some(name) = chain[chain.len() - 1].file_name().and_then(|name| name.to_str())
            && let Some(includer) = candidates
                .iter()
                .find(|other| !chain.contains(other) && self.mentions(other, name) && includes(other))
        {
            chain.push(includer.clone());
        }
        chain.swap_remove(chain.len() - 1)
    }

    /// The open files; then the sources beside `path` and one folder up, and those of its project.
    pub fn neighbours(&self, path: &Path) -> Neighbours {
        let list = |folder: &Path| {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten().take(MAX_SCANNED);
            let is_wanted =
                |name: &str| !name.starts_with('.') && !["target", "node_modules"].contains(&name);
            let wanted = entries.filter(|entry| is_wanted(&entry.file_name().to_string_lossy()));
            wanted.map(|entry| entry.path()).collect::<BTreeSet<_>>()
        };
        let is_source =
            |path: &PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("s"));
        let Settings { home, main, .. } = self.settings.for_file(path).unwrap_or_default();
        let mut found: Vec<PathBuf> =
            path.ancestors().skip(1).take(2).flat_map(list).filter(is_source).collect();
        let (mut next, mut listed) = (found.len(), BTreeSet::new());
        found.extend(
            home.into_iter().chain(self.folders.iter().filter(|folder| path.starts_with(folder)).cloned()),
        );
        while let Some(entry) = found.get(next).filter(|_| found.len() < MAX_SCANNED).cloned() {
            next += 1;
            if entry.is_dir() && listed.insert(canonical(&entry)) {
                found.extend(list(&entry));
            }
        }
        let are_all = next == found.len();
        let mut seen = BTreeSet::new();
        let paths = self.documents.keys().cloned().chain(main).chain(found.into_iter().filter(is_source));
        Neighbours { paths: paths.filter(|path| seen.insert(path.clone())).collect(), are_all }
    }

    fn mentions(&self, path: &Path, name: &str) -> bool {
        let quoted = format!("{name}\"");
        match self.document(path) {
            Some(document) => document.text.contains(&quoted),
            None => read(path, MAX_INCLUDER_BYTES)
                .is_ok_and(|bytes| Original::decode(&bytes).text().contains(&quoted)),
        }
    }

    /// Whether the program of `root` reads the file with this canonical path.
    fn reads(&self, root: &Path, file: &Path) -> bool {
        let mut reader = Reader::new(self);
        reader.assemble(root).is_ok() && reader.files.contains_key(file)
    }

    /// The URI that the editor knows a file by, or can open it by.
    pub fn uri(&self, path: &Path) -> Option<String> {
        self.document(path).map(|document| document.uri.clone()).or_else(|| paths::uri(path))
    }

    /// Writes out a file of the built-in library, whose name is like `<std>`.
    pub fn library_file(&self, file: &SourceFile) -> Option<PathBuf> {
        let name = file
            .name()
            .strip_prefix('<')?
            .strip_suffix('>')
            .filter(|name| !name.starts_with('-') && !name.contains(['/', '\\']))?;
        let folder = self.library.get_or_init(|| TempDir::with_prefix("cerisier-library-").ok()).as_ref()?;
        let path = canonical(&folder.path().join(format!("{name}.s")));
        if !path.exists() {
            fs::write(&path, file.text()).ok()?;
            let mut permissions = fs::metadata(&path).ok()?.permissions();
            permissions.set_readonly(true);
            fs::set_permissions(&path, permissions).ok()?;
        }
        Some(path)
    }
}
