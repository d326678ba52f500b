//! Standard output and standard error. Unlike `println!`, nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use crate::failure::{Failure, Outcome};

const BUFFER_BYTES: usize = 64 << 10;

/// Buffered standard output. Flush it, and pass its errors to [`Failure::from_stdout`].
pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock())
}

/// Writes `line` and a newline to standard output.
pub fn print_line(line: impl AsRef<[u8]>) -> Outcome {
    let mut out = stdout();
    out.write_all(line.as_ref())
        .and_then(|()| out.write_all(b"\n"))
        .and_then(|()| out.flush())
        .map_err(Failure::from_stdout)
}

/// Writes `message` and a newline to standard error.
pub fn note(message: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{message}");
}

/// "1 record", "2 records".
pub fn counted(count: u64, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
