//! Every call of `HashMap` beside hashbrown's, and of `ConcurrentMap` beside dashmap's, alone and
//! in small programs.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench everyday
//! cargo bench --manifest-path benches/Cargo.toml --bench everyday -- shared iter --rounds 9
//! ```
//!
//! A cell is named `map/call/key/value/entries/threads`, as in `shared/get_hit/u64/small/1k/t2`.
//! Cells get five rounds, but those of 3 M entries get three. `--rounds` sets both.
//!
//! Each cell is written once and compiled for both contenders, which must give the same answer.
//! Where their best idioms differ, `ours.rs` and `peer.rs` each have their own.
//!
//! Not timed: `stats` and `with_config`, which have no twin; `hasher`, the accessors of guards and
//! entries, and the operators of `ConcurrentMap`, which only name other calls; serde and rayon.

mod case;
mod data;
mod owned;
mod report;
mod shared;
mod suite;
#[path = "../support/mod.rs"]
mod support;
mod trial;

use std::time::Instant;

use crate::case::Case;
use crate::data::Entries;
use crate::report::Row;
use crate::support::args::{self, Args};
use crate::support::child;
use crate::support::rounds::{interleave, median};

const ROUNDS: usize = 5;
const LARGE_ROUNDS: usize = 3;

/// The same case on both contenders.
struct Cell {
    name: String,
    ours: Case,
    peer: Case,
}

impl Cell {
    /// Our median time and the peer's, in nanoseconds an operation.
    fn time(&self, rounds: usize) -> Vec<f64> {
        let mut trials = [(self.ours.prepare)(), (self.peer.prepare)()];
        let [ours, peer] = trials.each_mut().map(|trial| trial.answer());
        assert_eq!(ours, peer, "the maps disagree in {}", self.name);
        let times = interleave(&mut trials, rounds, |trial| 1e3 / trial.sample().rate());
        times.into_iter().map(median).collect()
    }

    /// A large cell gets a process of its own. The heap that it leaves behind would spare a map
    /// of small blocks the page faults that a map of one block still pays.
    fn measure(&self, args: &Args) -> Row {
        let times = if self.ours.entries == Entries::LARGE {
            child::run(&format!("{} {}", self.name, args.rounds_or(LARGE_ROUNDS)))
        } else {
            self.time(args.rounds_or(ROUNDS))
        };
        Row {
            name: self.name.clone(),
            reach: self.ours.reach,
            ours: times[0],
            peer: times[1],
        }
    }
}

/// One of our maps and its peer.
struct Contest {
    title: &'static str,
    peer: &'static str,
    cells: Vec<Cell>,
}

impl Contest {
    fn all() -> Vec<Self> {
        vec![
            Contest::new("owned", "hashbrown", owned::cases()),
            Contest::new("shared", "dashmap", shared::cases()),
        ]
    }

    fn new(title: &'static str, peer: &'static str, [ours, theirs]: [Vec<Case>; 2]) -> Self {
        let cells = (ours.into_iter().zip(theirs))
            .map(|(ours, peer)| Cell {
                name: format!("{title}/{}", ours.name),
                ours,
                peer,
            })
            .collect();
        Contest { title, peer, cells }
    }

    fn run(&self, args: &Args) -> Vec<Row> {
        let table = report::start(self.peer, self.cells.iter().map(|cell| &cell.name));
        let rows = self.cells.iter().map(|cell| cell.measure(args));
        rows.inspect(|row| row.print(&table)).collect()
    }
}

/// Times the cell that [`Cell::measure`] gave to this process.
fn answer_parent(job: &str) {
    let (name, rounds) = job.split_once(' ').expect("a cell and its rounds");
    let mut cells = Contest::all().into_iter().flat_map(|contest| contest.cells);
    let cell = cells.find(|cell| cell.name == name).expect("a known cell");
    child::reply(&cell.time(rounds.parse().expect("a number of rounds")));
}

fn main() {
    if let Some(job) = child::job() {
        return answer_parent(&job);
    }
    if !args::under_cargo_bench() {
        return;
    }
    let args = Args::parse(&[]);
    let mut contests = Contest::all();
    for contest in &mut contests {
        contest.cells.retain(|cell| args.selects(&cell.name));
    }
    contests.retain(|contest| !contest.cells.is_empty());
    if contests.is_empty() {
        args::refuse(
            "no cell matches every filter; cells have names like shared/get_hit/u64/small/1k/t2",
        );
    }

    println!("Nanoseconds an operation, over all threads: medians of interleaved rounds.");
    println!("A call that visits every entry counts one operation an entry.");
    println!("A ratio above 1 means that twochoice is faster.");
    let start = Instant::now();
    let results: Vec<Vec<Row>> = contests.iter().map(|contest| contest.run(&args)).collect();
    for (contest, rows) in contests.iter().zip(&results) {
        report::summarise(&format!("{} ÷ {}", contest.title, contest.peer), rows);
    }
    println!("\nMeasured in {:.0} s.", start.elapsed().as_secs_f64());
}
