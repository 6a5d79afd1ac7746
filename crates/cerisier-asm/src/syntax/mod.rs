//! From the bytes of a file to its statements. Nothing here knows what a name means.

mod binding;
mod builder;
mod lexer;
mod parser;
mod split;
mod text;
mod tokens;
mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

pub use binding::{QUANTIFIER_FORMS, set_named};
pub use builder::fixed_functions;
pub use lexer::Token;
pub use parser::{Content, DIRECTIVES, Reading, YIELDING, parse};
pub use text::{Original, decode};
pub use tree::*;

/// How deep brackets, blocks, scopes, macros and includes may each nest.
pub const MAX_DEPTH: usize = 256;

/// Past this many diagnostics, assembly stops.
pub const MAX_DIAGNOSTICS: usize = 100;
