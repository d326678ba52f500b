//! The ways to time a piece of work.
//!
//! Work comes in passes of many operations, so that the clock and the dynamic call cost little.

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::data::Subject;
use crate::support::timing::{Sample, Threads};

/// The shortest sample of work that starts no thread.
const SHORTEST: Duration = Duration::from_millis(10);

/// What a pass computed. It is the same for every correct map.
#[derive(Debug, PartialEq, Eq)]
pub struct Answer(u64);

pub trait Trial {
    /// Makes one pass on one thread, untimed.
    fn answer(&mut self) -> Answer;

    fn sample(&mut self) -> Sample;
}

/// Adds up samples until `shortest` has gone by, the time between them included.
fn accumulate(shortest: Duration, mut part: impl FnMut() -> Sample) -> Sample {
    let start = Instant::now();
    let mut total = part();
    while start.elapsed() < shortest {
        let part = part();
        total.operations += part.operations;
        total.elapsed += part.elapsed;
    }
    total
}

/// Passes that follow each other on the main thread.
pub struct Alone {
    pub operations: usize,
    pub pass: Box<dyn FnMut() -> u64>,
}

impl Trial for Alone {
    fn answer(&mut self) -> Answer {
        Answer((self.pass)())
    }

    fn sample(&mut self) -> Sample {
        let start = Instant::now();
        let mut operations = 0;
        loop {
            black_box((self.pass)());
            operations += self.operations;
            let elapsed = start.elapsed();
            if elapsed >= SHORTEST {
                return Sample {
                    operations,
                    elapsed,
                };
            }
        }
    }
}

/// Which pass of which thread is under way.
#[derive(Clone, Copy)]
pub struct Turn {
    pub thread: usize,
    /// How many passes this thread has made, in earlier samples too.
    pub pass: usize,
}

/// Passes that several threads make at once.
pub struct Together {
    operations: usize,
    pass: Box<dyn Fn(Turn) -> u64 + Sync>,
    passes_made: Vec<AtomicUsize>,
}

impl Together {
    pub fn new(threads: Threads, operations: usize, pass: Box<dyn Fn(Turn) -> u64 + Sync>) -> Self {
        Together {
            operations,
            pass,
            passes_made: (0..threads.0).map(|_| AtomicUsize::new(0)).collect(),
        }
    }
}

impl Trial for Together {
    fn answer(&mut self) -> Answer {
        let pass = self.passes_made[0].fetch_add(1, Ordering::Relaxed);
        Answer((self.pass)(Turn { thread: 0, pass }))
    }

    fn sample(&mut self) -> Sample {
        let threads = Threads(self.passes_made.len());
        let shortest = threads.shortest_sample();
        let next_thread = AtomicUsize::new(0);
        threads.time(|start| {
            let thread = next_thread.fetch_add(1, Ordering::Relaxed);
            let first = self.passes_made[thread].load(Ordering::Relaxed);
            let mut pass = first;
            while pass == first || start.elapsed() < shortest {
                black_box((self.pass)(Turn { thread, pass }));
                pass += 1;
            }
            self.passes_made[thread].store(pass, Ordering::Relaxed);
            (pass - first) * self.operations
        })
    }
}

/// What a run leaves behind. It is read and dropped after the clock has stopped.
pub trait Outcome {
    fn digest(&self) -> u64;
}

impl Outcome for u64 {
    fn digest(&self) -> u64 {
        *self
    }
}

impl<M: Subject> Outcome for M {
    fn digest(&self) -> u64 {
        self.entries() as u64
    }
}

impl<M: Subject> Outcome for (M, u64) {
    fn digest(&self) -> u64 {
        self.0.digest() + self.1
    }
}

/// Runs that use up their input, which is made before the clock starts.
pub struct Consuming<Make, Run> {
    pub runs_in_pass: usize,
    pub operations_in_run: usize,
    pub make: Make,
    pub run: Run,
}

impl<I, O: Outcome, Make: Fn() -> I, Run: Fn(I) -> O> Consuming<Make, Run> {
    #[inline(never)]
    fn pass(&self) -> (Sample, Answer) {
        let mut inputs: Vec<I> = (0..self.runs_in_pass).map(|_| (self.make)()).collect();
        let mut outcomes = Vec::with_capacity(self.runs_in_pass);
        let start = Instant::now();
        for input in black_box(&mut inputs).drain(..) {
            outcomes.push((self.run)(input));
        }
        black_box(&mut outcomes);
        let sample = Sample {
            elapsed: start.elapsed(),
            operations: self.runs_in_pass * self.operations_in_run,
        };
        (sample, Answer(outcomes.iter().map(O::digest).sum()))
    }
}

impl<I, O: Outcome, Make: Fn() -> I, Run: Fn(I) -> O> Trial for Consuming<Make, Run> {
    fn answer(&mut self) -> Answer {
        self.pass().1
    }

    fn sample(&mut self) -> Sample {
        accumulate(SHORTEST, || self.pass().0)
    }
}

/// A fixed job that threads divide between them, begun each time on a new map.
pub struct Job<M> {
    pub threads: Threads,
    pub new_map: fn() -> M,
    pub parts: usize,
    pub operations_in_part: usize,
    pub part: Box<Part<M>>,
}

/// Does the part of a job that has the given index.
type Part<M> = dyn Fn(&M, usize) -> u64 + Sync;

impl<M: Sync> Trial for Job<M> {
    fn answer(&mut self) -> Answer {
        Answer((self.part)(&(self.new_map)(), 0))
    }

    fn sample(&mut self) -> Sample {
        accumulate(self.threads.shortest_sample(), || {
            let map = (self.new_map)();
            let next_thread = AtomicUsize::new(0);
            self.threads.time(|_| {
                let first = next_thread.fetch_add(1, Ordering::Relaxed);
                let mut operations = 0;
                for index in (first..self.parts).step_by(self.threads.0) {
                    black_box((self.part)(&map, index));
                    operations += self.operations_in_part;
                }
                operations
            })
        })
    }
}
