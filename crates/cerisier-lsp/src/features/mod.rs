//! One module for each kind of request.

mod complete;
mod hover;
mod navigate;
mod rename;
mod symbols;
mod words;

use std::panic::{AssertUnwindSafe, catch_unwind};

use cerisier_asm::{Item, ItemKind, Mention, Outline};
use cerisier_image::{SourceFile, Span};
use lsp_server::ErrorCode;
use lsp_types::Position;
use serde_json::{Value, from_value, json};

use crate::client::Client;
use crate::diagnostics::{Finding, Findings};
use crate::locator::{Locator, path_of};
use crate::paths::canonical;
use crate::workspace::{Document, Workspace};

/// An error for the editor.
pub struct Refusal(pub ErrorCode, pub String);

pub type Answer = Result<Value, Refusal>;

impl Refusal {
    pub fn failed(reason: impl Into<String>) -> Refusal {
        Refusal(ErrorCode::RequestFailed, reason.into())
    }
}

impl From<serde_json::Error> for Refusal {
    fn from(error: serde_json::Error) -> Refusal {
        Refusal(ErrorCode::InvalidParams, error.to_string())
    }
}

/// A fault of the server's own costs one answer, and not the editor's whole connection.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Refusal(ErrorCode::InternalError, "cerisier has a bug here".into())))
}

pub fn find(method: &str) -> Option<fn(&Query, Value) -> Answer> {
    Some(match method.strip_prefix("textDocument/")? {
        "hover" => hover::hover,
        "definition" => navigate::definition,
        "references" => navigate::references,
        "codeAction" => navigate::fixes,
        "prepareRename" => rename::prepare,
        "rename" => rename::rename,
        "completion" => complete::completion,
        "signatureHelp" => complete::signature,
        "documentSymbol" => symbols::symbols,
        "semanticTokens/full" => symbols::tokens,
        _ => return None,
    })
}

pub fn capabilities(client: &Client) -> Value {
    let actions =
        if client.has_action_literals { json!({ "codeActionKinds": ["quickfix"] }) } else { json!(false) };
    let rename = if client.can_prepare_rename { json!({ "prepareProvider": true }) } else { json!(true) };
    json!({
        "textDocumentSync": { "openClose": true, "change": 2, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "codeActionProvider": actions,
        "renameProvider": rename,
        "completionProvider": { "triggerCharacters": ["%", "$", "."] },
        "signatureHelpProvider": { "triggerCharacters": [" ", "(", ","] },
        "documentSymbolProvider": true,
        "semanticTokensProvider": { "legend": { "tokenTypes": symbols::TOKEN_TYPES, "tokenModifiers": [] }, "full": true },
    })
}

/// A file that is asked about, in its program.
pub struct Query<'a> {
    locator: Locator<'a>,
    client: &'a Client,
    document: &'a Document,
    outline: &'a Outline,
    file: &'a SourceFile,
    errors: &'a [Finding],
}

/// A position in the file.
struct Cursor<'a> {
    /// As spans count.
    offset: u32,
    line: &'a str,
    /// In bytes of the line.
    column: usize,
}

impl<'a> Query<'a> {
    pub fn new(
        workspace: &'a Workspace,
        client: &'a Client,
        document: &'a Document,
        outline: &'a Outline,
        errors: &'a Findings,
    ) -> Option<Query<'a>> {
        let is_document =
            |file: &&SourceFile| path_of(file).is_some_and(|path| canonical(path) == document.file);
        let file = outline.sources.files().iter().find(is_document)?;
        let errors = errors.get(path_of(file)?).map_or(&[][..], Vec::as_slice);
        Some(Query {
            locator: Locator::new(workspace, &outline.sources),
            client,
            document,
            outline,
            file,
            errors,
        })
    }

    fn cursor(&self, params: &Value) -> Result<Cursor<'a>, Refusal> {
        let (text, position): (&'a str, Position) =
            (self.file.text(), from_value(params["position"].clone())?);
        let offset = self.locator.offset(self.file, position);
        let start = text[..offset].rfind('\n').map_or(0, |index| index + 1);
        let line = text[start..].split('\n').next().unwrap_or_default();
        Ok(Cursor { offset: self.file.span().start + offset as u32, line, column: offset - start })
    }

    /// The mentions at the cursor, or just before it.
    fn mentions(&self, cursor: &Cursor) -> Vec<&'a Mention> {
        let all = &self.outline.mentions;
        let before = &all[..all.partition_point(|mention| mention.span.start <= cursor.offset)];
        let last = before.last().map(|mention| mention.span).filter(|span| cursor.offset <= span.end);
        before.iter().rev().take_while(|mention| Some(mention.span) == last).collect()
    }

    fn item(&self, mention: &Mention) -> &'a Item {
        &self.outline.items[mention.item]
    }

    fn text(&self, span: Span) -> &'a str {
        self.outline.sources.text(span)
    }

    /// Each parameter of the macro with this index, with its type.
    fn parameters(&self, item: usize) -> Vec<&'a str> {
        let parameters =
            self.outline.items[item + 1..].iter().take_while(|item| item.kind == ItemKind::Parameter);
        parameters.map(|parameter| self.text(parameter.extent)).collect()
    }
}

fn answer(result: impl serde::Serialize) -> Answer {
    Ok(serde_json::to_value(result)?)
}
