//! Parallel iteration over a map or a set that other threads may be writing.

use std::fmt::{self, Debug};
use std::iter::from_fn;

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use crate::concurrent_map::{AsyncRef, AsyncRefMut};
use crate::shared::{SharedTable, Walk};
use crate::{ConcurrentMap, ConcurrentSet, concurrent_set};

/// Gives each worker segments of its own. If there are too few for that, workers also take turns
/// within a segment, which costs a lock for each entry.
fn drive<'a, K: Send + Sync, V: Send + Sync, T: Send, C: UnindexedConsumer<T>>(
    table: &'a SharedTable<K, V>,
    next: impl Fn(&mut Walk<'a, K, V>) -> Option<T> + Copy + Send + Sync,
    consumer: C,
) -> C::Result {
    let (walks, items) = (table.walks(), |mut walk| from_fn(move || next(&mut walk)));
    if walks.len() >= 4 * rayon::current_num_threads() {
        return (walks.into_par_iter().flat_map_iter(items)).drive_unindexed(consumer);
    }
    let shared_out = |walk| items(walk).par_bridge();
    (walks.into_par_iter().flat_map(shared_out)).drive_unindexed(consumer)
}

/// A parallel iterator over the table of a borrowed collection.
macro_rules! live_iterator {
    (
        $(#[$doc:meta])*
        $name:ident<$($parameter:ident),*> over $value:ty => $item:ty = $next:expr
    ) => {
        $(#[$doc])*
        pub struct $name<'a, $($parameter),*>(&'a SharedTable<K, $value>);

        impl<'a, $($parameter: Send + Sync),*> ParallelIterator for $name<'a, $($parameter),*> {
            type Item = $item;

            fn drive_unindexed<C: UnindexedConsumer<$item>>(self, consumer: C) -> C::Result {
                drive(self.0, $next, consumer)
            }
        }

        impl<$($parameter),*> Debug for $name<'_, $($parameter),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

live_iterator! {
    /// Read guards on the entries that [`ConcurrentMap::iter`] would yield, from `par_iter`. Needs
    /// the feature `rayon`.
    ///
    /// Drop your write guards first. A worker waits for them, while your thread waits for the
    /// worker.
    ///
    /// An adaptor such as `max_by_key`, `reduce` or `collect` keeps its items, and so keeps their
    /// entries held. If another job on the same pool writes to the map, it can block the workers
    /// that would let go of them. So `map` each guard to the data that you need first.
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let map: twochoice::ConcurrentMap<u32, u32> = (1..=100).map(|n| (n, n)).collect();
    /// let even: u32 = map.par_iter().filter(|entry| entry.key() % 2 == 0).map(|entry| *entry).sum();
    /// assert_eq!(even, 2550);
    /// ```
    ParIter<K, V> over V => AsyncRef<'a, K, V> = |walk| walk.next_shared().map(AsyncRef::new)
}

live_iterator! {
    /// Write guards on the entries of a map, from [`ConcurrentMap::par_iter_mut`].
    ParIterMut<K, V> over V => AsyncRefMut<'a, K, V> =
        |walk| walk.next_exclusive().map(AsyncRefMut::new)
}

live_iterator! {
    /// Guards on the keys that [`ConcurrentSet::iter`] would yield, from `par_iter`. Needs the
    /// feature `rayon`.
    ParKeys<K> over () => concurrent_set::AsyncRef<'a, K> =
        |walk| walk.next_shared().map(AsyncRef::new).map(concurrent_set::AsyncRef::new)
}

impl<'a, K: Send + Sync, V: Send + Sync, S> IntoParallelIterator for &'a ConcurrentMap<K, V, S> {
    type Item = AsyncRef<'a, K, V>;
    type Iter = ParIter<'a, K, V>;

    fn into_par_iter(self) -> Self::Iter {
        ParIter(&self.table)
    }
}

impl<'a, K: Send + Sync, S> IntoParallelIterator for &'a ConcurrentSet<K, S> {
    type Item = concurrent_set::AsyncRef<'a, K>;
    type Iter = ParKeys<'a, K>;

    fn into_par_iter(self) -> Self::Iter {
        ParKeys(&self.map.table)
    }
}

impl<K: Send + Sync, V: Send + Sync, S> ConcurrentMap<K, V, S> {
    /// Holds for writing, on rayon's workers, the entries that [`iter`](Self::iter) would yield.
    /// Needs the feature `rayon`.
    ///
    /// Drop all your guards first. If a closure takes other entries of this map, two workers can
    /// deadlock, each wanting the other's. The warning at [`ParIter`] applies too.
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let map = twochoice::ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// map.par_iter_mut().for_each(|mut entry| *entry *= 10);
    /// assert_eq!(*map.get("b").unwrap(), 20);
    /// ```
    pub fn par_iter_mut(&self) -> ParIterMut<'_, K, V> {
        ParIterMut(&self.table)
    }
}
