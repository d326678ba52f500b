//! The commands that work on a table file.

mod creation;
mod dump;
mod load;
mod reading;
mod single_key;
mod upkeep;

use std::io::ErrorKind;
use std::path::Path;

use clap::Subcommand;
use twochoice::disk::{Access, DiskMap, Error, Options};

use crate::failure::Outcome;

#[derive(Subcommand)]
pub enum Command {
    /// Add every record of a file, or none; creates the table if it is missing
    Load(load::Load),
    /// Print a key's value and a newline
    #[command(after_help = "Examples:\n  twochoice get ports.tc https")]
    Get(single_key::Key),
    /// Set a key's value; creates the table if it is missing
    #[command(after_help = "Examples:\n  twochoice put ports.tc https 443")]
    Put(single_key::Put),
    /// Remove a key
    #[command(after_help = "Examples:\n  twochoice del ports.tc https")]
    Del(single_key::Key),
    /// Write every record to standard output
    Dump(dump::Dump),
    /// Print the table's size and settings
    #[command(after_help = "Examples:\n  twochoice stat ports.tc --json")]
    Stat(upkeep::Stat),
    /// Check the whole table for damage
    #[command(after_help = "Examples:\n  twochoice verify ports.tc")]
    Verify(upkeep::Table),
    /// Rewrite the table without its free space
    #[command(after_help = "Examples:\n  twochoice compact ports.tc")]
    Compact(upkeep::Table),
    /// Write a verified copy of the table to a new file, even while it is in use
    #[command(after_help = "Examples:\n  twochoice backup ports.tc monday.tc")]
    Backup(upkeep::Backup),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Load(args) => load::load(args),
            Self::Get(args) => single_key::get(args),
            Self::Put(args) => single_key::put(args),
            Self::Del(args) => single_key::del(args),
            Self::Dump(args) => dump::dump(args),
            Self::Stat(args) => upkeep::stat(args),
            Self::Verify(args) => upkeep::verify(args),
            Self::Compact(args) => upkeep::compact(args),
            Self::Backup(args) => upkeep::backup(args),
        }
    }
}

/// Opens a table read-only, or follows the writer that has it open.
fn open_to_read(path: &Path) -> Result<DiskMap, Error> {
    let locked = match DiskMap::open_read_only(path) {
        Err(error @ Error::Locked { .. }) => error,
        outcome => return outcome,
    };
    match DiskMap::open_with(path, Options::default().access(Access::Follow)) {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::Unsupported => Err(locked),
        outcome => outcome,
    }
}

/// Opens a table for writing, and never creates one.
fn open_existing(path: &Path) -> Result<DiskMap, Error> {
    DiskMap::open_with(path, Options::default().access(Access::Write))
}
