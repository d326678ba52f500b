//! Which columns hold the keys and the values.

use super::row::Row;
use crate::formats::error::listing;
use crate::formats::{HeaderPlace, InputError, ReadOptions, excerpt};

/// The columns that the options ask for by name.
pub fn names(options: &ReadOptions) -> impl Iterator<Item = &str> {
    [&options.key, &options.value]
        .into_iter()
        .filter_map(Option::as_deref)
        .filter(|choice| choice.parse::<usize>().is_err())
}

/// The cells of `header` that spell `name`; in another case only if none does exactly.
pub fn named(header: &Row, name: &str) -> Vec<usize> {
    let matching = |fold: fn(&str) -> String| -> Vec<usize> {
        let name = fold(name.trim());
        let cells = header.cells().enumerate();
        cells
            .filter(|(_, cell)| fold(cell.trim()) == name)
            .map(|(index, _)| index)
            .collect()
    };
    let exact = matching(str::to_owned);
    if exact.is_empty() {
        matching(str::to_lowercase)
    } else {
        exact
    }
}

pub struct Columns {
    key: usize,
    value: usize,
    /// Of the header, or of the first record if there is none.
    width: usize,
    first_line: u64,
}

impl Columns {
    pub fn pick(header: &Row, options: &ReadOptions) -> Result<Self, InputError> {
        let pick = |flag, choice: &Option<String>, default| match choice {
            Some(choice) if options.header == HeaderPlace::Absent => numbered(header, choice)
                .ok_or_else(|| {
                    let width = header.width();
                    let message = format!(
                        "with --no-header, {flag} takes a column's number, from 1 to {width}"
                    );
                    InputError::at(header.line, message)
                }),
            Some(choice) => index_of(header, flag, choice),
            None => Ok(default),
        };
        let key = pick("--key", &options.key, 0)?;
        let value = pick("--value", &options.value, 1)?;
        if key == value && (options.key.is_none() || options.value.is_none()) {
            let message = format!(
                "column {} would be both key and value; give both --key and --value ({})",
                key + 1,
                describe(header)
            );
            return Err(InputError::at(header.line, message));
        }
        Ok(Self {
            key,
            value,
            width: header.width(),
            first_line: header.line,
        })
    }

    /// The key and the value of `row`.
    pub fn of<'a>(&self, row: &'a Row) -> Result<(&'a str, &'a str), InputError> {
        let (width, expected) = (row.width(), self.width);
        let advice = match (row.cell(self.key), row.cell(self.value)) {
            _ if width > expected && row.filled_width() > expected => {
                "put quotes around a cell that holds the separator".to_owned()
            }
            (Some(key), Some(value)) => return Ok((key, value)),
            _ => format!(
                "complete the row, or leave it out with --drop-lines {}",
                row.line
            ),
        };
        let message = format!(
            "line {} has {expected} columns, but the row that starts with {} has {width}; \
             {advice}",
            self.first_line,
            excerpt(row.cell(0).unwrap_or_default())
        );
        Err(InputError::at(row.line, message))
    }
}

fn numbered(header: &Row, choice: &str) -> Option<usize> {
    let index = choice.parse::<usize>().ok()?.checked_sub(1)?;
    (index < header.width()).then_some(index)
}

/// A number counts columns if there are that many. Anything else is a name.
fn index_of(header: &Row, flag: &str, choice: &str) -> Result<usize, InputError> {
    if let Some(index) = numbered(header, choice) {
        return Ok(index);
    }
    let problem = match named(header, choice)[..] {
        [index] => return Ok(index),
        [] => "matches no column",
        _ => "matches several columns, so give a number",
    };
    let message = format!("{flag} {choice:?} {problem}; {}", describe(header));
    Err(InputError::at(header.line, message))
}

fn describe(header: &Row) -> String {
    let cells = header.cells().zip(1..);
    let cells = cells.map(|(name, number)| format!("{number} {}", excerpt(name)));
    format!("the columns are {}", listing(cells))
}
