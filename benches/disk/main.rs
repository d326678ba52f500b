//! `DiskMap` beside LMDB and redb, on one thread and at equal durability.
//!
//! `cargo run --release --manifest-path benches/Cargo.toml --features disk -- --help`

mod args;
mod files;
mod interleaved;
mod records;
mod report;
#[path = "../support/rounds.rs"]
#[allow(dead_code, reason = "shared with the other benchmarks")]
mod rounds;
mod stores;
mod subject;
#[path = "../support/table.rs"]
mod table;

use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;

use crate::args::{Args, Measure, Peer};
use crate::report::{Figure, Report, Target};
use crate::stores::{Engine, Lmdb, Redb, Twochoice};
use crate::subject::{BatchOrder, ColdReads, Subject};

fn main() -> Result<()> {
    let args = Args::parse();
    let mut engines: Vec<&'static dyn Engine> = vec![&Twochoice];
    if args.peers.contains(&Peer::Lmdb) {
        engines.push(&Lmdb);
    }
    if args.peers.contains(&Peer::Redb) {
        engines.push(&Redb);
    }
    let mut subjects = engines
        .into_iter()
        .map(|engine| Subject::new(engine, &args.dir))
        .collect::<Result<Vec<_>>>()?;

    let mut times = Vec::new();
    if args.needs_load() {
        for subject in &mut subjects {
            times.push(load(subject, &args)?);
        }
    }
    let mut run = Run {
        report: Report::start(args.records, names(&subjects)),
        subjects,
        args: &args,
    };
    if args.needs_load() {
        run.report_load(&times);
        run.size("grown by inserts", Target::AtMost(1.8))?;
    }
    if args.wants(Measure::Warm) {
        run.warm()?;
    }
    if args.wants(Measure::Cold) {
        run.cold("hit", |subject| subject.cold_hits(args.records))?;
        run.cold("miss", Subject::cold_misses)?;
    }
    if args.wants(Measure::Sync) {
        run.sync("grown")?;
    }
    if args.wants(Measure::Compact) {
        run.subjects.iter().try_for_each(Subject::compact)?;
        run.size("compacted", Target::AtMost(1.25))?;
        // Large batches leave a B-tree a long free list, which can slow its small commits.
        if args.wants(Measure::Sync) {
            run.sync("compacted")?;
        }
    }
    if args.wants(Measure::Bulk) {
        for subject in &mut run.subjects {
            *subject = Subject::new(subject.engine, &args.dir)?;
            subject.bulk_build(args.records)?;
        }
        run.size("bulk-built (peers from sorted input)", Target::AtMost(1.25))?;
    }
    run.report.finish();
    Ok(())
}

fn names(subjects: &[Subject]) -> Vec<&'static str> {
    let engines = subjects.iter().map(|subject| subject.engine);
    engines.map(Engine::name).collect()
}

/// Loads one store, and returns the seconds taken. Progress goes to stderr: this is the long part.
fn load(subject: &mut Subject, args: &Args) -> Result<f64> {
    let name = subject.engine.name();
    let order = if args.sort_batches && name != Twochoice.name() {
        BatchOrder::Sorted
    } else {
        BatchOrder::Random
    };
    let limit = args.load_seconds.map_or(Duration::MAX, Duration::from_secs);
    let elapsed = subject.load(args.records, order, limit).context(name)?;
    let seconds = elapsed.as_secs_f64();
    eprintln!("{name}: {} records in {seconds:.2} s", subject.records);
    Ok(seconds)
}

/// Takes each measure of every store still in the running, and prints its rows.
struct Run<'a> {
    args: &'a Args,
    subjects: Vec<Subject>,
    report: Report,
}

