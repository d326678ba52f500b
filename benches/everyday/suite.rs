//! Turns a closure into a case for each size and thread count.

use std::hint::black_box;
use std::marker::PhantomData;

use crate::case::{Case, Reach};
use crate::data::{E0, Entries, Subject, Value};
use crate::support::concurrent::streams::{self, BLOCK, Draw, Lookups};
use crate::support::keys::Key;
use crate::support::timing::Threads;
use crate::trial::{Alone, Consuming, Job, Outcome, Together, Trial, Turn};

pub const T1: Threads = Threads(1);
pub const T2: Threads = Threads(2);
pub const T8: Threads = Threads(8);

/// The keys that a job on a new map goes through.
const JOB_KEYS: usize = 1 << 19;

/// What counts as one operation.
#[derive(Clone, Copy)]
pub enum Per {
    Call,
    /// A call on an empty map counts as one.
    Entry,
}

impl Per {
    fn operations(self, entries: Entries) -> usize {
        match self {
            Per::Call => 1,
            Per::Entry => entries.count().max(1),
        }
    }

    /// Enough calls to hide the cost of reading the clock.
    fn calls_in_pass(self, entries: Entries) -> usize {
        (4096 / self.operations(entries)).clamp(1, 1024)
    }
}

/// The size and thread count of a case.
pub type Setting = (Entries, Threads);

fn on_one_thread(sizes: &[Entries]) -> Vec<Setting> {
    sizes.iter().map(|&entries| (entries, T1)).collect()
}

/// Adds cases for maps of type `M` to a list.
pub struct Suite<'a, M> {
    cases: &'a mut Vec<Case>,
    reach: Reach,
    map: PhantomData<M>,
}

impl<'a, M: Subject> Suite<'a, M> {
    pub fn new(cases: &'a mut Vec<Case>, reach: Reach) -> Self {
        Suite {
            cases,
            reach,
            map: PhantomData,
        }
    }

    fn add(
        &mut self,
        name: &str,
        settings: &[Setting],
        prepare: impl Fn(Entries, Threads) -> Box<dyn Trial> + Copy + 'static,
    ) {
        let (key, value) = (M::Key::NAME, M::Value::NAME);
        for &(entries, threads) in settings {
            self.cases.push(Case {
                name: format!("{name}/{key}/{value}/{entries}/t{}", threads.0),
                reach: self.reach,
                entries,
                prepare: Box::new(move || prepare(entries, threads)),
            });
        }
    }

    /// Work on a full map and a block of keys. Each key counts as an operation.
    pub fn blocks(
        &mut self,
        name: &str,
        draw: Draw,
        sizes: &[Entries],
        work: impl Fn(&mut M, &[M::Key]) -> u64 + Copy + 'static,
    ) {
        self.add(name, &on_one_thread(sizes), move |entries, _| {
            let mut map = M::filled(entries);
            let stream = streams::lookups(draw, entries.0);
            let mut next = 0;
            Box::new(Alone {
                operations: BLOCK,
                pass: Box::new(move || {
                    next = (next + 1) % stream.len();
                    work(&mut map, &stream[next].keys)
                }),
            })
        });
    }

    /// A call on a full map for each key of a stream.
    pub fn keys(
        &mut self,
        name: &str,
        draw: Draw,
        sizes: &[Entries],
        call: impl Fn(&mut M, &M::Key) -> u64 + Copy + 'static,
    ) {
        self.blocks(name, draw, sizes, move |map, keys| {
            keys.iter().map(|key| call(map, key)).sum()
        });
    }

    /// As [`Self::blocks`], with each thread at its own place in the stream.
    pub fn shared_blocks(
        &mut self,
        name: &str,
        draw: Draw,
        settings: &[Setting],
        work: impl Fn(&M, &[M::Key]) -> u64 + Copy + Sync + 'static,
    ) {
        self.add(name, settings, move |entries, threads| {
            let map = M::filled(entries);
            let stream = streams::lookups(draw, entries.0);
            let pass = move |turn: Turn| {
                let block = turn.thread * stream.len() / threads.0 + turn.pass;
                work(&map, &stream[block % stream.len()].keys)
            };
            Box::new(Together::new(threads, BLOCK, Box::new(pass)))
        });
    }

    /// As [`Self::keys`], on threads.
    pub fn shared_keys(
        &mut self,
        name: &str,
        draw: Draw,
        settings: &[Setting],
        call: impl Fn(&M, &M::Key) -> u64 + Copy + Sync + 'static,
    ) {
        self.shared_blocks(name, draw, settings, move |map, keys| {
            keys.iter().map(|key| call(map, key)).sum()
        });
    }

