//! The primitives of the protocol: std's, or loom's under `--cfg twochoice_loom`.
//! Under `--cfg twochoice_count` the atomics also report each access.
#![allow(unsafe_code)]

pub(super) use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

pub(super) use imp::*;

/// The cores that this process may use. The first call asks the system.
pub(super) fn cores() -> usize {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    #[cfg(twochoice_count)]
    let ask = crate::raw::count::twochoice_count_cores;
    #[cfg(not(twochoice_count))]
    let ask = || std::thread::available_parallelism().map_or(1, usize::from);
    *CORES.get_or_init(ask)
}

#[cfg(not(twochoice_loom))]
mod imp {
    use std::sync::atomic::AtomicU8;
    use std::time::Duration;

    pub(crate) use parking_lot::Mutex;
    #[cfg(not(twochoice_count))]
    pub(crate) use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};

    #[cfg(twochoice_count)]
    pub(crate) use super::super::counted::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};

    use parking_lot_core::{DEFAULT_PARK_TOKEN, DEFAULT_UNPARK_TOKEN};

    /// An `UnsafeCell` whose accesses loom can watch.
    pub(crate) struct Cell<T>(std::cell::UnsafeCell<T>);

    impl<T> Cell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        #[inline(always)]
        pub(crate) fn for_reading(&self) -> *const T {
            self.0.get()
        }

        #[inline(always)]
        pub(crate) fn for_writing(&self) -> *mut T {
            self.0.get()
        }
    }

    /// Stands between a `SeqCst` write and a `SeqCst` read that must not be
    /// reordered. They need no help, except in loom.
    #[inline(always)]
    pub(crate) fn order_write_then_read() {}

    /// A store to a word in which a waiter may be setting a flag.
    #[inline(always)]
    pub(crate) fn overwrite(word: &AtomicU64, value: u64, order: std::sync::atomic::Ordering) {
        word.store(value, order);
    }

    /// Spins, and then yields, for some microseconds at most until `done`.
    pub(crate) fn spin_until(done: impl Fn() -> bool) -> bool {
        (0..80).any(|round| {
            match round {
                ..72 => std::hint::spin_loop(),
                _ => std::thread::yield_now(),
            }
            done()
        })
    }

    /// The parking key for the word at `address`.
    ///
    /// The address itself will not do: the word can be freed before its waiters are
    /// woken, and its memory reused for another crate's lock. Words that share a key
    /// wake each other's waiters, which go back to sleep.
    fn key_for(address: usize) -> usize {
        static KEYS: [AtomicU8; 4093] = [const { AtomicU8::new(0) }; 4093];
        std::ptr::from_ref(&KEYS[address % KEYS.len()]).addr()
    }

    /// Sleeps on the word at `address`, if `asleep` still holds, until woken or `timeout`.
    pub(crate) fn park(address: usize, asleep: impl FnOnce() -> bool, timeout: Duration) {
        let deadline = Some(std::time::Instant::now() + timeout);
        let key = key_for(address);
        // SAFETY: the key is an address in a static of ours, and no callback panics
        // or calls into parking_lot.
        unsafe {
            parking_lot_core::park(key, asleep, || (), |_, _| (), DEFAULT_PARK_TOKEN, deadline)
        };
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn wake_all(address: usize) {
        // SAFETY: the key is an address in a static of ours.
        unsafe { parking_lot_core::unpark_all(key_for(address), DEFAULT_UNPARK_TOKEN) };
    }
}

#[cfg(twochoice_loom)]
mod imp {
    use std::sync::atomic::Ordering;

    pub(crate) use loom::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};

    pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub(crate) fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
            self.0.lock().expect("no panic under this lock")
        }
    }

    pub(crate) struct Cell<T>(loom::cell::UnsafeCell<T>);

    impl<T> Cell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(loom::cell::UnsafeCell::new(value))
        }

        pub(crate) fn for_reading(&self) -> *const T {
            self.0.with(|pointer| pointer)
        }

        pub(crate) fn for_writing(&self) -> *mut T {
            self.0.with_mut(|pointer| pointer)
        }
    }

    /// loom treats `SeqCst` accesses as `AcqRel`, but does model the fence.
    pub(crate) fn order_write_then_read() {
        loom::sync::atomic::fence(Ordering::SeqCst);
    }

    /// loom leaves a store unordered against a racing read-modify-write, which
    /// no real execution does.
    pub(crate) fn overwrite(word: &AtomicU64, value: u64, order: Ordering) {
        word.swap(value, order);
    }

    pub(crate) fn spin_until(_: impl Fn() -> bool) -> bool {
        false
    }

    pub(crate) fn park(_: usize, _: impl FnOnce() -> bool, _: std::time::Duration) {
        loom::thread::yield_now();
    }

    pub(crate) fn wake_all(_: usize) {}
}
