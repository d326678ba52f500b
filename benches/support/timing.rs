//! Timing work that several threads share.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub operations: usize,
    pub elapsed: Duration,
}

impl Sample {
    /// Million operations a second.
    pub fn rate(self) -> f64 {
        self.operations as f64 / self.elapsed.as_secs_f64() / 1e6
    }
}

/// How many threads take a sample.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Threads(pub usize);

impl Threads {
    pub fn all_cores() -> Self {
        Threads(cores())
    }

    /// With more threads than cores, a sample must outlast several time slices of each thread, or
    /// none would be preempted while it holds a lock.
    pub fn shortest_sample(self) -> Duration {
        Duration::from_millis(if self.0 > cores() { 60 } else { 20 })
    }

    /// Runs `work` on every thread. It is given the common start, and returns its operation count.
    ///
    /// The clock runs from the moment that all threads exist until the last one is done.
    pub fn time(self, work: impl Fn(Instant) -> usize + Sync) -> Sample {
        let arrived = AtomicUsize::new(0);
        let start = OnceLock::new();
        let worker = || {
            if arrived.fetch_add(1, Ordering::Relaxed) + 1 == self.0 {
                start.get_or_init(Instant::now);
            }
            // A barrier that sleeps would put the wake-ups inside the timing.
            let start = loop {
                match start.get() {
                    Some(&start) => break start,
                    None => thread::yield_now(),
                }
            };
            (work(start), start.elapsed())
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..self.0).map(|_| scope.spawn(worker)).collect();
            let mut sample = Sample {
                operations: 0,
                elapsed: Duration::ZERO,
            };
            for worker in workers {
                let (operations, elapsed) = worker.join().expect("a benchmark thread panicked");
                sample.operations += operations;
                sample.elapsed = sample.elapsed.max(elapsed);
            }
            sample
        })
    }
}
