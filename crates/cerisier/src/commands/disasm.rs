//! `cerisier disasm`.

use std::path::PathBuf;

use clap::Args;

use crate::exit::{Exit, Result};
use crate::load::SourceOptions;
use crate::output;

/// Print source that assembles to the same memory, registers, limits and contracts
#[derive(Args)]
pub struct Disasm {
    /// An image or source; `-` is standard input
    file: PathBuf,

    #[command(flatten)]
    source: SourceOptions,
}

impl Disasm {
    pub fn run(self) -> Result {
        output::print(cerisier_asm::disassemble(&self.source.load(&self.file)?.image))?;
        Ok(Exit::Success)
    }
}
