//! Balls into bins, by every process in "Balanced Allocation on Graphs".
//!
//! ```
//! use twochoice::lab::sim::{Process, Simulation};
//!
//! let alone = Simulation::new(Process::OneChoice, 10_000).run()?;
//! let ring = Simulation::new(Process::Ring { delta: 16 }, 10_000)
//!     .trials(4)
//!     .seed(7)
//!     .run()?;
//! assert!(ring.max_load < alone.max_load);
//! assert!(ring.fraction_at_least(3) < 0.02);
//! # Ok::<(), twochoice::lab::Error>(())
//! ```

mod bound;
mod checks;
mod edges;
mod groups;
mod loads;
mod moves;
mod names;
mod network;
mod process;
mod regular;
mod summary;
mod ties;
mod trial;

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use fastrand::Rng;

use super::{Error, memory};
pub use bound::Bound;
#[doc(hidden)]
pub use names::{NamedGraph, Node};
pub use network::Network;
pub use process::Process;
use summary::Tally;
pub use summary::{Level, Summary};
pub use ties::Ties;

/// A trial's seed and greatest load, with the copies that sort and print them.
const TRIAL_BYTES: u64 = 64;
/// The address space of a thread's stack, and of the arena that glibc reserves for it.
const THREAD_BYTES: u64 = 66 << 20;

/// A process, its size, and how often to repeat it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulation {
    process: Process,
    bins: u64,
    balls: u64,
    moves: u32,
    /// `None` for the process's own rule.
    ties: Option<Ties>,
    trials: u32,
    seed: u64,
}

impl Simulation {
    /// As many balls as `bins`, with no moves, in 10 trials from seed 0.
    pub fn new(process: Process, bins: u64) -> Self {
        Self {
            process,
            bins,
            balls: bins,
            moves: 0,
            ties: None,
            trials: 10,
            seed: 0,
        }
    }

    /// Sets the number of balls in each trial.
    pub fn balls(self, balls: u64) -> Self {
        Self { balls, ..self }
    }

    /// Lets each ball move up to `moves` earlier ones to their other bins, so that the least
    /// loaded bin within reach takes the load (section 3). Only for a process on a graph.
    pub fn max_moves(self, moves: u32) -> Self {
        Self { moves, ..self }
    }

    /// Breaks ties by this rule, in place of the process's own. Only where a ball has a choice.
    pub fn ties(self, ties: Ties) -> Self {
        let ties = Some(ties);
        Self { ties, ..self }
    }

    /// Sets the number of independent trials.
    pub fn trials(self, trials: u32) -> Self {
        Self { trials, ..self }
    }

    /// Sets the seed. Within one version of this crate, it and the parameters decide every load.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Runs the trials, on as many cores as memory allows.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for a meaningless parameter, and [`Error::TooLarge`] if one trial would
    /// not fit in memory. Both come before any work.
    pub fn run(&self) -> Result<Summary, Error> {
        self.run_with_progress(|_| {})
    }

    /// Like [`run`](Self::run). Each thread calls `progress` with the number of balls that it has
    /// thrown since its last call. These add up to balls × trials.
    pub fn run_with_progress(&self, progress: impl Fn(u64) + Sync) -> Result<Summary, Error> {
        checks::check(self)?;
        let bytes = trial::bytes(self);
        memory::check(bytes.saturating_add(TRIAL_BYTES * u64::from(self.trials)))?;
        let cores = thread::available_parallelism().map_or(1, usize::from);
        // Threads beyond the first leave half of the memory to the rest of the machine.
        let fitting = (memory::available() / 2 / (bytes + THREAD_BYTES)).max(1);
        let threads = fitting.min(cores as u64).min(self.trials.into());
        Ok(self.run_on(threads as usize, &progress))
    }

    /// The rule in force, or `None` if a ball has no choice.
    fn tie_rule(&self) -> Option<Ties> {
        self.ties.or(self.process.own_ties())
    }

    fn run_on(&self, threads: usize, progress: &(dyn Fn(u64) + Sync)) -> Summary {
        let mut rng = Rng::with_seed(self.seed);
        let seeds: Vec<u64> = (0..self.trials).map(|_| rng.u64(..)).collect();
        let next = AtomicUsize::new(0);
        let tally = Mutex::new(Tally::new(seeds.len()));
        let work = || {
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(&seed) = seeds.get(index) else { break };
                let trial = trial::run(self, seed, progress);
                tally.lock().expect("no trial panics").add(index, trial);
            }
        };
        thread::scope(|scope| {
            for _ in 1..threads {
                // The other threads do the share of one that the system refuses.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        tally.into_inner().expect("no trial panics").summary(self)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU64;

    use super::*;

    #[test]
    fn threads_change_neither_the_result_nor_the_progress() {
        let simulation = Simulation::new(Process::Regular { delta: 4 }, 3000).trials(9);
        let [one, four] = [1, 4].map(|threads| {
            let thrown = AtomicU64::new(0);
            let summary = simulation.run_on(threads, &|balls| {
                thrown.fetch_add(balls, Ordering::Relaxed);
            });
            assert_eq!(thrown.into_inner(), 27_000);
            (summary.levels, summary.max_loads)
        });
        assert_eq!(one, four);
    }
}
