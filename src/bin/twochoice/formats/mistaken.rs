//! Advice on text that is handed to the wrong reader.

use super::jsonl;

/// TSV has no header, so `--format csv` alone could cost a record.
pub const USE_CSV: &str = "use --format csv, and --no-header too unless the first row is a header";

/// How HTML and XML start. Many programs export a sheet in this way, and name it `.xls`.
const MARKUP: [&str; 5] = ["<?xml", "<!doctype", "<html", "<table", "<workbook"];

/// What to do about an input whose first line shows that it has no rows of cells.
pub fn advice(first_line: &str) -> Option<&'static str> {
    let line = first_line.trim();
    let opens = |tag: &&str| {
        let start = line.get(..tag.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(tag))
    };
    let inside_array = line.strip_prefix('[').map(str::trim_start);
    if jsonl::is_object(line) {
        Some("for JSON Lines, use --format jsonl")
    } else if inside_array.is_some_and(|inside| matches!(inside.as_bytes(), [] | [b'{', ..])) {
        Some("for a JSON array, use --format jsonl on the output of jq -c '.[]'")
    } else if line == "{" {
        Some(
            "for JSON objects that take several lines, use --format jsonl on the output of jq -c .",
        )
    } else if MARKUP.iter().any(opens) && line.ends_with('>') {
        Some("if this is a spreadsheet in HTML or XML, save its sheet as CSV")
    } else {
        None
    }
}
