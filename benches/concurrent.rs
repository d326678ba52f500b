//! The cells of `concurrent_ratios` under criterion, to compare a change with a saved baseline.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench concurrent -- 'hit/u64/50k/.*/twochoice'
//! ```
//!
//! The times shown are for a million operations. Give a filter: the whole grid takes most of an hour.

mod support;

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use support::concurrent::cells::{self, Cell, Runner};
use support::concurrent::maps::Contender;
use support::{args, child};

fn main() {
    if let Some(job) = child::job() {
        return cells::serve(&job);
    }
    if !args::under_cargo_bench() {
        return;
    }
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut runner = Runner::default();
    for cell in Cell::all() {
        let mut group = criterion.benchmark_group(cell.to_string());
        group
            .sampling_mode(SamplingMode::Flat)
            .throughput(Throughput::Elements(1_000_000));
        for contender in Contender::ALL.into_iter().filter(|&map| cell.admits(map)) {
            // Preparing waits for the first call, since a filter may leave the cell out.
            let mut unprepared = Some(contender);
            group.bench_function(contender.name(), |bencher| {
                if let Some(contender) = unprepared.take() {
                    runner.prepare(cell, &[contender]);
                }
                bencher.iter_custom(|samples| {
                    (0..samples)
                        .map(|_| {
                            Duration::from_secs_f64(1.0 / runner.sample(cell, contender).rate())
                        })
                        .sum()
                });
            });
        }
        group.finish();
    }
    criterion.final_summary();
}
