//! What growth costs a `u64 → u64` map: resident memory, and the work of the worst insert.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench memory
//! cargo bench --manifest-path benches/Cargo.toml --bench memory -- reserved
//! cargo bench --manifest-path benches/Cargo.toml --bench memory -- growing --peers hashbrown
//! ```
//!
//! Every measurement runs on one thread of a fresh process. Memory is what the process has
//! resident beyond what it had before the map, so it includes whatever the allocator holds on to.

mod support;

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::time::{Duration, Instant};

use ahash::RandomState;
use dashmap::DashMap;
use hashbrown::HashMap as Hashbrown;
use support::args::{self, Args};
use support::child;
use support::keys::{Key, count_label};
use support::resident::{PerEntry, Resident};
use support::rounds::{interleave, median};
use support::table::{Table, figure};
use twochoice::{ConcurrentMap, HashMap};

const FROM: u32 = 1_000_000;
const TO: u32 = 16_000_000;
/// Inserts between two readings of resident memory.
const STEP: usize = 100_000;
const RESERVED: [u32; 6] = [
    1_000_000, 1_500_000, 3_000_000, 5_000_000, 10_000_000, 16_000_000,
];

/// Each of this crate's maps, and the peer that it is compared with.
const PAIRS: [[Subject; 2]; 2] = [
    [
        Subject::of::<ConcurrentMap<u64, u64, RandomState>, ConcurrentMap<Counted, u64, RandomState>>(
            "ConcurrentMap",
        ),
        Subject::of::<DashMap<u64, u64, RandomState>, DashMap<Counted, u64, RandomState>>(
            "dashmap",
        ),
    ],
    [
        Subject::of::<HashMap<u64, u64, RandomState>, HashMap<Counted, u64, RandomState>>(
            "HashMap",
        ),
        Subject::of::<Hashbrown<u64, u64, RandomState>, Hashbrown<Counted, u64, RandomState>>(
            "hashbrown",
        ),
    ],
];

/// What a map needs to be measured. It takes `&mut self`, so a one-owner map fits too.
trait Growable<K> {
    fn empty() -> Self;
    fn reserved(capacity: usize) -> Self;
    /// Inserts a key that is not in the map.
    fn add(&mut self, key: K, value: u64);
}

macro_rules! growable {
    ($($map:ident),*) => {$(
        impl<K: Hash + Eq> Growable<K> for $map<K, u64, RandomState> {
            fn empty() -> Self {
                Self::with_hasher(RandomState::new())
            }
            fn reserved(capacity: usize) -> Self {
                Self::with_capacity_and_hasher(capacity, RandomState::new())
            }
            fn add(&mut self, key: K, value: u64) {
                assert!(self.insert(key, value).is_none());
            }
        }
    )*};
}

growable!(ConcurrentMap, DashMap, HashMap, Hashbrown);

struct Subject {
    name: &'static str,
    /// Returns a figure for each of the measurement's rows.
    run: fn(Measurement) -> Vec<f64>,
}

impl Subject {
    const fn of<M: Growable<u64>, C: Growable<Counted>>(name: &'static str) -> Self {
        let run = |measurement| match measurement {
            Measurement::Growing => bytes_while_growing::<M>(),
            Measurement::Reserved(entries) => vec![bytes_when_reserved::<M>(entries)],
            Measurement::Rehashed => vec![most_rehashed::<C>()],
            Measurement::Slowest => vec![slowest_insert::<M>().as_secs_f64() * 1e6],
        };
        Subject { name, run }
    }

    fn job(&self, measurement: Measurement) -> String {
        format!("{}/{}", measurement.name(), self.name)
    }
}

#[derive(Clone, Copy)]
enum Measurement {
    Growing,
    Reserved(u32),
    Rehashed,
    Slowest,
}

impl Measurement {
    fn all() -> Vec<Self> {
        [
            &[Self::Growing][..],
            &RESERVED.map(Self::Reserved),
            &[Self::Rehashed, Self::Slowest],
        ]
        .concat()
    }

    fn name(self) -> String {
        match self {
            Self::Growing => "growing".to_owned(),
            Self::Reserved(entries) => format!("reserved/{}", count_label(entries)),
            Self::Rehashed => "rehashed".to_owned(),
            Self::Slowest => "slowest".to_owned(),
        }
    }

    fn rows(self) -> Vec<String> {
        let units: &[&str] = match self {
            Self::Growing => &["mean bytes per entry", "mean peak bytes per entry"],
            Self::Reserved(_) => &["bytes per entry"],
            Self::Rehashed => &["most entries by one insert"],
            Self::Slowest => &["µs for one insert"],
        };
        units
            .iter()
            .map(|unit| format!("{}: {unit}", self.name()))
            .collect()
    }

