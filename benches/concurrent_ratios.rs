//! The throughput of `ConcurrentMap` as a ratio to dashmap's, papaya's and scc's.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench concurrent_ratios
//! cargo bench --manifest-path benches/Cargo.toml --bench concurrent_ratios -- u64 50k --rounds 9 --peers dashmap
//! ```
//!
//! Cells get five rounds. A sample of 10 M inserts lasts seconds, so those cells get one round, or
//! up to three with `--rounds`.
//!
//! `support/concurrent` describes the workloads.

mod support;

use std::time::Instant;

use support::args::{self, Args};
use support::child;
use support::concurrent::cells::{self, Cell, Runner, SMALL, Workload};
use support::concurrent::maps::Contender;
use support::concurrent::streams::Draw;
use support::rounds::{geometric_mean, interleave, median};
use support::table::{Table, figure};
use support::timing::{Threads, cores};

const ROUNDS: usize = 5;
const MOST_SLOW_ROUNDS: usize = 3;

/// One cell's median rates.
struct Row {
    cell: Cell,
    rates: Vec<(Contender, f64)>,
}

impl Row {
    fn measure(runner: &mut Runner, cell: Cell, contenders: &[Contender], args: &Args) -> Self {
        let mut contenders = contenders.to_vec();
        contenders.retain(|&contender| cell.admits(contender));
        let rounds = if cell.is_slow() {
            args.rounds_or(1).min(MOST_SLOW_ROUNDS)
        } else {
            args.rounds_or(ROUNDS)
        };
        runner.prepare(cell, &contenders);
        let sample = |contender: &mut Contender| runner.sample(cell, *contender).rate();
        let medians = interleave(&mut contenders, rounds, sample)
            .into_iter()
            .map(median);
        Row {
            cell,
            rates: contenders.into_iter().zip(medians).collect(),
        }
    }

    fn rate(&self, contender: Contender) -> Option<f64> {
        self.rates
            .iter()
            .find(|(other, _)| *other == contender)
            .map(|(_, rate)| *rate)
    }

    fn ratio(&self, peer: Contender) -> Option<f64> {
        Some(self.rate(Contender::TwoChoice)? / self.rate(peer)?)
    }

    /// The fastest peer and the ratio to it. Pinning once is another API, so it is left out.
    fn against_best(&self) -> Option<(Contender, f64)> {
        [Contender::DashMap, Contender::Papaya, Contender::Scc]
            .into_iter()
            .filter_map(|peer| Some((peer, self.ratio(peer)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

fn main() {
    if let Some(job) = child::job() {
        return cells::serve(&job);
    }
    if !args::under_cargo_bench() {
        return;
    }
    let mut peers = Contender::ALL[1..].to_vec();
    let args = Args::parse(&peers.iter().map(|peer| peer.name()).collect::<Vec<_>>());
    peers.retain(|peer| args.selects_peer(peer.name()));
    let contenders = [&[Contender::TwoChoice], &peers[..]].concat();
    let mut cells = Cell::all();
    cells.retain(|cell| args.selects(&cell.to_string()));
    if cells.is_empty() {
        args::refuse("no cell matches every filter; cells have names like hit/u64/50k/t1");
    }

    println!(
        "Million operations a second on {} cores: medians of interleaved rounds.",
        cores()
    );
    println!("A ratio above 1 means that twochoice is faster. `best` leaves out papaya-once.");
    let mut columns: Vec<String> = contenders.iter().map(|map| map.name().to_owned()).collect();
    columns.extend(peers.iter().map(|peer| format!("÷ {}", peer.name())));
    columns.push("÷ best".to_owned());
    let table = Table::start("cell", cells.iter().map(Cell::to_string), &columns);

    let start = Instant::now();
    let mut runner = Runner::default();
    let mut rows = Vec::new();
    for cell in cells {
        let row = Row::measure(&mut runner, cell, &contenders, &args);
        let mut figures: Vec<String> = contenders
            .iter()
            .map(|&map| figure(row.rate(map), 1))
            .collect();
        figures.extend(peers.iter().map(|&peer| figure(row.ratio(peer), 2)));
        figures.push(figure(row.against_best().map(|(_, ratio)| ratio), 2));
        table.row(&cell.to_string(), &figures);
        rows.push(row);
    }
    summarise(&rows, &peers);
    println!("\nMeasured in {:.0} s.", start.elapsed().as_secs_f64());
    // Freeing tens of millions of keys one by one would take seconds.
    std::mem::forget(runner);
}

fn summarise(rows: &[Row], peers: &[Contender]) {
    let (batches, grid): (Vec<&Row>, Vec<&Row>) = rows
        .iter()
        .partition(|row| row.cell.workload == Workload::Batch);
    let mut lines: Vec<(String, usize, f64)> = Vec::new();
    let mut add_mean = |name: String, rows: &[&Row], peer: Contender| {
        let ratios: Vec<f64> = rows.iter().filter_map(|row| row.ratio(peer)).collect();
        if !ratios.is_empty() {
            lines.push((name, ratios.len(), geometric_mean(&ratios)));
        }
    };

    for &peer in peers {
        add_mean(
            format!("Geometric mean against {}", peer.name()),
            &grid,
            peer,
        );
    }
    for (name, draw) in [("uniform", Draw::Hit), ("Zipf", Draw::Zipf)] {
        let mut reads = grid.clone();
        reads.retain(|Row { cell, .. }| {
            cell.workload == Workload::Read(draw)
                && cell.entries == SMALL
                && cell.threads == Threads::all_cores()
        });
        add_mean(
            format!("In-cache {name} hits on all cores against dashmap"),
            &reads,
            Contender::DashMap,
        );
    }
    add_mean(
        "`get_batch` on 10M against a loop of dashmap `get`".to_owned(),
        &batches,
        Contender::DashMap,
    );

    let worst = grid
        .iter()
        .filter_map(|row| {
            row.against_best()
                .map(|(peer, ratio)| (row.cell, peer, ratio))
        })
        .min_by(|a, b| a.2.total_cmp(&b.2));
    if let Some((cell, peer, ratio)) = worst {
        lines.push((
            format!("Worst against its best peer: {cell}, {}", peer.name()),
            1,
            ratio,
        ));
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