impl Run<'_> {
    fn row<F: Into<Figure>>(
        &self,
        name: &str,
        decimals: usize,
        target: Target,
        figures: impl IntoIterator<Item = F>,
    ) {
        let figures = names(&self.subjects).into_iter().zip(figures);
        self.report.row(name, decimals, target, figures);
    }

    /// Also drops the stores that did not finish.
    fn report_load(&mut self, times: &[f64]) {
        let wanted = self.args.records;
        let mut figures = Vec::new();
        for (subject, &seconds) in self.subjects.iter().zip(times) {
            if subject.records == wanted {
                figures.push(Figure::Exact(seconds));
            } else {
                figures.push(Figure::MoreThan(seconds));
                self.report.note(format!(
                    "{} was stopped at {} of {wanted} records, after {seconds:.1} s with its \
                     close. The other rows, and their ratios, leave it out.",
                    subject.engine.name(),
                    subject.records,
                ));
            }
        }
        if self.args.sort_batches {
            let note = "The peers sorted each batch of the load before inserting it.";
            self.report.note(note.to_owned());
        }
        let name = "Load in synced batches of 100,000, with close (s)";
        self.row(name, 2, Target::Lead(1.5), figures);
        self.subjects.retain(|subject| subject.records == wanted);
    }

    fn size(&self, state: &str, target: Target) -> Result<()> {
        let ratios = self.subjects.iter().map(Subject::file_over_data);
        let ratios = ratios.collect::<Result<Vec<_>>>()?;
        self.row(&format!("File ÷ data, {state}"), 3, target, ratios);
        Ok(())
    }

    fn warm(&mut self) -> Result<()> {
        let (records, rounds) = (self.args.records, self.args.rounds.get());
        let results = interleaved::warm_lookups(&mut self.subjects, records, rounds)?;
        let mut headline = Vec::new();
        for (store, warm) in names(&self.subjects).into_iter().zip(&results) {
            // A peer's long transaction still answers a key at a time; `get_batch` does not.
            headline.push(if store == Twochoice.name() {
                warm.one_by_one
            } else {
                warm.one_by_one.min(warm.together)
            });
            if warm.device_pages > 0.0 {
                self.report.note(format!(
                    "{store} was not wholly warm: its rounds read {} pages from the device.",
                    warm.device_pages,
                ));
            }
        }
        let name = "Warm lookup: `get_with`, or a peer's faster way (µs)";
        self.row(name, 3, Target::Lead(3.0), headline);
        let name = "Warm lookup: `get_with`, or a transaction each (µs)";
        self.row(name, 3, Target::None, results.iter().map(|w| w.one_by_one));
        let name = "Warm lookup: `get_batch`, or one long transaction (µs)";
        self.row(name, 3, Target::None, results.iter().map(|w| w.together));
        Ok(())
    }

    fn cold(
        &mut self,
        outcome: &str,
        measure: impl Fn(&Subject) -> Result<Option<ColdReads>>,
    ) -> Result<()> {
        let results = self.subjects.iter().map(measure);
        let Some(results) = results.collect::<Result<Option<Vec<_>>>>()? else {
            let note = "No cold reads were counted: that takes Linux, and a `--dir` on a disk.";
            self.report.note(note.to_owned());
            return Ok(());
        };
        let name = format!("Pages read per cold {outcome}, first 2,000");
        let per_lookup = results.iter().map(|cold| cold.per_lookup);
        self.row(&name, 3, Target::AtMost(1.15), per_lookup);
        let name = "Pages read by the open before those";
        self.row(name, 0, Target::None, results.iter().map(|c| c.to_open));
        Ok(())
    }

    fn sync(&mut self, state: &str) -> Result<()> {
        let results = interleaved::synced_inserts(&mut self.subjects, self.args.rounds.get())?;
        let name = format!("Insert and sync, {state} file: median (µs)");
        let medians = results.iter().map(|synced| synced.median);
        self.row(&name, 0, Target::Lead(1.0), medians);
        let name = format!("Insert and sync, {state} file: mean with close (µs)");
        let means = results.iter().map(|synced| synced.mean_with_close);
        self.row(&name, 0, Target::None, means);
        Ok(())
    }
}
