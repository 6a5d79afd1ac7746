//! An editor's side of the Language Server Protocol. The benchmark uses it too.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

pub struct Editor {
    pub server: Child,
    output: BufReader<ChildStdout>,
    folder: PathBuf,
    count: i64,
    /// The notifications that came while an answer was awaited.
    pub heard: Vec<Value>,
}

impl Editor {
    /// One that announces all that the server can use, but for watching files.
    pub fn start(folder: &Path) -> Editor {
        let mut editor = Editor::connect(folder);
        let formats = json!(["markdown", "plaintext"]);
        let signatures =
            json!({ "documentationFormat": formats, "parameterInformation": { "labelOffsetSupport": true } });
        editor.initialize(json!({ "textDocument": {
            "hover": { "contentFormat": formats },
            "completion": { "completionItem": { "documentationFormat": formats }, "completionItemKind": { "valueSet": [] } },
            "signatureHelp": { "signatureInformation": signatures },
            "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
            "codeAction": { "codeActionLiteralSupport": {}, "isPreferredSupport": true },
            "publishDiagnostics": { "relatedInformation": true },
            "rename": { "prepareSupport": true },
        } }));
        editor
    }

    /// Starts the server, and says nothing to it.
    pub fn connect(folder: &Path) -> Editor {
        Editor::connect_with(folder, &[])
    }

    /// The same, with options for the command.
    pub fn connect_with(folder: &Path, options: &[&str]) -> Editor {
        let mut server = Command::new(env!("CARGO_BIN_EXE_cerisier"))
            .arg("lsp")
            .args(options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        Editor { server, output, folder: std::path::absolute(folder).unwrap(), count: 0, heard: Vec::new() }
    }

    /// Gives the server's capabilities.
    pub fn initialize(&mut self, capabilities: Value) -> Value {
        let response =
            self.request("initialize", json!({ "rootUri": self.uri(""), "capabilities": capabilities }));
        self.notify("initialized", json!({}));
        response["result"]["capabilities"].clone()
    }

    pub fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.join(name).display()).replace(' ', "%20")
    }

    pub fn send_raw(&mut self, bytes: &str) {
        self.server.stdin.as_ref().unwrap().write_all(bytes.as_bytes()).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.send_raw(&format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    }

    pub fn receive(&mut self) -> Value {
        let headers: Vec<String> =
            (&mut self.output).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let mut body =
            vec![
                0;
                headers.first().expect("the server is running")["Content-Length: ".len()..].parse().unwrap()
            ];
        self.output.read_exact(&mut body).unwrap();
        serde_json::from_slice(&body).unwrap()
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string());
    }

    /// Gives the whole response.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        self.send(
            &json!({ "jsonrpc": "2.0", "id": self.count, "method": method, "params": params }).to_string(),
        );
        loop {
            match self.receive() {
                response if response["id"] == self.count => return response,
                other => self.heard.push(other),
            }
        }
    }

    pub fn open(&mut self, name: &str, text: &str) {
        self.open_uri(&self.uri(name), text);
    }

    pub fn open_uri(&mut self, uri: &str, text: &str) {
        let document = json!({ "uri": uri, "languageId": "capasm", "version": 0, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    /// Replaces the columns `from..to` of a line.
    pub fn edit(&mut self, name: &str, line: u32, [from, to]: [u32; 2], text: &str) {
        self.count += 1;
        let range =
            json!({ "start": { "line": line, "character": from }, "end": { "line": line, "character": to } });
        let document = json!({ "uri": self.uri(name), "version": self.count });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [{ "range": range, "text": text }] }),
        );
    }

    /// Waits for the next diagnostics for a file.
    pub fn next_diagnostics(&mut self, name: &str) -> Vec<Value> {
        loop {
            let message = if self.heard.is_empty() { self.receive() } else { self.heard.remove(0) };
            if message["params"]["uri"] == self.uri(name) {
                return message["params"]["diagnostics"].as_array().unwrap().clone();
            }
        }
    }

    /// The first line of each diagnostic that is shown, by URI, once all that was sent has been seen.
    pub fn shown(&mut self) -> BTreeMap<String, Vec<String>> {
        self.request("$/catchUp", Value::Null);
        let published = self.heard.iter().map(|message| &message["params"]);
        let mut shown: BTreeMap<String, Vec<String>> = published
            .filter_map(|params| {
                let line = |one: &Value| one["message"].as_str().unwrap().lines().next().unwrap().into();
                Some((
                    params["uri"].as_str()?.into(),
                    params["diagnostics"].as_array()?.iter().map(line).collect(),
                ))
            })
            .collect();
        shown.retain(|_, lines| !lines.is_empty());
        shown
    }

    /// Sends nothing, and waits until the latest diagnostics of a file hold `text`.
    pub fn wait_for(&mut self, name: &str, text: &str) {
        let uri = self.uri(name);
        let has_text = |message: &Value| message["params"]["diagnostics"].to_string().contains(text);
        while !self.heard.iter().rfind(|message| message["params"]["uri"] == uri).is_some_and(has_text) {
            let message = self.receive();
            self.heard.push(message);
        }
    }

    /// Gives the exit code.
    pub fn quit(mut self) -> Option<i32> {
        self.request("shutdown", Value::Null);
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}
