//! Signs that a cell names a column, and is not one of its values.

/// Words that often name a column.
const USUAL: [&str; 44] = [
    "address",
    "age",
    "amount",
    "attribute",
    "category",
    "city",
    "code",
    "cost",
    "count",
    "country",
    "date",
    "definition",
    "description",
    "email",
    "field",
    "id",
    "item",
    "k",
    "key",
    "label",
    "name",
    "number",
    "option",
    "parameter",
    "phone",
    "price",
    "product",
    "property",
    "qty",
    "quantity",
    "score",
    "setting",
    "sku",
    "status",
    "term",
    "title",
    "translation",
    "type",
    "url",
    "user",
    "v",
    "val",
    "value",
    "word",
];

/// What people and programs write for a value that is not known.
const MISSING: [&str; 11] = [
    "", "-", "?", "#n/a", "n/a", "na", "nan", "none", "null", "tbd", "unknown",
];

/// Evidence of this weight is worth telling the user about.
pub const STRONG: i32 = 2;

/// Whether `cell` starts as a number, a price or a date does.
pub fn is_number(cell: &str) -> bool {
    let before_digits = [' ', '+', '-', '.', '$', '€', '£', '¥', '₹'];
    cell.trim_start_matches(before_digits)
        .starts_with(char::is_numeric)
}

/// Whether `cell` is one of `words`, in any case and with any spaces around it.
pub fn is_among(cell: &str, words: &[&str]) -> bool {
    let cell = cell.trim();
    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// What some cells of a column are like.
#[derive(Default)]
pub struct Column {
    numbers: usize,
    words: usize,
    usual_headings: usize,
}

impl Column {
    pub fn add(&mut self, cell: &str) {
        if is_number(cell) {
            self.numbers += 1;
        } else if !is_among(cell, &MISSING) {
            self.words += 1;
            self.usual_headings += usize::from(is_among(cell, &USUAL));
        }
    }

    /// The weight of the evidence that `cell`, which stands above these cells, is their heading.
    pub fn evidence(&self, cell: &str) -> i32 {
        if is_number(cell) {
            return -1;
        }
        let is_numeric = self.numbers >= 2 && self.numbers >= 9 * self.words;
        let is_word_over_numbers = is_numeric && !is_among(cell, &MISSING);
        let is_usual = self.usual_headings == 0 && is_among(cell, &USUAL);
        STRONG * i32::from(is_word_over_numbers) + i32::from(is_usual)
    }
}
