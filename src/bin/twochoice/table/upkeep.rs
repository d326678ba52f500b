//! `stat`, `verify` and `compact`.

use std::path::PathBuf;

use clap::Args;
use indicatif::HumanBytes;
use serde_json::{Value, json};
use twochoice::Placement;
use twochoice::disk::{DiskMap, Stats};

use super::open_existing;
use crate::failure::Outcome;
use crate::output::{self, counted};
use crate::progress::Progress;
use crate::spellings;

#[derive(Args)]
pub struct Table {
    /// The table's file
    table: PathBuf,
}

#[derive(Args)]
pub struct Stat {
    /// The table's file
    table: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn stat(args: Stat) -> Outcome {
    let stats = DiskMap::open_read_only(&args.table)?.stats()?;
    if args.json {
        output::print_line(format!("{:#}", to_json(&stats)))
    } else {
        output::print_line(stats.to_string().trim_end())
    }
}

/// The settings are spelt as the flags of `load` spell them.
fn to_json(stats: &Stats) -> Value {
    let (placement, delta) = match stats.placement {
        Placement::Near { delta } => ("near", Some(delta)),
        _ => ("groups", None),
    };
    json!({
        "records": stats.len,
        "segments": stats.segments,
        "pages": stats.pages,
        "load": stats.load(),
        "record_bytes": stats.record_bytes,
        "file_bytes": stats.file_bytes,
        "free_bytes": stats.free_bytes,
        "log_bytes": stats.log_bytes,
        "placement": placement,
        "delta": delta,
        "moves": stats.max_moves,
        "choice": spellings::choice(stats.choice),
        "format_version": stats.format_version,
    })
}

pub fn verify(args: Table) -> Outcome {
    let table = DiskMap::open_read_only(&args.table)?;
    let progress = Progress::spinner("Verifying");
    table.verify()?;
    drop(progress);
    output::print_line(format!("ok: {}", counted(table.len(), "record")))
}

pub fn compact(args: Table) -> Outcome {
    let table = open_existing(&args.table)?;
    let progress = Progress::spinner("Compacting");
    let before = HumanBytes(table.stats()?.file_bytes);
    table.compact()?;
    let after = HumanBytes(table.stats()?.file_bytes);
    table.close()?;
    drop(progress);
    output::note(format_args!("compacted from {before} to {after}"));
    Ok(())
}
