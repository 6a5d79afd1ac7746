//! `cerisier man`.

use std::fs;
use std::path::PathBuf;

use clap::{Args, CommandFactory};
use clap_mangen::Man as Page;

use crate::Cli;
use crate::exit::{Error, Exit, Result, reason};
use crate::save::Destination;

/// Write a man page for each command
#[derive(Args)]
pub struct Man {
    /// The folder for the pages, such as ~/.local/share/man/man1 [default: print the main page]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

impl Man {
    pub fn run(self) -> Result {
        let mut main = Cli::command().disable_help_subcommand(true);
        main.build();
        let Some(folder) = self.folder else {
            return write(Page::new(main), Destination::new("-".as_ref(), &[])?);
        };
        fs::create_dir_all(&folder)
            .map_err(|error| Error::new(format!("cannot make `{}`: {}", folder.display(), reason(&error))))?;
        for command in [&main].into_iter().chain(main.get_subcommands()) {
            let page = Page::new(command.clone()).source(concat!("cerisier ", env!("CARGO_PKG_VERSION")));
            let destination = Destination::new(&folder.join(page.get_filename()), &[])?;
            write(page, destination)?;
        }
        Ok(Exit::Success)
    }
}

fn write(page: Page, destination: Destination) -> Result {
    let mut text = Vec::new();
    page.render(&mut text)?;
    destination.write(&text).map(|()| Exit::Success)
}
