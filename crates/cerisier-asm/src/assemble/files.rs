//! Reads and parses each file of a program, once.

use cerisier_image::{Sources, Span};
use rustc_hash::FxHashMap;

use super::report::arrows;
use super::{Assembler, Context, Frame, FrameId, Walk};
use crate::suggest::did_you_mean;
use crate::syntax::{self, Block, Content, MAX_DEPTH, Reading, Symbol};
use crate::{Boot, Diagnostic, MAX_SOURCE_BYTES, Source, library};

#[derive(Default)]
pub struct Files {
    /// Under the names that go into the image.
    pub sources: Sources,
    /// For each of those, the path that diagnostics show.
    paths: Vec<String>,
    by_path: FxHashMap<String, Loaded>,
    /// The answer to each `%include` statement, which a macro may reach many times.
    by_statement: FxHashMap<u32, Option<Loaded>>,
    bytes: usize,
}

#[derive(Clone)]
struct Loaded {
    index: usize,
    block: Block,
}

impl Files {
    /// Puts new files after those of another program, so that the spans of both stay valid.
    pub fn continue_from(&mut self, sources: &Sources) {
        self.paths = sources.files().iter().map(|file| file.name().to_owned()).collect();
        self.sources = sources.clone();
    }

    /// The sources under the paths that the user knows them by.
    pub fn by_path(&self) -> Sources {
        let mut sources = Sources::default();
        for (file, path) in self.sources.files().iter().zip(&self.paths) {
            sources.add(path, file.text().to_owned());
        }
        sources
    }

    /// The statements of each file, in the order that they were read.
    pub fn blocks(&self) -> Vec<Block> {
        let mut loaded: Vec<&Loaded> = self.by_path.values().collect();
        loaded.sort_by_key(|loaded| loaded.index);
        loaded.into_iter().map(|loaded| loaded.block.clone()).collect()
    }

    /// The file that an `%include` brought in, and its statements.
    pub fn included(&self, statement: u32) -> Option<(Span, Block)> {
        let loaded = self.by_statement.get(&statement)?.as_ref()?;
        Some((self.sources.files()[loaded.index].span(), loaded.block.clone()))
    }

    fn index_of(&self, span: Span) -> usize {
        self.sources.files().partition_point(|file| file.span().start <= span.start) - 1
    }
}

