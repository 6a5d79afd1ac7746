//! The loop that takes each message, and keeps each program's diagnostics current.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender};

use cerisier_asm::{Diagnostic, Outline, Report};
use cerisier_image::{Image, Sources};
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::{
    DiagnosticSeverity, DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DidSaveTextDocumentParams, PublishDiagnosticsParams, Uri,
};
use serde_json::{Value, from_value, json};

use crate::diagnostics::{Findings, convert, severity};
use crate::features::{self, Query, Refusal};
use crate::positions::{self, Lines};
use crate::project::Settings;
use crate::transport::Event;
use crate::verdicts::{Job, Verdicts};
use crate::workspace::{Document, Locator, Program, Workspace};

pub struct Server<W> {
    output: W,
    events: Sender<Event>,
    workspace: Workspace,
    /// By root.
    programs: BTreeMap<PathBuf, Checked>,
    /// The files whose diagnostics the editor has yet to hear of.
    unpublished: BTreeSet<PathBuf>,
    jobs: u64,
    is_shut_down: bool,
}

/// What is known of one program.
#[derive(Default)]
struct Checked {
    is_current: bool,
    wants_proof: bool,
    /// The files that it read.
    paths: BTreeSet<PathBuf>,
    errors: Findings,
    verdicts: Findings,
    job: Option<Job>,
    /// Made only once it is asked for, so that typing costs no more than assembling.
    outline: Option<Outline>,
}

impl<W: Write> Server<W> {
    pub fn new(output: W, settings: Settings, events: Sender<Event>) -> Server<W> {
        let (programs, unpublished) = Default::default();
        Server {
            output,
            events,
            workspace: Workspace::new(settings),
            programs,
            unpublished,
            jobs: 0,
            is_shut_down: false,
        }
    }

    pub fn run(mut self, events: &Receiver<Event>) -> io::Result<bool> {
        loop {
            // A burst of edits is assembled once, after its last.
            let event = match events.try_recv() {
                Ok(event) => event,
                Err(_) => self.refresh().map(|()| events.recv().unwrap_or(Event::Closed))?,
            };
            match event {
                Event::Closed => return Ok(self.is_shut_down),
                Event::Message(Message::Notification(notification)) if notification.method == "exit" => {
                    return Ok(self.is_shut_down);
                }
                Event::Message(Message::Notification(notification)) => {
                    let method = notification.method.clone();
                    if let Err(Refusal(_, reason)) = guarded(|| self.notice(notification)) {
                        self.notify(
                            "window/logMessage",
                            json!({ "type": 1, "message": format!("{method}: {reason}") }),
                        )?;
                    }
                }
                Event::Message(Message::Request(request)) => {
                    // An answer never overtakes the diagnostics for the edits before it.
                    self.refresh()?;
                    let id = request.id.clone();
                    let response = match guarded(|| self.answer(request)) {
                        Ok(result) => Response::new_ok(id, result),
                        Err(Refusal(code, reason)) => Response::new_err(id, code as i32, reason),
                    };
                    Message::from(response).write(&mut self.output)?;
                }
                Event::Message(Message::Response(_)) => {}
                Event::Garbled(reason) => {
                    let body = json!({ "jsonrpc": "2.0", "id": null, "error": { "code": ErrorCode::ParseError as i32, "message": reason } }).to_string();
                    write!(self.output, "Content-Length: {}\r\n\r\n{body}", body.len())
                        .and_then(|()| self.output.flush())?;
                }
                Event::Verdicts(verdicts) => self.receive(verdicts),
            }
        }
    }

    fn notify(&mut self, method: &str, params: impl serde::Serialize) -> io::Result<()> {
        Message::from(Notification::new(method.into(), params)).write(&mut self.output)
    }

