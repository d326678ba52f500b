//! The figures as tables for a terminal.

use twochoice::lab::seek::{Cache, Lookups, Recommendation, Row, SpinningDisk, UNCONSTRAINED};

use super::names;
use crate::lab::columns;
use crate::output::counted;

const RULE: &str = "\
Of the values whose highest load is within 2 points of the best, this is the smallest
whose mean lookup costs within 10% of the cheapest.";

/// `rows` is not empty, and its tables hold the same records.
pub fn render(rows: &[Row], recommendations: &[Recommendation]) -> String {
    let (key, value) = (rows[0].key_bytes, rows[0].value_bytes);
    let records = counted(rows[0].stats.len, "record");
    let mut parts = vec![
        format!("{records} of {key:.0} + {value:.0} bytes"),
        format!(
            "Load, and pages between a key's two (traced)\n{}",
            placing(rows)
        ),
        format!("A cold hit\n{}", costs(rows, |row| &row.hits)),
        format!("A cold miss\n{}", costs(rows, |row| &row.misses)),
        notes(rows),
    ];
    parts.push(if recommendations.is_empty() {
        format!(
            "To compare values of delta for records of this size, run\n  \
             twochoice seek --key-bytes {:.0} --value-bytes {value:.0} --dir FOLDER",
            key.max(1.0)
        )
    } else {
        format!("Recommended delta\n{}\n{RULE}", advice(recommendations))
    });
    parts.join("\n\n")
}

/// A line for each row, with its settings and then `cells`.
fn table(rows: &[Row], headings: &[&str], cells: impl Fn(&Row) -> Vec<String>) -> Vec<Vec<String>> {
    let line = |row: &Row| {
        let settings = vec![
            names::choice(row.stats.choice).into(),
            row.stats.max_moves.to_string(),
            names::delta(row.stats.placement),
        ];
        [settings, cells(row)].concat()
    };
    let headings = ["choice", "moves", "delta"].iter().chain(headings);
    let headings = headings.map(|&heading| heading.to_owned()).collect();
    [headings]
        .into_iter()
        .chain(rows.iter().map(line))
        .collect()
}

fn placing(rows: &[Row]) -> String {
    let percent = |share: f64| format!("{:.1}%", share * 100.0);
    let headings = ["load", "highest", "median", "p99", "max", "wrapped"];
    let lines = table(rows, &headings, |row| {
        let distance = row.hits.distance;
        vec![
            percent(row.stats.load()),
            percent(row.highest_load),
            distance.median.to_string(),
            distance.p99.to_string(),
            distance.max.to_string(),
            percent(row.hits.wrapped),
        ]
    });
    let headings: Vec<_> = lines[0].iter().map(String::as_str).collect();
    columns::render(&headings, &lines[1..])
}

fn costs(rows: &[Row], kind: fn(&Row) -> &Lookups) -> String {
    let sources = [
        "", "", "", "traced", "traced", "measured", "measured", "measured", "modelled",
    ];
    let headings = ["requests", "KiB", "KiB", "median us", "p99 us", "disk ms"];
    let lines = table(rows, &headings, |row| {
        let lookups = kind(row);
        let mut cells = vec![
            format!("{:.2}", lookups.requests.mean),
            format!("{:.1}", lookups.bytes.mean / 1024.0),
        ];
        cells.extend(match lookups.measured() {
            Some(measured) => [
                format!("{:.1}", measured.bytes.mean / 1024.0),
                format!("{:.0}", measured.micros.median),
                format!("{:.0}", measured.micros.p99),
            ],
            None => ["-"; 3].map(String::from),
        });
        cells.push(format!("{:.2}", lookups.modelled_micros.mean / 1000.0));
        cells
    });
    columns::render(&sources, &lines)
}

fn notes(rows: &[Row]) -> String {
    let disk = SpinningDisk::MODEL;
    let mut notes = format!(
        "Traced: from the table's own code. Measured: by the kernel and the clock.\n\
         Modelled: the trace on a disk of {:.0} rpm, {} pages a track and seeks of {} to {} ms.\n\
         Highest: the load at a segment's first overflow. The builder stops at 95%.\n\
         Wrapped: pairs further apart than delta, at the two ends of a segment.",
        60e6 / disk.turn_micros,
        disk.track_pages,
        disk.settle_micros / 1000.0,
        (disk.settle_micros + disk.sweep_micros) / 1000.0,
    );
    if rows.iter().any(|row| row.stats.placement == UNCONSTRAINED) {
        notes += "\nUnconstrained: any pair of pages in a segment, not in the whole file.";
    }
    let any = |cache: Cache| {
        rows.iter()
            .any(|row| row.hits.cache == cache || row.misses.cache == cache)
    };
    if any(Cache::Kept) {
        notes += "\nNot measured (-): the page cache could not be dropped. The file may be in \
                  memory,\nas on tmpfs, or mapped by another process.";
    }
    if any(Cache::Unsupported) {
        notes += "\nNot measured (-): this system cannot drop a file's cache and count reads.";
    }
    notes
}

fn advice(recommendations: &[Recommendation]) -> String {
    let line = |advice: &Recommendation| {
        vec![
            names::choice(advice.choice).into(),
            advice.max_moves.to_string(),
            advice.this_device.map_or("-".into(), names::delta),
            names::delta(advice.modelled_disk),
        ]
    };
    let lines: Vec<_> = recommendations.iter().map(line).collect();
    columns::render(&["choice", "moves", "this device", "modelled disk"], &lines)
}
