//! A call beside two other ways of doing the same work.

use std::time::Instant;

use crate::support::args::Args;
use crate::support::rounds::{interleave, median};
use crate::support::table::Table;

/// Does some work, and returns the seconds that each operation took.
pub type Contender<'a> = &'a mut dyn FnMut() -> f64;

/// The seconds that each of so many `operations` takes. The result is dropped off the clock.
pub fn time<R>(operations: usize, work: impl FnOnce() -> R) -> f64 {
    let start = Instant::now();
    let _result = std::hint::black_box(work());
    start.elapsed().as_secs_f64() / operations as f64
}

pub struct Contest {
    args: Args,
    table: Table,
}

impl Contest {
    /// `others` name the two ways that the call is compared with.
    pub fn start(longest_name: &str, others: [&str; 2]) -> Self {
        let args = Args::parse(&[]);
        println!(
            "Nanoseconds an operation, and ratios of throughput: medians of interleaved rounds."
        );
        println!("A ratio above 1 means that the call is faster.");
        let columns = [
            "ns".into(),
            format!("÷ {}", others[0]),
            format!("÷ {}", others[1]),
        ];
        let table = Table::start("cell", [longest_name], &columns);
        Self { args, table }
    }

    pub fn selects(&self, cell: &str) -> bool {
        self.args.selects(cell)
    }

    /// The call comes first.
    pub fn run(&self, cell: &str, rounds: usize, mut contenders: [Contender<'_>; 3]) {
        if !self.selects(cell) {
            return;
        }
        let times = interleave(&mut contenders, self.args.rounds_or(rounds), |run| run());
        let ratio = |other: &[f64]| median(other.iter().zip(&times[0]).map(|(a, b)| a / b));
        let figures = [
            format!("{:.1}", median(times[0].iter().copied()) * 1e9),
            format!("{:.2}", ratio(&times[1])),
            format!("{:.2}", ratio(&times[2])),
        ];
        self.table.row(cell, &figures);
    }
}
