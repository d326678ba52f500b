//! What the trials found.

use std::collections::BTreeMap;
use std::time::Duration;

use super::trial::Trial;
use super::{Bound, Simulation, Ties};
use crate::lab::Spread;

/// The loads that a [`Simulation`] produced.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The greatest load of any bin in any trial.
    pub max_load: u64,
    /// The greatest load in each trial, in order.
    pub max_loads: Vec<u64>,
    /// How those vary.
    pub max_load_spread: Spread,
    /// Each load that some bin had, in increasing order.
    pub levels: Vec<Level>,
    /// What the paper says of the greatest load.
    pub bound: Bound,
    /// How ties were broken, or `None` if a ball had no choice.
    pub ties: Option<Ties>,
    /// The time spent throwing balls, summed over the trials. Only this varies between runs.
    pub throwing_time: Duration,
}

/// How common one load was.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The number of balls in a bin.
    pub load: u64,
    /// The fraction of the bins that had this load: the mean over the trials.
    pub fraction: f64,
    /// The sample standard deviation of that fraction between trials. Zero for a single trial.
    pub std_dev: f64,
}

impl Summary {
    /// The mean fraction of the bins that held `load` balls or more.
    pub fn fraction_at_least(&self, load: u64) -> f64 {
        let tail = self.levels.iter().rev();
        tail.take_while(|level| level.load >= load)
            .fold(0.0, |sum, level| sum + level.fraction)
    }
}

/// Sums over trials. They are integers, so the order in which trials end does not matter.
pub(super) struct Tally {
    /// For each load, the sum of the numbers of bins that had it, and of their squares.
    sums: BTreeMap<u64, (u128, u128)>,
    max_loads: Vec<u64>,
    throwing_time: Duration,
}

impl Tally {
    pub(super) fn new(trials: usize) -> Self {
        Self {
            sums: BTreeMap::new(),
            max_loads: vec![0; trials],
            throwing_time: Duration::ZERO,
        }
    }

    pub(super) fn add(&mut self, index: usize, trial: Trial) {
        self.throwing_time += trial.throwing_time;
        for (load, bins) in trial.histogram {
            let (sum, squares) = self.sums.entry(load).or_default();
            *sum += u128::from(bins);
            *squares += u128::from(bins).pow(2);
            self.max_loads[index] = load;
        }
    }

    pub(super) fn summary(self, simulation: &Simulation) -> Summary {
        let trials = u128::from(simulation.trials);
        let bins = simulation.bins as f64;
        let level = |(load, (sum, squares)): (u64, (u128, u128))| {
            let pairs = (trials * (trials - 1)).max(1);
            let variance = (trials * squares - sum * sum) as f64 / pairs as f64;
            Level {
                load,
                fraction: sum as f64 / (trials as f64 * bins),
                std_dev: variance.sqrt() / bins,
            }
        };
        Summary {
            max_load: self.max_loads.iter().copied().max().unwrap_or(0),
            max_load_spread: Spread::of(self.max_loads.iter().map(|&load| load as f64)),
            max_loads: self.max_loads,
            levels: self.sums.into_iter().map(level).collect(),
            bound: Bound::of(simulation),
            ties: simulation.tie_rule(),
            throwing_time: self.throwing_time,
        }
    }
}
