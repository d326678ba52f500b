//! gzip and zstd, with a bound on how far an input may expand.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::rc::Rc;

use flate2::read::{GzDecoder, MultiGzDecoder};

/// Any input may expand to this many bytes and lines, which take about a second to read.
const FREE_BYTES: u64 = 256 << 20;
const FREE_LINES: u64 = 8_000_000;
/// Beyond either it may expand by this factor. Ordinary text expands by 3 to 20, and one line that
/// is repeated over and over by 300 or more.
const MOST_EXPANSION: u64 = 250;

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// The compression of an input that begins with `start`.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a frame to skip, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn program(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    /// Reads every part of `input`, which may be several files joined together.
    pub fn undo<R: Read + 'static>(self, input: R) -> io::Result<impl Read + use<R>> {
        let compressed = Rc::new(Cell::new(0));
        let input = Counted(input, Rc::clone(&compressed));
        let decoder: Box<dyn Read> = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(input)),
            // It refuses a window of more than 128 MiB, which bounds its memory.
            Self::Zstd => Box::new(zstd::Decoder::new(input)?),
        };
        Ok(Expanding {
            compression: self,
            decoder,
            compressed,
            bytes: 0,
            lines: 0,
        })
    }
}

/// The name of the original file, which gzip keeps at the start of its output.
pub fn stored_name(start: &[u8]) -> Option<PathBuf> {
    let decoder = GzDecoder::new(start);
    Some(
        String::from_utf8_lossy(decoder.header()?.filename()?)
            .as_ref()
            .into(),
    )
}

/// A reader, and the bytes that it has given.
struct Counted<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.0.read(buffer)?;
        self.1.set(self.1.get() + amount as u64);
        Ok(amount)
    }
}

struct Expanding {
    compression: Compression,
    decoder: Box<dyn Read>,
    compressed: Rc<Cell<u64>>,
    /// What it has expanded to so far.
    bytes: u64,
    lines: u64,
}

impl Read for Expanding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let program = self.compression.program();
        let amount = self.decoder.read(buffer).map_err(|error| {
            let fault = match error.kind() {
                _ if error.raw_os_error().is_some() => return error,
                ErrorKind::UnexpectedEof => "is cut short".to_owned(),
                // The library's errors have no kinds.
                _ if error.to_string().contains("too much memory") => {
                    "needs a window of over 128 MiB; pipe it through zstd -dc --long=31".to_owned()
                }
                _ => format!("is damaged: {error}"),
            };
            io::Error::other(format!("the {program} data {fault}"))
        })?;
        self.bytes += amount as u64;
        self.lines += memchr::memchr_iter(b'\n', &buffer[..amount]).count() as u64;
        let is_large = self.bytes > FREE_BYTES || self.lines > FREE_LINES;
        if is_large && self.bytes / MOST_EXPANSION > self.compressed.get() {
            return Err(io::Error::other(format!(
                "the data expands beyond the limit of {MOST_EXPANSION} times its size, as a \
                 compression bomb does; if you trust it, pipe it through {program} -dc"
            )));
        }
        Ok(amount)
    }
}
