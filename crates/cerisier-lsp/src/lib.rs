//! A language server for capasm. It has no parser or name lookup of its own: all that it knows comes from the assembler.

mod client;
mod diagnostics;
mod features;
mod locator;
mod paths;
mod positions;
mod programs;
mod project;
mod reader;
mod server;
mod transport;
mod verdicts;
mod workspace;

use std::io::{self, Read, Write};

pub use self::project::Settings;

/// Serves one editor until it says `exit` or goes away. Gives whether it asked for a shutdown first.
///
/// `settings` are for the files that have no `cerisier.json` in or above their folder.
pub fn serve(input: impl Read + Send + 'static, output: impl Write, settings: Settings) -> io::Result<bool> {
    let (sender, events) = std::sync::mpsc::channel();
    transport::listen(input, sender.clone())?;
    server::Server::new(output, settings, sender).run(&events)
}
