//! The `twochoice` command.

mod failure;
mod formats;
mod output;
mod progress;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Persistent two-choice hash tables
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 for success, 1 for a missing key, 2 for an error."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Table(table::Command),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Table(command) => command.run(),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