    fn needs_resident_memory(self) -> bool {
        matches!(self, Self::Growing | Self::Reserved(_))
    }
}

fn fill<M: Growable<u64>>(map: &mut M, indices: Range<u32>) {
    indices.for_each(|index| map.add(u64::nth(index), index.into()));
}

/// Resident and peak bytes per entry, each averaged over evenly spaced sizes.
fn bytes_while_growing<M: Growable<u64>>() -> Vec<f64> {
    let sizes: Vec<u32> = (FROM..=TO).step_by(STEP).collect();
    let bytes = PerEntry::measure(&sizes, M::empty, fill);
    vec![bytes.now, bytes.peak]
}

fn bytes_when_reserved<M: Growable<u64>>(entries: u32) -> f64 {
    PerEntry::measure(&[entries], || M::reserved(entries as usize), fill).now
}

thread_local! {
    static HASHES: Cell<u32> = const { Cell::new(0) };
}

/// A `u64` key that counts how often it is hashed.
#[derive(PartialEq, Eq)]
struct Counted(u64);

impl Hash for Counted {
    fn hash<H: Hasher>(&self, state: &mut H) {
        HASHES.set(HASHES.get() + 1);
        self.0.hash(state);
    }
}

/// The most calls to `Hash` in one insert, not counting the one for the new key.
fn most_rehashed<M: Growable<Counted>>() -> f64 {
    let mut map = M::empty();
    let mut most = 0;
    for index in 0..TO {
        map.add(Counted(u64::nth(index)), index.into());
        most = most.max(HASHES.take() - 1);
    }
    most.into()
}

fn slowest_insert<M: Growable<u64>>() -> Duration {
    let mut map = M::empty();
    let mut slowest = Duration::ZERO;
    let mut last = Instant::now();
    for index in 0..TO {
        map.add(u64::nth(index), index.into());
        let now = Instant::now();
        slowest = slowest.max(now - last);
        last = now;
    }
    slowest
}

fn serve(job: &str) {
    let (measurement, subject) = Measurement::all()
        .into_iter()
        .flat_map(|measurement| {
            PAIRS
                .into_iter()
                .flatten()
                .map(move |subject| (measurement, subject))
        })
        .find(|(measurement, subject)| subject.job(*measurement) == job)
        .expect("the name of a measurement and a map");
    child::reply(&(subject.run)(measurement));
}

fn main() {
    if let Some(job) = child::job() {
        return serve(&job);
    }
    if !args::under_cargo_bench() {
        return;
    }
    let args = Args::parse(&PAIRS.map(|[_, peer]| peer.name));
    let mut measurements = Measurement::all();
    measurements.retain(|measurement| args.selects(&measurement.name()));
    if measurements.is_empty() {
        args::refuse("nothing matches every filter; try growing, reserved, rehashed or slowest");
    }
    if Resident::read().is_none() {
        println!("Resident memory is skipped: it is read from Linux's /proc/self/status.");
        measurements.retain(|measurement| !measurement.needs_resident_memory());
    }

    println!(
        "Maps grow from empty to {}, and means start at {}. A ratio below 1 favours twochoice.",
        count_label(TO),
        count_label(FROM)
    );
    for mut pair in PAIRS {
        if args.selects_peer(pair[1].name) {
            compare(&mut pair, &measurements, &args);
        }
    }
}

/// Prints one table. Ratios are of the first subject to each of the others.
fn compare(subjects: &mut [Subject], measurements: &[Measurement], args: &Args) {
    let mut columns: Vec<String> = subjects.iter().map(|map| map.name.to_owned()).collect();
    columns.extend(subjects[1..].iter().map(|peer| format!("÷ {}", peer.name)));
    let table = Table::start(
        "measurement",
        measurements
            .iter()
            .flat_map(|measurement| measurement.rows()),
        &columns,
    );
    for &measurement in measurements {
        // Only a time varies much from run to run.
        let (rounds, decimals) = match measurement {
            Measurement::Slowest => (args.rounds_or(5), 0),
            Measurement::Rehashed => (1, 0),
            Measurement::Growing | Measurement::Reserved(_) => (1, 2),
        };
        let results = interleave(subjects, rounds, |subject| {
            child::run(&subject.job(measurement))
        });
        for (row, name) in measurement.rows().iter().enumerate() {
            let medians: Vec<f64> = results
                .iter()
                .map(|runs| median(runs.iter().map(|run| run[row])))
                .collect();
            let mut figures: Vec<String> = medians
                .iter()
                .map(|&value| figure(Some(value), decimals))
                .collect();
            figures.extend(
                medians[1..]
                    .iter()
                    .map(|peer| format!("{:.3}", medians[0] / peer)),
            );
            table.row(name, &figures);
        }
    }
}
