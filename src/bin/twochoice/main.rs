//! The `twochoice` command.

mod failure;
mod formats;
mod lab;
mod output;
mod progress;
mod spellings;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Persistent two-choice hash tables, and a lab for measuring them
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
    #[command(flatten)]
    Lab(lab::Command),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Table(command) => command.run(),
        Command::Lab(command) => command.run(),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
