//! Why an input could not be read, or a dump written.

use std::{fmt, io};

/// A fault in the input, or in the options that describe it.
#[derive(Debug)]
pub enum InputError {
    Io(io::Error),
    /// The options are wrong, whatever the input holds.
    Usage(String),
    /// The input is malformed at this line, counted from 1.
    Malformed {
        line: u64,
        message: String,
    },
}

impl InputError {
    pub fn at(line: u64, message: impl Into<String>) -> Self {
        Self::Malformed {
            line,
            message: message.into(),
        }
    }
}

/// Unwraps the errors that [`Text`](super::text::Text) has to pass through `BufRead`.
impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Usage(message) => f.write_str(message),
            Self::Malformed { line, message } => write!(f, "line {line}: {message}"),
        }
    }
}

impl std::error::Error for InputError {}

/// Why reading records stopped.
#[derive(Debug)]
pub enum ReadError<E> {
    Input(InputError),
    /// The sink refused the record that starts at this line.
    Sink {
        line: u64,
        source: E,
    },
}

impl<E> From<InputError> for ReadError<E> {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl<E: fmt::Display> fmt::Display for ReadError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::Sink { line, source } => write!(f, "line {line}: {source}"),
        }
    }
}

/// Why a dump stopped.
#[derive(Debug)]
pub enum DumpError {
    Io(io::Error),
    /// The format cannot carry the data. The message says what can.
    Refused(String),
}

impl DumpError {
    /// `format` cannot carry the record of `key`, and the flags in `remedy` can.
    pub fn uncarried(format: &str, key: &[u8], obstacle: &str, remedy: &str) -> Self {
        Self::Refused(format!(
            "the record with key {} {obstacle}, which {format} cannot carry; use {remedy}",
            excerpt(key)
        ))
    }

    /// The key and the value, for a `format` that carries only text.
    pub fn unless_text<'a>(
        format: &str,
        key: &'a [u8],
        value: &'a [u8],
    ) -> Result<[&'a str; 2], Self> {
        match [key, value].map(std::str::from_utf8) {
            [Ok(key), Ok(value)] => Ok([key, value]),
            _ => Err(Self::uncarried(
                format,
                key,
                "is not UTF-8 text",
                "--format cdb or mdb",
            )),
        }
    }
}

impl From<io::Error> for DumpError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl fmt::Display for DumpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Refused(message) => f.write_str(message),
        }
    }
}

/// The start of `bytes`, quoted and safe to print in a message.
pub fn excerpt(bytes: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let bytes = bytes.as_ref();
    let (shown, more) = match std::str::from_utf8(bytes) {
        Ok(text) => {
            let end = text
                .char_indices()
                .nth(SHOWN)
                .map_or(text.len(), |(at, _)| at);
            (format!("{:?}", &text[..end]), end < text.len())
        }
        Err(_) => {
            let end = bytes.len().min(SHOWN);
            (
                format!("\"{}\"", bytes[..end].escape_ascii()),
                end < bytes.len(),
            )
        }
    };
    if more { shown + "..." } else { shown }
}

/// The first of `items`, with commas between them.
pub fn listing(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 30;
    let mut items: Vec<_> = items.into_iter().take(SHOWN + 1).collect();
    if let Some(more) = items.get_mut(SHOWN) {
        *more = "...".to_owned();
    }
    items.join(", ")
}
