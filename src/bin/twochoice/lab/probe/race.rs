//! Timing a real map with each setting, to recommend one.
//!
//! The counts cannot decide this. They leave out growth, and a setting that touches fewer lines may
//! run more instructions.

use twochoice::lab::probe::Probe;

use super::sweep::Setting;
use crate::failure::Outcome;
use crate::lab::advice::{self, Entrant, Verdict};
use crate::progress::Progress;

pub struct Race {
    /// The keys in each map.
    pub keys: usize,
    /// Its time is in nanoseconds for an operation, as are the others'.
    pub default: Entrant<Setting>,
    pub others: Vec<Entrant<Setting>>,
    pub verdict: Verdict<Setting>,
}

pub fn goal() -> String {
    advice::goal("time per operation in a HashMap", "memory")
}

pub fn run<'a>(
    settings: &[Setting],
    probe: impl Fn(Setting) -> Probe<'a>,
    keys: usize,
    trials: usize,
    seed: u64,
) -> Outcome<Race> {
    let _progress = Progress::spinner("Timing maps");
    let enter = |setting, seed| -> Outcome<_> {
        let probe = probe(setting).seed(seed);
        let laps = (0..trials).map(|_| probe.lap(keys));
        let mut laps = laps.collect::<Result<Vec<_>, _>>()?;
        laps.sort_by(|a, b| a.nanoseconds.total_cmp(&b.nanoseconds));
        let median = laps[(trials - 1) / 2];
        Ok(Entrant {
            setting,
            time: median.nanoseconds,
            bytes: median.bytes as u64,
        })
    };
    let others = settings.iter().filter(|&&it| it != Setting::DEFAULT);
    let others = others.map(|&setting| enter(setting, seed));
    let others = others.collect::<Outcome<Vec<_>>>()?;
    let default = enter(Setting::DEFAULT, seed)?;
    let time = |setting, seed| enter(setting, seed).map(|entrant| entrant.time);
    Ok(Race {
        keys,
        verdict: advice::judge(default, &others, seed, time)?,
        default,
        others,
    })
}
