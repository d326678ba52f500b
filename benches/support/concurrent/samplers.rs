//! The ways to take one timed sample of a stream on a map.

use std::mem;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::maps::Map;
use super::streams::{BLOCK, Block, Call, Found, Lookups, Mix, Operation, Reversible};
use crate::support::keys::Key;
use crate::support::timing::{Sample, Threads};

/// The next block to run. It carries on from one sample to the next, so that a sample does not
/// find in cache what the last one left there.
#[derive(Default)]
#[repr(align(128))]
pub struct Cursor(AtomicUsize);

impl Cursor {
    fn take(&self) -> usize {
        self.0.fetch_add(1, Ordering::Relaxed)
    }

    /// Calls `run` on block after block until the time is up or `limit` blocks have been taken.
    /// `run` returns the number of operations that it did.
    fn drive(&self, threads: Threads, limit: usize, run: impl Fn(usize) -> usize + Sync) -> Sample {
        let end = self.0.load(Ordering::Relaxed).saturating_add(limit);
        let length = threads.shortest_sample();
        threads.time(|start| {
            let mut operations = 0;
            while start.elapsed() < length {
                let block = self.take();
                if block >= end {
                    break;
                }
                operations += run(block);
            }
            operations
        })
    }
}

/// Calls `visit` with each of `indices`, on one of `threads`.
fn for_each_index(indices: Range<u32>, threads: Threads, visit: impl Fn(u32) + Sync) {
    let cursor = Cursor::default();
    threads.time(|_| {
        while let Some(first) = indices.clone().step_by(BLOCK).nth(cursor.take()) {
            (first..indices.end).take(BLOCK).for_each(&visit);
        }
        0
    });
}

/// Inserts the keys of `indices`, none of which the map has.
pub fn fill<K: Key>(map: &dyn Map<K>, indices: Range<u32>, threads: Threads) {
    for_each_index(indices, threads, |index| {
        map.consume(&mut [Operation::new(Call::Insert, index)])
    });
}

/// Gives an empty map the keys of the indices below `entries`.
pub fn populate<K: Key>(map: &dyn Map<K>, entries: u32) {
    fill(map, 0..entries, Threads::all_cores());
}

/// Reads enough of a populated map's keys to touch nearly every page of it.
///
/// On a virtual machine, the first touch of a page that has lain idle while other maps were built
/// can cost ten times a lookup, and a short sample would see little else.
pub fn touch<K: Key>(map: &dyn Map<K>, entries: u32) {
    const STRIDE: u32 = 5;
    for_each_index(0..entries / STRIDE, Threads::all_cores(), |index| {
        map.replay(&[Operation::new(Call::Read, index * STRIDE)])
    });
}

/// Times `look_up` on the blocks of `stream`.
pub fn lookups<K: Key>(
    stream: &[Lookups<K>],
    cursor: &Cursor,
    threads: Threads,
    look_up: impl Fn(&[K]) -> Found + Sync,
) -> Sample {
    cursor.drive(threads, usize::MAX, |block| {
        let block = &stream[block % stream.len()];
        assert_eq!(look_up(&block.keys), block.expected);
        BLOCK
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Forward,
    Backward,
}

/// How far one map has got in a reversible stream.
pub struct Progress {
    cursor: Cursor,
    /// The way that each block runs next, locked while it runs.
    directions: Vec<Mutex<Direction>>,
}

impl Progress {
    pub fn new(blocks: usize) -> Self {
        let directions = (0..blocks)
            .map(|_| Mutex::new(Direction::Forward))
            .collect();
        Progress {
            cursor: Cursor::default(),
            directions,
        }
    }

    /// Times a mix that inserts as much as it removes. Its blocks are the same mix in both
    /// directions, so the stream can go round for ever while the map keeps its size.
    pub fn churn<K: Key>(
        &self,
        stream: &[Reversible<K>],
        map: &dyn Map<K>,
        threads: Threads,
    ) -> Sample {
        let entries = map.len();
        let sample = self
            .cursor
            .drive(threads, usize::MAX, |block| self.run(stream, map, block));
        assert_eq!(map.len(), entries);
        sample
    }

    /// Times a mix that grows the map, then takes the new entries out again, untimed.
    pub fn burst<K: Key>(
        &mut self,
        stream: &[Reversible<K>],
        map: &dyn Map<K>,
        threads: Threads,
    ) -> Sample {
        let entries = map.len();
        let sample = self
            .cursor
            .drive(threads, stream.len(), |block| self.run(stream, map, block));
        self.rewind(stream, map);
        assert_eq!(map.len(), entries);
        sample
    }

    /// Gives the map the keys that it started with.
    pub fn rewind<K: Key>(&mut self, stream: &[Reversible<K>], map: &dyn Map<K>) {
        for (block, direction) in stream.iter().zip(&mut self.directions) {
            let direction = direction.get_mut().expect("no block panicked");
            if mem::replace(direction, Direction::Forward) == Direction::Backward {
                map.replay(&block.backward);
            }
        }
    }

    fn run<K: Key>(&self, stream: &[Reversible<K>], map: &dyn Map<K>, block: usize) -> usize {
        let block = block % stream.len();
        // A preempted thread may still be in this block, a whole lap behind.
        let Ok(mut direction) = self.directions[block].try_lock() else {
            return 0;
        };
        let (operations, next) = match *direction {
            Direction::Forward => (&stream[block].forward, Direction::Backward),
            Direction::Backward => (&stream[block].backward, Direction::Forward),
        };
        map.replay(operations);
        *direction = next;
        BLOCK
    }
}

/// A mix that takes fresh maps from one size to another.
#[derive(Clone, Copy)]
pub struct Growth {
    pub mix: Mix,
    pub from: u32,
    pub to: u32,
}

impl Growth {
    /// Times as many fresh maps as make a long enough sample. `maps` is that number: start it at
    /// 1, and keep it for the next sample.
    pub fn sample<K: Key>(
        self,
        new_map: impl Fn() -> Box<dyn Map<K>>,
        maps: &mut usize,
        threads: Threads,
    ) -> Sample {
        loop {
            let fresh: Vec<_> = (0..*maps).map(|_| new_map()).collect();
            let sample = self.grow(&fresh, threads);
            let shortfall = threads.shortest_sample().div_duration_f64(sample.elapsed);
            if shortfall <= 1.0 {
                return sample;
            }
            *maps = (*maps as f64 * shortfall * 1.2).ceil() as usize;
        }
    }

    /// Times the growth of each of the empty `maps` in turn.
    pub fn grow<K: Key>(self, maps: &[Box<dyn Map<K>>], threads: Threads) -> Sample {
        let blocks = (self.to - self.from) as usize / self.mix.growth();
        let mut work: Vec<(&dyn Map<K>, Mutex<Block<K>>)> = Vec::new();
        for map in maps {
            populate(&**map, self.from);
            let stream = self.mix.blocks(self.from).take(blocks);
            work.extend(stream.map(|block| (&**map, Mutex::new(block))));
        }

        let cursor = Cursor::default();
        let sample = threads.time(|_| {
            let mut operations = 0;
            while let Some((map, block)) = work.get(cursor.take()) {
                map.consume(&mut block.lock().expect("a block has one taker"));
                operations += BLOCK;
            }
            operations
        });
        for map in maps {
            assert_eq!(map.len(), self.from as usize + blocks * self.mix.growth());
        }
        sample
    }
}
