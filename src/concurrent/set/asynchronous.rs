//! The set's calls that wait without blocking their thread.

use std::hash::{BuildHasher, Hash};

use super::{AsyncRef, ConcurrentSet};
use crate::Equivalent;
use crate::concurrent::polling::until_done;

/// These promise what [the map's](crate::ConcurrentMap#async) do.
impl<K: Eq + Hash, S: BuildHasher> ConcurrentSet<K, S> {
    /// Like [`insert`](Self::insert), but never blocks the thread to wait for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// # futures_executor::block_on(async {
    /// let set = ConcurrentSet::new();
    /// assert!(set.insert_async("a").await);
    /// assert_eq!(*set.get_async("a").await.unwrap(), "a");
    /// assert_eq!(set.remove_async("a").await, Some("a"));
    /// # });
    /// ```
    #[inline]
    pub fn insert_async(&self, key: K) -> impl Future<Output = bool> {
        until_done(key, move |key, caller| self.insert_as(key, caller))
    }

    /// Like [`get`](Self::get), but the guard is `Send`. The key cannot be removed while it lasts.
    #[inline]
    pub async fn get_async<Q>(&self, key: &Q) -> Option<AsyncRef<'_, K>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.map.get_async(key).await.map(AsyncRef::new)
    }

    /// Like [`remove`](Self::remove), but waits for guards without blocking the thread.
    #[inline]
    pub async fn remove_async<Q>(&self, key: &Q) -> Option<K>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.map.remove_async(key).await.map(|(key, ())| key)
    }
}
