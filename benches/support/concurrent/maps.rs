//! The maps under test, each called in its own best way, behind one interface.

use std::mem;

use ahash::RandomState;
use dashmap::DashMap;
use twochoice::ConcurrentMap;

use super::streams::{Call, Found, Operation};
use crate::support::keys::Key;

/// What an update adds to a value. The low half keeps the key's index.
const UPDATE: u64 = 1 << 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contender {
    TwoChoice,
    DashMap,
    /// Pinned for each call, which is what a drop-in use does.
    Papaya,
    Scc,
    /// Pinned once for each block. Pinning for longer saves nothing and holds back garbage.
    PapayaPinned,
}

impl Contender {
    pub const ALL: [Self; 5] = [
        Self::TwoChoice,
        Self::DashMap,
        Self::Papaya,
        Self::Scc,
        Self::PapayaPinned,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::TwoChoice => "twochoice",
            Self::DashMap => "dashmap",
            Self::Papaya => "papaya",
            Self::Scc => "scc",
            Self::PapayaPinned => "papaya-once",
        }
    }

    /// An empty map with default settings.
    pub fn new_map<K: Key>(self) -> Box<dyn Map<K>> {
        let hasher = RandomState::new();
        match self {
            Self::TwoChoice => Box::new(ConcurrentMap::with_hasher(hasher)),
            Self::DashMap => Box::new(DashMap::with_hasher(hasher)),
            Self::Papaya => Box::new(papaya::HashMap::with_hasher(hasher)),
            Self::Scc => Box::new(scc::HashMap::with_hasher(hasher)),
            Self::PapayaPinned => Box::new(PinnedOnce(papaya::HashMap::with_hasher(hasher))),
        }
    }
}

/// A map that is driven a block at a time, so that dynamic dispatch costs nothing measurable.
pub trait Map<K>: Send + Sync {
    fn len(&self) -> usize;
    fn look_up(&self, keys: &[K]) -> Found;
    /// As `look_up`, through the map's batch call if it has one.
    fn look_up_batch(&self, keys: &[K]) -> Found;
    /// Runs a block, cloning the keys that it inserts. Panics on a wrong result.
    fn replay(&self, block: &[Operation<K>]);
    /// Runs a block, taking the keys that it inserts. Panics on a wrong result.
    fn consume(&self, block: &mut [Operation<K>]);
}

/// Single calls. Each returns the value that the key had, give or take updates.
trait Calls<K> {
    fn read(&self, key: &K) -> Option<u64>;
    fn add(&self, key: K, value: u64) -> Option<u64>;
    fn delete(&self, key: &K) -> Option<u64>;
    fn bump(&self, key: &K) -> Option<u64>;
}

impl<K, C: Calls<K>> Calls<K> for &C {
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        C::read(self, key)
    }
    #[inline]
    fn add(&self, key: K, value: u64) -> Option<u64> {
        C::add(self, key, value)
    }
    #[inline]
    fn delete(&self, key: &K) -> Option<u64> {
        C::delete(self, key)
    }
    #[inline]
    fn bump(&self, key: &K) -> Option<u64> {
        C::bump(self, key)
    }
}

/// What differs from one map to the next, besides its [`Calls`].
trait Adapter<K>: Send + Sync {
    fn entries(&self) -> usize;
    /// What a thread holds for the length of a block.
    fn handle(&self) -> impl Calls<K>;
    fn batch(&self, _keys: &[K]) -> Option<Found> {
        None
    }
}

impl<K: Key, A: Adapter<K>> Map<K> for A {
    fn len(&self) -> usize {
        self.entries()
    }

    fn look_up(&self, keys: &[K]) -> Found {
        let handle = self.handle();
        let mut found = Found::default();
        for key in keys {
            found.record(handle.read(key));
        }
        found
    }

    fn look_up_batch(&self, keys: &[K]) -> Found {
        self.batch(keys).unwrap_or_else(|| self.look_up(keys))
    }

    fn replay(&self, block: &[Operation<K>]) {
        let handle = self.handle();
        for operation in block {
            apply(
                &handle,
                operation.call,
                operation.index,
                &operation.key,
                K::clone,
            );
        }
    }

    fn consume(&self, block: &mut [Operation<K>]) {
        let handle = self.handle();
        for operation in block {
            apply(
                &handle,
                operation.call,
                operation.index,
                &mut operation.key,
                mem::take,
            );
        }
    }
}

