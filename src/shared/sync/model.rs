//! The primitives under loom.
//!
//! loom's atomics are not used as they are, because three of its shortcuts matter here:
//!
//! - It lets a `SeqCst` load miss an earlier `SeqCst` store. Fences would prevent that, but loom's
//!   fences order so much that they would hide a missing `Acquire`, `Release` or `SeqCst`.
//! - It leaves a store unordered against a racing read-modify-write, so a lock that was given up
//!   can stay taken.
//! - It tries a store before only the last access to a word, which is often the same thread's load.
//!
//! [`Word`] makes up for each. All of a model's threads run on one real thread, and take turns only
//! at the start of a call into loom.
#![allow(unsafe_code)]

use std::cell::{Cell as Plain, OnceCell};
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};

/// A spin that ends by itself is only a longer way to its last try. As a constant, this would make
/// clippy reject the empty loop.
pub(crate) static SPINS: u32 = 0;

/// A model can use this up in a few calls.
pub(crate) const SCAN_BUDGET: usize = 16;

/// The loads in one execution that may miss the newest store. Like the bound on preemptions, it
/// keeps the number of executions down.
static STALE_LOADS: std::sync::LazyLock<usize> = std::sync::LazyLock::new(|| {
    let bound = std::env::var("LOOM_STALE_LOADS");
    bound.map_or(1, |bound| {
        bound.parse().expect("LOOM_STALE_LOADS is a number")
    })
});

/// More than the stores that loom remembers of one atomic.
const HISTORY: usize = 8;

/// What starts afresh in each execution.
#[derive(Default)]
struct Execution {
    threads: Plain<usize>,
    stale_loads: Plain<usize>,
}

loom::lazy_static! {
    static ref EXECUTION: Execution = Execution::default();
}

loom::thread_local! {
    static NUMBER: usize = EXECUTION.threads.replace(EXECUTION.threads.get() + 1);
    static SCANNED: Plain<usize> = Plain::new(0);
}

/// Threads are numbered in the order in which they first use a table.
fn thread_number() -> usize {
    NUMBER.with(|number| *number)
}

/// Runs `f` as a part of this thread's last step, so that no other thread comes between them.
fn in_same_step(f: impl FnOnce()) {
    loom::stop_exploring();
    f();
    loom::explore();
}

/// An atomic whose stores are numbered in the order in which they run.
struct Word {
    /// loom picks the number that a load finds, and tracks what that synchronises with.
    number: loom::sync::atomic::AtomicUsize,
    values: [Plain<u64>; HISTORY],
    newest: Plain<usize>,
    /// The newest store that a `SeqCst` access has made or seen. No later one sees an older store.
    floor: Plain<usize>,
    /// For each thread that has loaded the word, an object that its loads and others' stores touch.
    /// That tells loom that their order matters, and does not synchronise them.
    loads: [OnceCell<Condvar>; loom::MAX_THREADS],
}

// SAFETY: only one real thread runs a model.
unsafe impl Sync for Word {}

impl Word {
    fn new(value: u64) -> Self {
        Self {
            number: loom::sync::atomic::AtomicUsize::new(0),
            values: std::array::from_fn(|_| Plain::new(value)),
            newest: Plain::new(0),
            floor: Plain::new(0),
            loads: Default::default(),
        }
    }

    /// An exchange that fails is a load that loom answers with the newest store.
    fn load_newest(&self, order: Ordering) -> usize {
        let failed = self.number.compare_exchange(usize::MAX, 0, SeqCst, order);
        failed.expect_err("no store has that number")
    }

    fn value(&self, number: usize, order: Ordering) -> u64 {
        if order == SeqCst {
            self.floor.set(number);
        }
        self.values[number % HISTORY].get()
    }

    fn load(&self, order: Ordering) -> u64 {
        let (thread, stale_loads) = (thread_number(), &EXECUTION.stale_loads);
        if stale_loads.get() >= *STALE_LOADS {
            return self.value(self.load_newest(order), order);
        }
        let mut number = self.number.load(order);
        in_same_step(|| self.loads[thread].get_or_init(Condvar::new).notify_one());
        if order == SeqCst && number < self.floor.get() {
            // No real execution goes this way, so it is put right and explored no further.
            loom::skip_branch();
            number = self.load_newest(order);
        }
        stale_loads.set(stale_loads.get() + usize::from(number != self.newest.get()));
        self.value(number, order)
    }

    /// Records the store that loom has just numbered.
    fn push(&self, value: u64, order: Ordering) {
        self.newest.set(self.newest.get() + 1);
        self.values[self.newest.get() % HISTORY].set(value);
        if order == SeqCst {
            self.floor.set(self.newest.get());
        }
        let own = thread_number();
        let others = (self.loads.iter().enumerate()).filter(|(thread, _)| *thread != own);
        let loads = others.filter_map(|(_, loads)| loads.get());
        in_same_step(|| loads.for_each(Condvar::notify_one));
    }

