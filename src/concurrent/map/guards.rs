//! The guards that the map hands out. Each holds one entry until it is dropped.

use std::fmt::{self, Debug, Display};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use crate::shared::{Exclusive, Projected, Roaming, Shared};

/// A read guard on one entry, from [`ConcurrentMap::get`](super::ConcurrentMap::get).
pub struct Ref<'a, K, V> {
    held: Shared<'a, K, V>,
}

/// A write guard on one entry, from
/// [`ConcurrentMap::get_mut`](super::ConcurrentMap::get_mut) or an
/// [`Entry`](super::Entry).
pub struct RefMut<'a, K, V> {
    held: Exclusive<'a, K, V>,
}

/// A read guard on one entry, from [`Iter`](super::Iter). It may outlive the
/// iterator.
pub struct RefMulti<'a, K, V> {
    held: Shared<'a, K, V>,
}

/// A write guard on one entry, from [`IterMut`](super::IterMut). It may outlive
/// the iterator.
pub struct RefMutMulti<'a, K, V> {
    held: Exclusive<'a, K, V>,
}

/// A read guard that holds one entry and shows a part `T` of its value, from
/// [`Ref::map`].
pub struct MappedRef<'a, K, V, T: ?Sized> {
    held: Shared<'a, K, T>,
    // `V` is a parameter only because `DashMap`'s guard has it.
    whole: PhantomData<fn() -> V>,
}

/// A write guard that holds one entry and shows a part `T` of its value, from
/// [`RefMut::map`].
pub struct MappedRefMut<'a, K, V, T: ?Sized> {
    held: Projected<'a, K, T>,
    // As in `MappedRef`.
    whole: PhantomData<fn() -> V>,
}

/// A read guard on one entry, from
/// [`ConcurrentMap::get_async`](super::ConcurrentMap::get_async). It is `Send`, and may be held
/// across an `.await`.
pub struct AsyncRef<'a, K, V> {
    held: Shared<'a, K, V, Roaming<'a>>,
}

/// A write guard on one entry, from
/// [`ConcurrentMap::get_mut_async`](super::ConcurrentMap::get_mut_async) or an
/// [`AsyncEntry`](super::AsyncEntry). It is `Send`, and may be held across an `.await`.
pub struct AsyncRefMut<'a, K, V> {
    held: Exclusive<'a, K, V, Roaming<'a>>,
}

/// Read access for a guard whose `held` field shows a `$value`.
macro_rules! readable {
    ($guard:ident<K, V $(, $part:ident)?> => $value:ident) => {
        impl<K, V $(, $part: ?Sized)?> $guard<'_, K, V $(, $part)?> {
            /// Returns the key.
            #[inline]
            pub fn key(&self) -> &K {
                self.held.key()
            }

            /// Returns the value.
            #[inline]
            pub fn value(&self) -> &$value {
                self.held.value()
            }

            /// Returns the key and the value.
            #[inline]
            pub fn pair(&self) -> (&K, &$value) {
                (self.key(), self.value())
            }
        }

        impl<K, V $(, $part: ?Sized)?> Deref for $guard<'_, K, V $(, $part)?> {
            type Target = $value;

            #[inline]
            fn deref(&self) -> &$value {
                self.value()
            }
        }

        impl<K: Debug, V $(, $part: ?Sized)?> Debug for $guard<'_, K, V $(, $part)?>
        where
            $value: Debug,
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($guard))
                    .field("key", self.key())
                    .field("value", &self.value())
                    .finish()
            }
        }
    };
}

/// Read and write access for a guard whose `held` field shows a `$value`.
macro_rules! writable {
    ($guard:ident<K, V $(, $part:ident)?> => $value:ident) => {
        readable!($guard<K, V $(, $part)?> => $value);

        impl<K, V $(, $part: ?Sized)?> $guard<'_, K, V $(, $part)?> {
            /// Returns the value, for writing.
            #[inline]
            pub fn value_mut(&mut self) -> &mut $value {
                self.pair_mut().1
            }

            /// Returns the key, and the value for writing.
            #[inline]
            pub fn pair_mut(&mut self) -> (&K, &mut $value) {
                self.held.pair_mut()
            }
        }

        impl<K, V $(, $part: ?Sized)?> DerefMut for $guard<'_, K, V $(, $part)?> {
            #[inline]
            fn deref_mut(&mut self) -> &mut $value {
                self.value_mut()
            }
        }
    };
}

readable!(Ref<K, V> => V);
readable!(AsyncRef<K, V> => V);
readable!(RefMulti<K, V> => V);
readable!(MappedRef<K, V, T> => T);
writable!(RefMut<K, V> => V);
writable!(AsyncRefMut<K, V> => V);
writable!(RefMutMulti<K, V> => V);
writable!(MappedRefMut<K, V, T> => T);

impl<'a, K, V> Ref<'a, K, V> {
    #[inline]
    pub(super) fn new(held: Shared<'a, K, V>) -> Self {
        Self { held }
    }

