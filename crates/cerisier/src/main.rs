//! The `cerisier` command. Apart from the language server, no other crate touches files.

mod commands;
mod exit;
mod files;
mod load;
mod output;
mod range;
mod save;
mod signal;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use crate::commands::Command;
use crate::exit::Exit;

const EXIT_CODES: &str = "\
Exit codes:
  0  success; the machine halted; the contracts are proved
  1  the machine failed; a test failed; identities differ
  2  bad usage, source or image; output that could not be written
  3  a limit stopped the run; a search was cut short or left a doubt; a verdict is unknown
  4  a contract was violated; an attack was found; the audit found a fault";

/// Assembler, emulator, debugger, attack finder and prover for the Cerisier capability machine
#[derive(Parser)]
#[command(name = "cerisier", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// When to use colour; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_enum, default_value_t, value_name = "WHEN", display_order = 100)]
    color: Color,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Color {
    #[default]
    Auto,
    Always,
    Never,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    match cli.color {
        Color::Auto => {}
        Color::Always => anstream::ColorChoice::Always.write_global(),
        Color::Never => anstream::ColorChoice::Never.write_global(),
    }
    let exit = cli.command.run().unwrap_or_else(|error| {
        output::error(&error);
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}
