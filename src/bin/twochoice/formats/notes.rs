//! Rows that are valid records, but that a spreadsheet or a person may have meant as something else.
//!
//! They are loaded, since a wrong guess must lose no data, and the user is told how to leave them out.

use std::ops::RangeInclusive;

use super::excerpt;
use super::headings::{Column, STRONG, is_among};
use super::mistaken::USE_CSV;

/// How many records the first is compared with.
const COMPARED_RECORDS: u64 = 100;
/// The most lines that advice lists.
const LISTED_LINES: usize = 20;
/// No heading or label of a total is longer.
const LABEL_BYTES: usize = 64;

/// In English, and in a few other languages.
const TOTALS: [&str; 16] = [
    "total",
    "totals",
    "subtotal",
    "grand total",
    "sum",
    "average",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "summa",
    "Итого",
    "Всего",
    "合計",
    "合计",
    "总计",
];

/// One record, and the lines that it takes.
pub struct Record<'a> {
    pub lines: RangeInclusive<u64>,
    pub key: &'a str,
    pub value: &'a str,
}

/// Watches the records of one input.
#[derive(Default)]
pub struct Notes {
    /// What the reader had to say itself.
    remarks: Vec<String>,
    /// The key and the value of the header.
    header: Option<(String, String)>,
    records: u64,
    first: Excerpt,
    /// The keys and the values below the first record.
    below: [Column; 2],
    last: Excerpt,
    /// Of the values before the last. It is NaN once any is not a number.
    sum: f64,
    /// A spreadsheet pads a title or a total with empty cells.
    no_value: Tally,
    no_key: Tally,
    totals: Tally,
    /// Joining files repeats their header.
    headers: Tally,
    /// A spreadsheet quotes cells in tab-separated text too, where TSV takes quotes as data.
    quoted: Tally,
    /// It may also have further columns, which TSV takes as part of the value.
    wide: Tally,
}

impl Notes {
    pub fn remark(&mut self, remark: String) {
        self.remarks.push(remark);
    }

    pub fn set_header(&mut self, key: &str, value: &str) {
        self.header = Some((key.into(), value.into()));
    }

