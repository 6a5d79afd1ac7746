//! The loop that takes each message, and tells the editor what has changed.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::TextDocumentContentChangeEvent;
use serde_json::{Value, from_value, json};

use crate::client::Client;
use crate::diagnostics::Finding;
use crate::features::{self, Query, Refusal, guarded};
use crate::paths::{self, canonical};
use crate::positions::Lines;
use crate::programs::{Program, Programs};
use crate::project::Settings;
use crate::reader::Reader;
use crate::transport::Event;
use crate::workspace::{Document, Workspace};

/// How often an idle server looks at the files that it has read. No editor watches them all, and some watch none.
const POLL: Duration = Duration::from_millis(300);

pub struct Server<W> {
    output: W,
    /// Known from `initialize` on.
    client: Option<Client>,
    workspace: Workspace,
    programs: Programs,
    /// What the editor shows now, by URI, with the version of the text that it is about.
    published: BTreeMap<String, (Option<i32>, Vec<Finding>)>,
    is_shut_down: bool,
}

impl<W: Write> Server<W> {
    pub fn new(output: W, settings: Settings, events: Sender<Event>) -> Server<W> {
        Server {
            output,
            client: None,
            workspace: Workspace::new(settings),
            programs: Programs::new(events),
            published: BTreeMap::new(),
            is_shut_down: false,
        }
    }

    pub fn run(mut self, events: &Receiver<Event>) -> io::Result<bool> {
        loop {
            match self.next(events)? {
                Event::Closed => return Ok(self.is_shut_down),
                Event::Message(Message::Notification(notification)) if notification.method == "exit" => {
                    return Ok(self.is_shut_down);
                }
                Event::Message(Message::Notification(_)) if self.client.is_none() || self.is_shut_down => {}
                Event::Message(Message::Notification(notification))
                    if notification.method == "initialized" =>
                {
                    self.watch_files()?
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
                    let error = json!({ "code": ErrorCode::ParseError as i32, "message": reason });
                    let body = json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string();
                    write!(self.output, "Content-Length: {}\r\n\r\n{body}", body.len())
                        .and_then(|()| self.output.flush())?;
                }
                Event::Verdicts(verdicts) => self.programs.receive(&self.workspace, verdicts),
            }
        }
    }

