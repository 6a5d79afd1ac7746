//! One module a command. Each has its options, with their help, beside its code.

mod asm;
mod attack;
mod audit;
mod completions;
mod debug;
mod disasm;
mod emu;
mod export;
mod id;
mod lsp;
mod man;
mod prove;
mod test;

use clap::Subcommand;

use crate::exit::Result;

#[derive(Subcommand)]
pub enum Command {
    Asm(asm::Asm),
    Emu(emu::Emu),
    Disasm(disasm::Disasm),
    Id(id::Id),
    Test(test::Test),
    Debug(debug::Debug),
    Audit(audit::Audit),
    Attack(attack::Attack),
    Prove(prove::Prove),
    Export(export::Export),
    Lsp(lsp::Lsp),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Command {
    pub fn run(self) -> Result {
        match self {
            Command::Asm(command) => command.run(),
            Command::Emu(command) => command.run(),
            Command::Disasm(command) => command.run(),
            Command::Id(command) => command.run(),
            Command::Test(command) => command.run(),
            Command::Debug(command) => command.run(),
            Command::Audit(command) => command.run(),
            Command::Attack(command) => command.run(),
            Command::Prove(command) => command.run(),
            Command::Export(command) => command.run(),
            Command::Lsp(command) => command.run(),
            Command::Completions(command) => command.run(),
            Command::Man(command) => command.run(),
        }
    }
}
