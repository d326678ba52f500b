//! Speed against memory, beside the peers. It draws `docs/speed-memory.svg`.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench speed_memory
//! ```
//!
//! A table that doubles is at its best just before it grows, and at its worst just after. So both
//! figures are means over sizes that are spread across one doubling.

mod plot;
mod subject;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;

use plot::{Panel, Point};
use subject::{Subject, WORKLOADS};
use support::args::{self, Args};
use support::child;
use support::concurrent::maps::Contender;
use support::concurrent::streams::BLOCK;
use support::keys::count_label;
use support::resident::Resident;
use support::rounds::{geometric_mean, interleave, median};
use support::table::{Table, figure};
use support::timing::Threads;

/// The doubling starts here, where no map fits in the cache.
const FROM: u32 = 2_000_000;
const TIMED_SIZES: u32 = 6;
/// One map passes through all of these, so they cost little.
const WEIGHED_SIZES: u32 = 60;
const ROUNDS: usize = 3;

/// The middles of `steps` equal ratios from [`FROM`] to twice that, in whole blocks.
fn sizes(steps: u32) -> Vec<u32> {
    let size = |step| f64::from(FROM) * ((f64::from(step) + 0.5) / f64::from(steps)).exp2();
    (0..steps)
        .map(|step| (size(step) as u32).next_multiple_of(BLOCK as u32))
        .collect()
}

/// The title of each panel, and its maps with ours first.
fn contests() -> Vec<(String, Vec<Subject>)> {
    let shared = |threads: Threads| {
        let plural = if threads == Threads(1) { "" } else { "s" };
        let maps = [
            Contender::TwoChoice,
            Contender::DashMap,
            Contender::Scc,
            Contender::PapayaPinned,
        ];
        (
            format!("Shared, on {} thread{plural}", threads.0),
            maps.map(|map| Subject::Shared(map, threads)).to_vec(),
        )
    };
    let owned = vec![Subject::HashMap, Subject::Hashbrown];
    vec![
        ("One owner".to_owned(), owned),
        shared(Threads(1)),
        shared(Threads::all_cores()),
    ]
}

/// What one fresh process measures.
#[derive(Clone, Copy, Debug)]
enum Job {
    Bytes,
    Rates { entries: u32 },
}

impl Job {
    fn timed() -> impl Iterator<Item = Self> {
        (sizes(TIMED_SIZES).into_iter()).map(|entries| Self::Rates { entries })
    }

    fn name(self, title: &str, subject: Subject) -> String {
        format!("{title}/{}/{self:?}", subject.name())
    }

    fn run(self, subject: Subject) -> Vec<f64> {
        match self {
            Self::Bytes => vec![subject.bytes(&sizes(WEIGHED_SIZES))],
            Self::Rates { entries } => subject.rates(entries).to_vec(),
        }
    }

    /// For each of `subjects`, the median of each of the job's figures.
    fn medians(self, title: &str, subjects: &mut [Subject], rounds: usize) -> Vec<Vec<f64>> {
        let run = |subject: &mut Subject| child::run(&self.name(title, *subject));
        let medians = |runs: Vec<Vec<f64>>| {
            (0..runs[0].len())
                .map(|column| median(runs.iter().map(|run| run[column])))
                .collect()
        };
        let runs = interleave(subjects, rounds, run);
        runs.into_iter().map(medians).collect()
    }
}

fn serve(name: &str) {
    for (title, subjects) in contests() {
        for job in Job::timed().chain([Job::Bytes]) {
            if let Some(&subject) = subjects.iter().find(|map| job.name(&title, **map) == name) {
                return child::reply(&job.run(subject));
            }
        }
    }
    panic!("`{name}` is not a job");
}

/// Measures one panel, and prints its table.
fn measure(title: String, mut subjects: Vec<Subject>, rounds: usize) -> Panel {
    let columns = [&["bytes", "speed"][..], &WORKLOADS].concat();
    let table = Table::start(&title, subjects.iter().map(|map| map.name()), &columns);
    let bytes = Job::Bytes.medians(&title, &mut subjects, 1);
    let by_size: Vec<_> = Job::timed()
        .map(|job| job.medians(&title, &mut subjects, rounds))
        .collect();

    let mut points = Vec::new();
    for (index, subject) in subjects.iter().enumerate() {
        let over_sizes = |workload: usize| {
            let rates: Vec<f64> = by_size.iter().map(|maps| maps[index][workload]).collect();
            geometric_mean(&rates)
        };
        let rates: Vec<f64> = (0..WORKLOADS.len()).map(over_sizes).collect();
        let point = Point {
            name: subject.name(),
            bytes: bytes[index][0],
            speed: geometric_mean(&rates),
        };
        let figures: Vec<String> = ([point.bytes, point.speed].into_iter().chain(rates))
            .map(|value| figure(Some(value), 1))
            .collect();
        table.row(point.name, &figures);
        points.push(point);
    }
    Panel { title, points }
}

fn main() {
    if let Some(name) = child::job() {
        return serve(&name);
    }
    if !args::under_cargo_bench() {
        return;
    }
    let rounds = Args::parse(&[]).rounds_or(ROUNDS);
    if Resident::read().is_none() {
        args::refuse("resident memory is read from Linux's /proc/self/status");
    }

    let caption = format!(
        "Maps of u64 to u64, with {} to {} entries. \
         Speed is the geometric mean of inserts from empty, hits, misses and churn.",
        count_label(FROM),
        count_label(2 * FROM)
    );
    println!(
        "{caption}\nBytes are resident memory per entry. The rest are million calls a second."
    );
    let panels: Vec<Panel> = contests()
        .into_iter()
        .map(|(title, subjects)| measure(title, subjects, rounds))
        .collect();

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs/speed-memory.svg");
    plot::draw(&path, &panels, &caption).expect("a file for the plot");
    println!("\nWrote {}.", path.display());
}