    fn next(&mut self, events: &Receiver<Event>) -> io::Result<Event> {
        // A burst of edits is assembled once, after its last.
        if let Ok(event) = events.try_recv() {
            return Ok(event);
        }
        loop {
            self.refresh()?;
            match events.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return Ok(received.unwrap_or(Event::Closed)),
            }
        }
    }

    fn notify(&mut self, method: &str, params: Value) -> io::Result<()> {
        Message::from(Notification::new(method.into(), params)).write(&mut self.output)
    }

    fn watch_files(&mut self) -> io::Result<()> {
        if !self.client.as_ref().is_some_and(|client| client.can_watch_files) {
            return Ok(());
        }
        let watchers = ["**/*.s", "**/*.reg", "**/cerisier.json"].map(|glob| json!({ "globPattern": glob }));
        let registration = json!({
            "id": "sources",
            "method": "workspace/didChangeWatchedFiles",
            "registerOptions": { "watchers": watchers },
        });
        let params = json!({ "registrations": [registration] });
        Message::from(Request::new(0.into(), "client/registerCapability".into(), params))
            .write(&mut self.output)
    }

    fn answer(&mut self, Request { method, params, .. }: Request) -> Result<Value, Refusal> {
        let invalid = |reason: &str| Err(Refusal(ErrorCode::InvalidRequest, reason.into()));
        match (method.as_str(), &self.client) {
            _ if self.is_shut_down => invalid("the server is shut down"),
            ("initialize", None) => Ok(self.initialize(&params)),
            (_, None) => Err(Refusal(ErrorCode::ServerNotInitialized, "`initialize` comes first".into())),
            ("initialize", _) => invalid("the server is initialised already"),
            ("shutdown", _) => {
                self.is_shut_down = true;
                self.workspace.documents.clear();
                self.programs.regroup(&mut self.workspace);
                Ok(Value::Null)
            }
            (_, Some(client)) => {
                let feature = features::find(&method).ok_or_else(|| {
                    Refusal(ErrorCode::MethodNotFound, format!("there is no method `{method}`"))
                })?;
                let Some(document) = self.workspace.documents.get(&path_in(&params)?) else {
                    return Ok(Value::Null);
                };
                let Program { outline, errors, .. } = self.programs.get(&document.root);
                let outline = outline.get_or_insert_with(|| {
                    Reader::new(&self.workspace).outline(&document.root).unwrap_or_default()
                });
                Query::new(&self.workspace, client, document, outline, errors)
                    .map_or(Ok(Value::Null), |query| feature(&query, params))
            }
        }
    }

    fn initialize(&mut self, params: &Value) -> Value {
        let folders =
            params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        self.workspace.folders =
            folders.chain([&params["rootUri"]]).filter_map(Value::as_str).map(paths::path).collect();
        let capabilities = features::capabilities(self.client.insert(Client::new(&params["capabilities"])));
        json!({ "capabilities": capabilities, "serverInfo": { "name": "cerisier", "version": env!("CARGO_PKG_VERSION") } })
    }

    fn notice(&mut self, Notification { method, mut params }: Notification) -> Result<(), Refusal> {
        match method.as_str() {
            "textDocument/didOpen" => {
                let path = path_in(&params)?;
                let mut field = |name: &str| params["textDocument"][name].take();
                let document = Document {
                    uri: from_value(field("uri"))?,
                    version: from_value(field("version"))?,
                    text: from_value(field("text"))?,
                    file: canonical(&path),
                    root: path.clone(),
                };
                self.workspace.documents.insert(path, document);
            }
            "textDocument/didChange" => return self.edit(params),
            "textDocument/didSave" => self.programs.outdate(&canonical(&path_in(&params)?), false),
            "textDocument/didClose" => _ = self.workspace.documents.remove(&path_in(&params)?),
            "workspace/didChangeWatchedFiles" => {}
            _ => return Ok(()),
        }
        self.programs.regroup(&mut self.workspace);
        Ok(())
    }

    fn edit(&mut self, mut params: Value) -> Result<(), Refusal> {
        let document = self.workspace.documents.get_mut(&path_in(&params)?);
        let document = document.ok_or_else(|| Refusal::failed("the file is not open"))?;
        let changes: Vec<TextDocumentContentChangeEvent> = from_value(params["contentChanges"].take())?;
        document.version = from_value(params["textDocument"]["version"].take())?;
        for change in changes {
            let (text, lines) = (&document.text, Lines::of(&document.text));
            let (start, end) = change.range.map_or((0, text.len()), |range| {
                (lines.offset(text, range.start), lines.offset(text, range.end))
            });
            document.text.replace_range(start..end.max(start), &change.text);
        }
        self.programs.outdate(&document.file, true);
        Ok(())
    }

    /// Brings each program up to date, and publishes whatever differs from what the editor shows.
    fn refresh(&mut self) -> io::Result<()> {
        let Some(client) = self.client.as_ref().filter(|_| !self.is_shut_down) else { return Ok(()) };
        self.programs.refresh(&mut self.workspace);
        let mut wanted = self.programs.findings(&self.workspace);
        self.published.keys().for_each(|uri| _ = wanted.entry(uri.clone()).or_default());
        for (uri, findings) in wanted {
            let document = self.workspace.documents.values().find(|document| document.uri == uri);
            let shown = (document.map(|document| document.version), findings);
            if self.published.get(&uri) != Some(&shown) {
                let diagnostics: Vec<Value> = shown.1.iter().map(|finding| finding.to_json(client)).collect();
                let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
                if let Some(version) = shown.0 {
                    params["version"] = version.into();
                }
                Message::from(Notification::new("textDocument/publishDiagnostics".into(), params))
                    .write(&mut self.output)?;
                self.published.insert(uri, shown);
            }
        }
        self.published.retain(|_, (version, findings)| version.is_some() || !findings.is_empty());
        Ok(())
    }
}

/// The file that a message is about.
fn path_in(params: &Value) -> Result<PathBuf, Refusal> {
    Ok(paths::path(&from_value::<String>(params["textDocument"]["uri"].clone())?))
}
