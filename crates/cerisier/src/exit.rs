//! The ways that a command ends.

use std::io;

use cerisier_asm::{Diagnostic, Report};
use cerisier_check::Unfit;
use cerisier_image::Outcome;
use cerisier_prove::InquiryError;

pub const FEWER_THREADS: &str = "`--jobs` asks for fewer";

/// The exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Failed = 1,
    BadInput = 2,
    Limit = 3,
    Violated = 4,
}

/// What keeps a command from doing its job.
pub enum Error {
    Message(Diagnostic),
    Source(Report),
    /// Writing to standard output went wrong.
    Output(io::Error),
}

pub type Result<T = Exit> = std::result::Result<T, Error>;

impl Error {
    pub fn new(message: impl Into<String>) -> Error {
        Error::Message(Diagnostic::error(message))
    }

    pub fn with_help(message: impl Into<String>, help: &str) -> Error {
        Error::Message(Diagnostic::error(message).note(help))
    }
}

/// An I/O error without its number, which differs between platforms.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}

impl From<Outcome> for Exit {
    fn from(outcome: Outcome) -> Exit {
        match outcome {
            Outcome::Halted => Exit::Success,
            Outcome::Failed => Exit::Failed,
            Outcome::Limit => Exit::Limit,
            Outcome::Violated => Exit::Violated,
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error::Output(error)
    }
}

impl From<Report> for Error {
    fn from(report: Report) -> Error {
        Error::Source(report)
    }
}

impl From<Unfit> for Error {
    fn from(unfit: Unfit) -> Error {
        Error::with_help(unfit.to_string(), unfit.help())
    }
}

impl From<InquiryError> for Error {
    fn from(error: InquiryError) -> Error {
        match error {
            InquiryError::Unfit(unfit) => unfit.into(),
            other => Error::with_help(other.to_string(), FEWER_THREADS),
        }
    }
}
