//! `cerisier lsp`.

use std::io;

use clap::Args;

use crate::exit::{Exit, Result};
use crate::load::SourceOptions;

/// Serve an editor over the Language Server Protocol
#[derive(Args)]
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
