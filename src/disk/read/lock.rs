//! A lock that many threads can read without sharing a cache line.
//!
//! crossbeam's `ShardedLock` numbers its threads under one mutex for the whole process. A
//! child that is forked while another thread holds that would hang in its first lookup.
#![allow(unsafe_code)]

use std::cell::{Cell, UnsafeCell};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError};

use crossbeam_utils::CachePadded;

const SHARDS: usize = 8;

/// A reader locks one shard, and a writer all of them in order. A panic poisons nothing.
pub(in crate::disk) struct ShardedLock<T> {
    shards: [CachePadded<RwLock<()>>; SHARDS],
    value: UnsafeCell<T>,
}

// SAFETY: as for `RwLock<T>`. Readers share the value, and a writer on any thread has it alone.
unsafe impl<T: Send + Sync> Sync for ShardedLock<T> {}

pub(in crate::disk) struct ReadGuard<'a, T> {
    lock: &'a ShardedLock<T>,
    _shard: RwLockReadGuard<'a, ()>,
}

pub(in crate::disk) struct WriteGuard<'a, T> {
    lock: &'a ShardedLock<T>,
    _shards: [RwLockWriteGuard<'a, ()>; SHARDS],
}

impl<T> ShardedLock<T> {
    pub(super) fn new(value: T) -> Self {
        Self {
            shards: Default::default(),
            value: value.into(),
        }
    }

    #[inline]
    fn own_shard(&self) -> &RwLock<()> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });
        if NUMBER.get() == 0 {
            // Relaxed: any shard is right, and this only spreads the threads over them.
            NUMBER.set(THREADS.fetch_add(1, Ordering::Relaxed).wrapping_add(1));
        }
        &self.shards[NUMBER.get() % SHARDS]
    }

    #[inline]
    pub(super) fn read(&self) -> ReadGuard<'_, T> {
        let shard = self.own_shard().read();
        ReadGuard {
            lock: self,
            _shard: shard.unwrap_or_else(PoisonError::into_inner),
        }
    }

    pub(super) fn try_read(&self) -> Option<ReadGuard<'_, T>> {
        let shard = match self.own_shard().try_read() {
            Ok(shard) => shard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return None,
        };
        Some(ReadGuard {
            lock: self,
            _shard: shard,
        })
    }

    #[inline]
    pub(super) fn write(&self) -> WriteGuard<'_, T> {
        let lock = |index: usize| self.shards[index].write();
        WriteGuard {
            lock: self,
            _shards: std::array::from_fn(|index| {
                lock(index).unwrap_or_else(PoisonError::into_inner)
            }),
        }
    }
}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: a writer needs every shard, and this guard holds one.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this guard holds every shard, so no other exists.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard itself is borrowed exclusively.
        unsafe { &mut *self.lock.value.get() }
    }
}
