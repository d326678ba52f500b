//! `Serialize`, `Deserialize` and `IntoDeserializer`. As with std's, a map is a map
//! and a set is a sequence; neither the hasher nor the `Config` is stored.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{
    Deserialize, Deserializer, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor,
};
use serde::ser::{Serialize, Serializer};

use super::all_held::with_all_held;
use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet, concurrent_map, concurrent_set};

/// About the most memory that the input can claim before it has sent an entry.
const MAX_HINTED_BYTES: usize = 1 << 20;

/// The capacity to start with, for a length that the input merely announces.
fn cautious_capacity<Entry>(hint: Option<usize>) -> usize {
    let entry_and_tag = size_of::<Entry>() + 1;
    hint.unwrap_or(0).min(MAX_HINTED_BYTES / entry_and_tag)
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

macro_rules! serialize_guard {
    ($([$($generics:tt)*] $guard:ty;)*) => {$(
        impl<$($generics)*> Serialize for $guard {
            /// Writes what the guard dereferences to.
            fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
                (**self).serialize(serializer)
            }
        }
    )*};
}

serialize_guard! {
    [K, V: Serialize] concurrent_map::Ref<'_, K, V>;
    [K, V: Serialize] concurrent_map::RefMut<'_, K, V>;
    [K, V: Serialize] concurrent_map::RefMulti<'_, K, V>;
    [K, V: Serialize] concurrent_map::RefMutMulti<'_, K, V>;
    [K, V, T: Serialize + ?Sized] concurrent_map::MappedRef<'_, K, V, T>;
    [K, V, T: Serialize + ?Sized] concurrent_map::MappedRefMut<'_, K, V, T>;
    [K, V: Serialize] concurrent_map::AsyncRef<'_, K, V>;
    [K, V: Serialize] concurrent_map::AsyncRefMut<'_, K, V>;
    [T: Serialize] concurrent_set::AsyncRef<'_, T>;
    [T: Serialize] concurrent_set::Ref<'_, T>;
    [T: Serialize] concurrent_set::RefMulti<'_, T>;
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

        impl<'de, K, V, S, E: Error> IntoDeserializer<'de, E> for $map<K, V, S>
        where
            K: IntoDeserializer<'de, E>,
            V: IntoDeserializer<'de, E>,
        {
            type Deserializer = MapDeserializer<'de, <Self as IntoIterator>::IntoIter, E>;

            fn into_deserializer(self) -> Self::Deserializer {
                MapDeserializer::new(self.into_iter())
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

        impl<'de, T, S, E: Error> IntoDeserializer<'de, E> for $set<T, S>
        where
            T: IntoDeserializer<'de, E>,
        {
            type Deserializer = SeqDeserializer<<Self as IntoIterator>::IntoIter, E>;

            fn into_deserializer(self) -> Self::Deserializer {
                SeqDeserializer::new(self.into_iter())
            }
        }
    };
}

deserialize_map!(HashMap);
deserialize_map!(ConcurrentMap);
deserialize_set!(HashSet);
deserialize_set!(ConcurrentSet);
