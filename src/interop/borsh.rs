//! `BorshSerialize` and `BorshDeserialize`, in the form that std's collections have: a `u32`
//! length, and then the entries in the order of their keys.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, Hash};
use std::io::{self, Read, Write};

use borsh::{BorshDeserialize, BorshSerialize};

use super::all_held::with_all_held;
use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

/// Writes `entries` in order. A set's values are `()`, which takes no bytes.
fn write_sorted<'k, 'v, K, V>(
    entries: impl Iterator<Item = (&'k K, &'v V)>,
    writer: &mut impl Write,
) -> io::Result<()>
where
    K: BorshSerialize + Ord + 'k,
    V: BorshSerialize + 'v,
{
    // borsh refuses keys that take no bytes, but cannot tell that of a reference to one.
    BTreeSet::<K>::new().serialize(&mut io::sink())?;
    let mut entries = Vec::from_iter(entries);
    entries.sort_unstable_by_key(|&(key, _)| key);
    entries.serialize(writer)
}

impl<K: BorshSerialize + Ord, V: BorshSerialize, S> BorshSerialize for HashMap<K, V, S> {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        write_sorted(self.iter(), writer)
    }
}

impl<T: BorshSerialize + Ord, S> BorshSerialize for HashSet<T, S> {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        self.map.serialize(writer)
    }
}

impl<K: BorshSerialize + Ord, V: BorshSerialize, S> BorshSerialize for ConcurrentMap<K, V, S> {
    /// Takes a read guard on every entry and then writes them, so the length is
    /// right whatever other threads do. Until it returns, lookups and inserts of
    /// new keys go on, and calls that change or remove an entry wait.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on an entry of the map.
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        with_all_held(self, |entries| write_sorted(entries, writer))
    }
}

impl<T: BorshSerialize + Ord, S> BorshSerialize for ConcurrentSet<T, S> {
    /// Takes a guard on every key and then writes them, as [`ConcurrentMap`]
    /// does. Removals wait until it returns.
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        self.map.serialize(writer)
    }
}

/// `BorshDeserialize` by way of `$ordered`. Only borsh's own code can see whether its feature
/// `de_strict_order` is on.
macro_rules! deserialize_through {
    ($($collection:ident<K $(, $value:ident)?> from $ordered:ty;)*) => {$(
        impl<K, $($value,)? S> BorshDeserialize for $collection<K, $($value,)? S>
        where
            K: BorshDeserialize + Ord + Hash,
            $($value: BorshDeserialize,)?
            S: BuildHasher + Default,
        {
            /// Accepts what std's collections accept: keys that repeat or are out
            /// of order are an error if borsh's feature `de_strict_order` is on.
            /// Memory follows the entries that arrive, not the length announced.
            fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
                <$ordered>::deserialize_reader(reader).map(Self::from_iter)
            }
        }
    )*};
}

deserialize_through! {
    HashMap<K, V> from BTreeMap<K, V>;
    ConcurrentMap<K, V> from BTreeMap<K, V>;
    HashSet<K> from BTreeSet<K>;
    ConcurrentSet<K> from BTreeSet<K>;
}
