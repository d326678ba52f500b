//! The text of `cdb -d`: `+KLEN,VLEN:KEY->VALUE` and a newline for each record, in raw bytes,
//! and an empty line at the end.

use std::io::{self, BufRead, Read, Write};

use super::{InputError, MAX_RECORD_BYTES, ReadError};

pub fn read<E>(
    input: impl BufRead,
    longest_field: u64,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let mut reader = Reader {
        input,
        line: 1,
        longest_field,
    };
    let (mut key, mut value) = (Vec::new(), Vec::new());
    while reader.starts_record()? {
        reader.record(&mut key, &mut value)?;
        emit(reader.line, &key, &value)?;
        reader.line += 1 + key
            .iter()
            .chain(&value)
            .filter(|&&byte| byte == b'\n')
            .count() as u64;
    }
    Ok(reader.expect_end()?)
}

struct Reader<R> {
    input: R,
    /// Where the current record starts.
    line: u64,
    /// The most bytes that there is memory for.
    longest_field: u64,
}

impl<R: BufRead> Reader<R> {
    /// Reads the `+` that starts a record, or the empty line that ends them all.
    fn starts_record(&mut self) -> Result<bool, InputError> {
        match self.byte()? {
            b'+' => Ok(true),
            b'\n' => Ok(false),
            b'\r' if self.byte()? == b'\n' => Ok(false),
            _ => Err(self.malformed(
                "expected +KLEN,VLEN:KEY->VALUE; to load a cdb database, pass it through cdb -d",
            )),
        }
    }

    fn record(&mut self, key: &mut Vec<u8>, value: &mut Vec<u8>) -> Result<(), InputError> {
        let (key_length, value_length) = (self.length(b',')?, self.length(b':')?);
        self.field(key_length, key)?;
        if [self.byte()?, self.byte()?] != *b"->" {
            return Err(self.malformed(format!("expected -> after a key of {key_length} bytes")));
        }
        self.field(value_length, value)?;
        match self.byte()? {
            b'\n' => Ok(()),
            b'\r' => Err(self.malformed(
                "the record ends in a carriage return; a cdb dump is binary, and its line \
                 endings must not be converted",
            )),
            _ => Err(self.malformed(format!(
                "expected a newline after a value of {value_length} bytes"
            ))),
        }
    }

    fn length(&mut self, terminator: u8) -> Result<u64, InputError> {
        let mut length = None;
        loop {
            match (self.byte()?, length) {
                (byte, Some(length)) if byte == terminator => return Ok(length),
                (digit @ b'0'..=b'9', _) => {
                    length = Some(length.unwrap_or(0) * 10 + u64::from(digit - b'0'));
                }
                _ => return Err(self.malformed("expected two decimal lengths, as in +3,5:")),
            }
            if length > Some(MAX_RECORD_BYTES) {
                return Err(self.malformed(
                    "a length is beyond the limits of 65535 bytes for a key and 1 GiB for a value",
                ));
            }
        }
    }

    /// The buffer grows with the bytes that arrive, not with the length claimed.
    fn field(&mut self, length: u64, bytes: &mut Vec<u8>) -> Result<(), InputError> {
        let limit = self.longest_field;
        if length > limit {
            let message = format!("a length is beyond the {limit} bytes that there is memory for");
            return Err(self.malformed(message));
        }
        bytes.clear();
        if (self.input.by_ref().take(length).read_to_end(bytes)? as u64) < length {
            return Err(self.truncated());
        }
        Ok(())
    }

    /// Records after the end, as from joining two dumps, must not be dropped in silence.
    fn expect_end(mut self) -> Result<(), InputError> {
        self.line += 1;
        while let Some(byte) = self.next_byte()? {
            if !byte.is_ascii_whitespace() {
                return Err(self.malformed("more data after the empty line that ends a cdb dump"));
            }
            self.line += u64::from(byte == b'\n');
        }
        Ok(())
    }

    fn byte(&mut self) -> Result<u8, InputError> {
        self.next_byte()?.ok_or_else(|| self.truncated())
    }

    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        self.input.by_ref().bytes().next().transpose()
    }

    fn truncated(&self) -> InputError {
        self.malformed("the input is cut short: a cdb dump ends with an empty line")
    }

    fn malformed(&self, message: impl Into<String>) -> InputError {
        InputError::at(self.line, message)
    }
}

pub fn write(output: &mut impl Write, key: &[u8], value: &[u8]) -> io::Result<()> {
    write!(output, "+{},{}:", key.len(), value.len())?;
    [key, b"->", value, b"\n"]
        .iter()
        .try_for_each(|part| output.write_all(part))
}

pub fn write_end(output: &mut impl Write) -> io::Result<()> {
    output.write_all(b"\n")
}
