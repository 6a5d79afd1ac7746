//! The editor's files, saved or not, and the program that each is part of.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use cerisier_asm::{Includes, MAX_SOURCE_BYTES, Options, Source};
use cerisier_image::{SourceFile, Sources, Span};
use lsp_types::{Location, Uri};
use tempfile::TempDir;

use crate::positions::{self, Lines, canonical};
use crate::project::Settings;

/// The most entries of folders that are looked at for a file's includer, and the longest chain of includers.
const MAX_SCANNED: usize = 5000;
const MAX_INCLUDERS: usize = 16;
const MAX_INCLUDER_BYTES: u64 = 8 << 20;

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub text: String,
    /// The file that is assembled to check it.
    pub root: PathBuf,
}

#[derive(Default)]
pub struct Workspace {
    pub settings: Settings,
    pub folders: Vec<PathBuf>,
    pub documents: BTreeMap<PathBuf, Document>,
    /// Where files of the built-in library are put for the editor to show.
    library: OnceCell<Option<TempDir>>,
}

/// The files of one assembly.
pub struct Reader<'a> {
    workspace: &'a Workspace,
    folders: Vec<PathBuf>,
    /// Texts that stand in for those of the editor.
    drafts: &'a BTreeMap<PathBuf, String>,
    pub paths: BTreeSet<PathBuf>,
}

/// All that an assembly needs.
pub struct Program<'a> {
    pub source: Source,
    pub options: Options,
    pub reader: Reader<'a>,
}

static NO_DRAFTS: BTreeMap<PathBuf, String> = BTreeMap::new();

impl Workspace {
    pub fn new(settings: Settings) -> Workspace {
        Workspace { settings, ..Workspace::default() }
    }

    pub fn program(&self, root: &Path) -> Result<Program<'_>, String> {
        self.draft(root, &NO_DRAFTS)
    }

    /// The program as it would be with `drafts` in the place of some files.
    pub fn draft<'a>(
        &'a self,
        root: &Path,
        drafts: &'a BTreeMap<PathBuf, String>,
    ) -> Result<Program<'a>, String> {
        let Settings { mut options, folders, regfile, .. } = self.settings.for_file(root)?;
        let mut reader = Reader { workspace: self, folders, drafts, paths: BTreeSet::new() };
        let mut open = |path: &Path| {
            reader.source(path).map_err(|reason| format!("cannot read `{}`: {reason}", path.display()))
        };
        let source = open(root)?;
        options.regfile = regfile.map(|path| open(&path)).transpose()?.or(options.regfile);
        Ok(Program { source, options, reader })
    }

    /// The program that `file` is part of: one that includes it, or else itself.
    pub fn root_of(&self, file: &Path) -> PathBuf {
        let settings = self.settings.for_file(file).unwrap_or_default();
        if let Some(main) = settings.main.filter(|main| self.includes(main, file)) {
            return main;
        }
        let editor = self.folders.iter().find(|folder| file.starts_with(folder)).cloned();
        let candidates = self.sources_near(file, settings.home.or(editor));
        let mut chain = vec![file.to_owned()];
        while chain.len() <= MAX_INCLUDERS
            && let Some(name) = chain[chain.len() - 1].file_name().and_then(|name| name.to_str())
            && let Some(includer) = candidates.iter().find(|other| {
                !chain.contains(other) && self.mentions(other, name) && self.includes(other, file)
            })
        {
            chain.push(includer.clone());
        }
        chain.swap_remove(chain.len() - 1)
    }

    /// The open files; then the sources beside `file`, and those below `top`.
    fn sources_near(&self, file: &Path, top: Option<PathBuf>) -> Vec<PathBuf> {
        let list = |folder: &Path| {
            let entries = fs::read_dir(folder)
                .into_iter()
                .flatten()
                .flatten()
                .take(MAX_SCANNED)
                .map(|entry| entry.path());
            entries
                .filter(|path| {
                    path.file_name()
                        .is_some_and(|name| !name.to_string_lossy().starts_with('.') && name != "target")
                })
                .collect::<BTreeSet<_>>()
        };
        let mut found: Vec<PathBuf> = file.ancestors().skip(1).take(2).flat_map(list).collect();
        let mut next = found.len();
        found.extend(top);
        while let Some(path) = found.get(next).filter(|_| found.len() < MAX_SCANNED).cloned() {
            next += 1;
            found.extend(if path.is_symlink() { BTreeSet::new() } else { list(&path) });
        }
        let saved = found
            .iter()
            .filter(|path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("s")));
        self.documents.keys().cloned().chain(saved.map(|path| canonical(path))).collect()
    }

    fn mentions(&self, file: &Path, name: &str) -> bool {
        let quoted = format!("{name}\"");
        match self.documents.get(file) {
            Some(document) => document.text.contains(&quoted),
            None => read(file, MAX_INCLUDER_BYTES)
                .is_ok_and(|bytes| String::from_utf8_lossy(&bytes).contains(&quoted)),
        }
    }

    fn includes(&self, root: &Path, file: &Path) -> bool {
        self.program(root).is_ok_and(|Program { source, options, mut reader }| {
            _ = cerisier_asm::assemble(source, &options, &mut reader);
            reader.paths.contains(file)
        })
    }

    /// The URI that the editor knows a file by, or can open it by.
    pub fn uri(&self, path: &Path) -> Option<Uri> {
        self.documents.get(path).map(|document| document.uri.clone()).or_else(|| positions::uri(path))
    }

    /// Writes out a file of the built-in library, whose name is like `<std>`.
    fn library_file(&self, file: &SourceFile) -> Option<PathBuf> {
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

/// Turns the spans of one assembly into locations.
pub struct Locator<'a> {
    pub workspace: &'a Workspace,
    pub sources: &'a Sources,
    lines: Vec<OnceCell<Lines>>,
}

