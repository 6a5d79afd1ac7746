//! `cerisier asm`.

use std::path::PathBuf;

use clap::Args;

use crate::exit::{Error, Exit, Result};
use crate::load::{Program, SourceOptions};
use crate::output;
use crate::save::Destination;

/// Assemble a program into an image
#[derive(Args)]
pub struct Asm {
    /// Source or an image; `-` is standard input
    file: PathBuf,

    /// Where to write the image [default: FILE with `.bin`; nowhere with --listing]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Print each word beside its source, then the symbols and identities
    #[arg(long)]
    listing: bool,

    /// Leave symbols and source out of the image
    #[arg(long)]
    strip: bool,

    #[command(flatten)]
    source: SourceOptions,
}

impl Asm {
    pub fn run(self) -> Result {
        let target = match self.output {
            None if self.listing => None,
            None if self.file == *"-" => {
                return Err(Error::new("standard input has no name to give the image; use `-o OUT`"));
            }
            named => Some(named.unwrap_or_else(|| self.file.with_extension("bin"))),
        };
        let Program { image, inputs, .. } = self.source.load(&self.file)?;
        if let Some(target) = target {
            let bytes = if self.strip { image.stripped().to_bytes() } else { image.to_bytes() };
            Destination::new(&target, &inputs)?.write(&bytes)?;
        }
        if self.listing {
            output::print(cerisier_asm::listing(&image))?;
        }
        Ok(Exit::Success)
    }
}
