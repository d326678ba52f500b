//! Parallel iteration and collection.
//!
//! Except for those in `live`, the parallel iterators first list their items in a
//! `Vec`, as rayon's do for std's maps.

pub(crate) mod live;
mod map;
mod set;

use std::hash::{BuildHasher, Hash};
use std::sync::Mutex;

use rayon::prelude::*;
use rayon::vec::IntoIter;

use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet, ReadOnlyView};

/// `IntoParallelIterator` with the items of `IntoIterator`.
macro_rules! into_par_iter {
    ($([$($generics:tt)*] $collection:ty => $item:ty;)*) => {$(
        impl<$($generics)*> IntoParallelIterator for $collection {
            type Item = $item;
            type Iter = IntoIter<$item>;

            fn into_par_iter(self) -> Self::Iter {
                Vec::from_iter(self).into_par_iter()
            }
        }
    )*};
}

into_par_iter! {
    [K: Send, V: Send, S] HashMap<K, V, S> => (K, V);
    ['a, K: Sync, V: Sync, S] &'a HashMap<K, V, S> => (&'a K, &'a V);
    ['a, K: Sync, V: Send, S] &'a mut HashMap<K, V, S> => (&'a K, &'a mut V);
    [T: Send, S] HashSet<T, S> => T;
    ['a, T: Sync, S] &'a HashSet<T, S> => &'a T;
    [K: Send, V: Send, S] ConcurrentMap<K, V, S> => (K, V);
    [T: Send, S] ConcurrentSet<T, S> => T;
}

impl<K: Send, V: Send, S> IntoParallelIterator for ReadOnlyView<K, V, S> {
    type Item = (K, V);
    type Iter = IntoIter<(K, V)>;

    fn into_par_iter(self) -> Self::Iter {
        self.into_inner().into_par_iter()
    }
}

impl<'a, K: Sync, V: Sync, S> IntoParallelIterator for &'a ReadOnlyView<K, V, S> {
    type Item = (&'a K, &'a V);
    type Iter = IntoIter<Self::Item>;

    fn into_par_iter(self) -> Self::Iter {
        Vec::from_iter(self.iter()).into_par_iter()
    }
}

impl<K: Send, V: Send, S> ParallelDrainFull for &mut HashMap<K, V, S> {
    type Item = (K, V);
    type Iter = IntoIter<(K, V)>;

    /// Empties the map at once, and keeps its memory.
    fn par_drain(self) -> Self::Iter {
        Vec::from_iter(self.drain()).into_par_iter()
    }
}

impl<T: Send, S> ParallelDrainFull for &mut HashSet<T, S> {
    type Item = T;
    type Iter = IntoIter<T>;

    /// Empties the set at once, and keeps its memory.
    fn par_drain(self) -> Self::Iter {
        Vec::from_iter(self.drain()).into_par_iter()
    }
}

/// Computes `items` in parallel and lists them in their order.
fn gather<T: Send>(items: impl IntoParallelIterator<Item = T>) -> Vec<T> {
    items.into_par_iter().collect()
}

impl<K, V, S> ParallelExtend<(K, V)> for HashMap<K, V, S>
where
    K: Eq + Hash + Send,
    V: Send,
    S: BuildHasher,
{
    /// Computes the entries in parallel and inserts them on this thread, in
    /// order: a repeated key keeps its last value.
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.extend(gather(entries));
    }
}

impl<'a, K, V, S> ParallelExtend<(&'a K, &'a V)> for HashMap<K, V, S>
where
    K: Copy + Eq + Hash + Sync,
    V: Copy + Sync,
    S: BuildHasher,
{
    fn par_extend<I: IntoParallelIterator<Item = (&'a K, &'a V)>>(&mut self, entries: I) {
        self.extend(gather(entries));
    }
}

impl<T: Eq + Hash + Send, S: BuildHasher> ParallelExtend<T> for HashSet<T, S> {
    /// Computes the keys in parallel and inserts them on this thread.
    fn par_extend<I: IntoParallelIterator<Item = T>>(&mut self, keys: I) {
        self.extend(gather(keys));
    }
}

impl<'a, T: Copy + Eq + Hash + Sync, S: BuildHasher> ParallelExtend<&'a T> for HashSet<T, S> {
    fn par_extend<I: IntoParallelIterator<Item = &'a T>>(&mut self, keys: I) {
        self.extend(gather(keys));
    }
}

impl<K, V, S> ParallelExtend<(K, V)> for &ConcurrentMap<K, V, S>
where
    K: Eq + Hash + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Sync,
{
    /// Inserts from all workers at once: a repeated key keeps any one of its
    /// values.
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        entries.into_par_iter().for_each(|(key, value)| {
            self.insert(key, value);
        });
    }
}

