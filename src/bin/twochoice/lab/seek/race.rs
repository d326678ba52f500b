//! Comparing the tables of a sweep with the default, to recommend a setting.

use twochoice::lab::Error;
use twochoice::lab::seek::{Lookups, Row, Sweep};

use super::setting::Setting;
use crate::lab::advice::{self, Entrant, Verdict};
use crate::progress::Progress;

/// Where the times come from.
#[derive(Clone, Copy)]
pub enum Basis {
    Measured,
    Modelled,
}

impl Basis {
    /// The mean of a hit and a miss, in microseconds.
    fn time(self, row: &Row) -> Result<f64, Stop> {
        let time = |lookups: &Lookups| match self {
            Self::Measured => Ok(lookups.measured().ok_or(Stop::Warm)?.capped_micros),
            Self::Modelled => Ok(lookups.modelled_micros.mean),
        };
        Ok((time(&row.hits)? + time(&row.misses)?) / 2.0)
    }
}

/// Why there is no verdict.
enum Stop {
    /// The lookups of some table were not cold.
    Warm,
    Failed(Error),
}

pub struct Race {
    pub default: Row,
    pub basis: Basis,
    pub verdict: Verdict<Setting>,
}

impl Race {
    /// `rows` came from `sweep`, with `seed`.
    pub fn run(sweep: &Sweep, rows: &[Row], seed: u64) -> Result<Self, Error> {
        let _progress = Progress::spinner("Comparing with the default");
        let measure = |setting: Setting, seed| -> Result<_, Error> {
            Ok(setting.alone(sweep).seed(seed).run()?.rows.remove(0))
        };
        let default = match rows.iter().find(|row| Setting::of(row) == Setting::DEFAULT) {
            Some(row) => row.clone(),
            None => measure(Setting::DEFAULT, seed)?,
        };
        let judge = |basis: Basis| {
            let enter = |row: &Row| {
                Ok(Entrant {
                    setting: Setting::of(row),
                    time: basis.time(row)?,
                    bytes: row.stats.file_bytes,
                })
            };
            let others = rows.iter().map(enter).collect::<Result<Vec<_>, _>>()?;
            advice::judge(enter(&default)?, &others, seed, |setting, seed| {
                basis.time(&measure(setting, seed).map_err(Stop::Failed)?)
            })
        };
        let mut basis = Basis::Measured;
        let verdict = loop {
            match judge(basis) {
                Ok(verdict) => break verdict,
                Err(Stop::Warm) => basis = Basis::Modelled,
                Err(Stop::Failed(error)) => return Err(error),
            }
        };
        Ok(Self {
            default,
            basis,
            verdict,
        })
    }

    pub fn goal(&self) -> String {
        let time = match self.basis {
            Basis::Measured => "time per cold lookup on this device",
            Basis::Modelled => "time per cold lookup on the modelled spinning disk",
        };
        advice::goal(time, "disk space")
    }

    /// The goal and the verdict, and then the flags on a line of their own.
    pub fn explain(&self) -> String {
        let flags = self.verdict.winner().unwrap_or(Setting::DEFAULT).flags();
        let verdict = self.verdict.explain(Setting::flags);
        format!("{}\n{verdict}\n  {flags}", self.goal())
    }
}
