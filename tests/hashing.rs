//! Keys that hash alike through `Hash` are found, under every compiler and hasher.

use std::borrow::Borrow;
use std::fmt::Debug;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::sync::Arc;

use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet, RandomState};

const KEYS: usize = 500;

/// Does on any compiler what ahash does on nightly: its `hash_one` depends on the key's type.
#[derive(Clone, Default)]
struct Specialised;

impl BuildHasher for Specialised {
    type Hasher = DefaultHasher;

    fn build_hasher(&self) -> DefaultHasher {
        DefaultHasher::new()
    }

    fn hash_one<T: Hash>(&self, key: T) -> u64 {
        BuildHasherDefault::<DefaultHasher>::new().hash_one((std::any::type_name::<T>(), key))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct UserId(u64);

impl Borrow<u64> for UserId {
    fn borrow(&self) -> &u64 {
        &self.0
    }
}

/// Stores `keys` in each kind of table, and finds and removes them by their borrowed form.
fn check<S, K, Q>(keys: impl Iterator<Item = K>)
where
    S: BuildHasher + Clone + Default,
    K: Borrow<Q> + Clone + Debug + Eq + Hash,
    Q: Eq + Hash + ?Sized,
{
    let keys: Vec<K> = keys.take(KEYS).collect();
    let mut map: HashMap<K, usize, S> = keys.iter().cloned().zip(0..).collect();
    let mut set: HashSet<K, S> = keys.iter().cloned().collect();
    let shared_map: ConcurrentMap<K, usize, S> = keys.iter().cloned().zip(0..).collect();
    let shared_set: ConcurrentSet<K, S> = keys.iter().cloned().collect();
    let read_only = shared_map.clone().into_read_only();
    for (index, key) in keys.iter().enumerate() {
        let borrowed: &Q = key.borrow();
        assert_eq!(shared_map.hash_usize(key), shared_map.hash_usize(&borrowed));
        assert_eq!(map.get(borrowed), Some(&index), "{key:?}");
        assert_eq!(shared_map.get(borrowed).as_deref(), Some(&index), "{key:?}");
        assert_eq!(read_only.get(borrowed), Some(&index), "{key:?}");
        assert!(set.remove(borrowed) && shared_set.remove(borrowed).is_some());
        assert!(map.remove(borrowed).is_some() && shared_map.remove(borrowed).is_some());
    }
}

fn check_every_form<S: BuildHasher + Clone + Default>() {
    let numbers: Vec<u32> = (0..).take(KEYS).collect();
    check::<S, _, u32>(numbers.iter());
    check::<S, _, u64>((0..).map(UserId));
    check::<S, _, u128>((0..).map(Arc::new));
    check::<S, _, str>(numbers.iter().map(|n| Box::<str>::from(n.to_string())));
    check::<S, _, [u8]>(numbers.iter().map(|n| n.to_le_bytes()));
}

#[test]
fn borrowed_keys_are_found_with_the_default_hasher() {
    check_every_form::<RandomState>();
}

#[test]
fn borrowed_keys_are_found_with_a_hasher_that_specialises() {
    check_every_form::<Specialised>();
}
