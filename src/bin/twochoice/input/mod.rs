//! A file or standard input, decompressed if need be.

mod compression;
mod foreign;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Outcome};
use crate::formats::peek::peek;
use crate::progress::Progress;
use compression::Compression;

const BUFFER_BYTES: usize = 64 << 10;
/// Enough for the signature of any kind of file.
const SIGNATURE_BYTES: u64 = 512;

/// Shows its progress until it is dropped.
pub struct Input {
    name: String,
    extension: Option<String>,
    start: Vec<u8>,
    reader: BufReader<Box<dyn Read>>,
    _progress: Progress,
}

impl Input {
    /// Opens `path`, or standard input for `-`. Refuses a spreadsheet, an archive and the like.
    pub fn open(path: &Path) -> Outcome<Self> {
        if path != Path::new("-") {
            let name = path.display().to_string();
            return Self::file(&name, path).map_err(|error| failure(&name, error));
        }
        let progress = if io::stdin().is_terminal() {
            Progress::hidden()
        } else {
            Progress::bytes("Reading", None)
        };
        let name = "standard input";
        Self::unpack(name, PathBuf::new(), io::stdin().lock(), progress)
            .map_err(|error| failure(name, error))
    }

    fn file(name: &str, path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let progress = Progress::bytes("Reading", metadata.is_file().then_some(metadata.len()));
        Self::unpack(name, path.to_owned(), file, progress)
    }

    fn unpack(
        name: &str,
        path: PathBuf,
        source: impl Read + 'static,
        progress: Progress,
    ) -> io::Result<Self> {
        let mut extension = extension_of(&path);
        if let Some("gz" | "gzip" | "zst" | "zstd") = extension.as_deref() {
            extension = extension_of(&path.with_extension(""));
        }
        let (mut start, source) = peek(progress.track(source), SIGNATURE_BYTES)?;
        let reader: Box<dyn Read> = match Compression::of(&start) {
            None => Box::new(source),
            Some(compression) => {
                extension = extension.or_else(|| extension_of(&compression::stored_name(&start)?));
                let (inner_start, inner) = peek(compression.undo(source)?, SIGNATURE_BYTES)?;
                start = inner_start;
                Box::new(inner)
            }
        };
        if let Some(refusal) = foreign::refusal(&start, extension.as_deref()) {
            return Err(io::Error::other(refusal));
        }
        Ok(Self {
            name: name.to_owned(),
            extension,
            start,
            reader: BufReader::with_capacity(BUFFER_BYTES, reader),
            _progress: progress,
        })
    }

    /// In lower case, and `csv` for `prices.CSV.gz`.
    pub fn extension(&self) -> Option<&str> {
        self.extension.as_deref()
    }

    /// Its first few hundred bytes, after decompression.
    pub fn start(&self) -> &[u8] {
        &self.start
    }

    /// Puts the input's name before `error`.
    pub fn failure(&self, error: impl Display) -> Failure {
        failure(&self.name, error)
    }
}

fn failure(name: &str, error: impl Display) -> Failure {
    Failure::Error(format!("{name}: {error}"))
}

fn extension_of(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.reader.consume(amount);
    }
}
