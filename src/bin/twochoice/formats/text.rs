//! Text as people save it: any encoding, with or without a byte-order mark, any line ending.
//!
//! [`Text`] turns the bytes into UTF-8, and [`Lines`] splits that into numbered lines.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::InputError;
pub use super::lines::{Line, Lines, is_blank};
use super::peek::{Peeked, peek};

pub const BYTE_ORDER_MARK: char = '\u{feff}';

/// How much of the input decides its encoding.
const SAMPLE_BYTES: u64 = 4096;
const BUFFER_BYTES: usize = 1 << 16;

/// What a NUL character is taken for.
#[derive(Clone, Copy, PartialEq)]
enum Nul {
    /// The user has named the encoding.
    Data,
    /// A sign that the detected encoding is wrong, or that the file is not text.
    Fault,
}

/// A reader of valid UTF-8 without a leading byte-order mark. Line endings are left as they are.
///
/// It yields all the text before a fault, and then an error that names the line.
pub struct Text<R> {
    input: Peeked<R>,
    decoder: Decoder,
    nul: Nul,
    buffer: Box<[u8]>,
    unread: std::ops::Range<usize>,
    position: Position,
    state: State,
}

enum State {
    Reading,
    Ended,
    Failed(String),
}

impl<R: BufRead> Text<R> {
    /// Decodes by the byte-order mark, or else by `encoding` (the value of `--encoding`), or else
    /// as UTF-16 if the input looks like it, or else as UTF-8.
    pub fn new(input: R, encoding: Option<&str>) -> Result<Self, InputError> {
        let named = encoding.map(encoding_named).transpose()?;
        let (sample, input) = peek(input, SAMPLE_BYTES)?;
        if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = sample[..] {
            let message = "the text is UTF-32, which is not supported; save it as UTF-8";
            return Err(InputError::at(1, message));
        }
        // Plain "utf-16" leaves the byte order open.
        let order_is_open = named == Some(UTF_16LE)
            && encoding.is_some_and(|name| !name.to_ascii_lowercase().ends_with("le"));
        let fallback = match named {
            Some(named) if !order_is_open => named,
            _ => unmarked_utf16(&sample).or(named).unwrap_or(UTF_8),
        };
        Ok(Self {
            input,
            // This decoder lets a byte-order mark override its encoding, and removes the mark.
            decoder: fallback.new_decoder(),
            nul: named.map_or(Nul::Fault, |_| Nul::Data),
            buffer: vec![0; BUFFER_BYTES].into(),
            unread: 0..0,
            position: Position {
                line: 1,
                previous: 0,
            },
            state: State::Reading,
        })
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = match self.input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            result => result?,
        };
        let last = bytes.is_empty();
        let (result, read, mut written) =
            self.decoder
                .decode_to_utf8_without_replacement(bytes, &mut self.buffer, last);
        self.input.consume(read);
        if let DecoderResult::Malformed(..) = result {
            self.state = State::Failed(format!(
                "the text is not valid {}; name its encoding with --encoding \
                 (for example, --encoding windows-1252)",
                self.decoder.encoding().name()
            ));
        } else if last {
            self.state = State::Ended;
        }
        if self.nul == Nul::Fault && self.buffer[..written].contains(&0) {
            written = self.buffer.iter().take_while(|&&byte| byte != 0).count();
            self.state = State::Failed(
                "a NUL byte, which text does not usually hold; if this is text, name its \
                 encoding with --encoding (utf-8, utf-16le or utf-16be)"
                    .into(),
            );
        }
        self.position.advance(&self.buffer[..written]);
        self.unread = 0..written;
        Ok(())
    }
}

impl<R: BufRead> BufRead for Text<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.unread.is_empty() {
            match &self.state {
                State::Reading => self.decode_more()?,
                State::Ended => break,
                State::Failed(message) => {
                    let error = InputError::at(self.position.line, message);
                    return Err(io::Error::new(io::ErrorKind::InvalidData, error));
                }
            }
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount.min(self.unread.len());
    }
}

impl<R: BufRead> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}

/// The line that decoding has reached.
struct Position {
    line: u64,
    previous: u8,
}

impl Position {
    fn advance(&mut self, text: &[u8]) {
        let count = |byte| memchr::memchr_iter(byte, text).count();
        let is_split_pair = self.previous == b'\r' && text.starts_with(b"\n");
        let pairs = memchr::memmem::find_iter(text, b"\r\n").count() + usize::from(is_split_pair);
        self.line += (count(b'\r') + count(b'\n') - pairs) as u64;
        self.previous = text.last().copied().unwrap_or(self.previous);
    }
}

/// Looks up a name of the Encoding Standard, or its spelling in Python or iconv.
fn encoding_named(name: &str) -> Result<&'static Encoding, InputError> {
    let dashed = name.to_ascii_lowercase().replace('_', "-");
    let plain = dashed.replace('-', "");
    let alias = match plain.as_str() {
        "utf8sig" | "utf8bom" | "cp65001" => "utf-8",
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "macroman" => "macintosh",
        "cp874" => "windows-874",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        other => other,
    };
    [name, &dashed, alias]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            InputError::Usage(format!(
                "--encoding {name:?} is not known; use a name such as utf-8, utf-16le, \
                 windows-1252, iso-8859-2, macintosh, shift_jis or gbk, or convert the file \
                 to UTF-8"
            ))
        })
}

/// Recognises UTF-16 by its separators, which have a zero byte on one side in any script.
fn unmarked_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    const SEPARATORS: &[u8] = b"\r\n\t,; ";
    let bytes = |wanted: &[u8]| sample.iter().filter(|byte| wanted.contains(byte)).count();
    let may_be_utf8 = is_utf8_text_but_for_nuls(sample);
    let evidence = |unit: fn([u8; 2]) -> u16| {
        let count = |wanted: &[u8]| {
            let is_wanted = |pair| u8::try_from(unit(pair)).is_ok_and(|c| wanted.contains(&c));
            sample
                .as_chunks()
                .0
                .iter()
                .filter(|&&pair| is_wanted(pair))
                .count()
        };
        // A stray NUL in other text may stand beside a separator, but not beside most of them.
        let separators = count(SEPARATORS);
        let is_chance = count(b"\r\n") * 4 < bytes(b"\n")
            || (may_be_utf8 && separators * 2 <= bytes(SEPARATORS));
        if is_chance { 0 } else { separators }
    };
    match evidence(u16::from_le_bytes).cmp(&evidence(u16::from_be_bytes)) {
        std::cmp::Ordering::Greater => Some(UTF_16LE),
        std::cmp::Ordering::Less => Some(UTF_16BE),
        std::cmp::Ordering::Equal => None,
    }
}

/// Whether `sample`, which may end inside a character, is UTF-8 without unusual control codes.
fn is_utf8_text_but_for_nuls(sample: &[u8]) -> bool {
    let is_unusual = |byte: &u8| byte.is_ascii_control() && !b"\0\t\n\r".contains(byte);
    let fault = std::str::from_utf8(sample).err();
    fault.and_then(|fault| fault.error_len()).is_none() && !sample.iter().any(is_unusual)
}
