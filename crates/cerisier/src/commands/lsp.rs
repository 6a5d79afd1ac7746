//! `cerisier lsp`.

use std::io;

use clap::Args;

use crate::exit::{Exit, Result};
use crate::load::SourceOptions;

const SET_UPS: &str = "\
An editor starts this command, and talks to it over standard input and output.
The set-ups for Neovim, Emacs, Helix and VS Code are in the manual, in docs/editors.md.";

/// Serve an editor over the Language Server Protocol
#[derive(Args)]
#[command(after_help = SET_UPS)]
pub struct Lsp {
    /// Accepted for editors that pass it: standard input and output are always used
    #[arg(long, hide = true)]
    stdio: bool,

    #[command(flatten)]
    source: SourceOptions,
}

impl Lsp {
    pub fn run(self) -> Result {
        let was_shut_down = cerisier_lsp::serve(io::stdin(), io::stdout().lock(), self.source.settings()?)?;
        Ok(if was_shut_down { Exit::Success } else { Exit::Failed })
    }
}