#[inline]
fn apply<K, R: std::ops::Deref<Target = K>>(
    handle: &impl Calls<K>,
    call: Call,
    index: u32,
    key: R,
    into_owned: impl FnOnce(R) -> K,
) {
    let is_own = |value: Option<u64>| value.is_some_and(|value| value as u32 == index);
    let right = match call {
        Call::Read => is_own(handle.read(&key)),
        Call::Insert => handle.add(into_owned(key), index.into()).is_none(),
        Call::Remove => is_own(handle.delete(&key)),
        Call::Update => is_own(handle.bump(&key)),
    };
    assert!(right, "wrong result for the key of index {index}");
}

#[inline]
fn bump(value: &mut u64) -> u64 {
    *value = value.wrapping_add(UPDATE);
    *value
}

/// The two maps have one API, and so get the very same calls.
macro_rules! dashmap_calls {
    ($map:ident) => {
        impl<K: Key> Calls<K> for $map<K, u64, RandomState> {
            #[inline]
            fn read(&self, key: &K) -> Option<u64> {
                self.get(key).map(|value| *value)
            }
            #[inline]
            fn add(&self, key: K, value: u64) -> Option<u64> {
                self.insert(key, value)
            }
            #[inline]
            fn delete(&self, key: &K) -> Option<u64> {
                self.remove(key).map(|(_, value)| value)
            }
            #[inline]
            fn bump(&self, key: &K) -> Option<u64> {
                self.get_mut(key).map(|mut value| bump(&mut value))
            }
        }
    };
}

dashmap_calls!(ConcurrentMap);
dashmap_calls!(DashMap);

impl<K: Key> Adapter<K> for ConcurrentMap<K, u64, RandomState> {
    fn entries(&self) -> usize {
        self.len()
    }
    fn handle(&self) -> impl Calls<K> {
        self
    }
    fn batch(&self, keys: &[K]) -> Option<Found> {
        let mut found = Found::default();
        self.get_batch(keys, |_, value| found.record(value.copied()));
        Some(found)
    }
}

impl<K: Key> Adapter<K> for DashMap<K, u64, RandomState> {
    fn entries(&self) -> usize {
        self.len()
    }
    fn handle(&self) -> impl Calls<K> {
        self
    }
}

impl<K: Key> Calls<K> for scc::HashMap<K, u64, RandomState> {
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        // `get_sync` would take the bucket's lock exclusively.
        self.read_sync(key, |_, value| *value)
    }
    #[inline]
    fn add(&self, key: K, value: u64) -> Option<u64> {
        self.insert_sync(key, value).err().map(|(_, value)| value)
    }
    #[inline]
    fn delete(&self, key: &K) -> Option<u64> {
        self.remove_sync(key).map(|(_, value)| value)
    }
    #[inline]
    fn bump(&self, key: &K) -> Option<u64> {
        self.update_sync(key, |_, value| bump(value))
    }
}

impl<K: Key> Adapter<K> for scc::HashMap<K, u64, RandomState> {
    fn entries(&self) -> usize {
        self.len()
    }
    fn handle(&self) -> impl Calls<K> {
        self
    }
}

type Papaya<K> = papaya::HashMap<K, u64, RandomState>;

impl<K: Key, G: papaya::Guard> Calls<K> for papaya::HashMapRef<'_, K, u64, RandomState, G> {
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.get(key).copied()
    }
    #[inline]
    fn add(&self, key: K, value: u64) -> Option<u64> {
        self.insert(key, value).copied()
    }
    #[inline]
    fn delete(&self, key: &K) -> Option<u64> {
        self.remove(key).copied()
    }
    #[inline]
    fn bump(&self, key: &K) -> Option<u64> {
        // papaya replaces the whole entry, so it needs a key of its own.
        self.update(key.clone(), |value| value.wrapping_add(UPDATE))
            .copied()
    }
}

impl<K: Key> Calls<K> for Papaya<K> {
    #[inline]
    fn read(&self, key: &K) -> Option<u64> {
        self.pin().read(key)
    }
    #[inline]
    fn add(&self, key: K, value: u64) -> Option<u64> {
        self.pin().add(key, value)
    }
    #[inline]
    fn delete(&self, key: &K) -> Option<u64> {
        self.pin().delete(key)
    }
    #[inline]
    fn bump(&self, key: &K) -> Option<u64> {
        self.pin().bump(key)
    }
}

impl<K: Key> Adapter<K> for Papaya<K> {
    fn entries(&self) -> usize {
        self.len()
    }
    fn handle(&self) -> impl Calls<K> {
        self
    }
}

struct PinnedOnce<K>(Papaya<K>);

impl<K: Key> Adapter<K> for PinnedOnce<K> {
    fn entries(&self) -> usize {
        self.0.len()
    }
    fn handle(&self) -> impl Calls<K> {
        self.0.pin()
    }
}
