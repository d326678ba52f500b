//! The map's calls that wait without blocking their thread.

use std::hash::{BuildHasher, Hash};

use super::{AsyncEntry, AsyncRef, AsyncRefMut, ConcurrentMap};
use crate::Equivalent;
use crate::concurrent::polling::until_done;

/// See [Async](#async) for what all of these promise.
impl<K: Eq + Hash, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Like [`get`](Self::get), but waits for a writer without blocking the thread.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// # futures_executor::block_on(async {
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// assert_eq!(*map.get_async("a").await.unwrap(), 1);
    /// # });
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_async<'a, Q>(&'a self, key: &Q) -> impl Future<Output = Option<AsyncRef<'a, K, V>>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        until_done(
            key,
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |key, caller| {
                let found = (self.table).read(self.hash(key), |k| key.equivalent(k), caller);
                found.map(|held| held.map(AsyncRef::new)).map_err(|_| key)
            },
        )
    }

    /// Like [`get_mut`](Self::get_mut), but waits for other guards without blocking the thread.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// # async fn price() -> u32 { 5 }
    /// # futures_executor::block_on(async {
    /// let totals = ConcurrentMap::<_, _>::from_iter([("ann", 1)]);
    /// let mut total = totals.get_mut_async("ann").await.unwrap();
    /// *total += price().await; // only this key waits
    /// # assert_eq!(*total, 6);
    /// # });
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_mut_async<'a, Q>(
        &'a self,
        key: &Q,
    ) -> impl Future<Output = Option<AsyncRefMut<'a, K, V>>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        until_done(
            key,
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |key, caller| {
                let eq = |k: &K| key.equivalent(k);
                let found = self.table.write(self.hash(key), eq, self.rehash(), caller);
                (found.map(|held| held.map(AsyncRefMut::new))).map_err(|_| key)
            },
        )
    }

    /// Like [`entry`](Self::entry), but waits for other guards without blocking the thread.
    ///
    /// A vacant entry reserves its key, so of many tasks that miss together only one need fetch the
    /// value. Lookups find the key absent meanwhile. There is an example under [Async](#async).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry_async(&self, key: K) -> impl Future<Output = AsyncEntry<'_, K, V>> {
        until_done(
            key,
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |key, caller| {
                let entry = (self.table).entry(self.hash(&key), key, self.rehash(), caller);
                entry.map(AsyncEntry::new)
            },
        )
    }

    /// Like [`insert`](Self::insert), but waits for guards without blocking the thread.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// # futures_executor::block_on(async {
    /// let map = ConcurrentMap::new();
    /// assert_eq!(map.insert_async("a", 1).await, None);
    /// assert_eq!(map.insert_async("a", 2).await, Some(1));
    /// assert_eq!(map.remove_async("a").await, Some(("a", 2)));
    /// # });
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert_async(&self, key: K, value: V) -> impl Future<Output = Option<V>> {
        until_done(
            (key, value),
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |(key, value), caller| {
                (self.table).insert(self.hash(&key), key, value, self.rehash(), caller)
            },
        )
    }

    /// Like [`remove`](Self::remove), but waits for guards without blocking the thread.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove_async<Q>(&self, key: &Q) -> impl Future<Output = Option<(K, V)>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        until_done(
            key,
            #[cfg_attr(not(debug_assertions), inline(always))]
            move |key, caller| {
                let eq = |k: &K| key.equivalent(k);
                let removed = self.table.remove(self.hash(key), eq, self.rehash(), caller);
                removed.map_err(|_| key)
            },
        )
    }
}
