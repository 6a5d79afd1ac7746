//! `cerisier debug`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};

use cerisier_debug::{Session, run_screen};
use clap::Args;

use crate::exit::{Error, Exit, Result, reason};
use crate::load::{LimitOptions, SourceOptions};
use crate::{output, signal};

const MAX_LINE_BYTES: u64 = 64 << 10;
/// The exit code needs all the commands, read or not. But as in `yes step | … | head`, they may never end.
const MAX_UNREAD_COMMANDS: u32 = 100_000;

/// Step through a run, forwards and backwards: on a full screen, or from a script or a pipe
#[derive(Args)]
pub struct Debug {
    /// Source or an image; `-` is standard input, and then needs -x
    file: PathBuf,

    /// Run the commands in this file, and print plain text
    #[arg(short = 'x', value_name = "SCRIPT")]
    script: Option<PathBuf>,

    /// Replace the sample adversary's code with this source
    #[arg(long, value_name = "FILE")]
    adversary: Option<PathBuf>,

    #[command(flatten)]
    limits: LimitOptions,

    #[command(flatten)]
    source: SourceOptions,
}

impl Debug {
    pub fn run(self) -> Result {
        let script = self.script.as_deref().unwrap_or(Path::new("-"));
        if self.file == *"-" && script == "-" {
            return Err(Error::with_help(
                "standard input cannot hold both the program and the commands",
                "give the commands with `-x SCRIPT`",
            ));
        }
        let image = self.source.load_with(&self.file, self.adversary.as_deref())?.image;
        let mut session = Session::new(&image, self.limits.get());
        if self.script.is_none() && io::stdin().is_terminal() && io::stdout().is_terminal() {
            signal::catch_briefly();
            run_screen(&mut session, output::has_color(&io::stdout()), &signal::has_come)
                .map_err(|error| Error::new(format!("cannot use the terminal: {}", reason(&error))))?;
            return Ok(Exit::Success);
        }
        let unreadable =
            |error| Error::new(format!("cannot read `{}`: {}", script.display(), reason(&error)));
        let input: Box<dyn Read> = if script == "-" {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(script).map_err(unreadable)?)
        };
        let (mut input, mut exit, mut unread) = (BufReader::new(input), Exit::Success, 0);
        while !session.has_quit()
            && let Some(line) = next_line(&mut input).map_err(unreadable)?
        {
            unread += u32::from(output::is_closed());
            if unread > MAX_UNREAD_COMMANDS {
                return Ok(if exit == Exit::Success { Exit::Limit } else { exit });
            }
            match session.execute(&line, &mut || false) {
                Ok(text) => output::print(text)?,
                Err(error) => {
                    output::tell(error);
                    exit = Exit::BadInput;
                }
            }
        }
        Ok(exit)
    }
}

fn next_line(input: &mut impl BufRead) -> io::Result<Option<String>> {
    let mut line = Vec::new();
    match input.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? as u64 {
        0 => Ok(None),
        MAX_LINE_BYTES => Err(io::Error::other("a line is too long to be a command")),
        _ if line.contains(&0) => Err(io::Error::other("it is not UTF-8 text")),
        _ => Ok(Some(String::from_utf8_lossy(&line).into())),
    }
}