    /// Its key and its value may be cut short.
    pub fn first_record(&self) -> Option<Record<'_>> {
        (self.records > 0).then(|| self.first.record())
    }

    pub fn observe(&mut self, record: &Record<'_>) {
        let Record { key, value, .. } = *record;
        match self.records {
            0 => self.first.set(record),
            1..=COMPARED_RECORDS => {
                self.below[0].add(start_of(key));
                self.below[1].add(start_of(value));
            }
            _ => {}
        }
        if self.records > 0 && !self.sum.is_nan() {
            self.sum += self.last.value.parse().unwrap_or(f64::NAN);
        }
        self.records += 1;
        self.last.set(record);

        let is_header = |(k, v): &(String, String)| k == key && v == value;
        if value.bytes().all(|byte| byte == b'\t') {
            self.no_value.add(record);
        } else if key.is_empty() {
            self.no_key.add(record);
        } else if is_among(key.trim_end_matches(':'), &TOTALS) {
            self.totals.add(record);
        } else if self.header.as_ref().is_some_and(is_header) {
            self.headers.add(record);
        }
    }

    /// For TSV, in which quotes and further tabs are data.
    pub fn observe_tsv(&mut self, record: &Record<'_>) {
        let is_quoted = |field: &str| matches!(field.as_bytes(), [b'"', .., b'"']);
        if is_quoted(record.key) || is_quoted(record.value) {
            self.quoted.add(record);
        } else if record.value.contains('\t') && record.value.contains(|c| c != '\t') {
            self.wide.add(record);
        }
    }

    pub fn finish(mut self) -> Vec<String> {
        let tallies = [&self.no_value, &self.no_key, &self.totals, &self.headers];
        let is_new = |excerpt: &Excerpt| {
            let line = excerpt.first_line;
            !tallies
                .iter()
                .any(|tally| tally.last_line == line || tally.lines.contains(&line))
        };
        let mut headings = Tally::default();
        if self.starts_with_heading() && is_new(&self.first) {
            headings.add(&self.first.record());
        }
        if self.ends_with_total() && is_new(&self.last) {
            self.totals.add(&self.last.record());
        }
        let notes = [
            (self.no_value, "with no value"),
            (self.no_key, "with no key"),
            (headings, "that may be a title, a header or units"),
            (self.headers, "equal to the header"),
            (self.totals, "that may hold a total"),
        ];
        for (tally, oddity) in notes {
            self.remarks.extend(tally.note(oddity, &tally.advice()));
        }
        let advice = format!("; TSV keeps quotes, so to remove them {USE_CSV}");
        self.remarks.extend(self.quoted.note("in quotes", &advice));
        let advice = format!("; TSV keeps them in the value, so to pick columns {USE_CSV}");
        self.remarks
            .extend(self.wide.note("with further tabs", &advice));
        self.remarks
    }

    fn starts_with_heading(&self) -> bool {
        let Excerpt { key, value, .. } = &self.first;
        let [keys, values] = &self.below;
        let is_unit = |cell: &str| {
            let inside = cell
                .strip_prefix(['(', '['])
                .and_then(|rest| rest.strip_suffix([')', ']']));
            cell == "-"
                || inside.is_some_and(|unit| {
                    !unit.contains(|c: char| c.is_ascii_digit() || c == '"') && !unit.is_empty()
                })
        };
        let evidence = keys.evidence(key).max(0) + values.evidence(value).max(0);
        self.records > 1 && (evidence >= STRONG || is_unit(key) || is_unit(value))
    }

    fn ends_with_total(&self) -> bool {
        let Excerpt { key, value, .. } = &self.last;
        let mut words = key.split(|c: char| !c.is_alphanumeric());
        let is_sum = |last: f64| (last - self.sum).abs() < self.sum.abs() * 1e-9;
        // Among fewer records, a value is too often the sum of the others by chance.
        words.any(|word| is_among(word, &TOTALS))
            || (self.records > 3 && value.parse().is_ok_and(is_sum))
    }
}

fn start_of(text: &str) -> &str {
    let end = (0..=LABEL_BYTES.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or(0)]
}

/// The start of a record's key and of its value.
#[derive(Default)]
struct Excerpt {
    first_line: u64,
    last_line: u64,
    key: String,
    value: String,
}

impl Excerpt {
    fn set(&mut self, record: &Record<'_>) {
        (self.first_line, self.last_line) = record.lines.clone().into_inner();
        start_of(record.key).clone_into(&mut self.key);
        start_of(record.value).clone_into(&mut self.value);
    }

    fn record(&self) -> Record<'_> {
        Record {
            lines: self.first_line..=self.last_line,
            key: &self.key,
            value: &self.value,
        }
    }
}

/// The records that are odd in one way.
#[derive(Default)]
struct Tally {
    count: u64,
    first: Excerpt,
    /// Where the last of them starts.
    last_line: u64,
    /// All their lines, or more than can be listed.
    lines: Vec<u64>,
}

impl Tally {
    fn add(&mut self, record: &Record<'_>) {
        if self.count == 0 {
            self.first.set(record);
        }
        self.count += 1;
        self.last_line = *record.lines.start();
        let room = LISTED_LINES + 1 - self.lines.len();
        self.lines.extend(record.lines.clone().take(room));
    }

    fn advice(&self) -> String {
        if self.lines.len() > LISTED_LINES {
            return String::new();
        }
        let lines: Vec<_> = self.lines.iter().map(u64::to_string).collect();
        let them = if self.count == 1 { "it" } else { "them" };
        format!(
            "; to leave {them} out, load a new table with --drop-lines {}",
            lines.join(",")
        )
    }

    fn note(&self, oddity: &str, advice: &str) -> Option<String> {
        let rows = match self.count {
            0 => return None,
            1 => "1 row".to_owned(),
            count => format!("{count} rows"),
        };
        let (key, value) = (excerpt(&self.first.key), excerpt(&self.first.value));
        let line = self.first.first_line;
        Some(format!(
            "loaded {rows} {oddity}, first at key {key} with value {value} on line {line}{advice}"
        ))
    }
}
