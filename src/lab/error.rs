//! Why an experiment did not run.

use std::path::PathBuf;
use std::{fmt, io};

use crate::disk;

/// Why an experiment did not run.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A parameter or an input is meaningless.
    #[non_exhaustive]
    Invalid {
        /// What is wrong, and what would be valid.
        message: String,
    },
    /// The experiment would not fit in memory.
    #[non_exhaustive]
    TooLarge {
        /// About how many bytes it needs.
        needed: u64,
        /// How many are available.
        available: u64,
    },
    /// The operating system refused a call.
    #[non_exhaustive]
    Io {
        /// The file or folder concerned.
        path: PathBuf,
        /// The system's error.
        source: io::Error,
    },
    /// A table on disk failed.
    Disk(disk::Error),
}

impl Error {
    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid {
            message: message.into(),
        }
    }
}

impl From<disk::Error> for Error {
    fn from(error: disk::Error) -> Self {
        Self::Disk(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { message } => f.write_str(message),
            Self::TooLarge { needed, available } => write!(
                f,
                "this would need about {} MiB of memory, and {} MiB are available",
                needed >> 20,
                available >> 20
            ),
            Self::Io { path, source } => write!(f, "{}: {source}", path.display()),
            Self::Disk(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Io { source, .. } => Some(source),
            Self::Disk(error) => error.source(),
            _ => None,
        }
    }
}
