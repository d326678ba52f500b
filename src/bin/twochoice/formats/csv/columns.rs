//! Which columns hold the keys and the values.

use super::row::Row;
use super::{InputError, ReadOptions, excerpt};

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
    header_width: usize,
}

impl Columns {
    pub fn pick(header: &Row, options: &ReadOptions) -> Result<Self, InputError> {
        let pick = |flag, choice: &Option<String>, default| match choice {
            Some(choice) => index_of(header, flag, choice),
            None => Ok(default),
        };
        let key = pick("--key", &options.key, 0)?;
        let value = pick("--value", &options.value, 1)?;
        if key == value && (options.key.is_none() || options.value.is_none()) {
            let message = format!(
                "column {} would be both key and value; give both --key and --value ({})",
                key + 1,
                listing(header)
            );
            return Err(InputError::at(header.line, message));
        }
        Ok(Self {
            key,
            value,
            header_width: header.width(),
        })
    }

    /// The key and the value of `row`.
    pub fn of<'a>(&self, row: &'a Row) -> Result<(&'a str, &'a str), InputError> {
        let (width, expected) = (row.width(), self.header_width);
        let advice = match (row.cell(self.key), row.cell(self.value)) {
            _ if width > expected && row.filled_width() > expected => {
                "put quotes around a cell that holds the separator"
            }
            (Some(key), Some(value)) => return Ok((key, value)),
            _ => "complete the row, or remove it",
        };
        let message = format!(
            "the header has {expected} columns, but the row that starts with {} has {width}; \
             {advice}",
            excerpt(row.cell(0).unwrap_or_default())
        );
        Err(InputError::at(row.line, message))
    }
}

/// A number counts columns if there are that many. Anything else is a name.
fn index_of(header: &Row, flag: &str, choice: &str) -> Result<usize, InputError> {
    if let Ok(number) = choice.parse::<usize>()
        && (1..=header.width()).contains(&number)
    {
        return Ok(number - 1);
    }
    let problem = match named(header, choice)[..] {
        [index] => return Ok(index),
        [] => "matches no column",
        _ => "matches several columns, so give a number",
    };
    let message = format!("{flag} {choice:?} {problem}; {}", listing(header));
    Err(InputError::at(header.line, message))
}

fn listing(header: &Row) -> String {
    const SHOWN: usize = 30;
    let cells = header.cells().zip(1..=SHOWN);
    let cells: Vec<_> = cells
        .map(|(name, number)| format!("{number} {}", excerpt(name)))
        .collect();
    let more = if header.width() > SHOWN { ", ..." } else { "" };
    format!("the columns are {}{more}", cells.join(", "))
}