    /// A call that can be repeated on whatever `make` returns.
    pub fn repeated_on<S: 'static>(
        &mut self,
        name: &str,
        per: Per,
        sizes: &[Entries],
        make: fn(Entries) -> S,
        call: impl Fn(&mut S) -> u64 + Copy + 'static,
    ) {
        self.add(name, &on_one_thread(sizes), move |entries, _| {
            let mut state = make(entries);
            let calls = per.calls_in_pass(entries);
            Box::new(Alone {
                operations: calls * per.operations(entries),
                pass: Box::new(move || (0..calls).map(|_| call(black_box(&mut state))).sum()),
            })
        });
    }

    /// A call that can be repeated on a full map.
    pub fn repeated(
        &mut self,
        name: &str,
        per: Per,
        sizes: &[Entries],
        call: impl Fn(&mut M) -> u64 + Copy + 'static,
    ) {
        self.repeated_on(name, per, sizes, M::filled, call);
    }

    /// As [`Self::repeated`], on threads.
    pub fn shared_repeated(
        &mut self,
        name: &str,
        per: Per,
        settings: &[Setting],
        call: impl Fn(&M) -> u64 + Copy + Sync + 'static,
    ) {
        self.add(name, settings, move |entries, threads| {
            let map = M::filled(entries);
            let calls = per.calls_in_pass(entries);
            let pass = move |_| (0..calls).map(|_| call(black_box(&map))).sum();
            let operations = calls * per.operations(entries);
            Box::new(Together::new(threads, operations, Box::new(pass)))
        });
    }

    /// A run that uses up what `make` returns. Each entry counts as an operation.
    pub fn consuming<I: 'static, O: Outcome>(
        &mut self,
        name: &str,
        sizes: &[Entries],
        make: fn(Entries) -> I,
        run: impl Fn(I) -> O + Copy + 'static,
    ) {
        self.add(name, &on_one_thread(sizes), move |entries, _| {
            Box::new(Consuming {
                runs_in_pass: Per::Entry.calls_in_pass(entries).min(256),
                operations_in_run: Per::Entry.operations(entries),
                make: move || make(entries),
                run,
            })
        });
    }

    /// A program that starts with an empty map and makes a call for each key of a long stream.
    pub fn job(
        &mut self,
        name: &str,
        draw: Draw,
        sizes: &[Entries],
        call: impl Fn(&mut M, &M::Key) -> u64 + Copy + 'static,
    ) {
        self.add(name, &on_one_thread(sizes), move |entries, _| {
            let stream: Vec<Lookups<M::Key>> = streams::lookups(draw, entries.0);
            let blocks = stream.len().max(JOB_KEYS / BLOCK);
            Box::new(Consuming {
                runs_in_pass: 1,
                operations_in_run: blocks * BLOCK,
                make: || M::filled(E0),
                run: move |mut map: M| {
                    let mut sum = 0;
                    for block in stream.iter().cycle().take(blocks) {
                        for key in &block.keys {
                            sum += call(&mut map, key);
                        }
                    }
                    (map, sum)
                },
            })
        });
    }

    /// As [`Self::job`], with the stream divided between threads.
    pub fn shared_job(
        &mut self,
        name: &str,
        draw: Draw,
        settings: &[Setting],
        call: impl Fn(&M, &M::Key) -> u64 + Copy + Sync + 'static,
    ) {
        self.add(name, settings, move |entries, threads| {
            let stream: Vec<Lookups<M::Key>> = streams::lookups(draw, entries.0);
            Box::new(Job {
                threads,
                new_map: || M::filled(E0),
                parts: stream.len().max(JOB_KEYS / BLOCK),
                operations_in_part: BLOCK,
                part: Box::new(move |map, part| {
                    let keys = &stream[part % stream.len()].keys;
                    keys.iter().map(|key| call(map, key)).sum()
                }),
            })
        });
    }

    /// Requests with consecutive ids on a map that starts empty. `serve` is given a new id, and
    /// the thread's oldest id in flight, such that the map settles at about the given size.
    pub fn shared_requests(
        &mut self,
        name: &str,
        settings: &[Setting],
        serve: impl Fn(&M, Request) -> u64 + Copy + Sync + 'static,
    ) {
        self.add(name, settings, move |entries, threads| {
            let map = M::filled(E0);
            let window = entries.count().div_ceil(threads.0) as u64;
            let pass = move |turn: Turn| {
                let first = ((turn.thread as u64 + 1) << 48) + (turn.pass * BLOCK) as u64;
                let request = |new| Request {
                    new,
                    oldest: new - window,
                };
                (first..first + BLOCK as u64)
                    .map(|id| serve(&map, request(id)))
                    .sum()
            };
            Box::new(Together::new(threads, BLOCK, Box::new(pass)))
        });
    }
}

/// The id of a request that arrives, and of the one that ends.
#[derive(Clone, Copy)]
pub struct Request {
    pub new: u64,
    pub oldest: u64,
}
