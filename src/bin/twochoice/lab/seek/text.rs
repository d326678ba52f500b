//! The figures as tables for a terminal.

use twochoice::lab::seek::{Cache, Lookups, Row, SpinningDisk, UNCONSTRAINED};

use super::setting::Setting;
use super::{Findings, names};
use crate::lab::columns;
use crate::output::counted;

pub(super) fn render(findings: &Findings) -> String {
    let mut rows = findings.rows.clone();
    // A stand-in has other records than the user's table, so their rows cannot be compared.
    if let (Ok(race), None) = (&findings.race, findings.stand_in)
        && !rows.contains(&race.default)
    {
        rows.push(race.default.clone());
    }
    let rows = &rows[..];
    let (key, value) = (rows[0].key_bytes, rows[0].value_bytes);
    let records = counted(rows[0].stats.len, "record");
    let mut parts = vec![
        format!("{records} of {key:.0} + {value:.0} bytes"),
        format!(
            "Size, load, and pages between a key's two (traced)\n{}",
            placing(rows)
        ),
        format!("A cold hit\n{}", costs(rows, |row| &row.hits)),
        format!("A cold miss\n{}", costs(rows, |row| &row.misses)),
        notes(rows),
    ];
    parts.extend(findings.stand_in.map(|like| {
        format!(
            "To compare more settings for records of this size, run this in the table's folder:\n  \
             twochoice seek {}",
            like.flags()
        )
    }));
    parts.push(advice(findings));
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
    let headings = [
        "file KiB", "load", "highest", "median", "p99", "max", "wrapped",
    ];
    let lines = table(rows, &headings, |row| {
        let distance = row.hits.distance;
        vec![
            (row.stats.file_bytes >> 10).to_string(),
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

fn advice(findings: &Findings) -> String {
    let advice = match &findings.race {
        Ok(race) => race.explain(),
        Err(error) => format!(
            "No table could be built to compare with: {error}.\n\
             Without a comparison, use the default:\n  {}",
            Setting::DEFAULT.flags()
        ),
    };
    format!("Recommended flags for twochoice load\n{advice}")
}
