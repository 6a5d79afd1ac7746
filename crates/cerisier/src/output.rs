//! Standard output and standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use cerisier_asm::{Diagnostic, Report};
use cerisier_image::Sources;

use crate::exit::{Error, reason};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Standard output, which drops what it is given once its reader has gone. A command thus goes on
/// to its result, and its exit code does not depend on how much of the output was read.
pub struct Stdout(StdoutLock<'static>);

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(bytes.len(), || self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed((), || self.0.flush())
    }
}

fn unless_closed<T>(dropped: T, attempt: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    match (!is_closed()).then(attempt) {
        Some(Err(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
            IS_CLOSED.store(true, Ordering::Relaxed);
            Ok(dropped)
        }
        result => result.unwrap_or(Ok(dropped)),
    }
}

/// Whether the reader of standard output has gone, so that making more output is a waste.
pub fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

/// Buffered standard output. Flush it, so that a failed write is noticed.
pub fn stdout() -> BufWriter<Stdout> {
    BufWriter::with_capacity(64 << 10, Stdout(io::stdout().lock()))
}

/// Writes a whole result to standard output.
pub fn print(text: impl Display) -> io::Result<()> {
    let mut out = stdout();
    write!(out, "{text}")?;
    out.flush()
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl Display) {
    _ = write!(anstream::stderr(), "{text}");
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) {
    tell(diagnostic.render(sources, has_color(&io::stderr())));
}

pub fn report(report: &Report) {
    tell(report.render(has_color(&io::stderr())));
}

pub fn error(error: &Error) {
    let plain = |error: &Diagnostic| diagnostic(error, &Sources::default());
    match error {
        Error::Message(message) => plain(message),
        Error::Source(errors) => report(errors),
        Error::Output(error) => {
            plain(&Diagnostic::error(format!("cannot write the output: {}", reason(error))))
        }
    }
}

pub fn has_color(stream: &impl anstream::stream::RawStream) -> bool {
    anstream::AutoStream::choice(stream) != anstream::ColorChoice::Never
}
