//! Timing a whole map, as a program would use it.

use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;

use super::keys::Source;
use crate::{Config, HashMap};

/// The result of [`Probe::lap`](super::Probe::lap).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Lap {
    /// The mean time of an insert, a hit and a miss.
    pub nanoseconds: f64,
    /// The heap bytes of the filled map.
    pub bytes: usize,
}

pub(super) fn run<S: Source>(config: Config, source: S, len: usize, seed: u64) -> Lap {
    let (mut rng, start) = (Rng::with_seed(seed), Instant::now());
    let mut map = HashMap::with_config(config);
    for index in 0..len {
        map.insert(source.key(index), index as u64);
    }
    for _ in 0..len {
        black_box(map.get(&source.present(len, &mut rng)).copied());
    }
    for _ in 0..len {
        black_box(map.get(&source.absent(&mut rng)).copied());
    }
    Lap {
        nanoseconds: start.elapsed().as_nanos() as f64 / (3 * len) as f64,
        bytes: map.stats().bytes,
    }
}
