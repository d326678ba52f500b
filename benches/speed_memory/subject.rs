//! The maps of the plot, and what a fresh process measures of each.

use std::iter;

use ahash::RandomState;

use crate::support::concurrent::maps::Contender;
use crate::support::concurrent::samplers::{self, Cursor, Growth, Progress};
use crate::support::concurrent::streams::{self, Draw, Mix};
use crate::support::keys::Key;
use crate::support::map::maps::{Hashbrown, Map, TwoChoice};
use crate::support::map::samplers::{Sampler, Workload};
use crate::support::resident::PerEntry;
use crate::support::rounds::median;
use crate::support::timing::{Sample, Threads};

pub const WORKLOADS: [&str; 4] = ["insert", "hit", "miss", "churn"];

/// Million calls a second in each of [`WORKLOADS`].
pub type Rates = [f64; WORKLOADS.len()];

/// A sample of a shared map is short, so a process takes the median of so many.
const SHARED_SAMPLES: usize = 5;

#[derive(Clone, Copy)]
pub enum Subject {
    HashMap,
    Hashbrown,
    Shared(Contender, Threads),
}

impl Subject {
    pub fn name(self) -> &'static str {
        match self {
            Self::HashMap => "HashMap",
            Self::Hashbrown => "hashbrown",
            Self::Shared(Contender::TwoChoice, _) => "ConcurrentMap",
            Self::Shared(Contender::PapayaPinned, _) => Contender::Papaya.name(),
            Self::Shared(peer, _) => peer.name(),
        }
    }

    /// Mean resident bytes per entry, as one map grows through `sizes`.
    pub fn bytes(self, sizes: &[u32]) -> f64 {
        let bytes = match self {
            Self::HashMap => owned_bytes::<TwoChoice<u64>>(sizes),
            Self::Hashbrown => owned_bytes::<Hashbrown<u64>>(sizes),
            Self::Shared(contender, threads) => PerEntry::measure(
                sizes,
                || contender.new_map::<u64>(),
                |map, indices| samplers::fill(&**map, indices, threads),
            ),
        };
        bytes.now
    }

    /// Grows one map from empty to `entries`, and runs the other workloads on it.
    pub fn rates(self, entries: u32) -> Rates {
        match self {
            Self::HashMap => owned_rates::<TwoChoice<u64>>(entries),
            Self::Hashbrown => owned_rates::<Hashbrown<u64>>(entries),
            Self::Shared(contender, threads) => shared_rates(contender, threads, entries),
        }
    }
}

fn owned_bytes<M: Map<Key = u64>>(sizes: &[u32]) -> PerEntry {
    PerEntry::measure(
        sizes,
        || M::empty(RandomState::new()),
        |map, indices| {
            for index in indices {
                map.insert(u64::nth(index), index.into());
            }
        },
    )
}

fn owned_rates<M: Map>(entries: u32) -> Rates {
    let mut sampler = Sampler::<M>::new(entries);
    let mut rate = |workload, stream: &[_]| sampler.sample(workload, stream).rate();
    [
        rate(Workload::Insert, &[]),
        rate(Workload::Hit, &streams::lookups(Draw::Hit, entries)),
        rate(Workload::Miss, &streams::lookups(Draw::Miss, entries)),
        // This sampler counts a removal and an insert as one operation.
        2.0 * rate(Workload::Churn, &[]),
    ]
}

fn shared_rates(contender: Contender, threads: Threads, entries: u32) -> Rates {
    let typical = |sample: &dyn Fn() -> Sample| {
        median(iter::repeat_with(|| sample().rate()).take(SHARED_SAMPLES))
    };
    let maps = [contender.new_map::<u64>()];
    let growth = Growth {
        mix: Mix::INSERT,
        from: 0,
        to: entries,
    };
    let insert = growth.grow(&maps, threads).rate();

    let map = &*maps[0];
    samplers::touch(map, entries);
    let [hit, miss] = [Draw::Hit, Draw::Miss].map(|draw| {
        let (stream, cursor) = (streams::lookups(draw, entries), Cursor::default());
        typical(&|| samplers::lookups(&stream, &cursor, threads, |keys| map.look_up(keys)))
    });

    let stream = Mix::new(0, 50, 50, 0).reversible(entries);
    let progress = Progress::new(stream.len());
    let churn = typical(&|| progress.churn(&stream, map, threads));
    // The process is about to end, and papaya would free its entries one by one.
    std::mem::forget(maps);
    [insert, hit, miss, churn]
}
