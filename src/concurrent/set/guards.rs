//! The guards that the set hands out. Each holds one key until it is dropped.

use std::fmt::{self, Debug};
use std::ops::Deref;

use crate::concurrent::map;

/// Defines the set's guard that wraps the map's guard of the same name.
macro_rules! key_guard {
    ($(#[$doc:meta])* $guard:ident) => {
        $(#[$doc])*
        pub struct $guard<'a, K> {
            entry: map::$guard<'a, K, ()>,
        }

        impl<'a, K> $guard<'a, K> {
            #[inline]
            pub(crate) fn new(entry: map::$guard<'a, K, ()>) -> Self {
                Self { entry }
            }

            /// Returns the key.
            #[inline]
            pub fn key(&self) -> &K {
                self.entry.key()
            }
        }

        impl<K> Deref for $guard<'_, K> {
            type Target = K;

            #[inline]
            fn deref(&self) -> &K {
                self.key()
            }
        }

        impl<K: Debug> Debug for $guard<'_, K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($guard)).field(self.key()).finish()
            }
        }
    };
}

key_guard! {
    /// A read guard on one key, from [`ConcurrentSet::get`](super::ConcurrentSet::get).
    Ref
}

key_guard! {
    /// A read guard on one key, from [`Iter`](super::Iter). It may outlive the
    /// iterator.
    RefMulti
}

key_guard! {
    /// A read guard on one key, from
    /// [`ConcurrentSet::get_async`](super::ConcurrentSet::get_async). It is `Send`, and may be held
    /// across an `.await`.
    AsyncRef
}
