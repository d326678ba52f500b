//! The first lines of a file, from which its layout is worked out.

use std::io::BufRead;

use super::row::USUAL_ROW_BYTES;
use crate::formats::InputError;
use crate::formats::text::{Line, Lines};

/// The header is sought in this many lines or bytes, whichever is reached first.
pub const SAMPLE_LINES: usize = 256;
const SAMPLE_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct Sample {
    /// With their numbers, from the first that is not blank.
    lines: Vec<(u64, String)>,
    /// What a first line such as `sep=;` names.
    pub separator: Option<char>,
}

impl Sample {
    /// Takes the first of `lines`, but none before the line `from`.
    pub fn read(lines: &mut Lines<impl BufRead>, from: u64) -> Result<Self, InputError> {
        let mut sample = Self::default();
        let (mut bytes, mut is_first) = (0, true);
        while sample.lines.len() < SAMPLE_LINES
            && bytes < SAMPLE_BYTES
            && let Some(line) = lines.next_line()?
        {
            if sample.lines.is_empty() && line.is_blank() {
                continue;
            }
            if std::mem::take(&mut is_first) {
                sample.separator = declared_separator(line.text);
                if sample.separator.is_some() {
                    continue;
                }
            }
            if line.number < from {
                continue;
            }
            bytes += line.raw.len();
            // The sample is copied for each separator.
            if bytes as u64 > USUAL_ROW_BYTES {
                lines.put_back();
                break;
            }
            sample.lines.push((line.number, line.raw.to_owned()));
        }
        Ok(sample)
    }

    pub fn lines(&self) -> Vec<Line<'_>> {
        let lines = self.lines.iter();
        lines.map(|(number, raw)| Line::new(*number, raw)).collect()
    }
}

/// Reads Excel's `sep=;`, which a spreadsheet may have quoted or padded with empty cells.
fn declared_separator(line: &str) -> Option<char> {
    let (word, rest) = line.trim_start_matches('"').split_once('=')?;
    let mut rest = rest.chars();
    let separator = rest.next().filter(|&separator| separator != '"')?;
    let is_alone = rest.all(|c| c == separator || c == '"' || c == ' ');
    (word.eq_ignore_ascii_case("sep") && is_alone).then_some(separator)
}
