//! The debugger's commands. Each takes a line and gives plain text, for a script and for the screen alike.

mod arguments;
mod inspect;
mod lines;
mod motion;
mod next;
mod stops;
mod why;

use std::fmt::Write;

use cerisier_asm::{Diagnostic, closest};
use cerisier_check::Run;
use cerisier_emu::Limits;
use cerisier_image::{Image, Sources};

use self::stops::Stops;
use crate::View;
use crate::history::{Budget, History, Interrupt};

/// A run under the debugger.
pub struct Session<'a> {
    pub(crate) view: View<'a>,
    pub(crate) history: History<'a>,
    pub(crate) stops: Stops,
    limits: Limits,
    has_quit: bool,
}

/// A command's output, or the error to show in its place.
type Reply = Result<String, String>;

struct Command {
    name: &'static str,
    /// As in gdb, where it has the command.
    short: &'static [&'static str],
    /// Empty if it takes none.
    arguments: &'static str,
    help: &'static str,
    run: fn(&mut Session, &str, Interrupt) -> Reply,
}

#[rustfmt::skip]
const COMMANDS: [Command; 18] = [
    Command { name: "step", short: &["s", "si", "stepi"], arguments: "[N]", help: "take N steps", run: |s, a, i| s.step(a, i) },
    Command { name: "next", short: &["n"], arguments: "[N]", help: "take N lines; a macro call is one", run: |s, a, i| s.next(a, i) },
    Command { name: "back", short: &["rs", "rsi", "reverse-step"], arguments: "[N]", help: "undo N steps", run: |s, a, i| s.back(a, i) },
    Command { name: "continue", short: &["c", "cont"], arguments: "", help: "run to a stop, or the end", run: |s, _, i| Ok(s.resume(i)) },
    Command { name: "reverse-continue", short: &["rc"], arguments: "", help: "go back to a stop, or to boot", run: |s, _, i| Ok(s.reverse(i)) },
    Command { name: "goto", short: &["g"], arguments: "STEP", help: "go to the state after that step", run: |s, a, i| s.goto(a, i) },
    Command { name: "break", short: &["b", "br"], arguments: "WHERE [if COND]", help: "stop before a LABEL, FILE:LINE or ADDR", run: |s, a, _| s.add_breakpoint(a) },
    Command { name: "watch", short: &["wa", "w"], arguments: "REG|ADDR", help: "stop when its word changes", run: |s, a, _| s.add_watchpoint(a) },
    Command { name: "delete", short: &["d"], arguments: "[N]...", help: "remove these stops, or all", run: |s, a, _| s.delete(a) },
    Command { name: "info", short: &["i"], arguments: "[breakpoints|registers]", help: "list the stops", run: |s, a, _| s.info(a) },
    Command { name: "print", short: &["p"], arguments: "EXPR", help: "show a value, as in `mem[addr(r1)]`", run: |s, a, _| s.print(a) },
    Command { name: "regs", short: &[], arguments: "", help: "show the registers that are not 0", run: |s, _, _| Ok(s.regs()) },
    Command { name: "mem", short: &["x"], arguments: "[ADDR [COUNT]]", help: "show memory, from pc by default", run: |s, a, _| s.mem(a) },
    Command { name: "enclaves", short: &[], arguments: "", help: "show the enclave table", run: |s, _, _| Ok(s.enclaves()) },
    Command { name: "why", short: &[], arguments: "REG|ADDR", help: "follow a word back to where it was made", run: |s, a, i| s.why(a, i) },
    Command { name: "holders", short: &[], arguments: "BASE END", help: "list what a sweep of the range finds", run: |s, a, _| s.holders(a) },
    Command { name: "json", short: &[], arguments: "", help: "show the state as `emu --json` does", run: |s, _, _| Ok(s.json()) },
    Command { name: "help", short: &["h", "?"], arguments: "[COMMAND]", help: "show this; `quit` (q) ends the session", run: |_, a, _| help(a) },
];

impl<'a> Session<'a> {
    /// Boots `image`.
    pub fn new(image: &'a Image, limits: Limits) -> Session<'a> {
        let history = History::new(Run::new(image, limits), Budget::DEFAULT);
        Session { view: View::new(image), history, stops: Stops::default(), limits, has_quit: false }
    }

    /// Runs one line, and returns its output or its error, as plain text. A long run asks `interrupt`
    /// now and then whether to stop.
    pub fn execute(&mut self, line: &str, interrupt: &mut dyn FnMut() -> bool) -> Result<String, String> {
        let line = line.trim_start_matches('\u{feff}').split(';').next().unwrap_or("").trim();
        let (name, arguments) =
            line.split_once(char::is_whitespace).map_or((line, ""), |(name, rest)| (name, rest.trim()));
        self.has_quit |= matches!(name, "quit" | "q" | "exit");
        if self.has_quit || name.is_empty() || name.starts_with('#') {
            return Ok(String::new());
        }
        let command = find(name)?;
        let is_needed = !command.arguments.is_empty() && !command.arguments.starts_with('[');
        if (arguments.is_empty() && is_needed) || (!arguments.is_empty() && command.arguments.is_empty()) {
            return Err(error(format!("the form is `{}`", command.usage())));
        }
        (command.run)(self, arguments, interrupt)
    }

    /// Whether `quit` has been given.
    pub fn has_quit(&self) -> bool {
        self.has_quit
    }
}

impl Command {
    fn usage(&self) -> String {
        format!("{} {}", self.name, self.arguments).trim_end().into()
    }
}

fn find(name: &str) -> Result<&'static Command, String> {
    COMMANDS.iter().find(|command| command.name == name || command.short.contains(&name)).ok_or_else(|| {
        let advice = closest(name, COMMANDS.iter().map(|command| command.name));
        let advice =
            advice.map_or("`help` lists the commands".into(), |best| format!("did you mean `{best}`?"));
        error(format!("there is no command `{name}`; {advice}"))
    })
}

pub(crate) fn help(topic: &str) -> Reply {
    let commands = if topic.is_empty() { &COMMANDS[..] } else { std::slice::from_ref(find(topic)?) };
    Ok(commands.iter().fold(String::new(), |mut text, command| {
        _ = writeln!(
            text,
            "{:<29}{:<4}{}",
            command.usage(),
            command.short.first().unwrap_or(&""),
            command.help
        );
        text
    }))
}

fn error(message: impl Into<String>) -> String {
    Diagnostic::error(message).render(&Sources::default(), false)
}