    fn answer(&mut self, Request { method, params, .. }: Request) -> Result<Value, Refusal> {
        match method.as_str() {
            _ if self.is_shut_down => {
                Err(Refusal(ErrorCode::InvalidRequest, "the server is shut down".into()))
            }
            "initialize" => {
                let folders =
                    params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
                let folders =
                    folders.chain([&params["rootUri"]]).filter_map(|uri| from_value(uri.clone()).ok());
                self.workspace.folders = folders.map(|uri: Uri| positions::path(&uri)).collect();
                Ok(
                    json!({ "capabilities": features::capabilities(), "serverInfo": { "name": "cerisier", "version": env!("CARGO_PKG_VERSION") } }),
                )
            }
            "shutdown" => {
                (self.is_shut_down, self.programs) = (true, BTreeMap::new());
                Ok(Value::Null)
            }
            _ => {
                let feature = features::find(&method).ok_or_else(|| {
                    Refusal(ErrorCode::MethodNotFound, format!("there is no method `{method}`"))
                })?;
                let path = positions::path(&from_value(params["textDocument"]["uri"].clone())?);
                let Some(root) = self.workspace.documents.get(&path).map(|document| &document.root) else {
                    return Ok(Value::Null);
                };
                let Checked { outline, errors, .. } = self.programs.entry(root.clone()).or_default();
                let outline = outline.get_or_insert_with(|| {
                    let program = self.workspace.program(root);
                    program
                        .map(|Program { source, options, mut reader }| {
                            cerisier_asm::outline(source, &options, &mut reader)
                        })
                        .unwrap_or_default()
                });
                let diagnostics = errors.get(&path).map_or(&[][..], Vec::as_slice);
                Query::new(&self.workspace, root, outline, &path, diagnostics)
                    .map_or(Ok(Value::Null), |query| feature(&query, params))
            }
        }
    }

    fn notice(&mut self, Notification { method, params }: Notification) -> Result<(), Refusal> {
        match method.as_str() {
            "textDocument/didOpen" => {
                let item = from_value::<DidOpenTextDocumentParams>(params)?.text_document;
                let path = positions::path(&item.uri);
                self.workspace.documents.insert(
                    path.clone(),
                    Document { uri: item.uri, version: item.version, text: item.text, root: path.clone() },
                );
                self.regroup(&path, true);
            }
            "textDocument/didChange" => {
                let DidChangeTextDocumentParams { text_document, content_changes } = from_value(params)?;
                let path = positions::path(&text_document.uri);
                let document = self
                    .workspace
                    .documents
                    .get_mut(&path)
                    .ok_or_else(|| Refusal::failed("the file is not open"))?;
                document.version = text_document.version;
                for change in content_changes {
                    let (text, lines) = (&document.text, Lines::of(&document.text));
                    let (start, end) = change.range.map_or((0, text.len()), |range| {
                        (lines.offset(text, range.start), lines.offset(text, range.end))
                    });
                    document.text.replace_range(start..end.max(start), &change.text);
                }
                self.outdate(|program| program.paths.contains(&path), false);
            }
            "textDocument/didSave" => self.regroup(
                &positions::path(&from_value::<DidSaveTextDocumentParams>(params)?.text_document.uri),
                true,
            ),
            "textDocument/didClose" => {
                let path =
                    positions::path(&from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri);
                self.workspace.documents.remove(&path);
                self.regroup(&path, false);
            }
            "workspace/didChangeWatchedFiles" => self.outdate(|_| true, true),
            _ => {}
        }
        Ok(())
    }

    /// Finds each open file's program again, now that `path` has been opened, saved or closed.
    fn regroup(&mut self, path: &Path, wants_proof: bool) {
        let roots: Vec<PathBuf> =
            self.workspace.documents.keys().map(|file| self.workspace.root_of(file)).collect();
        self.workspace
            .documents
            .values_mut()
            .zip(&roots)
            .for_each(|(document, root)| document.root = root.clone());
        for (_, gone) in self.programs.extract_if(.., |root, _| !roots.contains(root)) {
            self.unpublished.extend(gone.errors.into_keys().chain(gone.verdicts.into_keys()));
        }
        roots.into_iter().for_each(|root| _ = self.programs.entry(root).or_default());
        // A program with errors may have been missing this very file.
        self.outdate(
            |program| program.paths.is_empty() || program.paths.contains(path) || !program.errors.is_empty(),
            wants_proof,
        );
    }

    fn outdate(&mut self, is_affected: impl Fn(&Checked) -> bool, wants_proof: bool) {
        for program in self.programs.values_mut().filter(|program| is_affected(program)) {
            self.unpublished.extend(std::mem::take(&mut program.verdicts).into_keys());
            (program.is_current, program.wants_proof, program.job, program.outline) =
                (false, wants_proof, None, None);
        }
    }

