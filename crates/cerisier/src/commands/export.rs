//! `cerisier export`.

use std::path::PathBuf;

use cerisier_emu::{Limits, Machine};
use clap::Args;

use crate::exit::{Error, Exit, Result};
use crate::load::SourceOptions;
use crate::save::Destination;
use crate::{output, range};

/// Write code as Gallina, for the paper's Rocq development
#[derive(Args)]
pub struct Export {
    /// Write a Rocq file
    #[arg(long, required = true)]
    rocq: bool,

    /// Source; `-` is standard input
    file: PathBuf,

    /// What to export [default: each piece of trusted code, and each enclave]
    #[arg(value_name = "FROM..TO")]
    ranges: Vec<String>,

    /// Write to this file [default: standard output]
    #[arg(short, long, value_name = "OUT.v", default_value = "-", hide_default_value = true)]
    output: PathBuf,

    #[command(flatten)]
    source: SourceOptions,
}

impl Export {
    pub fn run(self) -> Result {
        let (program, inputs) = self.source.load_symbolic(&self.file)?;
        let (image, destination) = (&program.image, Destination::new(&self.output, &inputs)?);
        let end = image.words().last().ok_or_else(|| Error::new("the program has no word to export"))?.0 + 1;
        let machine = Machine::new(image, Limits::DEFAULT);
        let ranges = self.ranges.iter().map(|text| range::parse("export", text, &machine, image, end));
        let show = |diagnostics: &[_]| {
            diagnostics.iter().for_each(|diagnostic| output::diagnostic(diagnostic, &image.debug.sources))
        };
        match cerisier_rocq::export(&program, &ranges.collect::<Result<Vec<_>>>()?) {
            Ok(text) => {
                show(&cerisier_rocq::differences(image));
                destination.write(text.as_bytes()).map(|()| Exit::Success)
            }
            Err(errors) => {
                show(&errors);
                Ok(Exit::BadInput)
            }
        }
    }
}
