//! `seek`: what cold lookups read from tables on disk.

mod json;
mod names;
mod race;
mod setting;
mod stand_in;
mod text;

use std::path::PathBuf;

use twochoice::Placement;
use twochoice::lab::Error;
use twochoice::lab::seek::{Existing, Recommendation, Row, Sweep, UNCONSTRAINED};

use crate::failure::{Failure, Outcome};
use crate::output;
use crate::progress::Progress;
use names::{ChoiceName, PlacementName};
pub use race::Race;
use stand_in::StandIn;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  twochoice seek
  twochoice seek --delta 4,16,64 --records 50000 --value-bytes 500
  twochoice seek ports.tc --json")]
pub struct Args {
    /// A table of your own to measure, read-only [default: a sweep of new tables]
    #[arg(conflicts_with = "sweep")]
    table: Option<PathBuf>,
    /// The same as TABLE [default: a sweep of new tables]
    #[arg(long = "table", value_name = "TABLE", conflicts_with_all = ["table", "sweep"])]
    named_table: Option<PathBuf>,
    /// Hits to make in each table, and as many misses
    #[arg(long, default_value_t = 1000)]
    lookups: usize,
    /// Decides the keys that are looked up, and the hash of new tables
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sweep: SweepArgs,
}

#[derive(clap::Args)]
#[group(id = "sweep")]
#[command(next_help_heading = "The sweep (lists are comma-separated)")]
struct SweepArgs {
    /// Placements to try [default: near,groups, or near if --delta is given]
    #[arg(long, value_delimiter = ',')]
    placement: Vec<PlacementName>,
    /// Greatest distances between a key's two pages; "unconstrained" allows any pair in a
    /// segment [default: 1,2,4,16,64,unconstrained]
    #[arg(long, value_delimiter = ',', value_parser = names::parse_delta)]
    delta: Vec<Placement>,
    /// Move bounds to try: 0 to 16 [default: 2]
    #[arg(long, value_delimiter = ',',
        value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(0..=16))]
    moves: Vec<usize>,
    /// Choice rules to try, which also decide how a lookup reads
    /// [default: first-with-room,lesser-loaded]
    #[arg(long, value_delimiter = ',')]
    choice: Vec<ChoiceName>,
    /// Records in each table [default: 200000]
    #[arg(long)]
    records: Option<u64>,
    /// The length of each key [default: 16]
    #[arg(long)]
    key_bytes: Option<usize>,
    /// The length of each value [default: 48]
    #[arg(long)]
    value_bytes: Option<usize>,
    /// A folder on the device to measure, for temporary tables [default: .]
    #[arg(long)]
    dir: Option<PathBuf>,
}

impl SweepArgs {
    fn placements(&self) -> Outcome<Vec<Placement>> {
        let names = match (&self.placement[..], &self.delta[..]) {
            ([], []) => &[PlacementName::Near, PlacementName::Groups][..],
            ([], _) => &[PlacementName::Near],
            (names, [_, ..]) if !names.contains(&PlacementName::Near) => {
                return Err(Failure::error("--delta applies only to --placement near"));
            }
            (names, _) => names,
        };
        let expand = |name: &PlacementName| match name {
            PlacementName::Near if self.delta.is_empty() => {
                let near = Sweep::DELTAS.iter().map(|&delta| Placement::Near { delta });
                near.chain([UNCONSTRAINED]).collect()
            }
            PlacementName::Near => self.delta.clone(),
            PlacementName::Groups => vec![Placement::Groups],
        };
        Ok(names.iter().flat_map(expand).collect())
    }

    fn into_sweep(self) -> Outcome<Sweep> {
        let mut sweep = Sweep::default().placements(self.placements()?);
        if !self.moves.is_empty() {
            sweep = sweep.max_moves(self.moves);
        }
        if !self.choice.is_empty() {
            sweep = sweep.choices(self.choice.into_iter().map(Into::into));
        }
        sweep = set(sweep, self.records, Sweep::records);
        sweep = set(sweep, self.key_bytes, Sweep::key_bytes);
        sweep = set(sweep, self.value_bytes, Sweep::value_bytes);
        Ok(set(sweep, self.dir, Sweep::dir))
    }
}

/// Leaves the library's default in place unless a flag was given.
fn set<P, T>(parameters: P, flag: Option<T>, setter: impl FnOnce(P, T) -> P) -> P {
    match flag {
        Some(value) => setter(parameters, value),
        None => parameters,
    }
}

/// A bar that is erased when the callback is dropped.
fn progress_bar() -> impl FnMut(u64, u64) {
    let (mut bar, mut shown) = (None, 0);
    move |done, total| {
        bar.get_or_insert_with(|| Progress::steps("Looking up", total))
            .advance(done - shown);
        shown = done;
    }
}

/// Everything that the command prints.
struct Findings {
    seed: u64,
    /// At least one. Their tables hold the same records.
    rows: Vec<Row>,
    recommendations: Vec<Recommendation>,
    /// For a table of the user's.
    stand_in: Option<StandIn>,
    /// Such a table can be measured even where no other can be built beside it.
    race: Result<Race, Error>,
}

pub fn run(args: Args) -> Outcome {
    let (seed, lookups) = (args.seed, args.lookups);
    let findings = match args.table.or(args.named_table) {
        Some(path) => {
            let table = Existing::new(&path).seed(seed).lookups(lookups);
            let row = table.run_with_progress(progress_bar())?;
            Findings {
                seed,
                recommendations: Vec::new(),
                stand_in: Some(StandIn::like(&row)),
                race: stand_in::race(&row, &path, lookups, seed),
                rows: vec![row],
            }
        }
        None => {
            let sweep = args.sweep.into_sweep()?.seed(seed).lookups(lookups);
            let found = sweep.run_with_progress(progress_bar())?;
            Findings {
                seed,
                recommendations: found.recommendations,
                stand_in: None,
                race: Ok(Race::run(&sweep, &found.rows, seed)?),
                rows: found.rows,
            }
        }
    };
    output::print_line(if args.json {
        format!("{:#}", json::render(&findings))
    } else {
        text::render(&findings)
    })
}
