//! The `twochoice` command.

mod failure;
mod formats;
mod input;
mod lab;
mod manual;
mod output;
mod progress;
mod spellings;
mod table;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Persistent two-choice hash tables, and a lab for measuring them
#[derive(Parser)]
#[command(
    version,
    after_help = "Examples:
  twochoice put ports.tc https 443
  twochoice get ports.tc https

Exit status: 0 for success, 1 for a missing key, 2 for an error."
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
    #[command(flatten)]
    Manual(manual::Command),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Table(command) => command.run(),
        Command::Lab(command) => command.run(),
        Command::Manual(command) => command.run(Cli::command()),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