    /// Narrows the guard to the part of the value that `f` picks.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([(1, (String::from("Ann"), 31))]);
    /// let name = map.get(&1).unwrap().map(|person| person.0.as_str());
    /// assert_eq!(&*name, "Ann");
    /// ```
    pub fn map<F, T: ?Sized>(self, f: F) -> MappedRef<'a, K, V, T>
    where
        F: FnOnce(&V) -> &T,
    {
        MappedRef::new(self.held.map(f))
    }

    /// Like [`map`](Self::map), but gives the guard back if `f` returns `None`.
    pub fn try_map<F, T: ?Sized>(self, f: F) -> Result<MappedRef<'a, K, V, T>, Self>
    where
        F: FnOnce(&V) -> Option<&T>,
    {
        self.held.try_map(f).map(MappedRef::new).map_err(Self::new)
    }
}

impl<'a, K, V> RefMut<'a, K, V> {
    #[inline]
    pub(super) fn new(held: Exclusive<'a, K, V>) -> Self {
        Self { held }
    }

    /// Turns this into a read guard, letting no writer in between.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::new();
    /// let reader = map.entry("a").or_insert(1).downgrade();
    /// assert_eq!(*map.get("a").unwrap(), *reader);
    /// ```
    #[inline]
    pub fn downgrade(self) -> Ref<'a, K, V> {
        Ref::new(self.held.downgrade())
    }

    /// Narrows the guard to the part of the value that `f` picks.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([(1, ("Ann", 31))]);
    /// *map.get_mut(&1).unwrap().map(|person| &mut person.1) += 1;
    /// assert_eq!(*map.get(&1).unwrap(), ("Ann", 32));
    /// ```
    pub fn map<F, T: ?Sized>(self, f: F) -> MappedRefMut<'a, K, V, T>
    where
        F: FnOnce(&mut V) -> &mut T,
    {
        MappedRefMut::new(self.held.map(f))
    }

    /// Like [`map`](Self::map), but gives the guard back if `f` returns `None`.
    pub fn try_map<F, T: ?Sized>(self, f: F) -> Result<MappedRefMut<'a, K, V, T>, Self>
    where
        F: FnOnce(&mut V) -> Option<&mut T>,
    {
        let narrowed = self.held.try_map(f);
        narrowed.map(MappedRefMut::new).map_err(Self::new)
    }
}

impl<'a, K, V> AsyncRef<'a, K, V> {
    #[inline]
    pub(crate) fn new(held: Shared<'a, K, V, Roaming<'a>>) -> Self {
        Self { held }
    }
}

impl<'a, K, V> AsyncRefMut<'a, K, V> {
    #[inline]
    pub(crate) fn new(held: Exclusive<'a, K, V, Roaming<'a>>) -> Self {
        Self { held }
    }

    /// Turns this into a read guard, letting no writer in between.
    #[inline]
    pub fn downgrade(self) -> AsyncRef<'a, K, V> {
        AsyncRef::new(self.held.downgrade())
    }
}

impl<'a, K, V> RefMulti<'a, K, V> {
    #[inline]
    pub(super) fn new(held: Shared<'a, K, V>) -> Self {
        Self { held }
    }
}

impl<'a, K, V> RefMutMulti<'a, K, V> {
    #[inline]
    pub(super) fn new(held: Exclusive<'a, K, V>) -> Self {
        Self { held }
    }
}

impl<'a, K, V, T: ?Sized> MappedRef<'a, K, V, T> {
    fn new(held: Shared<'a, K, T>) -> Self {
        Self {
            held,
            whole: PhantomData,
        }
    }

    /// Narrows the guard further, to the part that `f` picks.
    pub fn map<F, U: ?Sized>(self, f: F) -> MappedRef<'a, K, V, U>
    where
        F: FnOnce(&T) -> &U,
    {
        MappedRef::new(self.held.map(f))
    }

    /// Like [`map`](Self::map), but gives the guard back if `f` returns `None`.
    pub fn try_map<F, U: ?Sized>(self, f: F) -> Result<MappedRef<'a, K, V, U>, Self>
    where
        F: FnOnce(&T) -> Option<&U>,
    {
        self.held.try_map(f).map(MappedRef::new).map_err(Self::new)
    }
}

impl<K, V, T: Display + ?Sized> Display for MappedRef<'_, K, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

impl<K, V, T: AsRef<U> + ?Sized, U: ?Sized> AsRef<U> for MappedRef<'_, K, V, T> {
    fn as_ref(&self) -> &U {
        self.value().as_ref()
    }
}

impl<'a, K, V, T: ?Sized> MappedRefMut<'a, K, V, T> {
    fn new(held: Projected<'a, K, T>) -> Self {
        Self {
            held,
            whole: PhantomData,
        }
    }

    /// Narrows the guard further, to the part that `f` picks.
    pub fn map<F, U: ?Sized>(self, f: F) -> MappedRefMut<'a, K, V, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedRefMut::new(self.held.map(f))
    }

    /// Like [`map`](Self::map), but gives the guard back if `f` returns `None`.
    pub fn try_map<F, U: ?Sized>(self, f: F) -> Result<MappedRefMut<'a, K, V, U>, Self>
    where
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        let narrowed = self.held.try_map(f);
        narrowed.map(MappedRefMut::new).map_err(Self::new)
    }
}