    /// Assembles what has changed, and publishes its diagnostics.
    fn refresh(&mut self) -> io::Result<()> {
        let outdated: Vec<PathBuf> = self
            .programs
            .iter()
            .filter(|(_, program)| !program.is_current)
            .map(|(root, _)| root.clone())
            .collect();
        outdated.iter().for_each(|root| self.check(root));
        for path in std::mem::take(&mut self.unpublished) {
            let findings = self.programs.values().flat_map(|program| [&program.errors, &program.verdicts]);
            let mut diagnostics = Vec::new();
            for diagnostic in findings.filter_map(|findings| findings.get(&path)).flatten() {
                diagnostics.extend((!diagnostics.contains(diagnostic)).then(|| diagnostic.clone()));
            }
            let version = self.workspace.documents.get(&path).map(|document| document.version);
            if let Some(uri) = self.workspace.uri(&path) {
                self.notify(
                    "textDocument/publishDiagnostics",
                    PublishDiagnosticsParams::new(uri, diagnostics, version),
                )?;
            }
        }
        Ok(())
    }

    fn check(&mut self, root: &Path) {
        let mut paths = BTreeSet::from([root.to_owned()]);
        let assembled = guarded(|| {
            let Program { source, options, mut reader } =
                self.workspace.program(root).map_err(Refusal::failed)?;
            let assembly = cerisier_asm::assemble(source, &options, &mut reader);
            paths.append(&mut reader.paths);
            Ok(assembly
                .map_or_else(|errors| (None, errors), |assembly| (Some(assembly.image), assembly.warnings)))
        });
        let (image, report, trouble) = match assembled {
            Ok((image, report)) => (image, report, None),
            Err(Refusal(_, reason)) => (None, Report::default(), Some(Diagnostic::error(reason))),
        };
        let diagnostics =
            report.diagnostics().iter().chain(&trouble).map(|diagnostic| (diagnostic, severity(diagnostic)));
        let errors = convert(&Locator::new(&self.workspace, report.sources()), root, diagnostics);
        let old = self.programs.remove(root).unwrap_or_default();
        let open = self
            .workspace
            .documents
            .iter()
            .filter(|(_, document)| document.root == root)
            .map(|(path, _)| path.clone());
        paths.extend(open.clone());
        self.unpublished.extend(open.chain(old.errors.into_keys()).chain(errors.keys().cloned()));
        let job =
            image.filter(|image| old.wants_proof && image.adversary.is_some() && !image.contracts.is_empty());
        let job = job.and_then(|image| self.prove(root, image));
        self.programs
            .insert(root.into(), Checked { is_current: true, paths, errors, job, ..Checked::default() });
    }

    fn prove(&mut self, root: &Path, image: Image) -> Option<Job> {
        // An image names its files as they were included. The outline has the same files, under their paths.
        let Program { source, options, mut reader } = self.workspace.program(root).ok()?;
        let sources: Sources = cerisier_asm::outline(source, &options, &mut reader).sources;
        self.jobs += 1;
        let (events, root, job) = (self.events.clone(), root.to_owned(), self.jobs);
        let report = move |remarks| {
            _ = events.send(Event::Verdicts(Verdicts {
                root: root.clone(),
                job,
                sources: sources.clone(),
                remarks,
            }))
        };
        Some(Job::start(job, image, report))
    }

    fn receive(&mut self, Verdicts { root, job, sources, remarks }: Verdicts) {
        let is_awaited =
            |program: &&mut Checked| program.job.as_ref().is_some_and(|current| current.number == job);
        let Some(program) = self.programs.get_mut(&root).filter(is_awaited) else { return };
        let remarks = remarks.iter().map(|(remark, severity): &(_, DiagnosticSeverity)| (remark, *severity));
        program.verdicts = convert(&Locator::new(&self.workspace, &sources), &root, remarks);
        self.unpublished.extend(program.verdicts.keys().cloned());
    }
}

/// A fault of the server's own costs one answer, and not the editor's whole connection.
fn guarded<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Refusal(ErrorCode::InternalError, "cerisier has a bug here".into())))
}
