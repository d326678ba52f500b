//! The ways in which a command stops early, and the exit status of each.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use twochoice::{disk, lab};

use crate::output;

/// What every command returns.
pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command stopped early.
#[derive(Debug)]
pub enum Failure {
    /// The reader of standard output has all it wants, as in `dump | head`.
    ClosedPipe,
    /// The table does not hold the key.
    MissingKey,
    /// Anything else, with its message.
    Error(String),
}

impl Failure {
    pub fn error(message: impl Display) -> Self {
        Self::Error(message.to_string())
    }

    /// A failed write to standard output.
    pub fn from_stdout(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Error(format!("cannot write to standard output: {error}")),
        }
    }

    /// Tells the user, and returns the exit status.
    pub fn report(self) -> ExitCode {
        match self {
            Self::ClosedPipe => ExitCode::SUCCESS,
            Self::MissingKey => {
                output::note("twochoice: key not found");
                ExitCode::from(1)
            }
            Self::Error(message) => {
                output::note(format_args!("twochoice: {message}"));
                ExitCode::from(2)
            }
        }
    }
}

impl From<disk::Error> for Failure {
    fn from(error: disk::Error) -> Self {
        Self::error(error)
    }
}

impl From<lab::Error> for Failure {
    fn from(error: lab::Error) -> Self {
        Self::error(error)
    }
}