impl<'a> Locator<'a> {
    /// `sources` have their paths for names.
    pub fn new(workspace: &'a Workspace, sources: &'a Sources) -> Locator<'a> {
        Locator { workspace, sources, lines: sources.files().iter().map(|_| OnceCell::new()).collect() }
    }

    pub fn lines(&self, file: &SourceFile) -> &Lines {
        let index = self.sources.files().partition_point(|other| other.span().start < file.span().start);
        self.lines[index].get_or_init(|| Lines::of(file.text()))
    }

    /// The file of the user's that `span` is in.
    pub fn path(&self, span: Span) -> Option<PathBuf> {
        Some(self.sources.locate(span)?.0.name()).filter(|name| !name.starts_with('<')).map(PathBuf::from)
    }

    pub fn range(&self, span: Span) -> Option<lsp_types::Range> {
        let (file, bytes) = self.sources.locate(span)?;
        Some(self.lines(file).range(file.text(), bytes))
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        let path = self.path(span).or_else(|| self.workspace.library_file(self.sources.locate(span)?.0))?;
        Some(Location::new(self.workspace.uri(&path)?, self.range(span)?))
    }
}

impl Reader<'_> {
    pub fn bytes(&self, path: &Path) -> Result<Vec<u8>, String> {
        let unsaved =
            self.drafts.get(path).or(self.workspace.documents.get(path).map(|document| &document.text));
        unsaved.map_or_else(|| read(path, MAX_SOURCE_BYTES as u64 + 1), |text| Ok(text.clone().into()))
    }

    fn source(&mut self, path: &Path) -> Result<Source, String> {
        self.paths.insert(path.into());
        Ok(Source::new(path.to_string_lossy(), self.bytes(path)?))
    }
}

impl Includes for Reader<'_> {
    fn read(&mut self, name: &str, from: &str) -> Result<Source, String> {
        let folders = Path::new(from).parent().into_iter().chain(self.folders.iter().map(PathBuf::as_path));
        let mut paths = folders.map(|folder| canonical(&folder.join(name)));
        let path = paths.find(|path| self.workspace.documents.contains_key(path) || path.exists());
        self.source(&path.ok_or("it is not beside this file, nor in a folder of the project's `include`")?)
    }
}

/// A pipe or a device would never end, so only a regular file is opened.
fn read(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    if !fs::metadata(path).map_err(|error| error.kind().to_string())?.is_file() {
        return Err("it is not a regular file".into());
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit).read_to_end(&mut bytes))
        .map_err(|error| error.kind().to_string())?;
    Ok(bytes)
}
