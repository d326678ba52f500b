//! What the user can say about an input.

use super::{InputError, LeftOut, MAX_RECORD_BYTES};

/// A way to write records in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A key, a tab and a value on each line; no header
    #[default]
    Tsv,
    /// Columns under a header, as a spreadsheet saves them
    Csv,
    /// JSON Lines: one object on each line
    #[value(alias = "ndjson")]
    Jsonl,
    /// The text that `cdb -d` writes and `cdb -c` reads; carries any bytes
    Cdb,
    /// The text that `mdb_dump` writes and `mdb_load` reads; carries any bytes
    Mdb,
}

impl Format {
    /// The format of a file that has `extension`, in lower case, and begins with `start`.
    pub fn of_file(extension: &str, start: &[u8]) -> Option<Self> {
        let mut first_line = start.iter().take_while(|byte| !b"\r\n".contains(byte));
        match extension {
            // Keys with JSON values, as TSV.
            "json" if first_line.any(|&byte| byte == b'\t') => None,
            // Many such files have an object on each line, and that reader names the other kinds.
            "json" | "jsonlines" => Some(Self::Jsonl),
            _ => clap::ValueEnum::from_str(extension, false).ok(),
        }
    }
}

/// What a backslash means in TSV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Escaping {
    /// Itself.
    #[default]
    Literal,
    /// The start of `\\`, `\t`, `\n`, `\r`, `\0`, `\xHH`, or `\&`, which stands for no bytes.
    Backslash,
}

/// Where the header is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HeaderPlace {
    /// It is sought in CSV, and TSV has none.
    #[default]
    Unstated,
    /// On this line, counted from 1.
    Line(u64),
    Absent,
}

impl HeaderPlace {
    /// The line of a stated header, or else 0.
    pub fn line(self) -> u64 {
        match self {
            Self::Line(line) => line,
            Self::Unstated | Self::Absent => 0,
        }
    }
}

/// How to read an input.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub format: Format,
    pub escaping: Escaping,
    /// The name of the text's encoding; detected if `None`.
    pub encoding: Option<String>,
    /// The JSON field of the keys, or their CSV column by name or by number from 1.
    pub key: Option<String>,
    /// The field or column of the values, likewise.
    pub value: Option<String>,
    pub header: HeaderPlace,
    /// Between the cells of CSV; detected if `None`.
    pub separator: Option<char>,
    pub left_out: LeftOut,
    /// The bytes of memory that the process may use, if that is known.
    pub memory: Option<u64>,
}

impl ReadOptions {
    /// Refuses options that the format would ignore.
    pub(super) fn check(&self) -> Result<(), InputError> {
        use Format::{Csv, Jsonl, Mdb, Tsv};
        let rules: [(bool, &[Format], &str); 6] = [
            (
                self.key.is_some() || self.value.is_some(),
                &[Csv, Jsonl],
                "--key and --value pick columns or fields; add --format csv or --format jsonl",
            ),
            (
                self.escaping == Escaping::Backslash,
                &[Tsv],
                "--escape applies only to --format tsv",
            ),
            (
                self.encoding.is_some(),
                &[Tsv, Csv, Jsonl, Mdb],
                "--encoding does not apply to --format cdb, which holds raw bytes",
            ),
            (
                self.header != HeaderPlace::Unstated,
                &[Tsv, Csv],
                "--header-line and --no-header apply only to --format csv or tsv",
            ),
            (
                self.separator.is_some(),
                &[Csv],
                "--separator applies only to --format csv",
            ),
            (
                self.left_out != LeftOut::default(),
                &[Tsv, Csv, Jsonl],
                "--skip-lines and --drop-lines apply only to --format tsv, csv or jsonl",
            ),
        ];
        let mut broken = rules
            .iter()
            .filter(|(is_given, formats, _)| *is_given && !formats.contains(&self.format));
        broken.next().map_or(Ok(()), |&(.., message)| {
            Err(InputError::Usage(message.into()))
        })
    }

    /// The most bytes of input that one record may take.
    pub(super) fn longest_line(&self) -> u64 {
        // The bytes of text to allow for each byte of a record.
        let spelling = match (self.format, self.escaping) {
            (Format::Tsv, Escaping::Backslash) => 4,
            (Format::Mdb, _) => 3,
            (Format::Csv | Format::Jsonl, _) => 2,
            (Format::Tsv | Format::Cdb, _) => 1,
        };
        // A line and its decoded copy are held together, and each buffer may have doubled.
        let affordable = self.memory.map_or(u64::MAX, |memory| memory / 5);
        affordable.min(spelling * MAX_RECORD_BYTES)
    }
}
