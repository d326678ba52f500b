//! Records that are valid, but often mean that a text file is not what `load` took it for.

use crate::formats::{Format, excerpt};
use crate::output::{self, counted};

/// Watches the records of one load.
pub struct Oddities {
    format: Format,
    /// A spreadsheet pads a title or a total with empty cells.
    empty: Tally,
    /// A spreadsheet quotes cells in tab-separated text too, where TSV takes quotes as data.
    quoted: Tally,
}

impl Oddities {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            empty: Tally::default(),
            quoted: Tally::default(),
        }
    }

    pub fn observe(&mut self, key: &[u8], value: &[u8]) {
        let is_quoted = |field: &[u8]| matches!(field, [b'"', .., b'"']);
        if matches!(self.format, Format::Tsv | Format::Csv)
            && value.iter().all(|&byte| byte == b'\t')
        {
            self.empty.add(key);
        }
        if self.format == Format::Tsv && (is_quoted(key) || is_quoted(value)) {
            self.quoted.add(key);
        }
    }

    pub fn report(&self) {
        self.empty.report("with no value", "");
        self.quoted.report(
            "in quotes",
            "; TSV keeps quotes, while --format csv removes them and expects a header",
        );
    }
}

#[derive(Default)]
struct Tally {
    count: u64,
    first_key: Option<String>,
}

impl Tally {
    fn add(&mut self, key: &[u8]) {
        self.count += 1;
        self.first_key.get_or_insert_with(|| excerpt(key));
    }

    fn report(&self, oddity: &str, advice: &str) {
        if let Some(key) = &self.first_key {
            let rows = counted(self.count, "row");
            output::note(format_args!(
                "note: loaded {rows} {oddity}, first at key {key}{advice}"
            ));
        }
    }
}