impl Assembler<'_> {
    /// Loads a file that nothing includes.
    pub(super) fn load_root(&mut self, source: Source, content: Content) -> Option<Block> {
        let name = file_name(&source.path).to_owned();
        let loaded = self.load(source, &name, self.reading(content), None);
        loaded
            .unwrap_or_else(|error| {
                self.stop(Diagnostic::error(error), None);
                None
            })
            .map(|loaded| loaded.block)
    }

    /// The statements that the `%include` at `statement` brings in.
    pub(super) fn include(
        &mut self,
        statement: u32,
        name: Symbol,
        is_library: bool,
        caller: Context,
    ) -> Option<Walk> {
        let span = self.tree.statement(statement).span;
        let (calls, includes) =
            self.chain(caller.frame).next().map_or((0, 0), |frame| (frame.calls, frame.includes));
        if usize::from(includes) == MAX_DEPTH {
            let error = Diagnostic::error(format!("includes pass the nesting limit of {MAX_DEPTH}"));
            self.stop(error.at(span, ""), caller.frame);
            return None;
        }
        let frame = self.frames.len() as FrameId;
        self.frames.push(Frame { statement, caller, callee: None, calls, includes: includes + 1 });
        if !self.files.by_statement.contains_key(&statement) {
            let loaded = self.find(span, name, is_library, frame).unwrap_or_else(|error| {
                self.diagnostics.is_incomplete = true;
                self.report(error.at(span, ""), caller.frame);
                None
            });
            self.files.by_statement.insert(statement, loaded);
        }
        let Loaded { index, block } = self.files.by_statement[&statement].clone()?;
        if let Some(cycle) = self.include_cycle(index, frame) {
            let error = Diagnostic::error(format!("`{}` includes itself", self.files.paths[index]));
            self.report(error.at(span, "").note(format!("the chain is {cycle}")), caller.frame);
            return None;
        }
        Some(Walk { block, context: Context { frame: Some(frame), ..caller } })
    }

    /// The chain of files that leads from the one at `index` back to it, if there is one.
    fn include_cycle(&self, index: usize, frame: FrameId) -> Option<String> {
        let includers = || self.chain(Some(frame)).filter(|frame| frame.callee.is_none());
        let file_of = |frame: &Frame| self.files.index_of(self.tree.statement(frame.statement).span);
        let length = includers().map(file_of).position(|includer| includer == index)?;
        let mut files: Vec<_> =
            [index].into_iter().chain(includers().take(length + 1).map(file_of)).collect();
        files.reverse();
        Some(arrows(files.into_iter().map(|index| self.files.paths[index].clone()).collect()))
    }

    fn find(
        &mut self,
        span: Span,
        name: Symbol,
        is_library: bool,
        frame: FrameId,
    ) -> Result<Option<Loaded>, Diagnostic> {
        let (wanted, from) = (self.tree.name(name), self.files.index_of(span));
        let (source, name) = if is_library {
            let (name, text) = library::find(wanted).ok_or_else(|| {
                let all = library::names().map(|name| format!("<{name}>")).collect::<Vec<_>>().join(", ");
                Diagnostic::error(format!("the built-in library has no `{wanted}`"))
                    .notes(did_you_mean(wanted, library::names()))
                    .note(format!("it has {all}; a file of your own goes in double quotes"))
            })?;
            (Source::new(format!("<{name}>"), text), format!("<{name}>"))
        } else {
            let source = self.includes.read(wanted, &self.files.paths[from]);
            let source =
                source.map_err(|reason| Diagnostic::error(format!("cannot include `{wanted}`: {reason}")))?;
            (source, relative_name(self.files.sources.files()[from].name(), wanted))
        };
        match self.files.by_path.get(&source.path) {
            Some(loaded) => Ok(Some(loaded.clone())),
            None => {
                let reading = if is_library {
                    Reading::plain(Content::Program)
                } else {
                    self.reading(Content::Program)
                };
                self.load(source, &name, reading, Some(frame)).map_err(Diagnostic::error)
            }
        }
    }

    /// How to read a text of the user's.
    pub(super) fn reading(&self, content: Content) -> Reading {
        let compares = self.options.boot == Boot::Cerise || self.options.regfile.is_some();
        match content {
            Content::Expression => Reading::plain(content),
            _ => Reading { content, dialect: self.options.dialect, compares },
        }
    }

    /// Gives `None` if the parser gave up, which stops the assembly.
    fn load(
        &mut self,
        source: Source,
        name: &str,
        reading: Reading,
        frame: Option<FrameId>,
    ) -> Result<Option<Loaded>, String> {
        let Source { path, bytes } = source;
        self.files.bytes += bytes.len();
        if self.files.bytes > MAX_SOURCE_BYTES {
            return Err(format!("with `{path}`, the source passes the limit of 256 MiB"));
        }
        let text = syntax::decode(bytes).map_err(|reason| format!("cannot read `{path}`: {reason}"))?;
        let (index, span) = (self.files.paths.len(), self.files.sources.add(name, text));
        self.files.paths.push(path.clone());
        let (block, errors) =
            syntax::parse(&mut self.tree, self.files.sources.text(span), span.start, reading);
        errors.into_iter().for_each(|error| self.report(error, frame));
        let loaded = block.map(|block| Loaded { index, block });
        self.diagnostics.is_stopped |= loaded.is_none();
        self.files.by_path.extend(loaded.clone().map(|loaded| (path, loaded)));
        Ok(loaded)
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// A name for the file that `includer` includes as `wanted`, the same from any folder and on any platform.
fn relative_name(includer: &str, wanted: &str) -> String {
    if wanted.starts_with(['/', '\\']) || wanted.get(1..2) == Some(":") {
        return file_name(wanted).into();
    }
    let mut parts: Vec<&str> = includer.split('/').collect();
    parts.pop();
    for part in wanted.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}