    fn store(&self, value: u64, order: Ordering) {
        // Having seen the newest store puts this one after it. A swap would do that too, but would
        // pass on what the older store released.
        let newest = self.load_newest(Relaxed);
        in_same_step(|| self.number.store(newest + 1, order));
        self.push(value, order);
    }

    fn update(&self, order: Ordering, change: impl FnOnce(u64) -> u64) -> u64 {
        let old = self.value(self.number.fetch_add(1, order), order);
        self.push(change(old), order);
        old
    }

    fn exchange(
        &self,
        from: u64,
        to: u64,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u64, u64> {
        let old = self.value(self.load_newest(failure), failure);
        if old != from {
            return Err(old);
        }
        in_same_step(|| _ = self.number.fetch_add(1, success));
        self.push(to, success);
        Ok(old)
    }
}

pub(crate) mod atomics {
    use std::marker::PhantomData;
    use std::sync::atomic::Ordering::{self, Acquire};

    use crate::raw::vector::Pair;
    use crate::shared::sync::real::Word;

    pub(crate) type AtomicPtr<T> = Atomic<*mut T>;
    pub(crate) type AtomicU8 = Atomic<u8>;
    pub(crate) type AtomicU32 = Atomic<u32>;
    pub(crate) type AtomicU64 = Atomic<u64>;
    pub(crate) type AtomicUsize = Atomic<usize>;

    /// What fits in a word.
    pub(crate) trait Bits {
        fn to_bits(self) -> u64;
        fn from_bits(bits: u64) -> Self;
    }

    macro_rules! integer_bits {
        ($($integer:ty),*) => {$(
            impl Bits for $integer {
                fn to_bits(self) -> u64 {
                    self as u64
                }

                fn from_bits(bits: u64) -> Self {
                    bits as Self
                }
            }
        )*};
    }

    integer_bits!(u8, u32, u64, usize);

    impl<T> Bits for *mut T {
        fn to_bits(self) -> u64 {
            self.expose_provenance() as u64
        }

        fn from_bits(bits: u64) -> Self {
            std::ptr::with_exposed_provenance_mut(bits as usize)
        }
    }

    pub(crate) struct Atomic<T>(Word, PhantomData<fn(T) -> T>);

    impl<T: Bits> Atomic<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(Word::new(value.to_bits()), PhantomData)
        }

        pub(crate) fn load(&self, order: Ordering) -> T {
            T::from_bits(self.0.load(order))
        }

        pub(crate) fn store(&self, value: T, order: Ordering) {
            self.0.store(value.to_bits(), order);
        }

        pub(crate) fn swap(&self, value: T, order: Ordering) -> T {
            T::from_bits(self.0.update(order, |_| value.to_bits()))
        }

        pub(crate) fn fetch_add(&self, value: T, order: Ordering) -> T {
            let add = |old: u64| T::from_bits(old.wrapping_add(value.to_bits())).to_bits();
            T::from_bits(self.0.update(order, add))
        }

        pub(crate) fn compare_exchange(
            &self,
            from: T,
            to: T,
            success: Ordering,
            failure: Ordering,
        ) -> Result<T, T> {
            let old = (self.0).exchange(from.to_bits(), to.to_bits(), success, failure);
            old.map(T::from_bits).map_err(T::from_bits)
        }
    }

    pub(crate) fn load_pair(pair: &Pair<AtomicU64>) -> [u8; 16] {
        pair.bytes(|word| word.load(Acquire))
    }

    pub(crate) fn note_seat<T>(_: &T) {}
}

/// loom takes an access to happen at the moment when its pointer is asked for.
pub(crate) struct Cell<T>(loom::cell::UnsafeCell<T>);

impl<T> Cell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::cell::UnsafeCell::new(value))
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }

    pub(crate) fn for_reading(&self) -> *const T {
        self.0.with(|pointer| pointer)
    }

    pub(crate) fn for_writing(&self) -> *mut T {
        self.0.with_mut(|pointer| pointer)
    }
}

pub(crate) fn pause(rounds: &mut u32) {
    *rounds = rounds.saturating_add(1);
    loom::thread::yield_now();
}

/// loom has no clock, so the time is up when the other threads have had a turn.
pub(crate) fn wait_for<'a, T>(
    _: &Condvar,
    mutex: &'a Mutex<T>,
    guard: MutexGuard<'a, T>,
    _: std::time::Duration,
) -> MutexGuard<'a, T> {
    drop(guard);
    loom::thread::yield_now();
    mutex.lock().expect("nothing panics under it")
}

pub(crate) fn thread_name() -> u64 {
    32 * (thread_number() as u64 + 1)
}

/// Threads that are three apart have the same index, so that a model can make one take the other's
/// seat.
pub(crate) mod thread_index {
    use crate::shared::sync::real::thread_number;

    pub(crate) fn peek() -> usize {
        thread_number() % 3
    }

    pub(crate) fn assign() -> usize {
        peek()
    }
}

pub(crate) fn scanned(change: impl FnOnce(usize) -> usize) -> usize {
    SCANNED.with(|scanned| {
        scanned.set(change(scanned.get()));
        scanned.get()
    })
}
