//! `cerisier completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::exit::{Exit, Result};
use crate::{Cli, output};

/// Print a script that completes these commands in a shell
#[derive(Args)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Result {
        // Into memory first: the generator panics on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "cerisier", &mut script);
        output::print(String::from_utf8_lossy(&script))?;
        Ok(Exit::Success)
    }
}