impl<K, V, S> ParallelExtend<(K, V)> for ConcurrentMap<K, V, S>
where
    K: Eq + Hash + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Sync,
{
    /// Inserts from all workers at once: a repeated key keeps any one of its
    /// values.
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        (&*self).par_extend(entries);
    }
}

impl<T: Eq + Hash + Send + Sync, S: BuildHasher + Sync> ParallelExtend<T> for &ConcurrentSet<T, S> {
    fn par_extend<I: IntoParallelIterator<Item = T>>(&mut self, keys: I) {
        keys.into_par_iter().for_each(|key| {
            self.insert(key);
        });
    }
}

impl<T: Eq + Hash + Send + Sync, S: BuildHasher + Sync> ParallelExtend<T> for ConcurrentSet<T, S> {
    fn par_extend<I: IntoParallelIterator<Item = T>>(&mut self, keys: I) {
        (&*self).par_extend(keys);
    }
}

/// `FromParallelIterator` as `default` and then `par_extend`.
macro_rules! from_par_iter {
    ($([$($generics:tt)*] $item:ty => $collection:ty;)*) => {$(
        impl<$($generics)*> FromParallelIterator<$item> for $collection {
            fn from_par_iter<I: IntoParallelIterator<Item = $item>>(items: I) -> Self {
                let mut collection = Self::default();
                collection.par_extend(items);
                collection
            }
        }
    )*};
}

from_par_iter! {
    [K: Eq + Hash + Send, V: Send, S: BuildHasher + Default] (K, V) => HashMap<K, V, S>;
    [T: Eq + Hash + Send, S: BuildHasher + Default] T => HashSet<T, S>;
    [K: Eq + Hash + Send + Sync, V: Send + Sync, S: BuildHasher + Default + Sync]
        (K, V) => ConcurrentMap<K, V, S>;
    [T: Eq + Hash + Send + Sync, S: BuildHasher + Default + Sync] T => ConcurrentSet<T, S>;
}

/// Has the workers take turns at `guards`, so that each guard is made, used and
/// dropped on one of them.
fn share_out<I: Iterator + Send>(guards: I, f: impl Fn(I::Item) + Sync) {
    let guards = Mutex::new(guards);
    // Poison means that another worker panicked, and rayon passes that on.
    let next = || guards.lock().ok()?.next();
    (0..rayon::current_num_threads())
        .into_par_iter()
        .with_max_len(1)
        .for_each(|_| std::iter::from_fn(next).for_each(&f));
}

impl<K: Send + Sync, V: Send + Sync, S> ConcurrentMap<K, V, S> {
    /// Calls `f` on rayon's workers, for the entries that [`iter`](Self::iter)
    /// would yield. Needs the feature `rayon`.
    ///
    /// The workers take turns to fetch an entry, so it pays only if `f` takes much
    /// longer than a step of `iter`. For lighter work, or for rayon's adaptors,
    /// use `par_iter`.
    ///
    /// Drop your write guards first. A worker waits for them, as for any other
    /// thread's, while this thread waits for the worker.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let words = ConcurrentMap::<_, _>::from_iter([(1, "one"), (3, "three")]);
    /// let lengths = ConcurrentMap::new();
    /// words.par_for_each(|&number, word| {
    ///     lengths.insert(number, word.len());
    /// });
    /// assert_eq!(*lengths.get(&3).unwrap(), 5);
    /// ```
    pub fn par_for_each(&self, f: impl Fn(&K, &V) + Sync) {
        share_out(self.iter(), |entry| f(entry.key(), entry.value()));
    }

    /// Like [`par_for_each`](Self::par_for_each), but holds each entry for
    /// writing. Needs the feature `rayon`.
    ///
    /// Drop all your guards first. If `f` takes other entries of this map, two
    /// workers can deadlock, each wanting the other's.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// map.par_for_each_mut(|_, value| *value *= 10);
    /// assert_eq!(*map.get("b").unwrap(), 20);
    /// ```
    pub fn par_for_each_mut(&self, f: impl Fn(&K, &mut V) + Sync) {
        share_out(self.iter_mut(), |mut entry| {
            let (key, value) = entry.pair_mut();
            f(key, value);
        });
    }
}

impl<K: Send + Sync, S> ConcurrentSet<K, S> {
    /// Calls `f` on rayon's workers, for the keys that [`iter`](Self::iter)
    /// would yield, as [`ConcurrentMap::par_for_each`] does. Needs the feature
    /// `rayon`.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let (numbers, squares) = (ConcurrentSet::<_>::from_iter(1..=3), ConcurrentSet::new());
    /// numbers.par_for_each(|n| {
    ///     squares.insert(n * n);
    /// });
    /// assert!(squares.contains(&9));
    /// ```
    pub fn par_for_each(&self, f: impl Fn(&K) + Sync) {
        self.map.par_for_each(|key, ()| f(key));
    }
}
