//! `twochoice probe`: what lookups and inserts touch in the in-memory table.

mod cache;
mod cachegrind;
mod hardware;
mod json;
mod key_file;
mod race;
mod sweep;
mod text;

use std::path::PathBuf;

use twochoice::lab::probe::{Keys, Probe, Report};

use self::cache::Subject;
use self::sweep::{Setting, Sweep};
use crate::failure::Outcome;
use crate::output;
use crate::progress::Progress;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Examples:
  twochoice probe
  twochoice probe --delta 4,64 --moves 1,2 --load 0.8 --no-cache-misses
  twochoice probe --keys users.txt --json")]
pub struct Args {
    /// The size of the table [default: 61440, or one slot for each key of --keys]
    #[arg(long)]
    slots: Option<usize>,
    /// Take the keys from a text file, one on each line; - is standard input
    /// [default: generated u64 keys]
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// The encoding of that file [default: UTF-8 or UTF-16, as detected]
    #[arg(long, requires = "keys")]
    encoding: Option<String>,
    /// How many tables to fill for each setting, each with another hash seed
    #[arg(long, default_value_t = 5)]
    trials: usize,
    /// The seed of the hashes and the lookups
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Skip the cache and TLB misses
    #[arg(long)]
    no_cache_misses: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Be one of the runs under cachegrind
    #[arg(long, hide = true)]
    replay: Option<usize>,
    #[command(flatten)]
    sweep: Sweep,
}

/// Everything that the command prints.
struct Findings {
    seed: u64,
    trials: usize,
    /// The number of distinct keys in the user's file.
    file_keys: Option<usize>,
    reports: Vec<(Setting, Report)>,
    cache: cache::Finding,
    race: race::Race,
}

impl Args {
    fn probe<'a>(&self, setting: Setting, keys: Option<&'a Keys>) -> Probe<'a> {
        let mut probe = setting
            .probe()
            .loads(self.sweep.loads().iter().copied())
            .trials(self.trials)
            .seed(self.seed);
        if let Some(slots) = self.slots {
            probe = probe.slots(slots);
        }
        if let Some(keys) = keys {
            probe = probe.keys(keys);
        }
        probe
    }
}

pub fn run(args: Args) -> Outcome {
    let settings = args.sweep.settings()?;
    let keys = match (&args.keys, args.replay) {
        (None, _) => None,
        (Some(_), Some(_)) => Some(cachegrind::receive_keys()?),
        (Some(path), None) => Some(key_file::read(path, args.encoding.as_deref())?),
    };
    let probe = |setting| args.probe(setting, keys.as_ref());
    for &setting in &settings {
        probe(setting).check()?;
    }
    let loads = args.sweep.loads();
    let highest_load = loads.iter().copied().fold(0.0, f64::max);
    if let Some(run) = args.replay {
        return cachegrind::replay(&probe(settings[0]), highest_load, run);
    }

    let steps = settings.len() as u64 * args.trials as u64 * (loads.len() as u64 + 1);
    let progress = Progress::steps("Probing", steps);
    let mut reports = Vec::new();
    for &setting in &settings {
        reports.push((
            setting,
            probe(setting).run_with_progress(|_, _| progress.advance(1))?,
        ));
    }
    drop(progress);

    let len = (reports[0].1.slots as f64 * highest_load).round() as usize;
    let race = race::run(&settings, probe, len, args.trials, args.seed)?;
    let cache = if args.no_cache_misses {
        cache::Finding::Skipped
    } else {
        let subject = Subject {
            setting: settings[0],
            slots: reports[0].1.slots,
            load: highest_load,
            seed: args.seed,
        };
        cache::measure(subject, keys.as_ref())?
    };
    let findings = Findings {
        seed: args.seed,
        trials: args.trials,
        file_keys: keys.as_ref().map(Keys::len),
        reports,
        cache,
        race,
    };
    output::print_line(if args.json {
        format!("{:#}", json::render(&findings))
    } else {
        text::render(&findings)
    })
}
