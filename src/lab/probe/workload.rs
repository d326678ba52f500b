//! Lookups with nothing watching them, for a counter or a profiler outside the table.

use std::fmt;
use std::hint::black_box;

use fastrand::Rng;
use hashbrown::HashTable;

use super::keys::Source;
use super::measure::{Setup, Trial};
use crate::lab::Error;

/// Whose table a [`Workload`] searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Contender {
    /// This crate's, as the [`Probe`](super::Probe) sets it up.
    TwoChoice,
    /// hashbrown's, with the same keys and hash, at the size that it picks for them.
    Hashbrown,
}

/// Which keys a [`Workload`] looks up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lookup {
    /// Keys that are present.
    Hit,
    /// Keys that are absent.
    Miss,
}

/// A filled table and a seeded stream of lookups, from [`Probe::workload`](super::Probe::workload).
pub struct Workload<'a>(Box<dyn FnMut(Lookup, usize) -> usize + Send + Sync + 'a>);

impl<'a> Workload<'a> {
    pub(super) fn new<S>(
        setup: &Setup,
        source: S,
        contender: Contender,
        load: f64,
    ) -> Result<Self, Error>
    where
        S: Source<Key: Send + Sync> + Send + Sync + 'a,
    {
        let len = setup.keys_at(load);
        let seed = setup.seeds().next().expect("there is a trial");
        Ok(match contender {
            Contender::TwoChoice => {
                let trial = Trial::filled(setup, source, seed, len)?;
                Self::over(source, len, seed, move |key| trial.get(key))
            }
            Contender::Hashbrown => {
                let hash = move |entry: &(S::Key, u64)| S::hash(entry.0, seed);
                let mut table = HashTable::with_capacity(len);
                for entry in (0..len).map(|index| (source.key(index), index as u64)) {
                    table.insert_unique(hash(&entry), entry, hash);
                }
                Self::over(source, len, seed, move |key| {
                    Some(table.find(S::hash(key, seed), |entry| entry.0 == key)?.1)
                })
            }
        })
    }

    fn over<S: Source + Send + Sync + 'a>(
        source: S,
        len: usize,
        seed: u64,
        get: impl Fn(S::Key) -> Option<u64> + Send + Sync + 'a,
    ) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self(Box::new(move |lookup, count| {
            let mut found = 0;
            for _ in 0..count {
                let key = match lookup {
                    Lookup::Hit => source.present(len, &mut rng),
                    Lookup::Miss => source.absent(&mut rng),
                };
                found += usize::from(black_box(get(key)).is_some());
            }
            found
        }))
    }

    /// Looks up `count` further random keys, and returns how many were found.
    pub fn run(&mut self, lookup: Lookup, count: usize) -> usize {
        (self.0)(lookup, count)
    }
}

impl fmt::Debug for Workload<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workload").finish_non_exhaustive()
    }
}
