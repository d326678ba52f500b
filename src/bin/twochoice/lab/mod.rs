//! The lab's commands.

mod advice;
mod columns;
mod probe;
mod report;
mod seek;
mod sim;

use clap::Subcommand;

use crate::failure::Outcome;

#[derive(Subcommand)]
pub enum Command {
    /// Throw balls into bins by one of the paper's processes
    Sim(sim::Args),
    /// Count what lookups and inserts touch in the in-memory table
    Probe(probe::Args),
    /// Measure what cold lookups read from tables on disk
    Seek(seek::Args),
    /// Run a sweep of sim, probe and seek, and write one HTML page of plots
    Report(report::Args),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Sim(args) => sim::run(args),
            Self::Probe(args) => probe::run(args),
            Self::Seek(args) => seek::run(args),
            Self::Report(args) => report::run(args),
        }
    }
}
