//! `report`: a sweep of the other three commands, as one HTML page.

mod balls;
mod chart;
mod disk;
mod memory;
mod page;

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use self::page::Section;
use crate::failure::{Failure, Outcome};
use crate::output;
use crate::progress::Progress;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  twochoice report --quick
  twochoice report --out report.html --seed 7 --json")]
pub struct Args {
    /// The page to write
    #[arg(long, value_name = "FILE", default_value = "twochoice-report.html")]
    out: PathBuf,
    /// A folder on the device to measure [default: the page's folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Use small sizes, which give rougher figures
    #[arg(long)]
    quick: bool,
    /// Decides everything but the measured times
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Also print the points of every plot as one JSON object
    #[arg(long)]
    json: bool,
}

/// What all the experiments share.
#[derive(Clone, Copy)]
struct Plan {
    /// Every size is the full one divided by this.
    divisor: u64,
    seed: u64,
}

pub fn run(args: Args) -> Outcome {
    let unwritable = |error| Failure::Error(format!("{}: {error}", args.out.display()));
    // Tried first, so that a bad path costs no wait. A page that exists is not harmed.
    let existed = args.out.symlink_metadata().is_ok();
    OpenOptions::new()
        .append(true)
        .create(true)
        .open(&args.out)
        .map_err(unwritable)?;
    let folder = args
        .out
        .parent()
        .filter(|folder| args.out.is_file() && folder.is_dir());
    let dir = args.dir.as_deref().or(folder).unwrap_or(Path::new("."));
    if !existed {
        fs::remove_file(&args.out).map_err(unwritable)?;
    }

    let plan = Plan {
        divisor: if args.quick { 32 } else { 1 },
        seed: args.seed,
    };
    // The disk goes first, because only it can fail.
    let disk = stage("1/3 Reading cold pages", || disk::section(plan, dir))?;
    let balls = stage("2/3 Throwing balls", || balls::section(plan))?;
    let memory = stage("3/3 Probing the table in memory", || memory::section(plan))?;
    let sections = [balls, memory, disk];

    let introduction = format!(
        "Each key has two candidate buckets: the ends of an edge of a graph, as in Kenthapadi and \
         Panigrahy's paper. Δ bounds the distance between them, and h the number of keys that an \
         insert may move. Made by twochoice {} with seed {}.",
        env!("CARGO_PKG_VERSION"),
        args.seed
    );
    fs::write(&args.out, page::render(&introduction, &sections)).map_err(unwritable)?;
    output::note(format_args!("wrote {}", args.out.display()));
    if args.json {
        output::print_line(format!("{:#}", to_json(&sections, args.seed)))?;
    }
    Ok(())
}

fn stage(activity: &'static str, work: impl FnOnce() -> Outcome<Section>) -> Outcome<Section> {
    let _progress = Progress::spinner(activity);
    work()
}

fn to_json(sections: &[Section], seed: u64) -> Value {
    let plots = sections.iter().flat_map(|section| &section.figures).map(|figure| {
        let chart = &figure.chart;
        let series = chart.series.iter();
        let series = series.map(|series| json!({"name": series.name, "points": series.points}));
        json!({"title": figure.title, "x": chart.x.0, "y": chart.y.0, "series": Value::from_iter(series)})
    });
    let notes = sections.iter().flat_map(|section| section.notes.clone());
    json!({"seed": seed, "plots": Value::from_iter(plots), "notes": Value::from_iter(notes)})
}
