//! One row of a file, and what its cells look like.

use crate::formats::{InputError, excerpt};

#[derive(Clone, Default)]
pub struct Row {
    pub line: u64,
    /// Whether a dictionary followed the cells.
    pub has_attributes: bool,
    /// Whether a space came before them.
    pub is_indented: bool,
    /// All the cells, end to end.
    text: String,
    ends: Vec<usize>,
}

impl Row {
    /// Empties the row, and keeps its memory.
    pub fn restart(&mut self, line: u64) {
        (self.line, self.has_attributes) = (line, false);
        self.text.clear();
        self.ends.clear();
    }

    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + self.ends.len()
    }

    /// Empty beyond the last.
    pub fn cell(&self, column: usize) -> &str {
        let Some(&end) = self.ends.get(column) else {
            return "";
        };
        &self.text[column.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    /// Up to the last cell that is not empty.
    pub fn width(&self) -> usize {
        self.filled_columns().next_back().map_or(0, |last| last + 1)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub fn filled_columns(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.ends.len()).filter(|&column| !self.cell(column).is_empty())
    }

    pub fn filled_cells(&self) -> impl Iterator<Item = &str> {
        self.filled_columns().map(|column| self.cell(column))
    }

    pub fn excerpt(&self) -> String {
        excerpt(self.filled_cells().collect::<Vec<_>>().join(" "))
    }

    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError::at(self.line, message)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Empty,
    /// Digits alone.
    Natural,
    /// Any other number.
    Measure,
    /// A tuple, a list or a dictionary.
    Bracketed,
    Name,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        let is_number = || {
            let is_numeral = |c: char| c.is_ascii_digit() || "+-.,eE".contains(c);
            cell.chars().all(is_numeral) && cell.replace(',', ".").parse::<f64>().is_ok()
        };
        match cell.bytes().next() {
            None => Self::Empty,
            Some(b'(' | b'[' | b'{') => Self::Bracketed,
            _ if cell.bytes().all(|byte| byte.is_ascii_digit()) => Self::Natural,
            // Python's and NumPy's words for a missing or infinite weight.
            _ if matches!(cell, "nan" | "inf" | "None") || is_number() => Self::Measure,
            _ => Self::Name,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Natural | Self::Measure)
    }
}

/// A whole number of any length, without the ".0" that a spreadsheet may add.
pub fn id(cell: &str) -> Option<&str> {
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(".00"));
    let whole = whole.unwrap_or(cell);
    let digits = whole.strip_prefix('-').unwrap_or(whole);
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(whole)
}

/// Whether `text` starts with what a spreadsheet shows for a formula that failed.
pub fn starts_with_error(text: &str) -> bool {
    let errors = ["N/A", "DIV/0!", "REF!", "VALUE!", "NAME?", "NUM!", "NULL!"];
    let is_error = |rest: &str| errors.iter().any(|error| rest.starts_with(error));
    text.strip_prefix('#').is_some_and(is_error)
}
