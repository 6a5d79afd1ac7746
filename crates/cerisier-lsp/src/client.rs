//! What the editor has announced that it can do. The server uses nothing else.

use serde_json::Value;

/// How documentation is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Plain,
    Markdown,
}

pub struct Client {
    pub hover_format: Format,
    pub completion_format: Format,
    pub signature_format: Format,
    /// Whether it copes with kinds of completion that the first version of the protocol lacks.
    pub has_all_completion_kinds: bool,
    pub has_label_offsets: bool,
    pub has_nested_symbols: bool,
    pub has_action_literals: bool,
    pub has_preferred_actions: bool,
    pub has_related_places: bool,
    pub can_prepare_rename: bool,
    pub can_watch_files: bool,
}

impl Client {
    /// From the `capabilities` of `initialize`.
    pub fn new(capabilities: &Value) -> Client {
        let get = |path: &str| capabilities.pointer(&format!("/textDocument/{path}")).unwrap_or(&Value::Null);
        let format = |path: &str| {
            // They come in the order of the editor's preference.
            let mut formats = get(path).as_array().into_iter().flatten().filter_map(Value::as_str);
            match formats.find(|format| ["markdown", "plaintext"].contains(format)) {
                Some("markdown") => Format::Markdown,
                _ => Format::Plain,
            }
        };
        Client {
            hover_format: format("hover/contentFormat"),
            completion_format: format("completion/completionItem/documentationFormat"),
            signature_format: format("signatureHelp/signatureInformation/documentationFormat"),
            has_all_completion_kinds: get("completion/completionItemKind/valueSet").is_array(),
            has_label_offsets: get(
                "signatureHelp/signatureInformation/parameterInformation/labelOffsetSupport",
            ) == true,
            has_nested_symbols: get("documentSymbol/hierarchicalDocumentSymbolSupport") == true,
            has_action_literals: get("codeAction/codeActionLiteralSupport").is_object(),
            has_preferred_actions: get("codeAction/isPreferredSupport") == true,
            has_related_places: get("publishDiagnostics/relatedInformation") == true,
            can_prepare_rename: get("rename/prepareSupport") == true,
            can_watch_files: capabilities["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"]
                == true,
        }
    }
}
