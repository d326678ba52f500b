//! One interface to the maps that are compared.

use ahash::RandomState;

use crate::support::keys::Key;

pub type TwoChoice<K> = twochoice::HashMap<K, u64, RandomState>;
pub type Hashbrown<K> = hashbrown::HashMap<K, u64, RandomState>;

pub trait Map: Clone {
    type Key: Key;

    fn empty(hasher: RandomState) -> Self;
    fn reserved(capacity: usize, hasher: RandomState) -> Self;
    fn entries(&self) -> usize;
    fn get(&self, key: &Self::Key) -> Option<u64>;
    fn insert(&mut self, key: Self::Key, value: u64) -> Option<u64>;
    fn remove(&mut self, key: &Self::Key) -> Option<u64>;
    /// Adds up the values in a `for` loop, which calls `next` and not `fold`.
    fn sum(&self) -> u64;
}

macro_rules! map {
    ($($map:ident),*) => {$(
        impl<K: Key> Map for $map<K> {
            type Key = K;

            #[inline]
            fn empty(hasher: RandomState) -> Self {
                Self::with_hasher(hasher)
            }
            #[inline]
            fn reserved(capacity: usize, hasher: RandomState) -> Self {
                Self::with_capacity_and_hasher(capacity, hasher)
            }
            fn entries(&self) -> usize {
                self.len()
            }
            #[inline]
            fn get(&self, key: &K) -> Option<u64> {
                self.get(key).copied()
            }
            #[inline]
            fn insert(&mut self, key: K, value: u64) -> Option<u64> {
                self.insert(key, value)
            }
            #[inline]
            fn remove(&mut self, key: &K) -> Option<u64> {
                self.remove(key)
            }
            #[inline]
            fn sum(&self) -> u64 {
                let mut sum = 0;
                for (_, value) in self {
                    sum += value;
                }
                sum
            }
        }
    )*};
}

map!(TwoChoice, Hashbrown);
