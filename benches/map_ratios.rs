//! The throughput of `HashMap` as a ratio to hashbrown's, with the same hasher.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench map_ratios
//! cargo bench --manifest-path benches/Cargo.toml --bench map_ratios -- u64 /1k/ --rounds 9
//! ```
//!
//! Cells get five rounds, but those that build, copy or change a map of 10 M entries get one.
//! `--rounds` sets both.
//!
//! `support/map` describes the workloads.

mod support;

use std::time::Instant;

use support::args::{self, Args};
use support::concurrent::streams::{self, Draw};
use support::keys::{Key, count_label};
use support::map::maps::{Hashbrown, TwoChoice};
use support::map::samplers::{Sampler, Workload};
use support::rounds::{geometric_mean, interleave, median};
use support::table::Table;

const SIZES: [u32; 4] = [8, 1_000, 50_000, 10_000_000];
const KEYS: [&str; 2] = [u64::NAME, String::NAME];
const ROUNDS: usize = 5;

/// A cell's name, and twochoice's median rate over hashbrown's.
struct Row {
    cell: String,
    ratio: f64,
}

fn cell_name(workload: Workload, key: &str, entries: u32) -> String {
    format!("{}/{key}/{}", workload.name(), count_label(entries))
}

/// Measures and prints the selected cells of one key type and size.
fn measure<K: Key>(entries: u32, args: &Args, table: &Table) -> Vec<Row> {
    let mut ours = Sampler::<TwoChoice<K>>::new(entries);
    let mut theirs = Sampler::<Hashbrown<K>>::new(entries);
    let mut rows = Vec::new();
    for workload in Workload::ALL {
        let cell = cell_name(workload, K::NAME, entries);
        if !args.selects(&cell) {
            continue;
        }
        let stream = match workload {
            Workload::Hit => streams::lookups(Draw::Hit, entries),
            Workload::Miss => streams::lookups(Draw::Miss, entries),
            _ => Vec::new(),
        };
        let rounds = args.rounds_or(if workload.is_slow(entries) { 1 } else { ROUNDS });
        let mut contenders: [&mut dyn FnMut() -> f64; 2] =
            [&mut || ours.sample(workload, &stream).rate(), &mut || {
                theirs.sample(workload, &stream).rate()
            }];
        let rates: Vec<f64> = interleave(&mut contenders, rounds, |sample| sample())
            .into_iter()
            .map(median)
            .collect();
        let ratio = rates[0] / rates[1];
        let figures = [
            format!("{:.1}", rates[0]),
            format!("{:.1}", rates[1]),
            format!("{ratio:.2}"),
        ];
        table.row(&cell, &figures);
        rows.push(Row { cell, ratio });
    }
    rows
}

fn summarise(rows: &[Row]) {
    let mut lines: Vec<(String, usize, f64)> = Vec::new();
    let parts = (Workload::ALL.iter().map(|workload| workload.name()))
        .chain(KEYS)
        .map(str::to_owned)
        .chain(SIZES.map(count_label));
    for part in parts {
        let ratios: Vec<f64> = rows
            .iter()
            .filter(|row| row.cell.split('/').any(|other| other == part))
            .map(|row| row.ratio)
            .collect();
        if !ratios.is_empty() {
            let name = format!("Geometric mean: {part}");
            lines.push((name, ratios.len(), geometric_mean(&ratios)));
        }
    }
    let ratios: Vec<f64> = rows.iter().map(|row| row.ratio).collect();
    let name = "Geometric mean of all cells".to_owned();
    lines.push((name, ratios.len(), geometric_mean(&ratios)));
    if let Some(worst) = rows.iter().min_by(|a, b| a.ratio.total_cmp(&b.ratio)) {
        lines.push((format!("Worst cell: {}", worst.cell), 1, worst.ratio));
    }

    let table = Table::start(
        "summary",
        lines.iter().map(|line| &line.0),
        &["cells", "ratio"],
    );
    for (name, cells, ratio) in &lines {
        table.row(name, &[cells.to_string(), format!("{ratio:.2}")]);
    }
}

fn main() {
    if !args::under_cargo_bench() {
        return;
    }
    let args = Args::parse(&[]);
    let mut cells = Vec::new();
    for entries in SIZES {
        for key in KEYS {
            cells.extend(Workload::ALL.map(|workload| cell_name(workload, key, entries)));
        }
    }
    cells.retain(|cell| args.selects(cell));
    if cells.is_empty() {
        args::refuse("no cell matches every filter; cells have names like hit/u64/1k");
    }

    println!("Million operations a second: medians of interleaved rounds.");
    println!("Iterate and clone count entries; churn counts a remove and an insert as one.");
    println!("A ratio above 1 means that twochoice is faster.");
    let table = Table::start("cell", &cells, &["twochoice", "hashbrown", "÷ hashbrown"]);

    let start = Instant::now();
    let mut rows = Vec::new();
    // Small maps go first, before millions of freed strings have scattered the heap.
    for entries in SIZES {
        rows.extend(measure::<u64>(entries, &args, &table));
        rows.extend(measure::<String>(entries, &args, &table));
    }
    summarise(&rows);
    println!("\nMeasured in {:.0} s.", start.elapsed().as_secs_f64());
}
