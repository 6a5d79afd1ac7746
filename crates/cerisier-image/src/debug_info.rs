//! What an image keeps to explain itself: symbols, identities and the source of each word.

use std::ops::Range;

use cerisier_isa::Int;
use serde::{Deserialize, Serialize};

use crate::{Position, Sources, Span};

/// Symbols and source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DebugInfo {
    /// The source files.
    pub sources: Sources,
    /// The labels outside macros, in ascending order of address.
    pub labels: Vec<Label>,
    /// The constants outside macros.
    pub constants: Vec<Constant>,
    /// The identities that the program computes, in ascending order of range.
    pub identities: Vec<Identity>,
    /// Where the words come from, in ascending order of address.
    pub origins: Vec<Origin>,
    /// The macro calls and includes that origins refer to. Each comes after its parent.
    pub expansions: Vec<Expansion>,
}

/// A named address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    /// The name, with its scopes: `client.main`.
    pub name: String,
    /// The address.
    pub addr: u32,
}

/// A `%define`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Constant {
    /// The name, with its scopes.
    pub name: String,
    /// The value.
    pub value: Int,
}

/// The result of an `identity(b, e)`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    /// The constant that holds it, or else the call with its bounds as labels.
    pub name: String,
    /// The measured region.
    pub range: Range<u32>,
    /// The identity.
    pub value: Int,
}

/// The statement that made a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// The word's address.
    pub addr: u32,
    /// The statement.
    pub span: Span,
    /// The innermost macro call or include around it, as an index in [`DebugInfo::expansions`].
    pub expansion: Option<u32>,
    /// Whether it was written as an instruction and not as data.
    pub is_instruction: bool,
}

/// A macro call or an include.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Expansion {
    /// The calling statement.
    pub span: Span,
    /// The expansion around that statement.
    pub parent: Option<u32>,
    /// Whether it is a macro call.
    pub is_macro: bool,
}

impl DebugInfo {
    /// The statement that made the word at `addr`.
    pub fn origin(&self, addr: u32) -> Option<&Origin> {
        self.origins.binary_search_by_key(&addr, |origin| origin.addr).ok().map(|index| &self.origins[index])
    }

    /// The expansions around a word with their indices, innermost first.
    pub fn backtrace(&self, origin: &Origin) -> impl Iterator<Item = (u32, &Expansion)> + use<'_> {
        let expansion = |index: Option<u32>| Some((index?, self.expansions.get(index? as usize)?));
        std::iter::successors(expansion(origin.expansion), move |(_, inner)| expansion(inner.parent))
    }

    /// The line that a reader thinks of for `addr`: the outermost macro call, or else the statement.
    pub fn statement(&self, addr: u32) -> Option<Span> {
        let origin = self.origin(addr)?;
        let outermost = self.backtrace(origin).filter(|(_, expansion)| expansion.is_macro).last();
        Some(outermost.map_or(origin.span, |(_, call)| call.span))
    }

    /// Where that line starts.
    pub fn position(&self, addr: u32) -> Option<Position<'_>> {
        self.sources.position(self.statement(addr)?)
    }

    /// The value of a label or constant, by its full name.
    pub fn symbol(&self, name: &str) -> Option<Int> {
        let label = self.labels.iter().find(|label| label.name == name).map(|label| label.addr.into());
        label.or_else(|| Some(self.constants.iter().find(|constant| constant.name == name)?.value.clone()))
    }

    /// The closest label at or below `addr`. Of several at one address it is the last, since the
    /// others tend to end what came before.
    pub fn label_before(&self, addr: u32) -> Option<&Label> {
        self.labels[..self.labels.partition_point(|label| label.addr <= addr)].last()
    }
}
