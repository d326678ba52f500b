//! Simulated misses, from running this program again under cachegrind.
//!
//! Each run fills one table and warms the caches. A baseline run stops there and the others go on
//! to hits or misses, so the difference is the lookups alone.

use std::io::{self, ErrorKind, Read, Write};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, thread};

use twochoice::lab::probe::{Keys, Probe};

use super::cache::{CONTENDERS, LOOKUPS, Row, Subject, warm_up};
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;

/// A larger table would take more than a few seconds to simulate.
pub const MAX_SLOTS: usize = 61_440;
/// With the user's keys, this many slots take about as much memory and time.
pub const MAX_SLOTS_WITH_KEYS: usize = MAX_SLOTS / 4;
pub const LINE_BYTES: usize = 64;
pub const L1_BYTES: usize = 32 << 10;
/// Small, so that a table of [`MAX_SLOTS`] does not fit in it.
pub const LAST_LEVEL_BYTES: usize = 256 << 10;
pub const PAGE_BYTES: usize = 4096;
pub const TLB_ENTRIES: usize = 64;
pub const WAYS: usize = 8;

/// The lookups in one run.
const COUNT: usize = 20_000;
/// For each contender: the baseline, then each kind of lookup.
const STAGES: usize = 1 + LOOKUPS.len();
const RUNS: usize = CONTENDERS.len() * STAGES;

/// What cachegrind's first-level data cache stands for.
#[derive(Clone, Copy)]
enum Model {
    Cache,
    /// Its lines are pages.
    Tlb,
}

/// The data misses of a whole run.
#[derive(Clone, Copy)]
struct Totals {
    first_level: u64,
    last_level: u64,
}

/// The rows, or why there are none.
pub fn measure(subject: Subject, keys: Option<&Keys>) -> Result<Vec<Row>, String> {
    let input = keys.map(|keys| {
        let keys: Vec<_> = keys.iter().take(subject.slots).collect();
        keys.join(&b'\n')
    });
    let totals = in_parallel(2 * RUNS, |job| {
        let model = [Model::Cache, Model::Tlb][job / RUNS];
        simulate(subject, input.as_deref(), model, job % RUNS)
    })?;
    let (cache, tlb) = totals.split_at(RUNS);
    let mut rows = Vec::new();
    for (contender, (_, table)) in CONTENDERS.into_iter().enumerate() {
        let baseline = contender * STAGES;
        for (run, (_, lookup)) in (baseline + 1..).zip(LOOKUPS) {
            let per_lookup = |totals: &[Totals], level: fn(Totals) -> u64| {
                let misses = level(totals[run]).saturating_sub(level(totals[baseline]));
                Some(misses as f64 / COUNT as f64)
            };
            rows.push(Row {
                table,
                lookup,
                l1: per_lookup(cache, |totals| totals.first_level),
                last_level: per_lookup(cache, |totals| totals.last_level),
                tlb: per_lookup(tlb, |totals| totals.first_level),
            });
        }
    }
    Ok(rows)
}

fn in_parallel(
    jobs: usize,
    work: impl Fn(usize) -> Result<Totals, String> + Sync,
) -> Result<Vec<Totals>, String> {
    let progress = Progress::steps("Simulating caches", jobs as u64);
    let (results, next) = (vec![OnceLock::new(); jobs], AtomicUsize::new(0));
    let worker = || {
        loop {
            let job = next.fetch_add(1, Ordering::Relaxed);
            let Some(result) = results.get(job) else {
                return;
            };
            result.get_or_init(|| work(job));
            progress.advance(1);
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism()
            .map_or(1, usize::from)
            .min(jobs)
        {
            scope.spawn(worker);
        }
    });
    results
        .into_iter()
        .filter_map(OnceLock::into_inner)
        .collect()
}

fn simulate(
    subject: Subject,
    keys: Option<&[u8]>,
    model: Model,
    run: usize,
) -> Result<Totals, String> {
    let failed = |error: io::Error| format!("valgrind could not run: {error}");
    let (first, last, line) = match model {
        Model::Cache => (L1_BYTES, LAST_LEVEL_BYTES, LINE_BYTES),
        Model::Tlb => (
            TLB_ENTRIES * PAGE_BYTES,
            TLB_ENTRIES * PAGE_BYTES,
            PAGE_BYTES,
        ),
    };
    let Subject {
        setting,
        slots,
        load,
        seed,
    } = subject;
    let valgrind_flags = format!(
        "--tool=cachegrind --command-line-only=yes --vgdb=no --cache-sim=yes \
         --cachegrind-out-file=/dev/null --I1={first},{WAYS},{line} --D1={first},{WAYS},{line} \
         --LL={last},{WAYS},{line}"
    );
    let own_flags = format!(
        "probe {} --slots {slots} --load {load} --seed {seed} --replay {run} {}",
        setting.flags(),
        keys.map_or("", |_| "--keys -"),
    );
    let mut child = Command::new("valgrind")
        .args(valgrind_flags.split_whitespace())
        .arg(env::current_exe().map_err(failed)?)
        .args(own_flags.split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|error| match error.kind() {
            ErrorKind::NotFound => "valgrind is not on the PATH".to_owned(),
            _ => failed(error),
        })?;
    let mut stdin = child.stdin.take().expect("it is piped");
    let output = thread::scope(|scope| {
        // A run that stops reading has failed, and its status says so.
        scope.spawn(move || stdin.write_all(keys.unwrap_or_default()));
        child.wait_with_output().map_err(failed)
    })?;
    let log = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        let complaint = log.lines().find(|line| !line.starts_with(['=', '-']));
        let complaint = complaint.unwrap_or("no message");
        return Err(format!("valgrind failed ({}): {complaint}", output.status));
    }
    parse(&log).ok_or_else(|| "valgrind printed no counts of misses".to_owned())
}

fn parse(log: &str) -> Option<Totals> {
    let total = |label: &str| {
        let number = log.split_once(label)?.1.split_whitespace().next()?;
        number.replace(',', "").parse().ok()
    };
    Some(Totals {
        first_level: total("D1  misses:")?,
        last_level: total("LLd misses:")?,
    })
}

/// The keys that [`measure`] sends to a run. They are already decoded.
pub fn receive_keys() -> Outcome<Keys> {
    let mut input = Vec::new();
    io::stdin()
        .read_to_end(&mut input)
        .map_err(Failure::error)?;
    Ok(input.split(|&byte| byte == b'\n').collect())
}

/// The work of one run.
pub fn replay(probe: &Probe<'_>, load: f64, run: usize) -> Outcome {
    let Some(&(contender, _)) = CONTENDERS.get(run / STAGES) else {
        return Err(Failure::error(format!("--replay must be below {RUNS}")));
    };
    let mut workload = probe.workload(contender, load)?;
    warm_up(&mut workload);
    if let Some(lookup) = (run % STAGES).checked_sub(1) {
        workload.run(LOOKUPS[lookup].0, COUNT);
    }
    Ok(())
}
