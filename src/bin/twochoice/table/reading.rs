//! The flags that say how `load` reads its input.

use clap::Args;

use crate::formats::{Escaping, Format, HeaderPlace, LeftOut, ReadOptions};
use crate::input::Input;

// A flag may be given again, so that the advice in a message can be added to any command.
#[derive(Args)]
#[command(next_help_heading = "Reading the input", args_override_self = true)]
pub struct Reading {
    /// The format of the input [default: from FILE's extension, else tsv]
    #[arg(long)]
    format: Option<Format>,
    /// The keys' CSV column, by name or number, or their JSON field [default: column 1, or "key"]
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// The values' column or field [default: column 2, or "value"]
    #[arg(long, value_name = "COLUMN")]
    value: Option<String>,
    /// The first row is a record, not a header
    #[arg(long, conflicts_with = "header_line")]
    no_header: bool,
    /// The header is on this line, and the records follow it [default: guessed in CSV, none in TSV]
    #[arg(long, value_name = "LINE", value_parser = clap::value_parser!(u64).range(1..))]
    header_line: Option<u64>,
    /// Leave out this many lines at the start, such as a title
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    skip_lines: u64,
    /// Leave out the lines with these numbers, such as 2,40 for units and a total [default: none]
    #[arg(long, value_name = "LINES", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    drop_lines: Vec<u64>,
    /// CSV only: the character between cells, or \t [default: detected among , ; | and tab]
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<char>,
    /// The text's encoding, such as windows-1252 or shift_jis [default: UTF-8 or UTF-16, detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// TSV only: a backslash starts an escape such as \t, \n or \\
    #[arg(long)]
    escape: bool,
}

impl Reading {
    pub fn into_options(self, input: &Input) -> ReadOptions {
        let extension = input.extension();
        let implied = extension.and_then(|extension| Format::of_file(extension, input.start()));
        ReadOptions {
            format: self.format.or(implied).unwrap_or_default(),
            escaping: match self.escape {
                true => Escaping::Backslash,
                false => Escaping::Literal,
            },
            encoding: self.encoding,
            key: self.key,
            value: self.value,
            header: match self.header_line {
                Some(line) => HeaderPlace::Line(line),
                None if self.no_header => HeaderPlace::Absent,
                None => HeaderPlace::Unstated,
            },
            separator: self.separator,
            left_out: LeftOut::new(self.skip_lines, self.drop_lines),
            memory: Some(twochoice::lab::available_memory()),
        }
    }
}

fn separator(text: &str) -> Result<char, &'static str> {
    match (text, text.parse()) {
        ("\\t" | "tab", _) => Ok('\t'),
        (_, Ok('"' | '\r' | '\n') | Err(_)) => {
            Err("give one character that is not a quote or a line break")
        }
        (_, Ok(separator)) => Ok(separator),
    }
}
