//! `Serialize` and `Deserialize`. As with std's, a map is a map and a set is a
//! sequence; neither the hasher nor the `Config` is stored.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, Serializer};

use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

/// About the most memory that the input can claim before it has sent an entry.
const MAX_HINTED_BYTES: usize = 1 << 20;

/// How often to look again for entries that writers held, before letting go of
/// the others in case those writers are waiting for them.
const PASSES: usize = 4;

/// The capacity to start with, for a length that the input merely announces.
fn cautious_capacity<Entry>(hint: Option<usize>) -> usize {
    let entry_and_tag = size_of::<Entry>() + 1;
    hint.unwrap_or(0).min(MAX_HINTED_BYTES / entry_and_tag)
}

/// Runs `f` while holding every entry for reading, so that their number is
/// known before the first is written.
///
/// It never waits while it holds an entry: the writer that it waited for might
/// want that entry next.
fn with_all_held<K, V, S, R>(
    map: &ConcurrentMap<K, V, S>,
    f: impl FnOnce(&mut dyn Iterator<Item = (&K, &V)>) -> R,
) -> R {
    loop {
        // What one pass got stays held during the next, so there is less and
        // less that a writer can be in the way of.
        let mut held = Vec::new();
        for _ in 0..PASSES {
            let mut walk = map.table.walk();
            let mut found = Vec::with_capacity(map.len());
            let mut complete = true;
            while let Some(step) = walk.next_unless_busy() {
                complete &= step.is_ok();
                found.extend(step);
            }
            held = found;
            if complete {
                return f(&mut held.iter().map(|entry| (entry.key(), entry.value())));
            }
            std::thread::yield_now();
        }
        drop(held);
        // Waits for each writer in turn, or panics if it is this thread.
        map.iter().for_each(drop);
    }
}

impl<K: Serialize, V: Serialize, S> Serialize for HashMap<K, V, S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        serializer.collect_map(self)
    }
}

impl<T: Serialize, S> Serialize for HashSet<T, S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        serializer.collect_seq(self)
    }
}

impl<K: Serialize, V: Serialize, S> Serialize for ConcurrentMap<K, V, S> {
    /// Takes a read guard on every entry and then writes them, so the length
    /// that it announces is right whatever other threads do.
    ///
    /// Until it returns, lookups and inserts of new keys go on, and calls that
    /// change or remove an entry wait. The guards take memory in proportion to
    /// the map's length.
    ///
    /// It gives way to a thread that holds a write guard and waits for a second
    /// key, so the two cannot deadlock. A thread that does so without pause can
    /// keep it from finishing.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on an entry of the map.
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        with_all_held(self, |entries| serializer.collect_map(entries))
    }
}

impl<T: Serialize, S> Serialize for ConcurrentSet<T, S> {
    /// Takes a guard on every key and then writes them, as [`ConcurrentMap`]
    /// does. Removals wait until it returns.
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        with_all_held(&self.map, |entries| {
            serializer.collect_seq(entries.map(|(key, ())| key))
        })
    }
}

/// Builds a `C` from a map or a sequence.
struct Collect<C>(PhantomData<C>);

macro_rules! deserialize_map {
    ($map:ident) => {
        impl<'de, K, V, S> Deserialize<'de> for $map<K, V, S>
        where
            K: Deserialize<'de> + Eq + Hash,
            V: Deserialize<'de>,
            S: BuildHasher + Default,
        {
            /// A repeated key keeps its last value. An announced length
            /// reserves about a megabyte at most.
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_map(Collect::<Self>(PhantomData))
            }
        }

        impl<'de, K, V, S> Visitor<'de> for Collect<$map<K, V, S>>
        where
            K: Deserialize<'de> + Eq + Hash,
            V: Deserialize<'de>,
            S: BuildHasher + Default,
        {
            type Value = $map<K, V, S>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
                let capacity = cautious_capacity::<(K, V)>(input.size_hint());
                #[allow(unused_mut, reason = "the concurrent map inserts through `&self`")]
                let mut map = $map::with_capacity_and_hasher(capacity, S::default());
                while let Some((key, value)) = input.next_entry()? {
                    map.insert(key, value);
                }
                Ok(map)
            }
        }
    };
}

macro_rules! deserialize_set {
    ($set:ident) => {
        impl<'de, T, S> Deserialize<'de> for $set<T, S>
        where
            T: Deserialize<'de> + Eq + Hash,
            S: BuildHasher + Default,
        {
            /// A repeated key counts once. An announced length reserves about a
            /// megabyte at most.
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_seq(Collect::<Self>(PhantomData))
            }
        }

        impl<'de, T, S> Visitor<'de> for Collect<$set<T, S>>
        where
            T: Deserialize<'de> + Eq + Hash,
            S: BuildHasher + Default,
        {
            type Value = $set<T, S>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a sequence")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
                let capacity = cautious_capacity::<T>(input.size_hint());
                #[allow(unused_mut, reason = "the concurrent set inserts through `&self`")]
                let mut set = $set::with_capacity_and_hasher(capacity, S::default());
                while let Some(key) = input.next_element()? {
                    set.insert(key);
                }
                Ok(set)
            }
        }
    };
}

deserialize_map!(HashMap);
deserialize_map!(ConcurrentMap);
deserialize_set!(HashSet);
deserialize_set!(ConcurrentSet);
