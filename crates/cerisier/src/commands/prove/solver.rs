//! The solver of `prove --solver`.

use std::io::{self, Read, Seek, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cerisier_image::printable;

use crate::exit::{Error, Result, reason};
use crate::signal;

/// A question that any solver answers at once.
const PROBE: &str = "(set-logic QF_LIA)\n(assert false)\n(check-sat)\n";
const PROBE_TIME: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(2);
/// The most that is read of its output.
const MAX_OUTPUT_BYTES: u64 = 1 << 24;

/// A command that has been seen to answer. Dropping it ends whatever process it has started.
pub struct Solver(Arc<Process>);

struct Process {
    words: Vec<String>,
    /// Whether it gets a file as its last argument, and not as its input.
    takes_file: bool,
    running: Mutex<Running>,
}

#[derive(Default)]
struct Running {
    child: Option<Child>,
    is_over: bool,
}

impl Solver {
    /// `command` is a program and its arguments, with spaces between. No shell reads it.
    pub fn new(command: &str) -> Result<Solver> {
        let shown = printable(command);
        let words: Vec<String> = match std::path::Path::new(command).is_file() {
            true => vec![command.into()],
            false => command.split_whitespace().map(String::from).collect(),
        };
        if words.is_empty() {
            return Err(Error::with_help("`--solver` names no command", "try `--solver z3`"));
        }
        for takes_file in [false, true] {
            let process = Process { words: words.clone(), takes_file, running: Mutex::default() };
            let answers = process.answers(PROBE, Some(Instant::now() + PROBE_TIME));
            if answers.map_err(|error| Error::new(format!("cannot run `{shown}`: {}", reason(&error))))?.len()
                == 1
            {
                return Ok(Solver(process.into()));
            }
        }
        Err(Error::with_help(
            format!("`{shown}` does not answer an SMT-LIB script"),
            "it gets one on standard input, or else as a file, and must print `sat`, `unsat` or `unknown`",
        ))
    }

    /// Says of each script whether the solver takes it to be unsatisfiable.
    pub fn referee(&self) -> impl Fn(&[String]) -> Vec<bool> + Send + Sync + use<> {
        let process = self.0.clone();
        move |scripts| {
            // Starting a solver takes longer than most answers, so it gets them all at once if it can take that.
            let together = process
                .answers(&scripts.join("(reset)\n"), None)
                .ok()
                .filter(|all| all.len() == scripts.len());
            let alone =
                |script: &String| process.answers(script, None).is_ok_and(|answers| answers == [true]);
            together.unwrap_or_else(|| scripts.iter().map(alone).collect())
        }
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        let mut running = self.0.running();
        running.is_over = true;
        running.end();
    }
}

impl Running {
    fn end(&mut self) {
        if let Some(mut child) = self.child.take() {
            _ = child.kill();
            _ = child.wait();
        }
    }
}

impl Process {
    fn running(&self) -> MutexGuard<'_, Running> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether each answer to `script` is `unsat`. There is none if the solver reports an error, or does not end well.
    fn answers(&self, script: &str, deadline: Option<Instant>) -> io::Result<Vec<bool>> {
        let (mut input, mut output) =
            (tempfile::Builder::new().suffix(".smt2").tempfile()?, tempfile::tempfile()?);
        input.write_all(script.as_bytes())?;
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).stdout(output.try_clone()?).stderr(Stdio::null());
        match self.takes_file {
            true => command.arg(input.path()).stdin(Stdio::null()),
            false => command.stdin(input.reopen()?),
        };
        let mut running = self.running();
        if !running.is_over {
            running.child = Some(command.spawn()?);
        }
        let status = loop {
            let Some(child) = &mut running.child else { return Ok(Vec::new()) };
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if signal::has_come() || deadline.is_some_and(|deadline| Instant::now() > deadline) {
                running.end();
            }
            drop(running);
            std::thread::sleep(TICK);
            running = self.running();
        };
        running.child = None;
        let mut bytes = Vec::new();
        output.rewind()?;
        output.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let answers = text.lines().map(str::trim).filter(|line| ["sat", "unsat", "unknown"].contains(line));
        let has_failed = !status.success() || text.contains("(error");
        Ok(answers.filter(|_| !has_failed).map(|answer| answer == "unsat").collect())
    }
}
